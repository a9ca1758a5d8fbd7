"""Channels from the named arrays of a MAT, NPY or NPZ file."""

import json
import re
import warnings
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwave.outputs import check_version

from . import names
from .columns import Column, to_channels
from .libraries import parsing
from .limits import check_size
from .recording import Channel, Event, Hints
from .timebase import SECONDS, agree

#: Numeric arrays and lists of strings, by path: a field of a struct is "struct.field".
Variables = dict[str, NDArray | list[str]]

RATE = r"(fs|f_s|sr|s_?rate|sfreq|fsamp(le)?|samp(le|ling)?_?(rate|freq(uency)?))(_?hz)?"
_SCALE = r"(adc_?)?(scal(e|ing)|gain|resolution|lsb|cal(ibration)?|conversion)(_?factor)?s?"
_LONGEST_SETTING = 32
#: The arrays of mwave's own outputs that are no channels.
_NOT_SIGNALS = ("pulse_times", "reason")
_LABELS = r"labels?|names|titles?|ch(an(nel)?)?_?(names|labels)|channels"


def stored_settings(variables: Variables) -> dict[str, Any]:
    """What mwave kept in an output of its own. Any other file has nothing."""
    texts = variables.get("settings")
    if "mwave_format" not in variables or not isinstance(texts, list):
        return {}
    with parsing("mwave"):
        return dict(json.loads(texts[0]))


def stored_pulses(variables: Variables) -> list[Event]:
    """The pulses that mwave kept in an output of its own, as its EDF+ outputs mark them."""
    times = variables.get("pulse_times")
    if "mwave_format" not in variables or not isinstance(times, np.ndarray):
        return []
    return [Event(time, "pulse") for time in times.ravel().tolist()]


def to_signals(variables: Variables, hints: Hints) -> list[Channel]:
    """Every vector, and every column of a matrix, with the rate, names and units beside it."""
    version = variables.get("mwave_format")
    if isinstance(version, np.ndarray) and version.size == 1:
        check_version(version.item())
        variables = {name: x for name, x in variables.items() if name not in _NOT_SIGNALS}

    tables: dict[tuple[str, int], list[Column]] = defaultdict(list)
    for path, array in variables.items():
        if isinstance(array, np.ndarray) and array.size > 1 and array.squeeze().ndim <= 2:
            for column in _columns(path, array.squeeze(), variables):
                tables[path.rpartition(".")[0], len(column.values)].append(column)
    longest = max((length for _, length in tables), default=0)
    channels: list[Channel] = []
    for (scope, length), columns in tables.items():
        columns = _times_first(columns)
        short = length < longest / 20  # Settings, or a list of pulse times.
        found = [] if short else to_channels(columns, hints, first_number=len(channels))
        found = found or [_as_it_is(column) for column in columns]
        prefix = f"{scope}." if scope else ""
        channels += [replace(channel, name=prefix + channel.name) for channel in found]
    return channels


def _times_first(columns: list[Column]) -> list[Column]:
    """Variables have no order, so a time vector serves all that are as long as it is.

    A matrix of times, with a row for each channel, serves them one by one.
    """
    clocks = [each for each in columns if names.could_be_time(each.name)]
    signals = [each for each in columns if each not in clocks]
    if len(clocks) == len(signals) > 1 and all(each.name.endswith("]") for each in clocks):
        return [column for pair in zip(clocks, signals, strict=True) for column in pair]
    return clocks + signals


def _as_it_is(column: Column) -> Channel:
    return Channel(
        name=column.name,
        rate=column.rate,
        unit=column.unit,
        samples=len(column.values),
        load=column.values.copy,
        emg=False,
    )


def _columns(path: str, array: NDArray, variables: Variables) -> list[Column]:
    name = path.rpartition(".")[2]
    if re.fullmatch(RATE, name, re.I):
        return []
    rows = np.atleast_2d(array)
    rows = rows.T if len(rows) > rows.shape[1] else rows  # The longer side is time.
    check_size(channels=len(rows), samples=rows.shape[1])
    labels = _beside(path, _LABELS, variables)
    named = isinstance(labels, list) and len(labels) == len(rows) > 1 and not names.is_time(name)
    if not isinstance(labels, list) or not named:
        numbered = [f"{name}[{number}]" if name else "" for number in range(len(rows))]
        labels = numbered if len(rows) > 1 else [name]
    units = _beside(path, "units?", variables)
    units = units if isinstance(units, list) and len(units) in (1, len(rows)) else [""]
    rates = _rates(path, variables, len(rows))
    if _unscaled(path, array, variables):
        units = [""]
    columns = []
    for number, (label, values) in enumerate(zip(labels, rows, strict=True)):
        heading, unit = names.split_heading(label)
        if not names.could_be_time(heading) and heading != "valid":
            unit = unit or units[number % len(units)] or None
        columns.append(Column(values=values, name=heading, unit=unit, rate=rates[number]))
    return columns


def _unscaled(path: str, array: NDArray, variables: Variables) -> bool:
    """Whether these are counts with a scale beside them. Nothing says how to apply one, so warn."""
    scale = _beside(path, _SCALE, variables)
    if not isinstance(scale, np.ndarray) or max(scale.size, _LONGEST_SETTING) >= array.size:
        return False
    if (scale == 1).all() or (array.dtype.kind == "f" and (array.flat[:10_000] % 1).any()):
        return False
    warnings.warn(
        f"{path} holds whole numbers, and the scale of {scale.flat[0]:g} beside it is not applied: "
        "they are read as counts, with no unit",
        stacklevel=2,
    )
    return True


def _beside(path: str, pattern: str, variables: Variables) -> NDArray | list[str] | None:
    """The variable that matches ``pattern`` in the same struct as ``path``, or one around it."""
    while True:
        path = path.rpartition(".")[0]
        prefix = re.escape(f"{path}.") if path else ""
        for name, value in variables.items():
            if re.fullmatch(f"{prefix}(?:{pattern})", name, re.I):
                return value
        if not path:
            return None


def _rates(path: str, variables: Variables, count: int) -> list[float | None]:
    """The rate of each of an array's ``count`` channels."""
    own = re.escape(path.rpartition(".")[2])
    for pattern in (f"{RATE}_?{own}|{own}_?{RATE}", RATE):
        rates = _beside(path, pattern, variables)
        if isinstance(rates, np.ndarray) and rates.size and agree(rates.min(), rates.max()):
            return [float(rates.max())] * count
        if isinstance(rates, np.ndarray) and rates.size == count:
            return [float(each) for each in rates.flat]
    # AcqKnowledge saves the interval between samples, and its unit.
    interval, unit = (_beside(path, name, variables) for name in ("isi", "isi_units"))
    known = names.time_unit(unit[0]) if isinstance(unit, list) and unit else None
    if known and isinstance(interval, np.ndarray) and interval.size == 1 and interval.item() > 0:
        return [1 / (interval.item() * SECONDS[known])] * count
    return [None] * count
