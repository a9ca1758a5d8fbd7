"""The MATLAB exports of Delsys, OT Bioelettronica, Noraxon and Qualisys."""

import re

import numpy as np
from numpy.typing import NDArray

from mwave.spec.units import volts

from .. import names
from ..recording import Channel, Hints, Recording
from ..variables import Variables
from .fields import Struct, as_rows, structs


def delsys(variables: Variables, hints: Hints) -> list[Recording]:
    """``Data`` and ``Time`` have a row for each channel, and slow ones are filled up with zeros."""
    file = Struct(variables)
    titles, rates = file.texts("Channels"), file.array("Fs").astype(np.float64)
    if not file.has("Data") or not titles or len(rates) != len(titles):
        return []
    rows = as_rows(file.array("Data"), len(titles), "Delsys")
    timed = file.array("Time").size == rows.size
    clocks = as_rows(file.array("Time"), len(titles), "Delsys") if timed else np.zeros_like(rows)
    channels: list[Channel] = []
    for title, rate, values, times in zip(titles, rates.tolist(), rows, clocks, strict=True):
        count = _filled(times)
        if count in (0, len(times)):  # The times do not show where it ends.
            count = max(_filled(values), int(len(values) * rate / (rates.max() or 1)))
        name, unit = names.split_heading(title)
        channels.append(
            Channel(
                name=name or f"ch{len(channels)}",
                rate=rate or None,
                unit=unit,
                samples=count,
                load=values[:count].view,
                start=float(np.nan_to_num(times[0])),
            )
        )
    return [Recording(format="Delsys MAT", channels=channels)]


def _filled(values: NDArray) -> int:
    """The length without the zeros or NaN at the end."""
    return int(np.flatnonzero(np.nan_to_num(values)).max(initial=-1)) + 1


def otb(variables: Variables, hints: Hints) -> list[Recording]:
    """Each ``Description`` ends in its unit: "Biceps - GR08MM1305 (1)[uV]"."""
    file = Struct(variables)
    titles = file.texts("Description")
    # Either may be the only cell of a cell array.
    data, time = (name if file.has(name) else f"{name}{{1}}" for name in ("Data", "Time"))
    if not file.has(data, "SamplingFrequency") or len(titles) not in (*file.array(data).shape, 1):
        return []
    if len(titles) == 1 and file.array(data).ndim > 1:  # That describes the file, not a channel.
        return []
    channels: list[Channel] = []
    for title, values in zip(titles, as_rows(file.array(data), len(titles), "OTB"), strict=True):
        found = re.fullmatch(r"(.*)\[(.*)\]", title)
        name, unit = (found[1].strip(), found[2].strip()) if found else (title, "")
        channels.append(
            Channel(
                name=name or f"ch{len(channels)}",
                rate=file.number("SamplingFrequency"),
                unit=unit or None,
                samples=len(values),
                load=values.view,
                start=file.number(time),
                # Firings and their sources, in "a.u", are exported beside the EMG.
                emg=None if volts(unit) or not unit else False,
            )
        )
    return [Recording(format="OT Bioelettronica MAT", channels=channels)]


def noraxon(variables: Variables, hints: Hints) -> list[Recording]:
    """A struct for each signal, deep in one for the record."""
    channels: list[Channel] = []
    for signal in structs(variables, "data", "frequency"):
        if ".signals." not in signal.path:
            continue
        data, name = signal.array("data"), signal.text("name") or signal.path.rpartition(".")[2]
        rows = as_rows(data, min(data.shape) if data.ndim > 1 else 1, "Noraxon")
        channels += [
            Channel(
                name=f"{name}[{number}]" if len(rows) > 1 else name,
                rate=signal.number("frequency") or None,
                unit=signal.text("units") or None,
                samples=len(values),
                load=values.view,
                start=signal.number("begin_time"),
            )
            for number, values in enumerate(rows)
        ]
    return [Recording(format="Noraxon MAT", channels=channels)] if channels else []


def qualisys(variables: Variables, hints: Hints) -> list[Recording]:
    """A struct for each analogue board, beside the markers' and the force plates'."""
    channels: list[Channel] = []
    for board in structs(variables, "Data", "Frequency"):
        titles = board.texts("Labels")
        if not (titles and re.search(r"(^|\.)Analog(\{\d+\})?$", board.path)):
            continue
        rows, units = as_rows(board.array("Data"), len(titles), "Qualisys"), board.texts("Units")
        if (stated := board.number("NrOfSamples", rows.shape[1])) != rows.shape[1]:
            raise ValueError(f"{board.path} counts {stated:g} samples, and has {rows.shape[1]}")
        channels += [
            Channel(
                name=title or f"ch{len(channels) + number}",
                rate=board.number("Frequency") or None,
                unit=units[number] or None if len(units) == len(titles) else None,
                samples=len(values),
                load=values.view,
            )
            for number, (title, values) in enumerate(zip(titles, rows, strict=True))
        ]
    return [Recording(format="Qualisys MAT", channels=channels)] if channels else []
