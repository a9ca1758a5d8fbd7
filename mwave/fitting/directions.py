"""The directions in which frames vary by more than their EMG explains, and those that gauge it."""

import numpy as np
from scipy import fft, linalg

from .spectrum import Mask, Matrix, colouring

#: At most this share of the directions are shapes, so that enough are left to gauge the EMG.
_MOST_SHAPES = 2 / 3


def find_changes(
    surprises: Matrix, usual: Matrix, common: Mask, *, worth: float, order: int
) -> tuple[Matrix, float]:
    """A column for each way in which the response changes, at its RMS size, and what is *unmet*.

    ``surprises`` are weighted, and as good as ``worth`` equal frames. ``usual`` is the
    autocovariance that they would have if the response never changed. What is unmet is the
    variance of the largest change that was left out, over the most that chance could give.
    """
    colour = colouring(usual, common)
    white = linalg.solve_triangular(colour, surprises[:, common].T, lower=True)
    most = int(_MOST_SHAPES * min(order, len(white)))
    variances, axes = principal(white, most + 1)
    # The largest eigenvalue of white noise, by Marchenko and Pastur (1967).
    chance = (1 + np.sqrt(len(white) / worth)) ** 2
    count = min(np.count_nonzero(variances > chance), most)
    changes = colour @ axes[:, :count] * np.sqrt(variances[:count] - chance)
    return changes, float(variances[count:].max(initial=0) / chance)


def find_directions(changes: Matrix, emg: Matrix, common: Mask, order: int) -> tuple[Matrix, ...]:
    """Filters, shapes and variances, for EMG with the autocovariance ``emg``.

    The EMG is white along the axes that are found here, so each share can be judged by itself.
    """
    colour = colouring(emg / emg[0], common)
    white = linalg.solve_triangular(colour, changes, lower=True)
    axes, deviations, _ = np.linalg.svd(white, full_matrices=False)
    count, shaped = min(order, len(colour)), len(deviations)

    # The gauges are the cosines in which the EMG is strongest, less what the shapes have of them.
    cosines = fft.dct(colour, axis=0, norm="ortho").T
    strongest = cosines[:, np.argsort(np.sum(cosines**2, axis=0))[-count:]]
    _, gauges = principal(strongest - axes @ (axes.T @ strongest), count - shaped)

    filters, shapes = np.zeros((2, count, len(common)))
    inverse = linalg.solve_triangular(colour, np.c_[axes, gauges], lower=True, trans="T")
    filters[:, common], shapes[:shaped, common] = inverse.T, (colour @ axes).T
    return filters, shapes, np.r_[deviations**2, np.zeros(count - shaped)]


def principal(columns: Matrix, count: int) -> tuple[Matrix, Matrix]:
    """The largest ``count`` sums of squares that ``columns`` have along any axis, and the axes."""
    tall = len(columns) > columns.shape[1]
    sizes, axes = np.linalg.eigh(columns.T @ columns if tall else columns @ columns.T)
    sizes, axes = sizes[::-1][:count], axes[:, ::-1][:, :count]
    return sizes, np.linalg.qr(columns @ axes)[0] if tall else axes
