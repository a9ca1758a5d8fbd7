"""The analogue channels and events of a C3D file. The c3d library reads its parameters."""

import math
import warnings
from collections import Counter
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .libraries import parsing, require
from .limits import check_size
from .recording import Channel, Event, Hints, Recording

_BLOCK = 512
_POINT_WORDS = 4
#: Two statements of a rate may differ by this share, as video's 59.94 Hz does from 60.
_ROUNDING = 0.002
_WRAP = 1 << 16  # The header counts frames in 16 bits.


def read(path: Path, hints: Hints) -> Recording:
    """A C3D file's analogue channels. Time 0 is frame 1, as it is for the events."""
    library = require("c3d", "C3D")

    class Reader(library.Reader):  # type: ignore[name-defined]
        def _check_metadata(self) -> None:
            """The library's check compares rates exactly, and so refuses video's 59.94 Hz."""

    with parsing("C3D"), path.open("rb") as file:
        reader = Reader(file)
        count, rate = int(reader.analog_used), float(f"{float(reader.analog_rate):.7g}")
    if not count:
        raise ValueError("it has no analogue channels, where the EMG would be")
    points, samples = _frame_size(path, reader)
    rate = _checked_rate(rate, samples * float(reader.header.frame_rate), hints)
    with parsing("C3D"):
        words, first_frame = _frames(path, reader, _POINT_WORDS * points + count * samples)
        analogue = words[:, _POINT_WORDS * points :]
        columns = analogue.reshape(len(words), analogue.shape[1] // count, count)
        common = _numbers(reader, "ANALOG:GEN_SCALE", 1, 1)[0]
        scales = _numbers(reader, "ANALOG:SCALE", count, 1)
        offsets = _numbers(reader, "ANALOG:OFFSET", count, 0)
        labels, units = (_strings(reader, f"ANALOG:{name}", count) for name in ("LABELS", "UNITS"))
        start = (first_frame - 1) * columns.shape[1] / rate
        events = _events(reader)
    check_size(channels=count, samples=columns[..., 0].size)

    def load(number: int) -> NDArray:
        raw = np.ravel(columns[..., number])
        if reader.proc_type == "DEC" and raw.dtype.kind == "f":
            raw = library.c3d.DEC_to_IEEE_BYTES(raw.tobytes())
        return (raw.astype(np.float64) - offsets[number]) * (scales[number] * float(common))

    channels = [
        Channel(
            name=labels[number] or f"ch{number}",
            rate=rate,
            unit=units[number] or None,
            samples=columns[..., 0].size,
            load=partial(load, number),
            start=start,
        )
        for number in range(count)
    ]
    return Recording(format="C3D", channels=channels, events=events)


def _word(reader: Any) -> np.dtype:
    kind = "f4" if reader.point_scale < 0 else "u2" if reader.analog_format_unsigned else "i2"
    return np.dtype((">" if reader.proc_type == "MIPS" else "<") + kind)


def _data_offset(reader: Any) -> int:
    return (int(reader.header.data_block) - 1) * _BLOCK


def _frame_size(path: Path, reader: Any) -> tuple[int, int]:
    """The points in a frame, and the samples of each channel.

    The file states the first twice and the second three times, and some writers get one wrong. The
    file's size then decides, or failing that, two statements against one.
    """
    with parsing("C3D"):
        header, count = reader.header, int(reader.analog_used)
        points = {int(header.point_count), int(reader.point_used)}
        by_rates = float(reader.analog_rate) / (float(reader.point_rate) or math.inf)
        stated = Counter(
            [header.analog_count / count, int(header.analog_per_frame), round(by_rates)]
        )
        frames = int(reader.last_frame) - int(reader.first_frame) + 1
        room, size = path.stat().st_size - _data_offset(reader), _word(reader).itemsize
    layouts = list(product(points, [int(each) for each in stated if each >= 1 and not each % 1]))
    fitting = [
        (n, each)
        for n, each in layouts
        if 0 <= room - frames * size * (_POINT_WORDS * n + count * each) <= _BLOCK
    ]
    fitting = fitting or layouts
    for chosen in (fitting, [each for each in fitting if stated[each[1]] > 1]):
        if len(chosen) == 1:
            return chosen[0]
    raise ValueError(
        f"this C3D file contradicts itself: a frame has {' or '.join(map(str, sorted(points)))} "
        f"points and {' or '.join(f'{each:g}' for each in stated)} samples, and the file's size "
        "does not tell which. Export it again"
    )


def _checked_rate(stated: float, by_frames: float, hints: Hints) -> float:
    """The analogue rate, which the rate of frames and their samples must bear out."""
    if not by_frames or math.isclose(stated, by_frames, rel_tol=_ROUNDING):
        return stated
    for rate in (stated, by_frames):
        if hints.fs and math.isclose(rate, hints.fs, rel_tol=_ROUNDING):
            return hints.fs
    raise ValueError(
        f"its parameters give a sampling rate of {stated:g} Hz and its frames {by_frames:g} Hz: "
        "say which is right with --fs"
    )


def _frames(path: Path, reader: Any, width: int) -> tuple[NDArray, int]:
    """The data with a row of ``width`` words for each frame, and the number of the first."""
    header, dtype, offset = reader.header, _word(reader), _data_offset(reader)
    present = (path.stat().st_size - offset) // (width * dtype.itemsize)
    words = np.memmap(path, dtype, "r", offset, (present, width))

    first = int(header.first_frame)
    if field := reader.get("TRIAL:ACTUAL_START_FIELD"):
        first = int(field.uint16_array[0]) + int(field.uint16_array[1]) * _WRAP
    declared = int(reader.last_frame) - first + 1
    padding = _BLOCK // (width * dtype.itemsize)
    if present - declared > padding and first + present > _WRAP:
        # Some writers let the count wrap round, and some stop it at 65,535.
        if (present - declared) % _WRAP <= padding:
            declared = present - (present - declared) % _WRAP
        elif _WRAP - 1 in (declared, reader.last_frame):
            declared = present
            while declared > present - padding and not words[declared - 1].any():
                declared -= 1
    if present < declared:
        warnings.warn(f"the file is truncated after {present} of {declared} frames", stacklevel=2)
    return words[:declared], first


def _parts(reader: Any, name: str) -> list[Any]:
    """After 255 entries, a list goes on in a parameter with 2 after its name, and so on."""
    parts = (reader.get(name + suffix) for suffix in ("", *map(str, range(2, 10))))
    return [each for each in parts if each is not None and each.num_elements]


def _numbers(reader: Any, name: str, count: int, default: float) -> list[float]:
    """A list of numbers. One of a single entry may be stored as a scalar."""
    numbers: list[float] = []
    for part in _parts(reader, name):
        whole = "uint16" if reader.analog_format_unsigned else "int16"
        kind = "float" if part.bytes_per_element == 4 else whole
        stored = getattr(part, f"{kind}_{'array' if part.dimensions else 'value'}")
        numbers += np.ravel(stored).tolist()
    if 0 < len(numbers) < count:
        raise ValueError(f"{name} has {len(numbers)} entries for {count} channels")
    return numbers or [default] * count


def _strings(reader: Any, name: str, count: int) -> list[str]:
    """A list of texts, filled up with empty ones."""
    texts: list[str] = []
    for part in _parts(reader, name):
        found = np.ravel(part.string_array) if part.dimensions else [part.string_value]
        texts += [str(text).strip("\0 ") for text in found]
    return (texts + [""] * count)[:count]


def _events(reader: Any) -> list[Event]:
    times = reader.get("EVENT:TIMES")
    if times is None or not times.num_elements:
        return []
    pairs = np.reshape(times.float_array, (-1, 2)).tolist()
    labels = _strings(reader, "EVENT:LABELS", len(pairs))
    contexts = _strings(reader, "EVENT:CONTEXTS", len(pairs))
    return [
        Event(60 * minutes + seconds, label, (f"{context} {label}",))
        for (minutes, seconds), label, context in zip(pairs, labels, contexts, strict=True)
    ]
