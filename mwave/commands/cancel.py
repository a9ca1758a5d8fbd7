"""``mwave cancel``: remove the stimulation response from a recording."""

import argparse
import os
from functools import partial
from pathlib import Path
from typing import Any

from mwave.api.cancel import Cancellation
from mwave.api.cancel.files import cancel_file
from mwave.api.cancel.options import MEASURING_METHOD, Options
from mwave.outputs import paths_for, write_output
from mwave.recordings import Channel
from mwave.recordings.triggers import UNITS
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.fields import declarations
from mwave.spec.methods import Method
from mwave.storage.files import Outputs

from . import Report, flags, options

_FILES = ("output", "plot", "trace")
_FACTS = (
    *("fs", "frames", "period", "stim_rate", "method", "order", "clocks_per_sample", "pattern"),
    *("source", "hum", "valid_stimulated", "losses", "residues", "kept", "error"),
    *("mismatches", "checked_samples", "settings"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_channel(parser, several=True)
    options.add_output(parser)
    options.add_plot(parser)
    add_cancelling(parser)
    options.add_trace(parser)


def add_cancelling(parser: argparse.ArgumentParser) -> None:
    """Every flag that says how to cancel. :func:`chosen_options` takes all but the trigger's."""
    add_canceller(parser)
    add_framing(parser)


def add_framing(parser: argparse.ArgumentParser) -> None:
    """The flags that say where frames are."""
    group = parser.add_argument_group("framing")
    group.add_argument(
        "--sync",
        choices=("auto", "fixed"),
        default="auto",
        help="auto (the default) finds the pulses, in whichever channel of the file shows them "
        "best; fixed cuts equal frames from sample 0",
    )
    group.add_argument(
        "--stim-rate", type=float, metavar="HZ", help="stimulation pulses a second (default: found)"
    )
    group.add_argument(
        "--trigger",
        metavar="SOURCE",
        help="take the pulses from a channel, the label of annotations or markers, a file of "
        "times, or times with commas between",
    )
    group.add_argument(
        "--trigger-unit",
        choices=UNITS,
        help="the unit of the times that --trigger lists (default: s)",
    )
    group.add_argument(
        "--blank-ms",
        type=float,
        metavar="MS",
        help="milliseconds to blank at the start of each frame, which is just before its pulse "
        "(default: as long as the artefact, or none in fixed frames)",
    )
    group.add_argument(
        "--keep-hum",
        action="store_true",
        help="leave mains hum in (default: it is removed if there is any, unless frames are fixed)",
    )


def add_method(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The canceller's settings, in a group of their own."""
    group = parser.add_argument_group("canceller")
    group.add_argument(
        "--method",
        choices=[str(method) for method in Method],
        help="how to cancel: "
        + "; ".join(f"{method} {method.record.summary}" for method in Method)
        + f" (default: {MEASURING_METHOD}, or the best that a board has)",
    )
    flags.add_field(group, CancellerSettings, "order", default="the method's own")
    about = declarations(CancellerSettings)["iterations"]
    flags.add_flag(group, about, default=about.default)
    return group


def add_canceller(parser: argparse.ArgumentParser, *, engine: str = "auto") -> None:
    """The options that ``demo`` has too."""
    about = declarations(CancellerParams)["cells"]
    flags.add_flag(add_method(parser), about, default=about.default)
    options.add_engine(parser, tuple(options.ENGINES), default=engine)


def canceller_options(args: argparse.Namespace) -> dict[str, Any]:
    """What :func:`add_canceller` collected, as arguments of ``cancel``."""
    names = ("method", "order", "iterations", "cells", "engine", "port")
    return {name: getattr(args, name) for name in names}


def chosen_options(args: argparse.Namespace) -> Options:
    """What :func:`add_cancelling` collected."""
    if args.trigger_unit and args.trigger is None:
        raise ValueError("--trigger-unit needs --trigger")
    framing = {name: getattr(args, name) for name in ("stim_rate", "sync", "blank_ms", "keep_hum")}
    return Options(**canceller_options(args), **framing)


def run(args: argparse.Namespace) -> Report:
    chosen = chosen_options(args)
    options.check_wanted(args)
    recording = options.open_recording(args)
    channels = list(dict.fromkeys(recording.select(args.channel)))
    several = args.channel is not None and recording.find(args.channel) is None
    if several and args.trigger is not None:
        line = recording.find(args.trigger)
        channels = [channel for channel in channels if channel is not line] or channels

    listed = args.trigger is not None and os.path.isfile(args.trigger)
    inputs = [*recording.files, *[args.trigger] * listed]
    targets = _targets(args, channels, several)
    samples, label = sum(x.samples for x in channels), "channels" if several else channels[0].name
    with Outputs(inputs=inputs) as outputs, options.progress_bar(samples, label) as progress:
        staged = [{key: outputs.file(path) for key, path in each.items()} for each in targets]
        done = cancel_file(
            recording,
            channels,
            chosen,
            trigger=args.trigger,
            trigger_unit=args.trigger_unit,
            traces=[files.get("trace") for files in staged],
            finish=partial(_write, staged, args.recording.name, not several),
            progress=progress,
        )
    reports = [report(data, text, paths) for (data, text), paths in zip(done, targets, strict=True)]
    if not several:
        return reports[0]
    return Report(
        _together([each.data for each in reports]),
        "\n\n".join(each.text for each in reports),
        all(each.ok for each in reports),
    )


def facts(result: Cancellation) -> dict[str, Any]:
    """The JSON keys of one channel."""
    signal = result.signal
    assert signal is not None
    return {
        "channel": signal.name,
        "unit": signal.unit,
        "samples": len(result.emg),
        "valid_samples": int(result.valid.sum()),
        "missing_samples": 0 if signal.missing is None else int(signal.missing.sum()),
        "engine": result.settings["engine"],
        "pulses": len(result.pulse_times),
        **{name: getattr(result, name) for name in _FACTS},
    }


def report(data: dict[str, Any], caption: str, paths: dict[str, Path]) -> Report:
    """One channel's :func:`facts` and files in words. A mismatch fails the command."""
    clocks = data["clocks_per_sample"]
    lines = [
        "{channel}: {samples} samples at {fs:.7g} Hz, ".format(**data)
        + f"{data['valid_samples'] / data['samples']:.0%} valid",
        caption,
        options.checked(data["mismatches"], data["checked_samples"], data["samples"])
        + (f", {clocks:.1f} clocks a sample" if clocks else ""),
        "wrote " + ", ".join(map(str, paths.values())),
    ]
    data = data | {key: str(path) for key, path in paths.items()}
    return Report(data, "\n".join(lines), ok=not data["mismatches"])


def caption(result: Cancellation) -> str:
    """What was done to a channel, and how well."""
    return str(result) if result.error else f"{result}\n{result.quality}"


def _write(
    staged: list[dict[str, Path]], source: str, shown: bool, number: int, result: Cancellation
) -> tuple[dict[str, Any], str]:
    """Write a channel's files. Returns its facts, and their summary in words."""
    files = staged[number]
    if "output" in files:
        with options.progress_bar(len(result.emg), "writing", shown=shown) as progress:
            write_output(files["output"], result.outputs(source=source)[0], progress=progress)
    if "plot" in files:
        result.plot(files["plot"], source=source)
    if "trace" in files:
        files["trace"].touch()  # A channel that failed has none.
    return facts(result), caption(result)


def _targets(
    args: argparse.Namespace, channels: list[Channel], several: bool
) -> list[dict[str, Path]]:
    """Each channel's files."""
    paths = {key: path for key in _FILES if (path := getattr(args, key)) is not None}
    if not several:
        return [paths]
    names = [channel.name for channel in channels]
    columns = (paths_for(path, names) for path in paths.values())
    return [dict(zip(paths, row, strict=True)) for row in zip(*columns, strict=True)]


def _together(channels: list[dict[str, Any]]) -> dict[str, Any]:
    """Each channel's keys, and beside them the values that all share, or else null."""
    shared = {
        key: value if all(each[key] == value for each in channels) else None
        for key, value in channels[0].items()
    }
    if compared := [each["mismatches"] for each in channels if each["mismatches"] is not None]:
        shared["mismatches"] = sum(compared)
    checked = sum(each["checked_samples"] for each in channels)
    return shared | {"checked_samples": checked, "channels": channels}
