"""Where a file keeps its responses, its pulses and their doses, for ``mwave evoked``."""

import argparse
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.api.signals import take_channel
from mwave.recordings import Channel, Recording, read_trigger
from mwave.survey.stimulation import find_stimulation

#: So many samples are in rising order by chance once in 720 times.
_FEWEST_IN_ROW = 6
#: A stimulator's channels fire in turn within so long, and evoke one response.
_ONE_PULSE_S = 0.003


class Trial(NamedTuple):
    """A channel's ``arguments`` for ``evoked``, and what its doses are, if it has any."""

    name: str
    arguments: dict[str, Any]
    dose_name: str | None


def find_trials(recording: Recording, args: argparse.Namespace) -> list[Trial]:
    """What the flags choose of the recording."""
    if args.trigger_unit and args.trigger is None:
        raise ValueError("--trigger-unit needs --trigger")
    if args.sweeps and args.pulse_ms is None:
        raise ValueError("--sweeps needs --pulse-ms, the time of the pulse in each sweep")
    if args.pulse_ms is not None and args.trigger is not None:
        raise ValueError("give --pulse-ms or --trigger, and not both")
    dose = None if args.dose is None else _dose(recording, args.dose)
    channels = _channels(recording, args, dose)
    if args.sweeps:
        return [_sweeps(channels, args, dose)]
    return [_trial(recording, each, args, dose) for each in channels]


def _channels(recording: Recording, args: argparse.Namespace, dose: Any) -> list[Channel]:
    """The chosen channels. The dose, the trigger and what has been cleaned hold no responses."""
    if args.channel is not None and args.channel.strip().lower() != "all":
        return list(dict.fromkeys(recording.select(args.channel)))
    lines = [dose, args.trigger and recording.find(args.trigger)]
    left = [x for x in recording.channels if not x.cleaned and all(x is not y for y in lines)]
    if args.channel is None and len(left) < len(recording.channels) and recording.find("raw"):
        return [recording.channel("raw")]
    return replace(recording, channels=left).select("all" if args.sweeps else args.channel)


def _dose(recording: Recording, text: str) -> Channel | list[float]:
    try:
        return [float(word) for word in text.split(",")] if "," in text else recording.channel(text)
    except ValueError as error:
        raise ValueError(f"--dose is no channel or list of numbers: {error}") from None


def _pulse_ms(args: argparse.Namespace, channel: Channel) -> float:
    return args.pulse_ms - 1000 * min(channel.start, 0)


def _sweeps(channels: list[Channel], args: argparse.Namespace, dose: Any) -> Trial:
    if len({(each.fs, each.samples) for each in channels}) > 1:
        raise ValueError("the sweeps differ in rate or length: choose some with --channels")
    rows, name = np.array([each.values for each in channels]), args.dose
    if dose is None and _are_doses(rows[:, 0]) and not _are_doses(rows[:, 1]):
        warnings.warn("the first row rises from sweep to sweep, so it is the doses", stacklevel=1)
        dose, rows, name = rows[:, 0], rows[:, 1:], "dose"
    size = rows.shape[1]
    joined = replace(
        channels[0],
        name="sweeps",
        samples=rows.size,
        load=rows.ravel,
        breaks=tuple(range(size, rows.size, size)),
        emg=False,  # A recorder's blanking of the artefact is no dropout.
    )
    arguments = {"signal": joined, "pulse_ms": _pulse_ms(args, joined), "dose": dose}
    return Trial(joined.name, arguments, name)


def _are_doses(row: NDArray) -> bool:
    return len(row) >= _FEWEST_IN_ROW and 0 <= row[0] < row[-1] and all(np.diff(row) >= 0)


def _trial(recording: Recording, channel: Channel, args: argparse.Namespace, dose: Any) -> Trial:
    arguments, name = {"signal": channel, "dose": dose}, args.dose
    if args.pulse_ms is not None:
        arguments["pulse_ms"] = _pulse_ms(args, channel)
    elif widths := _own_widths(recording, channel, args.trigger):
        at = np.flatnonzero(widths.values > 0)
        at = at[np.diff(at, prepend=-np.inf) > _ONE_PULSE_S * widths.fs]
        if not len(at):
            raise ValueError("this live recording has no pulses")
        # Each is marked at the first sample after its start.
        arguments["trigger"] = (at - 0.5).clip(0)
        if dose is None:
            arguments["dose"], name = _own_doses(recording, widths, at)
    elif args.trigger is not None:
        arguments["trigger"] = read_trigger(
            recording, channel, args.trigger, unit=args.trigger_unit
        )
    else:
        arguments["trigger"] = _found_pulses(recording, channel)
    return Trial(channel.name, arguments, name)


def _own_widths(recording: Recording, channel: Channel, trigger: str | None) -> Channel | None:
    """The signal in which a live recording keeps the pulses that this channel's muscle got."""
    settings = recording.settings
    lines = {x.name: x for x in recording.channels if x.name.partition(".")[0] == "width_us"}
    if "mwave_session" not in settings or trigger is not None:
        return lines.get(trigger or "")
    number = channel.name.removeprefix("raw") or str(settings.get("channel"))
    muscles = [x for x, own in settings.get("muscles", {}).items() if str(own["channel"]) == number]
    for name in (*(f"width_us.{muscle}" for muscle in muscles), "width_us"):
        if name in lines:
            return lines[name]
    raise ValueError(f"choose a muscle's pulses with --trigger: {', '.join(lines)}")


def _own_doses(recording: Recording, widths: Channel, at: NDArray) -> tuple[NDArray, str]:
    """The pulses' width or their amplitude, whichever varies, or else the product: the charge."""
    ending = widths.name.removeprefix("width_us")
    heights = recording.find(f"amplitude_ma{ending}") or recording.channel(f"amplitude{ending}")
    width, amplitude = widths.values[at], heights.values[at]
    if np.ptp(width) and np.ptp(amplitude):
        return width * amplitude, f"{widths.name} x {heights.name}"
    return (amplitude, heights.name) if np.ptp(amplitude) else (width, widths.name)


def _found_pulses(recording: Recording, channel: Channel) -> NDArray:
    """The channel's own pulses, or else those of the first other channel that shows any."""
    others = [x for x in recording.channels if x.could_be_emg and x.rate and not x.cleaned]
    for each in dict.fromkeys([channel, *others]):
        if found := find_stimulation(take_channel(each, None, None).with_nan(), each.fs):
            if each is not channel:
                warnings.warn(f"{channel.name} takes its pulses from {each.name}", stacklevel=1)
            times = (each.start + found.times / each.fs - channel.start) * channel.fs
            return times[(times >= 0) & (times < channel.samples)]
    raise ValueError(
        f"{channel.name} shows no pulses: give them with --trigger, or with --pulse-ms in sweeps"
    )
