"""What ``record`` and ``run`` share: their options, the terminal, and their report."""

import argparse
import math
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from mwave.api.session import Monitor, Recorded
from mwave.api.session.bench import SIMULATED, Confirm
from mwave.link.reasons import describe_faults
from mwave.link.troubles import TROUBLES
from mwave.live.keys import any_key
from mwave.live.terminal import Terminal, read_line
from mwave.spec.stimulator import Fault

from . import Report

_HANGUP = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []


def add_options(parser: argparse.ArgumentParser, *, lasting: str, usual: str) -> None:
    """The board, the file and the ways to watch. ``lasting`` and ``usual`` are defaults' words."""
    parser.add_argument(
        "--port",
        required=True,
        metavar="DEVICE",
        help=f"the board's serial port; or {SIMULATED} for a model of a board and a muscle, and "
        f"{SIMULATED}:ads1299 or {SIMULATED}:ads1298 for one with eight channels",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT.edf",
        help="the recording, which is written as it is made",
    )
    parser.add_argument(
        "--seconds", type=float, metavar="S", help=f"how long to record (default: {lasting})"
    )
    parser.add_argument("--yes", action="store_true", help="arm the stimulator without asking")
    parser.add_argument(
        "--clear-stop", action="store_true", help="clear a latched emergency stop without asking"
    )
    group = parser.add_argument_group("watching")
    group.add_argument(
        "--view", action="store_true", help="serve a live page to this machine's browser"
    )
    group.add_argument(
        "--view-port",
        type=int,
        metavar="N",
        help="serve the live page of --view on this port (default: any)",
    )
    group.add_argument(
        "--lsl", action="store_true", help="publish signals and events on Lab Streaming Layer"
    )
    group.add_argument(
        "--speed",
        type=float,
        metavar="X",
        help=f"run --port {SIMULATED} at this multiple of real time, or at inf (default: 1 on a "
        "terminal, with --view or --lsl, or with no end; otherwise inf)",
    )
    group.add_argument(
        "--trouble",
        action="append",
        metavar="NAME[:CHANNEL][@START][+SECONDS]",
        help=f"with --port {SIMULATED}, rehearse a trouble, from START seconds into the recording: "
        + "; ".join(f"{name}, {what}" for name, what in TROUBLES.items()),
    )
    group = parser.add_argument_group("an ADS1298 or ADS1299")
    group.add_argument(
        "--channel",
        type=int,
        metavar="N",
        help=f"the channel that the loop listens to, from 0 to 7 (default: {usual or 0})",
    )
    group.add_argument(
        "--gain",
        type=int,
        metavar="N",
        help=f"every channel's gain (default: {usual or '6 on the ADS1298, 12 on the ADS1299'})",
    )
    for flag, meaning in (
        ("--bias", "the channels whose common mode the reference electrode opposes"),
        ("--unused", "the channels that have no electrodes, and are switched off"),
    ):
        group.add_argument(
            flag, type=_channels, metavar="N,N...", help=f"{meaning} (default: {usual or 'none'})"
        )


def _channels(text: str) -> tuple[int, ...]:
    try:
        return () if text == "none" else tuple(sorted({int(each) for each in text.split(",")}))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give channels such as 0,3 or none, not {text!r}"
        ) from None


class Console:
    """The terminal during a recording: its ``monitor`` speaks there, and is stopped from there.

    Any key stops, but for the ``keys``, which the monitor passes on.
    """

    def __init__(self, args: argparse.Namespace, keys: str = "") -> None:
        self._yes, self._keys = args.yes, keys
        self._cleanup, self._listening = ExitStack(), ExitStack()
        self._pressed: Callable[[], str] | None = None
        self._typed = ""
        self._watching = self._interrupted = self._stopped = False
        self._withdrawn = threading.Event()
        self._terminal = Terminal()
        #: Whether a latched emergency stop may be cleared, or how to ask. `--yes` is no answer.
        self.clear_stop: bool | Confirm = args.clear_stop or (not args.yes and self._confirm_clear)
        rehearsed = self._terminal.is_screen and args.port.partition(":")[0] == SIMULATED
        self.monitor = Monitor(
            view=args.view or args.view_port is not None,
            view_port=args.view_port or 0,
            lsl=args.lsl,
            speed=1 if args.speed is None and rehearsed else args.speed,
            troubles=args.trouble or (),
            say=self._say,
            progress=self._progress,
            stop=self._stopping,
            keys=self._take_keys if keys else None,
            withdraw=self._withdrawn.set,
        )

    def __enter__(self) -> Self:
        # A terminal may be closed at any moment. Until the recording that is as good as Ctrl-C.
        _handle(self._cleanup, _HANGUP, signal.default_int_handler)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._unwatch()
        self._cleanup.close()
        self._terminal.show("")
        if self._terminal.closed():
            self._interrupted = True
            for number in _HANGUP:  # Its shell may pass the signal on a second time.
                signal.signal(number, signal.SIG_IGN)
            if kind:
                raise KeyboardInterrupt

    def confirm(self, dose: str) -> bool:
        """Show the ``dose``, and ask whether to arm."""
        self._say(dose)
        answer = "yes" if self._yes else self._ask("Arm the stimulator? [y/N] ")
        if answer is None and not self._withdrawn.is_set():
            raise ValueError("not armed: nobody answered; --yes arms without the question")
        if agreed := answer in ("y", "yes"):
            self._watch()
        return agreed

    def report(self, made: Recorded) -> Report:
        """What was ``made``. A fault fails the command."""
        data = {name: value for name, value in vars(made).items() if name != "path"}
        data |= {"seconds": made.samples / made.fs, "output": made.path}
        lines = [
            f"Wrote {made.path}: {data['seconds']:.1f} s at {made.fs:g} Hz, {made.pulses} pulses, "
            f"{made.lost_samples} samples lost"
        ]
        if made.faults:
            words = describe_faults(Fault(sum(Fault[name.upper()] for name in made.faults)))
            self._say(f"mwave: error: a fault ended the stimulation: {made.cause}. {words}")
        return Report(data, "\n".join(lines), ok=not made.faults, interrupted=self._interrupted)

    def _confirm_clear(self, text: str) -> bool:
        return self._ask(f'{text} Type "clear" to clear it: ') == "clear"

    def _ask(self, question: str) -> str | None:
        self._unwatch()
        self._terminal.write(question)
        answer = read_line(self._withdrawn)
        if answer is None:
            self._say("")
        return answer and answer.strip().lower()

    def _watch(self) -> None:
        """From here on a key or a signal asks the session to stop, which it does in good order."""
        if self._watching:
            return
        self._watching = True
        _handle(self._listening, [signal.SIGINT, signal.SIGTERM, *_HANGUP], self._signalled)
        self._pressed = self._listening.enter_context(any_key())
        other = " other" * bool(self._keys)
        self._say(f"Any{other} key stops." if self._pressed else "Ctrl-C stops.")

    def _unwatch(self) -> None:
        self._watching, self._pressed = False, None
        self._listening.close()

    def _signalled(self, number: int, _: object) -> None:
        if self._interrupted and number not in _HANGUP:  # The first one was not enough.
            raise KeyboardInterrupt
        self._interrupted = True

    def _stopping(self) -> bool:
        typed = self._pressed() if self._pressed else ""
        self._stopped |= any(key not in self._keys for key in typed)
        self._typed += typed
        return self._stopped or self._interrupted or self._terminal.closed()

    def _take_keys(self) -> str:
        typed, self._typed = self._typed, ""
        return "" if self._stopped else typed

    def _say(self, text: str) -> None:
        self._terminal.show("")
        # While it records, what is said is a prompt for a person who may not be looking.
        bell = "\a" * (self._terminal.is_screen and bool(self._pressed))
        self._terminal.write(f"{text}{bell}\n")

    def _progress(self, seconds: float) -> None:
        self._watch()
        self._terminal.show(f"{math.floor(seconds)} s")


def _handle(until: ExitStack, numbers: Sequence[int], handler: Callable[..., object]) -> None:
    for number in numbers:
        if signal.getsignal(number) is not signal.SIG_IGN or number == signal.SIGINT:
            until.callback(signal.signal, number, signal.signal(number, handler))
