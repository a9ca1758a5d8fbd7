"""Pulse times from a trigger channel, from annotations or markers, or from a list."""

import csv
import os
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from . import names
from .quality import runs
from .recording import Channel, Recording
from .segments import in_step, pacer
from .text.encoding import open_text
from .timebase import SECONDS

UNITS = ("s", "ms", "samples")
ALL_EVENTS = ("annotations", "markers", "events")
#: Edges closer than this are the phases of one pulse.
_ONE_PULSE_S = 0.004
#: BioSemi's trigger inputs. It keeps flags of its own in the bits above them.
_STATUS_BITS = 16
#: An input that usually stays high for longer than this many seconds marks a state, not a pulse.
_LONGEST_PULSE_S = 0.1
_LONGEST_LIST = 1 << 27
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_trigger(
    recording: Recording, channel: Channel, source: str, *, unit: str | None = None
) -> NDArray[np.int64]:
    """The samples of ``channel`` at which pulses start.

    ``source`` is a channel, the label of events, ``"annotations"`` or ``"markers"`` for every
    event, a file of times, or times with commas between. Listed times are on the recording's own
    time axis, in ``unit``: ``"s"`` (the default), ``"ms"``, or ``"samples"`` counted from 0.

    A colon chooses a part of a source. ``"Status:bit1"`` is one input of a digital channel, counted
    from 1, and ``"Status:3"`` one code on it. ``"events.tsv:stim"`` is one type of a BIDS file's
    events.
    """
    if unit not in (None, *UNITS):
        raise ValueError(f"the trigger's unit must be one of {', '.join(UNITS)}, not {unit!r}")
    line = recording.find(source)
    whole, _, part = source.rpartition(":")
    wanted = source.strip().casefold()
    events = [each.time for each in recording.events if each.label.casefold() == wanted] or [
        each.time for each in recording.events if wanted in map(str.casefold, each.tags)
    ]
    if line is not None and events and wanted.isdecimal():
        warnings.warn(
            f"the trigger {source} is taken as the channel {line.name}: for the markers with that "
            f"code, put the name of their column before it, as in 'Marker {source}'",
            stacklevel=2,
        )
    if line is not None and not _is_list(line):
        times = in_step(line.start + _edges(line, recording) / line.fs, line, channel)
    elif line is not None:
        times = _listed(line.values, unit, channel)
    elif events or (wanted in ALL_EVENTS and recording.events):
        times = np.array(events or [each.time for each in recording.events])
        times = in_step(times, pacer(recording.channels), channel)
    elif "," in source and all(_NUMBER.fullmatch(word.strip()) for word in source.split(",")):
        times = _listed(np.array(source.split(","), dtype=float), unit, channel)
    elif os.path.isfile(source):
        times = _from_file(Path(source), None, unit, channel)
    elif whole and (line := recording.find(whole)):
        times = in_step(line.start + _chosen(line, recording, part) / line.fs, line, channel)
    elif whole and os.path.isfile(whole):
        times = _from_file(Path(whole), part, unit, channel)
    else:
        labels = list(dict.fromkeys(repr(each.label) for each in recording.events))
        raise ValueError(
            f"the trigger {source!r} is no channel, event, file or list of times: the recording "
            f"has {recording.listing()}, and the events {', '.join(labels[:8]) or '(none)'}"
        )

    samples = np.unique(np.rint((times - channel.start) * channel.fs))
    inside = samples[(samples >= 0) & (samples < channel.samples)]
    if not len(inside):
        raise ValueError(f"the trigger {source!r} has no pulse within the recording")
    if len(inside) < len(samples):
        warnings.warn(
            f"{len(samples) - len(inside)} of the trigger's {len(samples)} pulses lie outside "
            "the recording: check --trigger-unit",
            stacklevel=2,
        )
    return inside.astype(np.int64)


def _is_list(line: Channel) -> bool:
    """Whether a variable holds times: they only rise, as no trigger line does."""
    return bool((np.diff(line.values) > 0).all())


def _edges(line: Channel, recording: Recording) -> NDArray[np.intp]:
    """Where a line leaves its resting level, upwards or downwards."""
    values = line.values
    if names.is_status(recording.format, line.name):
        return _status_pulses(line, recording)
    present = values[~np.isnan(values)]
    low, rest, high = np.quantile(present, [0, 0.3, 1])
    # A square wave rests low. A line that is high most of the time has pulses that go down.
    distance = np.abs(values - rest)
    peak = np.nanquantile(distance, max(0.5, 1 - 3 / len(present)))
    return _starts(distance > (peak or high - low) / 4, line)


def _starts(active: NDArray[np.bool_], line: Channel) -> NDArray[np.intp]:
    starts, stops = runs(active).T
    apart = starts[1:] - stops[:-1] >= _ONE_PULSE_S * line.fs
    return np.concatenate([starts[:1], starts[1:][apart]])


def _codes(line: Channel, recording: Recording) -> NDArray[np.int64]:
    """A digital channel's values."""
    values = np.nan_to_num(line.values)
    if (values % 1).any():
        raise ValueError(f"{line.name} holds fractions, so it has no bits or codes")
    codes = values.astype(np.int64)
    return codes % (1 << _STATUS_BITS) if names.is_status(recording.format, line.name) else codes


def _bit(codes: NDArray[np.int64], number: int) -> NDArray[np.bool_]:
    """Where input ``number``, from 1, is away from its resting level, which may be high."""
    high = (codes >> number - 1 & 1).astype(bool)
    return ~high if high.mean() > 0.7 else high


def _chosen(line: Channel, recording: Recording, part: str) -> NDArray[np.intp]:
    """The pulses on one bit of a digital channel, or those of one code."""
    codes = _codes(line, recording)
    if found := re.fullmatch(r"bit ?([1-9]|[12]\d|3[0-2])", part.strip(), re.I):
        return _starts(_bit(codes, int(found[1])), line)
    if found := re.fullmatch(r"(?:code ?)?(\d{1,9})", part.strip(), re.I):
        return _starts(codes & ~(_states(codes, line) & ~int(found[1])) == int(found[1]), line)
    raise ValueError(f"after {line.name}: put a bit from 1, such as bit1, or a code: not {part!r}")


def _states(codes: NDArray[np.int64], line: Channel) -> int:
    """The mask of the bits that mark states, which would hide the pulses on the others."""
    return sum(1 << bit for bit in range(_STATUS_BITS) if _is_held(codes >> bit & 1 == 1, line))


def _is_held(active: NDArray[np.bool_], line: Channel) -> bool:
    return bool(active.any() and np.median(np.diff(runs(active))) > _LONGEST_PULSE_S * line.fs)


def _status_pulses(line: Channel, recording: Recording) -> NDArray[np.intp]:
    """Every pulse on a BDF file's inputs, whatever its code."""
    codes = _codes(line, recording)
    bits = {number: _bit(codes, number) for number in range(1, _STATUS_BITS + 1)}
    used = [number for number, active in bits.items() if active.any()]
    taken = [number for number in used if not _is_held(bits[number], line)] or used
    if len(used) > 1:
        counts = ", ".join(f"bit{number} {len(runs(bits[number]))}" for number in used)
        warnings.warn(
            f"several inputs of {line.name} have pulses ({counts}), and those of "
            f"{' and '.join(f'bit{number}' for number in taken)} are taken: choose with "
            f"--trigger {line.name}:bit{taken[0]}, or with a code after the colon",
            stacklevel=4,
        )
    return _starts(np.any([np.zeros(len(codes), bool), *(bits[n] for n in taken)], axis=0), line)


def _from_file(
    path: Path, kind: str | None, unit: str | None, channel: Channel
) -> NDArray[np.float64]:
    """The times in a list, or the onsets in a BIDS file, which count from the first sample."""
    if path.stat().st_size > _LONGEST_LIST:
        raise ValueError(f"{path} is too long for a list of times")
    if rows := _bids_events(path):
        return channel.start + _onsets(path, rows, kind)
    if kind is not None:
        raise ValueError(f"{path} is no BIDS events file, so it has no events of the type {kind!r}")
    listed, named = _read_list(path)
    return _listed(listed, unit or named, channel)


def _bids_events(path: Path) -> list[dict[str, str]]:
    if path.suffix.lower() != ".tsv":
        return []
    with open_text(path, None) as file:
        table = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE, restval="")
        return list(table) if {"onset", "duration"} <= set(table.fieldnames or ()) else []


def _onsets(path: Path, rows: list[dict[str, str]], kind: str | None) -> NDArray[np.float64]:
    column = next((name for name in ("trial_type", "value") if name in rows[0]), "")
    kinds = Counter(row.get(column, "") for row in rows)
    if kind not in kinds and (kind is not None or len(kinds) > 1):
        listing = ", ".join(f"{count} of {name!r}" for name, count in kinds.most_common(8))
        raise ValueError(f"{path} has events {listing}: choose a type, as in {path.name}:TYPE")
    onsets = [row["onset"].strip() for row in rows if kind in (None, row.get(column))]
    if bad := [onset for onset in onsets if not _NUMBER.fullmatch(onset)]:
        raise ValueError(f"{path} has the onset {bad[0][:40]!r}, which is not a number")
    return np.array(onsets, dtype=float)


def _listed(values: NDArray[np.float64], unit: str | None, channel: Channel) -> NDArray[np.float64]:
    """Listed times in seconds."""
    if not np.isfinite(values).all():
        raise ValueError("a time in the trigger is not finite")
    whole = not (values % 1).any()
    if unit == "samples":
        if not whole:
            raise ValueError(
                f"the trigger has {values[values % 1 != 0][0]:g}, which is no sample number: "
                "if its times are in seconds, use --trigger-unit s"
            )
        return channel.start + values / channel.fs
    end = channel.start + channel.samples / channel.fs
    if unit is None and np.mean(values > end) > 0.5:
        raise ValueError(
            f"the trigger's times run to {values.max():g} and the recording ends at {end:g} s: "
            "say what they count with --trigger-unit samples, ms or s"
        )
    return values * SECONDS[unit or "s"]


def _read_list(path: Path) -> tuple[NDArray[np.float64], str | None]:
    """The numbers in a file of one row or one column, and the unit that its header names."""
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False).astype(float).ravel(), None
        with open_text(path, None) as file:
            lines = [line.strip() for line in file if line.strip()]
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a list of times: {error}") from error
    header = ""
    while lines and not re.match(r"[-+.\d]", lines[0]):
        header = lines.pop(0).lower()
    words = re.split(r"[\s,;]+", lines[0].strip(",;")) if len(lines) == 1 else lines
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise ValueError(
                f"{path} has {word[:40]!r}: a list of times has one number on each line, "
                "with a decimal point"
            )
    named = re.search(r"(?<![a-z])(ms|sample)s?(?![a-z])", header)
    return np.array(words, dtype=float), named and {"ms": "ms", "sample": "samples"}[named[1]]
