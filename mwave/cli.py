"""The command line: dispatch, exit codes, warnings and ``--json``, the same for every command."""

import argparse
import contextlib
import importlib
import json
import math
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from mwave import __version__

COMMANDS = {
    "demo": "run a generated recording through the simulated hardware",
    "cancel": "remove the stimulation response from a recording",
    "evoked": "measure the M-wave and any reflex after each pulse",
    "study": "clean many recordings, and gather them in two tables and a page",
    "info": "list a recording's channels, clipping and stimulation",
    "reproduce": "print the published tables beside the hardware's results",
    "record": "record live from a board, or record a calibration",
    "calibrate": "set the controller's threshold and gain from a recording",
    "run": "run the closed loop on a board, and record it",
    "loop": "simulate closed-loop stimulation of a model muscle",
    "velocity": "estimate conduction velocity between two channels",
    "denoise": "bring out contractions in a weak, spiky EMG",
    "intent": "train or run the intent recogniser",
    "vectors": "write golden vectors for a block",
    "check": "run vectors through a block's hardware",
    "verilog": "export a block as Verilog",
    "measure": "place and route a block, and report its size and speed",
    "build": "build a bitstream for a board",
    "program": "load a bitstream that is already built into a board",
    "selftest": "check a board, its link and its converter, without arming it",
    "emulate": "run a simulated board on a serial port",
}


class _Parser(argparse.ArgumentParser):
    """Gives every command and subcommand ``--json``, and keeps usage errors to one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would stop working when a later flag shares it.
        super().__init__(allow_abbrev=False, **options)
        self.add_argument(
            "--json",
            action="store_true",
            default=argparse.SUPPRESS,
            help="print one JSON object instead of text",
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mwave: error: {message} (see {self.prog} --help)\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="mwave", description="Remove the M-wave from EMG, in FPGA hardware.")
    parser.add_argument("--version", action="version", version=f"mwave {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:  # Importing only this one keeps `mwave --help` quick.
            module = importlib.import_module(f"mwave.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _plain(value: Any) -> Any:
    """``value`` in JSON's own types, which have no NaN."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _fail(error: object, code: int) -> int:
    if isinstance(error, OSError) and error.strerror:
        error = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    print(f"mwave: error: {error}", file=sys.stderr)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    warned: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in warned:
            warned.append(str(message))
            print(f"mwave: warning: {message}", file=sys.stderr)

    # Being terminated unwinds as Ctrl-C does, so that no partial output stays behind.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show
            report = args.run(args)
    except SystemExit as usage:
        return int(usage.code or 0)
    except (ValueError, OSError, ImportError) as error:
        return _fail(error, 2)
    except MemoryError:
        return _fail("not enough memory for this input", 2)
    except RuntimeError as error:
        return _fail(error, 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    finally:
        signal.signal(signal.SIGTERM, previous)

    as_json = getattr(args, "json", False)
    text = json.dumps(_plain({**report.data, "warnings": warned})) if as_json else report.text
    try:
        print(text, flush=True)
    except BrokenPipeError:  # The reader left, as `head` does. Python must not flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 130 if report.interrupted else 0 if report.ok else 1
