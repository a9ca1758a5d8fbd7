"""The ripple that aliasing leaves in a train's sizes.

Interpolation is exact only below half the sampling rate. What an amplifier lets through above that
makes a response's size depend on its pulse's *phase*: where it falls between two samples. As the
stimulator's clock drifts against the converter's, that would look like a slow wave in the muscle.
"""

import numpy as np

from .sweeps import Floats, among_neighbours

#: The ripple is told from physiology once the phase has gone round so often, over so many pulses.
_FEWEST_TURNS, _FEWEST_PULSES = 4, 64
#: Phases are spread round the circle if their mean, as unit vectors, is shorter than this.
_SPREAD = 0.3
#: A ripple is believed if it is so many times its standard error, and under this share of the size.
_SURE, _LARGEST = 4.0, 0.25
_REWEIGHTINGS = 5


def without_ripple(sizes: Floats, pulses: Floats) -> Floats:
    """The ``sizes`` at these fractional samples, less any share that follows their phase."""
    known, phases = np.isfinite(sizes), np.exp(2j * np.pi * pulses)
    own, turning = sizes[known], phases[known]
    turns = abs(np.angle(turning[1:] / turning[:-1])).sum() / (2 * np.pi)
    if len(own) < _FEWEST_PULSES or turns < _FEWEST_TURNS or abs(turning.mean()) > _SPREAD:
        return sizes
    # Over a whole number of turns, the ripple averages out.
    each_turn = len(own) / turns
    count = round(each_turn * np.ceil(_FEWEST_PULSES / _FEWEST_TURNS / each_turn))
    usual = among_neighbours(own, count)[0]
    shares = own / np.where(usual > 0, usual, np.inf) - 1
    ripple, weights = 0j, np.ones(len(own))
    for _ in range(_REWEIGHTINGS):  # Cauchy's weights, so that a step or an effort counts little.
        errors = shares - (ripple * turning).real
        spread = 1.5 * np.median(abs(errors)) + 1e-12
        weights = 1 / (1 + (errors / (2 * spread)) ** 2)
        ripple += 2 * np.average(errors / turning, weights=weights)
    if not _SURE * spread * np.sqrt(2 / weights.sum()) < abs(ripple) < _LARGEST:
        return sizes
    return sizes / (1 + (ripple * phases).real)
