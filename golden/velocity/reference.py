"""The three delay estimators in float64.

The scores are smoothed across lags, by about 0.25 ms and at least a sample, and a parabola through
the best three gives the fraction of a sample. ``md`` solves Jung et al.'s equations 10 and 11; its
equation 16 is misprinted. The lag of least gamma depends on the signal's unit, so ``md`` works in
units of the signal's RMS, as the deviation gives it.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.velocity import (
    GAUSSIAN_DEVIATION,
    LOG_FLOOR,
    Estimator,
    VelocityParams,
    VelocitySettings,
)

from .blocks import Estimates, around_peak, count_swings, judge, overlap, split

Floats = NDArray[np.float64]


def signed_power(values: Floats, power: float) -> Floats:
    """``sign(x) |x|^power``, with zero at zero."""
    return np.sign(values) * np.where(values == 0, 1, abs(values)) ** power


def fit_stable(logs: Floats) -> tuple[Floats, Floats]:
    """Alpha and log gamma of a symmetric stable law, from ``log |x|`` along the last axis.

    These are equations 10 and 11 of Jung et al., solved. Their equation 16 is misprinted.
    """
    alpha = np.maximum(6 * logs.var(axis=-1) / np.pi**2 - 1 / 2, 1 / 4) ** -0.5
    return alpha, alpha * (logs.mean(axis=-1) - np.euler_gamma * (1 / alpha - 1))


class Reference:
    """Estimates for every whole block of two signals, in any units."""

    def __init__(self, settings: VelocitySettings, params: VelocityParams | None = None) -> None:
        self.settings = settings
        self.params = params or VelocityParams()

    def run(self, first: ArrayLike, second: ArrayLike) -> Estimates:
        """Blocks share nothing, so a long recording may be cut between any two."""
        settings = self.settings
        (x1, flat1), (x2, flat2) = (self._standardise(each) for each in (first, second))
        pairs = [overlap(x1, x2, lag) for lag in settings.lags]
        scores = self._smooth([self._score(a, b) for a, b in pairs])
        agreements = self._smooth([np.sign(a * b).mean(axis=1) for a, b in pairs])

        place, before, best, after = around_peak(scores)
        lag = place - settings.reach
        with np.errstate(divide="ignore", invalid="ignore"):
            vertex = (after - before) / (2 * (2 * best - before - after))
            delay = lag + np.where(abs(lag) < settings.reach, np.nan_to_num(vertex), 0)
            speed = settings.scale / abs(delay)
        return judge(
            settings,
            delay=delay,
            speed=speed,
            place=place,
            agreements=agreements,
            swings=count_swings(x1, np.ones(1)) + count_swings(x2, np.ones(1)),
            silent=flat1 | flat2,
        )

    def _standardise(self, samples: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
        """Blocks of median 0 and deviation 1, which settles the gain, and which are flat."""
        blocks = split(samples, self.settings.length).astype(np.float64)
        blocks -= np.median(blocks, axis=1, keepdims=True)
        deviation = np.median(abs(blocks), axis=1)
        return blocks / np.where(deviation, deviation, 1)[:, None], deviation == 0

    def _score(self, a: Floats, b: Floats) -> Floats:
        match self.settings.method:
            case Estimator.XCORR:
                return (a * b).mean(axis=1)
            case Estimator.FNOC:
                return signed_power(a * b, self.params.power).mean(axis=1)
            case Estimator.MD:
                # Gamma is a scale to the power alpha, and alpha changes with the lag, so the best
                # lag depends on the unit. The unit here is the RMS of the signal without impulses.
                residual = np.maximum(abs(b - a), 2.0**LOG_FLOOR) * GAUSSIAN_DEVIATION
                return -fit_stable(np.log(residual))[1]

    def _smooth(self, columns: list[Floats]) -> Floats:
        curve = np.stack(columns, axis=1)
        for _ in range(self.settings.smoothing):
            curve = (curve[:, :-2] + 2 * curve[:, 1:-1] + curve[:, 2:]) / 4
        return curve
