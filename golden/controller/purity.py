"""The purity monitor, bit for bit."""

import numpy as np
from numpy.typing import NDArray

from mwave.spec.controller import (
    CALM_WEIGHT,
    EFFORT_ONE,
    HUM_SHARE,
    MAX_LAG,
    SHARES,
    VERDICT_LAGS,
    ElectrodeSettings,
)
from mwave.spec.interlocks import Blindness


class Purity:
    """Tells hum and noise from EMG by the signs of the cleaned signal's loud samples.

    ``verdict`` is what it has found. Give :meth:`run` every result, in order.
    """

    def __init__(self) -> None:
        self._signs = np.zeros(MAX_LAG, np.int8)  # 0 where a result was not valid.
        self.forget()

    def forget(self) -> None:
        """Drop the votes so far."""
        self._tallies = dict.fromkeys((Blindness.HUM, Blindness.NOISE), 0)
        self.verdict = Blindness(0)

    def run(
        self,
        values: NDArray[np.float32],
        valid: NDArray[np.bool_],
        settings: ElectrodeSettings,
        *,
        off: int,
        active: bool,
    ) -> None:
        """Take results that came while the controller, whose threshold is ``off``, was so."""
        own = np.where(np.signbit(values), -1, 1).astype(np.int8) * valid
        signs = np.concatenate([self._signs, own])
        self._signs = signs[-MAX_LAG:]
        loud = ~(np.abs(values) * EFFORT_ONE < 2 ** off.bit_length())
        for test, back, wanted, share in (
            (Blindness.HUM, settings.lag, 1, HUM_SHARE),
            (Blindness.NOISE, 1, -1, settings.crossings),
        ):
            likeness = (own * signs[MAX_LAG - back : -back])[loud]
            votes = np.where(likeness[likeness != 0] == wanted, SHARES, 0) - share
            weights = votes.tolist() if active else [-CALM_WEIGHT * int(valid.sum())]
            self._count(test, weights, VERDICT_LAGS * settings.lag)

    def _count(self, test: Blindness, weights: list[int], bound: int) -> None:
        """A cumulative sum (Page 1954). A verdict stands until its tally is back at 0."""
        tally = self._tallies[test]
        for weight in weights:
            tally = min(max(tally + weight, 0), bound)
            if tally == bound:
                self.verdict |= test
            elif not tally:
                self.verdict &= ~test
        self._tallies[test] = tally
