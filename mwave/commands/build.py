"""``mwave build``: a bitstream for a board."""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from mwave.api.build import DESIGNS, LIMITS, build
from mwave.api.intent import IntentModel
from mwave.api.intent.walker import GENTLE_AMPLITUDE
from mwave.boards.targets import BOARDS
from mwave.spec.canceller import CancellerParams
from mwave.spec.fields import declarations
from mwave.spec.framer import FramerParams
from mwave.spec.stimulator import StimulatorParams
from mwave.spec.walker import PAPER_WIDTH_US

from . import Report, flags
from .emulate import add_converter

_RESIZED = ("methods", "max_order", "max_length", "cells")
_PARTS = ("detector", "guard", "hum")


class _Usual(list[str]):
    """Choices to show, of a flag for which a board's own file can bring others."""

    def __contains__(self, word: object) -> bool:
        return True


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "board",
        metavar="BOARD",
        choices=_Usual(BOARDS),
        help=f"the board to build for: {', '.join(BOARDS)}, or a .py file that describes one",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("build"),
        help="where to write the bitstream and its timing log (default: %(default)s)",
    )
    usual = ", ".join(f"{each.usual_size} on the {name}" for name, each in BOARDS.items())
    parser.add_argument(
        "--size",
        type=str.upper,
        choices=_Usual(size for each in BOARDS.values() for size in each.chips),
        help=f"the board's chip (default: {usual})",
    )
    parser.add_argument(
        "--design",
        choices=DESIGNS,
        default=DESIGNS[0],
        help="build the M-wave canceller, or the walker (default: %(default)s)",
    )
    add_converter(parser)
    parser.add_argument(
        "--program",
        action="store_true",
        help="load the bitstream into the board, with openFPGALoader",
    )
    parser.add_argument(
        "--synth-only",
        action="store_true",
        help="stop after synthesis, with the netlist and the area of each part",
    )
    parser.add_argument("--seed", type=int, help="the placer's seed (default: the recorded one)")
    parser.add_argument(
        "--tries",
        type=int,
        metavar="N",
        help="seeds to try until one meets timing (default: 3, or 1 with --seed)",
    )
    canceller = parser.add_argument_group("the canceller")
    for name in _RESIZED:
        flags.add_field(canceller, CancellerParams, name, default="the board's own")
    parts = parser.add_argument_group("parts, by default those that the board has")
    parts.add_argument("--no-loop", action="store_true", help="leave out the closed loop")
    for name in _PARTS:
        flags.add_flag(
            parts, declarations(FramerParams)[name], action=argparse.BooleanOptionalAction
        )
    stimulator = parser.add_argument_group("the stimulator's limits")
    for name in LIMITS:
        flags.add_field(stimulator, StimulatorParams, name, default="the board's own")
    walker = parser.add_argument_group("the walker")
    walker.add_argument(
        "--model",
        type=Path,
        help="the walker's trained model, from `mwave intent train` (default: an example)",
    )
    walker.add_argument(
        "--amplitude",
        type=int,
        metavar="CODE",
        help=f"the amplitude code of the walker's pulses (default: {GENTLE_AMPLITUDE})",
    )
    walker.add_argument(
        *flags.WIDTH,
        type=int,
        metavar="US",
        help=f"the width of each phase, in microseconds (default: {PAPER_WIDTH_US})",
    )


def run(args: argparse.Namespace) -> Report:
    made = build(
        args.board,
        args.output,
        size=args.size,
        design=args.design,
        converter=args.converter,
        **{name: getattr(args, name) for name in (*_RESIZED, *_PARTS)},
        loop=not args.no_loop,
        limits={name: value for name in LIMITS if (value := getattr(args, name)) is not None},
        model=None if args.model is None else IntentModel.load(args.model),
        amplitude=args.amplitude,
        width_us=args.width,
        seed=args.seed,
        tries=args.tries,
        place=not args.synth_only,
        program=args.program,
        progress=_show,
    )
    found, parts = made.measurement, {name: asdict(area) for name, area in made.parts.items()}
    total = {
        key: getattr(found, key) if found else sum(area[key] for area in parts.values())
        for key in ("luts", "ffs", "dsps", "brams")
    }
    data = {
        **total,
        **{key: getattr(made, key) for key in ("clock_mhz", "bitstream", "device", "seed")},
        "fmax_mhz": found and found.fmax_mhz,
        "parts": parts,
        "netlist": made.netlist,
        "board": args.board,
        "design": args.design,
        "converter": args.converter,
        "programmed": args.program,
    }
    lines = [f"{made.device}: {_area(**total)}"]
    lines += [f"  {name:<11}{_area(**area)}" for name, area in parts.items()]
    if found:
        lines += [f"Meets {made.clock_mhz:g} MHz with seed {made.seed}: {found.fmax_mhz:.1f} MHz"]
        lines += [f"{'Wrote and loaded' if args.program else 'Wrote'} {made.bitstream}"]
    else:
        lines += [f"Wrote {made.netlist}. It is not placed, so it may neither fit nor meet timing"]
    return Report(data, "\n".join(lines))


def _area(luts: int, ffs: int, dsps: int, brams: int) -> str:
    return f"{luts} LUT4, {ffs} flip-flops, {dsps} DSP, {brams} block RAM"


def _show(step: str) -> None:
    if sys.stderr.isatty():
        print(step, file=sys.stderr, flush=True)
