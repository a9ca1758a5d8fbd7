"""The ULX3S with an ADS1299, from the chip's pins to the host."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mwave.golden import chain, loop
from mwave.golden.offset_tracker import OffsetTracker
from mwave.link import Board, SimulatedBoard, emulator
from mwave.link.model import ModelBoard
from mwave.link.results import MARKED_RECORD
from mwave.sim import board as simulation
from mwave.spec.canceller import CancellerSettings
from mwave.spec.framer import FramerSettings
from mwave.spec.interlocks import Blindness
from mwave.spec.stimulator import Fault
from mwave.storage.calibration import Levels
from mwave.storage.loop_settings import read_settings

from .test_model import registers
from .test_transfers import noisy

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
FS, PERIOD, CHOSEN, SECOND = 2000, 80, 5, 1


@pytest.fixture
def line(lines, monkeypatch):
    """A simulated second takes over a minute, so the ramp and the wait on bad input are cut."""

    def hurried(params, slowed=simulation.slowed):
        return slowed(replace(params, stimulator=replace(params.stimulator, ramp_ms=0)))

    monkeypatch.setattr(simulation, "slowed", hurried)
    monkeypatch.setattr("mwave.hdl.controller.watch.BLIND_MS", 1)
    with SimulatedBoard("ulx3s", converter="ads1299") as simulated:
        lines[0].simulated = simulated
        lines[0].pins["lead_off"] = 0
        yield lines[0]


@pytest.fixture
def board(line):
    with Board(line.simulated.port, timeout=60) as board:
        board.set_front_end(channel=CHOSEN)
        yield board


@pytest.fixture
def calibration(board):
    """Two loops whose drives follow the effort closely, by the method that is valid soonest."""
    stored = read_settings(ROOT / "tests" / "promises" / "stored" / "loop-1.json")
    settings = stored.settings
    controller = {"on": 8, "off": 8, "gain": 30, "smoothing": 0, "implausible": 2**18 - 1}
    settings = replace(
        settings,
        canceller=CancellerSettings(method="comb", order=1, length=75),
        controller=replace(settings.controller, **controller),
        electrode=replace(settings.electrode, hum=65535, wild=65535),
    )
    (first,) = settings.loops()
    settings = replace(settings, orders=(settings.orders[0],) * 2 + settings.orders[2:])
    settings = settings.with_loops([first, replace(first, emg=SECOND, controlled=0b10)])
    others = (Levels(name="second", rest=0, effort=1),)
    stored = replace(stored, step=board.front_end.step_volts, unit="V", rest=0)
    return replace(stored, settings=settings, name="first", others=others)


class Run:
    """All that has been polled."""

    def __init__(self, board):
        self.board, self.pulses, self.statuses = board, [], []
        self.records = np.zeros((8, 0), MARKED_RECORD)

    def until(self, done, within):
        while not done():
            assert self.records.shape[1] < within
            batch = self.board.poll()
            self.records = np.hstack([self.records, batch.records])
            self.pulses += batch.pulses
            self.statuses += batch.statuses


def assert_equal(records, expected):
    for name in expected.dtype.names:
        assert records[name][: len(expected)].tobytes() == expected[name].tobytes(), name


def test_all_eight_come_whole_over_a_bad_line_and_equal_the_golden_model(line, board):
    framer = FramerSettings(sync="fixed", length=20, period=20, blank=2, offset_shift=7)
    wiener = CancellerSettings.for_frames("wiener", fs=FS, length=20, blank=2)
    board.configure(framer, wiener)
    line.to_host = noisy(0.0001, 1)
    assert board.start(FS) == FS
    run = Run(board)
    run.until(lambda: run.records.shape[1] > 220, within=300)
    records, count = run.records, run.records.shape[1]
    assert board.errors()["damaged_here"] > 0
    assert not records["lost"].any()

    # The chip's input is known, but not when it was started, nor how long before the first sample.
    codes = np.tile(emulator._codes(), (2, 1))
    slopes = np.lib.stride_tricks.sliding_window_view(np.diff(codes[:, 0]) / 16, 40)
    first = np.abs(slopes[: len(codes) // 2] - np.diff(records["raw"][0, :41])).max(axis=1).argmin()
    assert any(
        np.array_equal(OffsetTracker().run(rows[: early + count])[0][early:], records["raw"].T)
        for early in range(40)
        for rows in [np.roll(codes, early - first, axis=0)]
    )
    for channel in records:
        expected = chain.Model(framer, wiener).run(channel["raw"])
        assert np.count_nonzero(expected["valid"]) >= 36
        assert_equal(channel, expected)


def test_the_loops_are_the_golden_ones_and_only_their_own_electrodes_stop_them(
    line, board, calibration
):
    line.pins["lead_off"] = 1 << 2
    board.load(calibration)
    run = Run(board)
    board.arm()
    run.until(lambda: len(run.pulses) == 8, within=6 * PERIOD)
    records = run.records
    assert [(each.armed, each.faults) for each in run.statuses] == [(True, 0)]
    assert set(np.diff([pulse.sample for pulse in run.pulses[::2]])) == {PERIOD}
    assert records["lead_off"][:, -1].tolist() == [channel == 2 for channel in range(8)]
    assert not records["valid"][records["lead_off"]].any()

    start = records["stimulated"][0].argmax()
    model = loop.Model(line.params.loop, calibration.settings, CHOSEN)
    results, orders = [model.idle(records["raw"][:, :start])], []
    for samples in np.hsplit(records["raw"][:, start : start + 3 * PERIOD], 3):
        orders += model.pulse()[:2]
        results.append(model.run(samples)[0])
    orders += model.pulse()[:2]
    for channel in {*range(8)} - {2}:
        assert_equal(records[channel], np.hstack(results)[channel])
    assert 0 <= run.pulses[0].sample - start <= 1
    assert orders[0].width_us < min(each.width_us for each in orders[-2:])
    for pulses in (run.pulses, line.simulated.pulses[:8]):
        assert [(each.width_us, each.amplitude) for each in pulses] == [
            (each.width_us, each.amplitude) for each in orders
        ]

    line.pins["lead_off"] = 1 << SECOND
    run.until(lambda: len(run.statuses) > 1, within=11 * PERIOD)
    assert (run.statuses[-1].armed, run.statuses[-1].faults) == (False, Fault.CONVERTER)
    assert Blindness.LEAD_OFF in run.statuses[-1].blindness
    assert not run.records["valid"][:, -PERIOD // 2 :].any()

    # The board of `--port sim` ends the same way, but for the waits that were cut here.
    with Board(modelled := ModelBoard("ads1299")) as other:
        other.set_front_end(channel=CHOSEN)
        other.load(calibration)
        modelled.advance(0.04)
        other.arm()
        modelled.inject("lead_off", SECOND)
        for _ in range(15):
            modelled.advance(0.04)
            assert not other.poll().records["valid"][:, 1:].any() or modelled.time < 0.1
        ours, theirs = registers(other), registers(board)
    chip = {f"converter.{name}" for name in ("code", "identity", "register")}  # The model has none.
    assert {name for name in ours if ours[name] != theirs[name]} <= {
        "events.count",
        "limits.ramp_ms",
        *chip,
    }
    assert theirs["status.culprits"] == 0b10


def test_a_chip_that_is_pulled_stops_the_pulses_and_its_samples_are_lost(line, board, calibration):
    board.load(calibration)
    run = Run(board)
    board.arm()
    line.simulated.inject("converter")
    run.until(lambda: run.statuses and run.statuses[-1].faults, within=3 * PERIOD)
    gone = run.records["lost"][0].argmax()
    assert run.records["lost"][:, gone:].all()
    assert not run.records["valid"][:, gone:].any()
    assert run.statuses[-1].faults == Fault.CONVERTER
    assert 0 < run.statuses[-1].sample - gone <= 0.010 * FS
    with pytest.raises(RuntimeError, match="ADS1299 does not answer"):
        board.front_end.wait(board.read, timeout=0.01)


def test_a_recording_replays_and_the_manuals_example_runs(line, board, job, capsys):
    each = job(order=1, length=16, frames=8)
    each.check(each.replay(board))
    with pytest.raises(ValueError, match="2000 Hz only"):
        board.start(4000)
    with pytest.raises(ValueError, match="needs a trigger"):
        board.configure(replace(each.framer, sync="auto"), each.canceller)
    board.close()
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/channels.md").read_text(), re.S)
    exec(example.replace('"/dev/ttyUSB0"', f"{line.simulated.port!r}, timeout=60"), {})
    assert capsys.readouterr().out == "8 channels\n"
