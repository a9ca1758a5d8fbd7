"""A difference between the hardware and its vectors, in words that say where to look."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mwave.golden.fp.arithmetic import decode
from mwave.hdl.block import Block, Wire
from mwave.spec.fp import BINARY32, Format

from .tables import Sheet, Table

#: How a word is read: as a float of a format, or as an integer that is signed or not.
Reading = Format | bool


@dataclass(frozen=True, kw_only=True)
class Mismatch:
    """One wrong word. Runs, frames and samples count from 1.

    ``sample`` is the result's place in its ``frame``, or in its ``run`` if it lies in no frame.
    ``ulps`` is the distance in units of the last place, or None if either is a NaN. ``settings``
    has the inputs that the run holds still. ``operation`` is a sentence on where a canceller first
    parted from its model.
    """

    run: int
    frame: int | None
    channel: int | None
    sample: int
    clock: int
    wire: str
    found: float
    expected: float
    ulps: int | None
    settings: dict[str, int]
    operation: str | None = None

    def __str__(self) -> str:
        place = {"run": self.run, "frame": self.frame, "channel": self.channel}
        place |= {"sample": self.sample, "clock": self.clock}
        where = ", ".join(f"{name} {n}" for name, n in place.items() if n is not None)
        lines = [f"In {where}: {_sentence(self.wire, self.found, self.expected, self.ulps)}"]
        if held := [f"{name} {value}" for name, value in self.settings.items() if value]:
            lines.append(f"That run has {', '.join(held).replace('settings_', '')}")
        return "\n".join([*lines, *filter(None, [self.operation])])


def reading(block: Block, wire: Wire) -> Reading:
    """How the words on one of a block's outputs are read."""
    if wire.name in block.floats:
        return BINARY32
    if wire.name == "o_value" and hasattr(block.component, "result_format"):
        return block.component.result_format or wire.width > 1
    return wire.signed


def locate(
    block: Block,
    sheet: Sheet,
    run: int,
    held: Mapping[str, int],
    tables: tuple[Table, Table],
    cell: tuple[int, int],
    clock: int,
) -> Mismatch:
    """The mismatch at ``cell``, a row and a column of ``tables``: the found and the expected."""
    (row, column), wire = cell, sheet.wires[cell[1]]
    columns = dict(zip(sheet.names, tables[1].T, strict=True))
    frame, sample = None, row
    if "o_last" in columns and ("o_stimulated" not in columns or columns["o_stimulated"][row]):
        ends = np.flatnonzero(columns["o_last"][:row])
        outside = np.flatnonzero(columns.get("o_stimulated", np.ones(row))[:row] == 0)
        frame, sample = len(ends) + 1, row - 1 - int(max(ends.max(initial=-1), *outside[-1:], -1))
    channels = getattr(block.params, "channels", 1)
    words, how = (int(table[row, column]) for table in tables), reading(block, wire)
    found, expected, ulps = _numbers(*words, width=wire.width, how=how)
    return Mismatch(
        run=run + 1,
        frame=frame,
        channel=sample % channels if channels > 1 else None,
        sample=sample // channels + 1,
        clock=clock,
        wire=wire.name,
        found=found,
        expected=expected,
        ulps=ulps,
        settings=dict(held),
    )


def compared(name: str, found: int, expected: int, width: int, how: Reading) -> str:
    """Two words as numbers, and their distance."""
    return _sentence(name, *_numbers(found, expected, width=width, how=how))


def _numbers(*words: int, width: int, how: Reading) -> tuple[float, float, int | None]:
    top = 1 << width - 1
    if isinstance(how, Format):
        values = [float(decode(word, how)) for word in words]
        # In sign and magnitude, neighbouring floats are neighbouring integers.
        ranks = [top - word if word & top else word for word in words]
    else:
        ranks = [word - 2 * (word & top) * how for word in words]
        values = [*ranks]
    return values[0], values[1], None if any(map(math.isnan, values)) else abs(ranks[0] - ranks[1])


def _sentence(name: str, found: float, expected: float, ulps: int | None) -> str:
    shown = [f"{each:.9g}" if isinstance(each, float) else each for each in (found, expected)]
    text = f"{name} is {shown[0]}, and should be {shown[1]}"
    if ulps is None:
        return text
    return f"{text}: {ulps:,} unit{'s' * (ulps != 1)} of the last place apart"
