"""XDF, in which Lab Streaming Layer's recorder stores its streams, through pyxdf."""

import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import clocks
from .libraries import parsing, quiet, require
from .limits import check_size
from .recording import Channel, Event, Hints, Recording
from .timebase import Timebase

#: Two clocks may differ by this share. A stream that is further from its rate has lost samples.
_DRIFT = 0.01


def read(path: Path, hints: Hints) -> Recording:
    """Regular streams as channels and the others as events. Time 0 is the first sample of all."""
    pyxdf = require("pyxdf", "XDF")
    with parsing("XDF"), quiet("pyxdf") as errors:
        # The library's own smoothing of the stamps would close up any gap under a second.
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    if errors:
        warnings.warn("the file is damaged or truncated: what is whole is read", stacklevel=2)
    found: list[tuple[str, Channel]] = []
    events: list[Event] = []
    for stream in streams:
        info, times, rows = stream["info"], stream["time_stamps"], stream["time_series"]
        name = _field(info, "name") or "stream"
        with parsing("XDF"):
            nominal = float(_field(info, "nominal_srate") or 0)
        if nominal > 0 and isinstance(rows, np.ndarray) and len(times) > 1:
            times, jumps = _forwards(times, nominal, name)
            timebase = _timebase(times, nominal, name)
            breaks = tuple(timebase.length(row + 1) - 1 for row in jumps)
            found += [(name, replace(x, breaks=breaks)) for x in _channels(stream, timebase)]
        elif len(times):
            labels = (" ".join(x if isinstance(x, str) else f"{x:g}" for x in row) for row in rows)
            events += [Event(t, x, (name,)) for t, x in zip(times.tolist(), labels, strict=True)]

    zero = min((each.start for _, each in found), default=0.0)
    counts = Counter(each.name for _, each in found)
    channels = [
        replace(
            each,
            name=f"{stream}: {each.name}" if counts[each.name] > 1 else each.name,
            start=round(each.start - zero, 9),
        )
        for stream, each in found
    ]
    events = [replace(each, time=round(each.time - zero, 9)) for each in events]
    return Recording(format="XDF", channels=channels, events=sorted(events, key=lambda x: x.time))


def _field(node: Any, key: str) -> Any:
    """pyxdf gives each XML element as a list, which may be absent or hold None."""
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _channels(stream: dict[str, Any], timebase: Timebase) -> list[Channel]:
    listed = _field(_field(stream["info"], "desc"), "channels")
    described = (listed.get("channel") if isinstance(listed, dict) else None) or []
    channels = []
    for number, values in enumerate(stream["time_series"].T):
        about = described[number] if number < len(described) else None
        channels.append(
            Channel(
                name=_field(about, "label") or f"ch{number}",
                rate=timebase.rate,
                unit=_field(about, "unit"),
                samples=timebase.length(len(values)),
                load=partial(timebase.spread, values),
                start=timebase.start,
            )
        )
    return channels


def _slack(times: NDArray[np.float64], nominal: float) -> float:
    """How far a stamp may be from its place, in seconds, with nothing amiss."""
    return clocks.jitter(times, nominal) + 0.5 / nominal


def _forwards(
    times: NDArray[np.float64], nominal: float, name: str
) -> tuple[NDArray[np.float64], list[int]]:
    """The stamps as if their clock had never been set back, and the rows at which it was."""
    lag = times - np.arange(len(times)) / nominal
    jumps, mended = clocks.setbacks(lag, nominal, _slack(times, nominal)), times.copy()
    for row, seconds in jumps:
        mended[row:] += seconds
    if jumps:
        warnings.warn(
            f"the time stamps of the stream {name} jump back by {jumps[0][1]:.3g} s at sample "
            f"{jumps[0][0]}: that is a break, after which markers may be out of place",
            stacklevel=2,
        )
    return mended, [row for row, _ in jumps]


def _timebase(times: NDArray[np.float64], nominal: float, name: str) -> Timebase:
    """The gaps, and the rate by the clock that the markers share, unless the nominal one fits."""
    numbers = np.arange(len(times), dtype=np.float64)
    slack = _slack(times, nominal)
    gaps = clocks.delays(times - numbers / nominal, nominal, slack)
    rows = np.array([row for row, _ in gaps], np.intp)
    check_size(samples=sum(seconds for _, seconds in gaps) * nominal)
    lost = np.array([round(seconds * nominal) for _, seconds in gaps], np.intp)
    numbers += np.bincount(rows, lost, len(times)).cumsum()

    step = float(np.polyfit(numbers, times - times[0], 1)[0])
    if step <= 0:
        raise ValueError(f"the time stamps of the stream {name} do not advance")
    rate = nominal if abs(step - 1 / nominal) * numbers[-1] <= slack else float(f"{1 / step:.9g}")
    if abs(rate / nominal - 1) > _DRIFT:
        warnings.warn(
            f"the stream {name} declares {nominal:g} Hz and its time stamps give {rate:g} Hz, "
            "which is used: samples may be missing",
            stacklevel=2,
        )
    return Timebase(rate, float(np.median(times - numbers / rate)), rows, lost)
