"""The flags that describe one muscle's stimulus, for ``record``, ``calibrate`` and ``loop``."""

import argparse
import re
from dataclasses import replace
from typing import Any

from mwave.api.calibrate.stimulus import USUAL
from mwave.spec.controller import ControllerSettings
from mwave.spec.protocol import TRIGGERED, MuscleProtocol

from . import flags

#: Each by its place among the arguments.
FLAGS = {
    "width": "--width",
    "amplitude": "--amplitude",
    "amplitude_ma": "--amplitude-ma",
    "ma_per_code": "--ma-per-code",
    "train": "--train",
    "time_limit": "--time-limit",
    "rise_pulses": "--rise-pulses",
    "smoothing": "--smoothing",
    "outputs": "--stim-channels",
}
_DECIMAL = r"(\d+\.?\d*|\.\d+)"


def add_stimulus(
    parser: argparse.ArgumentParser, *, usual: str = "", amplitude: str = "", outputs: bool = True
) -> None:
    """The options that :func:`stimulus_of` takes, with or without a choice of ``outputs``.

    In their help ``usual`` goes before each default, and ``amplitude`` in place of that one's.
    """
    group = parser.add_argument_group(
        "stimulus", "Effort moves the one that is given as a range. With none, the dose is fixed."
    )
    group.add_argument(
        *flags.WIDTH,
        type=_range,
        metavar="US[-US]",
        help=f"the width of each phase, in microseconds (default: {usual}100-300)",
    )
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--amplitude",
        type=_range,
        metavar="CODE[-CODE]",
        help=f"the amplitude code ({amplitude or f'default: {usual}100'})",
    )
    either.add_argument(
        "--amplitude-ma",
        type=_currents,
        metavar="MA[-MA]",
        help="the current in milliamperes, in place of the code; it needs --ma-per-code",
    )
    group.add_argument(
        "--ma-per-code",
        type=float,
        metavar="MA",
        help=f"the output stage's current for one amplitude code (default: {usual}not known)",
    )
    group.add_argument(
        "--train",
        type=float,
        metavar="S",
        help=f"effort starts one train of this many seconds (default: {usual}proportional control)",
    )
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="S",
        help="the most seconds above the baseline, until effort has ended "
        f"(default: {usual}{USUAL.time_limit_s:g})",
    )
    group.add_argument(
        "--rise-pulses",
        type=int,
        metavar="N",
        help="the fewest pulses in which the stimulus may cross its whole range "
        f"(default: {usual}those of 0.4 s)",
    )
    flags.add_field(group, ControllerSettings, "smoothing", default=f"{usual}2 at 25 Hz")
    if outputs:
        group.add_argument(
            "--stim-channels",
            "--outputs",
            dest="outputs",
            type=_channels,
            metavar="LIST",
            help=f"the stimulator channels to drive, of 0,1,2,3 (default: {usual}0)",
        )


def given_flags(args: argparse.Namespace) -> list[str]:
    """Those of :func:`add_stimulus` that the user gave."""
    return [flag for name, flag in FLAGS.items() if getattr(args, name, None) is not None]


def stimulus_of(args: argparse.Namespace, usual: MuscleProtocol = USUAL) -> MuscleProtocol:
    """What :func:`add_stimulus` collected. ``usual`` has whatever was not given."""
    changes: dict[str, Any] = {}
    if amplitudes := args.amplitude or args.amplitude_ma:
        changes |= {"amplitude": args.amplitude, "amplitude_ma": args.amplitude_ma}
        if amplitudes[0] != amplitudes[1] and isinstance(usual.width_us, tuple):
            changes["width_us"] = usual.width_us[-1]
    if args.train is not None:
        changes |= {"mode": TRIGGERED, "train_s": args.train}
    if args.rise_pulses is not None:
        changes |= {"rise_pulses": args.rise_pulses, "rise_s": None}
    plain = {"width_us": args.width, "time_limit_s": args.time_limit, "smoothing": args.smoothing}
    plain["output"] = getattr(args, "outputs", None)
    return replace(usual, **changes | {name: x for name, x in plain.items() if x is not None})


def _range(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)(?:[-:](\d+))?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number or a range like 100-300")
    return int(match[1]), int(match[2] or match[1])


def _currents(text: str) -> tuple[float, float]:
    if not (match := re.fullmatch(f"{_DECIMAL}(?:[-:]{_DECIMAL})?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or a range like 5-17.5")
    return float(match[1]), float(match[2] or match[1])


def _channels(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+(,\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,1")
    return tuple(map(int, text.split(",")))
