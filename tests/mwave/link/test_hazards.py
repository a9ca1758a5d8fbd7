"""Each hazard of docs/safety.md that a host can meet, on the simulated ULX3S's pins."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mwave.link import Board, FaultWarning, SimulatedBoard
from mwave.spec.interlocks import Blindness, Ceiling
from mwave.spec.registers import MAGIC, REGISTERS
from mwave.spec.stimulator import Fault, Order
from mwave.storage.loop_settings import read_settings

pytestmark = pytest.mark.slow

#: Of the first release: 100 to 300 us at code 100 on channel 0, 25 times a second, at 2 kHz.
STORED = Path(__file__).parents[2] / "promises" / "stored" / "loop-1.json"


def stored(**changes):
    calibration = read_settings(STORED)
    return replace(calibration, settings=replace(calibration.settings, **changes))


@pytest.fixture
def sim(lines, monkeypatch):
    with SimulatedBoard("ulx3s") as simulated:
        # On a busy machine a frame can take so long that the host would think results were lost.
        clock = SimpleNamespace(monotonic=lambda: simulated.time, sleep=time.sleep)
        monkeypatch.setattr("mwave.link.transfers.time", clock)
        yield simulated


@pytest.fixture
def board(sim):
    with Board(sim.port, timeout=20) as host:
        yield host


def doses(sim, since=0):
    return [(each.width_us, each.amplitude) for each in sim.pulses[since:]]


def test_a_retried_command_acts_once_and_a_deaf_host_is_a_silent_one(sim, lines):
    commands = []

    def count(sent):
        commands.append(sent)
        return sent

    settings = read_settings(STORED).settings
    standing = replace(settings.stimulator, sequenced=True)
    orders = (Order(width_us=100, amplitude=100),) * 4
    with contextlib.suppress(RuntimeError), Board(sim.port, timeout=20) as board:
        board.load(stored(stimulator=standing, orders=orders, controlled=0))
        board.arm()
        board.write("command", 0)
        board.capture(0.3)
        # It is rising, and drops a step. A retry that acted would take one once it stands.
        sim.inject("deaf_host")
        deaf, lines[0].to_board, board._link.timeout = sim.time, count, 0.2
        tag = board._link._tag
        while sim.time < deaf + 0.6:
            board._link._tag = tag  # One request, retried for as long as the simulation takes.
            with pytest.raises(RuntimeError, match="no reply"):
                board.write("command", 1)
    assert len(b"".join(commands)) > 50
    assert {each.channel for each in sim.pulses} == {0, 1}
    assert (sim.pulses[-1].amplitude, sim.pulses[-1].time - deaf) == (
        100,
        pytest.approx(0.48, abs=0.04),
    )


@pytest.mark.parametrize(
    ("mishap", "cause", "words"),
    [("converter", Blindness.NO_SIGNAL, "no signal"), ("lead_off", Blindness.LEAD_OFF, "lead_off")],
)
def test_bad_input_latches_a_fault_and_is_not_armed_on(
    sim, board, monkeypatch, mishap, cause, words
):
    monkeypatch.setattr("mwave.link.board._SIGNAL_TRIES", 20)
    board.load(STORED)
    board.arm()
    sim.inject(mishap)
    began = sim.time
    with pytest.warns(FaultWarning, match=words):
        board.capture(0.55)
    assert (board.faults(), cause in board.blindness()) == (Fault.CONVERTER, True)
    assert 0.3 < sim.pulses[-1].time - began < 0.5

    before = len(sim.pulses)
    board.clear_faults()
    with pytest.raises(RuntimeError, match=f"will not arm: .*{words}"):
        board.arm()
    board.write("arm", 1)  # The board itself refuses, too.
    board.capture(0.05)
    assert (len(sim.pulses), board.read("status.armed"), board.faults()) == (before, 0, 0)


def test_the_next_user_does_not_get_the_last_ones_dose(sim):
    settings = read_settings(STORED).settings
    crashed = Board(sim.port, timeout=20)
    crashed.load(STORED)
    crashed._link.close()
    with Board(sim.port, timeout=20) as board:
        board.configure(settings.framer, settings.canceller)
        board.start(2000)
        with pytest.raises(RuntimeError, match="no stimulus was set since the last stop"):
            board.arm()
        assert board.read("orders.0.amplitude") == board.read("controlled") == 0

        for name, value in [("orders.1.width_us", 80), ("orders.1.amplitude", 32)]:
            board.write(name, value)
        board.start(2000)  # Setting up keeps what this user set.
        board.arm()
        board.capture(0.06)
        board.stop()
        board.start(2000)
        with pytest.raises(RuntimeError, match="no stimulus"):
            board.arm()
    assert {(each.channel, each.width_us) for each in sim.pulses} == {(1, 80)}


def test_the_dose_ramps_slews_and_keeps_under_its_ceiling(sim, board):
    ceilings = (Ceiling(width_us=190, amplitude=150), *[Ceiling()] * 3)
    board.load(stored(controlled=0, ceilings=ceilings))
    board.arm()
    board.capture(0.62)
    ramp = [18, 25, 31, 37, 43, 50, 56, 62, 68, 75, 81, 87, 93, 100]
    assert doses(sim)[:14] == [(100, code) for code in ramp]

    for name, value, rule in [
        ("orders.0.width_us", 300, "at most `status.ceilings.0.width_us`, which is 190"),
        ("orders.1.amplitude", 1, "which is 0"),
        ("ceilings.0.amplitude", 200, "which is 150"),
        ("stimulator.period_us", 0, "cannot fall"),
        ("controlled", 1, "cannot change"),
        ("limit_ms", 20_001, "cannot rise"),
        ("stimulator.sequenced", 1, "cannot change"),
    ]:
        with pytest.raises(ValueError, match=f"refused {name} = {value}: while armed .*{rule}"):
            board.write(name, value)
    since = len(sim.pulses) - 1
    board.write("orders.0.width_us", 190)
    board.write("orders.0.amplitude", 150)
    board.capture(0.25)
    widths, codes = (sorted(set(each)) for each in zip(*doses(sim, since), strict=True))
    assert (widths, codes) == ([100, 130, 160, 190], [100, 120, 140, 150])
    assert np.diff([each.time for each in sim.pulses]) == pytest.approx(0.04)


def test_a_moment_of_lead_off_lets_no_m_wave_through_and_a_stop_is_told(sim, board, lines):
    board.load(STORED)
    board.arm()
    assert board.capture(0.5)["valid"].any()
    sim.inject("lead_off")
    until = sim.time + 0.005
    while sim.time < until:
        board.faults()
    lines[0].mishaps.clear()
    board.faults()  # The simulation has seen that, so it will not raise the pin again.
    lines[0].pins["lead_off"] = 0
    records = board.capture(0.3)
    assert records["stimulated"].mean() > 0.9 and not records["valid"][200:].any()
    assert board.faults() == 0

    sim.inject("stop")
    with pytest.warns(FaultWarning, match="its faults are stop") as caught:
        records = board.capture(0.05)
    assert len(records) == 100 and caught[0].message.records is records
    assert caught[0].message.faults == Fault.STOP
    assert board.read("status.armed") == 0

    # With the switch closed again, the write that a script clears faults with leaves the stop.
    lines[0].mishaps.clear()
    board.disarm()
    board.write("clear_faults", 1)
    assert board.faults() == Fault.STOP
    board.write("clear_stop", 1)
    assert board.faults() == 0


def test_a_released_bitstream_captures_but_is_not_armed(sim, monkeypatch):
    read, asked = Board.read, []

    def as_released(self, name):
        return MAGIC << 16 | 1 if name == "identity" else read(self, name)

    monkeypatch.setattr(Board, "read", as_released)
    with Board(sim.port, timeout=20) as board:
        ask = board._link.ask
        monkeypatch.setattr(
            board._link, "ask", lambda *request: asked.append(request[1]) or ask(*request)
        )
        board.load(STORED)
        assert len(board.capture(0.02)) == 40
        for arm in (board.arm, lambda: board.write("arm", 1)):
            with pytest.raises(
                RuntimeError, match=r"version 1 of the registers.* lacks the time limit"
            ):
                arm()
    assert {REGISTERS[name].since for name in asked} == {1} and not sim.pulses
