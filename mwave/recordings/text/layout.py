"""Where the data starts, and what the lines above it say about each column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from .. import names
from ..columns import Column
from ..limits import MAX_CHANNELS
from .dialect import EMPTY, Dialect, is_clock, is_numeric
from .rates import quantity, stated_rate

_SAMPLE_CELLS = 20_000
_KEYED = re.compile(r"\s*#(?![A-Z/]+[!?0])|[^\d]*([:=]|rate|freq|fs|interval)", re.I)


@dataclass(kw_only=True)
class Heading:
    """One column. ``kind`` is "number", "clock", "text" or "empty", as far as the sample shows.

    The cells of a "marker" column are events.
    """

    kind: str
    name: str = ""
    unit: str | None = None
    rate: float | None = None
    declared: int | None = None  # The samples that the header promises.
    emg: bool | None = None


@dataclass(kw_only=True)
class Layout:
    """A table's shape. ``preamble`` is every line before the data."""

    dialect: Dialect
    preamble: list[str]
    first_row: str
    headings: list[Heading]
    format: str = "text"
    #: Puts a column of sample numbers first, in place of whatever the device counts with.
    count: Callable[[list[Column]], list[Column]] | None = None
    remarks: bool = False  # Whatever follows the last column is a comment.
    nan_is_gap: bool = False
    side_table: dict[str, int] = field(default_factory=dict)  # The columns of a list of events.
    stops: frozenset[str] = field(default_factory=frozenset)  # First cells that end the table.


def find_layout(lines: Sequence[str], dialect: Dialect, start: int | None = None) -> Layout:
    """The layout of a file that starts with ``lines``.

    If the data is known to ``start`` after a header of keys, the columns are left without names.
    """
    rows = [_filled(dialect.cells(line)) for line in lines[: 2 * MAX_CHANNELS + 1000]]
    if max(map(len, rows)) > 2 * MAX_CHANNELS:
        raise ValueError(
            f"a line has {max(map(len, rows)):,} cells, and the limit is {MAX_CHANNELS:,} "
            "channels: each channel must be a column"
        )
    keyed, start = start is not None, start or _first_row(rows, lines)
    body = [row for row in rows[start:] if _has_values(row)]
    width = max(len(body[0]), Counter(map(len, body)).most_common(1)[0][0])
    body = body[: max(50, _SAMPLE_CELLS // width)]
    dense = max((place + 1 for place in range(width) if _share(body[:50], place) > 0.5), default=1)
    titles, notes, groups = _header([] if keyed else lines[:start], dialect, dense)
    if not (titles or keyed) and _numbers_columns(body):
        start, titles = start + 1, [title and f"ch{title}" for title in body.pop(0)]
    if titles:
        width = max(map(len, [titles, *notes]))
    elif dialect.separator == "," and any(re.fullmatch(r"0\d+", row[-1]) for row in body):
        raise ValueError("commas both part the cells and mark decimals: save it with semicolons")

    rate = stated_rate(lines[:start], dialect)
    headings = [Heading(kind=_kind(body, place), rate=rate) for place in range(width)]
    for heading, title in zip(headings, _distinct(titles, groups), strict=False):
        heading.name, heading.unit = names.split_heading(title)
    for place, heading in enumerate(headings):
        if names.could_be_markers(heading.name) and _holds_markers(body, place):
            heading.kind = "marker"
    for note in notes:
        for heading, cell in zip(headings, note, strict=False):
            value, unit = quantity(cell, dialect) or (None, "")
            if unit == "hz":
                heading.rate = value
            elif (
                value is None and cell.strip("()[] ").lower() not in EMPTY and not is_numeric(cell)
            ):
                heading.unit = cell.strip("()[] ")
    return Layout(
        dialect=dialect, preamble=list(lines[:start]), first_row=lines[start], headings=headings
    )


def _filled(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_value(cell: str) -> bool:
    return is_numeric(cell) or is_clock(cell)


def _has_values(row: list[str]) -> bool:
    return any(map(_is_value, row)) and not row[0].startswith("#")


def _share(rows: list[list[str]], place: int) -> float:
    return sum(place < len(row) and _is_value(row[place]) for row in rows) / len(rows)


def _kind(rows: list[list[str]], place: int) -> str:
    cells = [row[place] for row in rows if place < len(row) and row[place].lower() not in EMPTY]
    if not cells:
        return "empty"
    if sum(map(is_clock, cells)) > len(cells) / 2:
        return "clock"
    return "number" if sum(map(is_numeric, cells)) >= len(cells) / 2 else "text"


def _holds_markers(rows: list[list[str]], place: int) -> bool:
    """Whether a column is words, or a few codes. A slower trigger line has zeros or fractions."""
    numbers = [row[place] for row in rows if place < len(row) and _is_value(row[place])]
    coded = all(cell.isdecimal() and int(cell) for cell in numbers)
    return _kind(rows, place) == "text" or (coded and len(numbers) < len(rows) / 2)


def _first_row(rows: list[list[str]], lines: Sequence[str]) -> int:
    """The first line of data, which may be a bad one: that must be refused, not skipped."""
    valued = [number for number, row in enumerate(rows) if _has_values(row)]
    if not valued:
        raise ValueError("there are no rows of numbers")
    late = [rows[number] for number in valued[len(valued) // 2 :][:200]]
    width = max(map(len, late))
    numeric = [place for place in range(width) if _kind(late, place) in ("number", "clock")]

    def clean(row: list[str]) -> bool:
        cells = [row[place] for place in numeric if place < len(row)]
        readable = all(_is_value(cell) or cell.lower() in EMPTY for cell in cells)
        return readable and any(map(_is_value, cells)) and not _describes(row, late)

    for number in valued:
        row = rows[number]
        # A bare number among the titles is narrower than the table, and words follow it.
        sparse = sum(map(bool, row)) < len(numeric)
        worded = any(each and not clean(each) for each in rows[number + 1 : number + 4])
        if clean(row) and not (sparse and worded):
            while number and _spoilt(
                rows[number - 1], numeric, lines[number - 1], first=number == 1
            ):
                number -= 1
            return number
    return valued[len(valued) // 2]


def _describes(row: list[str], late: list[list[str]]) -> bool:
    """Whether a row holds quantities such as "2000 Hz", where the data has plain numbers."""
    ours, theirs = (
        any(" " in cell and cell[-1].isalpha() and is_numeric(cell) for cell in cells)
        for cells in (row, late[0])
    )
    return ours and not theirs


def _spoilt(row: list[str], numeric: list[int], line: str, *, first: bool) -> bool:
    """Whether a line just above the data is data with a bad cell, rather than a heading."""
    cells = [row[place] for place in numeric if place < len(row)]
    if len(cells) < len(numeric) or _KEYED.match(line):
        return False
    if all(cell.lower() in EMPTY and cell.strip("-") for cell in cells):
        return not first
    words = [names.split_heading(cell)[0] for cell in cells if not is_numeric(cell)]
    if any(names.could_be_time(word) or names.could_be_counter(word) for word in words):
        return False
    numbers = [cell for cell in cells if is_numeric(cell) and cell[-1].isdigit()]
    if first:  # Channels may be called 1, 2 and 3.
        numbers = [cell for cell in numbers if not cell.isdecimal()]
    return len(numbers) >= max(1, len(cells) - 1)


def _numbers_columns(body: list[list[str]]) -> bool:
    """Whether the first row only numbers the columns, as pandas does: 0, 1, 2..."""
    cells = body[0][1:] if not body[0][0] else body[0]
    counting = len(body[0]) > 1 and any(
        cells == [str(first + number) for number in range(len(cells))] for first in (0, 1)
    )
    return counting and len(body) > 1 and not body[1][-1].lstrip("-").isdecimal()


def _header(
    lines: Sequence[str], dialect: Dialect, width: int
) -> tuple[list[str], list[list[str]], list[list[str]]]:
    """The row of names, the rows of units and rates below it, and the two rows above it."""
    worded = [line.lstrip("#%") for line in lines if re.search(r"[^\W_]|[%°]", line.lstrip("#%"))]
    rows = [_titles(line, dialect, width) for line in worded[-7:]]
    notes: list[list[str]] = []
    while rows:
        row = rows.pop()
        above = rows[-1] if rows else []
        if any(quantity(cell, dialect) for cell in row) or _is_units(row, above, width):
            notes.append(row)
        elif _is_setting(row, dialect):
            continue
        elif len(row) >= width:
            return row, notes, rows[-2:]
        else:
            if len(row) > 1 and any(names.is_time(names.split_heading(cell)[0]) for cell in row):
                raise ValueError(
                    f"the header names {len(row)} columns and the rows have {width}: "
                    "look for a missing name, or for decimal commas between commas"
                )
            break
    return [], [], []


def _titles(line: str, dialect: Dialect, width: int) -> list[str]:
    """A line's cells. A header need not be parted as the data is, and names may hold spaces."""
    if dialect.separator is not None:
        cells = dialect.cells(line)
        # A line that has the data's separator is parted by it, and its commas may be a sentence's.
        parted, row = len(cells) > 1 or line.count('"') == 2, _filled(cells)
        if len(row) != 1 or width == 1 or parted:
            return row
    elif width == 1:
        return [line.strip().strip('"')]
    line = line.strip()
    for row in (
        *(Dialect(separator).cells(line) for separator in "\t,;"),
        re.split(r"\s{2,}", line),
        Dialect(None).cells(line),
        re.split(r"\s+(?![\s(\[])", line),
        re.split(r"(?<=[)\]])\s+", line),
    ):
        if len(row) == width:
            return row
    return [line]


def _is_setting(row: list[str], dialect: Dialect) -> bool:
    """Whether a row is a key and its value, such as "Gain: 1000"."""
    if row and all(re.search(r"[)\]]:$", cell) for cell in row[1:] or row):  # "TA(uV):"
        return False
    if not row or row[0].endswith((":", "=")) or stated_rate(["\t".join(row)], dialect):
        return True
    return len(row) == 1 and re.search(r"=|: *[\d\W]", row[0]) is not None


def _is_units(row: list[str], above: list[str], width: int) -> bool:
    cells = [cell for cell in row if cell.lower() not in EMPTY]
    if len(above) < width or any(names.is_time(cell) for cell in cells):
        return False
    under_time = any(
        names.could_be_time(name) and names.time_unit(cell.strip("()[] "))
        for name, cell in zip(above, row, strict=False)
    )
    known = [cell for cell in cells if names.is_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    return under_time or len(known) >= len(cells) / 2


def _distinct(titles: list[str], groups: list[list[str]]) -> list[str]:
    """Put a title that occurs twice under the name of its group, which spans empty cells."""
    groups = [row for row in groups if sum(map(bool, row)) > 1 and ":" not in "".join(row)]
    if not groups:
        return titles
    counts = Counter(titles)
    group, distinct = "", []
    for place, title in enumerate(titles):
        group = (groups[-1][place] if place < len(groups[-1]) else "") or group
        repeated = counts[title] > 1 and not names.could_be_time(names.split_heading(title)[0])
        distinct.append(f"{group}: {title}" if title and group and repeated else title)
    return distinct
