"""A canceller frame by frame: history, padding, blanks and warm-up, round a method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.canceller import CancellerSettings
from mwave.spec.methods import Method, at_order

from . import fitted, reference, subspace, wiener
from .fit import Fit, Stored
from .gs import GramSchmidt
from .interpreter import Interpreter
from .machine import Vector
from .reference import Matrix

#: Each method in float64. From the settings it makes a function of the frames, the newest first.
#: One that whitens or takes a fit is also told which samples of the newest are ``present``.
REFERENCES: dict[Method, Callable[[CancellerSettings], Callable[..., Matrix]]] = {
    Method.COMB: lambda _: reference.comb,
    Method.GS: lambda _: reference.gram_schmidt,
    Method.PEF: lambda _: partial(reference.eigenfilter, iterations=1),
    Method.EIGEN: lambda given: partial(reference.eigenfilter, iterations=given.iterations),
    Method.SUBSPACE: lambda given: subspace.Reference(given.order, given.length).cancel,
    Method.WIENER: lambda given: (
        wiener.Reference(given.order, given.length, given.known_sampling).cancel
    ),
    Method.FITTED: lambda _: fitted.without_fit,
}


class _Canceller:
    _dtype: type[np.floating[Any]]

    def __init__(self, settings: CancellerSettings) -> None:
        self.settings = settings
        record, order = settings.method.record, settings.order
        self._frames = np.zeros((at_order(record.history, order) + 1, settings.length), self._dtype)
        self._present = np.zeros(settings.length, bool)
        self._cold = at_order(record.warm_up, order)
        self._warm_up_again = at_order(record.warm_up_again, order)
        self._lacks_fit = record.takes_fit

    def load(self, fit: Fit) -> None:
        """Cancel the frames from now on with ``fit``. Without one, nothing is valid."""
        if not self.settings.method.record.takes_fit:
            raise ValueError(f"{self.settings.method} takes no fit")
        fit.check(self.settings.order, self.settings.length)
        self._load(fit)
        self._lacks_fit = False

    def frame(
        self, samples: ArrayLike, blank: ArrayLike | None = None, restart: bool = False
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The next frame's results, and which of them are valid. The others are 0.

        A frame shorter than the settings' length is padded with zeros, which give no results.
        """
        samples = np.asarray(samples)
        count = len(samples)
        if not 0 < count <= self.settings.length:
            raise ValueError(f"a frame has 1 to {self.settings.length} samples, not {count}")
        valid = np.ones(count, bool) if blank is None else ~np.asarray(blank, bool)
        self._frames[1:] = self._frames[:-1]
        self._frames[0] = 0
        self._frames[0, :count] = np.where(valid, samples, 0)
        self._present[:count], self._present[count:] = valid, False

        if restart:
            self._cold = max(self._cold, self._warm_up_again)
        with np.errstate(all="ignore"):
            values = self._cancel()[:count]
        valid &= np.isfinite(values) & (not self._warming)
        self._cold = max(self._cold - 1, 0)
        return np.where(valid, values, self._dtype(0)), valid

    @property
    def _warming(self) -> bool:
        return self._cold > 0 or self._lacks_fit

    def _load(self, fit: Fit) -> None:
        raise NotImplementedError

    def _cancel(self) -> NDArray[Any]:
        raise NotImplementedError


class Reference(_Canceller):
    """One channel's canceller in float64."""

    _dtype = np.float64

    def __init__(self, settings: CancellerSettings) -> None:
        super().__init__(settings)
        self._method = REFERENCES[settings.method](settings)

    def _load(self, fit: Fit) -> None:
        self._method = fitted.Reference(fit).cancel

    def _cancel(self) -> Matrix:
        record = self.settings.method.record
        if record.whitens or record.takes_fit:
            return self._method(self._frames, present=self._present)
        return self._method(self._frames)


class Model(_Canceller):
    """One channel's canceller in binary32, equal to the hardware bit for bit in every build."""

    _dtype = np.float32

    def __init__(self, settings: CancellerSettings) -> None:
        super().__init__(settings)
        by_hand = {Method.GS: GramSchmidt, Method.FITTED: fitted.Applier}.get(settings.method)
        self.machine: Any = by_hand() if by_hand else interpreter(settings)

    def _load(self, fit: Fit) -> None:
        self.machine.load(fit.stored(self.settings.order))

    def frames(self, samples: ArrayLike, present: NDArray[np.bool_]) -> tuple[Vector, NDArray[Any]]:
        """As :meth:`frame`, for a whole row of each of many frames of ``fitted``, and quicker."""
        if self._warming:
            return np.zeros(present.shape, np.float32), np.zeros_like(present)
        values = self.machine.run_all(np.where(present, samples, 0).astype(np.float32), present)
        valid = present & np.isfinite(values)
        return np.where(valid, values, np.float32(0)), valid

    def _cancel(self) -> Vector:
        self.machine.present = self._present
        values: Vector = self.machine.run(self._frames, warming=self._warming)
        return values


def recording_model(settings: CancellerSettings, fit: Stored | None) -> Model:
    """A model whose machine can keep a record, and takes whatever words make up ``fit``."""
    model = Model(settings)
    if settings.method.record.takes_fit:
        model.machine = interpreter(settings)
        if fit is not None:
            model.machine.load(fit)
            model._lacks_fit = False
    return model


def interpreter(settings: CancellerSettings) -> Interpreter:
    """A machine that is loaded with the method's program."""
    record = settings.method.record
    return Interpreter(
        record.program,
        order=settings.order,
        iterations=settings.iterations if record.iterates else 1,
        history=at_order(record.history, settings.order),
        length=settings.length,
        sampling=settings.known_sampling,
    )
