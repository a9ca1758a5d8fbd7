"""A fit's way to a simulated board."""

from dataclasses import replace

import numpy as np
import pytest

from mwave import cancel
from mwave.boards import targets
from mwave.fitting import stretches
from mwave.golden import chain
from mwave.golden.canceller.cases import any_fit
from mwave.golden.synthetic import synthetic
from mwave.link import Board, SimulatedBoard
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.framer import FramerParams, FramerSettings
from mwave.spec.loop import LoopParams

FITTED = CancellerParams(methods=("fitted",), max_order=3, max_length=32)
FRAMER = FramerSettings(sync="fixed", length=20, period=20)
CANCELLER = CancellerSettings(method="fitted", order=2, length=20)
FIT = any_fit(2, 20, np.random.default_rng(0))


@pytest.fixture
def line(lines, monkeypatch):
    record = targets.BOARDS["ulx3s"]
    framer = FramerParams(max_length=32, guard=True)
    system = replace(record.system, canceller=FITTED, framer=framer, stimulator=None, history=256)
    monkeypatch.setitem(targets.BOARDS, "ulx3s", replace(record, system=system))
    with SimulatedBoard("ulx3s") as simulated:
        lines[0].port = simulated.port
        yield lines[0]


@pytest.mark.slow
def test_the_board_engine_loads_each_fit_of_a_recording(line, monkeypatch):
    monkeypatch.setattr(stretches, "STRETCH_FRAMES", 16)
    signal = synthetic(32, spread=0.2, length=25, tau=3).samples.ravel()
    options = {"method": "fitted", "order": 3, "sync": "fixed", "stim_rate": 40}
    on_board = cancel(signal, 1000, engine="board", port=line.port, **options)
    assert on_board.mismatches == 0 and on_board.valid.mean() > 0.5
    assert np.array_equal(on_board.emg, cancel(signal, 1000, engine="golden", **options).emg)


@pytest.mark.slow
def test_a_fit_arrives_whole_over_a_line_that_loses_bytes(line):
    rng, samples = np.random.default_rng(0), synthetic(3, length=20).samples.ravel()
    model = chain.Model(FRAMER, CANCELLER)
    model.load(FIT)
    expected = model.run(samples)
    with Board(line.port) as board:
        board.configure(FRAMER, CANCELLER)
        line.to_board = lambda sent: bytes(byte for byte in sent if rng.random() > 0.003)
        board.load_fit(FIT)
        results = board.replay(samples, results=len(expected))
        assert board.errors()["damaged"] and expected["valid"].any()
        assert results["value"].tobytes() == expected["value"].tobytes()
        board.stop()
        assert not board.replay(samples, results=len(expected))["valid"].any()


def test_a_board_without_the_method_takes_no_fit(icebreaker):
    with Board(icebreaker.port) as board, pytest.raises(ValueError, match="--methods fitted"):
        board.load_fit(FIT)


def test_no_closed_loop_has_it():
    with pytest.raises(ValueError, match="does not read low"):
        LoopParams(canceller=FITTED)
