"""Every port of the canceller, on every clock."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mwave.spec.canceller import MAX_OWED, CancellerParams, CancellerSettings, State
from mwave.spec.fitted import LAST_ADDRESS, PLACE_BITS, SCALAR_ROW
from mwave.spec.fp import STRIDE

from .fit import Stored
from .machine import Operation, bits
from .model import Model, recording_model
from .outlets import FinishingOutlet, Outlet
from .outlets import Result as Result
from .timing import Plan, plan


class Sample(NamedTuple):
    """A word on ``i``."""

    value: int
    blank: bool = False
    last: bool = False
    restart: bool = False


class FitWord(NamedTuple):
    """A word on ``fit``."""

    address: int
    word: int


@dataclass
class _Frame:
    """A frame of every channel, on its way in."""

    settings: CancellerSettings
    fresh: bool
    samples: list[Sample] = field(default_factory=list)
    spoilt: bool = False
    #: Clocks of padding to go. None while the frame is open.
    padding: int | None = None


@lru_cache(maxsize=8)
def _as_read(settings: CancellerSettings, iterations: int) -> CancellerSettings:
    return replace(settings, iterations=iterations, sampling=settings.known_sampling)


class Schedule:
    """Read the attributes for this clock, then give :meth:`edge` this clock's inputs.

    No output depends on an input of the same clock.
    """

    ready: bool  #: ``i.ready``.
    result: Result | None  #: What ``o`` offers.
    overrun: bool
    misconfigured: bool
    state: State
    step: int  #: Operations begun in this frame: the papers' state number.
    registers: dict[str, int]  #: The bits of ``ac``, ``cc`` and ``w``.

    def __init__(self, params: CancellerParams | None = None) -> None:
        self.params = params or CancellerParams()
        self._fit_words = np.zeros((SCALAR_ROW + 1, 1 << PLACE_BITS), np.uint32)
        self._reset()

    @property
    def fit_ready(self) -> bool:
        """``fit.ready``."""
        return self.state is State.IDLE and self._ticks

    @property
    def _ticks(self) -> bool:
        return not self.params.shared or self._clock % STRIDE == STRIDE - 1

    def _reset(self) -> None:
        self.ready, self.result, self.overrun, self.misconfigured = False, None, False, True
        self.state, self.step, self.registers = State.IDLE, 0, {"ac": 0, "cc": 0, "w": 0}
        self._clock = 0
        self._settings: CancellerSettings | None = None
        self._frame: _Frame | None = None
        self._trusted: CancellerSettings | None = None  # What the history was gathered under.
        self._refused: Sample | None = None
        self._lost, self._owed = False, 0
        self._outlet = FinishingOutlet() if self.params.has_finisher else Outlet(self.params)
        self._busy = self._fit_whole = self._fit_new = False
        self._engine = self._work()

    def edge(
        self,
        sample: Sample | None = None,
        *,
        settings: CancellerSettings | None,
        ready: bool = True,
        clear: bool = False,
        reset: bool = False,
        fit: FitWord | None = None,
    ) -> None:
        """End the clock. ``sample`` is what ``i`` offers, and ``ready`` is ``o.ready``.

        ``settings`` of None stands for any that no canceller could run. ``fit`` is what that port
        offers.
        """
        if fit is not None and self.fit_ready:
            row, place = divmod(fit.address, 1 << PLACE_BITS)
            self._fit_words[row : row + 1, place] = fit.word
            self._fit_whole, self._fit_new = fit.address == LAST_ADDRESS, True
        if reset:
            self._reset()
            return
        self._busy = bool(self._outlet.unread)
        self._outlet.edge(ready)
        self.result = self._outlet.result

        room, frame = self._has_room(), self._frame
        if self._ticks:
            next(self._engine)
        if room and self._owed:
            self._take(Sample(0, blank=True, restart=True), spoilt=True)
        elif room and sample is not None:
            self._take(sample)
        elif frame and frame.padding:
            frame.padding -= 1

        self._owed += self._lost - (room and self._owed > 0)
        if self._owed > MAX_OWED:
            self._owed -= self.params.channels
        self.overrun = self._lost or (self.overrun and not clear)
        self._lost = self._refused is not None and sample != self._refused
        self._refused = None if self.ready else sample

        self._settings = self._runnable(settings)
        self.misconfigured = self._settings is None
        self.ready = self._has_room() and not self._owed
        self._clock += 1

    def _runnable(self, settings: CancellerSettings | None) -> CancellerSettings | None:
        if settings is None or self.params.objection(settings):
            return None
        # A change that nothing reads restarts nothing.
        iterations = settings.iterations if settings.method.record.iterates else 1
        if (iterations, settings.known_sampling) == (settings.iterations, settings.sampling):
            return settings
        return _as_read(settings, iterations)

    def _has_room(self) -> bool:
        return self._frame.padding is None if self._frame else self._settings is not None

    def _take(self, sample: Sample, *, spoilt: bool = False) -> None:
        if self._frame is None:
            assert self._settings is not None
            self._frame = _Frame(self._settings, fresh=self._settings != self._trusted)
        frame, channels = self._frame, self.params.channels
        frame.samples.append(sample)
        frame.spoilt |= spoilt
        missing = frame.settings.length * channels - len(frame.samples)
        if missing == 0 or (sample.last and missing % channels == 0):
            frame.padding = missing

    def _work(self) -> Iterator[None]:
        """The controller. It yields at the end of each tick."""
        models: list[Model] = []
        channels = self.params.channels
        while True:
            while self._frame is None or self._frame.padding != 0:
                yield
            frame, self._frame = self._frame, None
            self._trusted = None if frame.spoilt else frame.settings
            refitted = self._fit_new and frame.settings.method.record.takes_fit
            if frame.fresh or frame.spoilt or refitted:
                fit = self._stored(frame.settings)
                models = [recording_model(frame.settings, fit) for _ in range(channels)]
            self._fit_new = False
            self.state, self.step = State.RUN, 0
            yield
            yield

            values, blank, _, restart = np.array(frame.samples).reshape(-1, channels, 4).T
            outputs = []
            for channel, model in enumerate(models):
                if channel:
                    self.state, self.step = State.RUN, 0
                    yield
                operations: list[Operation] = []
                model.machine.record = operations
                outputs.append(model.frame(values[channel], blank[channel], restart.any()))
                yield from self._follow(plan(operations, self.params, frame.settings.length))

            values, valid = (np.ravel(each, "F") for each in zip(*outputs, strict=True))
            self._outlet.unread.extend(
                Result(bits(value), bool(valid[n]), n == len(values) - 1)
                for n, value in enumerate(values)
            )
            self.state = State.IDLE
            yield

    def _stored(self, settings: CancellerSettings) -> Stored | None:
        """As much of the fit's memory as these settings read, if it holds a whole fit."""
        if not self._fit_whole:
            return None
        return Stored.from_memory(self._fit_words, settings.order, settings.length)

    def _follow(self, timetable: Plan) -> Iterator[None]:
        """One routine. Returns within the tick on which it has drained."""
        issues, changes = deque(timetable.issues), deque(timetable.changes)
        tick, end, was_busy = 0, 0, False
        while issues or tick < end:
            if issues and issues[0] <= tick and not (len(issues) == 1 and was_busy):
                issues.popleft()
                self.step += 1
                if not issues:
                    self.state, end = State.DRAIN, max(tick + timetable.drain, timetable.settled)
                    changes += ((tick + n, name, value) for n, name, value in timetable.final)
            tick, was_busy = tick + 1, self._busy
            while changes and changes[0][0] == tick:
                _, name, value = changes.popleft()
                self.registers[name] = bits(value)
            yield
