"""A recording as the search sees it: with EMG's spectrum made flat, and its level known."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .thresholds import THRESHOLDS as T
from .trains import Channels, Floats, Singles, between, samples_in, steps


class Whitened:
    """The ``samples`` of some channels, a column each, at ``fs``: one for every ``factor``."""

    def __init__(self, channels: Channels, fs: float) -> None:
        self.factor = math.ceil(fs / T.working_hz)
        self.fs, self._least = fs / self.factor, 0.0
        self.samples = np.empty((len(channels[0]) // self.factor, len(channels)), np.float32)
        for column, values in zip(self.samples.T, channels, strict=True):
            slopes = _slopes(values, self.factor)[: len(self)]
            taps = _fit(slopes, self.fs)
            column[:] = np.convolve(slopes, taps)[: len(self)]
            # A coarse converter's own steps are noise, even if most samples have none.
            top = float(np.ptp(column)) + 1e-6
            step = np.abs(slopes).min(initial=np.inf, where=slopes != 0) * taps[0]
            self._least += np.clip(step, top * 1e-5, top / 200) ** 2 / len(channels)
        self._block = min(max(samples_in(T.block_s, self.fs), 16), len(self))
        self.measure(self.samples)

    def measure(self, background: Singles) -> None:
        """Take the level of the background from these samples."""
        blocks = background[: len(self) // self._block * self._block].T ** 2
        blocks = blocks.reshape(len(blocks), -1, self._block)
        blocks.sort()
        # A low quantile passes over responses. That of a squared normal deviate is 0.206.
        power = np.pad(blocks[..., round(0.35 * self._block)].mean(axis=0) / 0.206, 1, "edge")
        self._noise = np.maximum(
            (power[:-2] + power[1:-1] + power[2:]) / 3, np.float32(self._least)
        )
        #: The power of a sample in the strongest EMG.
        self.loudest = float(np.percentile(self._noise, 97))

    def __len__(self) -> int:
        return len(self.samples)

    def noise(self, times: np.ndarray | None = None) -> Singles:
        """The power of a sample of the background at these times, or at all."""
        if times is None:
            return np.pad(self._noise.repeat(self._block), (0, len(self) % self._block), "edge")
        return self._noise.take((times / self._block).astype(np.intp), mode="clip")

    def rows(self, times: np.ndarray, first: int, stop: int) -> Floats:
        """By time, lag and channel: the signal from ``first`` to before ``stop`` samples on."""
        return between(self.samples, times, first, stop)


def _slopes(values: np.ndarray, factor: int) -> Singles:
    """Every ``factor``-th step. Those off a rail are left out: they are as sudden as artefacts."""
    from scipy.signal import upfirdn  # Slow to import.

    changes = steps(values)
    for end in np.fmin.reduce(values), np.fmax.reduce(values):
        if (railed := values == end).mean() < 0.5:
            changes[2:][railed[1:-1] & railed[:-2]] = 0
    # A kernel with no side lobes does not ring ahead of an artefact.
    kernel = np.hanning(4 * factor + 1).astype(np.float32) ** 2
    return upfirdn(kernel, changes, down=factor)[2:] if factor > 1 else changes


def _fit(changes: Singles, fs: float) -> Singles:
    """The filter that leaves what the past does not predict, with a usual size of about 1."""
    order = max(samples_in(T.memory_s, fs), 2)
    rows = sliding_window_view(np.pad(changes, (0, 3 * order)), 3 * order)
    rows = rows[:: len(rows) // 8000 + 1 | 1].astype(float)
    sizes = np.linalg.norm(rows, axis=1)
    if not sizes.any():
        return np.ones(1, np.float32)
    # Each stretch counts alike, or the responses would be flattened in the place of the EMG.
    rows = rows[sizes > 0, order : 2 * order + 1] / sizes[sizes > 0, None]
    products = rows.T @ rows
    products += np.eye(order + 1) * ((T.ridge_hz / fs) ** 2 * products[0, 0] + 1e-9)
    taps = np.linalg.solve(products, np.eye(order + 1)[-1])[::-1]
    usual = np.median(np.abs(rows @ taps[::-1]) * sizes[sizes > 0])
    return (taps / max(usual, 1e-6 * taps[0] * sizes.max())).astype(np.float32)
