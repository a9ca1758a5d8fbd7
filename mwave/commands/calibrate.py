"""``mwave calibrate``: set the controller's threshold and gain from a recording."""

import argparse
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mwave.api.calibrate import Span, calibrate
from mwave.api.session.dose import describe_pulses, describe_thresholds
from mwave.api.session.recorded import (
    calibrate_recording,
    is_calibration,
    recorded_protocol,
    traced,
)
from mwave.recordings import read_trigger
from mwave.recordings.triggers import UNITS
from mwave.spec.canceller import CancellerSettings
from mwave.spec.controller import GAIN_ONE
from mwave.spec.methods import DEFAULT_METHOD
from mwave.storage.calibration import CalibratedMuscle, Calibration
from mwave.storage.files import Outputs
from mwave.storage.loop_settings import write_settings

from . import Report, flags, options
from .stimulus import add_stimulus, given_flags, stimulus_of

_PASSED_ON = ("rest", "effort", "step", "method", "order", "stim_rate", "blank_ms", "engine")
_NUMBER = r"\s*(-?(?:\d+\.?\d*|\.\d+))\s*"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_channel(parser)
    for name, meaning in (("rest", "rest under stimulation"), ("effort", "full effort")):
        parser.add_argument(
            f"--{name}",
            type=_spans,
            action="extend",
            metavar="FROM-TO",
            help=f"seconds of {meaning}; several with commas between (default: as prompted, in a "
            "file of `record --calibration`)",
        )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE.json",
        help="the file to write the loop's settings to",
    )
    parser.add_argument(
        "--step",
        type=float,
        metavar="SIZE",
        help="one step of the loop's converter, in the recording's unit (default: as recorded, or "
        "1 for counts)",
    )
    parser.add_argument(
        "--mains",
        type=float,
        metavar="HZ",
        help="the mains frequency (default: as recorded, or 50)",
    )
    add_stimulus(parser, usual="as recorded, or ")
    group = parser.add_argument_group("as for cancel")
    add_method(group)
    group.add_argument(
        "--stim-rate", type=float, metavar="HZ", help="stimulation pulses a second (default: found)"
    )
    group.add_argument(
        "--trigger",
        metavar="SOURCE",
        help="take the pulses from a channel, a label, a file of times, or a list of times",
    )
    group.add_argument(
        "--trigger-unit", choices=UNITS, help="the unit of listed times (default: s)"
    )
    group.add_argument(
        "--blank-ms",
        type=float,
        metavar="MS",
        help="milliseconds to blank at the start of each frame (default: as long as the artefact)",
    )
    options.add_engine(parser, default="golden")


def add_method(group: argparse._ActionsContainer) -> None:
    """``--method`` and ``--order``, which ``loop`` has too."""
    flags.add_field(group, CancellerSettings, "method", default=DEFAULT_METHOD)
    flags.add_field(group, CancellerSettings, "order", default="the method's own")


def run(args: argparse.Namespace) -> Report:
    if args.trigger_unit and args.trigger is None:
        raise ValueError("--trigger-unit needs --trigger")
    recording = options.open_recording(args)
    prompted = is_calibration(recording)
    if not prompted and not (args.rest and args.effort):
        raise ValueError(
            f"{args.recording} was not made by `record --calibration`, so --rest and --effort must "
            "say which seconds are which"
        )
    given = {name: getattr(args, name) for name in _PASSED_ON}
    given |= {"mains_hz": args.mains, "ma_per_code": args.ma_per_code}
    if set(given_flags(args)) - {"--ma-per-code"}:
        given["stimulus"] = stimulus_of(
            args, *recorded_protocol(recording).muscles[:1] if prompted else ()
        )
    live = "mwave_session" in recording.settings
    channel = recording.channel("raw" if live and args.channel is None else args.channel)
    if args.trigger is not None:
        given["trigger"] = read_trigger(recording, channel, args.trigger, unit=args.trigger_unit)
    listed = [args.trigger] if args.trigger and os.path.isfile(args.trigger) else []
    with Outputs(inputs=[*recording.files, *listed]) as outputs:
        path = outputs.file(args.output)
        with options.progress_bar(channel.samples, channel.name) as progress:
            given = {name: value for name, value in given.items() if value is not None}
            if prompted:
                found = calibrate_recording(
                    recording, channel=args.channel, progress=progress, **given
                )
            else:
                if live:
                    given.setdefault("step", recording.settings["step"])
                found = traced(calibrate(channel, progress=progress, **given), recording, channel)
        write_settings(path, found)

    muscles, unit = [_facts(found, each) for each in found.muscles], found.unit or "units"
    data = found.as_json() | muscles[0] | {"muscles": muscles, "output": str(args.output)}
    lines = [
        *(line for each in found.muscles for line in _lines(found, each, channel.name)),
        f"wrote {args.output}, for samples at {found.fs:g} Hz in steps of {found.step:.4g} {unit}",
    ]
    return Report(data, "\n".join(lines))


def _facts(found: Calibration, muscle: CalibratedMuscle) -> dict[str, Any]:
    return {
        "name": muscle.name,
        "channel": muscle.loop.emg,
        "rest": muscle.rest,
        "effort": muscle.effort,
        "threshold": muscle.on,
        "release": muscle.off,
        "full_at": muscle.full_at,
        "gain": muscle.loop.controller.gain / GAIN_ONE / found.step,
        "margin_db": 20 * math.log10(muscle.effort / muscle.rest) if muscle.rest else None,
    }


def _lines(found: Calibration, muscle: CalibratedMuscle, signal: str) -> Iterator[str]:
    loop, law = muscle.loop, muscle.loop.controller
    ends = (
        loop.modulation.apply(found.settings.orders[loop.outputs[0]], x)
        for x in (law.baseline, law.full)
    )
    yield (
        f"{muscle.name or signal}: rest reaches {muscle.rest:.3g}, effort is {muscle.effort:.3g} "
        f"{found.unit or 'units'} RMS"
    )
    yield f"  {describe_thresholds(muscle, found.unit)}"
    yield f"  {describe_pulses(next(ends), next(ends), found.ma_per_code)}"


def _spans(text: str) -> list[Span]:
    matches = [re.fullmatch(f"{_NUMBER}[-:]{_NUMBER}", part) for part in text.split(",")]
    if not all(matches):
        raise argparse.ArgumentTypeError(f"{text!r} is not seconds such as 27-46 or 5-9,12.5-20")
    return [(float(match[1]), float(match[2])) for match in matches if match]
