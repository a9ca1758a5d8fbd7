"""Ready-cut frames through the simulated canceller."""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.hdl.canceller import RESULT, SAMPLE, Canceller
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.fields import port

from .harness import Simulation
from .words import as_float32, pack, unpack
from .wrapper import Wrapper


class SimulatedCanceller(Wrapper):
    """A compiled :class:`Canceller` with the usual methods, and its settings applied."""

    def __init__(
        self, settings: CancellerSettings, *, trace: str | os.PathLike[str] | None = None
    ) -> None:
        self.simulation = Simulation(Canceller(CancellerParams()), trace=trace)
        self.start(settings)

    def start(self, settings: CancellerSettings) -> None:
        """Reset, with these settings."""
        CancellerParams().check(settings)
        self.simulation["settings"], self.simulation["rst"] = port(settings), 1
        self.simulation.tick()
        self.simulation["rst"] = 0

    def run(self, samples: ArrayLike) -> NDArray[np.void]:
        """A record with the ``value`` of each sample. Give whole frames."""
        words = pack(SAMPLE, value=samples)
        found = unpack(RESULT, self.simulation.stream(words, results=len(words)).words)
        return as_float32(found["value"]).view([("value", np.float32)])
