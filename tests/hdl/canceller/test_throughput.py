"""Clock counts, and the same bits from every build, through the compiled harness."""

from functools import cache

import numpy as np
import pytest

from mwave.golden.canceller import Model
from mwave.golden.synthetic import synthetic
from mwave.hdl.canceller import RESULT, SAMPLE, Canceller
from mwave.hdl.canceller.ports import FIT_WORD
from mwave.sim.harness import Simulation
from mwave.sim.words import pack, unpack
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.fp import STRIDE


@cache
def built(**params):
    return Simulation(Canceller(CancellerParams(**params)))


def clocks_a_frame(sim, method, order, *, length=200, channels=1, fit=None):
    """Sustained. On the way, every channel must equal a model of its own."""
    settings, frames = CancellerSettings(method=method, order=order, length=length), order + 10
    samples = [
        synthetic(frames, spread=0.5, seed=channel, length=length).samples.reshape(frames, length)
        for channel in range(channels)
    ]
    sim["settings"], sim["rst"] = vars(settings), 1
    sim.tick()
    sim["rst"] = 0
    if fit:
        sim.stream(pack(FIT_WORD, **fit.words(order)), into="fit")
    words = pack(SAMPLE, value=np.stack(samples, axis=-1).ravel())
    streamed = sim.stream(words, results=len(words))
    values = unpack(RESULT, streamed.words)["value"].reshape(-1, channels)
    for channel, rows in enumerate(samples):
        model = Model(settings)
        if fit:
            model.load(fit)
        expected = np.concatenate([model.frame(row)[0] for row in rows])
        assert expected[-length:].any()
        np.testing.assert_array_equal(values[:, channel], expected.view(np.uint32))
    (period,) = set(np.diff(streamed.clocks[:: length * channels][-4:]))
    return period


def test_gs_takes_at_most_32_clocks_a_sample():
    assert clocks_a_frame(built(methods=("gs",)), "gs", 6) == 5736 <= 32 * 200


def test_eigen_takes_at_most_60_clocks_a_sample():
    assert clocks_a_frame(built(methods=("eigen",)), "eigen", 6) == 11493 <= 60 * 200


@pytest.mark.parametrize(
    ("cells", "order", "clocks", "gain"),
    [
        (2, 6, (5736, 3485), 1.6),
        (4, 6, (5736, 2237), 2.5),
        (4, 15, (27336, 8237), 3.3),
    ],
)
@pytest.mark.slow
def test_more_cells_are_faster(cells, order, clocks, gain):
    one = clocks_a_frame(built(methods=("gs",)), "gs", order)
    several = clocks_a_frame(built(methods=("gs",), cells=cells), "gs", order)
    assert (one, several) == clocks
    assert one / several >= gain


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gs", "eigen", "subspace"])
def test_sixteen_channels_each_equal_a_run_of_their_own(method):
    sim = built(channels=16, max_order=3, max_length=32)
    assert clocks_a_frame(sim, method, 3, length=24, channels=16) > 0


@pytest.mark.slow
def test_the_icebreakers_build():
    sim = built(methods=("gs",), shared=True, max_order=6, max_length=256)
    assert clocks_a_frame(sim, "gs", 6) == 22784


@pytest.mark.slow
@pytest.mark.parametrize("method", ["comb", "gs", "eigen", "subspace"])
def test_shared_arithmetic_gives_the_same_bits_in_whole_ticks(method):
    sim = built(shared=True, max_order=3, max_length=32)
    assert clocks_a_frame(sim, method, 3, length=24) % STRIDE == 0
