"""A recording as the search sees it: with EMG's spectrum made flat, and its level known."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .thresholds import THRESHOLDS as T
from .trains import Floats, Singles, between, samples_in, steps


class Whitened:
    """The ``samples`` of some channels, a column each, at ``fs``: one for every ``factor`` given.

    ``like`` lends its filters, so that sizes compare. ``whole`` keeps the full sampling rate.
    """

    def __init__(
        self,
        channels: Sequence[np.ndarray],
        fs: float,
        *,
        like: "Whitened | None" = None,
        whole: bool = False,
    ) -> None:
        self.factor = 1 if whole else math.ceil(fs / T.working_hz)
        self.fs = fs / self.factor
        slopes = [_decimated(steps(each), self.factor) for each in channels]
        order = min(max(samples_in(T.memory_s, self.fs), 2), 16)
        self.filters: list[Singles] = like.filters if like else [_fit(x, order) for x in slopes]
        self.samples = np.empty((len(slopes[0]), len(slopes)), np.float32)
        self._block = min(max(samples_in(T.block_s, self.fs), 16), len(self))
        self._noise = np.zeros(len(self) // self._block, np.float32)
        for column, changes, taps in zip(self.samples.T, slopes, self.filters, strict=True):
            column[:] = np.convolve(changes, taps)[: len(changes)]
            blocks = column[: len(self._noise) * self._block].reshape(-1, self._block)
            # The median passes over artefacts. That of a squared normal deviate is 0.455.
            power = np.pad(np.median(blocks**2, axis=1, overwrite_input=True) / 0.455, 1, "edge")
            # A coarse converter's own steps are noise, even if most samples have none.
            sizes = np.abs(changes[:: len(changes) // 100_000 + 1]) * taps[0]
            top = max(column.max(), -column.min(), 1e-6)
            least = np.clip(sizes[sizes > 0].min(initial=top), top * 1e-5, top / 100) ** 2
            self._noise += np.maximum((power[:-2] + power[1:-1] + power[2:]) / 3, least)
        self._noise /= len(slopes)
        #: The power of a sample in the strongest EMG.
        self.loudest = float(np.percentile(self._noise, 97))

    def __len__(self) -> int:
        return len(self.samples)

    def noise(self, times: np.ndarray) -> Singles:
        """The power of a sample of the background at these times."""
        return self._noise.take((times / self._block).astype(np.intp), mode="clip")

    def rows(self, times: np.ndarray, first: int, stop: int) -> Floats:
        """By time, lag and channel: the signal from ``first`` to before ``stop`` samples on."""
        return between(self.samples, times, first, stop)


def _decimated(changes: Singles, factor: int) -> Singles:
    from scipy.signal import upfirdn  # Slow to import.

    if factor == 1:
        return changes
    # A smooth kernel with no side lobes does not ring ahead of an artefact.
    kernel = np.hanning(4 * factor + 1).astype(np.float32) ** 2
    return upfirdn(kernel, changes, down=factor)[2 : 2 + len(changes) // factor]


def _fit(changes: Singles, order: int) -> Singles:
    """The filter that leaves what the past does not predict, with a usual size of about 1."""
    rows = sliding_window_view(np.pad(changes, (0, 3 * order)), 3 * order)
    rows = rows[:: len(rows) // 8000 + 1 | 1].astype(float)
    sizes = np.linalg.norm(rows, axis=1)
    if not sizes.any():
        return np.ones(1, np.float32)
    # Each stretch counts alike, or the responses would be flattened in the place of the EMG.
    rows = rows[sizes > 0, order : 2 * order + 1] / sizes[sizes > 0, None]
    products = rows.T @ rows
    # What the amplifier has shut out is not worth raising.
    products += np.eye(order + 1) * (0.005 * products[0, 0] + 1e-9)
    taps = np.linalg.solve(products, np.eye(order + 1)[-1])[::-1]
    usual = np.median(np.abs(rows @ taps[::-1]) * sizes[sizes > 0])
    return (taps / max(usual, 1e-6 * taps[0] * sizes.max())).astype(np.float32)
