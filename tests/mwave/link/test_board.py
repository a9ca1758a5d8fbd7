import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mwave.api.calibrate import calibrate
from mwave.api.cancel import cancel
from mwave.api.demo import FS, demo
from mwave.link import Board
from mwave.link import registers as module
from mwave.spec.registers import VERSION
from mwave.spec.stimulator import Fault, Order
from mwave.storage.loop_settings import write_settings


@pytest.fixture(scope="module")
def signal():
    """Ten seconds of stimulation at 25 Hz, from sample 1600, with an effort from 6.5 to 8 s."""
    return demo(engine="golden", method="comb").signal


@pytest.fixture(scope="module")
def calibration(signal):
    return calibrate(signal, FS, rest=[(1.5, 2.4)], effort=[(6.7, 8)], step=0.001)


def test_a_board_says_what_it_is_and_keeps_its_settings_between_hosts(icebreaker):
    with Board(icebreaker.port) as board:
        assert (board.clock_hz, board.has_detector, board.has_loop) == (8_000_000, False, False)
        board.write("framer.length", 200)
    with Board(icebreaker.port) as board:
        assert (board.read("framer.length"), board.read("build.max_order")) == (200, 6)


def test_every_misuse_is_named(icebreaker, job):
    each = job()
    with Board(icebreaker.port) as board:
        for call, arguments, cause in [
            (board.read, ["gain"], "no register 'gain'"),
            (board.read, ["resend"], "cannot be read"),
            (board.write, ["accepted", 1], "cannot be written"),
            (board.write, ["mode", 4], "from 0 to 3"),
            (board.write, ["framer.length", 2.5], "whole number"),
            (board.write, ["framer.length", 4000], "cannot set framer.length to 4000"),
            (board.arm, [], "no closed loop"),
            (board.capture, [1], "not running"),
            (board.start, [50_000], r"samples at \d+ to 12307 Hz"),
            (board.start, [np.nan], "samples at"),
            (board.start, [4000], r"call configure\(\)"),
            (board.replay, [[0.5]], "whole numbers"),
            (board.replay, [[40000]], "whole numbers"),
            (board.configure, [each.framer, replace(each.canceller, order=7)], "order .* not 7"),
            (board.configure, [each.framer, replace(each.canceller, method="pef")], "leaves out"),
            (board.configure, [each.framer, replace(each.canceller, length=50)], "length of 40"),
            (board.configure, [replace(each.framer, sync="auto"), each.canceller], "a trigger"),
        ]:
            with pytest.raises(ValueError, match=cause):
                call(*arguments)


def test_a_newer_version_of_the_registers_is_refused(icebreaker, monkeypatch):
    monkeypatch.setattr(module, "VERSION", VERSION - 1)
    for _ in range(2):  # The port is free again after the first.
        with pytest.raises(RuntimeError, match=f"version {VERSION} .* upgrade"):
            Board(icebreaker.port)


def test_the_board_engine_gives_the_golden_engines_bits(icebreaker, signal):
    part, options = signal[1500:3300], {"method": "gs", "order": 3}
    options["trigger"] = np.arange(100, len(part), 160)
    with pytest.warns(UserWarning, match="has no guard"):
        on_board = cancel(part, FS, engine="board", port=icebreaker.port, **options)
    guarded = cancel(part, FS, engine="golden", **options)
    assert on_board.mismatches == 0 and guarded.valid.sum() > 500
    assert np.array_equal(on_board.emg * guarded.valid, guarded.emg)


def test_the_board_engine_keeps_nothing_from_a_board_that_computes_wrongly(
    icebreaker, signal, monkeypatch
):
    write = Board.write
    monkeypatch.setattr(
        Board, "write", lambda self, name, value: write(self, name, 1 if "order" in name else value)
    )
    options = {"method": "gs", "order": 2, "sync": "fixed", "stim_rate": 200}
    with pytest.raises(RuntimeError, match="wrong results"), pytest.warns(match="differs"):
        cancel(signal[1600:1800], FS, engine="board", port=icebreaker.port, **options)


@pytest.mark.slow
def test_the_command_finds_the_pulses_on_a_ulx3s(ulx3s, signal, mwave, tmp_path):
    np.savetxt(tmp_path / "in.csv", signal[1000:4600])
    # A board without ``fitted`` runs ``wiener`` by default.
    for engine in (["golden", "--method", "wiener"], ["board", "--port", ulx3s.port]):
        out = tmp_path / f"{engine[0]}.csv"
        outcome = mwave("cancel", tmp_path / "in.csv", "--fs", FS, "-o", out, "--engine", *engine)
        assert outcome.code == 0, outcome.err
    assert out.read_text() == (tmp_path / "golden.csv").read_text()
    assert np.loadtxt(out, delimiter=",", skiprows=1)[:, 3].sum() > 1000


@pytest.mark.slow
@pytest.mark.parametrize("method", ["comb", "gs", "pef", "eigen", "subspace"])
def test_the_ulx3s_runs_every_method(ulx3s, job, method):
    each = job(method, order=4, length=20)
    with Board(ulx3s.port) as board:
        each.check(each.replay(board))


@pytest.mark.slow
def test_a_calibrated_loop_arms_stimulates_and_stops(ulx3s, calibration, tmp_path):
    write_settings(tmp_path / "loop.json", calibration)
    settings, pins = calibration.settings, ulx3s.simulation.pins
    with Board(ulx3s.port) as board:
        with pytest.raises(ValueError, match="not running"):
            board.arm()
        assert board.load(tmp_path / "loop.json") == FS
        assert board.read("controller.gain") == settings.controller.gain
        board.arm()
        records = board.capture(0.2)
        assert board.faults() == Fault(0) and board.read("status.armed")
        assert set(np.diff(np.flatnonzero(records["last"]))) == {settings.framer.period}
        assert 0 < pins["stage__amplitude"] <= settings.orders[0].amplitude

        pins["stop"] = 1
        with pytest.raises(RuntimeError, match="its faults are stop"):
            board.arm()
        pins["stop"] = 0
        with pytest.raises(RuntimeError, match="its faults are stop"):
            board.arm()
        board.clear_faults(stop=True)
        board.arm()
    with Board(ulx3s.port) as board:
        assert (board.read("status.armed"), board.read("mode"), board.faults()) == (0, 0, 0)


@pytest.mark.slow
def test_settings_beyond_the_builds_limits_draw_a_warning(ulx3s, calibration, tmp_path):
    settings = replace(calibration.settings, orders=(Order(width_us=100, amplitude=255),) * 4)
    write_settings(tmp_path / "loop.json", replace(calibration, settings=settings))
    with Board(ulx3s.port) as board, pytest.warns(UserWarning, match="255.*max_amplitude = 200"):
        board.load(tmp_path / "loop.json")


@pytest.mark.slow
def test_the_manuals_examples_run(ulx3s, calibration, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs" / "link.md").read_text()
    monkeypatch.chdir(tmp_path)
    write_settings("loop.json", calibration)
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example.replace("/dev/ttyUSB0", ulx3s.port), {})
    deviation, *steps = capsys.readouterr().out.splitlines()
    assert 0 < float(deviation) < 1000
    assert [step.split(maxsplit=1)[1] for step in steps] == ["<Fault: 0>"] * 3
