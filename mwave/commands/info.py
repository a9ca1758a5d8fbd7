"""``mwave info``: a recording's channels, rates, units, clipping, gaps and stimulation."""

import argparse
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

from mwave.api.info import summarise
from mwave.recordings import Channel

from . import Report, options

_COLUMNS = ("#", "name", "rate (Hz)", "samples", "unit", "range", "clipped", "gaps", "stimulation")
_MOST_LABELS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)


def run(args: argparse.Namespace) -> Report:
    recording = options.open_recording(args)
    # A copy of each channel lets go of its samples before the next is read.
    channels = [_describe(replace(channel)) for channel in recording.channels]
    events = Counter(event.label for event in recording.events)
    if any(channel["fs"] is None and channel["emg"] for channel in channels):
        warnings.warn("the file gives no sampling rate: use --fs to look for pulses", stacklevel=1)

    seconds = max((each["seconds"] or 0 for each in channels), default=0)
    title = f"{args.recording}: {recording.format}" + f", {seconds:.6g} s" * bool(seconds)
    if recording.segments > 1:
        title += f", {recording.segments} segments end to end"
    rows = [_COLUMNS, *(_row(number, each) for number, each in enumerate(channels))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if events:
        counts = [f"{count} x {label!r}" for label, count in events.most_common(_MOST_LABELS)]
        lines.append("events: " + ", ".join(counts) + ", ..." * (len(events) > _MOST_LABELS))
    data: dict[str, Any] = {
        "format": recording.format,
        "channels": channels,
        "events": dict(events),
    }
    data["segments"] = recording.segments
    return Report(data, "\n".join([title, *lines]))


def _describe(channel: Channel) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "name": channel.name,
        "fs": channel.rate,
        "samples": channel.samples,
        "unit": channel.unit,
        "start": channel.start,
        "breaks": list(channel.breaks),
        "seconds": channel.rate and channel.samples / channel.rate,
        "emg": channel.could_be_emg,
        **dict.fromkeys(("min", "max", "stimulation", "valid")),
        **dict.fromkeys(("clipped", "gaps", "missing"), 0),
    }
    if not channel.samples:
        return facts
    try:
        _ = channel.values
    except ValueError as error:  # This is the command for looking into a file that others refuse.
        channel = replace(channel, allow_non_finite=True)
        _ = channel.values
        warnings.warn(str(error), stacklevel=1)
    rate = channel.rate if channel.could_be_emg else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* missing or frozen samples")  # The table shows them.
        signal = channel if channel.cleaned else channel.values
        summary = summarise(signal, rate, missing=channel.missing)
    facts |= {"min": summary.low, "max": summary.high, "clipped": summary.clipped}
    facts |= {"gaps": len(summary.gaps), "missing": sum(b - a for a, b in summary.gaps)}
    facts["valid"] = summary.valid
    if found := summary.stimulation:
        first, last = channel.start + found.pulses[[0, -1]] / channel.fs
        facts["stimulation"] = {
            "rate": found.rate,
            "period": found.period,
            "pulses": len(found.pulses),
            "first": first,
            "last": last,
            "pattern": found.pattern,
        }
    return facts


def _row(number: int, facts: dict[str, Any]) -> tuple[str, ...]:
    found = facts["stimulation"]
    if found:
        stimulation = "{rate:.4g} Hz, {pulses} pulses from {first:.1f} to {last:.1f} s".format(
            **found
        )
        stimulation += f", {found['pattern']}" * bool(found["pattern"])
    elif facts["valid"] is not None:
        stimulation = f"cleaned, {facts['valid']:.0%} valid"
    else:
        stimulation = "none found" if facts["emg"] and facts["fs"] else "-"
    return (
        str(number),
        facts["name"],
        f"{facts['fs']:.7g}" if facts["fs"] else "unknown",
        str(facts["samples"]),
        facts["unit"] or "unknown",
        f"{facts['min']:.4g} to {facts['max']:.4g}" if facts["samples"] else "-",
        f"{facts['clipped'] / facts['samples']:.2%}" if facts["clipped"] else "no",
        f"{facts['gaps']} ({facts['missing']} samples)" if facts["gaps"] else "none",
        stimulation,
    )
