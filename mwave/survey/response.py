"""A response to stimulation: learnt at some times, and then matched anywhere, at any size.

It has two parts, the artefact and the wave after it. Each has a size of its own, since a weak
pulse has no M-wave and an artefact can change its sign.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .thresholds import THRESHOLDS as T
from .trains import Floats, Singles, around, between, samples_in, some
from .whitening import Whitened

#: So many numbers are worked on at a time, which bounds the memory.
_CHUNK = 1 << 19


class Matches(NamedTuple):
    """Where a response was found, in samples with their fractions."""

    times: Floats
    #: A row for the artefact and one for the wave. The typical size is 1.
    parts: Floats
    #: The correlation of the signal with the response there.
    likeness: Floats
    #: In standard deviations of the background.
    heights: Floats

    @property
    def sizes(self) -> Floats:
        """The size of the larger part."""
        return np.abs(self.parts).max(axis=0)

    def only(self, chosen: np.ndarray) -> "Matches":
        """The ``chosen`` ones."""
        return Matches(*(each[..., chosen] for each in self))


class Response:
    """What ``white`` has in common from ``first`` to before ``stop`` samples after ``times``."""

    def __init__(self, white: Whitened, times: Floats, first: int, stop: int) -> None:
        self.first, self.stop, channels = first, stop, white.samples.shape[1]
        self.width = (stop - first) * channels
        lags, times = np.arange(first - 4, stop + 4), some(times)
        rows = white.rows(times, first - 4, stop + 4)
        scales = np.maximum(np.sqrt(np.mean(rows[:, 4:-4] ** 2, axis=(1, 2))), 1e-9)
        early = lags < samples_in(T.artefact_s, white.fs)
        for part in early, ~early:
            for _ in range(2):  # Turn over those that are clearly upside down.
                mean = np.tensordot(1 / scales, rows[:, part], 1)
                along = np.tensordot(rows[:, part], mean, 2)
                limit = T.clear * np.linalg.norm(mean) * np.sqrt(white.noise(times))
                rows[np.ix_(along < -limit, part)] *= -1
        mean = np.tensordot(1 / scales, rows, 1) / np.sum(1 / scales)
        # A copy for each of a few places between two samples.
        self._phases = 4 if white.fs < T.working_hz / 2 else 2
        shifted = between(mean, 4 - np.arange(self._phases) / self._phases, 0, stop - first)
        parts = np.array([shifted * each[4:-4, None] for each in (early, ~early)])
        parts = parts.reshape(2, self._phases, self.width)
        norms = np.maximum(np.linalg.norm(parts, axis=2, keepdims=True), 1e-9)
        self._shapes = (parts / norms).reshape(-1, self.width).astype(np.float32)
        #: The length of each part, as a vector, and the channel that shows the response best.
        self.norms = norms.mean(axis=(1, 2))
        self.channel = int(np.argmax(np.sum(mean**2, axis=0)))

    def odds(self, white: Whitened, known: Matches | None = None) -> tuple[Singles, Singles]:
        """For each sample, the odds of a pulse; and as much of them as loud EMG could not give.

        A pulse is expected to have about the size of the ``known`` ones near it.
        """
        from scipy.ndimage import median_filter  # Slow to import.

        odds, loud = np.empty((2, len(white)), np.float32)
        usual = known and median_filter(np.abs(known.parts), (1, 5), mode="nearest")
        for start in range(0, len(white), count := _CHUNK // self.width + 1):
            at = np.arange(start, min(start + count, len(white)))
            piece = white.samples.take(
                np.arange(start + self.first, at[-1] + self.stop), axis=0, mode="clip"
            )
            windows = sliding_window_view(piece.ravel(), self.width)[:: piece.shape[1]].copy()
            along = (self._shapes @ windows.T).reshape(2, self._phases, -1)
            explained = np.sum(along**2, axis=0).max(axis=0)
            # What the response leaves unexplained counts as noise, so loudness alone earns nothing.
            noise, left = white.noise(at), np.einsum("tw,tw->t", windows, windows) - explained
            freedom = min(T.freedom, max(self.width - 2, 1))
            noise += np.maximum(left - 1.3 * self.width * noise, 0) / freedom
            sizes = [np.interp(at, known.times, x) for x in usual] if known else np.ones((2, 1))
            scale = 1 / np.sqrt(noise)
            expected = (self.norms[:, None] * sizes).astype(np.float32)[:, None] * scale
            # Each part's size is normal about the expected one, and is integrated out.
            mean, variance = T.size * expected, 1 + (T.spread * expected) ** 2
            along *= scale
            along *= along * (0.5 - 0.5 / variance) + mean / variance
            toll = np.sum(mean**2 / variance + np.log(variance), axis=(0, 1)) / 2
            odds[start : start + count] = along.sum(axis=0).max(axis=0) - toll
            loud[start : start + count] = explained / (2 * white.loudest) - T.clear
        return odds, np.minimum(loud, odds, out=loud)

    def fit(self, white: Whitened, times: np.ndarray, reach: int = 1) -> Matches:
        """The best match within about ``reach`` samples of each of ``times``."""
        count = len(times) * self.width * (2 * reach + 1) // _CHUNK + 1
        pieces = np.array_split(np.rint(times).astype(np.int64), count)
        fits = zip(*(self._fit(white, each, reach) for each in pieces), strict=True)
        return Matches(*(np.concatenate(each, axis=-1) for each in fits))

    def _fit(self, white: Whitened, times: np.ndarray, reach: int) -> Matches:
        rows = around(white.samples, times, self.first - reach, self.stop + reach)
        windows = sliding_window_view(rows, self.stop - self.first, axis=1).swapaxes(2, 3)
        windows = windows.reshape(len(times), 2 * reach + 1, self.width)
        along = (windows @ self._shapes.T).reshape(len(times), 2 * reach + 1, 2, self._phases)
        along = along.transpose(2, 0, 1, 3).reshape(2, len(times), (2 * reach + 1) * self._phases)
        # A part is taken to be upright unless it is clearly not.
        doubt = T.clear**2 * white.noise(times)[:, None]
        merit = np.sum(np.where(along > 0, along**2, np.maximum(along**2 - doubt, 0)), axis=0)
        each, best = np.arange(len(times)), merit[:, 1:-1].argmax(axis=1) + 1
        before, top, after = (merit[each, best + n] for n in (-1, 0, 1))
        vertex = (after - before) / np.maximum(4 * top - 2 * before - 2 * after, 1e-30)
        energy = np.sum(windows[each, best // self._phases] ** 2, axis=1)
        return Matches(
            times - reach + (best + vertex.clip(-0.5, 0.5)) / self._phases,
            along[:, each, best] / np.maximum(self.norms, self.norms.max() / 10)[:, None],
            np.sqrt(top / np.maximum(energy, 1e-30)),
            np.sqrt(top / white.noise(times)),
        )

    def find(self, white: Whitened) -> Matches:
        """The matches that need no help from a beat."""
        odds, loud = self.odds(white)
        return self.fit(white, peaks(odds, loud > T.start, self.stop - self.first))


def peaks(heights: np.ndarray, allowed: np.ndarray, apart: int) -> np.ndarray:
    """The highest of the ``allowed`` samples, then the highest ``apart`` from those, and so on."""
    from scipy.signal import find_peaks  # Slow to import.

    # Samples that are not allowed are taken out, but for enough to keep the others apart.
    at = np.flatnonzero(allowed)
    places = np.cumsum(np.minimum(np.diff(at, prepend=-1 - apart), apart + 1))
    packed = np.full(places.max(initial=0) + 2, -np.inf)
    packed[places] = heights[at]
    return at[np.searchsorted(places, find_peaks(packed, distance=max(apart, 1))[0])]


def find_response(
    signal: np.ndarray, fs: float, times: Floats, *, within: np.ndarray, after_s: float = 0.0
) -> Matches:
    """Learn the response at ``times`` in ``signal``, and find it anywhere ``within`` another.

    Both have the same unit and NaN in their gaps. ``after_s`` leaves out the response's start.
    """
    white = Whitened([signal], fs)
    first = round((after_s or -T.lead_s) * white.fs)
    stop = first + max(samples_in(T.lead_s + T.response_s, white.fs), 4)
    response = Response(white, times / white.factor, first, stop)
    found = response.find(Whitened([within], fs, like=white))
    return found._replace(times=found.times * white.factor)
