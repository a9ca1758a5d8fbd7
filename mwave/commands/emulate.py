"""``mwave emulate``: a simulated board on a serial port."""

import argparse
import contextlib
import sys

from mwave.boards.targets import BOARDS
from mwave.link import SimulatedBoard
from mwave.spec.converters import AD7980, CONVERTERS

from . import Report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "board",
        metavar="BOARD",
        choices=BOARDS,
        help=f"the board to simulate: {' or '.join(BOARDS)}",
    )
    add_converter(parser)


def add_converter(parser: argparse.ArgumentParser) -> None:
    """The flag that chooses a board's converter."""
    parser.add_argument(
        "--converter",
        type=str.lower,
        choices=CONVERTERS,
        default=AD7980.name,
        help="the converter on the board's pins; an ads1298 or ads1299 gives a ulx3s eight "
        "channels at 2 kHz (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> Report:
    simulated = SimulatedBoard(args.board, converter=args.converter)
    with simulated as board, contextlib.suppress(KeyboardInterrupt):
        print(f"A simulated {args.board} is on {board.port}; Ctrl-C ends it.", file=sys.stderr)
        board.wait()
        raise RuntimeError("the simulation failed")
    return Report({"board": args.board, "port": board.port}, f"Closed {board.port}")
