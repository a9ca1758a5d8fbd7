"""The terminal of `record` and `run`."""

import argparse
import fcntl
import os
import signal
import subprocess
import sys
import termios
import threading

import pytest

from mwave import read_recording
from mwave.commands import live
from mwave.live.terminal import read_line


def console(*words, keys=""):
    parser = argparse.ArgumentParser()
    live.add_options(parser, lasting="", usual="")
    return live.Console(parser.parse_args(["--port", "sim", "-o", "x.edf", *words]), keys)


@pytest.fixture
def keyboard(monkeypatch):
    """Standard input is a pipe, whose other end this is."""
    far, near = os.pipe()
    with open(far) as stdin, open(near, "wb", buffering=0) as typing:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield typing


def test_a_question_takes_its_own_line_and_no_more_and_can_be_withdrawn(keyboard):
    withdrawn = threading.Event()
    keyboard.write(b"clear\ny\n")
    assert [read_line(withdrawn), read_line(withdrawn)] == ["clear\n", "y\n"]
    threading.Timer(0.01, withdrawn.set).start()
    assert read_line(withdrawn) is None


def test_only_its_own_word_or_flag_clears_a_stop(keyboard):
    assert (console("--yes").clear_stop, console("--yes", "--clear-stop").clear_stop) == (
        False,
        True,
    )
    keyboard.write(b"y\n Clear \n")
    assert [console().clear_stop("A stop is latched.") for _ in range(2)] == [False, True]


def test_tuning_keys_are_passed_on_until_another_key_stops():
    made, typed = console(keys="+-"), iter(["+", "-", "+x", ""])
    made._pressed, monitor = lambda: next(typed), made.monitor
    assert [monitor.stop(), monitor.stop(), monitor.keys()] == [False, False, "+-"]
    assert [monitor.stop(), monitor.keys(), monitor.stop()] == [True, "", True]


def test_bias_and_unused_reach_the_board_and_the_file(mwave, tmp_path):
    words = ("record", "--port", "sim:ads1299", "--seconds", 0.1, "-o", tmp_path / "x.edf")
    assert mwave(*words, "--bias", "3,0", "--unused", "6,7").code == 0
    source = read_recording(tmp_path / "x.edf").settings["source"]
    assert (source["bias"], source["unused"]) == ([0, 3], [6, 7])
    for flags, message in ((("--bias", "a"), "such as 0,3"), (("--unused", "0"), "is needed")):
        outcome = mwave(*words, *flags)
        assert (outcome.code, message in outcome.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "moment", "signalled"),
    [(["--yes"], b"1 s", True), (["--yes"], b"1 s", False), ([], b"[y/N]", True)],
    ids=["running", "running, with no signal", "asking"],
)
def test_a_closed_terminal_exits_130(pytestconfig, tmp_path, flags, moment, signalled):
    def attach():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        if signalled:
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)

    loop, path = pytestconfig.rootpath / "tests/promises/stored/loop-1.json", tmp_path / "x.edf"
    command = [sys.executable, "-m", "mwave", "run", loop, "--port", "sim", "-o", path, *flags]
    near, far = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), far)
    with subprocess.Popen(command, start_new_session=True, preexec_fn=attach, **streams) as process:
        try:
            os.close(far)
            with open(near, "rb", buffering=0) as screen:
                shown = b""
                while moment not in shown:
                    shown += screen.read(1000)
            assert process.wait(120) == 130
        finally:
            process.kill()
    if flags:
        labels = [event.label for event in read_recording(path).events]
        assert labels == ["armed", "stopped", "disarmed"]
