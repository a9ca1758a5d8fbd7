"""``fitted``: subtract a running template, and each shape as far as EMG cannot explain its share.

It is here in float64, and in binary32 as its program does it. The interpreter gives the same bits,
but this takes all the directions at once, and is many times faster.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.spec.fitted import SILENCE, TEMPLATE_MEMORY, TEMPLATE_WEIGHT, Table
from mwave.spec.fp import MAC_LANES
from mwave.spec.isa import PIVOT_FLOOR

from .fit import Fit, Stored
from .machine import Vector
from .reference import Matrix

_SILENCE, _MEMORY, _WEIGHT = map(np.float32, (SILENCE, TEMPLATE_MEMORY, TEMPLATE_WEIGHT))
_FLOOR = np.float32(PIVOT_FLOOR)


def template_weight(level: Any) -> Any:
    """Quiet frames count most in the template, but loud ones enough to follow a drift."""
    return TEMPLATE_WEIGHT / np.sqrt(level)


def without_fit(frames: Matrix, present: NDArray[np.bool_]) -> Matrix:
    """Until a fit is loaded, nothing is valid."""
    return np.full_like(frames[0], np.nan)


class Separation(NamedTuple):
    """What the method makes of a frame."""

    emg: Matrix
    level: float  #: The EMG's variance.
    taken: Matrix  #: The part of the EMG in each direction that is lost with the response.


class Reference:
    """The method in float64, from the moment that ``fit`` is loaded."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._gauges = fit, fit.gauges
        self._template, self._weight = fit.template.copy(), fit.weight
        # The response in each direction, as far as it is known, and the variance of the error.
        self._response, self._doubt = np.zeros_like(fit.variances), fit.variances

    def separate(self, frame: Matrix, present: NDArray[np.bool_]) -> Separation:
        """The next frame, which is blank where it is not ``present``."""
        fit = self._fit
        surprise = (frame - self._template) * present
        shares = fit.filters @ surprise
        level = SILENCE + float(self._gauges @ shares**2)

        weight = template_weight(level)
        self._weight = TEMPLATE_MEMORY * self._weight + weight
        self._template += weight / self._weight * surprise

        # A Kalman filter in each direction, to which the EMG is the noise.
        expected = fit.persistences * self._response
        doubt = fit.variances + fit.persistences**2 * (self._doubt - fit.variances)
        taken = doubt / (doubt + level)
        self._response, self._doubt = expected + taken * (shares - expected), taken * level
        return Separation(surprise - self._response @ fit.shapes, level, taken)

    def cancel(self, frames: Matrix, present: NDArray[np.bool_]) -> Matrix:
        """The EMG in the only row of ``frames``, and NaN where that is not valid."""
        return np.where(self._fit.valid, self.separate(frames[0], present).emg, np.nan)


class _Correlator:
    """The MAC's dot products of fixed ``rows`` with one vector after another.

    It is `mwave.golden.fp.dot` with the rows laid out once, so that each step is one long addition.
    """

    def __init__(self, rows: Vector) -> None:
        self._padding = -rows.shape[1] % MAC_LANES
        padded = np.pad(rows.T, ((self._padding, 0), (0, 0)))
        self._rows = np.ascontiguousarray(padded.reshape(-1, MAC_LANES, len(rows)))
        self._vector = np.zeros((len(self._rows), MAC_LANES, 1), np.float32)

    def dots(self, vector: Vector) -> Vector:
        self._vector.reshape(-1)[self._padding :] = vector
        # Along the slowest axis numpy adds in order, and not pairwise.
        lanes: Vector = np.add.reduce(self._rows * self._vector)
        while len(lanes) > 1:
            lanes = lanes[0::2] + lanes[1::2]
        sums: Vector = lanes[0]
        return sums


class Applier:
    """Stands in for the interpreter, for a fit whose numbers cannot overflow."""

    def __init__(self) -> None:
        self.present = np.ones(0, bool)

    def load(self, fit: Stored) -> None:
        # The program takes the directions from the highest down, and each sum's order matters.
        (filters, shapes), order = fit.vectors, fit.vectors.shape[1] - 1
        self._template, self._mask, self._shapes = filters[0], shapes[0], shapes[:0:-1]
        self._filters = _Correlator(filters[:0:-1])
        self._variances, self._persistences, self._gauges = fit.tables[: Table.WEIGHT, order:0:-1]
        self._weight = fit.tables[Table.WEIGHT, 0]
        self._response, self._doubt = np.zeros(order, np.float32), self._variances

    def run(self, frames: Vector, *, warming: bool) -> Vector:
        """The output for the only row of ``frames``. While ``warming``, there is no fit."""
        return np.zeros_like(frames[0]) if warming else self.run_all(frames, self.present[None])[0]

    def run_all(self, frames: Vector, present: NDArray[np.bool_]) -> Vector:
        """The output for each of ``frames``, the oldest first."""
        emg = np.empty_like(frames)
        responses = np.empty((len(frames), len(self._shapes)), np.float32)
        for number, (frame, mask) in enumerate(
            zip(frames, present.astype(np.float32), strict=True)
        ):
            emg[number] = surprise = frame - self._template * mask
            responses[number] = self._follow(surprise)
        for response, shape in zip(responses.T, self._shapes, strict=True):
            emg -= response[:, None] * shape
        return emg + self._mask

    def _follow(self, surprise: Vector) -> Vector:
        """Move the template and the Kalman filters on. Returns the response in each direction."""
        shares = self._filters.dots(surprise)
        terms = self._gauges * shares * shares
        terms[0] += _SILENCE
        level = np.add.accumulate(terms)[-1]

        weight = _WEIGHT / np.sqrt(level)
        self._weight = weight + _MEMORY * self._weight
        if self._weight >= _FLOOR:
            self._template = self._template + weight / self._weight * surprise

        variances, persistences = self._variances, self._persistences
        expected = persistences * self._response
        doubt = variances + persistences * (persistences * (self._doubt - variances))
        taken = doubt / (doubt + level)
        self._response, self._doubt = expected + taken * (shares - expected), taken * level
        return self._response
