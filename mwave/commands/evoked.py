"""``mwave evoked``: the size and latency of the response to each pulse."""

import argparse
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mwave.api.evoked import Evoked, evoked
from mwave.engines.workers import naming
from mwave.outputs import paths_for
from mwave.recordings.triggers import UNITS
from mwave.storage.files import Outputs
from mwave.storage.tables import write_table

from . import Report, options
from .stimuli import Trial, find_trials

_WINDOW = re.compile(r"(.+)=\s*(\d*\.?\d+)\s*-\s*(\d*\.?\d+)\s*")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_channel(parser, several=True)
    parser.add_argument(
        "-o",
        "--output",
        metavar="TABLE.csv",
        type=_table,
        help="where to write a row for each pulse and window",
    )
    options.add_plot(parser)
    parser.add_argument(
        "--window",
        metavar="NAME=START-END",
        type=_window,
        action="append",
        help="where to measure, in ms after the pulse, as in M=5-20; give it again for a reflex "
        "(default: found)",
    )
    parser.add_argument(
        "--dose",
        metavar="NAME",
        help="the channel that holds the stimulus, or a dose for each pulse with commas between "
        "(default: a live recording's own, or a first row that rises from sweep to sweep)",
    )
    parser.add_argument(
        "--keep-tail", action="store_true", help="do not take the artefact's tail off the response"
    )
    group = parser.add_argument_group("pulses, if they are not to be found in the signal")
    group.add_argument("--trigger", metavar="SOURCE", help="as for mwave cancel")
    group.add_argument(
        "--trigger-unit", choices=UNITS, help="the unit of listed times (default: s)"
    )
    group.add_argument("--sweeps", action="store_true", help="each column is one sweep")
    group.add_argument(
        "--pulse-ms",
        type=float,
        metavar="T",
        help="the pulse's time in each sweep or segment: from its start, or from 0 if its time "
        "starts below 0",
    )


def run(args: argparse.Namespace) -> Report:
    windows = args.window and dict(args.window)
    if windows and len(windows) < len(args.window):
        raise ValueError("two windows have the same name")
    recording = options.open_recording(args)
    trials = find_trials(recording, args)
    names, several = [each.name for each in trials], len(trials) > 1
    plots = paths_for(args.plot, names) if args.plot and several else [args.plot] * len(trials)
    listed = [args.trigger] * os.path.isfile(args.trigger or "")
    tables, channels = [], []
    with Outputs(inputs=[*recording.files, *listed]) as outputs:
        table, *staged = (path and outputs.file(path) for path in (args.output, *plots))
        for trial, plot in zip(trials, staged, strict=True):
            with naming(trial.name if several else None):
                found = evoked(**trial.arguments, windows=windows, keep_tail=args.keep_tail)
            if plot:
                found.plot(plot, dose_label=trial.dose_name or "dose")
            tables.append(found.table())
            channels.append(_facts(trial, found))
        if table:
            rows = (
                (*row, name)
                for name, columns in zip(names, tables, strict=True)
                for row in zip(*columns.values(), strict=True)
            )
            write_table(table, [*tables[0], "channel"], rows)

    lines = [line for each in channels for line in _in_words(each)]
    if written := [str(path) for path in (args.output, *plots) if path]:
        lines.append("wrote " + ", ".join(written))
    data = {"channels": channels} if several else channels[0]
    return Report(data | {"output": args.output}, "\n".join(lines))


def _facts(trial: Trial, found: Evoked) -> dict[str, Any]:
    table, windows = found.table(), {}
    for name, (start, end) in found.windows.items():
        rows, curve = table["window"] == name, found.curves.get(name)
        trends = {"trend": found.trends.get(name), "latency_trend": found.latency_trends.get(name)}
        windows[name] = {
            "start_ms": start,
            "end_ms": end,
            **{x: _median(table[x][rows]) for x in ("peak_to_peak", "area", "latency_ms", "ratio")},
            "clipped": int(table["clipped"][rows].sum()),
            "curve": curve and {k: v for k, v in asdict(curve).items() if not np.ndim(v)},
            **{
                k: v and asdict(v) | {"slope": v.slope, "change": v.change}
                for k, v in trends.items()
            },
        }
    return {
        "channel": trial.name,
        "unit": found.signal.unit,
        "fs": found.signal.fs,
        "pulses": len(found.times),
        "dose": trial.dose_name,
        "windows": windows,
        "reflex_ratio": found.reflex_ratio,
    }


def _median(values: np.ndarray) -> float | None:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else None


def _in_words(facts: dict[str, Any]) -> list[str]:
    unit = f" {facts['unit']}" if facts["unit"] else ""
    lines = ["{channel}: {pulses} pulses at {fs:.7g} samples a second".format(**facts)]
    for name, each in facts["windows"].items():
        medians = [
            f"{words} {each[key]:.3g}{its_unit}"
            for key, words, its_unit in (
                ("peak_to_peak", "peak to peak", unit),
                ("latency_ms", "latency", " ms"),
                ("ratio", "second of a pair over first", ""),
            )
            if each[key] is not None
        ]
        said = f"median {', '.join(medians)}" if medians else "not measured"
        lines.append(f"{name}, {each['start_ms']:g} to {each['end_ms']:g} ms: {said}")
        if curve := each["curve"]:
            threshold, peak = curve["threshold"], curve["dose_at_maximum"]
            lines.append(
                f"  threshold {'below the doses' if threshold is None else f'{threshold:.3g}'}, "
                f"maximum {'' if curve['saturated'] else 'over '}{curve['maximum']:.3g}{unit}"
                + ("" if peak is None else f" at {peak:.3g}")
            )
        if (trend := each["trend"]) and np.isfinite(trend["change"]):
            lines.append("  trend {change:+.1%} from {start:.1f} to {end:.1f} s".format(**trend))
    if facts["reflex_ratio"] is not None:
        lines.append(f"the reflex's maximum is {facts['reflex_ratio']:.2f} of the M-wave's")
    return lines


def _window(text: str) -> tuple[str, tuple[float, float]]:
    if not (found := _WINDOW.fullmatch(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=START-END, as in M=5-20")
    return found[1].strip(), (float(found[2]), float(found[3]))


def _table(text: str) -> Path:
    if Path(text).suffix.lower() != ".csv":
        raise argparse.ArgumentTypeError(f"{text} must end in .csv")
    return Path(text)
