# amaranth: UnusedElaboratable=no
import numpy as np
import pytest

from mwave.golden.canceller import FitWord
from mwave.golden.canceller.cases import any_fit
from mwave.hdl.canceller import Canceller
from mwave.spec.canceller import CancellerParams
from mwave.spec.fitted import DEFAULT_ORDER, LAST_ADDRESS, PLACE_BITS, SCALAR_ROW
from tests.hdl.canceller.test_canceller import Scene, m_waves, ragged, run, setting
from tests.hdl.canceller.test_throughput import built, clocks_a_frame

BOTH = CancellerParams(methods=("comb", "fitted"), max_order=3, max_length=32)


def words(settings, seed=0):
    fit = any_fit(settings.order, settings.length, np.random.default_rng(seed))
    columns = (each.tolist() for each in fit.words(settings.order).values())
    return list(map(FitWord, *columns))


def valid_frames(outcomes, length=16):
    valid = np.concatenate([results[:, 1] for results, _ in outcomes])
    return valid.reshape(-1, length).any(axis=1).astype(int).tolist()


def test_every_clock_from_no_fit_through_a_new_one_to_a_reset():
    settings, comb = setting("fitted", 2, 16), setting("comb", 1, 16)
    frames, first, second = m_waves(settings, 2), words(settings), words(settings, seed=1)
    # These have no place in this build, and must not land on the words that they resemble.
    beyond = [
        FitWord(each, 2**30) for each in (32, 5 << PLACE_BITS, (SCALAR_ROW << PLACE_BITS) + 65)
    ]
    outcomes = run(
        BOTH,
        Scene(settings, frames[:16]),
        Scene(settings, frames, fit=[*first[:-1], *beyond, first[-1]], linger=5, then="go on"),
        Scene(settings, frames[:16], fit=second[:20]),
        Scene(settings, frames, fit=second[20:], accept=0.1),
        Scene(comb, frames, fit=second[:1]),
        Scene(settings, frames[:16], fit=second[-1:]),
        Scene(settings, [], then="reset"),
        Scene(settings, frames[:16]),
    )
    # The third frame was waiting when the second fit began, and so it had neither.
    assert valid_frames(outcomes) == [0, 1, 0, 0, 1, 1, 0, 1, 1, 0]
    assert first[-1].address == LAST_ADDRESS


def test_every_clock_with_blanks_short_frames_and_a_restart():
    settings = setting("fitted", 3, 32)
    scene = Scene(settings, ragged(settings, 4), fit=words(settings), offer=0.5, accept=0.2)
    ((results, _),) = run(BOTH, scene)
    assert results[:, 1].mean() > 0.8  # Not even the restart brings a warm-up.


@pytest.mark.slow
def test_the_default_takes_at_most_60_clocks_a_sample():
    fit = any_fit(DEFAULT_ORDER, 200, np.random.default_rng(0))
    clocks = clocks_a_frame(built(methods=("fitted",)), "fitted", DEFAULT_ORDER, fit=fit)
    assert clocks == 8827 <= 60 * 200


@pytest.mark.slow
def test_every_clock_with_shared_arithmetic():
    params = CancellerParams(methods=("fitted",), shared=True, max_order=2, max_length=16)
    settings = setting("fitted", 2, 16)
    scenes = [Scene(settings, m_waves(settings, 2), fit=words(settings, seed)) for seed in (0, 1)]
    assert valid_frames(run(params, *scenes)) == [1] * 4


def test_only_a_build_that_names_it_has_the_port():
    assert "fit" in Canceller(BOTH).signature.members
    assert "fit" not in Canceller().signature.members
