"""The first operation on which a canceller parts from its model.

Every dot product and every quotient passes through one of the registers AC, CC and w. The rig
notes their changes, and the model says which values they should take, and in which order.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mwave.golden.canceller.fit import Stored
from mwave.golden.canceller.machine import Kind, Operation, bits
from mwave.golden.canceller.model import recording_model
from mwave.golden.canceller.timing import plan
from mwave.hdl.block import Block
from mwave.hdl.canceller.ports import PROBE
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.fitted import PLACE_BITS, SCALAR_ROW
from mwave.spec.fp import BINARY32

from .mismatch import compared
from .tables import Table, sheets

_REGISTERS = {"ac": "AC", "cc": "CC", "w": "w"}
_KINDS = {
    Kind.SWEEP: "a sweep",
    Kind.STAGE: "a sweep of Gram-Schmidt",
    Kind.DIVIDE: "a division",
    Kind.ROOT: "a square root",
}


class _Due(NamedTuple):
    """A value that a register should take, and the operation that gives it."""

    value: int
    where: str


def watched(block: Block, text: str, top: str | None = None) -> list[str]:
    """The three registers, if ``text`` is a canceller that has kept the wires of its probe."""
    module = re.search(rf"\bmodule {top or block.top}__core\(.*?\bendmodule", text, re.S)
    probed = module and f"wire [{PROBE.size - 1}:0] probe;" in module[0]
    if not (probed and isinstance(block.params, CancellerParams)):
        return []
    return [f"dut.core.probe[{PROBE[name].offset} +: 32]" for name in _REGISTERS]


def first_difference(
    block: Block, held: Mapping[str, int], tables: Mapping[str, Table], changes: Table
) -> str:
    """A sentence on the first operation of a run that differs, from the registers' ``changes``."""
    due: dict[str, list[_Due]] = {name: [_Due(0, "")] for name in _REGISTERS}
    for name, each in _values(block, held, tables):
        if each.value != due[name][-1].value:  # Only a change can be seen.
            due[name].append(each)
    taken = dict.fromkeys(_REGISTERS, 0)
    for clock, index, value in changes.tolist():
        name = list(_REGISTERS)[index]
        taken[name] += 1
        if taken[name] < len(due[name]) and value != (wanted := due[name][taken[name]]).value:
            return (
                f"The first operation that differs is {wanted.where}, at clock {clock}: "
                f"{compared(_REGISTERS[name], value, wanted.value, 32, BINARY32)}"
            )
    return (
        "Every dot product and quotient until then is the model's, so the difference arises in a "
        "frame's last sweep, on the way out, or in the vectors"
    )


def _values(
    block: Block, held: Mapping[str, int], tables: Mapping[str, Table]
) -> Iterator[tuple[str, _Due]]:
    params = block.params
    code, order, length, iterations = (
        held[f"settings_{name}"] for name in ("method", "order", "length", "iterations")
    )
    method = next(each for each in params.methods if each.value == code)
    settings = CancellerSettings(
        method=method, order=order, length=length, iterations=iterations or 1, sampling=iterations
    )
    fit = _fit(tables["input_fit.hex"], settings) if method.record.takes_fit else None
    models = [recording_model(settings, fit) for _ in range(params.channels)]
    source = next(sheet for sheet in sheets(block) if sheet.file == "input.hex")
    given = tables[source.file]
    rows = given[: len(given) - len(given) % params.channels].astype(np.int64)
    columns = dict(
        zip(source.names, rows.T.reshape(len(source.names), -1, len(models)), strict=True)
    )
    for number, part in enumerate(_frames(columns["i_last"][:, -1], length), 1):
        samples, blank = columns["i_value"][part].astype(np.int16), columns["i_blank"][part]
        restart = bool(columns["i_restart"][part].any())
        for channel, model in enumerate(models):
            operations: list[Operation] = []
            model.machine.record = operations
            model.frame(samples[:, channel], blank[:, channel], restart)
            place = f"frame {number}" + f", channel {channel}" * (len(models) > 1)
            for name, index in _order(operations, params, length):
                operation = operations[index]
                where = f"number {index + 1} of {place}, {_KINDS[operation.kind]}"
                yield name, _Due(bits(getattr(operation, name)), where)


def _fit(rows: Table, settings: CancellerSettings) -> Stored | None:
    if not len(rows):
        return None
    memory = np.zeros((SCALAR_ROW + 1, 1 << PLACE_BITS), np.uint32)
    memory.flat[rows[:, 0].astype(np.int64)] = rows[:, 1]
    return Stored.from_memory(memory, settings.order, settings.length)


def _frames(last: np.ndarray, length: int) -> Iterator[slice]:
    start = 0
    for end in range(1, len(last) + 1):
        if last[end - 1] or end - start == length:
            yield slice(start, end)
            start = end


def _order(
    operations: list[Operation], params: CancellerParams, length: int
) -> list[tuple[str, int]]:
    """Each register that is set, and by which operation, in the order of the timetable."""
    marked = []
    for index, operation in enumerate(operations):
        marks: dict[str, Any] = {n: index for n in _REGISTERS if getattr(operation, n) is not None}
        marked.append(replace(operation, **marks))
    timetable = plan(marked, params, length)
    return [(name, int(index)) for _, name, index in (*timetable.changes, *timetable.final)]
