"""Whether a recording has mains hum, at what frequency and in which harmonics."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mwave.spec import hum
from mwave.spec.framer import FramerSettings

from .trains import MAINS_HZ, Floats, Mask, Times, Train, samples_in, some, steps_around

#: The mains stays within this of its nominal frequency, in Hz.
_WANDER_HZ = 0.5
_SEGMENT_S, _MOST_SEGMENTS, _PADDING = 2.0, 60, 8
#: A line is this many times the median power within _NEAR_HZ of it...
_LINE, _NEAR_HZ = 12.0, 10.0
#: ...and worth removing at this share of all else in its segment, since each costs a little EMG.
_WORTH = 0.05
#: It must be both in this share of the segments.
_OFTEN = 0.3
#: A response is over after this long, and the hum is learnt with this time constant.
_RESPONSE_S, _LEARNING_S = 0.08, 0.25


@dataclass(frozen=True)
class Hum:
    """The mains ``frequency`` in Hz, and the ``harmonics`` that show: 1 is the fundamental."""

    frequency: float
    harmonics: tuple[int, ...]

    @property
    def lines(self) -> tuple[float, ...]:
        """The harmonics' frequencies."""
        return tuple(self.frequency * each for each in self.harmonics)

    def removed(self, settings: FramerSettings, fs: float) -> FramerSettings:
        """``settings`` that remove this hum too."""
        slowness = round(math.log2(_LEARNING_S * fs / hum.FASTEST))
        return replace(
            settings,
            hum_harmonics=sum(1 << each - 1 for each in self.harmonics),
            hum_step=round(self.frequency / fs * 2**hum.STEP_BITS),
            hum_slowness=min(max(slowness, 0), hum.MAX_SLOWNESS),
        )


def assume_hum(fs: float, mains: float) -> Hum:
    """The usual hum, for a signal that has not been seen yet: the odd harmonics to the fifth."""
    if not isinstance(mains, float | int | np.number) or not 0 < mains < 0.48 * fs:
        raise ValueError(
            f"mains must be its frequency in Hz, such as 50 or 60, and under half the sampling "
            f"rate, not {mains!r}"
        )
    return Hum(float(mains), tuple(each for each in (1, 3, 5) if each * mains < 0.48 * fs))


def find_hum(values: np.ndarray, fs: float, train: Train | None = None) -> Hum | None:
    """The hum in ``values``, or None. With a ``train``, it looks only where the hardware learns."""
    length = min(samples_in(_SEGMENT_S, fs), len(values))
    highest = min(hum.HARMONICS * (MAINS_HZ[1] + _WANDER_HZ) + _NEAR_HZ, fs / 2)
    if length < fs / 2 or highest < MAINS_HZ[1] + _NEAR_HZ:
        return None
    spare = len(values) - length
    starts = np.linspace(0, spare, min(2 * spare // length + 1, _MOST_SEGMENTS)).astype(int)
    pulses, period = train or (np.zeros(0, np.int64), 0.0)
    views = [_views(values, fs, start + np.arange(length), pulses, period) for start in starts]
    hz = np.fft.rfftfreq(_PADDING * length, 1 / fs)
    hz = hz[hz <= highest]

    # Between bursts the view is the truer: that in frames misses what keeps time with the pulses.
    bars = 0.0, _sampling_ripple(values, fs, pulses, period)
    for view, bar in zip(zip(*views, strict=True), bars, strict=True):
        rows = [_spectrum(x, where, len(hz)) for x, where in view if where.mean() > 0.1 and x.any()]
        if len(rows) >= max(len(starts) // 10, 1):
            shares, powers = map(np.array, zip(*rows, strict=True))
            found = (_family(shares, bar / powers, hz, fs, nominal) for nominal in MAINS_HZ)
            if best := max(found, key=lambda each: each[0])[1]:
                return best
    return None


def _views(
    values: np.ndarray, fs: float, times: Times, pulses: Times, period: float
) -> list[tuple[Floats, Mask]]:
    """The signal between bursts, and late in frames less the frame before; and where each is."""
    from scipy.ndimage import uniform_filter1d  # Slow to import.

    bounds = np.r_[-(2**40), -(2**40), pulses, 2**40]
    latest = np.searchsorted(bounds, times, "right") - 1
    since, interval = times - bounds[latest], bounds[latest] - bounds[latest - 1]
    here, quiet = values[times].astype(float), bounds[latest + 1] - times > 0.003 * fs
    free = quiet & (since > _RESPONSE_S * fs)
    late = (
        quiet
        & ~free
        & (since > period / 2)
        & (since < interval - 0.003 * fs)
        & (interval < 2 * period)
    )
    views = []
    for part, where in (here, free), (here - values[np.where(late, times - interval, 0)], late):
        where &= np.isfinite(part)
        part, span = np.where(where, part, 0), samples_in(0.1, fs)
        weight = np.maximum(uniform_filter1d(where.astype(float), span), 1e-9)
        views.append(((part - uniform_filter1d(part, span) / weight) * where, where))
    return views


def _sampling_ripple(values: np.ndarray, fs: float, pulses: Times, period: float) -> float:
    """The most power that a line can have if it is only frames lying differently among samples."""
    first, stop = int(period / 2), int(min(period - 0.003 * fs, _RESPONSE_S * fs))
    if not len(pulses) or stop <= first:
        return 0.0
    return float(np.mean(steps_around(values, some(pulses), first, stop).mean(axis=0) ** 2))


def _spectrum(part: Floats, where: Mask, bins: int) -> tuple[Floats, float]:
    """The share of the segment's power that a line at each frequency would hold, and that power."""
    window = np.hanning(len(part) + 2)[1:-1] * where
    amplitudes = np.abs(np.fft.rfft(part * window, _PADDING * len(part))[:bins]) / window.sum()
    power = float(np.average(part**2, weights=window))
    return 2 * amplitudes**2 / power, power


def _family(
    shares: Floats, bars: Floats, hz: np.ndarray, fs: float, nominal: float
) -> tuple[float, Hum | None]:
    """The hum near one nominal frequency, and its share of the power. It must top ``bars``."""
    tried = np.arange(nominal - _WANDER_HZ, nominal + _WANDER_HZ, 0.005)
    harmonics = np.arange(1, min(hum.HARMONICS, int(0.48 * fs / tried[-1])) + 1)
    bins = np.rint(np.outer(tried, harmonics) / hz[1]).astype(int)
    lines = shares[:, bins]
    scores = np.sum(np.sqrt(lines) + lines, axis=(0, 2))
    best = int(np.median(np.flatnonzero(scores >= scores.max() - np.ptp(scores) / 20)))
    # The mains wanders, so each segment's line is sought near the whole recording's.
    own = lines[:, max(best - 12, 0) : best + 13].max(axis=1)
    beside = bins[best, :, None] + np.arange(-1, 1.01, 0.05) * _NEAR_HZ / hz[1]
    floors = np.median(shares[:, np.minimum(beside.astype(int), len(hz) - 1)], axis=2)
    stands_out = (own > _LINE * floors) & (own > bars[:, None])
    others = np.maximum(1 - np.sum(own * stands_out, axis=1, keepdims=True), 1e-3)
    shows = np.sum(stands_out & (own > _WORTH * others), axis=0) >= max(
        _OFTEN * len(own), min(len(own), 2)
    )
    if not shows[:3].any():
        return 0.0, None
    return float(own[:, shows].mean(axis=0).sum()), Hum(
        round(float(tried[best]), 3), tuple(harmonics[shows].tolist())
    )
