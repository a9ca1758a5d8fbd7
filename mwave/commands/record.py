"""``mwave record``: record live from a board, or record a calibration."""

import argparse
from pathlib import Path

from mwave.api.session import record, record_calibration
from mwave.api.session.plain import USUAL_FS, USUAL_RATE_HZ
from mwave.spec.canceller import CancellerSettings

from . import Report, flags, live
from .stimulus import add_stimulus, given_flags, stimulus_of


def configure(parser: argparse.ArgumentParser) -> None:
    live.add_options(
        parser, lasting="until a key is pressed, or 30 a muscle for --calibration", usual=""
    )
    parser.add_argument(
        "--calibration",
        action="store_true",
        help="stimulate over the range of --width and --amplitude, prompting for rest and effort",
    )
    parser.add_argument(
        "--protocol",
        type=Path,
        metavar="FILE.toml",
        help="for --calibration, up to four muscles and their rate, in place of their flags",
    )
    add_stimulus(parser, amplitude="--calibration needs a dose")
    group = parser.add_argument_group("the signal")
    group.add_argument(
        "--fs",
        type=float,
        default=USUAL_FS,
        metavar="HZ",
        help="the sampling rate (default: %(default)g)",
    )
    group.add_argument(
        "--stim-rate",
        type=float,
        metavar="HZ",
        help=f"pulses a second, of a calibration (default: {USUAL_RATE_HZ:g}) or of another "
        "stimulator (default: found)",
    )
    group.add_argument(
        "--step-uv",
        type=float,
        metavar="UV",
        help="one step of an AD7980, in microvolts at the electrodes (default: record counts)",
    )
    group.add_argument(
        "--mains",
        type=float,
        metavar="HZ",
        help="the mains frequency, which a calibration notes for the loop (default: 50)",
    )
    flags.add_field(group, CancellerSettings, "method", default="the board's best")
    flags.add_field(group, CancellerSettings, "order", default="the method's own")


def run(args: argparse.Namespace) -> Report:
    names = ("seconds", "fs", "stim_rate", "method", "order", "gain", "step_uv")
    shared = {name: getattr(args, name) for name in names}
    shared |= {"channel": args.channel or 0, "bias": args.bias or (), "unused": args.unused or ()}
    _check_dose(args)
    with live.Console(args) as console:
        if args.calibration:
            made = record_calibration(
                args.port,
                args.output,
                stimulus=None if args.protocol else stimulus_of(args),
                protocol=args.protocol,
                ma_per_code=args.ma_per_code,
                mains_hz=args.mains,
                confirm=console.confirm,
                clear_stop=console.clear_stop,
                monitor=console.monitor,
                **shared,
            )
        else:
            made = record(args.port, args.output, monitor=console.monitor, **shared)
    return console.report(made)


def _check_dose(args: argparse.Namespace) -> None:
    def given(*names: str) -> list[str]:
        return [f"--{name}".replace("_", "-") for name in names if getattr(args, name) is not None]

    if not args.calibration:
        for flag in [*given_flags(args), *given("protocol", "mains")]:
            raise ValueError(f"{flag} needs --calibration: without it nothing is stimulated")
    elif args.protocol:
        for flag in [*given_flags(args), *given("stim_rate", "channel")]:
            raise ValueError(f"--protocol decides what {flag} would")
    elif not given("amplitude", "amplitude_ma"):
        raise ValueError(
            "--calibration needs the person's dose, such as --width 100-300 --amplitude 100, or a "
            "--protocol"
        )
