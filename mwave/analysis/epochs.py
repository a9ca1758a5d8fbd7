"""Epochs of cleaned EMG: where the contractions are, and the size and spectrum of any span."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.golden.denoiser.spans import tidy_spans

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

#: Contractions are sought in the RMS over so long.
ENVELOPE_MS = 100.0
#: Rest is the envelope that this share of the time is below, and full effort likewise.
_REST, _FULL = 0.1, 0.99
#: A contraction tops rest so many times, as noise never does, and this share of full effort.
_ABOVE_REST, _OF_FULL = 3.0, 0.15
#: Pauses up to the first are bridged, and then contractions up to the second are dropped.
_PAUSE_S, _SHORTEST_S = 0.2, 0.2
#: The spectrum comes from lags up to so long, which resolves about 15 Hz.
_LONGEST_LAG_S = 0.064
#: What lies below this is movement and drift.
_LOWEST_HZ = 10.0


class Measures(NamedTuple):
    """Of a span's valid samples, which are the share ``valid`` of it. NaN if they are too few."""

    rms: float
    median_hz: float
    valid: float


def find_contractions(envelope: Floats, fs: float) -> NDArray[np.int64]:
    """Each contraction's first sample, and the one after it. NaN in ``envelope`` is bridged."""
    known = np.flatnonzero(np.isfinite(envelope))
    if not len(known):
        return np.zeros((0, 2), np.int64)
    rest, full = np.quantile(envelope[known], (_REST, _FULL))
    whole = np.interp(np.arange(len(envelope)), known, envelope[known])
    active = whole > max(_ABOVE_REST * rest, _OF_FULL * full)
    return tidy_spans(active, gap=round(_PAUSE_S * fs), shortest=round(_SHORTEST_S * fs))


def measure_span(emg: Floats, valid: Mask, fs: float) -> Measures:
    """The RMS and the median frequency of the valid samples."""
    if not valid.any():
        return Measures(np.nan, np.nan, 0.0)
    rms = float(np.sqrt(np.mean(emg[valid] ** 2)))
    return Measures(rms, _median_frequency(emg, valid, fs), float(valid.mean()))


def _median_frequency(emg: Floats, valid: Mask, fs: float) -> float:
    """Blanked samples would spread the spectrum, so each lag is averaged over valid pairs alone."""
    from scipy import fft  # Slow to import.

    lags = max(round(_LONGEST_LAG_S * fs), 2)
    if valid.sum() < 2 * lags:
        return np.nan
    rows = np.stack([np.where(valid, emg - emg[valid].mean(), 0), valid])
    size = fft.next_fast_len(len(emg) + lags, real=True)
    products, pairs = fft.irfft(abs(fft.rfft(rows, size)) ** 2, size)[:, :lags]
    # A lag that few pairs reach is unsure, and is drawn towards 0.
    covariance = products / np.maximum(pairs, pairs[0] / 10) * np.hanning(2 * lags + 1)[lags:-1]
    hz = fft.rfftfreq(16 * lags, 1 / fs)
    power = (2 * fft.rfft(covariance, 16 * lags).real - covariance[0]).clip(0) * (hz >= _LOWEST_HZ)
    if not power.any():
        return np.nan
    return float(np.interp(power.sum() / 2, np.cumsum(power) - power / 2, hz))
