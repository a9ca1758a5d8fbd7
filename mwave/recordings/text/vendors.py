"""Exports whose preambles describe the columns in their own ways."""

import json
import re
from collections import deque

from .. import clocks, names
from ..columns import Column
from . import gait_labs, openbci
from .layout import Heading, Layout
from .lines import Lines

VICON_SECTIONS = frozenset(
    {"Devices", "Events", "Gait Cycle Parameters", "Joints", "Model Outputs", "Segments"}
    | {"Trajectories"}
)


def skip_to_table(lines: Lines) -> None:
    """Pass over the sections of a Vicon export before its devices."""
    if _first_cell("".join(lines.peek(1))) in VICON_SECTIONS - {"Devices"}:
        deque(lines.until(lambda line: _first_cell(line) == "Devices"), maxlen=0)
        if not lines.peek(1):
            raise ValueError("this Vicon export has no Devices section, where the EMG would be")


def describe(layout: Layout) -> None:
    """Add to ``layout`` what a known maker's preamble says."""
    for name, reader in _READERS.items():
        if reader(layout):
            layout.format = f"{name} text"
            return


def _first_cell(line: str) -> str:
    return re.split(r"[,;\t]", line, maxsplit=1)[0].strip().strip('"')


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _delsys(layout: Layout) -> bool:
    pattern = re.compile(
        r"Label: (.*?) Sampling frequency: (\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) Number of points: (\d+)"
        r".*? Unit: ?(.*?) ?Domain Unit",
        re.I,
    )
    labels = [found for line in layout.preamble if (found := pattern.search(line))]
    described = {found[1].strip().casefold(): found for found in labels}
    for heading in layout.headings if labels else []:
        heading.rate = None
        if found := described.get(heading.name.casefold()):
            heading.rate, heading.declared = _number(found[2]), int(found[3])
            heading.unit = found[4] or heading.unit
    return bool(labels)


def _trigno_discover(layout: Layout) -> bool:
    """Its markers are a list to the right of the signals, under Type, Name, Label and Time (s)."""
    if not any("Trigno Discover" in line for line in layout.preamble):
        return False
    _take_rates(layout, r"(.*?) *\((\d+(?:[.,]\d+)?) ?Hz\)")
    for line in layout.preamble:
        titles = [names.split_heading(cell)[0].lower() for cell in layout.dialect.cells(line)]
        first = titles.index("type") if "type" in titles else len(titles)
        if "time" in titles[first:]:
            layout.headings[first:] = [Heading(kind="marker") for _ in titles[first:]]
            # A second list, of pairs, may follow.
            layout.side_table = {x: titles.index(x, first) for x in titles[first:]}
            for place, heading in enumerate(layout.headings[first:], first):
                heading.kind = "marker" if place in layout.side_table.values() else "text"
    return True


def _delsys_api(layout: Layout) -> bool:
    """Sensors such as "(1)Avanti Sensor", above channels with their rates: "EMG 1 (1925.926)"."""
    numbered = any(re.match(r'"?\(\d+\) ?\w', line) for line in layout.preamble[-3:-1])
    return numbered and _take_rates(layout, r"(.*?) *\((\d+\.\d+)\)")


def _take_rates(layout: Layout, pattern: str) -> bool:
    """Move the rates in the headings out of the names. Returns whether there were any."""
    matches = [(each, re.fullmatch(pattern, each.name, re.I)) for each in layout.headings]
    for heading, found in matches:
        if found:
            heading.name, unit = names.split_heading(found[1])
            heading.unit, heading.rate = unit or heading.unit, heading.rate or _number(found[2])
    return any(found for _, found in matches)


def _noraxon(layout: Layout) -> bool:
    """A row of keys and a row of their values, then a table of the record or of one signal."""
    rows = [layout.dialect.cells(line) for line in layout.preamble]
    place = next((n for n, row in enumerate(rows[:-1]) if {"type", "begin_time"} <= set(row)), None)
    if place is None:
        return False
    about = dict(zip(rows[place], rows[place + 1], strict=False))
    rate = about.get("frequency", "")
    for heading in layout.headings:
        heading.rate = _number(rate) if re.fullmatch(r"\d+([.,]\d+)?", rate) else None
        if heading.name.lower() == "time":
            heading.unit = about.get("time_units") or "s"
        elif heading.name == "value":
            heading.name, heading.unit = about.get("name") or "value", about.get("units")
        elif heading.name.lower() == "activity":  # It starts with the record, and is no pulse.
            heading.kind = "text"
        elif names.could_be_markers(heading.name):
            heading.kind = "marker"
    return True


def _vicon(layout: Layout) -> bool:
    cells = [_first_cell(line) for line in layout.preamble]
    if "Devices" not in cells[:-1]:
        return False
    rate = cells[cells.index("Devices") + 1]
    for heading in layout.headings:
        heading.rate = _number(rate) if re.fullmatch(r"\d+(\.\d+)?", rate) else None
    layout.stops = VICON_SECTIONS
    return True


def _opensignals(layout: Layout) -> bool:
    if not any("OpenSignals" in line for line in layout.preamble):
        return False
    try:
        text = next(line for line in layout.preamble if "{" in line)
        devices = json.loads(text[text.index("{") : text.rindex("}") + 1])
        columns = []
        for address, device in sorted(devices.items(), key=lambda each: each[1].get("position", 0)):
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            prefix = f"{address}: " if len(devices) > 1 else ""
            rate = float(device["sampling rate"])
            columns += [(prefix, name, sensors.get(name, ""), rate) for name in device["column"]]
    except (StopIteration, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError("the OpenSignals header is damaged") from None
    if len(columns) != len(layout.headings):
        raise ValueError(
            f"the header names {len(columns)} columns and the rows have {len(layout.headings)}"
        )
    for heading, (prefix, name, sensor, rate) in zip(layout.headings, columns, strict=True):
        heading.name, heading.unit, heading.rate = prefix + name, None, rate
        heading.emg = sensor.upper().startswith(("EMG", "RAW"))
        if name == "nSeq" and heading is not layout.headings[0]:
            heading.kind = "text"
    if columns[0][1] == "nSeq":
        layout.count = _by_sequence
    return True


def _by_sequence(columns: list[Column]) -> list[Column]:
    return [Column(name="sample", values=clocks.unwrapped(columns[0].values, "nSeq")), *columns[1:]]


def _biosppy(layout: Layout) -> bool:
    settings = dict(re.findall(r"^# *(\w+):= *(.*)", "".join(layout.preamble), re.M))
    if "Labels" not in settings and not any("Simple Text Format" in x for x in layout.preamble):
        return False
    for heading in layout.headings:
        heading.name, heading.unit = "", None
    for key, attribute in (("Labels", "name"), ("Units", "unit")):
        text = settings.get(key, "").strip()
        for words in (text.split("\t"), text.split(), [text] * len(layout.headings)):
            if text and len(words) == len(layout.headings):
                for heading, word in zip(layout.headings, words, strict=True):
                    setattr(heading, attribute, word.strip())
                break
    return True


def _biometrics(layout: Layout) -> bool:
    """A line for each channel, in the columns' order. The digital inputs may add a last column."""
    pattern = re.compile(
        r"Channel \w+: '(.*)', (\d+) values, (?:engineering units: ([^,]*)|(raw ADC))?"
    )
    described = [found for line in layout.preamble if (found := pattern.search(line))]
    if not described:
        return False
    digital = any(re.match(r'"?Digitals', line) for line in layout.preamble)
    if len(layout.headings) not in (len(described), len(described) + digital):
        raise ValueError(
            f"the header names {len(described)} columns and the rows have {len(layout.headings)}"
        )
    for heading in layout.headings:
        heading.name, heading.unit, heading.emg = "Digitals", None, False
    for heading, found in zip(layout.headings, described, strict=False):
        heading.name, heading.emg, heading.declared = found[1].strip(), None, int(found[2])
        heading.unit = "counts" if found[4] else (found[3] or "").strip() or None
    return True


def _acqknowledge(layout: Layout) -> bool:
    """A count of channels, a name and a unit for each, the header, and a row of lengths."""
    lines = [line.strip() for line in layout.preamble]
    place = next((k for k, line in enumerate(lines) if re.fullmatch(r"\d+ channels?", line)), 0)
    if not place or "/sample" not in lines[place - 1]:
        return False
    count = int(lines[place].split()[0])
    pairs = zip(lines[place + 1 :: 2], lines[place + 2 :: 2], strict=False)
    for heading, (name, unit) in zip(layout.headings[-count:], pairs, strict=False):
        heading.name, heading.unit = name, unit or None
    lengths = [cell for cell in layout.dialect.cells(layout.first_row) if cell]
    whole = all(cell.isdecimal() and int(cell) > 1 for cell in lengths)
    if re.search(r"\bCH\d+", lines[-1]) and len(lengths) == count and whole:
        layout.preamble.append(layout.first_row)
    return True


_READERS = {
    "Delsys": lambda layout: _delsys(layout) or _trigno_discover(layout) or _delsys_api(layout),
    "Noraxon": _noraxon,
    "OpenBCI": openbci.describe,
    "Vicon": _vicon,
    "Motion Analysis": gait_labs.cortex,
    "Qualisys": gait_labs.qualisys,
    "BTS": gait_labs.bts,
    "OpenSignals": _opensignals,
    "BioSPPy": _biosppy,
    "Biometrics": _biometrics,
    "AcqKnowledge": _acqknowledge,
}
