"""``mwave denoise``: FatBear filtering, wavelet shrinkage and spans of contraction."""

import argparse

import numpy as np

from mwave.api.denoise import Denoising, denoise
from mwave.outputs import write_output
from mwave.recordings import Channel
from mwave.spec.denoiser import DenoiserParams
from mwave.spec.fields import declarations
from mwave.storage.files import Outputs

from . import Report, flags, options

_STEPS = {
    "fatbear": "the FatBear filter, which removes impulses",
    "wavelet": "wavelet shrinkage, which removes noise",
    "spans": "the search for contractions",
}
#: The build parameters among the keywords of :func:`denoise`, and the step that reads each.
_PARAMS = {"window": "fatbear", "levels": "wavelet", "block": "wavelet"}
#: Its other keywords: the step that reads it, type, default, placeholder, meaning.
_OPTIONS = {
    "threshold": ("wavelet", float, None, "X", "a fixed wavelet threshold, in the channel's unit"),
    "level": ("spans", float, None, "X", "a contraction's least envelope, in the channel's unit"),
    "gap_ms": ("spans", float, 200.0, "MS", "join contractions across pauses up to this long"),
    "shortest_ms": ("spans", float, 50.0, "MS", "drop contractions up to this long"),
}
_LISTED_SPANS = 20


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_output(parser)
    options.add_channel(parser)
    options.add_engine(parser)
    options.add_plot(parser)
    options.add_trace(parser)
    groups = {step: parser.add_argument_group(title) for step, title in _STEPS.items()}
    for step, group in groups.items():
        skip = f"leave out {_STEPS[step]}"
        group.add_argument(f"--no-{step}", dest=step, action="store_false", help=skip)
    for name, step in _PARAMS.items():
        about = declarations(DenoiserParams)[name]
        flags.add_flag(groups[step], about, default=about.default)
    for name, (step, kind, default, metavar, meaning) in _OPTIONS.items():
        groups[step].add_argument(
            f"--{name.replace('_', '-')}",
            type=kind,
            default=default,
            metavar=metavar,
            help=f"{meaning} (default: {default or 'estimated'})",
        )


def run(args: argparse.Namespace) -> Report:
    options.check_wanted(args)
    recording = options.open_recording(args)
    cleaned = [each for each in recording.channels if each.cleaned and args.channel is None]
    channel = cleaned[0] if len(cleaned) == 1 else recording.channel(args.channel)
    chosen = {name: getattr(args, name) for name in (*_STEPS, *_PARAMS, *_OPTIONS, "engine")}
    with Outputs(inputs=recording.files) as outputs:
        table, plot, trace = (
            path and outputs.file(path) for path in (args.output, args.plot, args.trace)
        )
        with options.progress_bar(channel.samples, "denoise") as progress:
            found = denoise(channel, **chosen, trace=trace, progress=progress)
        if table:
            write_output(table, found.outputs(**chosen)[0])
        if plot:
            found.plot(plot)

    data = {
        "channel": channel.name,
        "unit": channel.unit,
        "fs": channel.fs,
        "samples": channel.samples,
        "steps": [step for step in _STEPS if chosen[step]],
        "threshold": np.median(found.threshold[found.valid]) if args.wavelet else None,
        "level": found.level,
        "contractions": channel.start + found.contractions if args.spans else None,
        "relaxations": channel.start + found.relaxations if args.spans else None,
        "engine": args.engine,
        "mismatches": found.mismatches,
        "checked_samples": found.checked_samples,
        "output": args.output,
    }
    wrote = " and ".join(str(path) for path in (args.output, args.plot) if path)
    lines = [f"{channel.name}: {channel.samples} samples at {channel.fs:g} Hz, to {wrote}"]
    if args.wavelet:
        lines.append(f"median threshold {data['threshold']:.3g} {channel.unit or ''}".rstrip())
    if args.spans:
        lines += _list_spans(channel, found)
    if found.mismatches is not None:
        lines.append(options.checked(found.mismatches, found.checked_samples, channel.samples))
    return Report(data, "\n".join(lines), ok=not found.mismatches)


def _list_spans(channel: Channel, found: Denoising) -> list[str]:
    spans = channel.start + found.contractions
    level = f"{found.level:.3g} {channel.unit or ''}".rstrip()
    if not len(spans):
        return [f"no contraction rises above {level}; without rest to compare with, give --level"]
    lines = [f"{len(spans)} contraction{'s' * (len(spans) > 1)} above {level}:"]
    lines += [f"  {start:8.3f} to {end:8.3f} s" for start, end in spans[:_LISTED_SPANS]]
    return lines + ["  ... (--json lists them all)"] * (len(spans) > _LISTED_SPANS)
