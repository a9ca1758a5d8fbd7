"""Golden vectors in memory: runs from reset, each with a table for every stream."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.hdl.block import Block, Stream, Wire

Table = NDArray[np.uint64]

#: In a clocked block's input, the column that says for how many clocks a row stands.
CLOCKS = "clocks"

#: How long the reset before each run lasts.
RESET_CLOCKS = 4
#: Clocks after a run's last result, in which no other may come.
TAIL_CLOCKS = 32


@dataclass(frozen=True)
class Run:
    """What a block is given after a reset, and must give back.

    ``columns`` has a column for each wire of each stream's payload, with a row for each transfer.
    ``held`` has the other inputs, such as settings; those left out are 0. For a clocked block
    every wire has a column, with a row for each clock, or for as many as a column ``clocks`` says.
    """

    columns: Mapping[str, ArrayLike]
    held: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """One of a block's tables: a stream's transfers, or one direction of a clocked block."""

    file: str
    is_input: bool
    wires: list[Wire]
    stream: Stream | None = None

    @property
    def names(self) -> list[str]:
        timed = self.is_input and self.stream is None
        return [CLOCKS] * timed + [wire.name for wire in self.wires]

    @property
    def widths(self) -> list[int]:
        return [32] * (len(self.names) - len(self.wires)) + [wire.width for wire in self.wires]


@dataclass(frozen=True)
class Vectors:
    """A block's runs as they are stored: the ``held`` inputs, and a table for each sheet's file."""

    block: Block
    runs: list[tuple[dict[str, int], dict[str, Table]]]


def sheets(block: Block) -> list[Sheet]:
    """Inputs in the order they are fed, which puts ``i`` last, and then outputs."""
    if block.clocked:
        return [
            Sheet(file, is_input, [wire for wire in block.wires if wire.is_input == is_input])
            for file, is_input in (("input.hex", True), ("expected.hex", False))
        ]
    found = []
    for each in sorted(block.streams, key=lambda each: (not each.is_input, each.name == "i")):
        suffix = "" if each.name in ("i", "o") else f"_{each.name}"
        file = f"{'input' if each.is_input else 'expected'}{suffix}.hex"
        found.append(Sheet(file, each.is_input, each.payload, each))
    return found


def held_wires(block: Block) -> list[Wire]:
    """Inputs that stand still for a whole run."""
    if block.clocked:
        return []
    streams = tuple(f"{each.name}__" for each in block.streams)
    return [wire for wire in block.wires if wire.is_input and not wire.member.startswith(streams)]


def _bits(column: ArrayLike, wire: Wire) -> Table:
    array = np.asarray(column)
    array = array.view(np.uint32) if array.dtype == np.float32 else array
    if array.size and not -(1 << wire.width - 1) <= array.min() <= array.max() < 1 << wire.width:
        raise ValueError(f"the values of {wire.name} do not fit {wire.width} bits")
    return array.astype(np.uint64) & np.uint64((1 << wire.width) - 1)


def tabulate(block: Block, runs: list[Run]) -> Vectors:
    """``runs`` as unsigned words. A clocked block's equal rows are merged, and counted."""
    stored = []
    for run in runs:
        for name, level in block.levels.items():
            if np.any(np.asarray({**run.columns, **run.held}.get(name, level)) != level):
                raise ValueError(f"{block.name} ties {name} to {level}, so no run can change it")
        given = {name: value for name, value in run.held.items() if name not in block.levels}
        wires = {wire.name: wire for wire in held_wires(block)}
        held = dict.fromkeys(wires, 0)
        held |= {name: int(_bits(value, wires[name])) for name, value in given.items()}
        tables = {
            sheet.file: np.column_stack([_bits(run.columns[w.name], w) for w in sheet.wires])
            for sheet in sheets(block)
        }
        if block.clocked:
            both = np.hstack(list(tables.values()))
            starts = np.flatnonzero(np.r_[True, (both[1:] != both[:-1]).any(axis=1)])
            tables = {file: table[starts] for file, table in tables.items()}
            lasting = np.asarray(run.columns.get(CLOCKS, np.ones(len(both))), np.uint64)
            clocks = np.add.reduceat(lasting, starts)
            tables["input.hex"] = np.column_stack([clocks, tables["input.hex"]])
        stored.append((held, tables))
    return Vectors(block, stored)
