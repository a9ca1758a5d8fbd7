"""A last look at a cancelled signal, which trusts neither the search nor the canceller.

EMG is the same at every place in a frame, and a response is not. So what stands out from the EMG
round it, at a place where the raw response is large enough to have left it, is a *residue*.
Loudness alone never counts: each test is against the signal's own level at that time.
"""

from dataclasses import dataclass

import numpy as np

from mwave.spec.framer import FramerSettings

from .frames import RESPONSE_S
from .guarding import FOOT_S, spans
from .trains import Floats, Mask, Times, around, near, samples_in


@dataclass(frozen=True)
class AuditThresholds:
    """Sizes are multiples of the EMG's RMS at that time, unless they say otherwise."""

    #: A place is locked to the pulses if its RMS over so many frames is this large.
    locked: float = 2.5
    frames: int = 15
    #: EMG does not repeat, so a frame holds no more of it than the raw frame differs from the next
    #: or from the last. A result with this many times that energy is not EMG.
    repeated: float = 4.0
    #: One frame's residue is this large.
    lone: float = 6.0
    #: EMG has no mean. One this large over a window this long, soon after a pulse, is a tail.
    tail: float = 1.5
    window_s: float = 0.04
    soon_s: float = 0.3
    #: A spike's slope is this many times the median slope of the loudest EMG, in blocks this long.
    spike: float = 16.0
    block_s: float = 0.1
    #: More spikes a second than this are a motor unit's, firing over a quiet baseline.
    most_spikes_hz: float = 2.0
    #: Frames are judged so many at a time, over which the response should stay much the same.
    batch: int = 500


THRESHOLDS = AuditThresholds()


def audit(
    emg: Floats,
    valid: Mask,
    signal: np.ndarray,
    fs: float,
    pulses: Times,
    framer: FramerSettings,
    limits: AuditThresholds = THRESHOLDS,
) -> Mask:
    """What is left in ``emg`` of the responses in ``signal``, whose ``pulses`` started frames."""
    mask, starts = np.zeros(len(emg), bool), pulses - framer.lead
    lengths = np.minimum(np.diff(starts, append=len(emg)), framer.length)
    for batch in np.array_split(np.arange(len(starts)), len(starts) // limits.batch + 1):
        places = np.arange(framer.length)
        inside = places < lengths[batch, None]
        at = np.where(inside, starts[batch, None] + places, 0)
        if (judged := inside & valid[at]).any():
            raw = around(signal, starts[batch], 0, framer.length)
            mask[at[_in_frames(emg[at] * judged, judged, raw, fs, limits)]] = True
    mask |= _tails(emg, valid & ~mask, pulses, fs, limits)
    return valid & (mask | _spikes(emg, valid & ~mask, fs, limits))


def _in_frames(rows: Floats, valid: Mask, raw: Floats, fs: float, limits: AuditThresholds) -> Mask:
    """The residues in cancelled frames."""
    from scipy.ndimage import maximum_filter1d, uniform_filter, uniform_filter1d  # Slow to import.

    changes = np.diff(raw, axis=0, prepend=np.inf, append=np.inf) ** 2 + 1
    bound = np.fmin(*(np.sum(x, axis=1, where=valid) for x in (changes[1:], changes[:-1])))
    repeats = np.sum(rows**2, axis=1) > limits.repeated * bound

    width = 2 * samples_in(0.001, fs) + 1
    raw = np.nan_to_num(raw - raw[:, -len(raw.T) // 4 :].mean(axis=1, keepdims=True))
    power = uniform_filter1d(np.mean(raw**2, axis=0), width, mode="nearest")
    reach = np.sqrt(np.maximum(maximum_filter1d(power, width) - 2 * np.percentile(power, 25), 0))
    used = valid.any(axis=0)
    quiet = valid & (power <= np.median(power[used]))
    energy, counts = np.sum(rows**2 * quiet, axis=1), quiet.sum(axis=1).astype(float)
    level = uniform_filter1d(energy, 3) / np.maximum(uniform_filter1d(counts, 3), 1e-9)
    level = np.maximum(level, energy.sum() / max(counts.sum(), 1) / 4)[:, None] + 1
    ratio = rows**2 / level
    size = limits.frames, width
    mean = uniform_filter(np.minimum(ratio, limits.lone**2), size)
    locked = mean > limits.locked**2 * np.maximum(uniform_filter(valid.astype(float), size), 0.2)
    lone = (ratio > limits.lone**2) & (reach > np.abs(rows) / 2)
    found = maximum_filter1d((locked & (reach > 0)) | lone, 3 * width, axis=1)
    return valid & (found | repeats[:, None])


def _tails(emg: Floats, valid: Mask, pulses: Times, fs: float, limits: AuditThresholds) -> Mask:
    """Where the signal stands to one side, as it does when a response has moved the offset."""
    block = samples_in(limits.window_s / 4, fs)
    firsts = np.arange(0, len(emg), block)
    counts, sums, squares = (
        np.convolve(np.add.reduceat(_valid_power(emg, valid, power), firsts), np.ones(4))[3:]
        for power in range(3)
    )
    mean = sums / np.maximum(counts, 1)
    level = np.maximum(
        squares / np.maximum(counts, 1) - mean**2, squares.sum() / (counts.sum() + 1)
    )
    aside = firsts[(mean**2 > limits.tail**2 * level + 1) & (counts >= block)]
    reach = limits.soon_s * fs / 2
    aside = aside[near(aside + 4 * block - round(reach), pulses, reach)]
    return spans(aside, aside + 4 * block, len(emg))


def _valid_power(emg: Floats, valid: Mask, power: int) -> Floats:
    return np.power(emg, power, out=np.zeros(len(emg)), where=valid)


def _spikes(emg: Floats, valid: Mask, fs: float, limits: AuditThresholds) -> Mask:
    """Round the few slopes that are far steeper than any EMG: pulses of any shape, or of none."""
    slopes = np.abs(np.diff(emg), dtype=np.float32) * (valid[1:] & valid[:-1])
    known, block = slopes[valid[1:] & valid[:-1]], samples_in(limits.block_s, fs)
    blocks = known[: len(known) // block * block].reshape(-1, block)
    loudest = np.median(blocks, axis=1).max() if len(blocks) else np.inf
    steep, lasts = (
        np.flatnonzero(slopes > limits.spike * max(loudest, 1)),
        samples_in(RESPONSE_S, fs),
    )
    if np.sum(np.diff(steep, prepend=-lasts) >= lasts) > limits.most_spikes_hz * len(emg) / fs:
        steep = steep[:0]
    return spans(steep - samples_in(FOOT_S, fs), steep + lasts, len(emg))
