"""Recordings that were made in several goes: LabChart's blocks, Signal's sweeps and the like.

Segments are laid end to end, with no samples added. Each channel's ``breaks`` say where they meet.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from mwave.spec.units import volts

from .recording import Channel, Event, Recording
from .timebase import agree


def slices(breaks: Iterable[int], count: int) -> list[slice]:
    """The segments of ``count`` samples. Breaks beyond them are passed over."""
    edges = sorted({0, count, *(int(each) for each in breaks if 0 < each < count)})
    return [slice(first, stop) for first, stop in pairwise(edges)] or [slice(0, 0)]


def pacer(channels: Sequence[Channel]) -> Channel:
    """The channel whose samples set the time axis of the events: the first of the fastest."""
    return max(channels, key=lambda each: (each.samples > 0, each.rate or 0))


def join(segments: Sequence[Recording]) -> Recording:
    """One recording of them all. A channel that a segment lacks has a gap there."""
    if len(segments) == 1:
        return segments[0]
    tables = [_by_name(each.channels) for each in segments]
    keys = dict.fromkeys(key for table in tables for key in table)
    channels = [_joined([table.get(key) for table in tables], segments) for key in keys]
    lead = pacer(channels)
    key = list(keys)[channels.index(lead)]
    events: list[Event] = []
    for first, table, segment in zip((0, *lead.breaks), tables, segments, strict=True):
        origin = (table.get(key) or pacer(segment.channels)).start
        shift = lead.start + first / (lead.rate or np.inf) - origin
        events += [replace(each, time=each.time + shift) for each in segment.events]
    return replace(segments[0], channels=channels, events=events)


def with_breaks(recording: Recording, times: Iterable[float]) -> Recording:
    """For a file that has joined its segments itself, at these times."""
    moments, channels = sorted(times), []
    for channel in recording.channels:
        at = [round((time - channel.start) * channel.fs) for time in moments]
        breaks = tuple(each.start for each in slices(at, channel.samples)[1:])
        channels.append(replace(channel, breaks=breaks))
    return replace(recording, channels=channels)


def choose(segments: Sequence[Recording], number: int) -> Recording:
    """One segment, on the time axis that the file gives it."""
    count = len(segments) if segments[1:] else segments[0].segments
    if number >= count:
        has = f"{count} segments, from 0 to {count - 1}" if count > 1 else "only segment 0"
        raise ValueError(f"there is no segment {number}: it has {has}")
    if len(segments) == count:
        return segments[number]
    (whole,) = segments
    lead = pacer(whole.channels)
    edges = [-np.inf, *(lead.start + (at - 0.5) / lead.fs for at in lead.breaks), np.inf]
    events = [each for each in whole.events if edges[number] <= each.time < edges[number + 1]]
    channels = [_cut(each, number) for each in whole.channels if len(each.breaks) == count - 1]
    return replace(whole, channels=channels, events=events)


def in_step(times: NDArray[np.float64], source: Channel, target: Channel) -> NDArray[np.float64]:
    """Times on the axis of ``source``, moved to that of ``target``.

    The channels of a segment seldom last exactly as long, so their axes part a little at a break.
    """
    if not source.breaks or len(source.breaks) != len(target.breaks):
        return times
    theirs, ours = (np.array([0, *each.breaks]) / each.fs for each in (source, target))
    segment = np.searchsorted(source.start + theirs[1:] - 0.5 / source.fs, times)
    return times + (ours - theirs)[segment]


def _by_name(channels: Sequence[Channel]) -> dict[tuple[str, int], Channel]:
    """Two channels may share a name, so each is known by how many came before it too."""
    seen: Counter[str] = Counter()
    table = {}
    for channel in channels:
        table[channel.name, seen[channel.name]] = channel
        seen[channel.name] += 1
    return table


def _joined(parts: list[Channel | None], segments: Sequence[Recording]) -> Channel:
    present = [each for each in parts if each is not None and each.samples]
    first = present[0] if present else next(each for each in parts if each is not None)
    pieces: list[tuple[Channel | None, int, float]] = []
    for number, (part, segment) in enumerate(zip(parts, segments, strict=True)):
        if part is None or not part.samples:
            lead = pacer(segment.channels)
            share = first.rate / lead.rate if first.rate and lead.rate else 1
            pieces.append((None, max(1, round(lead.samples * share)) * bool(present), 1.0))
        else:
            pieces.append((part, part.samples, _gain(part, first, number)))
    *breaks, samples = accumulate(length for _, length, _ in pieces)
    return replace(
        first, samples=samples, breaks=tuple(breaks) * bool(present), load=partial(_load, pieces)
    )


def _gain(part: Channel, first: Channel, number: int) -> float:
    """What brings a segment to the unit of the first. Raises ValueError if nothing can."""
    advice = "choose one segment with --segment"
    if part.rate and first.rate and not agree(part.rate, first.rate):
        raise ValueError(
            f"{first.name} starts at {first.rate:g} Hz, and has {part.rate:g} Hz in segment "
            f"{number}: {advice}"
        )
    if part.unit == first.unit:
        return 1.0
    if (theirs := volts(part.unit)) and (ours := volts(first.unit)):
        return theirs / ours
    raise ValueError(
        f"{first.name} starts in {first.unit or 'no unit'}, and has {part.unit or 'no unit'} in "
        f"segment {number}: {advice}"
    )


def _load(pieces: list[tuple[Channel | None, int, float]]) -> NDArray:
    arrays = []
    for part, length, gain in pieces:
        loaded = np.ma.masked_array(np.zeros(length), True) if part is None else part.load()
        arrays.append(loaded if gain == 1 else loaded * gain)
    return np.ma.concatenate(arrays)


def _cut(channel: Channel, number: int) -> Channel:
    part = slices(channel.breaks, channel.samples)[number]
    return replace(
        channel,
        samples=part.stop - part.start,
        start=channel.start + part.start / channel.fs,
        breaks=(),
        load=lambda: channel.load()[part],
    )
