"""The numbers in a table's rows: by numpy where rows are regular, cell by cell where not."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..limits import check_size
from .dialect import EMPTY, clock_seconds, is_numeric
from .layout import Layout

_CELLS_AT_ONCE = 50_000
#: An empty cell is a NaN with a payload, which tells it from a NaN that the file spells out.
_EMPTY_BITS = 0x7FF8_0000_0000_0E0E
_EMPTY = float(np.array(_EMPTY_BITS, np.uint64).view(np.float64))


#: LabChart puts a comment after the row, with "*" or a channel's number before it.
_COMMENT = re.compile(r"(?:^| )#(?:\*|\d+)(?: |$)")


@dataclass
class Rows:
    """A table's ``columns``, masked where cells are empty, and what else its rows hold.

    ``notes`` are the row, column and text of each marker or comment. ``headers`` has each row that
    follows a repeat of the header, and whether an empty row comes before that.
    """

    columns: list[NDArray] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    notes: list[tuple[int, int, str]] = field(default_factory=list)
    headers: dict[int, bool] = field(default_factory=dict)


def read_rows(
    lines: Iterator[str], layout: Layout, first_line: int, report: Callable[[], None]
) -> Rows:
    """Every row of the table."""
    parser = _Parser(layout, first_line)
    pieces: list[list[NDArray[np.float64]]] = [[] for _ in layout.headings]
    count, size = 0, max(100, _CELLS_AT_ONCE // len(layout.headings))
    chunk = list(islice(lines, size))
    while chunk and not parser.stopped:
        following = list(islice(lines, size))
        if len(following) < size:
            chunk, following = parser.whole_lines(chunk + following), []
        block = parser.parse(chunk, count)
        for piece, column in zip(pieces, block.T, strict=True):
            piece.append(column.copy())
        count += len(block)
        check_size(samples=count, size=count * len(pieces) * 8)
        chunk = following
        report()
    if parser.footer:
        warnings.warn(f"the text from line {parser.footer[0]} on is not data", stacklevel=2)
    while pieces:
        column = np.concatenate(pieces.pop(0) or [np.zeros(0)])
        empty = np.isnan(column) if layout.nan_is_gap else column.view(np.uint64) == _EMPTY_BITS
        parser.found.columns.append(np.ma.masked_array(column, empty) if empty.any() else column)
    return parser.found


def _comments(text: str) -> list[str]:
    return [each.strip() for each in _COMMENT.split(text) if each.strip()]


class _Parser:
    def __init__(self, layout: Layout, first_line: int) -> None:
        self.layout, self.dialect = layout, layout.dialect
        self.line = first_line
        self.stopped = False
        self.found = Rows()
        self.footer: tuple[int, str] | None = None  # Words, which no data may follow.
        self.repeats = {self._key(line) for line in layout.preamble} - {()}

    def _key(self, line: str) -> tuple[str, ...]:
        return tuple(cell.casefold() for cell in self.dialect.cells(line.lstrip("\ufeff")) if cell)

    def _marks(self, cell: str) -> bool:
        """Whether a marker's cell says something. A 0 does not, unless it is a listed time."""
        said = cell.lower() not in EMPTY and cell.lower() != "nan"
        return said and bool(self.layout.side_table or cell.strip("0.,"))

    def whole_lines(self, lines: list[str]) -> list[str]:
        """The file's last lines, without a final one that was cut short."""
        if lines[-1].endswith("\n") or len(lines) < 3:
            return lines
        last, before = self._shape(lines[-1]), {self._shape(line) for line in lines[-30:-1]}
        cells = self.dialect.cells(lines[-1])
        if not re.search(r"[\d\0]", lines[-1]) and lines[-1].strip() not in ("-", "."):
            return lines
        unfinished = re.fullmatch(r".*\0|-?[\d.,]+[eE][-+]?|[-.]", cells[-1])
        shorter = last[0] < min(shape[0] for shape in before)
        if unfinished or shorter or (len(before) == 1 and len(lines) > 9 and last < min(before)):
            number = self.line + len(lines) - 1
            warnings.warn(f"the file is truncated: line {number} is left out", stacklevel=2)
            return lines[:-1]
        return lines

    def _shape(self, line: str) -> tuple[int, int]:
        """How many cells a line has, and how many characters follow its last decimal mark."""
        cells = self.dialect.cells(line) or [""]
        if len(cells) > len(self.layout.headings) and not cells[-1]:  # A separator ends the line.
            cells.pop()
        return len(cells), len(cells[-1].partition(self.dialect.decimal or ".")[2])

    def parse(self, lines: list[str], first_row: int) -> NDArray[np.float64]:
        block = None if self.footer else self._regular(lines, first_row)
        if block is None and not self.footer:
            block = self._commented(lines, first_row)
        if block is None:
            rows: list[list[float]] = []
            for number, line in enumerate(lines, self.line):
                # A lone "" is how pandas writes a missing value in a single column.
                if not line.strip(' \t\n,;|"\xa0') and line != '""\n':
                    self.found.blank.append(first_row + len(rows))
                    rows.append([_EMPTY] * len(self.layout.headings))
                elif (row := self._row(line, number, first_row + len(rows))) is not None:
                    rows.append(row)
                if self.stopped:
                    break
            block = np.array(rows, dtype=np.float64).reshape(-1, len(self.layout.headings))
        self.line += len(lines)
        return block

    def _regular(self, lines: list[str], first_row: int) -> NDArray[np.float64] | None:
        separator, width = self.dialect.separator, len(self.layout.headings)
        text = "".join(lines)
        kinds = [each.kind for each in self.layout.headings]
        if not lines[0].strip() or "clock" in kinds or "empty" in kinds or "number" not in kinds:
            return None
        worded = set(kinds) != {"number"}
        if worded and (
            not separator or '"' in text or any(x.count(separator) != width - 1 for x in lines)
        ):
            return None
        if self.dialect.decimal == ",":
            if separator == "," or "." in text:
                return None
            text = text.replace(",", ".")
        if separator and not worded:
            text = text.replace(f"{separator}\n", "\n")
        numbers = [place for place, kind in enumerate(kinds) if kind == "number"]
        used = numbers if worded else None
        try:
            block = np.loadtxt(
                text.split("\n"), delimiter=separator, comments=None, ndmin=2, usecols=used
            )
        except ValueError:
            return None
        if block.shape != (len(lines), len(numbers)):
            return None
        if not worded:
            return block
        for place in (place for place, kind in enumerate(kinds) if kind == "marker"):
            cells = enumerate((line.split(separator)[place].strip() for line in lines), first_row)
            self.found.notes += [(row, place, cell) for row, cell in cells if self._marks(cell)]
        whole = np.full((len(lines), width), _EMPTY)
        whole[:, numbers] = block
        return whole

    def _commented(self, lines: list[str], first_row: int) -> NDArray[np.float64] | None:
        """Rows that are regular but for comments after some, which may mark every pulse."""
        separator, width = self.dialect.separator, len(self.layout.headings)
        bare, notes = list(lines), []
        for at, line in enumerate(lines):
            if separator and line.count(separator) >= width:
                *cells, rest = line.split(separator, width)
                beyond = " ".join(filter(None, self.dialect.cells(rest)))
                if beyond and not (self.layout.remarks or _COMMENT.match(beyond)):
                    return None
                bare[at] = separator.join(cells) + "\n"
                notes += [(first_row + at, width, each) for each in _comments(beyond)]
        block = self._regular(bare, first_row) if notes else None
        if block is not None:
            self.found.notes += notes
        return block

    def _row(self, line: str, number: int, at: int) -> list[float] | None:
        """The values of line ``number``, which would be row ``at``. None if it is not data."""
        headings = self.layout.headings
        cells = self.dialect.cells(line) or [""]
        row = [_EMPTY] * len(headings)
        bad = None
        for place, (heading, cell) in enumerate(zip(headings, cells, strict=False)):
            if not cell or heading.kind in ("text", "marker"):
                continue
            try:
                row[place] = (clock_seconds if heading.kind == "clock" else self.dialect.number)(
                    cell
                )
            except ValueError:
                if cell.lower() not in EMPTY and (heading.kind != "empty" or is_numeric(cell)):
                    bad = bad or cell
        filled = sum(map(bool, cells))
        if (bad or filled < len(headings)) and self._key(line) in self.repeats:
            self.found.headers.setdefault(at, self.found.blank[-1:] == [at - 1])
            return None
        if bad:
            self._refuse(line, number, bad, cells)
            return None
        if self.footer:
            raise self._not_a_number(*self.footer)
        short = self.dialect.separator is None and len(cells) < len(headings)
        beyond = " ".join(filter(None, cells[len(headings) :]))
        remarked = self.layout.remarks or _COMMENT.match(beyond)
        if short or (not remarked and any(map(is_numeric, cells[len(headings) :]))):
            raise ValueError(f"line {number} has {filled} cells, and the table {len(headings)}")
        for place, (heading, cell) in enumerate(zip(headings, cells, strict=False)):
            if heading.kind == "marker" and self._marks(cell):
                self.found.notes.append((at, place, cell))
        if remarked:
            self.found.notes += [(at, len(headings), each) for each in _comments(beyond)]
        return row

    def _refuse(self, line: str, number: int, bad: str, cells: list[str]) -> None:
        """Raise ValueError, unless the line is a comment or could start a footer."""
        if cells[0] in self.layout.stops:
            self.stopped = True
        elif not re.match(r"\s*(#(?![A-Z/]+[!?0])|\x1a)", line):
            first = self.layout.headings[0].kind
            if not self.footer and (is_numeric(cells[0]) or not cells[0] or first == "text"):
                raise self._not_a_number(number, bad)
            self.footer = self.footer or (number, bad)

    def _not_a_number(self, number: int, cell: str) -> ValueError:
        hint = " (see --decimal)" if re.fullmatch(r"-?[\d.,]+", cell) else ""
        return ValueError(f"line {number} has {cell[:40]!r}, which is not a number{hint}")
