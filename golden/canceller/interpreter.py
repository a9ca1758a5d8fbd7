"""Runs a method's program on the machine, as an instruction-set simulator does.

Nothing in a program depends on the data. So each routine is unrolled into steps once for each
order, and a frame only runs down the list.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mwave.spec import isa
from mwave.spec.isa import COLUMNS, LAGGED, Assembler, Bound, Index, Program

from .fit import Stored
from .machine import (
    NAMED,
    ONES,
    STAGE,
    TEMPLATE,
    ZEROS,
    Divide,
    Kind,
    Machine,
    Operation,
    P,
    Q,
    Scalar,
    Stage,
    Step,
    Sweep,
    Vector,
)

Instruction = dict[str, Any]


class Interpreter(Machine):
    """A machine that runs ``program`` on frames of ``length``, with ``history`` earlier ones."""

    def __init__(
        self,
        program: Program,
        *,
        order: int,
        iterations: int,
        history: int,
        length: int,
        sampling: int = 0,
    ) -> None:
        self._routines = _load(program, order, iterations, sampling)
        self._order, self._newest, self._fresh = order, _first_frame(order), True
        self._has_fit = not self._routines.loaded  # Or needs none.
        super().__init__(
            scalars=self._routines.scalars, vectors=self._newest + 1 + history, length=length
        )
        for address, constant in self._routines.constants.items():
            self.scalars[address] = constant

    def load(self, fit: Stored) -> None:
        """Take a fit, from which the next frame starts afresh."""
        self.vectors[_first_filter(self._order) : self._newest] = np.concatenate(fit.vectors)
        for table, row in self._routines.loaded.items():
            self.scalars[row * COLUMNS : (row + 1) * COLUMNS] = fit.tables[table]
        self._fresh = self._has_fit = True

    def run(self, frames: Vector, *, warming: bool) -> Vector:
        """The output for ``frames``, the newest first. The next run may overwrite it."""
        routines = self._routines
        steps = (self._fresh and self._has_fit and routines.fresh) or (warming and routines.warming)
        self.vectors[self._newest :], self._fresh = frames, False
        for step in steps or routines.steady:
            step.run(self)
        return self.residual


class _Routines(NamedTuple):
    """A program's routines as steps, and its scalar file's size, constants and loaded rows."""

    fresh: tuple[Step, ...]
    warming: tuple[Step, ...]
    steady: tuple[Step, ...]
    scalars: int
    constants: dict[int, np.float32]
    loaded: dict[int, int]


def _first_filter(order: int) -> int:
    return STAGE + order + 1


def _first_frame(order: int) -> int:
    """The frames follow the stage buffer and the two banks of a fit."""
    return STAGE + 3 * (order + 1)


@lru_cache(maxsize=32)
def _load(program: Program, order: int, iterations: int, sampling: int) -> _Routines:
    code = Assembler(max_order=order)
    fresh, warming, steady = (
        tuple(_steps(code, code.entry(routine), order, iterations, sampling)) if routine else ()
        for routine in (program.fresh, program.warming, program.steady)
    )
    constants = {
        row * COLUMNS + column: np.float32(constant)
        for row, values in code.constant_rows().items()
        for column, constant in enumerate(values)
    }
    return _Routines(fresh, warming, steady, code.rows * COLUMNS, constants, code.loaded_rows)


def _unroll(
    code: Assembler, pc: int, order: int, iterations: int
) -> Iterator[tuple[Instruction, int, int]]:
    """Each instruction as it is issued, with I and J. A whole stage comes once, at its first I."""
    counters, tops, opening = dict.fromkeys("ijk", 0), {}, "kji"

    def bound(which: Bound) -> int:
        j = counters["j"]
        value = {
            Bound.ZERO: 0,
            Bound.ONE: 1,
            Bound.M_LESS_ONE: order - 1,
            Bound.M: order,
            Bound.J_LESS_ONE: j - 1,
            Bound.J_PLUS_ONE: j + 1,
        }
        return value[which]

    while True:
        instruction = code.instructions[pc]
        for name in opening:
            if (loop := instruction.get(name, {})).get("opens"):
                counters[name], tops[name] = iterations if name == "k" else bound(loop["first"]), pc
        if not (0 <= counters["i"] <= order and 0 <= counters["j"] <= order):
            raise ValueError(f"at order {order}, instruction {pc} counts outside 0 to {order}")
        yield instruction, counters["i"], counters["j"]
        if instruction["kind"] is isa.Kind.WIDE_SWEEP:
            counters["i"] = 0
        # Going round a loop again enters its first instruction, but opens only the inner loops.
        for name, inner in (("i", ""), ("j", "i"), ("k", "ji")):
            loop = instruction.get(name, {})
            if loop.get("closes") and counters[name] != (1 if name == "k" else bound(loop["last"])):
                counters[name] += 1 if loop.get("up") else -1
                pc, opening = tops[name], inner
                break
        else:
            if instruction.get("end"):
                return
            pc, opening = pc + 1, "kji"


def _steps(
    code: Assembler, entry: int, order: int, iterations: int, sampling: int
) -> Iterator[Step]:
    *body, (final, i, j) = _unroll(code, entry, order, iterations)
    # The hardware never correlates the output.
    for each in (*body, (final | {"writes": False}, i, j)):
        yield _step(code, *each, order, sampling)


def _address(place: dict[str, Any], i: int, j: int, sampling: int) -> int:
    moving = {Index.I: i, Index.J: j, Index.J_LESS_ONE: j - 1, Index.SAMPLING: sampling}
    row, column = (
        place[part] if part in place else moving[place[f"{part}_from"]]
        for part in ("row", "column")
    )
    return row * COLUMNS + column


def _step(
    code: Assembler, instruction: Instruction, i: int, j: int, order: int, sampling: int
) -> Step:
    """``instruction`` with its operands found."""
    kind, route, finish = (instruction.get(name, {}) for name in ("kind", "route", "finish"))
    names = (name for name in ("w", "a", "b", "to") if name in instruction)
    at: dict[str, Any] = {name: _address(instruction[name], i, j, sampling) for name in names}
    columns = {"i": i, "j": j, "named": NAMED}

    def operation(kind: Kind) -> Operation:
        awaits = frozenset(columns[tag] for tag in instruction["awaits"])
        if not instruction["writes"]:
            return Operation(kind, awaits)
        writes = {Index.I: i, Index.J: j}.get(instruction["to"].get("column_from"), NAMED)
        return Operation(kind, awaits, writes)

    if kind is isa.Kind.SCALAR:
        return Scalar(operation=operation(Kind.SCALAR), **at, plus=route["plus"], **finish)
    if kind is isa.Kind.DIVIDE:
        root = bool(finish.get("root"))
        return Divide(operation=operation(Kind.ROOT if root else Kind.DIVIDE), **at, root=root)
    if kind is isa.Kind.WIDE_SWEEP:
        a = _first_frame(order) if "frame" in route["a"] and j == order else STAGE
        return Stage(count=i + 1, a=a, w=at["w"] - i if route["b"] else None, to=at["to"] - i)

    vectors = {"frame": _first_frame(order) + i, "stage": STAGE + i, "p": P, "q": Q}
    vectors |= {"filters": _first_filter(order) + i, "shapes": _first_filter(order) + order + 1 + i}
    lags = {f"lag{lag}": lag for lag in LAGGED}
    vectors |= {"template": TEMPLATE, "ones": ONES, **dict.fromkeys(lags, P)}
    a, b = (vectors[next(iter(route[name]))] if route[name] else ZEROS for name in "ab")
    zero = code.constants.get(0.0)
    by_zero = zero and instruction["w"] == {"row": zero.row, "column": zero.column}
    return Sweep(
        operation=operation(Kind.SWEEP),
        a=a,
        w=None if by_zero and b == ZEROS and not route["plus"] else at["w"],
        b=b,
        plus=route["plus"],
        stores=tuple(vectors[name] for name in route["store"]),
        to=at["to"] if instruction["writes"] else None,
        partner=vectors.get(next(iter(route.get("partner", ())), "self")),
        lag=sum(lags.get(name, 0) for name in route["b"]),
        masked=route["masked"],
    )
