"""``mwave selftest``: prove a board, its link and its converter."""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from mwave.api.selftest import selftest
from mwave.link.emulator import TROUBLES
from mwave.storage.files import whole_file

from . import Report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        required=True,
        help="the board's serial port; sim or sim:ads1299 simulates a board's gates",
    )
    parser.add_argument("--yes", action="store_true", help="skip the checks that need hands")
    parser.add_argument(
        "--trouble",
        action="append",
        default=[],
        choices=TROUBLES,
        metavar="NAME",
        help=f"with --port sim, make something go wrong: {', '.join(TROUBLES)}",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="keep the report, to attach to a bug"
    )


def _ask(words: str) -> None:
    print(f"{words} Then press Enter.", end=" ", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise EOFError


def run(args: argparse.Namespace) -> Report:
    hands = not args.yes and sys.stdin.isatty()
    try:
        result = selftest(
            args.port,
            ask=_ask if hands else None,
            troubles=args.trouble,
            progress=print if sys.stderr.isatty() else None,
        )
    except EOFError:
        raise KeyboardInterrupt from None
    if args.output:
        with whole_file(args.output) as scratch:
            scratch.write_text(f"{result}\n", encoding="utf-8")
    data = {**result.facts, "checks": list(map(asdict, result.checks)), "failed": result.failed}
    seen = sys.stderr.isatty() and sys.stdout.isatty()  # Each check was shown as it ended.
    return Report(data, result.verdict if seen else str(result), ok=not result.failed)
