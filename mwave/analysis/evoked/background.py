"""The EMG just before each pulse."""

import numpy as np

from .sweeps import Floats, Mask, Sweeps, among_neighbours, mean_of

#: So many sweeps show what is left of the last response, with a sixteenth of their EMG's power.
_NEIGHBOURS = 16


def background(sweeps: Sweeps, follows: Mask) -> Floats:
    """The RMS of each sweep's resting samples.

    Where a pulse ``follows`` another closely, the earlier response has not died away. What the
    neighbouring such sweeps have in common is then taken off first.
    """
    rest = np.where(sweeps.resting, sweeps.samples, np.nan)
    rest = rest[:, sweeps.resting.any(axis=0)]
    rest -= mean_of(rest, axis=1)[:, None]
    if follows.sum() > 1:
        common, counts = among_neighbours(rest[follows], _NEIGHBOURS)
        others = np.where(counts > 1, counts - 1, np.nan)
        rest[follows] = (rest[follows] - common) * np.sqrt(counts / others)
    return np.sqrt(mean_of(rest**2, axis=1))


def noise_of_mean(levels: Floats) -> float:
    """The RMS that is left of backgrounds of these ``levels`` in the mean of their sweeps."""
    known = levels[np.isfinite(levels)]
    return float(np.sqrt(np.sum(known**2))) / max(len(known), 1)
