import numpy as np
import pytest

from mwave.api.velocity import velocity
from mwave.golden.velocity.synthetic import delayed_pair

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FIRST, SECOND = delayed_pair(8192, fs=2048, delay=4.096, noise=0.1)


def estimate(first=FIRST, second=SECOND, **options):
    return velocity(first, second, 2048, **{"spacing_mm": 8, "engine": "golden", **options})


def share_within_a_sample(method, alpha):
    pair = delayed_pair(120 * 512, alpha=alpha)
    found = velocity(*pair, 8192, spacing_mm=15, method=method, engine="golden")
    return np.mean(abs(found.delays_ms * 8.192 - 27) <= 1)


@pytest.mark.parametrize("alpha", [1.2, 1.0])
@pytest.mark.parametrize("method", ["fnoc", "md"])
def test_impulses_do_not_hide_the_delay(method, alpha):
    assert share_within_a_sample(method, alpha) >= 0.95


def test_they_do_from_cross_correlation():
    with pytest.warns(match="blocks rejected"):
        assert share_within_a_sample("xcorr", 1.0) < 0.6


@pytest.mark.parametrize("engine", ["golden", "float64"])
def test_swapping_the_channels_turns_the_direction(engine):
    forward, back = estimate(engine=engine), estimate(SECOND, FIRST, engine=engine)
    assert (forward.direction, back.direction) == (1, -1)
    assert (forward.velocity_m_s, back.velocity_m_s) == pytest.approx((4, 4), rel=0.02)
    assert (forward.delay_ms, back.delay_ms) == pytest.approx((2, -2), rel=0.02)


def test_huge_impulses_do_not_crush_the_signal():
    first = FIRST.copy()
    first[::300] = np.geomspace(1e3, 1e12, 28)
    with pytest.warns(UserWarning, match="first is stimulated"):  # They keep a beat.
        assert estimate(first).velocity_m_s == pytest.approx(4, rel=0.02)


def test_blocks_with_a_gap_are_rejected_and_a_part_block_is_left_out():
    first = FIRST[:-1].copy()
    first[1000:1030] = np.nan
    found = estimate(first, SECOND[:-1], missing=np.isnan(first))
    assert (found.blocks, found.reasons) == (15, {"gap": 2})
    assert np.flatnonzero(np.isnan(found.velocities_m_s)).tolist() == [1, 2]


@pytest.mark.parametrize("method", ["fnoc", "md", "xcorr"])
@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (SECOND[::-1], "unrelated"),
        (0 * SECOND, "silent"),
        (FIRST, "identical"),
        (-SECOND, "polarity"),
    ],
)
def test_a_useless_pair_gives_a_message_and_no_number(method, second, cause):
    with pytest.warns(match=f"no velocity.*{cause}"):
        found = estimate(FIRST, second, method=method)
    assert found.velocity_m_s is found.sd_m_s is found.direction is None


def test_shared_hum_draws_a_warning():
    hum = np.sin(2 * np.pi * 50 * np.arange(8192) / 2048)
    with pytest.warns(match="mains hum"):
        estimate(FIRST + hum, SECOND + hum)


def test_a_delay_of_few_samples_draws_a_warning():
    with pytest.warns(match="only 1.5 samples"):
        estimate(*delayed_pair(4096, fs=2048, delay=1.5), spacing_mm=3)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (FIRST[:500], SECOND[:500], "less than one block"),
        (FIRST, SECOND[1:], "equally long"),
        (np.append(np.inf, FIRST[1:]), SECOND, "sample 0 is not finite"),
        (FIRST * 1j, SECOND, "complex"),
    ],
)
def test_bad_signals_are_named(first, second, message):
    with pytest.raises(ValueError, match=message):
        estimate(first, second)
