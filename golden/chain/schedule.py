"""Every port of the chain, on every clock."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.framer import BYPASS_LATENCY, RESERVED, SURGE_LATENCY, FramerParams, FramerSettings

from .. import canceller, framer
from ..framer import Sample
from .surge import SurgeLimiter

__all__ = ["Result", "Sample", "Schedule"]


class Result(NamedTuple):
    """A word on ``o``. ``value`` is a binary32 bit pattern."""

    value: int
    valid: bool
    last: bool
    stimulated: bool
    railed: bool


class _Frame(NamedTuple):
    """A frame's place in the queue round the canceller."""

    spoilt: bool = False
    railed: bool = False


class Schedule:
    """Read the attributes for this clock, then give :meth:`edge` this clock's inputs.

    It starts on the clock after a reset, and the settings stay as they are. No output depends on
    an input of the same clock.
    """

    def __init__(
        self,
        framer_settings: FramerSettings,
        canceller_settings: CancellerSettings,
        canceller_params: CancellerParams | None = None,
        framer_params: FramerParams | None = None,
    ) -> None:
        self._canceller = canceller.Schedule(canceller_params)
        params = framer_params or FramerParams(max_length=self._canceller.params.max_length)
        hold = canceller_settings.method.record.takes_fit
        self._framer = framer.Schedule(framer_settings, params, hold=hold)
        self._settings = replace(canceller_settings, length=framer_settings.canceller_length)
        self._backlog = params.backlog
        self._queue: deque[Result | _Frame] = deque()
        self._open = _Frame()
        self._room, self._waited = True, 0
        self._refused: Sample | None = None
        self.overrun = False
        self._surge = SurgeLimiter(framer_settings.surge) if params.guard else None
        # The result that the surge limiter has taken, and how many clocks ago.
        self._limited: Result | None = None
        self._age = 0

    @property
    def ready(self) -> bool:
        """``i.ready``."""
        return self._framer.ready

    @property
    def fit_ready(self) -> bool:
        """``fit.ready``."""
        return self._canceller.fit_ready

    @property
    def misconfigured(self) -> bool:
        return self._framer.misconfigured or self._canceller.misconfigured

    @property
    def _head(self) -> Result | _Frame | None:
        if self._waited < BYPASS_LATENCY:
            return None
        head = self._queue[0]
        bits = 0 if isinstance(head, _Frame) else max((head.value >> 23 & 0xFF) - 126, 0)
        return head if self._waited >= BYPASS_LATENCY + bits else None

    @property
    def result(self) -> Result | None:
        """What ``o`` offers."""
        if self._surge:
            return self._limited if self._age >= SURGE_LATENCY else None
        return self._merged

    @property
    def _merged(self) -> Result | None:
        head, result = self._head, self._canceller.result
        if not isinstance(head, _Frame):
            return head
        if result is None:
            return None
        value, valid = (0, False) if head.spoilt else (result.value, result.valid)
        return Result(value, valid, result.last, stimulated=True, railed=head.railed)

    def edge(
        self,
        sample: Sample | None = None,
        *,
        ready: bool = True,
        clear: bool = False,
        fit: canceller.FitWord | None = None,
    ) -> None:
        """End the clock. ``i`` offers ``sample`` and ``fit`` a word. ``ready`` is ``o.ready``."""
        lost = self._refused is not None and sample != self._refused
        self.overrun = lost or (self.overrun and not clear)
        self._refused = None if self.ready else sample

        framed, result = self._framer.result if self._room else None, self._merged
        if self._surge:
            ready = self._limit(self._surge, result, ready)
        offer = None
        if framed and framed.stimulated:
            offer = canceller.Sample(framed.value, framed.blank, framed.last, framed.restart)
        taken = framed is not None and (offer is None or self._canceller.ready)
        self._framer.edge(sample, ready=taken)
        draining = ready and isinstance(self._head, _Frame)
        self._canceller.edge(offer, settings=self._settings, ready=draining, fit=fit)

        self._room = len(self._queue) < self._backlog
        self._waited += bool(self._queue)
        if result and ready and (result.last or not result.stimulated):
            self._queue.popleft()
            self._waited = 0
        if framed and taken:
            self._enqueue(framed)

    def _limit(self, surge: SurgeLimiter, offer: Result | None, ready: bool) -> bool:
        """The surge limiter's clock. Returns whether it could take ``offer``."""
        if self._limited:
            self._limited = None if self.result and ready else self._limited
            self._age += 1
            return False
        if offer:
            value = np.array([offer.value], np.uint32).view(np.float32)
            flags = np.array([[offer.valid], [offer.stimulated], [offer.last]])
            kept = surge.run(value, *flags)[0]
            self._limited, self._age = offer if kept else offer._replace(value=0, valid=False), 1
        return True

    def _enqueue(self, framed: framer.Framed) -> None:
        if not framed.stimulated:
            railed = framed.railed or framed.value < RESERVED
            valid = not (framed.blank or railed)
            bits = int(np.float32(framed.value if valid else 0).view(np.uint32))
            self._queue.append(Result(bits, valid, last=False, stimulated=False, railed=railed))
            return
        self._open = _Frame(self._open.spoilt or framed.spoilt, self._open.railed or framed.railed)
        if framed.last:
            self._queue.append(self._open)
            self._open = _Frame()
