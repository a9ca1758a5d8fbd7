"""Each check passes on sound gates, and fails on gates that have its fault."""

import os
from dataclasses import replace

import pytest

from mwave import selftest
from mwave.api.selftest import run
from mwave.link import Board, SimulatedBoard
from mwave.sim import board
from mwave.spec.ads129x import Input
from mwave.spec.canceller import CancellerParams
from mwave.spec.framer import FramerParams
from mwave.spec.interlocks import Unready


@pytest.fixture
def small(lines, monkeypatch):
    """The simulated ULX3S has one small method, which makes it several times as fast."""
    slowed = board.slowed

    def shrunk(params):
        canceller = CancellerParams(
            methods=("comb",), max_order=1, max_length=64, channels=params.channels
        )
        framer = FramerParams(max_length=64, detector=False)
        return slowed(replace(params, canceller=canceller, framer=framer))

    monkeypatch.setattr(board, "slowed", shrunk)
    return lines


def only(monkeypatch, *names):
    monkeypatch.setattr(run, "_CHECKS", [x for x in run._CHECKS if x[0].__name__ in names])


def outcomes(result):
    return {check.name: check.outcome for check in result.checks}


def test_a_board_behind_a_terminal_passes_and_its_report_is_kept(icebreaker, mwave, tmp_path):
    outcome = mwave("selftest", "--port", icebreaker.port, "--json", "-o", tmp_path / "report.txt")
    passed = [each["name"] for each in outcome.json["checks"] if each["outcome"] == "passed"]
    assert (outcome.code, passed) == (0, ["identity", "delay", "vectors", "losses", "converter"])
    assert "max_length 256" in (tmp_path / "report.txt").read_text()


def test_gates_that_compute_wrongly_fail_by_name(icebreaker, mwave, monkeypatch):
    write = Board.write

    def stuck(self, name, value):
        write(self, name, value | 1 if name == "framer.offset_shift" else value)

    monkeypatch.setattr(Board, "write", stuck)
    only(monkeypatch, "vectors")
    outcome = mwave("selftest", "--port", icebreaker.port, "--yes")
    assert (outcome.code, outcome.out.splitlines()[-1]) == (1, "Failed: vectors.")
    assert "met timing" in outcome.out


def test_a_silent_port_fails_the_identity_and_a_real_one_takes_no_trouble(monkeypatch):
    monkeypatch.setattr(run, "Board", lambda port: Board(port, timeout=0.05))
    near, far = os.openpty()
    with open(near), open(far):
        [check] = selftest(os.ttyname(far)).checks
        with pytest.raises(ValueError, match="only a simulated board"):
            selftest(os.ttyname(far), troubles=["stop"])
    assert (check.name, check.outcome) == ("identity", "failed")
    assert "check that the board is on" in check.found


@pytest.mark.slow
@pytest.mark.parametrize("port", ["sim", "sim:ads1299"])
def test_a_sound_board_passes_every_check_and_is_never_armed(small, monkeypatch, port):
    written, write, asked = [], Board.write, []
    monkeypatch.setattr(Board, "write", lambda *args: written.append(args[1:]) or write(*args))
    result = selftest(port, ask=asked.append)
    assert set(outcomes(result).values()) == {"passed"}, str(result)
    assert len(result.checks) == (9 if port == "sim" else 13)
    assert ("arm", 0) in written and ("arm", 1) not in written
    assert small[0].probe.pulses == []
    assert "clears an emergency stop" in asked[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("port", "trouble", "name", "words"),
    [
        ("sim", "slow_link", "delay", "latency timer"),
        ("sim", "lossy_link", "losses", "cable"),
        ("sim", "converter", "converter", "unplugged"),
        ("sim", "wrong_clock", "rate", "clock"),
        ("sim", "stop", "stop_switch", "normally closed"),
        ("sim", "lead_off", "open_lead", "broken"),
        ("sim", "no_trigger", "trigger", "wire"),
        ("sim:ads1299", "converter", "converter", "supplies"),
        ("sim:ads1299", "stuck_bit", "registers", "LOFF reads 0x08, not 0x00"),
        ("sim:ads1299", "noisy_chip", "noise", "battery"),
        ("sim:ads1299", "dead_channel", "test_signal", "wrong on channel 3"),
        ("sim:ads1299", "low_supply", "supplies", "analogue supply reads 2.50 V"),
    ],
)
def test_a_fault_fails_its_check_with_its_cause(small, monkeypatch, port, trouble, name, words):
    only(monkeypatch, name, *["vectors"] * (name == "losses"))
    result = selftest(port, ask=lambda words: None, troubles=[trouble])
    assert result.failed == [name.replace("_", " ")], str(result)
    assert words in f"{result.checks[-1].found} {result.checks[-1].cure}"


@pytest.mark.slow
def test_pins_that_never_answer_fail(small, monkeypatch):
    only(monkeypatch, "stop_switch", "open_lead")
    monkeypatch.setattr(SimulatedBoard, "inject", lambda self, name: None)
    stop, lead = selftest("sim", ask=lambda words: None).checks
    assert "does not stop" in stop.found
    assert "goes unnoticed" in lead.found


@pytest.mark.slow
def test_checks_of_a_chip_that_was_not_set_up_are_skipped(small, monkeypatch):
    only(monkeypatch, "converter", "registers", "noise")
    result = selftest("sim:ads1299", troubles=["stuck_bit"])
    assert outcomes(result) == {"converter": "passed", "registers": "failed", "noise": "skipped"}


@pytest.mark.slow
def test_a_chip_that_measures_its_test_signal_cannot_be_armed(small):
    with SimulatedBoard(converter="ads1299") as simulated, Board(simulated.port) as host:
        subject = run.Subject(board=host, clock=None, ask=None)
        for measured in (Input.TEST_SIGNAL, Input.ELECTRODES):
            subject.start(input=measured)
            subject.listen(40)
            assert (Unready.LEAD_OFF in host.unready()) == (measured is Input.TEST_SIGNAL)
