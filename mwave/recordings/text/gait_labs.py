"""The exports of motion-capture systems, whose headers are lines of a key and its values."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .dialect import is_numeric
from .layout import Layout

_CORTEX = re.compile(r"\W*File_Type:\W+Analog R/C ASCII")
_QUALISYS = re.compile(r"\W*DATA_INCLUDED\W+ANALOG", re.I)


def header_length(lines: Sequence[str]) -> int | None:
    """How many lines precede the data, in the exports whose last keys look like rows of it."""
    if any(_CORTEX.match(line) or _QUALISYS.match(line) for line in lines[:30]):
        return next((n for n, line in enumerate(lines) if re.match(r'["\s]*[-+.\d]', line)), None)
    return None


def _keyed(layout: Layout) -> dict[str, list[str]]:
    """Each line's cells by its first, and each "Key:" in it with the cell that follows."""
    found = {}
    for line in layout.preamble:
        cells = [cell.strip() for cell in layout.dialect.cells(line)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            key, _, rest = cells[0].partition(":")
            found[key.lower()] = [rest.strip()] * bool(rest.strip()) + cells[1:]
        found |= {k[:-1].lower(): [v] for k, v in pairwise(cells) if k[-1:] == ":"}
    return found


def _number(layout: Layout, cells: list[str] | None) -> float | None:
    word = cells[0].split()[0] if cells and cells[0] else ""
    return layout.dialect.number(word) if is_numeric(word) else None


def _name(layout: Layout, titles: list[str], *, count: float | None, rates: Sequence[str]) -> None:
    """Give the columns their ``titles``, of which the header also states a ``count``."""
    if len(titles) != len(layout.headings):
        raise ValueError(
            f"the header names {len(titles)} columns and the rows have {len(layout.headings)}"
        )
    signals = [title for title in titles if title not in ("sample", "time")]
    if count not in (None, len(signals)):
        raise ValueError(f"the header counts {count:g} channels and names {len(signals)}")
    if len({layout.dialect.number(rate) for rate in rates}) > 1:
        raise ValueError("its channels differ in rate, and its rows cannot show that: export C3D")
    for heading, title in zip(layout.headings, titles, strict=True):
        heading.name, heading.unit = title, "s" if title == "time" else None


def cortex(layout: Layout) -> bool:
    """Motion Analysis's ``.anc``. Its samples are the converter's, and ``Rate`` is rounded."""
    if not any(map(_CORTEX.match, layout.preamble)):
        return False
    keys = _keyed(layout)
    rates, count = keys.get("rate", []), _number(layout, keys.get("#channels"))
    _name(layout, ["time", *keys.get("name", [])], count=count, rates=rates)
    for heading in layout.headings:
        heading.rate = _number(layout, keys.get("preciserate")) or _number(layout, rates)
        heading.unit = heading.unit or "counts"
    return True


def qualisys(layout: Layout) -> bool:
    """QTM's analogue export, whose rows may start with a sample's number and its time."""
    if not any(map(_QUALISYS.match, layout.preamble)):
        return False
    keys = _keyed(layout)
    titles, rates = keys.get("channel_names", []), keys.get("channel_frequencies", [])
    clocks = ["sample", "time"] if len(layout.headings) == len(titles) + 2 else []
    _name(layout, [*clocks, *titles], count=None, rates=rates)
    for heading in layout.headings:
        heading.rate = _number(layout, rates) or _number(layout, keys.get("frequency"))
        heading.declared = round(_number(layout, keys.get("no_of_samples")) or 0)
    return True


def bts(layout: Layout) -> bool:
    """BTS's ``.emt``, which gives one unit for all its tracks."""
    if not any("BTS ASCII format" in line for line in layout.preamble[:3]):
        return False
    keys = _keyed(layout)
    for heading in layout.headings:
        if heading.name.lower() == "time":
            heading.unit = "s"
        elif heading.name.lower() != "frame":
            heading.unit = "".join(keys.get("measure unit", [])[:1]) or heading.unit
            heading.declared = round(_number(layout, keys.get("frames")) or 0)
    return True
