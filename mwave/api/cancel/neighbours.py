"""The channels of a file lend each other their pulses, though each is read on its own."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from mwave.engines.workers import Workers
from mwave.recordings import Channel, Recording
from mwave.survey.channels import Evidence

from ..signals import take_channel
from .options import Options
from .planning import Neighbours, introduce, look

#: Of the channels that were not asked for, no more than these, the nearest, are searched.
_MOST_OTHERS = 16


def meet_neighbours(
    recording: Recording, wanted: list[Channel], options: Options, workers: Workers
) -> dict[Channel, Neighbours]:
    """The neighbours of each ``wanted`` channel that has others sampled in step with it.

    Channels that are not wanted are searched only if a wanted one is unsure of its pulses. A
    channel takes another's pulses only if it shows a trace of them.
    """
    met: dict[Channel, Neighbours] = {}
    for timing in dict.fromkeys(map(_timing, wanted)):
        ours = [each for each in wanted if _timing(each) == timing]
        place = recording.channels.index(ours[0])
        nearest = sorted(enumerate(recording.channels), key=lambda each: abs(each[0] - place))
        others = [
            x for _, x in nearest if x not in ours and x.could_be_emg and _timing(x) == timing
        ]
        if len(ours) + len(others) < 2:
            continue
        sightings = list(workers.run(_looks(ours, options)))
        others = [] if all(each.is_sure for each in sightings) else others[:_MOST_OTHERS]
        sightings += workers.run(_looks(others, options))
        everyone = introduce([each.name for each in ours + others], sightings)
        met |= {x: replace(each, trusting=False) for x, each in zip(ours, everyone, strict=False)}
    return met


def _timing(channel: Channel) -> tuple[float | None, int, float]:
    return channel.rate, channel.samples, channel.start


def _looks(
    channels: list[Channel], options: Options
) -> Iterator[tuple[None, Callable[[], Evidence]]]:
    """A task for each channel. A faulty one shows nothing, and says why if it is cancelled."""
    for channel in channels:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                # A copy of the channel lets go of its samples once they are done with.
                task = partial(look, take_channel(replace(channel), None, None), options)
        except ValueError:
            task = partial(Evidence, None)
        yield None, task
        del task
