"""``mwave velocity``: conduction velocity between two channels."""

import argparse
from dataclasses import replace

from mwave.api.signals import Signal, take_channel
from mwave.api.velocity import velocity
from mwave.recordings import Channel, Recording
from mwave.spec.fields import declarations
from mwave.spec.velocity import Estimator, VelocityParams
from mwave.storage.files import Outputs

from . import Report, flags, options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    parser.add_argument(
        "second",
        metavar="REC2",
        nargs="?",
        help="a file with the second channel, as mwave cancel writes a file for each",
    )
    parser.add_argument(
        "--channels",
        metavar="A,B",
        help="the names or numbers of two channels that lie along the muscle's fibres",
    )
    parser.add_argument(
        "--spacing-mm",
        metavar="D",
        type=float,
        required=True,
        help="the distance between the two channels' electrodes, in millimetres",
    )
    parser.add_argument(
        "--method",
        choices=[str(method) for method in Estimator],
        default="fnoc",
        help="how to find the delay: fnoc (fractional negative-order covariance) and md (minimum "
        "dispersion) withstand impulses; xcorr (cross-correlation) does not (default: %(default)s)",
    )
    parser.add_argument(
        "--block",
        metavar="N",
        type=int,
        help="samples for each estimate, 64 to 2048 (default: 512, or more at high rates)",
    )
    power = declarations(VelocityParams)["power"]
    flags.add_flag(parser, power, default=power.default)
    for flag, metavar, default, meaning in (
        ("--slowest", "M/S", 1.5, "reject an estimate below this velocity"),
        ("--fastest", "M/S", 10.0, "reject an estimate above this velocity"),
    ):
        parser.add_argument(
            flag,
            metavar=metavar,
            type=float,
            default=default,
            help=f"{meaning} (default: {default})",
        )
    options.add_engine(parser)
    options.add_plot(parser)
    options.add_trace(parser)


def run(args: argparse.Namespace) -> Report:
    paths = filter(None, (args.recording, args.second))
    recordings = [options.open_recording(args, path) for path in paths]
    first, second = _pair(recordings, args.channels)
    count = min(first.samples, second.samples)
    with Outputs(inputs=[file for each in recordings for file in each.files]) as outputs:
        plot, trace = (path and outputs.file(path) for path in (args.plot, args.trace))
        with options.progress_bar(count, "velocity") as progress:
            found = velocity(
                _cut(first, count),
                _cut(second, count),
                spacing_mm=args.spacing_mm,
                method=args.method,
                block=args.block,
                power=args.power,
                slowest_m_s=args.slowest,
                fastest_m_s=args.fastest,
                engine=args.engine,
                trace=trace,
                progress=progress,
            )
        names = [first.name, second.name]
        direction = found.direction and " to ".join(names[:: found.direction])
        if plot:
            found.plot(plot)

    reasons = ", ".join(f"{n} {reason.replace('_', ' ')}" for reason, n in found.reasons.items())
    lines = [
        str(found),
        f"{found.blocks} blocks of {found.settings.length} samples by {args.method}, "
        f"{found.rejected} rejected{f' ({reasons})' if reasons else ''}",
    ]
    if found.mismatches is not None:
        lines.append(options.checked(found.mismatches, found.checked_samples, count))
    data = {
        "velocity_m_s": found.velocity_m_s,
        "sd_m_s": found.sd_m_s,
        "direction": direction,
        "delay_ms": found.delay_ms,
        "blocks": found.blocks,
        "rejected": found.rejected,
        "reasons": found.reasons,
        "channels": names,
        "fs": first.fs,
        "spacing_mm": args.spacing_mm,
        "method": args.method,
        "block": found.settings.length,
        "engine": args.engine,
        "mismatches": found.mismatches,
        "samples": count,
        "checked_samples": found.checked_samples,
        "per_block": {
            "time_s": first.start + found.times,
            "delay_ms": found.delays_ms,
            "velocity_m_s": found.velocities_m_s,
            "agreement": found.agreements,
            "verdict": found.verdicts,
        },
    }
    return Report(data, "\n".join(lines), ok=bool(found.velocity_m_s) and not found.mismatches)


def _pair(recordings: list[Recording], keys: str | None) -> tuple[Channel, Channel]:
    if len(recordings) == 2:
        one, _, other = (keys or "").partition(",")
        first, second = map(_of_its_file, recordings, (one, other or one))
        return first, second
    if keys is None:
        raise ValueError("choose two channels with --channels A,B, or give a file for each")
    channels = recordings[0].select(keys)
    if len(channels) != 2:
        raise ValueError(
            f"--channels needs two channels, such as A,B; {keys} gives {len(channels)}"
        )
    return channels[0], channels[1]


def _of_its_file(recording: Recording, key: str) -> Channel:
    """A channel under its file's name. Without a ``key``, it is the cleaned one if there is one."""
    cleaned = [each for each in recording.channels if each.cleaned and not key]
    channel = cleaned[0] if len(cleaned) == 1 else recording.channel(key or None)
    return replace(channel, name=recording.files[0].stem)


def _cut(channel: Channel, count: int) -> Signal:
    """One channel may end before the other."""
    whole = take_channel(channel, None, None)
    return replace(whole, values=whole.values[:count], missing=channel.missing[:count])
