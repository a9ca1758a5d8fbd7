"""From an ADS129x's 24-bit codes to the chain's 16-bit samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.ads129x import BITS, CHANNELS, DROPPED_BITS, OFFSET_SHIFT, PATIENCE, PULL_BITS

_TOP = 2 ** (BITS - DROPPED_BITS - 1)


def _limited(values: np.ndarray, bits: int) -> np.ndarray:
    return np.clip(values, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


class OffsetTracker:
    """Subtracts each channel's offset, and holds the rest to 16 bits, exactly as the hardware does.

    The offset starts at the first sample, and then follows the samples as a first-order low-pass
    filter would, but no faster than ``PULL_BITS`` allows. It starts afresh after a missing sample,
    and after ``PATIENCE`` samples in a row that did not fit.

    A channel that the chip clipped, or whose electrode has been off for ``PATIENCE`` samples, is at
    its rail: with the offset taken out, it would otherwise pass for a silent muscle.
    """

    def __init__(self) -> None:
        self._offset = np.zeros(CHANNELS, np.int64)
        self._strayed = np.full(CHANNELS, PATIENCE)
        self._off = np.zeros(CHANNELS, np.int64)

    def run(
        self, codes: ArrayLike, lead_off: ArrayLike = False, missing: ArrayLike = False
    ) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """The samples, and where an electrode is off, for ``codes`` of shape (samples, channels).

        ``lead_off`` is the chip's own bits, and ``missing`` a mask of whole rows.
        """
        rows = np.asarray(codes, np.int64) >> DROPPED_BITS
        sensed, gaps = np.broadcast_to(lead_off, rows.shape), np.broadcast_to(missing, len(rows))
        values, off = np.zeros(rows.shape, np.int16), np.zeros(rows.shape, bool)
        for n, row in enumerate(rows):
            if gaps[n]:
                self._strayed[:], self._off[:] = PATIENCE, 0
                continue
            self._offset = np.where(self._strayed == PATIENCE, row << OFFSET_SHIFT, self._offset)
            difference = row - (self._offset >> OFFSET_SHIFT)
            value = _limited(difference, 16)
            self._offset += _limited(difference, PULL_BITS)
            self._strayed = np.where(value != difference, self._strayed + 1, 0)
            self._off = np.where(sensed[n], np.minimum(self._off + 1, PATIENCE), 0)

            off[n] = self._off == PATIENCE
            railed = off[n] | (row == _TOP - 1) | (row == -_TOP)
            values[n] = np.where(railed, np.where(row < 0, -(2**15), 2**15 - 1), value)
        return values, off
