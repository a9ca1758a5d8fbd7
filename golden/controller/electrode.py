"""The electrode monitor, bit for bit."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.controller import ElectrodeSettings
from mwave.spec.interlocks import USABLE


class Electrode:
    """Judges windows of ``length`` samples. Call :meth:`run` chunk by chunk.

    ``dead`` marks the samples of the last chunk that ended a window mostly at the rails.
    """

    def __init__(self, settings: ElectrodeSettings, length: int) -> None:
        self.settings, self.length = settings, length
        self._past = np.zeros(settings.cycle + length, np.int64)
        self._first = np.zeros(length, bool)
        self.dead = np.zeros(0, bool)

    def run(self, samples: ArrayLike, first: ArrayLike) -> NDArray[np.bool_]:
        """True at each sample that ends a suspect window. A window cut short is not judged."""
        cycle, length = self.settings.cycle, self.length
        signal = np.concatenate([self._past, np.asarray(samples, np.int64)])
        marks = np.concatenate([self._first, np.asarray(first, bool)])
        self._past, self._first = signal[-len(self._past) :], marks[-length:]

        now = signal[cycle:]
        swing = np.abs(now - signal[cycle - cycle // 2 : -(cycle // 2)])
        left_over = np.abs(now - signal[:-cycle])
        flat = swing < self.settings.flat
        hum = (swing > self.settings.hum) & (left_over < swing // 4)
        wild = swing > self.settings.wild
        railed = (now < USABLE.start) | (now >= USABLE.stop)

        suspect, dead = np.zeros((2, len(marks)), bool)
        for start in np.flatnonzero(marks[: len(marks) - length + 1]):
            window = slice(start, start + length)
            if marks[window].sum() == 1:
                suspect[window.stop - 1] = (
                    2 * max(flat[window].sum(), hum[window].sum()) > length
                    or 8 * wild[window].sum() > 7 * length
                )
                dead[window.stop - 1] = 2 * railed[window].sum() > length
        self.dead = dead[length:]
        return suspect[length:]
