"""The artefact: a spike, and then a tail that may lie under the response.

The tail is the discharge of the skin and the electrodes: an exponential, which the amplifier's
high-pass filter may bend below the baseline. It can be told from the response only if it shows
alone for a moment, in a *gap* between the spike and the response.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .sweeps import Floats, Sweeps, mean_of

#: No spike lasts longer, even through a filter of 250 Hz.
LONGEST_SPIKE_MS = 6.0
#: A gap lasts at least so long, and at least a sample.
_SHORTEST_GAP_MS = 0.6
#: The time constants that are tried: the tail's, and those of high-pass filters up to 20 Hz.
_DECAYS_MS = np.geomspace(0.3, 30, 60)
_FILTERS_MS = (1e6, 64.0, 32.0, 21.0, 16.0, 11.0, 8.0)
#: A trace follows a tail if it is within this share of its own range, or so many times its noise.
_CLOSE_SHARE, _CLOSE_NOISE = 0.015, 3.0
#: A tail is believed if the trace follows it in this last share of the sweep, or for so many gaps.
_AT_REST, _SURE_GAPS = 0.25, 2.5
#: A filter blunts a spike more than its tail, so the tail may start so many times as high.
_HIGHEST = 2.0


@dataclass(frozen=True, kw_only=True)
class Artefact:
    """The gap, in ms after the pulse, and the time constants of any tail that fills it.

    ``tolerance`` is how closely the mean sweep follows the tail there.
    """

    gap: tuple[float, float]
    tail_ms: tuple[float, ...] | None
    tolerance: float

    def within(self, sweeps: Sweeps) -> Floats:
        """Its part of each sample: all of the spike, and the tail at each sweep's size."""
        ms, (start, end) = sweeps.ms, self.gap
        spike = (ms < start) & ~sweeps.resting
        if self.tail_ms is None:
            return np.where(spike, sweeps.samples, 0)
        tail = np.where(ms >= start, _tail(ms.clip(0), *self.tail_ms), 0)
        alone = (ms >= start) & (ms <= end) & np.isfinite(sweeps.samples)
        sizes = mean_of(sweeps.samples * tail, alone, axis=1) / mean_of(tail**2, alone, axis=1)
        return np.where(spike, sweeps.samples, np.nan_to_num(sizes)[:, None] * tail)


def find_artefact(sweeps: Sweeps, noise: float) -> Artefact | None:
    """The tail that the mean sweep, of this ``noise``, follows for longest. None without a gap."""
    reach, times = sweeps.reach_ms, sweeps.ms
    # The steps grow with time, so that the short gap counts as much as the long rest after it.
    ms = np.geomspace(1, reach + 1, 200)[:-1] - 1
    trace = np.nan_to_num(mean_of(sweeps.at(ms, straight=True)))
    latest, shortest = min(LONGEST_SPIKE_MS, reach / 2), max(_SHORTEST_GAP_MS, 1000 / sweeps.fs)
    close = max(_CLOSE_SHARE * np.ptp(trace[ms >= latest / 2]), _CLOSE_NOISE * noise, 1e-300)
    constants = np.stack(np.meshgrid(_DECAYS_MS, _FILTERS_MS), axis=-1).reshape(-1, 2)
    tails = _tail(ms, constants[:, :1], constants[:, 1:])

    best, found = 0.0, None
    for first in np.flatnonzero(ms <= latest)[::3]:
        stop = np.searchsorted(ms, ms[first] + shortest) + 1
        in_gap = (times > ms[first] - 1000 / sweeps.fs) & (times <= ms[first] + shortest)
        if (sweeps.clipped & in_gap).any(axis=1).mean() > 0.5:
            continue
        flat = abs(trace[first:stop]).max() < close
        numbers, fitted = (
            (np.arange(1), 0 * tails[:1]) if flat else _fits(trace, tails, first, stop, close)
        )
        if not len(numbers):
            continue
        misses = (abs(trace - fitted) / (close + _CLOSE_SHARE * abs(fitted)))[:, first:]
        ends = ms[first + np.cumprod(misses < 1, axis=1).sum(axis=1) - 1]
        # Some exponential passes through any short gap, so it must be borne out.
        rests = np.median(misses[:, ms[first:] > (1 - _AT_REST) * reach], axis=1) < 1
        sure = flat | rests | (ends - ms[first] > _SURE_GAPS * shortest)
        scores = sure * (1 - misses.clip(max=1) ** 2).sum(axis=1)
        if scores[n := scores.argmax()] > best:
            best, tail = scores[n], None if flat else tuple(constants[numbers[n]].tolist())
            found = Artefact(gap=(float(ms[first]), float(ends[n])), tail_ms=tail, tolerance=close)
    return found


def _fits(
    trace: Floats, tails: Floats, first: int, stop: int, close: float
) -> tuple[NDArray[np.intp], Floats]:
    """The tails that pass through the trace from ``first`` to ``stop``, and each at that size."""
    heights, shapes = trace[first:stop], tails[:, first:stop]
    sizes = shapes @ heights / (shapes**2).sum(axis=1)
    numbers = np.flatnonzero((abs(heights - sizes[:, None] * shapes) < close).all(axis=1))
    fitted = sizes[numbers, None] * tails[numbers]
    # A tail is what is left of the spike: it starts little higher, and from the gap on it shrinks.
    spike = abs(trace[: first + 1])
    top = np.flatnonzero(spike >= 0.9 * spike.max())[-1]
    likely = abs(fitted[:, top]) <= _HIGHEST * spike[top]
    likely &= abs(fitted[:, first:]).argmax(axis=1) == 0
    return numbers[likely], fitted[likely]


def _tail(ms: Floats, decay: Floats | float, high_pass: Floats | float) -> Floats:
    """An exponential that starts at 1, after a high-pass filter of the first order."""
    fast, slow = np.exp(-ms / decay), np.exp(-ms / high_pass)
    return (high_pass * fast - decay * slow) / (high_pass - decay)
