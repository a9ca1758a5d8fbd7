"""``kept`` against the true gain, and what stands in for ``fitted``. Signals are generated."""

import warnings

import numpy as np
import pytest
from scipy import signal

from mwave import CancelStream, cancel
from mwave.api.cancel import Reason
from tests.golden.framer.signals import stimulated, train
from tests.mwave.link.conftest import icebreaker, lines, simulations  # noqa: F401

FS = 1000
TIME = np.arange(6 * FS) / FS
RESPONSES = stimulated(FS, train(25.07, 140, start=0.1), seconds=6)
#: Slow EMG in short bursts, as in walking, which methods that learn as they go take for M-wave.
WALKING = signal.sosfilt(
    signal.butter(2, (15, 60), "band", fs=FS, output="sos"),
    np.random.default_rng(0).normal(0, 3000, len(TIME)),
) * np.where(TIME % 1 > 0.7, 1, 0.1)
SIGNAL = RESPONSES.samples + WALKING


@pytest.mark.parametrize(
    ("method", "warns"), [("fitted", False), ("comb", True), ("wiener", True), ("gs", True)]
)
def test_kept_is_the_true_gain_and_a_low_one_says_what_to_try(method, warns):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = cancel(SIGNAL, FS, method=method, engine="float64")
    truth = (WALKING + RESPONSES.emg)[result.valid]
    assert result.kept == pytest.approx(
        result.emg[result.valid] @ truth / (truth @ truth), abs=0.15
    )
    assert any("is kept" in x and "try the method fitted" in x for x in result.warnings) == warns
    assert warns or f"{result.kept:.0%} of the EMG kept" in result.plot().get_suptitle()


def test_wiener_takes_over_for_a_stretch_whose_fit_is_in_doubt(monkeypatch):
    from mwave.fitting import stretches

    real, doubts = stretches.fit_frames, iter(["", "of a test", "", "", ""])
    monkeypatch.setattr(stretches, "STRETCH_FRAMES", 40)
    trusted = cancel(SIGNAL, FS, engine="float64", probe=False)
    monkeypatch.setattr(stretches, "fit_frames", lambda *x: real(*x)._replace(doubt=next(doubts)))
    with pytest.warns(UserWarning, match=r"in doubt for 1\.\d+ s from 1\.\d+ s, so wiener is used"):
        mixed = cancel(SIGNAL, FS, engine="float64", probe=False)
    first, stop = mixed.pulses[[40, 80]]
    assert np.array_equal(mixed.emg[: first - 5], trusted.emg[: first - 5])
    assert (mixed.reason[mixed.pulses[41:80] + 2] == Reason.BLANKED).all()
    assert 0.6 < mixed.valid[first:stop].mean() < 0.85


@pytest.mark.slow
def test_a_board_that_lacks_the_default_says_what_it_used(icebreaker):  # noqa: F811
    options = {"engine": "board", "port": icebreaker.port, "probe": False}
    with pytest.warns(UserWarning) as caught:
        result = cancel(RESPONSES.samples[:520], FS, **options)
    assert any(f"lacks fitted, so {result.method} is used" in str(x.message) for x in caught)
    assert result.mismatches == 0 and result.valid_stimulated > 0


def test_a_stream_refuses_a_method_that_needs_the_whole_recording():
    with pytest.raises(ValueError, match="a stream cannot use it"):
        CancelStream(FS, stim_rate=25, full_scale=1, method="fitted")
