"""Cancelling the channels of a recording that is read from a file, one at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mwave.recordings import Channel, Recording, read_trigger
from mwave.recordings.timebase import USUAL_RATES
from mwave.spec.framer import Sync
from mwave.storage.files import AnyPath
from mwave.survey.stimulation import Times

from ..signals import Signal, take_channel
from .channels import Input, Progress, cancel_channels
from .options import Options
from .result import Cancellation
from .triggers import check_sync, take_trigger


def cancel_file(
    recording: Recording,
    channels: Sequence[Channel],
    options: Options,
    *,
    trigger: str | None = None,
    trigger_unit: str | None = None,
    traces: Sequence[AnyPath | None] | None = None,
    finish: Callable[[int, Cancellation], Any] | None = None,
    progress: Progress | None = None,
) -> list[Any]:
    """The result of each of ``channels``, or what ``finish`` makes of its number and its result.

    The recording's other channels may lend their pulses. ``trigger`` is as for ``read_trigger``,
    and ``traces`` names a VCD file for each channel. ``finish`` may be run in another process.
    """
    inputs, others = file_inputs(recording, channels, options, trigger, trigger_unit, traces)
    return cancel_channels(
        inputs, options, others=others, check_each=True, finish=finish, progress=progress
    )[0]


def file_inputs(
    recording: Recording,
    channels: Sequence[Channel],
    options: Options,
    trigger: str | None,
    trigger_unit: str | None,
    traces: Sequence[AnyPath | None] | None = None,
) -> tuple[list[Input], list[Input]]:
    """``channels`` as inputs, and the others that may lend their pulses, the nearest first."""
    check_sync(Sync.named(options.sync), trigger is not None)

    def taken(channel: Channel, trace: AnyPath | None = None) -> Input:
        return Input(
            name=channel.name,
            fs=channel.fs,
            samples=channel.samples,
            start=channel.start,
            load=partial(load, recording, channel, trigger, trigger_unit),
            triggered=trigger is not None,
            trace=trace,
        )

    inputs = list(map(taken, channels, traces or [None] * len(channels)))
    place = recording.channels.index(channels[0])
    nearest = sorted(enumerate(recording.channels), key=lambda each: abs(each[0] - place))
    others = [taken(x) for _, x in nearest if x not in channels and x.rate and x.could_be_emg]
    return inputs, others


def load(
    recording: Recording, channel: Channel, trigger: str | None = None, unit: str | None = None
) -> tuple[Signal, Times | None]:
    """A channel's samples and its trigger's pulses, free of the file."""
    if channel.fs < USUAL_RATES[0]:
        raise ValueError(
            f"a sampling rate of {channel.fs:g} Hz is impossible for EMG: "
            "check --channel, --fs and --time-unit"
        )
    channel = replace(channel)  # A copy lets go of its samples once they are done with.
    signal = take_channel(channel, None, None)
    if trigger is None:
        return signal, None
    pulses = read_trigger(recording, channel, trigger, unit=unit)
    return signal, take_trigger(pulses, len(signal.values))
