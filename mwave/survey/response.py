"""A response to stimulation: learnt at some times, and then matched anywhere, at any size.

It has two parts, the artefact and the wave after it. Each has a size of its own, since a weak
pulse has no M-wave and an artefact can change its sign.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .thresholds import THRESHOLDS as T
from .trains import Floats, Singles, around, near, samples_in, some
from .whitening import Whitened

#: So many numbers are worked on at a time, which bounds the memory.
_CHUNK = 1 << 19


class Matches(NamedTuple):
    """Where a response was found, in samples with their fractions."""

    times: Floats
    #: The typical size is 1. ``parts`` has a row for the artefact's and one for the wave's.
    sizes: Floats
    parts: Floats
    #: The size of whatever is in the artefact's place, though aliasing may change its shape.
    edges: Floats
    #: The correlation of the signal with the response there.
    likeness: Floats
    #: In standard deviations of the background.
    heights: Floats

    def only(self, chosen: np.ndarray) -> "Matches":
        """The ``chosen`` ones."""
        return Matches(*(each[..., chosen] for each in self))

    @staticmethod
    def joined(pieces: list["Matches"]) -> "Matches":
        """All of these, one after another."""
        return Matches(*(np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True)))


class Response:
    """What ``white`` has in common from ``first`` to before ``stop`` samples after ``times``."""

    def __init__(self, white: Whitened, times: Floats, first: int, stop: int) -> None:
        self.first, self.stop, self.width = first, stop, (stop - first) * white.samples.shape[1]
        self._phases = 4 if white.fs < T.working_hz / 2 else 2
        parts = self._learn(white, some(times))
        #: The channel that shows the response best, and its largest sample's power and place.
        self.channel = int(np.argmax(np.sum(parts**2, axis=(0, 1, 2))))
        powers = np.mean(parts**2, axis=-1).max(axis=(0, 1))
        self.peak, self.peak_lag = float(powers.max()), first + int(powers.argmax())
        parts = parts.reshape(2, self._phases, self.width)
        norms = np.maximum(np.linalg.norm(parts, axis=2, keepdims=True), 1e-9)
        self._shapes = (parts / norms).reshape(-1, self.width).astype(np.float32)
        #: The length of each part as a vector, and of the whole.
        self.norms = norms.mean(axis=(1, 2))
        self.norm = float(np.linalg.norm(self.norms))
        # No whitening suits both rest and effort, so see what each part finds at other times.
        others = np.linspace(0, len(white), 600)
        others = others[~near(others, times, stop - first)]
        along = white.rows(others, first, stop).reshape(-1, self.width) @ self._shapes.T
        powers = np.r_[along[:, :: self._phases] ** 2 / white.noise(others)[:, None], [[1, 1]] * 50]
        # A tenth of squared normal deviates are over 2.7.
        chance = (np.percentile(powers, 90, axis=0) / 2.7).clip(1, T.chance)
        self._chance = chance.astype(np.float32)[:, None, None]

    def _learn(self, white: Whitened, times: Floats) -> Floats:
        """The mean by part, place between two samples, lag and channel."""
        rows, noise = white.rows(times, self.first, self.stop), white.noise(times)
        scales = np.sqrt(np.mean(rows**2, axis=(1, 2))) + 1e-9
        weights = 1 / np.maximum(scales, np.median(scales))  # So that a glitch counts for little.
        early = np.arange(self.first, self.stop)[:, None] < samples_in(T.artefact_s, white.fs)
        self._early = int(early.sum()) * rows.shape[2]
        masks, signs = np.array([early, ~early]), np.ones((2, len(times)))
        for _ in range(2):  # Turn over the parts that are clearly upside down.
            means = np.tensordot(signs * weights, rows, 1) * masks
            limits = T.clear * np.linalg.norm(means, axis=(1, 2))[:, None] * np.sqrt(noise)
            signs = np.where(np.tensordot(means, rows, ((1, 2), (1, 2))) < -limits, -1, 1)
        # An artefact is often aliased, so pulses at the same place count most, if many and clear.
        others, parts = T.run / len(times) + np.median(noise / scales**2) ** 2, []
        for moved in times - np.arange(self._phases)[:, None] / self._phases:
            own = weights * (np.cos(np.pi * moved) ** 12 + others)
            rows = white.rows(moved, self.first, self.stop)
            parts.append(np.tensordot(signs * own / own.sum(), rows, 1) * masks)
        return np.stack(parts, axis=1)

    def odds(self, white: Whitened, known: Matches | None, floor: float) -> Singles:
        """Two rows: each sample's odds of a pulse, and as much of them as its size alone earns.

        A pulse is expected to be about as large as the ``known`` ones near it. To count alone, it
        must have the energy ``floor``.
        """
        from scipy.ndimage import uniform_filter1d  # Slow to import.

        found, floor = np.empty((2, len(white)), np.float32), max(floor, (T.lone * self.norm) ** 2)
        if known:
            upright = np.where(known.heights > T.clear, np.abs(known.parts), known.parts)
            usual = np.abs(uniform_filter1d(upright, 2 * T.run + 1))
        for start in range(0, len(white), count := _CHUNK // self.width + 1):
            at = np.arange(start, min(start + count, len(white)))
            span = np.arange(start + self.first, at[-1] + self.stop)
            piece = white.samples.take(span, axis=0, mode="clip")
            windows = sliding_window_view(piece.ravel(), self.width)[:: piece.shape[1]].copy()
            along = (self._shapes @ windows.T).reshape(2, self._phases, -1)
            explained, noise = np.sum(along**2, axis=0).max(axis=0), white.noise(at)
            # What the response leaves unexplained counts as noise, so loudness alone earns nothing.
            left = np.einsum("tw,tw->t", windows, windows) - explained
            left = np.maximum(left - self.width * noise / T.alike, 0)
            scale = (noise * self._chance + left / min(T.freedom, max(self.width - 2, 1))) ** -0.5
            sizes = [np.interp(at, known.times, x) for x in usual] if known else np.ones((2, 1))
            expected = (self.norms[:, None] * sizes).astype(np.float32)[:, None] * scale
            # A part's size is normal about the expected one. Sizes and places are integrated out.
            mean, variance = T.size * expected, 1 + (T.spread * expected) ** 2
            along *= scale
            each = np.sum(along * (along * (0.5 - 0.5 / variance) + mean / variance), axis=0)
            odds = each.max(axis=0)
            odds += np.log(np.exp(np.maximum(each - odds, -T.start)).mean(axis=0))
            odds -= np.sum(mean**2 / variance + np.log(variance), axis=(0, 1)) / 2
            # Something large but of another shape does not deny a pulse.
            np.maximum(
                odds, -T.miss / 2, out=odds, where=left > np.minimum(floor, T.tall**2 * noise)
            )
            found[:, start : start + count] = odds, np.minimum(odds, T.start * explained / floor)
        return found

    def fit(self, white: Whitened, times: Floats) -> Matches:
        """The best match within about a sample of each of ``times``."""
        pieces = np.array_split(np.rint(times).astype(int), len(times) * self.width // _CHUNK + 1)
        return Matches.joined([self._fit(white, each) for each in pieces])

    def _fit(self, white: Whitened, times: np.ndarray) -> Matches:
        rows, count = around(white.samples, times, self.first - 1, self.stop + 1), len(times)
        windows = np.stack([rows[:, :-2], rows[:, 1:-1], rows[:, 2:]], 1).reshape(-1, 3, self.width)
        along = (windows @ self._shapes.T).reshape(count, 3, 2, self._phases)
        along, noise = (
            along.transpose(2, 0, 1, 3).reshape(2, -1, 3 * self._phases),
            white.noise(times),
        )
        # A part is taken to be upright unless it is clearly not.
        merit = np.maximum(along**2 - (along < 0) * T.clear**2 * noise[:, None], 1e-30).sum(axis=0)
        each, best = np.arange(count), merit[:, 1:-1].argmax(axis=1) + 1
        before, top, after = (merit[each, best + n] for n in (-1, 0, 1))
        vertex = (after - before) / np.maximum(4 * top - 2 * before - 2 * after, 1e-30)
        window, along = windows[each, best // self._phases], along[:, each, best]
        return Matches(
            times=times - 1 + (best + vertex.clip(-0.5, 0.5)) / self._phases,
            sizes=np.sqrt(top) / self.norm,
            parts=along / self.norms[:, None],
            edges=np.linalg.norm(window[:, : self._early], axis=1) / self.norms[0],
            likeness=np.sqrt(top / (np.sum(window**2, axis=1) + 1e-20)).clip(1e-3, 0.9999),
            heights=np.sqrt(np.sum(along**2 / self._chance[:, 0], axis=0) / noise),
        )

    def subtracted(self, white: Whitened, found: Matches) -> Singles:
        """The samples of ``white`` without these responses."""
        rest, fine = white.samples.copy(), np.rint(found.times * self._phases).astype(np.int64)
        shapes = self._shapes.reshape(2, self._phases, -1, rest.shape[1])
        (starts, places), sizes = np.divmod(fine, self._phases), found.parts * self.norms[:, None]
        for lag in range(self.stop - self.first):
            at = np.clip(starts + self.first + lag, 0, len(rest) - 1)
            rest[at] -= np.einsum("pt,ptc->tc", sizes, shapes[:, places, lag])
        return rest


def peaks(heights: np.ndarray, allowed: np.ndarray, apart: int) -> np.ndarray:
    """The highest of the ``allowed`` samples, then the highest ``apart`` from those, and so on."""
    from scipy.signal import find_peaks  # Slow to import.

    # Samples that are not allowed are taken out, but for enough to keep the others apart.
    at = np.flatnonzero(allowed)
    places = np.cumsum(np.minimum(np.diff(at, prepend=-1 - apart), apart + 1))
    packed = np.full(places.max(initial=0) + 2, -np.inf)
    packed[places] = heights[at]
    return at[np.searchsorted(places, find_peaks(packed, distance=max(apart, 1))[0])]


def echoes(white: Whitened, times: Floats, reach: float) -> Floats:
    """The lags, short of ``reach``, at which the typical response has its own artefact again."""
    lead, width = samples_in(T.lead_s / 2, white.fs), samples_in(T.artefact_s, white.fs)
    stop, times = max(int(reach - T.lead_s * white.fs), 0) + width - lead + 1, some(times)
    means = [white.rows(times + n / 4, -lead - 1, stop).mean(axis=0) for n in range(4)]
    # Bends show an artefact through the M-wave that it rides on. A row is a quarter sample's lag.
    bends = sliding_window_view(np.diff(means, axis=1), width + 1, axis=1).swapaxes(0, 1)
    bends = bends.reshape(4 * len(bends), -1)
    norms = np.linalg.norm(bends, axis=1) + 1e-15
    if norms[0] < max(T.lone * norms.max(), T.tall * (2 * white.loudest / len(times)) ** 0.5):
        return np.zeros(0)
    likeness = np.abs(bends @ bends[0]) / (norms * norms[0])
    lags = peaks(likeness, (likeness > T.same) & (norms > T.lone * norms[0]), 4 * width) / 4
    return lags[lags > (T.lead_s + T.artefact_s) * white.fs]
