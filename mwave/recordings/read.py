"""Choosing a file's reader, and the checks that every format shares."""

import importlib
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from mwave.storage.files import AnyPath

from .kinds import header_of, reader_of
from .libraries import parsing
from .limits import check_rate, check_size
from .recording import Channel, Event, Hints, Recording
from .segments import choose, join, with_breaks
from .timebase import SECONDS, agree

_NO_UNIT = frozenset({"", "-", "--", "?", "*", "n/a", "n.a.", "none", "null", "unknown", "no unit"})
_DECIMALS = {None: None, "point": ".", "comma": ","}


def read_recording(
    path: AnyPath,
    fs: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    allow_non_finite: bool = False,
    segment: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Recording:
    """Open a recording, in any format that mwave reads: text, EDF, MAT, C3D and others.

    Args:
        path: The file.
        fs: The sampling rate in Hz, if the file does not give it.
        encoding: A text file's code page, such as ``"cp1252"``, if it cannot be told.
        decimal: Its decimal mark, ``"point"`` or ``"comma"``, likewise.
        time_unit: The unit of its time column, ``"s"``, ``"ms"`` or ``"us"``, likewise.
        allow_non_finite: Take infinities and lone NaNs as gaps rather than errors.
        segment: Read only this block or sweep, from 0. Otherwise they are laid end to end, and
            each channel's ``breaks`` say where they meet.
        progress: Called with the bytes of a text file that have been read.

    Raises ValueError if the file is damaged, ambiguous, too large or at odds with ``fs``, and
    ImportError if its reader is not installed. Warns if it is truncated.
    """
    if fs is not None:
        check_rate(fs)
    if decimal not in _DECIMALS:
        raise ValueError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    if time_unit is not None and time_unit not in SECONDS:
        raise ValueError(f"time_unit must be one of {', '.join(SECONDS)}, not {time_unit!r}")
    if segment is not None and (not isinstance(segment, Integral) or segment < 0):
        raise ValueError(f"the segment must be a whole number from 0, not {segment!r}")
    hints = Hints(
        fs=fs, encoding=encoding, decimal=_DECIMALS[decimal], time_unit=time_unit, progress=progress
    )
    source = header_of(Path(path))
    try:
        reader = importlib.import_module(f"{__package__}.{reader_of(source)}")
        recording = _assemble(reader.read(source, hints), segment, fs)
        check_size(channels=len(recording.channels))
        if not any(channel.samples > 1 for channel in recording.channels):
            raise ValueError("there are no signals in it")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    channels = [
        replace(
            channel,
            name=_printable(channel.name),
            unit=_unit(channel.unit),
            allow_non_finite=allow_non_finite,
        )
        for channel in recording.channels
    ]
    events = [
        Event(each.time, _printable(each.label), tuple(map(_printable, each.tags)))
        for each in recording.events
    ]
    files = [source, *recording.files]
    return replace(recording, channels=_with_valid(channels), events=events, files=files)


def _with_valid(channels: list[Channel]) -> list[Channel]:
    """Our own files have ``raw``, ``emg`` and ``valid``, with one ending for each muscle."""
    named = {each.name: each for each in channels}

    def paired(channel: Channel) -> Channel:
        ending = channel.name.removeprefix("emg")
        valid = named.get(f"valid{ending}")
        ours = channel.name.startswith("emg") and f"raw{ending}" in named
        if ours and valid and valid.samples == channel.samples:
            return replace(channel, valid=valid)
        return channel

    return [paired(each) for each in channels]


def _assemble(
    found: Recording | list[Recording], segment: int | None, fs: float | None
) -> Recording:
    """What a reader found, which may be a list of segments, as the one recording that is wanted."""
    parts = [found] if isinstance(found, Recording) else found
    parts = [each for each in parts if any(channel.samples for channel in each.channels)]
    if not parts:
        raise ValueError("there are no signals in it")
    if breaks := parts[0].settings.get("breaks"):
        first = parts[0].channels[0]
        with parsing("mwave"):
            parts = [with_breaks(parts[0], (first.start + at / first.fs for at in breaks))]
    if segment is not None:
        parts = [choose(parts, segment)]
    whole = join([replace(each, channels=_with_rate(each.channels, fs)) for each in parts])
    _check_given_rate([channel for each in parts for channel in each.channels], fs)
    return whole


def _unit(text: str | None) -> str | None:
    unit = _printable(text or "")
    return None if unit.lower() in _NO_UNIT else unit


def _printable(text: str) -> str:
    """With accents composed, as they are typed, and nothing that a terminal would act on."""
    text = unicodedata.normalize("NFC", text)
    return "".join(each if each.isprintable() else " " for each in text).strip()


def _with_rate(channels: Sequence[Channel], fs: float | None) -> list[Channel]:
    return [replace(channel, rate=channel.rate or (fs and float(fs))) for channel in channels]


def _check_given_rate(channels: list[Channel], fs: float | None) -> None:
    if fs is None:
        return
    rates = {channel.rate for channel in channels if channel.samples}
    if None not in rates and not any(rate and agree(rate, fs) for rate in rates):
        stated = " and ".join(f"{rate:g}" for rate in sorted(filter(None, rates)))
        raise ValueError(f"the file's sampling rate is {stated} Hz, not {fs:g}: leave out --fs")
