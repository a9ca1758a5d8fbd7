"""Reading a text file from end to end."""

import re
from functools import partial
from pathlib import Path

from ..limits import MAX_SAMPLES, check_size
from ..recording import Hints, Recording
from . import gait_labs, labchart, lvm, spike2, vendors
from .dialect import sniff
from .encoding import open_text
from .layout import find_layout
from .lines import LONGEST_LINE, Lines
from .table import read_table

#: Exports that come in sections, each with a header of its own, by the line that marks them.
_SECTIONED = {
    re.compile(r'"?(ChannelTitle|ExcelDateTime|TimeFormat)='): labchart.read,
    re.compile(r'"?LabVIEW Measurement\W*$'): lvm.read,
    re.compile(r'"?CHANNEL"?[\t,; ]+"?\w?\d+\w?"?\W*$'): spike2.read,
}
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) ?"[^"]*$')
_TALLEST_CELL = 6


def read(path: Path, hints: Hints) -> list[Recording]:
    """A text file's segments."""
    with open_text(path, hints.encoding) as file:

        def report() -> None:
            if hints.progress:
                hints.progress(file.buffer.tell())

        lines = Lines(iter(partial(file.readline, LONGEST_LINE), ""), report)
        _check_length(path, lines.peek(), wide="16" in file.encoding or "32" in file.encoding)
        return read_lines(lines, hints)


def read_lines(lines: Lines, hints: Hints) -> list[Recording]:
    """The segments in these lines, wherever they come from."""
    opening = lines.peek(300)
    for mark, reader in _SECTIONED.items():
        if any(map(mark.match, opening)) and (found := reader(lines, hints)):
            return found
    vendors.skip_to_table(lines)
    head, heights = _rows(lines.peek())
    plain = [line.replace("\xa0", " ") if re.search(r"[a-df-z]", line) else line for line in head]
    layout = find_layout(plain, sniff(plain, hints.decimal), gait_labs.header_length(plain))
    vendors.describe(layout)
    lines.skip(sum(heights[: len(layout.preamble)]))
    return read_table(lines, lines, layout, hints).segments(layout, hints)


def _rows(lines: list[str]) -> tuple[list[str], list[int]]:
    """The lines with any line break inside a quoted cell closed up, and how many each one took."""
    rows, heights, at = [], [], 0
    while at < len(lines):
        row, height = lines[at], 1
        while row.count('"') % 2 and _OPEN_QUOTE.search(row) and at + height < len(lines):
            if height > _TALLEST_CELL and not any(
                '"' in x for x in lines[at + height :][:_TALLEST_CELL]
            ):
                break
            row, height = f"{row.rstrip()} {lines[at + height]}", height + 1
        if row.count('"') % 2:  # It was a stray quote.
            row, height = lines[at], 1
        rows.append(row)
        heights.append(height)
        at += height
    return rows, heights


def _check_length(path: Path, head: list[str], *, wide: bool) -> None:
    """Refuse at once a file that is far too long, rather than after minutes of parsing."""
    longest = max(map(len, head[len(head) // 2 :]), default=1)
    rows = path.stat().st_size / longest / (4 if wide else 1)
    if rows > 2 * MAX_SAMPLES:
        check_size(samples=rows)
