"""The recogniser in float64, as its equations read.

1. A running mean over about 32 samples is subtracted from each channel.
2. The filter tracks ``y[n] = a1 y[n-1] + ... + a4 y[n-4] + noise`` without restarting, and follows
   a change within three windows. It uses the signal's running power in place of the noise's, so
   that it adapts equally fast at any amplitude. That makes ``a1`` about 0.05 too low, in training
   and in use alike. With each sample, the filter's covariance moves 2^-13 of the way to the
   identity matrix. That keeps its eigenvalues between 2^-13 and 1, so the filter stays stable
   through silence and pure tones.
3. A window's features are the coefficients at its end, and ``level``: log2 of its mean square.
4. The features are *decorrelated*: from each is subtracted what the earlier ones predict of it.
   Features that move together would otherwise count twice. This step is not in the paper.
5. For each feature, each class has a bell-shaped curve, ``exp(-(x - mean)^2 / (2 variance))``. The
   class's membership is the geometric mean of these, and the highest membership wins.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.intent import DRIFT, FEATURES, ORDER, POWER_FLOOR, SMOOTHING, IntentSettings

from .decisions import Ballot, Decisions, windows_of


class ReferenceTracker:
    """A Kalman filter per channel, on the coefficients of ``y[n] = a @ y[n-1 : n-5] + noise``.

    The noise's variance is taken to be the signal's running power. That makes the gain the same
    at any amplitude, and bounds what one sample can take from the covariance. The covariance
    drifts towards the identity, not without end, so silence cannot wind it up.
    """

    def __init__(self, channels: int) -> None:
        self.coefficients = np.zeros((channels, ORDER))
        self.covariance = np.tile(np.eye(ORDER), (channels, 1, 1))
        self._past = np.zeros((channels, ORDER))
        self._power = np.zeros(channels)
        self._offset = np.zeros(channels)
        self._weight = 1.0

    def track(self, samples: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each row of ``samples`` less its offset, and the coefficients after that row."""
        rows = np.asarray(samples, np.float64)
        centred, tracks = np.empty_like(rows), np.empty((*rows.shape, ORDER))
        a, p, h, walk = self.coefficients, self.covariance, self._past, DRIFT * np.eye(ORDER)
        for n, x in enumerate(rows):
            self._offset += self._weight * (x - self._offset)
            y = x - self._offset
            self._power += self._weight * (y * y - self._power)
            self._weight /= self._weight + (1 - SMOOTHING)

            ph = np.vecdot(p, h[:, None])
            gain = ph / (np.vecdot(h, ph) + self._power + POWER_FLOOR)[:, None]
            a += gain * (y - np.vecdot(a, h))[:, None]
            p[:] = (1 - DRIFT) * (p - gain[:, :, None] * ph[:, None]) + walk

            h[:, 1:], h[:, 0] = h[:, :-1], y
            centred[n], tracks[n] = y, a
        return centred, tracks


def features_of(coefficients: NDArray, mean_square: NDArray) -> NDArray[np.float64]:
    """A row per window, with the ``FEATURES`` of each channel in turn."""
    level = np.log2(mean_square + POWER_FLOOR)
    table = np.concatenate([coefficients, level[..., None]], axis=2)
    return table.reshape(len(table), level.shape[1] * len(FEATURES))


def distances_of(features: NDArray, settings: IntentSettings) -> NDArray[np.float64]:
    """Minus the logarithm of each row's membership of each class."""
    z = features - features @ settings.mixing.T
    return (settings.weights * (z[:, None] - settings.centres) ** 2).sum(axis=2)


class Reference:
    """The whole recogniser. Give it a signal in pieces of any length, a column per channel."""

    def __init__(self, settings: IntentSettings) -> None:
        self._settings = settings
        self._tracker = ReferenceTracker(settings.channels)
        self._ballot = Ballot(settings.window, settings.limit)
        self._begun = np.zeros((0, settings.channels))

    def run(self, samples: ArrayLike, missing: ArrayLike | None = None) -> Decisions:
        """The decisions of the windows that end in ``samples``."""
        window = self._settings.window
        centred, tracks = self._tracker.track(samples)
        coefficients = tracks[window - 1 - len(self._begun) :: window]
        y = np.concatenate([self._begun, centred])
        self._begun = y[len(coefficients) * window :]
        features = features_of(coefficients, windows_of(y * y, window).mean(axis=1))
        return self._ballot.decide(distances_of(features, self._settings), len(centred), missing)
