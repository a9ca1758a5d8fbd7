"""What the survey's parts share: lists of times, and the signal round each pulse."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .thresholds import THRESHOLDS

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Times = NDArray[np.int64]
Mask = NDArray[np.bool_]
Channels = Sequence[np.ndarray]

MAINS_HZ = (50.0, 60.0)
#: The framer can blank this many pulses in a frame.
MOST_PULSES = 4
#: A typical waveform is taken from no more pulses than this.
_ENOUGH = 400


class Train(NamedTuple):
    """The sample of each pulse, and the usual number of samples from one to the next."""

    pulses: Times
    period: float


def usual_interval(pulses: np.ndarray) -> float:
    """The mean of the intervals that are close to the median one."""
    intervals = np.diff(pulses)
    usual = np.percentile(intervals, 50, method="lower")
    return float(np.mean(intervals[np.abs(intervals - usual) <= slack(usual)]))


def near(times: np.ndarray, marks: np.ndarray, reach: float | Floats) -> Mask:
    """Which of ``times`` have one of the sorted ``marks`` within ``reach``."""
    return np.searchsorted(marks, times + reach, "right") > np.searchsorted(marks, times - reach)


def nearest(times: np.ndarray, marks: np.ndarray) -> Times:
    """The index of the one of the sorted ``marks`` that is nearest to each of ``times``."""
    return np.searchsorted((marks[1:] + marks[:-1]) / 2, times)


def slack(period: Any) -> Any:
    """By how many samples two intervals of a steady train may differ."""
    return 1.2 + THRESHOLDS.steady * period


def samples_in(seconds: float, fs: float) -> int:
    """That time in whole samples, and at least one."""
    return max(round(seconds * fs), 1)


def some(pulses: np.ndarray) -> np.ndarray:
    """Enough of the pulses, evenly spread, to show what is typical."""
    return pulses[:: len(pulses) // _ENOUGH + 1]


def around(values: np.ndarray, times: np.ndarray, first: int, stop: int) -> Floats:
    """A row for each time, from ``first`` to before ``stop`` samples on. The ends repeat."""
    return values.take(times[:, None] + np.arange(first, stop), axis=0, mode="clip").astype(float)


def between(values: np.ndarray, times: np.ndarray, first: int, stop: int) -> Floats:
    """As :func:`around`, for times that lie between samples, by Lanczos's interpolation."""
    whole = np.floor(times).astype(np.int64)
    rows, offsets = around(values, whole, first - 3, stop + 4), np.arange(-3, 5)
    distance = offsets - (times - whole)[:, None]
    weights = np.sinc(distance) * np.sinc(distance / 4)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("t...k,tk->t...", sliding_window_view(rows, len(offsets), axis=1), weights)


def slopes_at(values: np.ndarray, fs: float, times: Floats, first: int, stop: int) -> Floats:
    """A row of slopes for each time. At a high sampling rate they span several samples."""
    lag = samples_in(1 / THRESHOLDS.working_hz, fs)
    rows = between(values, some(times) + (lag - 1) / 2, first - lag, stop)
    return np.nan_to_num(rows[:, lag:] - rows[:, :-lag]) / lag


def steps_around(values: np.ndarray, times: Times, first: int, stop: int) -> Floats:
    """As :func:`around`, of the step to each sample from the one before. It is 0 at a gap."""
    return np.nan_to_num(np.diff(around(values, times, first - 1, stop)))


def steps(values: np.ndarray) -> NDArray[np.float32]:
    """The step to each sample from the one before: 0 at the start, and beside a gap."""
    changes = np.zeros(len(values), np.float32)
    np.subtract(values[1:], values[:-1], out=changes[1:], dtype=np.float64, casting="unsafe")
    return np.nan_to_num(changes, copy=False)
