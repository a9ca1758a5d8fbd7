"""MATLAB's tables, timetables and string arrays, which only the mat-io library can decode."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import names
from ..libraries import require
from ..variables import Variables

TABLES = frozenset({"table", "timetable"})
#: Any other object, such as a figure or a date, holds no signal and names none.
READABLE = TABLES | {"string"}


def read_objects(path: Path) -> Variables:
    """Each column of a table as the variable ``table.column``, and each array of strings."""
    matio = require("matio", "MATLAB table", package="mat-io")
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about objects that we pass over.
            loaded = matio.load_from_mat(str(path), add_table_attrs=True)
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"mat-io cannot decode its objects ({str(error)[:200]})") from error
    return {key: found for name, value in loaded.items() for key, found in _walk(name, value)}


def _walk(path: str, value: Any) -> Iterator[tuple[str, NDArray | list[str]]]:
    if hasattr(value, "columns"):
        yield from _columns(path, value)
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.kind == "T":
        yield path, [str(text).strip() for text in value.ravel(order="F")]
    elif value.dtype.names or value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel(order="F"), 1):
            own = f"{path}{{{number}}}" if value.size > 1 else path
            for name in value.dtype.names or ():
                yield from _walk(f"{own}.{name}", cell[name])
            if not value.dtype.names:
                yield from _walk(own, cell)


def _columns(path: str, table: Any) -> Iterator[tuple[str, NDArray]]:
    units = table.attrs.get("VariableUnits") or table.attrs.get("varUnits") or []
    # The library spreads a variable of several columns, and its unit then has no certain place.
    units = units if len(units) == len(table.columns) else [""] * len(table.columns)
    columns = zip(table.columns, units, (each for _, each in table.items()), strict=True)
    timed = table.index.dtype.kind in "mM"
    for name, unit, column in [("Time", "", table.index)] * timed + [*columns]:
        values = column.to_numpy()
        if values.dtype.kind in "mM" and len(values):
            origin = values[0] if values.dtype.kind == "M" else np.timedelta64(0)
            values, unit = (values - origin) / np.timedelta64(1, "s"), "s"
        if values.dtype.kind in "biuf":
            heading = f"{name} ({unit})" if names.is_unit(unit) else str(name)
            yield f"{path}.{heading.replace('.', '_')}", values
