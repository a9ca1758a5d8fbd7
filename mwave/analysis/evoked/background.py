"""The EMG just before each pulse."""

from dataclasses import replace

import numpy as np

from .sweeps import Floats, Mask, Sweeps, among_neighbours, mean_of

#: So many sweeps show what is left of the last response, with a sixteenth of their EMG's power.
_NEIGHBOURS = 16
#: A background so many times that quantile of them all holds a pulse that was not listed.
_OUTLYING, _USUAL = 2.0, 0.9


def background(sweeps: Sweeps, follows: Mask) -> Floats:
    """The RMS of each sweep's resting samples.

    Where a pulse ``follows`` another closely, the earlier response has not died away. What the
    neighbouring such sweeps have in common is then taken off first.
    """
    rest = np.where(sweeps.resting, sweeps.samples, np.nan)
    levels = np.sqrt(mean_of(_centred(rest) ** 2, axis=1))
    if follows.sum() > 1:
        aligned = _centred(replace(sweeps, samples=rest).at(sweeps.before_ms)[follows])
        common, counts = among_neighbours(aligned, _NEIGHBOURS)
        own = (aligned - common) ** 2 * counts / np.where(counts > 1, counts - 1, np.nan)
        levels[follows] = np.fmin(levels[follows], np.sqrt(mean_of(own, axis=1)))
    return levels


def _centred(rows: Floats) -> Floats:
    return rows - mean_of(rows, axis=1)[:, None]


def noise_of_mean(levels: Floats) -> float:
    """The RMS that is left of backgrounds of these ``levels`` in the mean of their sweeps."""
    known = levels[np.isfinite(levels)]
    if not len(known):
        return 0.0
    highest = _OUTLYING * np.quantile(known, _USUAL, method="lower")
    return float(np.sqrt(np.sum(known.clip(max=highest) ** 2))) / len(known)
