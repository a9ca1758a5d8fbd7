"""Tables of results as CSV, in which users' text stays text."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

#: A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA = ("=", "+", "-", "@")


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write rows in UTF-8. None and NaN are empty cells, and truth values are 1 and 0."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file)
        table.writerow(map(_cell, columns))
        table.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(_FORMULA) + value
    return "" if value is None or math.isnan(value) else f"{float(value):.10g}"
