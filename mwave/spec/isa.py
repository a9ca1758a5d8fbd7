"""The controller's instructions, and the assembler that the methods are written in.

There are three operations, all done by the cell:

    sweep     r = a - w b over a frame, which may be stored and may be correlated
    scalar    r = a - w b on single numbers
    divide    a / b, or the square root of a

A sweep's b may be P as it was some samples before, and a few such sweeps make a filter. It may
also be masked, so that it counts only where the frame is not blank.

Loops cost no instruction: they are marks on the first and last instruction of their body. Three
can nest: ``repeat`` round ``J`` round ``I``. A loop always runs at least once. A routine's last
operation is a sweep, whose r is the frame's output.

An instruction is a dictionary of its fields, in which a missing field is 0. The hardware packs
them into its ROM, and the golden model interprets them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, cast

#: A pivot with less energy than this, in squared converter steps, has vanished and gets weight 0.
#: Rounding leaves less than this of a full-scale frame; quantisation noise alone has L / 12.
PIVOT_FLOOR = 2.0**-6


class Index(Enum):
    """Where a scalar's row or column number comes from."""

    FIXED = 0
    I = 1  # noqa: E741
    J = 2
    J_LESS_ONE = 3
    SAMPLING = 4  # The code of the sampling rate, which picks a table's column.


class Bound(Enum):
    """Where a loop starts or ends. M is the order."""

    ZERO = 0
    ONE = 1
    M_LESS_ONE = 2
    M = 3
    J_LESS_ONE = 4
    J_PLUS_ONE = 5


class Kind(Enum):
    """Operations of one kind finish in the order they began."""

    SWEEP = 0
    WIDE_SWEEP = 1  # Every cell takes a vector of its own.
    SCALAR = 2
    DIVIDE = 3


class Vector(Enum):
    """A sweep's operands."""

    FRAME = auto()  # Frame I of the frame banks: 0 is the newest.
    STAGE = auto()  # Vector I of the stage buffer.
    P = auto()  # The pivot.
    Q = auto()  # The next pivot.
    SELF = auto()  # As a partner only: r itself.
    TEMPLATE = auto()  # Lasts from frame to frame, beside the stage buffer. Never a partner.
    ONES = auto()  # As b only: 1 in every place.
    # As b only: P delayed by so many samples, with zeros in front.
    LAG1 = auto()
    LAG2 = auto()
    LAG4 = auto()
    LAG8 = auto()
    # Vector I of each bank of the fit that the host has loaded. No sweep writes them.
    FILTERS = auto()  # As a only.
    SHAPES = auto()  # As b only.


I, J = Index.I, Index.J  # noqa: E741
FRAME, STAGE, P, Q, SELF, TEMPLATE, ONES, *_lagged, FILTERS, SHAPES = Vector
#: P delayed, by the delay in samples.
LAGGED = {1 << power: vector for power, vector in enumerate(_lagged)}

COLUMNS = 16


@dataclass(frozen=True)
class Scalar:
    """A place in the scalar file. Its column decides which results it has to wait for."""

    row: int | Index
    column: int | Index
    constant: bool = False


@dataclass(frozen=True)
class Array:
    """A row of the scalar file, indexed by ``I`` or ``J``."""

    row: int

    def __getitem__(self, column: Index) -> Scalar:
        return Scalar(self.row, column)


def weight(row: Index, column: Index) -> Scalar:
    """An entry of the square matrix in which Gram-Schmidt leaves its weights and each AC."""
    return Scalar(row, column)


Operand = Scalar | float
Routine = Callable[["Assembler"], None]


@dataclass(frozen=True, kw_only=True)
class Program:
    """A method's routines. A frame runs the first of these that exists and applies to it.

    Routines that share named scalars or arrays must be in one module.
    """

    fresh: Routine | None = None  # After a reset, a change of settings or an overrun.
    warming: Routine | None = None  # While the output is not valid, as it is without a fit.
    steady: Routine


class Assembler:
    """Collects the routines of a build into one ROM, and their constants into one scalar file."""

    def __init__(self, *, max_order: int) -> None:
        self.instructions: list[dict[str, Any]] = []
        self.constants: dict[float, Scalar] = {}
        self.tables: dict[tuple[float, ...], Scalar] = {}
        self._named_row = max_order + 1
        # Only one method runs at a time, so each module of routines has all the places to itself.
        self._module = ""
        self._names: defaultdict[str, dict[str, Scalar]] = defaultdict(dict)
        self._arrays: defaultdict[str, dict[str, Array]] = defaultdict(dict)
        self._array_rows: list[int] = []
        self._constant_rows: list[int] = []
        #: The row that stands for each table of a fit, by the table's number.
        self.loaded_rows: dict[int, int] = {}
        self._open_row = 0  # The row that takes the next constant.
        self._entries: dict[Routine, int] = {}

    @property
    def rows(self) -> int:
        """Rows of the scalar file in use."""
        others = self._array_rows, self._constant_rows, self.loaded_rows
        return self._named_row + 1 + sum(map(len, others))

    def uses(self, kind: Kind) -> bool:
        """Whether any routine so far has an operation of this kind."""
        return any(instruction["kind"] is kind for instruction in self.instructions)

    def entry(self, routine: Routine) -> int:
        """The address of ``routine``, which is assembled on first use."""
        if routine not in self._entries:
            self._entries[routine] = len(self.instructions)
            self._module = routine.__module__
            routine(self)
            final = self.instructions[-1]
            if final["kind"] not in (Kind.SWEEP, Kind.WIDE_SWEEP):
                raise ValueError(f"{routine.__name__} must end with the sweep that is its output")
            final["end"] = 1
        return self._entries[routine]

    def named(self, name: str) -> Scalar:
        """The scalar called ``name``. It keeps its value from frame to frame."""
        names = self._names[self._module]
        if name not in names and len(names) == COLUMNS:
            raise ValueError(f"no room for a scalar {name!r} beside {', '.join(names)}")
        return names.setdefault(name, Scalar(self._named_row, len(names)))

    def array(self, name: str) -> Array:
        """The array called ``name``. It keeps its values from frame to frame."""
        arrays = self._arrays[self._module]
        if name not in arrays:
            if len(arrays) == len(self._array_rows):
                self._array_rows.append(self.rows)
            arrays[name] = Array(self._array_rows[len(arrays)])
        return arrays[name]

    def table(self, values: Sequence[float]) -> Scalar:
        """A constant that depends on the sampling rate: ``values`` has one for each code."""
        if len(values) != COLUMNS:
            raise ValueError(f"a table has {COLUMNS} values, not {len(values)}")
        key = tuple(values)
        if key not in self.tables:
            self._constant_rows.append(self.rows)
            self.tables[key] = Scalar(self._constant_rows[-1], Index.SAMPLING, constant=True)
        return self.tables[key]

    def loaded(self, table: int) -> Scalar:
        """Column I of a table in the fit that the host has loaded."""
        return Scalar(self.loaded_rows.setdefault(table, self.rows), I, constant=True)

    def constant_rows(self) -> dict[int, list[float]]:
        """What the constants and the tables put in each of their rows."""
        rows = {row: [0.0] * COLUMNS for row in self._constant_rows}
        for value, place in self.constants.items():
            rows[cast(int, place.row)][cast(int, place.column)] = value
        return rows | {cast(int, place.row): list(row) for row, place in self.tables.items()}

    def up(self, index: Index, first: Bound, last: Bound) -> AbstractContextManager[None]:
        """A loop that counts up. Afterwards ``index`` stays at ``last``."""
        return self._loop(index.name.lower(), first=first, last=last, up=1)

    def down(self, index: Index, first: Bound, last: Bound) -> AbstractContextManager[None]:
        """A loop that counts down. Afterwards ``index`` stays at ``last``."""
        return self._loop(index.name.lower(), first=first, last=last)

    def at(self, index: Index, value: Bound) -> AbstractContextManager[None]:
        """Set ``index``."""
        return self.down(index, value, value)

    def repeat(self) -> AbstractContextManager[None]:
        """A loop that runs ``iterations`` times for a method that iterates, and else once."""
        return self._loop("k")

    def sweep(
        self,
        a: Vector | None,
        w: Operand = 0.0,
        b: Vector | None = None,
        *,
        plus: bool = False,
        masked: bool = False,
        to: tuple[Vector, ...] = (),
        dot: tuple[Scalar, Vector] | None = None,
    ) -> None:
        """r = a - w b, or a + w b, stored in ``to``. None is a vector of zeros.

        ``dot=(scalar, partner)`` stores r . partner, with P and Q as they were before this sweep.
        A ``masked`` b is 0 wherever the newest frame is blank, or is padding.
        """
        if a in (SELF, ONES, SHAPES, *LAGGED.values()):
            raise ValueError(f"a sweep's a cannot be {a}")
        if b is FILTERS:
            raise ValueError(f"a sweep's b cannot be {b}")

        def flags(*vectors: Vector | None) -> dict[str, int]:
            return {vector.name.lower(): 1 for vector in vectors if vector}

        route = {"a": flags(a), "b": flags(b), "store": flags(*to), "plus": plus, "masked": masked}
        self._emit(Kind.SWEEP, dot and dot[0], w=w, route=route)
        if dot:
            route["partner"] = flags(dot[1])

    def stage(self, first: Bound, a: Vector, w: Operand | None, *, weights: Scalar) -> None:
        """A stage of Gram-Schmidt, shared among the cells: for I from ``first`` down to 0,

        STAGE = a - w P. The first of these is the next pivot: its energy, AC, goes to ``weights``,
        and so does CC / AC for each later one. The stage leaves that pivot in P. An ``a`` of FRAME
        holds while J is M; once a pivot has been taken out of the frames, it means STAGE.
        """
        with self.down(I, first, Bound.ZERO):
            self.sweep(a, w or 0.0, P if w else None, to=(STAGE,), dot=(weights, Q))
            self.instructions[-1]["kind"] = Kind.WIDE_SWEEP

    def scalar(
        self,
        to: Scalar,
        a: Operand,
        w: Operand = 0.0,
        b: Operand = 0.0,
        *,
        plus: bool = False,
        clamp: bool = False,
        step: bool = False,
    ) -> None:
        """to = a - w b, or a + w b. ``clamp`` makes it max(r, 0); ``step``, 1 if r > 0, else 0."""
        route = {"a": {"scalar": 1}, "b": {"scalar": 1}, "plus": plus}
        finish = {"clamp": clamp or step, "step": step}
        self._emit(Kind.SCALAR, to, w=w, a=a, b=b, route=route, finish=finish)

    def multiply(self, to: Scalar, w: Operand, b: Operand) -> None:
        """to = 0 + w b."""
        self.scalar(to, 0.0, w, b, plus=True)

    def divide(self, to: Scalar, a: Operand, b: Operand) -> None:
        """to = a / b, or 0 if b is under the pivot floor."""
        self._emit(Kind.DIVIDE, to, a=a, b=b)

    def root(self, to: Scalar, a: Operand) -> None:
        """to = the square root of a."""
        self._emit(Kind.DIVIDE, to, a=0.0, b=a, finish={"root": 1})

    def _place(self, operand: Operand) -> Scalar:
        if isinstance(operand, Scalar):
            return operand
        if operand not in self.constants:
            column = len(self.constants) % COLUMNS
            if column == 0:
                self._constant_rows.append(self.rows)
                self._open_row = self._constant_rows[-1]
            self.constants[operand] = Scalar(self._open_row, column, constant=True)
        return self.constants[operand]

    def _emit(self, kind: Kind, to: Scalar | None, **fields: Any) -> None:
        operands = {name: self._place(fields[name]) for name in "wab" if name in fields}
        fields |= {"kind": kind, "writes": to is not None, "awaits": {}}
        for name, place in (operands | ({"to": to} if to else {})).items():
            if place.column is Index.J_LESS_ONE:
                raise ValueError("only a row can be J - 1")
            fields[name] = {
                f"{part}_from" if isinstance(value, Index) else part: value
                for part, value in (("row", place.row), ("column", place.column))
            }
            if not place.constant:
                tag = place.column.name.lower() if isinstance(place.column, Index) else "named"
                fields["awaits"][tag] = 1
        self.instructions.append(fields)

    @contextmanager
    def _loop(self, counter: str, first: Bound = Bound.ZERO, **closing: Any) -> Iterator[None]:
        start = len(self.instructions)
        yield
        body = self.instructions[start:]
        enclosing = "ijk"["ijk".index(counter) :]
        if not body or any(name in each for each in body for name in enclosing):
            raise ValueError(f"the loop on {counter} is empty, or holds one that belongs outside")
        body[0][counter] = {"opens": 1, "first": first}
        body[-1].setdefault(counter, {}).update(closes=1, **closing)
