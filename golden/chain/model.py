"""What the chain makes of each sample."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from mwave.spec.canceller import CancellerSettings
from mwave.spec.framer import RESERVED, FramerSettings

from .. import canceller, framer
from .surge import SurgeLimiter

FLAGS = ("valid", "last", "stimulated", "railed")


class FrameCanceller(Protocol):
    """Anything that cancels a frame at a time, and returns its values and which are valid."""

    def frame(
        self, samples: np.ndarray, blank: np.ndarray, restart: bool
    ) -> tuple[np.ndarray, np.ndarray]: ...


class Chain:
    """A framer in front of any ``canceller``, whose values have the type ``dtype``.

    With ``hold``, the framer holds its offset through a train.
    """

    def __init__(
        self,
        settings: FramerSettings,
        canceller: FrameCanceller,
        *,
        dtype: DTypeLike = np.float64,
        hold: bool = False,
    ) -> None:
        self._framer = framer.Model(settings, hold=hold)
        self._canceller = canceller
        self._surge = SurgeLimiter(settings.surge)
        self._dtype = np.dtype([("value", dtype), *((flag, bool) for flag in FLAGS)])
        self._open = np.zeros(0, framer.FRAMED)

    def run(
        self, samples: ArrayLike, trigger: ArrayLike | None = None, missing: ArrayLike | None = None
    ) -> np.ndarray:
        """The results that these samples complete, as records of ``value`` and :data:`FLAGS`.

        Call it chunk by chunk. ``trigger`` and ``missing`` are masks.
        """
        return self.cancel(self._framer.run(samples, trigger, missing))

    def cancel(self, framed: np.ndarray) -> np.ndarray:
        """In place of :meth:`run`, for samples that have been through such a framer already."""
        framed = np.concatenate([self._open, framed])
        closing = np.flatnonzero(framed["last"] | ~framed["stimulated"])
        framed, self._open = np.split(framed, [closing.max(initial=-1) + 1])

        results = np.zeros(len(framed), self._dtype)
        results["stimulated"], results["last"] = framed["stimulated"], framed["last"]
        reserved = ~framed["stimulated"] & (framed["value"] < RESERVED)
        railed = framed["railed"] | reserved
        valid = ~framed["blank"] & ~railed
        values = framed["value"].astype(self._dtype["value"])

        inside, (starts, ends) = framed["stimulated"], frame_bounds(framed)
        if starts:
            frames, lengths = framed[inside], np.subtract(ends, starts)
            spoilt, railed[inside] = (
                np.repeat(np.logical_or.reduceat(frames[flag], lengths.cumsum() - lengths), lengths)
                for flag in ("spoilt", "railed")
            )
            values[inside], learnt = self._cancel_frames(frames, lengths)
            valid[inside] = learnt & ~spoilt
        valid = self._surge.run(values, valid, framed["stimulated"], framed["last"])
        results["value"], results["valid"] = np.where(valid, values, 0), valid
        results["railed"] = railed
        return results

    def _cancel_frames(self, frames: np.ndarray, lengths: np.ndarray) -> Iterable[np.ndarray]:
        """The values, and which are valid, for the records of whole frames, end to end."""
        value, blank, restart = frames["value"], frames["blank"], frames["restart"]
        results = [
            self._canceller.frame(value[start:end], blank[start:end], bool(restart[start]))
            for start, end in pairwise([0, *lengths.cumsum().tolist()])
        ]
        return map(np.concatenate, zip(*results, strict=True))


class _WithMethod(Chain):
    """The canceller takes its length from the framer."""

    _kind: type[canceller.Model | canceller.Reference]
    _values: DTypeLike

    def __init__(self, settings: FramerSettings, canceller_settings: CancellerSettings) -> None:
        self._method = self._kind(replace(canceller_settings, length=settings.canceller_length))
        hold = canceller_settings.method.record.takes_fit
        super().__init__(settings, self._method, dtype=self._values, hold=hold)

    def load(self, fit: canceller.Fit) -> None:
        """Give ``fitted`` a fit, for every frame whose results have not been returned yet."""
        self._method.load(fit)


class Model(_WithMethod):
    """The hardware's results, bit for bit."""

    _kind, _values = canceller.Model, np.float32
    _method: canceller.Model

    def _cancel_frames(self, frames: np.ndarray, lengths: np.ndarray) -> Iterable[np.ndarray]:
        settings = self._method.settings
        if not settings.method.record.takes_fit:
            return super()._cancel_frames(frames, lengths)
        inside = np.arange(settings.length) < lengths[:, None]
        samples, present = np.zeros(inside.shape, np.int16), np.zeros_like(inside)
        samples[inside], present[inside] = frames["value"], ~frames["blank"]
        return (rows[inside] for rows in self._method.frames(samples, present))


class Reference(_WithMethod):
    """The same frames, cancelled in float64."""

    _kind, _values = canceller.Reference, np.float64


def frame_bounds(records: np.ndarray) -> tuple[list[int], list[int]]:
    """Where each frame starts and ends, in records with ``stimulated`` and ``last``."""
    inside = records["stimulated"] & ~records["last"]
    starts = records["stimulated"].copy()
    starts[1:] &= ~inside[:-1]
    return np.flatnonzero(starts).tolist(), (np.flatnonzero(records["last"]) + 1).tolist()
