"""The cell's operations in binary32, with a record of them for the schedule.

A *step* is an instruction whose operands have been found: each is an index into the machine's
scalars or vectors. Every product and every sum is rounded, as the hardware's units round them.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwave.spec.fp import BINARY32
from mwave.spec.isa import PIVOT_FLOOR

from ..fp.summation import total

Vector = NDArray[np.float32]

#: The column that all named scalars share.
NAMED = -1
#: The machine's first vectors. The stage buffer, a fit and the frames follow them.
ZEROS, ONES, P, Q, TEMPLATE, STAGE = range(6)
_ZERO, _ONE, _FLOOR = map(np.float32, (0, 1, PIVOT_FLOOR))


class Kind(Enum):
    SWEEP = auto()
    STAGE = auto()  # One vector's sweep in a stage of Gram-Schmidt.
    SCALAR = auto()
    DIVIDE = auto()
    ROOT = auto()


@dataclass(frozen=True)
class Operation:
    """What one operation waits for, the column that it writes, and the registers that it sets."""

    kind: Kind
    awaits: frozenset[int]
    writes: int | None = None
    ac: np.float32 | None = None
    cc: np.float32 | None = None
    w: np.float32 | None = None


def bits(value: np.float32) -> int:
    """The word that the hardware holds for ``value``. It has only one NaN."""
    return BINARY32.nan if np.isnan(value) else int(value.view(np.uint32))


def weights(cc: Vector | np.float32, ac: np.float32) -> Vector:
    """CC / AC, or 0 where the pivot has vanished."""
    return np.zeros_like(cc) if ac < _FLOOR else np.divide(cc, ac)


def stage_operations(products: Vector, w: Vector) -> list[Operation]:
    """A stage's record: the AC, which is the last of ``products``, and then each CC in turn."""
    top = len(w)
    return [
        Operation(Kind.STAGE, frozenset([top]), top, ac=products[top]),
        *(
            Operation(Kind.STAGE, frozenset([i]), i, cc=products[i], w=w[i])
            for i in reversed(range(top))
        ),
    ]


class Machine:
    """The memories that steps work on. Set ``record`` to a list to have each operation appended.

    The hardware never clears them, so a program must write before it reads. One that does not
    meets None in a scalar, which raises, or NaN in a vector, which is never valid.

    A step stores an infinite or NaN scalar as zero, so that no mishap outlives its frame.
    """

    def __init__(self, *, scalars: int, vectors: int, length: int) -> None:
        self.scalars: list[Any] = [None] * scalars
        self.vectors = np.full((vectors, length), np.nan, np.float32)
        self.vectors[ZEROS], self.vectors[ONES] = 0, 1
        #: The samples of the newest frame that are neither blank nor padding.
        self.present = np.ones(length, bool)
        self.residual = self.vectors[ZEROS]  #: The r of the latest sweep.
        self.record: list[Operation] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Sweep:
    """r = a - w b, or a + w b, stored in ``stores``. Scalar ``to`` gets r . partner."""

    operation: Operation
    a: int
    w: int | None  #: None where r is a, to the bit.
    b: int
    plus: bool
    stores: tuple[int, ...]
    to: int | None
    partner: int | None  #: None for r itself.
    lag: int = 0  #: Samples by which b is delayed.
    masked: bool = False

    def run(self, machine: Machine) -> None:
        scalars, vectors = machine.scalars, machine.vectors
        r, ac = vectors[self.a], None
        if self.w is not None:
            b = vectors[self.b]
            if self.lag:
                b = np.concatenate((vectors[ZEROS, : self.lag], b[: -self.lag]))
            if self.masked:
                b = np.where(machine.present, b, _ZERO)
            product = b * scalars[self.w]
            r = r + product if self.plus else r - product
        if self.to is not None:
            ac = total(r * (r if self.partner is None else vectors[self.partner]))
            scalars[self.to] = ac if isfinite(ac) else _ZERO
        for vector in self.stores:
            vectors[vector] = r
        machine.residual = r
        if machine.record is not None:
            machine.record.append(replace(self.operation, ac=ac))


@dataclass(frozen=True, slots=True, kw_only=True)
class Stage:
    """A stage of Gram-Schmidt on ``count`` vectors from ``a`` up, of which the last is the pivot.

    Their weights are in the scalars from ``w`` up, and the next weights go from ``to`` up.
    """

    count: int
    a: int
    w: int | None  #: None for a first stage, which takes nothing out.
    to: int

    def run(self, machine: Machine) -> None:
        scalars, vectors, count = machine.scalars, machine.vectors, self.count
        r = vectors[self.a : self.a + count]
        if self.w is not None:
            r = r - np.array(scalars[self.w : self.w + count])[:, None] * vectors[P]
        vectors[STAGE : STAGE + count] = r
        vectors[P] = vectors[Q] = r[-1]
        products = total(r * r[-1])
        w = weights(products[:-1], products[-1])
        results = (*w, products[-1])
        scalars[self.to : self.to + count] = [x if isfinite(x) else _ZERO for x in results]
        machine.residual = r[0]
        if machine.record is not None:
            machine.record += stage_operations(products, w)


@dataclass(frozen=True, slots=True, kw_only=True)
class Scalar:
    """to = a - w b, or a + w b. ``clamp`` makes it max(r, 0); ``step``, 1 if r > 0, else 0."""

    operation: Operation
    to: int
    a: int
    w: int
    b: int
    plus: bool
    clamp: bool
    step: bool

    def run(self, machine: Machine) -> None:
        scalars = machine.scalars
        product = scalars[self.w] * scalars[self.b]
        r = scalars[self.a] + product if self.plus else scalars[self.a] - product
        if self.step:
            r = _ONE if 0 < r < inf else _ZERO
        scalars[self.to] = _ZERO if not isfinite(r) or (self.clamp and r <= _ZERO) else r
        if machine.record is not None:
            machine.record.append(self.operation)


@dataclass(frozen=True, slots=True, kw_only=True)
class Divide:
    """to = a / b, or 0 if b is under the pivot floor. With ``root``, the square root of b."""

    operation: Operation
    to: int
    a: int
    b: int
    root: bool

    def run(self, machine: Machine) -> None:
        scalars = machine.scalars
        cc, ac = scalars[self.a], scalars[self.b]
        w = np.sqrt(ac) if self.root else (_ZERO if ac < _FLOOR else cc / ac)
        scalars[self.to] = w if isfinite(w) else _ZERO
        if machine.record is not None:
            machine.record.append(replace(self.operation, ac=ac, cc=cc, w=w))


Step = Sweep | Stage | Scalar | Divide
