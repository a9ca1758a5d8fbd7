"""What is wrong with a signal: dropouts and clipping."""

import numpy as np
from numpy.typing import NDArray

SHORTEST_DROPOUT_S = 0.02
SHORTEST_DROPOUT = 16
#: Longer than the period of any stimulator, so that it cannot be an amplifier's blanking.
LONG_DROPOUT_S = 0.12
_BY_CHANCE = 1e-20
_STRAYS = 5  # So few samples beyond a rail are glitches.
_RAIL_NOISE = 0.03


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row of (start, stop) for each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def frozen(values: NDArray[np.float64], fs: float) -> NDArray[np.bool_]:
    """Where a lively signal stands still: receivers fill lost packets with 0 or the last value."""
    mask = np.zeros(len(values), bool)
    starts, stops = runs(values[1:] == values[:-1]).T
    lengths = stops - starts + 1
    still = lengths >= max(SHORTEST_DROPOUT, SHORTEST_DROPOUT_S * fs)
    elsewhere = len(values) - lengths[still].sum()
    if not still.any() or elsewhere < fs / 10:
        return mask
    # The more often a coarsely quantised signal repeats itself, the longer it must stand still.
    chance = (lengths[~still] - 1).sum() / elsewhere
    still &= chance**lengths < _BY_CHANCE
    held = values[starts]
    still &= (held == 0) | ((held > np.nanmin(values)) & (held < np.nanmax(values)))
    close = np.diff(starts[still]) < LONG_DROPOUT_S * fs
    if close.sum() >= 4 and close.mean() > 0.5:
        still &= lengths >= LONG_DROPOUT_S * fs
    for start, length in zip(starts[still], lengths[still], strict=True):
        mask[start : start + length] = True
    return mask


def clipped(values: NDArray[np.float64]) -> int:
    """How many samples sit on a rail."""
    return int(np.count_nonzero(on_rails(values)))


def on_rails(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which samples sit on a rail: an extreme where values pile up."""
    known, railed = np.isfinite(values), np.zeros(len(values), bool)
    present = values[known]
    if len(present) < 4 * _STRAYS:
        return railed
    low, middle, high = np.quantile(present, [0, 0.5, 1])
    # A trigger line has no other values.
    if np.count_nonzero((present > low) & (present < high)) >= len(present) / 20:
        railed[known] = _on_rail(present - middle) | _on_rail(middle - present)
    return railed


def _on_rail(heights: NDArray[np.float64]) -> NDArray[np.bool_]:
    rail, none = np.partition(heights, -_STRAYS)[-_STRAYS], np.zeros(len(heights), bool)
    if rail <= 0:
        return none
    # A converter's rail is one value. An amplifier's is noisy, but flat from sample to sample.
    exact = heights == rail
    nearest = heights.max(where=heights < rail, initial=0)
    if np.count_nonzero(exact) >= 4 * np.count_nonzero(heights == nearest):
        return exact
    top = heights > rail * (1 - _RAIL_NOISE)
    count = np.count_nonzero(top)
    below = int(np.count_nonzero(heights > rail * (1 - 2 * _RAIL_NOISE)) - count)
    flat = np.count_nonzero(top[1:] & top[:-1]) >= count / 3
    return top if flat and count >= 4 * max(below, _STRAYS) and nearest > rail * 0.99 else none
