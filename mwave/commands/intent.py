"""``mwave intent train`` and ``mwave intent classify``."""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mwave.api.intent import IntentModel, IntentTraining, Recognition, classify_intent, train_intent
from mwave.api.intent.classify import same_rate
from mwave.api.intent.train import FOLDS
from mwave.api.signals import Signal
from mwave.recordings import Channel, Recording
from mwave.recordings.segments import slices
from mwave.spec.intent import FEATURES, ORDER, PAPER_WINDOW
from mwave.spec.units import volts
from mwave.storage.files import Outputs

from . import Report, options

_UNDECIDED = "(no decision)"


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    summary = "fit a model to labelled recordings, and test it on data held out"
    train = actions.add_parser("train", help=summary, description=summary)
    train.add_argument(
        "recordings",
        metavar="LABEL=REC",
        nargs="+",
        type=_labelled,
        help="a recording of one class; 2 to 8 labels, each as often as you like",
    )
    train.add_argument(
        "--channels",
        metavar="LIST",
        required=True,
        help="the channels to use: 1 to 4 names or numbers, with commas",
    )
    train.add_argument(
        "-o",
        "--output",
        metavar="MODEL",
        type=Path,
        required=True,
        help="the JSON file to write the trained model to",
    )
    train.add_argument(
        "--window",
        metavar="N",
        type=int,
        default=PAPER_WINDOW,
        help="samples for each decision (default: %(default)s)",
    )
    train.add_argument(
        "--features",
        metavar="LIST",
        default=",".join(FEATURES),
        help="which of each channel's autoregressive coefficients (a1 to a4) and level to use; "
        "Kim et al. (1991) use a1,a4 (default: %(default)s)",
    )
    train.add_argument(
        "--plain",
        action="store_true",
        help="classify as Kim et al. (1991) do, without removing the correlation between features",
    )
    train.add_argument(
        "--min-membership",
        metavar="M",
        type=float,
        help="make no decision unless the best class fits better than this, on a scale from 0 to 1 "
        "(default: 0.1 to 0.23, by the number of features)",
    )
    options.add_reading(train)

    summary = "name the class of each window of a recording"
    classify = actions.add_parser("classify", help=summary, description=summary)
    classify.add_argument(
        "model", metavar="MODEL", type=Path, help="a trained model, from `mwave intent train`"
    )
    options.add_recording(classify)
    classify.add_argument(
        "--channels",
        metavar="LIST",
        help="the channels to use, in the model's order (default: those with the model's names)",
    )
    for action in (train, classify):
        options.add_engine(action)
        options.add_plot(action)
        options.add_trace(action)


def run(args: argparse.Namespace) -> Report:
    return _train(args) if args.action == "train" else _classify(args)


def _train(args: argparse.Namespace) -> Report:
    recordings = [options.open_recording(args, path) for _, path in args.recordings]
    chosen = [_select(recording, args.channels) for recording in recordings]
    first = chosen[0]
    names, fs = [each.name for each in first], first[0].fs
    if len(counts := {len(channels) for channels in chosen}) > 1:
        raise ValueError(f"the files differ in their number of channels: {sorted(counts)}")
    units = [next((x.unit for x in same if x.unit), None) for same in zip(*chosen, strict=True)]
    signals = []
    for (label, path), channels in zip(args.recordings, chosen, strict=True):
        if (theirs := [each.name for each in channels]) != names:
            warnings.warn(f"the channels {theirs} of {path} are taken as {names}", stacklevel=1)
        if not same_rate(channels[0].fs, fs):
            raise ValueError(
                f"{path} has a sampling rate of {channels[0].fs:g} Hz, and the first file {fs:g} Hz"
            )
        whole = _signals(channels, units, fs)
        for part in slices(channels[0].breaks, len(whole[0].values)):
            signals.append((label, [replace(each, values=each.values[part]) for each in whole]))

    samples = sum(len(signal[0].values) for _, signal in signals)
    with Outputs(inputs=[file for each in recordings for file in each.files]) as outputs:
        output = outputs.file(args.output)
        plot, trace = (path and outputs.file(path) for path in (args.plot, args.trace))
        with options.progress_bar(samples, "testing") as progress:
            training = train_intent(
                signals,
                fs,
                channels=names,
                units=units,
                window=args.window,
                features=[name.strip() for name in args.features.split(",")],
                plain=args.plain,
                min_membership=args.min_membership,
                engine=args.engine,
                trace=trace,
                progress=progress,
            )
        model = training.model
        model.save(output)
        if plot:
            training.plot(plot)

    data = {
        "model": args.output,
        **_description(model, args.engine, training, samples),
        "features": model.features,
        "min_membership": model.min_membership,
        "akaike_order": training.akaike_order,
        "aic": training.aic,
        "run_test": {"windows": training.tested, "not_stationary": training.not_stationary},
        "confusion": training.confusion,
        "accuracy": training.accuracy,
        "paper_confusion": training.paper_confusion,
        "paper_accuracy": training.paper_accuracy,
    }
    at_the_end = " or more" if training.akaike_order == len(training.aic) else ""
    lines = [
        f"Wrote {args.output}: {len(model.labels)} classes from {', '.join(names)} at {fs:g} Hz",
        f"Akaike's order: {training.akaike_order}{at_the_end} (the tracker's is {ORDER})",
        f"Run test: {training.not_stationary} of {training.tested} windows are not stationary",
        f"Confusion matrix on held-out data ({FOLDS} folds; a row per true class):",
        *_table(model.labels, training.confusion),
        f"Accuracy: {training.accuracy:.1%} with {', '.join(model.features)}; "
        f"{training.paper_accuracy:.1%} with the paper's a1 and a4",
        *_verdict(training, samples),
    ]
    return Report(data, "\n".join(lines), ok=not training.mismatches)


def _classify(args: argparse.Namespace) -> Report:
    model = IntentModel.load(args.model)
    recording = options.open_recording(args)
    channels = _model_channels(model, recording, args.channels)
    fs, start = channels[0].fs, channels[0].start
    signal = _signals(channels, model.units, fs)
    samples = len(signal[0].values)
    with Outputs(inputs=[args.model, *recording.files]) as outputs:
        plot, trace = (path and outputs.file(path) for path in (args.plot, args.trace))
        with options.progress_bar(samples, "classifying") as progress:
            result = classify_intent(
                model,
                signal,
                fs,
                breaks=channels[0].breaks,
                engine=args.engine,
                trace=trace,
                progress=progress,
            )
        if plot:
            result.plot(plot, start=start)

    counts = {label: result.decisions.count(label) for label in model.labels}
    data = {
        **_description(model, args.engine, result, samples),
        "decisions": result.decisions,
        "times": start + result.times,
        "memberships": result.memberships,
        "counts": counts,
        "undecided": result.decisions.count(None),
    }
    lines, done = [], 0
    for decision, run in groupby(result.decisions):
        begun, done = done, done + len(list(run))
        since, until = (
            start + result.times[begun] - model.window / fs,
            start + result.times[done - 1],
        )
        lines.append(f"{since:9.3f} to {until:9.3f} s  {decision or _UNDECIDED}")
    tally = ", ".join(f"{count} {label}" for label, count in counts.items())
    lines.append(f"{done} windows: {tally}, {data['undecided']} without a decision")
    return Report(data, "\n".join(lines + _verdict(result, samples)), ok=not result.mismatches)


def _labelled(text: str) -> tuple[str, Path]:
    label, _, path = text.partition("=")
    if not label.strip() or not path:
        raise argparse.ArgumentTypeError(f"{text!r} is not LABEL=REC, as in stand=stand.csv")
    return label, Path(path).expanduser()


def _select(recording: Recording, keys: str) -> list[Channel]:
    try:
        channels = recording.select(keys)
    except ValueError as error:
        raise ValueError(f"{recording.files[0]}: {error}") from None
    if len(set(channels)) < len(channels):
        raise ValueError(f"--channels {keys} names a channel twice")
    return channels


def _model_channels(model: IntentModel, recording: Recording, keys: str | None) -> list[Channel]:
    takes = f"the model takes the channels {', '.join(model.channels)}"
    if keys is not None:
        channels = _select(recording, keys)
        names = [each.name for each in channels]
        if len(names) != len(model.channels):
            raise ValueError(f"{takes}: {len(model.channels)}, and --channels gives {len(names)}")
        if names != list(model.channels) and set(names) & set(model.channels):
            warnings.warn(f"{takes}, and is given {', '.join(names)}", stacklevel=1)
        return channels
    try:
        channels = [recording.channel(name) for name in model.channels]
    except ValueError as error:
        raise ValueError(f"{takes}, but {error}; --channels chooses others") from None
    if len(set(channels)) < len(channels):
        raise ValueError(f"{takes}, which are not all different: choose them with --channels")
    return channels


def _signals(channels: Sequence[Channel], units: Sequence[str | None], fs: float) -> list[Signal]:
    """The channels, equally long and in ``units``, with NaN where one is missing or has ended."""
    first = channels[0]
    signal = np.full((max(each.samples for each in channels), len(channels)), np.nan)
    for channel, unit, column in zip(channels, units, signal.T, strict=True):
        if abs(channel.fs / first.fs - 1) > 1e-6 or abs(channel.start - first.start) * first.fs > 1:
            raise ValueError(
                "the channels differ in sampling rate or start: "
                + ", ".join(f"{x.name} at {x.fs:g} Hz from {x.start:g} s" for x in channels)
            )
        gain = 1.0
        if unit and channel.unit and unit != channel.unit:
            theirs, ours = volts(channel.unit), volts(unit)
            if not (theirs and ours):
                raise ValueError(f"{channel.name} is in {channel.unit}, and the model in {unit}")
            gain = theirs / ours
        column[: channel.samples] = np.where(channel.missing, np.nan, channel.values * gain)
        if channel.samples < len(column):
            warnings.warn(f"{channel.name} ends early, at sample {channel.samples}", stacklevel=1)
    pairs = zip(channels, signal.T, strict=True)
    return [Signal(values=values, fs=fs, name=x.name, cleaned=x.cleaned) for x, values in pairs]


def _description(
    model: IntentModel, engine: str, found: IntentTraining | Recognition, samples: int
) -> dict[str, object]:
    return {
        "labels": model.labels,
        "channels": model.channels,
        "fs": model.fs,
        "window": model.window,
        "engine": engine,
        "mismatches": found.mismatches,
        "samples": samples,
        "checked_samples": found.checked_samples,
    }


def _table(labels: Sequence[str], confusion: NDArray[np.int64]) -> list[str]:
    rows = [["", *labels, _UNDECIDED]]
    rows += [[label, *map(str, row)] for label, row in zip(labels, confusion, strict=True)]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return ["".join(map(str.rjust, row, widths)) for row in rows]


def _verdict(found: IntentTraining | Recognition, samples: int) -> list[str]:
    if found.mismatches is None:
        return []
    failed = f"FAILED: the simulated hardware differs from its model in {found.mismatches} windows"
    checked = options.checked(found.mismatches, found.checked_samples, samples)
    return [checked, failed] if found.mismatches else [checked]
