"""Recruitment curves: a response's size against the dose.

An M-wave rises along a sigmoid. A reflex rises too, and then falls as the motor fibres' own
impulses collide with it, so its curve is a *hill*: one sigmoid times another that falls. These are
the forms of McKinnon et al. (2023).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .sweeps import Floats

Form = Callable[..., Floats]

#: A sigmoid has four parameters, and a hill six.
FEWEST_DOSES, _FEWEST_FOR_HILL = 5, 7
#: The threshold is the dose that gives this share of the rise.
THRESHOLD_SHARE = 0.1
#: A curve has levelled off if it has made this share of its rise by the largest dose.
_LEVELLED = 0.9
#: A hill has fallen by at least this share of its peak at the largest dose.
_FALL = 0.2
#: Sizes that a curve explains less of the variance of than this do not depend on the dose.
_EXPLAINED = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """A fitted curve, whose ``shape`` is ``"sigmoid"`` or ``"hill"``.

    ``threshold`` is the dose that gives a tenth of the rise, and None if the smallest dose gave
    more. ``maximum`` is the curve's top, but never more than some dose gave on average, and
    ``dose_at_maximum`` is where a hill peaks. If the doses stopped short of its plateau, a curve is
    not ``saturated``. ``explained`` is the share of the sizes' variance that it accounts for.
    ``doses`` and ``sizes`` trace it.
    """

    shape: str
    threshold: float | None
    maximum: float
    dose_at_maximum: float | None
    saturated: bool
    explained: float
    doses: Floats
    sizes: Floats


def fit_curve(doses: Floats, sizes: Floats) -> Curve | None:
    """The curve through these points. None if they are too few, or do not rise with the dose."""
    levels, which = np.unique(doses, return_inverse=True)
    if len(levels) < FEWEST_DOSES or sizes.max() <= max(sizes.min(), 0):
        return None
    # In these units, doses run from 0 to 1 and the largest size is 1.
    x, y, fine = (doses - levels[0]) / np.ptp(levels), sizes / sizes.max(), np.linspace(0, 1, 501)
    steepest = np.log(4 * (len(levels) - 1))  # From nothing to all between two doses.
    rise = [(0, 2), (-0.5, 1.5), (0, steepest)]
    starts = [(1, middle, 2, 0) for middle in (0.2, 0.5, 0.8)]
    error, form, fitted = _fit(_sigmoid, x, y, starts, [*rise, (0, 1)])
    if len(levels) >= _FEWEST_FOR_HILL:
        top = x[y.argmax()]
        hills = [(1, top * near, 2.5, 0.1, 1 - (1 - top) * near, 2.5) for near in (0.5, 0.8)]
        hill = _fit(_hill, x, y, hills, [*rise, (0, 1), (0, 1.5), (0, steepest)])
        drawn = _hill(fine, *hill[2])
        # Schwarz's criterion says whether its two further parameters have earned their place.
        if drawn[-1] < (1 - _FALL) * drawn.max() and hill[0] < error * len(x) ** (-2 / len(x)):
            error, form, fitted = hill
    if (explained := 1 - error / (len(y) * y.var())) < _EXPLAINED:
        return None

    drawn, at = form(fine, *fitted), levels[0] + fine * np.ptp(levels)
    floor, peak = (0, drawn.max()) if form is _hill else (fitted[0] * fitted[3], fitted[0])
    saturated = bool(drawn.max() - floor >= _LEVELLED * (peak - floor))
    peak, rising = peak if saturated else drawn.max(), slice(drawn.argmax() + 1)
    largest = (np.bincount(which, sizes) / np.bincount(which)).max()
    level = floor + THRESHOLD_SHARE * (peak - floor)
    return Curve(
        shape="hill" if form is _hill else "sigmoid",
        threshold=float(np.interp(level, drawn[rising], at[rising])) if drawn[0] < level else None,
        maximum=float(min(drawn.max() * sizes.max(), largest)),
        dose_at_maximum=float(at[drawn.argmax()]) if form is _hill else None,
        saturated=saturated,
        explained=float(explained),
        doses=at,
        sizes=drawn * sizes.max(),
    )


def _step(x: Floats, middle: float, log_slope: float) -> Floats:
    return (1 + np.tanh((x - middle) * np.exp(log_slope) / 2)) / 2


def _sigmoid(x: Floats, height: float, middle: float, log_slope: float, floor: float) -> Floats:
    return height * (floor + (1 - floor) * _step(x, middle, log_slope))


def _hill(
    x: Floats, height: float, up: float, log_up: float, left: float, down: float, log_down: float
) -> Floats:
    return height * _step(x, up, log_up) * (1 - (1 - left) * _step(x, down, log_down))


def _fit(
    form: Form, x: Floats, y: Floats, starts: Sequence[tuple], bounds: Sequence[tuple]
) -> tuple[float, Form, Floats]:
    """The least sum of squared errors from any of the ``starts``, the form, and its parameters."""
    from scipy.optimize import least_squares  # Slow to import.

    low, high = np.transpose(bounds)
    fits = [
        least_squares(lambda p: form(x, *p) - y, np.clip(start, low, high), bounds=(low, high))
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return 2 * best.cost, form, best.x
