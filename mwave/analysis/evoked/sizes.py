"""The size and the latency of each response in a window.

Voluntary EMG only ever adds to a sweep's highest peak less its lowest, and to its rectified area.
So each sweep is given a *shape*, the mean of as many like sweeps as agree with it, and is measured
by how much of that shape it holds. That is linear in the sweep, so EMG errs as often down as up. A
response that stands clear of the EMG and differs from the others is its own shape.
"""

from typing import NamedTuple

import numpy as np

from .sweeps import Floats, among_neighbours, mean_of

#: Each step of the search for a shape takes a quarter as many sweeps as the one before.
_NARROWING = 4
#: Fewer sweeps have a shape of their own if it differs by so many times the RMS of their noise.
_DIFFERS = 3.0
#: Noise adds little to a response that tops it so many times, so a smaller difference then counts.
_CLEAR, _CLEARLY_DIFFERS = 8.0, 1.5
#: One background is a poor guess at the EMG in the window, so the mean of so many is a floor.
_STEADYING = 8
#: A response has begun where it tops this share of its peak, and so many times its noise.
_BEGUN_SHARE, _BEGUN_NOISE = 0.1, 3.0
#: One that is above this share of its peak when the window opens began at some unknown time.
_UNDER_WAY = 0.3
#: A sweep has a latency if its response's RMS is so many times the background.
_TIMED = 1.0


class Sizes(NamedTuple):
    """For each sweep, in the signal's unit, that unit times ms, and ms."""

    peak_to_peak: Floats
    area: Floats
    latency_ms: Floats


def measure(ms: Floats, sweeps: Floats, background: Floats) -> Sizes:
    """Measure rows of values at the even times ``ms``. Like responses must be in nearby rows."""
    power = background**2
    power = np.nan_to_num(np.fmax(power, among_neighbours(power, _STEADYING)[0]))
    shapes, noise = _shapes(sweeps, power)
    gains = _share(sweeps, shapes)
    # To first order, a wave that comes late differs from its shape by the shape's slope.
    slopes = np.gradient(shapes, ms, axis=1)
    clear = gains * shapes.std(axis=1) > _TIMED * np.sqrt(power)
    delays = -_share(sweeps - gains[:, None] * shapes, slopes) / np.where(clear, gains, np.nan)
    return Sizes(
        peak_to_peak=gains * np.ptp(shapes, axis=1),
        area=gains * np.trapezoid(abs(shapes), ms, axis=1),
        latency_ms=_onsets(ms, shapes, noise) + delays,
    )


def _shapes(sweeps: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Each sweep's shape, and the RMS of the noise in it, by Lepski's choice of a neighbourhood."""
    count = len(sweeps)
    shapes, noise = np.tile(mean_of(sweeps), (count, 1)), np.full(count, power.mean() / count)
    while count > 1:
        count = -(-count // _NARROWING)
        local, left = (among_neighbours(each, count)[0] for each in (sweeps, power / count))
        unlike = local - _share(local, shapes).clip(0)[:, None] * shapes
        differs = np.where(local.var(axis=1) > _CLEAR**2 * left, _CLEARLY_DIFFERS, _DIFFERS)
        own = unlike.var(axis=1) > differs**2 * left
        shapes[own], noise[own] = local[own], left[own]
    return shapes, np.sqrt(noise)


def _share(rows: Floats, shapes: Floats) -> Floats:
    """How much of its shape each row holds, whatever its offset."""
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    energy = (centred**2).sum(axis=1)
    return (rows * centred).sum(axis=1) / np.where(energy > 0, energy, np.inf)


def _onsets(ms: Floats, shapes: Floats, noise: Floats) -> Floats:
    """Where the tangent to each shape's first flank meets the level that the window opens at."""
    rows, heights = np.arange(len(shapes)), abs(shapes - shapes[:, :1])
    peaks = heights.max(axis=1)
    level = np.maximum(_BEGUN_SHARE * peaks, _BEGUN_NOISE * noise)
    begun = (heights > level[:, None]).argmax(axis=1)
    known = (begun > 0) & (abs(shapes[:, 0]) < _UNDER_WAY * peaks)
    above, below = heights[rows, begun], heights[rows, begun - 1]
    onsets = ms[begun] - (ms[1] - ms[0]) * above / np.where(known, above - below, np.nan)
    return np.maximum(onsets, ms[0])
