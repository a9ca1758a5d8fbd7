"""The signal around each pulse, on a time axis that starts at the pulse, between samples too."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

#: Long enough for a reflex in the foot.
_LONGEST_MS = 100.0
#: The background is taken over so long, or over this share of the time since the last pulse.
_BACKGROUND_MS, _BACKGROUND_SHARE = 50.0, 0.4
#: An amplifier's filters spread an artefact, so it may show this long before its pulse's time.
_EARLY_MS = 2.5
#: On a grid so fine, the peak of a wave of 300 Hz is missed by under 0.5%.
_GRID_HZ = 10_000
#: Samples on each side that Lanczos's kernel takes.
_LOBES = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweeps:
    """A row of ``samples`` for each pulse, less the level before it.

    Pulse ``n`` lies at column ``pulses[n]``. A sample is NaN in a gap, beyond its segment, and from
    the next pulse on. ``resting`` marks the samples that show the background.
    """

    samples: Floats
    pulses: Floats
    resting: Mask
    clipped: Mask
    fs: float
    longest_ms: float

    @property
    def ms(self) -> Floats:
        """Each sample's time after its pulse."""
        return (np.arange(self.samples.shape[1]) - self.pulses[:, None]) * (1000 / self.fs)

    @cached_property
    def ends_ms(self) -> Floats:
        """The time of each sweep's last sample."""
        return self.ms.max(axis=1, where=np.isfinite(self.samples), initial=0)

    @property
    def reach_ms(self) -> float:
        """How long after the pulse a third of the sweeps still last."""
        return min(_usual(self.ends_ms), self.longest_ms)

    @property
    def before_ms(self) -> Floats:
        """Times a sample apart, from the earliest that any sweep has up to the pulse."""
        return np.arange(_LOBES - int(self.pulses.min()), 0, dtype=np.float64) * (1000 / self.fs)

    def grid(self, start_ms: float, end_ms: float) -> Floats:
        """Times from one to the other, close enough together to show every peak."""
        steps = math.ceil((end_ms - start_ms) * max(self.fs, _GRID_HZ) / 1000)
        return np.linspace(start_ms, end_ms, max(steps, 2) + 1)

    def at(self, ms: Floats, *, straight: bool = False) -> Floats:
        """Each sweep at these times. ``straight`` lines between samples do not ring at a spike."""
        places = self.pulses[:, None] + ms * (self.fs / 1000)
        left = np.floor(places + 1e-6).astype(np.intp)
        rows, part = np.arange(len(places))[:, None], places - left
        before = self.samples[rows, left]
        line = before + np.where(part > 1e-6, part * (self.samples[rows, left + 1] - before), 0)
        if straight:
            return line
        total, weights = np.zeros((2, *places.shape))
        for tap in range(1 - _LOBES, _LOBES + 1):
            weight = np.sinc(part - tap) * np.sinc((part - tap) / _LOBES)
            value = self.samples[rows, left + tap]
            total += weight * np.where(np.isnan(value), line, value)
            weights += weight
        return np.where(np.isnan(line), np.nan, total / weights)

    def less(self, values: Floats) -> "Sweeps":
        """These sweeps with ``values`` taken from their samples."""
        return replace(self, samples=self.samples - values)


def cut_sweeps(
    values: NDArray,
    fs: float,
    pulses: Floats,
    *,
    breaks: tuple[int, ...] = (),
    clipped: Mask | None = None,
    at_least_ms: float = 0.0,
) -> Sweeps:
    """Cut ``values``, which are NaN in gaps, around ``pulses``: rising, fractional samples.

    The rows are as long as most of the sweeps are, and ``at_least_ms``.
    """
    per_ms = fs / 1000
    edges = np.array([0, *breaks, len(values)])
    segment = np.searchsorted(edges[1:-1], pulses + 0.5)
    first, stop = edges[segment], edges[segment + 1]
    intervals = np.where(np.diff(segment), np.inf, np.diff(pulses))
    since, until = np.r_[np.inf, intervals], np.r_[intervals, np.inf]
    after = np.minimum(until - np.minimum(_EARLY_MS * per_ms, until / 8), stop - pulses)
    before = np.minimum(_BACKGROUND_SHARE * since, pulses - first)
    before = before.clip(max=min(_usual(before), (_BACKGROUND_MS + _EARLY_MS) * per_ms))
    longest_ms = max(min(_usual(after) / per_ms, _LONGEST_MS), at_least_ms)

    lead = math.ceil(before.max()) + _LOBES
    whole = np.floor(pulses).astype(np.intp)
    places = whole[:, None] + np.arange(-lead, math.ceil(longest_ms * per_ms) + _LOBES + 2)
    offsets = places - pulses[:, None]
    inside = (offsets >= -before[:, None] - 1) & (offsets < after[:, None])
    inside &= (places >= first[:, None]) & (places < stop[:, None])
    places = places.clip(0, len(values) - 1)
    samples = np.where(inside, values[places], np.nan)

    present = np.isfinite(samples)
    resting = present & (offsets < -np.minimum(_EARLY_MS * per_ms, before / 2)[:, None])
    # A sweep that starts at its pulse is nearest to rest in its last fifth.
    late = present & (offsets > 0.8 * np.minimum(after, longest_ms * per_ms)[:, None])
    resting = np.where(resting.sum(axis=1, keepdims=True) > 1, resting, late)
    # The last response may still be fading, so the level is that of the last third.
    latest = resting & (resting.cumsum(axis=1) > 2 / 3 * resting.sum(axis=1, keepdims=True))
    return Sweeps(
        samples=samples - mean_of(samples, latest, axis=1)[:, None],
        pulses=pulses - whole + lead,
        resting=resting,
        clipped=np.zeros_like(inside) if clipped is None else clipped[places] & inside,
        fs=fs,
        longest_ms=longest_ms,
    )


def _usual(lengths: Floats) -> float:
    """What a third of them reach, so the longer of a pair's two."""
    return float(np.quantile(lengths, 2 / 3, method="higher"))


def mean_of(values: Floats, where: Mask | None = None, *, axis: int = 0) -> Floats:
    """The mean of the values that are chosen and are not NaN. It is NaN where there are none."""
    chosen = np.isfinite(values) if where is None else np.isfinite(values) & where
    with np.errstate(invalid="ignore"):
        return values.sum(axis=axis, where=chosen) / chosen.sum(axis=axis)


def among_neighbours(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """For each row, the mean of the ``count`` rows around it, and how many of those had a value."""
    first = (np.arange(len(rows)) - count // 2).clip(0, max(len(rows) - count, 0))
    stop = np.minimum(first + count, len(rows))

    def sums(values: NDArray) -> Floats:
        running = np.zeros((len(rows) + 1, *rows.shape[1:]))
        np.cumsum(values, axis=0, out=running[1:])
        return running[stop] - running[first]

    counts = sums(np.isfinite(rows))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(counts > 0, sums(np.nan_to_num(rows)) / counts, np.nan), counts
