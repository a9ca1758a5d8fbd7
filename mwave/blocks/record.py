"""All that makes a block."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mwave.hdl.block import Block
from mwave.sim.vectors import Run
from mwave.spec.fields import offered


@dataclass(frozen=True, kw_only=True)
class BlockRecord:
    """A block's build parameters, its component with its data sheet, and its vectors."""

    name: str
    #: Makes the block from an instance of ``params``, or from nothing if there are none.
    describe: Callable[..., Block]
    #: Takes the block, a ``seed`` and perhaps a ``count``, and gives the golden model's runs.
    #: They are the quick set, which an event-driven simulator gets through in seconds.
    runs: Callable[..., list[Run]]
    #: Takes the block and a random generator, and gives the runs that the default set has as well.
    #: They reach the build's limits, every address and every mode.
    further: Callable[[Block, np.random.Generator], Iterable[Run]] = lambda block, rng: ()
    #: The dataclass whose declared fields are the block's keywords and flags.
    params: type | None = None

    def make(self, /, **parameters: Any) -> Block:
        """The block, with defaults for the parameters that are not given."""
        params = self.choose(**parameters)
        return self.describe(params) if self.params else self.describe()

    def choose(self, /, **parameters: Any) -> Any:
        """An instance of ``params``, or None if the block has none."""
        known = offered(self.params)
        if unknown := parameters.keys() - known.keys():
            raise ValueError(
                f"{self.name} has no parameter {min(unknown)}: it has {', '.join(known) or 'none'}"
            )
        return self.params and self.params(**parameters)

    def remake(self, /, **parameters: Any) -> Block:
        """The block of stored vectors. A parameter that came after them is as it is when absent."""
        newer = {name: each.absent for name, each in offered(self.params).items() if each.since > 1}
        return self.make(**newer | parameters)
