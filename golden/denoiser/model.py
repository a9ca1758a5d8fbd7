"""The denoiser in the hardware's fixed point, bit for bit."""

import numpy as np
from numpy.typing import NDArray

from mwave.spec.denoiser import (
    EXTRA_BITS,
    FACTOR_FRACTION,
    HIGH_PASS,
    LOW_PASS,
    TAP_FRACTION,
    fixed_taps,
)

from ..median import median_and_deviation
from .stream import STEP, Bools, Floats, Stream
from .wavelet import convolve, late, wait

Ints = NDArray[np.int64]

_LOW, _HIGH = fixed_taps(LOW_PASS), fixed_taps(HIGH_PASS)
_LOW_BACK, _HIGH_BACK = fixed_taps(LOW_PASS[::-1], 1 / 2), fixed_taps(HIGH_PASS[::-1], 1 / 2)


def _fixed(steps: Floats) -> Ints:
    return (steps * STEP).astype(np.int64)


def _rounded(total: Ints) -> Ints:
    return (total + (1 << TAP_FRACTION - 1)) >> TAP_FRACTION


class Model(Stream):
    """Takes 16-bit samples. Its results are fixed-point numbers, which float64 holds exactly."""

    def _thresholds(self, signal: Floats) -> Floats:
        finest = _rounded(convolve(_fixed(signal), _HIGH, 0))
        _, deviation = median_and_deviation(finest.reshape(-1, self.params.block))
        factor = round(self.params.factor * 2**FACTOR_FRACTION)
        return (deviation[:, 0] * factor >> FACTOR_FRACTION) / STEP

    def _shrink(self, signal: Floats, threshold: Floats) -> Floats:
        # Shrinking takes clip(d) from each detail d. So the hardware inverts only what is taken,
        # and subtracts that from the signal, which itself is never rounded.
        levels, limit = self.params.levels, _fixed(threshold)
        approximation, taken = _fixed(signal), []
        for level in range(levels):
            taken.append(np.clip(_rounded(convolve(approximation, _HIGH, level)), -limit, limit))
            approximation = _rounded(convolve(approximation, _LOW, level))

        total = np.zeros_like(approximation)
        for level in reversed(range(levels)):
            total = convolve(_rounded(total), _LOW_BACK, level)
            total += convolve(late(taken[level], wait(level, levels)), _HIGH_BACK, level)
        return late(signal, self.params.transform_delay) + _rounded(-total) / STEP

    def envelope(self, value: Floats, valid: Bools) -> Floats:
        """The running mean of the distance from the running mean, and 0 where not ``valid``."""
        shifts = (valid * np.uint8(self.settings.smoothing)).data
        levels = _fixed(value)
        view = levels.data  # Plain integers are many times quicker than numpy's.
        baseline = mean = 0
        for index, (sample, shift) in enumerate(zip(view, shifts, strict=True)):
            baseline += ((sample << EXTRA_BITS) - baseline) >> shift
            distance = abs(sample - (baseline >> EXTRA_BITS))
            mean += ((distance << EXTRA_BITS) - mean) >> shift
            view[index] = mean >> EXTRA_BITS
        return levels / STEP
