"""What the host tells ``fitted`` about a stretch of a recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.spec.fitted import PLACE_BITS, SCALAR_ROW, Table
from mwave.spec.isa import COLUMNS

from .machine import Vector
from .reference import Matrix

#: The largest size of each of a fit's numbers. Within these, nothing overflows in binary32.
_LARGEST = {
    **dict.fromkeys(("template", "filters", "shapes"), 2.0**20),
    **{"variances": 2.0**64, "persistences": 1.0, "weight": 2.0**32},
}


class Stored(NamedTuple):
    """A fit as the hardware holds it."""

    #: Two banks of rows: the template and the filters, and the *mask* and the shapes. The mask is
    #: added to each frame's output, and what it makes infinite is not valid.
    vectors: Vector
    tables: Vector  #: A row for each `Table`.

    @classmethod
    def from_memory(cls, memory: NDArray[np.uint32], order: int, length: int) -> "Stored":
        """As much of the fit's memory, with its words by row and place, as these settings read."""
        words = memory.view(np.float32)
        banks = words[:SCALAR_ROW, :length].reshape(2, COLUMNS, -1)
        tables = words[SCALAR_ROW, : len(Table) * COLUMNS].reshape(-1, COLUMNS)
        return cls(banks[:, : order + 1], tables)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A frame's *directions*, each with a row in ``filters`` and in ``shapes``.

    A frame's dot product with a filter is its *share* of that direction, and the shape is what one
    unit of share looks like. EMG gives every share the same variance, its level. The response adds
    ``variances``. A direction to which it adds nothing is a *gauge*, which measures the level.
    """

    template: Matrix  #: The response that the first frame is expected to have.
    weight: float  #: Of the frames that made it.
    filters: Matrix
    shapes: Matrix
    variances: Matrix
    persistences: Matrix  #: Each response's correlation from one frame to the next.
    valid: NDArray[np.bool_]  #: The places in a frame at which the EMG can be recovered.

    def __post_init__(self) -> None:
        for name, largest in _LARGEST.items():
            if not np.all(np.abs(getattr(self, name)) <= largest):
                raise ValueError(f"a fit's {name} must be finite, and within {largest:g} of 0")
        if self.weight < 0 or np.any(self.variances < 0):
            raise ValueError("a fit's weight and variances cannot be negative")

    @property
    def gauges(self) -> Matrix:
        """Each direction's part in the estimate of the level."""
        are: NDArray[np.bool_] = self.variances == 0
        return are / max(int(are.sum()), 1)

    def check(self, order: int, length: int) -> None:
        """Raise ValueError unless this fit suits a canceller with these settings."""
        count, places = self.filters.shape
        if count > order or places != length:
            raise ValueError(
                f"a fit of {count} directions to frames of {places} samples does not suit a "
                f"canceller of order {order} and length {length}"
            )

    def stored(self, order: int) -> Stored:
        """With zeros in the directions up to ``order`` that it does not have."""
        count, length = self.filters.shape
        vectors = np.zeros((2, order + 1, length), np.float32)
        vectors[:, 0] = self.template, np.where(self.valid, 0, np.inf)
        vectors[:, 1 : count + 1] = self.filters, self.shapes
        tables = np.zeros((len(Table), COLUMNS), np.float32)
        tables[: Table.WEIGHT, 1 : count + 1] = self.variances, self.persistences, self.gauges
        tables[Table.WEIGHT, 0] = self.weight
        return Stored(vectors, tables)

    def rows(self, order: int) -> Iterator[tuple[int, NDArray[np.uint32]]]:
        """The words to load, in turn, a row at a time with the address of its first."""
        vectors, tables = self.stored(order)
        for number, bank in enumerate(vectors):
            for row, vector in enumerate(bank, number * COLUMNS):
                yield row << PLACE_BITS, vector.view(np.uint32)
        yield SCALAR_ROW << PLACE_BITS, tables.ravel()[: Table.WEIGHT * COLUMNS + 1].view(np.uint32)

    def words(self, order: int) -> dict[str, NDArray[np.integer]]:
        """The same as the columns ``address`` and ``word`` of the hardware's ``fit`` port."""
        rows = list(self.rows(order))
        addresses = [first + np.arange(len(words)) for first, words in rows]
        return {"address": np.concatenate(addresses), "word": np.concatenate([x for _, x in rows])}
