"""From signals in their own units to the recogniser's 16-bit samples.

A channel's level is a feature, so its step is chosen once, in training, and kept in the model.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwave.outputs.output import HasOutputs
from mwave.recordings import Channel
from mwave.recordings.quality import runs
from mwave.survey.scaling import FULL_SCALE, to_samples

from ..signals import AnySignal, Signal, take_channel, take_channels
from ..stimulated import stimulation_doubt
from .model import check_positive

#: Later recordings may be this many times as large as the training data before they clip.
HEADROOM = 4
#: Cleaned EMG that is not valid for longer than this has a gap, and not just a blanked artefact.
_LONGEST_BLANK_S = 0.1


def take_columns(signal: AnySignal, fs: float) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """A column for each channel, with NaN in gaps, and which of its rows the recogniser gets.

    Cleaned EMG lacks a few samples after every pulse, which would leave no window whole, so those
    rows are passed over. EMG that is stimulated and has not been cleaned draws a warning.
    """
    if isinstance(signal, HasOutputs):
        channels = take_channels(signal, fs, None)[0]
    elif isinstance(signal, list) and signal and isinstance(signal[0], Channel | Signal):
        channels = [take_channel(each, fs, None) for each in signal]
    else:
        columns = enumerate(_as_columns(signal).T)
        check_positive("the sampling rate", fs)
        channels = [Signal(values=each, fs=fs, name=f"channel {n}") for n, each in columns]
    if doubt := stimulation_doubt(channels, "decide the class in place of the EMG"):
        warnings.warn(doubt, stacklevel=3)
    values = np.column_stack([each.with_nan() for each in channels])
    given = np.ones(len(values), bool)
    if any(each.cleaned for each in channels):
        for first, stop in runs(np.any(np.isnan(values), axis=1)):
            given[first:stop] = stop - first > _LONGEST_BLANK_S * fs
    return values, np.flatnonzero(given)


def _as_columns(signal: Any) -> NDArray[np.float64]:
    """A row per sample and a column per channel, with NaN in gaps."""
    if np.iscomplexobj(signal):
        raise ValueError("a signal must be real, not complex")
    values = np.ma.filled(np.ma.asarray(signal, dtype=np.float64), np.nan)
    if not values.ndim:
        raise ValueError("the signal is a single number: are it and the sampling rate swapped?")
    if values.ndim > 2:
        raise ValueError(f"a signal needs a column per channel, not the shape {values.shape}")
    values = values if values.ndim == 2 else values[:, None]
    if np.isinf(values).any():
        sample, channel = np.argwhere(np.isinf(values))[0]
        raise ValueError(f"sample {sample} of channel {channel} is not finite")
    return values


def choose_step(recordings: Sequence[NDArray[np.float64]]) -> float:
    """The step for one channel of all the training data. Converter counts stay counts."""
    present = [values[~np.isnan(values)] for values in recordings]
    # The lower median is one of the samples, so whole numbers stay whole.
    centred = [x - np.quantile(x, 0.5, method="lower") for x in present if len(x)]
    pooled = np.concatenate(centred)
    if np.array_equal(pooled, np.rint(pooled)) and np.abs(pooled).max() <= FULL_SCALE:
        return 1.0
    return to_samples(pooled).scale * HEADROOM


def quantise(
    values: NDArray[np.float64], steps: Sequence[float], names: Sequence[str]
) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
    """The samples, and which rows miss one. Channels that fit as they are keep their offset."""
    samples = np.zeros(values.shape, np.int16)
    for column, step, name, out in zip(values.T, steps, names, samples.T, strict=True):
        present = ~np.isnan(column)
        if not present.any():
            continue
        counts = np.rint(column[present] / step)
        baseline = np.quantile(counts, 0.5, method="lower")
        if counts.min() < -FULL_SCALE - 1 or counts.max() > FULL_SCALE:
            counts, baseline = counts - baseline, 0
            if clipped := np.count_nonzero(np.abs(counts) > FULL_SCALE):
                warnings.warn(
                    f"{name} is clipped in {clipped} samples: the model's range is "
                    f"+-{FULL_SCALE * step:.3g}",
                    stacklevel=3,
                )
        # A gap at the baseline is silence, through which the tracker holds its coefficients.
        out[:] = baseline
        out[present] = counts.clip(-FULL_SCALE - 1, FULL_SCALE)
    return samples, np.asarray(np.isnan(values).any(axis=1))
