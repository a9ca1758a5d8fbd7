"""What must be right before a run arms, on the model of a board."""

import io
import sys
from dataclasses import replace

import pytest

import mwave
from mwave.api.session import bench
from mwave.link import Board
from mwave.link.model import ModelBoard
from mwave.spec.stimulator import Fault, Order
from mwave.storage.calibration import Origin

QUIET = mwave.Monitor(say=lambda text: None)
HERE = Origin(date="2026-01-02T03:04:05+00:00", converter="ads1299", gain=12, max_width_us=300)


@pytest.fixture(scope="module")
def stored(pytestconfig):
    return pytestconfig.rootpath / "tests/promises/stored"


@pytest.fixture(scope="module")
def loop(stored):
    return mwave.read_settings(stored / "loop-2.json")


@pytest.fixture
def run(tmp_path):
    def run(settings, port, **options):
        options = {"seconds": 0.4, "monitor": QUIET} | options
        return mwave.run_loop(settings, port, tmp_path / "x.edf", **options)

    return run


def press_and_release_stop(model):
    model.board.faults |= Fault.STOP
    return model


def test_a_script_that_agrees_to_everything_does_not_clear_a_stop(loop, run):
    model = press_and_release_stop(ModelBoard())
    for confirm in (None, lambda dose: True):
        with pytest.raises(RuntimeError, match=r"emergency stop was pressed.*--clear-stop"):
            run(loop, model, confirm=confirm)
    with Board(model) as board:
        board.clear_faults()
        assert (board.faults(), model.pulses) == (Fault.STOP, 0)
    with pytest.warns(UserWarning, match="latched faults before this run: stop"):
        assert run(loop, model, clear_stop=True).pulses


def test_a_stop_cannot_be_cleared_while_its_switch_is_open(loop, run):
    model = ModelBoard()
    model.inject("stop")
    with pytest.raises(RuntimeError, match="switch is still open"):
        run(loop, model, clear_stop=True)


@pytest.mark.filterwarnings("ignore:the board had latched")
def test_a_stop_during_the_question_is_not_cleared_with_the_older_faults(loop, run):
    model = ModelBoard()
    model.board.faults = Fault.HOST
    with pytest.raises(RuntimeError, match="stop"):
        run(loop, model, confirm=lambda dose: bool(press_and_release_stop(model)))
    assert not model.pulses


@pytest.mark.parametrize(
    ("flags", "typed", "code"),
    [
        ("--yes", "clear\n", 1),
        ("", "y\ny\n", 2),
        ("", "clear\ny\n", 0),
        ("--yes --clear-stop", "", 0),
    ],
)
def test_only_a_word_or_a_flag_that_says_so_clears_a_stop(
    mwave, stored, tmp_path, monkeypatch, flags, typed, code
):
    model = press_and_release_stop(ModelBoard())
    monkeypatch.setattr(bench.Bench, "_simulated", lambda *given: model)
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    words = ("--port", "sim", "--seconds", 0.4, "-o", tmp_path / "x.edf", *flags.split())
    assert mwave("run", stored / "loop-2.json", *words).code == code
    assert bool(model.pulses) == (Fault.STOP not in model.board.faults) == (not code)


class RealPort:
    """A port that the host cannot tell from a board's."""

    def __init__(self, model):
        self.port, self.read, self.write, self.close = "COM3", model.read, model.write, model.close
        self._model = model

    @property
    def in_waiting(self):
        return self._model.in_waiting


def test_a_models_settings_are_refused_on_a_real_port(loop, run):
    model = ModelBoard()
    with pytest.raises(ValueError, match="on a model muscle, and this is a real port"):
        run(replace(loop, made=Origin(simulated=True)), RealPort(model))
    assert not model.pulses
    with Board(RealPort(model)) as board, pytest.warns(UserWarning, match="COM3 .* model muscle"):
        board.load(replace(loop, made=Origin(simulated=True)))


@pytest.mark.parametrize(
    ("made", "options", "words"),
    [
        (HERE, {"channel": 3}, "calibrated on channel 0, and not on 3"),
        (HERE, {"gain": 24}, "ADS1299 at a gain of 12, and this is an ADS1299 at a gain of 24"),
        (replace(HERE, converter="ad7980", gain=None), {}, "in the steps of an AD7980"),
        (Origin(), {}, "in the steps of another converter"),
    ],
)
def test_settings_in_counts_must_be_those_of_this_channel_and_gain(loop, run, made, options, words):
    model, counts = ModelBoard("ads1299"), replace(loop, unit="counts", made=made)
    with pytest.raises(ValueError, match=f"{words}.*--ignore-origin"):
        run(counts, model, **options)
    assert not model.pulses


def test_an_origin_that_is_ignored_is_in_the_question(loop, run):
    asked, counts = [], replace(loop, unit="counts", made=HERE)
    with pytest.warns(UserWarning, match="not on 3"), pytest.raises(ValueError, match="was no"):
        run(counts, "sim", channel=3, ignore_origin=True, confirm=asked.append)
    assert "Beware: the settings were calibrated on channel 0" in asked[0]
    assert "at 2026-01-02 03:04" in asked[0]


class StageOff(ModelBoard):
    def _sense(self, pulses, *others):
        return super()._sense(tuple(Order() for _ in pulses), *others)


def test_a_calibration_with_the_stage_off_gives_no_settings(tmp_path):
    options = {"stimulus": mwave.Stimulus(), "seconds": 10, "method": "comb", "monitor": QUIET}
    assert mwave.record_calibration(StageOff(), tmp_path / "x.edf", **options).pulses > 200
    with pytest.raises(ValueError, match="no artefact of stimulation"):
        mwave.calibrate_recording(tmp_path / "x.edf")


def test_a_threshold_under_rest_never_reaches_the_board(loop, run):
    law, model = replace(loop.settings.controller, on=25, off=20), ModelBoard()
    with pytest.raises(ValueError, match=r"`on` is 0\.938 uV, under the .* that rest reached"):
        run(replace(loop, settings=replace(loop.settings, controller=law)), model)
    assert not model.pulses


def test_the_question_has_the_dose_the_thresholds_and_the_time_limit(stored, run):
    asked, said = [], []
    monitor = mwave.Monitor(say=said.append)
    with pytest.raises(ValueError, match="was no"):
        run(stored / "loop-3.json", "sim", confirm=asked.append, monitor=monitor)
    assert "build ulx3s --converter ads1299 --max-width-us 500 --max-rate-hz 40" in said[0]
    for words in (
        "channel 0, extensor: 0 to 500 us a phase, 18 mA, up to 9 uC a phase",
        "EMG channel 2: on above 11.8 uV, off below 9.3, full at 52.6; rest reached 8.4",
        "time limit: 20 s above the baseline; while it is on, it blocks flexor",
        "effort starts a train of 1.5 s",
    ):
        assert words in asked[0]


def test_a_board_that_would_cut_a_calibration_short_is_refused_with_its_cure(stored, tmp_path):
    protocol, model = stored / "protocol-1.toml", ModelBoard("ads1299")
    with pytest.raises(ValueError, match=r"max_width_us = 300.*build ulx3s .* --max-rate-hz 40"):
        mwave.record_calibration(model, tmp_path / "x.edf", protocol=protocol)
