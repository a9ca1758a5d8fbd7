"""``--from``: the flags with which `vectors` and `verilog` take a recording."""

import argparse
from pathlib import Path

from mwave.api.cancel.options import Options
from mwave.api.recorded import Source

from . import cancel, options

_OPTIONS = ("method", "order", "iterations", "stim_rate", "sync", "blank_ms", "keep_hum")


def add_source(parser: argparse.ArgumentParser) -> None:
    """``--from``, and the flags of `cancel` that go with it."""
    group = parser.add_argument_group("the chain's vectors from a recording")
    group.add_argument(
        "--from",
        dest="recording",
        metavar="REC",
        type=Path,
        help="take the samples from this recording, as `mwave cancel` would, and also write the "
        "settings as settings.vh and settings.h",
    )
    group.add_argument(
        "--step",
        type=float,
        metavar="X",
        help="the converter's step in the recording's unit (default: one that suits the recording)",
    )
    options.add_reading(parser)
    options.add_channel(parser)
    cancel.add_method(parser)
    cancel.add_framing(parser)


def chosen_source(args: argparse.Namespace) -> Source | None:
    """What :func:`add_source` collected."""
    if args.recording is None:
        alone = argparse.ArgumentParser()
        add_source(alone)
        for name, default in vars(alone.parse_args([])).items():
            if getattr(args, name) != default:
                raise ValueError(f"--{name.replace('_', '-')} needs --from")
        return None
    if args.trigger_unit and args.trigger is None:
        raise ValueError("--trigger-unit needs --trigger")
    return Source(
        options=Options(**{name: getattr(args, name) for name in _OPTIONS}),
        recording=options.open_recording(args),
        channel=args.channel,
        step=args.step,
        trigger=args.trigger,
        trigger_unit=args.trigger_unit,
    )
