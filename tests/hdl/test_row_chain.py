from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mwave.boards.targets import BOARDS
from mwave.golden import chain
from mwave.golden.loop import order_clocks
from mwave.golden.synthetic import synthetic
from mwave.hdl.chain import RESULT
from mwave.hdl.row_chain import RowChain
from mwave.sim.harness import Simulation
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.chain import ChainSettings
from mwave.spec.fields import port
from mwave.spec.framer import FramerParams, FramerSettings
from mwave.spec.loop import LoopParams
from mwave.storage.loop_settings import read_settings
from tests.sim.memories import unkind_memories

CHANNELS, LENGTH, CHOSEN, GAP = 4, 24, 2, 400


@pytest.fixture(scope="module")
def sim():
    params = CancellerParams(methods=("gs",), max_order=2, max_length=32, channels=CHANNELS)
    with unkind_memories():
        return Simulation(RowChain(params, FramerParams(max_length=32, detector=False)))


def records(words):
    """Words of ``RESULT`` as the golden model's records."""
    found = np.zeros(len(words), [("value", np.float32), *((flag, bool) for flag in chain.FLAGS)])
    found["value"] = words.astype(np.uint32).view(np.float32)
    for flag in chain.FLAGS:
        found[flag] = words >> np.uint64(RESULT[flag].offset) & np.uint64(1)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("sync", ["trigger", "fixed"])
def test_each_channel_is_cancelled_as_by_a_chain_of_its_own(sim, sync):
    rng, at = np.random.default_rng(0), np.arange(30 * LENGTH)
    pulses = (at % LENGTH == 0) & (at // LENGTH % 14 < 11) & (at // LENGTH != 5)
    wave = synthetic(30, spread=0.3, length=LENGTH).samples.ravel() * (at // LENGTH % 14 < 11)
    rows = (
        wave[:, None] // [9, -3, 4, 20] + [900, -700, 0, 3000] + rng.integers(-9, 9, (len(at), 4))
    )
    rows[8 * LENGTH + 9, 1] = rows[12 * LENGTH + 9, 3] = 32_000
    trigger, missing = pulses | (at == 3 * LENGTH + 17), at == 18 * LENGTH + 9
    framer = FramerSettings(
        sync=sync, length=LENGTH - 2, period=LENGTH, blank=3, settle=5, offset_shift=4, rail=30_000
    )
    canceller = CancellerSettings(method="gs", order=2, length=LENGTH - 2)

    sim["rst"] = 1
    sim["settings"], sim["chosen"] = port(ChainSettings(framer=framer, canceller=canceller)), CHOSEN
    sim.tick(2)
    sim["rst"] = 0
    sim.tick(4)
    sample, phase = np.divmod(np.arange(GAP * len(at)), GAP)
    words = rows[:, CHOSEN] % 2**16 | trigger << 16 | missing << 17
    ready = rng.random(len(sample)) < 0.5
    seen = sim.run(
        {
            **{"i__valid": phase == 0, "i__payload": words[sample], "o__ready": ready},
            "row__valid": (phase >= 4) & (phase < 4 + CHANNELS),
            "row__payload": rows[sample, phase % CHANNELS],
        },
        watch=["o__valid", "o__payload", "results__valid", "results__payload", "overrun"],
    )
    assert not seen["overrun"].any()

    expected = np.stack([chain.Model(framer, canceller).run(x, trigger, missing) for x in rows.T])
    words = seen["results__payload"][seen["results__valid"] == 1]
    found = records(words[: len(words) - len(words) % CHANNELS]).reshape(-1, CHANNELS).T
    count = found.shape[1]
    assert count >= expected.shape[1] - LENGTH
    assert found.tobytes() == expected[:, :count].tobytes()
    chosen = records(seen["o__payload"][(seen["o__valid"] == 1) & ready])
    assert chosen[:count].tobytes() == found[CHOSEN].tobytes()
    assert (found["valid"] & found["stimulated"]).mean() > 0.2
    assert sync == "fixed" or found["railed"].any(axis=1).tolist() == [False, True, False, True]


@pytest.mark.parametrize("method", BOARDS["ulx3s"].system.canceller.methods, ids=str)
def test_the_ulx3s_cancels_its_longest_frames_in_the_time_that_a_calibrated_loop_leaves(method):
    system = BOARDS["ulx3s"].system_for("ads1299")
    stored = read_settings(Path(__file__).parents[1] / "promises" / "stored" / "loop-1.json")
    settings = replace(
        stored.settings,
        framer=replace(stored.settings.framer, length=128, period=132),
        canceller=CancellerSettings.for_frames(method, fs=2000, length=128, order=6),
    )
    one = order_clocks(LoopParams(canceller=replace(system.canceller, channels=1)), settings)
    last = order_clocks(LoopParams(canceller=system.canceller), settings)  # With all four loops.
    # Of the 2 ms, one sample's time can pass before the frame begins. A row leaves in 32 clocks.
    assert 7 * one + last + 32 * 128 < 0.0015 * system.clock_hz
