"""What the searches for pulses share: trains, their beat, and the signal round each pulse."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Times = NDArray[np.int64]
Mask = NDArray[np.bool_]

MAINS_HZ = (50.0, 60.0)
#: The rates that are looked for, with a margin.
SLOWEST_HZ, FASTEST_HZ = 0.95, 210.0

#: A typical waveform is taken from no more pulses than this.
_ENOUGH = 1000
#: At its steepest slope, an artefact or an M-wave would cross its whole range in less than this.
#: A heartbeat takes twice as long.
_RISE_S = 0.005


class Train(NamedTuple):
    """The sample of each pulse, and the usual number of samples from one to the next."""

    pulses: Times
    period: float


def beats(intervals: Times, period: float) -> Times:
    """How many periods each interval spans, or 0 if it is not close to a whole number of them."""
    whole = np.rint(intervals / period)
    close = np.abs(intervals - whole * period) <= period // 32 + 1.5 + min(period / 32, 1)
    return np.where(close, whole, 0).astype(np.int64)


def mean_period(pulses: Times, rough: float) -> float:
    """The mean of the intervals that are near ``rough``."""
    intervals = np.diff(pulses)
    near = intervals[np.abs(intervals - rough) <= rough / 16 + 3]
    return float(near.mean()) if len(near) else rough


def near(times: np.ndarray, marks: np.ndarray, reach: float | Floats) -> Mask:
    """Which of ``times`` have one of the sorted ``marks`` within ``reach``."""
    return np.searchsorted(marks, times + reach, "right") > np.searchsorted(marks, times - reach)


def samples_in(seconds: float, fs: float) -> int:
    """That time in whole samples, and at least one."""
    return max(round(seconds * fs), 1)


def some(pulses: np.ndarray) -> np.ndarray:
    """Enough of the pulses, evenly spread, to show what is typical."""
    return pulses[:: len(pulses) // _ENOUGH + 1]


def around(values: np.ndarray, times: Times, first: int, stop: int) -> Floats:
    """A row for each time, from ``first`` to before ``stop`` samples on. The ends repeat."""
    return values[np.clip(times[:, None] + np.arange(first, stop), 0, len(values) - 1)].astype(
        float
    )


def between(values: np.ndarray, times: np.ndarray, first: int, stop: int) -> Floats:
    """As :func:`around`, for times that lie between samples, by Lanczos's interpolation."""
    whole = np.floor(times).astype(np.int64)
    rows, offsets = around(values, whole, first - 3, stop + 4), np.arange(-3, 5)
    distance = offsets - (times - whole)[:, None]
    weights = np.sinc(distance) * np.sinc(distance / 4)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("t...k,tk->t...", sliding_window_view(rows, len(offsets), axis=1), weights)


def steps_around(values: np.ndarray, times: Times, first: int, stop: int) -> Floats:
    """As :func:`around`, of the step to each sample from the one before. It is 0 at a gap."""
    return np.nan_to_num(np.diff(around(values, times, first - 1, stop)))


def steps(values: np.ndarray) -> NDArray[np.float32]:
    """The step to each sample from the one before: 0 at the start, and beside a gap."""
    changes = np.zeros(len(values), np.float32)
    np.subtract(values[1:], values[:-1], out=changes[1:], dtype=np.float64, casting="unsafe")
    return np.nan_to_num(changes, copy=False)


def is_abrupt(values: np.ndarray, fs: float, pulses: Times) -> bool:
    """Whether what the pulses have in common rises as fast as a response to stimulation."""
    reach = samples_in(0.012, fs)
    rows = steps_around(values, some(pulses), -reach, reach)
    typical = np.median(rows * np.where(rows[:, [reach]] < 0, -1, 1), axis=0)
    return bool(np.ptp(np.cumsum(typical)) < max(_RISE_S * fs, 2) * np.abs(typical).max())
