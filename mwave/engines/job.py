"""What the runner has to know about a block."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from mwave.storage.files import AnyPath

#: A piece of each of a block's inputs, all equally long.
Chunk = tuple[np.ndarray, ...]


class Job(ABC):
    """A block with its settings.

    Its models and its hardware each have ``run(*chunk)``, which goes on from the chunk before and
    returns the results that are ready: records, or a named tuple of columns. Hardware is imported
    only when it is asked for, because Amaranth is slow to import.
    """

    #: What one result is called in a message.
    result = "sample"
    #: The most samples to run at once. None leaves the pieces as they come, neither cut nor joined.
    chunk: int | None = 1 << 14
    #: ``auto`` checks so many samples at the start, and all of a recording four times as long.
    stretch = 1 << 14
    #: It goes on to check later samples until so many results were :meth:`busy`...
    enough = 0
    #: ...of which none counts before this sample.
    onset = 0

    @abstractmethod
    def model(self, *, exact: bool) -> Any:
        """The bit-exact model, or else the float64 reference, at reset."""

    def whole_model(self, *, exact: bool) -> Any:
        """The same, if it is to be given every chunk in turn, as one beside hardware may not be."""
        return self.model(exact=exact)

    @abstractmethod
    def hardware(self, trace: AnyPath | None) -> AbstractContextManager[Any]:
        """The simulated hardware, at reset."""

    def board(self, port: str) -> AbstractContextManager[Any]:
        """The block on a board. It is opened before any model is asked for."""
        raise ValueError("this block does not run on a board")

    def reuse(self, hardware: Any) -> bool:
        """Make the hardware of an earlier job ready for this one, or return False."""
        return False

    def take(self, hardware: Any, chunk: Chunk, awaited: int) -> Any:
        """Run a chunk in hardware that owes ``awaited`` results. An empty chunk ends the run."""
        return hardware.run(*chunk)

    def busy(self, results: np.ndarray) -> int:
        """How many of these results show the block doing its real work."""
        return 0
