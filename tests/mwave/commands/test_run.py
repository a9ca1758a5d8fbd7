"""A whole experiment from the command line, on the model of a board."""

import contextlib
import io
import json
import os
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pyedflib
import pytest

from mwave import read_recording, read_settings
from mwave.cli import main

COMMANDS = """
mwave record --port sim --calibration --width 100-300 --amplitude 100 --yes -o cal.edf
mwave calibrate cal.edf -o loop.json
mwave run loop.json --port sim --seconds 20 --yes -o run.edf
"""
PATIENCE_S = 120


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """The folder in which the manual's three commands ran, and what each reported."""
    folder, reports = tmp_path_factory.mktemp("experiment"), []
    with contextlib.chdir(folder):
        for command in COMMANDS.strip().splitlines():
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main([*command.split()[1:], "--json"]) == 0
            reports.append(json.loads(out.getvalue()))
    return folder, reports


@pytest.fixture
def loop(pytestconfig):
    return pytestconfig.rootpath / "tests/promises/stored/loop-1.json"


def pulses(recording):
    """The time, width and amplitude of each."""
    widths, amplitudes = (recording.channel(name).values for name in ("width_us", "amplitude"))
    at = np.flatnonzero(widths)
    return at / 2000, widths[at], amplitudes[at]


def labels(path):
    return [event.label for event in read_recording(path).events]


def test_the_manual_has_these_commands(pytestconfig):
    assert COMMANDS in (pytestconfig.rootpath / "docs" / "bench.md").read_text()


def test_the_calibration_sweeps_the_stimulus_at_rest_and_then_asks_for_effort(experiment):
    folder, (report, *_) = experiment
    recording = read_recording(folder / "cal.edf")
    times, widths, amplitudes = pulses(recording)
    events = {event.label: event.time for event in recording.events}
    assert sorted(events) == ["armed", "disarmed", "effort", "rest"]
    assert [report[key] for key in ("samples", "lost_samples", "faults")] == [60_000, 0, []]
    assert report["pulses"] == len(times) > 740 and not report["warnings"]
    assert (widths.min(), widths[times < events["effort"]].max(), widths.max()) == (100, 300, 300)
    assert amplitudes[0] <= 25 and amplitudes.max() == 100


def test_calibrate_takes_all_that_it_needs_from_the_file(experiment):
    found = read_settings(experiment[0] / "loop.json")
    law = found.settings.controller
    assert (found.fs, found.step, found.unit, law.baseline, law.full) == (2000, 0.3, "uV", 100, 300)
    assert found.settings.electrode.cycle == round(2000 / 60)
    assert found.effort == pytest.approx(60, rel=0.3)
    assert not experiment[1][1]["warnings"]


def test_the_loop_answers_effort_and_lets_go_and_each_pulse_is_on_its_artefact(experiment):
    folder, (*_, report) = experiment
    recording = read_recording(folder / "run.edf")
    times, widths, _ = pulses(recording)
    assert [report[key] for key in ("samples", "lost_samples", "faults")] == [40_000, 0, []]
    assert report["pulses"] == len(times) > 490 and not report["warnings"]
    # The model's person tries fully from 2 s to 4.6 s of every ten, and rests until 6.6 s.
    assert set(widths[times < 1.5]) == set(widths[(times > 15.9) & (times < 16.5)]) == {100}
    assert np.median(widths[(times > 13.5) & (times < 14.5)]) > 280
    raw, at = recording.channel("raw").values, np.rint(times * 2000).astype(int)
    assert raw[at].min() > 5000 > np.abs(raw[at - 1]).max()
    with pyedflib.EdfReader(str(folder / "run.edf")) as file:
        assert file.getSignalLabels()[:2] == ["EMG raw", "EMG emg"]
        assert file.readSignal(0) == pytest.approx(raw)


@pytest.mark.parametrize(("answer", "code"), [("y\n", 0), ("\n", 2), ("yesterday\n", 2), ("", 2)])
def test_it_shows_the_dose_and_arms_only_on_a_yes(mwave, loop, tmp_path, monkeypatch, answer, code):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    outcome = mwave("run", loop, "--port", "sim", "--seconds", 0.5, "-o", tmp_path / "x.edf")
    assert "25 Hz for 0.5 s\n  channel 0: 100 to 300 us a phase, amplitude code 100" in outcome.err
    assert (outcome.code, (tmp_path / "x.edf").exists()) == (code, not code)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("record -o x.csv", "must end in .edf"),
        ("record -o no/x.edf", "no folder"),
        ("record -o x.edf --seconds nan", "positive number of seconds"),
        ("record -o x.edf --width 100", "needs --calibration"),
        ("record -o x.edf --calibration", "needs the person's dose"),
        ("record -o x.edf --calibration --amplitude 256", "from 0 to 255"),
        ("record -o x.edf --calibration --amplitude-ma 20", "needs the output stage's step"),
        ("record -o x.edf --calibration --amplitude 50 --stim-rate 110", "from 1 to 100"),
        ("record -o x.edf --calibration --amplitude 50 --seconds 3", "at least 10 s"),
        ("record -o x.edf --channel 1", "channel"),
        ("record -o x.edf --speed 0", "speed"),
        ("record -o x.edf --port none", "absent"),
    ],
)
def test_bad_usage_exits_2_and_writes_nothing(mwave, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    command, *rest = words.split()
    outcome = mwave(command, "--port", "sim", "--yes", *rest)
    assert (outcome.code, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_another_recording_needs_its_spans(mwave, experiment, tmp_path):
    outcome = mwave("calibrate", experiment[0] / "run.edf", "-o", tmp_path / "x.json")
    assert (outcome.code, "--rest and --effort" in outcome.err) == (2, True)


@contextlib.contextmanager
def running(loop, path, **options):
    """`mwave run` as a program of its own, once it has recorded a second."""
    command = [sys.executable, "-m", "mwave", "run", loop, "--port", "sim", "--yes", "--json"]
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE} | options
    # Tests that run under `nohup` would pass their deafness to SIGHUP on to it.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen([*command, "--speed", "5", "-o", path], **options) as process:
        try:
            give_up = time.monotonic() + PATIENCE_S
            while not (path.exists() and path.stat().st_size > 36_000):
                assert process.poll() is None and time.monotonic() < give_up
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_after_kill_9_the_file_opens_with_its_pulses(loop, tmp_path):
    with running(loop, tmp_path / "x.edf") as process:
        process.kill()
    recording = read_recording(tmp_path / "x.edf")
    assert recording.channel("raw").samples >= 2000 and len(pulses(recording)[0]) >= 23


@pytest.mark.slow
@pytest.mark.parametrize(("how", "code"), [("key", 0), ("SIGINT", 130), ("SIGHUP", 130)])
def test_a_key_or_a_signal_disarms_and_the_file_has_every_pulse(loop, tmp_path, how, code):
    near, far = os.openpty()
    with open(near, "wb", buffering=0) as keyboard, open(far) as terminal:
        with running(loop, tmp_path / "x.edf", stdin=terminal) as process:
            keyboard.write(b"x") if how == "key" else process.send_signal(getattr(signal, how))
            report = json.loads(process.communicate(timeout=PATIENCE_S)[0])
        assert not select.select([terminal], [], [], 0)[0]
    assert (process.returncode, report["ended"]) == (code, "stopped")
    assert labels(tmp_path / "x.edf") == ["armed", "stopped", "disarmed"]
    assert report["pulses"] == len(pulses(read_recording(tmp_path / "x.edf"))[0])
