"""EDF+ output: the signals ``raw``, ``emg`` and ``valid``, with the settings as an annotation.

Strict readers such as EDFlib demand that each record starts exactly one duration after the last,
digit for digit. So times are decimals here, never floats, which is why edfio does not write them.
"""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.spec.units import voltage_symbol

from .output import FORMAT_VERSION, Output

#: Annotations of ours. The first two are followed by JSON. A file that is written as it is
#: recorded cannot know its length at the start, and gives ``samples`` at the end instead.
SETTINGS = "mwave settings "
END = "mwave end "
GAP, PULSE = "gap", "pulse"
#: EDF+ has a signal's kind in front of its name, in a label of at most so many characters. A live
#: file keeps a name that does not fit in the setting ``NAMED`` + its number.
EMG, LABEL_LENGTH, NAMED = "EMG ", 16, "name."
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_FULL_SCALE = 32767
_ASCII = str.maketrans({"µ": "u", "μ": "u", "°": "deg"})


class Track(NamedTuple):
    """What the header says of one signal. ``length`` is its 16-bit words in a data record."""

    label: str
    length: int
    physical: tuple[float, float] = (-1, 1)
    digital: tuple[int, int] = (-32768, 32767)
    unit: str = ""
    source: str = ""


def header(
    tracks: Sequence[Track],
    note_words: int,
    records: int,
    duration: Decimal,
    start: datetime | None = None,
) -> bytes:
    """The header of an anonymous EDF+C file, whose records end in ``note_words`` of annotations.

    Without a ``start`` it has the date by which the standard says that none is known.
    """
    day = f"{start:%d}-{_MONTHS.split()[start.month - 1]}-{start:%Y}" if start else "X"
    start = start or datetime(1985, 1, 1)
    every = [*tracks, Track("EDF Annotations", note_words)]
    fields: list[tuple[int, list[Any]]] = [
        (8, [0]),
        (80, ["X X X X", f"Startdate {day} X X X"]),
        (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (len(every) + 1)]),
        (44, ["EDF+C"]),
        (8, [records, _plain(duration)]),
        (4, [len(every)]),
        (LABEL_LENGTH, [each.label for each in every]),
        (80, [each.source for each in every]),
        (8, [each.unit for each in every]),
        *[(8, [_plain(each.physical[end]) for each in every]) for end in (0, 1)],
        *[(8, [each.digital[end] for each in every]) for end in (0, 1)],
        (80, [""] * len(every)),
        (8, [each.length for each in every]),
        (32, [""] * len(every)),
    ]
    cells = (_ascii(str(value))[:size].ljust(size) for size, values in fields for value in values)
    return "".join(cells).encode()


def annotation(onset: float | Decimal, text: str = "", duration: float | None = None) -> bytes:
    """One annotation, in seconds from the first sample. Without text, it is a record's time."""
    lasting = "" if duration is None else f"\x15{_plain(duration)}"
    words = "".join(each if each >= " " else " " for each in text)
    return f"+{_plain(onset)}{lasting}\x14{words}\x14\0".encode()


def record_size(fs: float, near_s: float = 1.0, count: int = 0) -> tuple[int, Decimal]:
    """The samples in a data record, and its duration, which must fit in eight characters.

    It takes the truest rate; then a length that divides ``count``; then the nearest to ``near_s``.
    """
    lengths = np.arange(max(1, round(fs * near_s / 10)), max(2, round(fs * near_s * 2)) + 1)
    durations = np.round(lengths / fs, 6)
    error = np.abs(lengths / durations / fs - 1).round(11)
    best = np.lexsort((np.abs(durations - near_s), count % lengths != 0, error))[0]
    return int(lengths[best]), Decimal(f"{durations[best]:.6f}")


def write_edf(path: Path, output: Output, settings: dict[str, Any]) -> None:
    """Write ``output``. Its last record is padded with samples that are not valid."""
    count = len(output.raw)
    length, duration = record_size(output.fs, count=count)
    records = -(-count // length)
    unit = _ascii(output.unit or "")
    if len(unit) > 8:
        unit = voltage_symbol(unit) or ""

    stored = {**settings, "mwave_format": FORMAT_VERSION, "samples": count, "start": output.start}
    notes = _notes(output, stored | {"channel": output.name, "unit": output.unit}, length, duration)
    words = (max(map(len, notes)) + 1) // 2
    table = np.zeros((records, 3 * length + words), "<i2")
    padded = b"".join(each.ljust(2 * words, b"\0") for each in notes)
    table[:, 3 * length :] = np.frombuffer(padded, "<i2").reshape(records, words)

    def store(place: int, digital: NDArray) -> None:
        whole = np.pad(digital.astype(np.int16), (0, records * length - count))
        table[:, place * length : (place + 1) * length] = whole.reshape(records, length)

    tracks: list[Track] = []
    peak = float(np.abs(output.emg).max())
    for label, values, extent in (
        ("raw", output.raw, (np.fmin.reduce(output.raw), np.fmax.reduce(output.raw))),
        ("emg", output.emg, (-peak, peak)),  # Even about 0, so that 0 is stored exactly.
    ):
        low, high = _range(*extent)
        steps = np.nan_to_num((values - (low + high) / 2) * (2 * _FULL_SCALE / (high - low)), False)
        store(len(tracks), np.rint(steps, out=steps))
        limits = (-_FULL_SCALE, _FULL_SCALE)
        tracks.append(Track(label, length, (low, high), limits, unit, output.name))
    store(len(tracks), output.valid)
    tracks.append(Track("valid", length, (0, 1), (0, 1), "", output.name))
    with path.open("wb") as file:
        file.write(header(tracks, words, records, duration))
        file.write(table.data)


def _notes(output: Output, settings: dict[str, Any], length: int, duration: Decimal) -> list[bytes]:
    """Each record's annotations: its time, and the gaps and the pulses that start in it."""
    extra = defaultdict(list, {0: [annotation(0, SETTINGS + json.dumps(settings))]})
    step = float(duration) / length
    gaps = np.flatnonzero(np.diff(np.isnan(output.raw), prepend=False, append=False))
    for first, stop in gaps.reshape(-1, 2).tolist():
        extra[first // length].append(annotation(first * step, GAP, (stop - first) * step))
    records = range(-(-len(output.raw) // length))
    for time in () if output.pulse_times is None else output.pulse_times.tolist():
        sample = max((time - output.start) * output.fs, 0)
        extra[min(int(sample) // length, records[-1])].append(annotation(sample * step, PULSE))
    return [annotation(number * duration) + b"".join(extra[number]) for number in records]


def _plain(number: float | Decimal) -> str:
    """With no exponent, and to the 100 ns that readers keep."""
    return f"{number:.7f}".rstrip("0").rstrip(".")


def _ascii(text: str) -> str:
    return "".join(each if " " <= each <= "~" else "?" for each in text.translate(_ASCII))


def _range(low: float, high: float) -> tuple[float, float]:
    """A range that holds both, with ends that fit in eight characters."""
    low, high = (float(np.nan_to_num(each)) for each in (low, high))
    digits = len(str(int(max(abs(low), abs(high))) + 2))
    if digits > 7:
        raise ValueError(f"EDF cannot hold values as large as {max(-low, high):g}: use NPZ or MAT")
    places = max(0, 6 - digits)
    ends = math.floor(low * 10**places) - 1, math.ceil(high * 10**places) + 1
    return ends[0] / 10**places, ends[1] / 10**places
