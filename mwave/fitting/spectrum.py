"""The covariance of a signal that is the same at every place in a frame."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky

Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]

#: White noise of this share of the power is added, so that no band is taken to be empty.
_WHITE = 2e-3


def stationary(rows: Matrix, ends: Mask, poles: int) -> Matrix:
    """The autocovariance of ``rows``, summed over them, at every lag that they have room for.

    It is that of an all-pole model, found by Burg's method, which is always stable. Only the runs
    of ``poles`` + 1 samples that finish at ``ends`` are looked at.
    """
    runs = np.stack([rows[:, np.flatnonzero(ends) - lag].ravel() for lag in range(poles + 1)])
    products = runs @ runs.T / ends.sum()
    products = products + products[::-1, ::-1] + np.finfo(float).eps * np.eye(poles + 1)
    taps, lags = np.ones(1), np.zeros(rows.shape[1])
    lags[0] = products.trace() / (2 * poles + 2)
    for order in range(1, poles + 1):
        forward, backward = np.r_[taps, 0], np.r_[0, taps[::-1]]
        part = products[: order + 1, : order + 1]
        energy = forward @ part @ forward + backward @ part @ backward
        taps = forward - 2 * (forward @ part @ backward) / (energy + 1e-9 * lags[0]) * backward
        lags[order] = -taps[1:] @ lags[order - 1 :: -1]
    for lag in range(poles + 1, len(lags)):
        lags[lag] = -taps[:0:-1] @ lags[lag - poles : lag]
    lags[0] *= 1 + _WHITE
    return lags


def colouring(lags: Matrix, present: Mask) -> Matrix:
    """The lower triangle that gives white noise this autocovariance, at the ``present`` places."""
    places = np.flatnonzero(present)
    factor: Matrix = cholesky(lags[np.abs(places[:, None] - places)], lower=True)
    return factor
