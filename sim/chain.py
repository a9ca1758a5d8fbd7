"""Recordings through the simulated chain."""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.golden.canceller import Fit
from mwave.golden.chain import FLAGS
from mwave.hdl.canceller.ports import FIT_WORD
from mwave.hdl.chain import RESULT, SAMPLE, Chain
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.chain import ChainSettings
from mwave.spec.fields import port
from mwave.spec.framer import FramerParams, FramerSettings

from .harness import Simulation
from .words import as_float32, pack, unpack
from .wrapper import Wrapper

_TIMED = np.dtype([("value", np.float32), *((flag, bool) for flag in FLAGS), ("clock", np.int64)])


class SimulatedChain(Wrapper):
    """A compiled :class:`Chain` with its settings applied.

    Without ``framer_params`` it has a guard, or a hum remover, only if the settings use one.
    """

    def __init__(
        self,
        framer_settings: FramerSettings,
        canceller_settings: CancellerSettings,
        canceller_params: CancellerParams,
        framer_params: FramerParams | None = None,
        *,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        framer_params = framer_params or FramerParams(
            max_length=canceller_params.max_length,
            guard=framer_settings.uses("guard"),
            hum=framer_settings.uses("hum"),
        )
        chain = Chain(canceller_params, framer_params)
        chain.canceller.check(canceller_settings)
        chain.framer.check(framer_settings)
        self.simulation = Simulation(chain, trace=trace)
        settings = ChainSettings(framer=framer_settings, canceller=canceller_settings)
        self.simulation["settings"] = port(settings)
        self._order = canceller_settings.order

    def load(self, fit: Fit) -> None:
        """Give ``fitted`` a fit. The results of every whole frame must have been taken."""
        self.simulation.stream(pack(FIT_WORD, **fit.words(self._order)), into="fit")

    def run(
        self, samples: ArrayLike, trigger: ArrayLike, missing: ArrayLike, *, results: int = 0
    ) -> NDArray[np.void]:
        """Feed samples as fast as the chain takes them, and wait for at least ``results``.

        Returns records like the golden model's, each with the ``clock`` on which it left.
        """
        words = pack(SAMPLE, value=samples, trigger=trigger, missing=missing)
        streamed = self.simulation.stream(words, results=results)
        columns = unpack(RESULT, streamed.words)
        records = np.zeros(len(streamed.words), _TIMED)
        records["value"] = as_float32(columns.pop("value"))
        for flag, column in columns.items():
            records[flag] = column
        records["clock"] = streamed.clocks
        return records
