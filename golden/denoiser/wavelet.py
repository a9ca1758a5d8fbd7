"""The stationary db4 transform in float64, as causal filters.

Nothing is decimated, so there is no grid for blocks to fall on. Shrinking in this transform gives
the mean of what the decimated one gives on each of its ``2 ** levels`` possible grids.

It is the transform of ``pywt.swt``. The filters run on through the blocks' edges, where only the
threshold changes. A threshold of 0 returns the input exactly.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.denoiser import HIGH_PASS, LOW_PASS, TAPS

Floats = NDArray[np.float64]


def late(values: NDArray, samples: int) -> NDArray:
    """``values`` delayed, at the same length, with zeros first."""
    return np.pad(values, (samples, 0))[: len(values)]


def convolve(values: NDArray, taps: Sequence[float], level: int) -> NDArray:
    """Filter with the ``taps`` spread out as ``level``, counted from 0, has them."""
    total = np.zeros_like(values)
    for k, tap in enumerate(taps):
        total += tap * late(values, k << level)
    return total


def wait(level: int, levels: int) -> int:
    """Samples for which the details of ``level`` wait for the coarser levels to come back."""
    return (TAPS - 1) * (2**levels - 2 ** (level + 1))


def transform(signal: ArrayLike, levels: int) -> tuple[Floats, list[Floats]]:
    """The coarsest approximation, and the details from the finest up."""
    approximation, details = np.asarray(signal, dtype=np.float64), []
    for level in range(levels):
        details.append(convolve(approximation, HIGH_PASS, level))
        approximation = convolve(approximation, LOW_PASS, level)
    return approximation, details


def inverse(approximation: Floats, details: Sequence[Floats]) -> Floats:
    """The signal again, ``7 (2 ** levels - 1)`` samples late."""
    for level, detail in reversed(list(enumerate(details))):
        low = convolve(approximation, LOW_PASS[::-1], level)
        high = convolve(late(detail, wait(level, len(details))), HIGH_PASS[::-1], level)
        approximation = (low + high) / 2
    return approximation


def shrink(details: Floats, threshold: Floats | float) -> Floats:
    """Donoho's soft threshold."""
    return np.sign(details) * np.maximum(abs(details) - threshold, 0)
