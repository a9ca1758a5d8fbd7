"""What a channel holds: its range, gaps, clipping and stimulation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mwave.recordings import Channel, quality
from mwave.survey.stimulation import Stimulation, find_stimulation

from .signals import AnySignal, is_raw, take_channel


@dataclass(frozen=True, kw_only=True)
class Summary:
    """``low`` and ``high`` are in the signal's unit. Each gap is (first sample, sample after).

    EMG that mwave has cleaned has a ``valid`` share instead of gaps, clipping and stimulation.
    """

    low: float
    high: float
    clipped: int
    gaps: list[tuple[int, int]]
    stimulation: Stimulation | None
    valid: float | None = None


def summarise(
    signal: AnySignal, fs: float | None = None, *, missing: ArrayLike | None = None
) -> Summary:
    """Describe a channel: its range, clipping, gaps and stimulation.

    Args:
        signal: An array, a table of one column or a ``Channel``. NaN or a mask marks gaps.
        fs: The sampling rate in Hz. A ``Channel`` may have its own. Without one, no pulses are
            sought.
        missing: True in any further gaps.
    """
    rateless = fs is None and not _has_rate(signal)
    given = take_channel(signal, 1 if rateless else fs, missing)
    values = given.with_nan()
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if given.cleaned:
        valid = float(np.isfinite(values).mean())
        return Summary(low=low, high=high, clipped=0, gaps=[], stimulation=None, valid=valid)
    return Summary(
        low=low,
        high=high,
        clipped=quality.clipped(values),
        gaps=[(start, stop) for start, stop in quality.runs(np.isnan(values)).tolist()],
        stimulation=None if rateless else find_stimulation(values, given.fs),
    )


def _has_rate(signal: object) -> bool:
    if isinstance(signal, Channel):
        return signal.rate is not None
    return is_raw(signal) or hasattr(signal, "fs")
