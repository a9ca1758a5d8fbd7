"""Spike2's 32-bit data files. neo finds each channel's blocks, and their times place them.

A pause of every waveform starts a new segment. Where only some pause, as a channel of triggered
sweeps does, those have a gap.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .libraries import parsing, require
from .limits import check_size
from .recording import Channel, Event, Hints, Recording
from .timebase import Timebase

#: Kinds of channel.
_COUNTS, _LEVEL, _MARKER, _TEXT, _REAL = 1, 4, 5, 8, 9
_EVENTS = (2, 3, _LEVEL, _MARKER, _TEXT)
#: A channel's scale is for this many counts.
_SCALED_COUNTS = 6553.6


class _Index:
    """One channel's description, ``about``, and its ``blocks``. Their times are in ticks."""

    def __init__(self, reader: Any, number: int) -> None:
        from neo.rawio.spike2rawio import get_channel_dtype, get_sample_interval

        self.about = about = reader._channel_infos[number]
        self.blocks = reader._all_data_blocks[number]
        self.title, self.kind = str(about["title"]).strip(), int(about["kind"])
        self.tick_s = float(reader._time_factor)
        self._bytes, self._dtype = reader._memmap, get_channel_dtype(about)
        self.is_waveform = self.kind in (_COUNTS, _REAL)
        if self.is_waveform:
            self.step = round(get_sample_interval(reader._global_info, about) / self.tick_s)
            self.firsts = self.blocks["start_time"].astype(np.int64)
            self.ends = self.firsts + self.step * self.blocks["size"].astype(np.int64)
        if (self.blocks["pos"] + self.blocks["size"] * self._dtype.itemsize).max() > len(
            self._bytes
        ):
            raise ValueError("a block lies beyond its end")

    def items(self, blocks: NDArray) -> NDArray:
        """What these blocks hold."""
        places = zip(blocks["pos"].tolist(), blocks["size"].tolist(), strict=True)
        size = self._dtype.itemsize
        return np.concatenate([self._bytes[at:][: n * size].view(self._dtype) for at, n in places])


def read(path: Path, hints: Hints) -> list[Recording]:
    """The waveforms of each segment, with the event, marker and text channels as events."""
    require("neo", "Spike2")
    with path.open("rb") as file:
        if b"(C) CED" not in file.read(12):
            raise ValueError("this is not a 32-bit Spike2 file")
    with parsing("Spike2"):
        indices = _indices(path)
        events = sorted((x for each in indices for x in _events(each)), key=lambda x: x.time)
    waveforms = [each for each in indices if each.is_waveform]
    check_size(channels=len(waveforms))
    spans, segments = _spans(waveforms), []
    for number, (first, end) in enumerate(spans):
        found = [_channel(each, place, first, end) for place, each in enumerate(waveforms)]
        since = first * waveforms[0].tick_s if number else -np.inf
        until = end * waveforms[0].tick_s if number < len(spans) - 1 else np.inf
        segments.append(
            Recording(
                format="Spike2",
                channels=list(filter(None, found)),
                events=[each for each in events if since <= each.time < until],
            )
        )
    return segments


def _indices(path: Path) -> list[_Index]:
    from neo.core import NeoReadWriteError
    from neo.rawio import Spike2RawIO

    reader = Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
    try:
        reader.parse_header()
    except (IndexError, NeoReadWriteError):
        # neo wants all waveforms to pause together. By then it has found every block.
        if len(getattr(reader, "_all_data_blocks", ())) != reader._global_info["channels"]:
            raise
    return [
        _Index(reader, number)
        for number, about in enumerate(reader._channel_infos)
        if about["kind"] in (_COUNTS, _REAL, *_EVENTS)
        and reader._all_data_blocks[number]["size"].any()
    ]


def _spans(waveforms: list[_Index]) -> list[tuple[int, int]]:
    """The first and the end tick of each stretch in which some waveform was sampled."""
    spans: list[tuple[int, int]] = []
    blocks = (
        pair for x in waveforms for pair in zip(x.firsts.tolist(), x.ends.tolist(), strict=True)
    )
    for first, end in sorted(blocks):
        if spans and first <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((first, end))
    return spans


def _channel(index: _Index, place: int, first: int, end: int) -> Channel | None:
    inside = (first <= index.firsts) & (index.firsts < end)
    if not inside.any():
        return None
    blocks, firsts = index.blocks[inside], index.firsts[inside]
    lost = np.rint((firsts[1:] - index.ends[inside][:-1]) / index.step).astype(np.intp)
    if (lost < 0).any():
        raise ValueError(
            f"this Spike2 file is damaged: the blocks of {index.title} overlap in time"
        )
    rows = np.cumsum(blocks["size"], dtype=np.intp)
    timebase = Timebase(
        float(f"{1 / (index.step * index.tick_s):.12g}"),
        round(int(firsts[0]) * index.tick_s, 12),
        rows[:-1][lost > 0],
        lost[lost > 0],
    )
    return Channel(
        name=index.title or f"ch{place}",
        rate=timebase.rate,
        unit=str(index.about["unit"]).strip() or None,
        samples=timebase.length(int(rows[-1])),
        load=partial(_load, index, blocks, timebase),
        start=timebase.start,
    )


def _load(index: _Index, blocks: NDArray, timebase: Timebase) -> NDArray:
    values = index.items(blocks).astype(np.float64)
    if index.kind == _COUNTS:
        values = values * float(index.about["scale"] / _SCALED_COUNTS) + float(
            index.about["offset"]
        )
    return timebase.spread(values)


def _events(index: _Index) -> list[Event]:
    if index.kind not in _EVENTS:
        return []
    items = index.items(index.blocks)
    if index.kind == _LEVEL:  # It holds both edges, and a pulse is the rise.
        items = items[0 if index.about["init_low"] else 1 :: 2]
    labels = [""] * len(items)
    if index.kind == _MARKER:
        labels = [marker_label(code & 255) for code in items["marker"].tolist()]
    elif index.kind == _TEXT:
        labels = [text.partition(b"\0")[0].decode("latin-1") for text in items["label"].tolist()]
    times = (items["tick"] * index.tick_s).tolist()
    return [Event(t, x or index.title, (index.title,)) for t, x in zip(times, labels, strict=True)]


def marker_label(code: int) -> str:
    """A marker's code as Spike2 shows it: the key that was pressed, or two hexadecimal digits."""
    return chr(code) if 32 < code < 127 else f"{code:02X}"
