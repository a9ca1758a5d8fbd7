"""The closed loop, bit for bit, a period at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.canceller import CancellerSettings
from mwave.spec.controller import LAW_LATENCY, RMS_LATENCY
from mwave.spec.interlocks import BLIND_MS, Blindness
from mwave.spec.loop import RECOVERY, LoopParams, LoopSettings
from mwave.spec.sequence import CHANNELS, FULL
from mwave.spec.stimulator import RAMP_FULL, Fault, Order

from . import canceller, chain, controller
from .canceller.machine import Operation
from .canceller.timing import plan
from .stimulator import Dose


class Status(NamedTuple):
    """The fields of the ``status`` port that a period decides."""

    drive: int
    effort: int
    active: bool
    recovering: bool


class _Canceller:
    """A canceller that starts afresh when told to, or when its ``settings`` have changed."""

    def __init__(self, settings: CancellerSettings) -> None:
        self.settings = settings
        self.forget()

    def forget(self) -> None:
        self._model = canceller.Model(self.settings)

    def frame(self, *frame: Any) -> Any:
        if self.settings != self._model.settings:
            self.forget()
        return self._model.frame(*frame)


def _fitted(settings: LoopSettings) -> CancellerSettings:
    return replace(settings.canceller, length=settings.framer.canceller_length)


def _lesser(one: Order, other: Order) -> Order:
    width_us, amplitude = min(one.width_us, other.width_us), min(one.amplitude, other.amplitude)
    return Order(width_us=width_us, amplitude=amplitude)


class Model:
    """Call :meth:`pulse`, which arms, and :meth:`run` in turn; or :meth:`idle` while disarmed.

    Its host, its converter and its deadlines never fail, so bad input is its only fault.

    Attributes:
        ceilings: The most that each channel can get.
        ramping: The latest period's amplitude was not yet full.
        blindness: What stayed wrong with the input, once that has ended the pulses.
    """

    def __init__(self, params: LoopParams, settings: LoopSettings) -> None:
        self._limits, self._settings = params.stimulator, settings
        self._canceller = _Canceller(_fitted(settings))
        self._chain = chain.Chain(settings.framer, self._canceller, dtype=np.float32)
        self._controller = controller.Model(settings.controller)
        self._electrode = controller.Electrode(settings.electrode, settings.framer.length)
        self._doubtful = self._pulsed = False
        self.disarm()

    def disarm(self) -> None:
        """Disarm and clear the faults, so that the next :meth:`pulse` is a fresh arming."""
        self.blindness = Blindness(0)
        self._rest()

    def _rest(self) -> None:
        self._dose = Dose(self._limits)
        self._controller.forget()
        self.ceilings, self.ramping = self._settings.most, False
        self._ticks = self._wait = 0
        self._trusting = self._counted = False
        self._signs = Blindness(0)
        self._trouble_began: int | None = None

    @property
    def faults(self) -> Fault:
        """What the stimulator has latched."""
        return Fault.CONVERTER if self.blindness else Fault(0)

    def update(self, settings: LoopSettings) -> None:
        """Take the writes that an armed board accepts, between :meth:`run` and :meth:`pulse`."""
        if settings.framer != self._settings.framer:
            raise ValueError("the framer's settings cannot change while armed")
        if settings.electrode.cycle != self._settings.electrode.cycle:
            self._electrode = controller.Electrode(settings.electrode, settings.framer.length)
        self._settings, self._canceller.settings = settings, _fitted(settings)
        self._controller.settings = settings.controller
        self._electrode.settings = settings.electrode
        if not self._ticks or self._wait == RECOVERY:
            self._controller.forget()  # It is not listening, so its drive follows the baseline.
        chosen = (
            Order(width_us=new.width_us or old.width_us, amplitude=new.amplitude or old.amplitude)
            for new, old in zip(settings.ceilings, self.ceilings, strict=True)
        )
        self.ceilings = tuple(map(_lesser, chosen, self.ceilings)) if self._ticks else settings.most

    def pulse(self, levels: Sequence[int] = (FULL,) * CHANNELS) -> tuple[Order, ...]:
        """Start a period, and return the pulse that each channel gets at the sequencer's levels."""
        self._pulsed = not self.blindness
        self._judge_period()
        if self.blindness:
            self._rest()
            return (Order(),) * CHANNELS
        self.ramping = self._limits.ramp(self._ticks) < RAMP_FULL
        if self._wait:
            self._wait -= 1
        else:
            if self._doubtful or not (self._trusting or self.ramping):
                self._canceller.forget()
            self._doubtful, self._trusting = False, not self.ramping

        settings, drive = self._settings, self._controller.result.drive
        wanted = (
            settings.modulation.apply(order, drive) if settings.controlled >> channel & 1 else order
            for channel, order in enumerate(settings.orders)
        )
        pulses = self._dose.period([*map(_lesser, wanted, self.ceilings)], self._ticks, levels)
        self._ticks += self._limits.period(settings.stimulator)
        return pulses

    def _judge_period(self) -> None:
        """Give up if the period that has ended was bad, and the trouble has lasted too long."""
        clock = self._ticks * self._limits.tick_clocks
        if self._signs and self._trouble_began is None:
            self._trouble_began = clock
        elif self._signs and self._trouble_began is not None:
            if clock - self._trouble_began >= self._limits.clocks(1000 * BLIND_MS):
                self.blindness = self._signs
        elif self._counted:
            self._trouble_began = None
        self._signs, self._counted = Blindness(0), False

    def run(self, samples: ArrayLike, *, lead_off: bool = False) -> tuple[np.ndarray, Status]:
        """The chain's results for the period's samples, and the status before the next pulse.

        ``lead_off`` is high for a moment before the first sample.
        """
        if self.blindness:
            return self.idle(samples), self._status()
        first = self._first(samples)
        results = self._chain.run(samples, first)
        loose = self._electrode.run(samples, first).any()
        signs = Blindness.LEAD_OFF if lead_off else Blindness(0)
        signs |= Blindness.LOOSE if loose else 0
        signs |= Blindness.NO_SIGNAL if self._electrode.dead.any() else 0

        # The doubt begins where its cause is known: after the last period's leftover samples, a
        # frame that the monitor judges, or a frame that the controller has to hear out.
        framed = np.flatnonzero(results["stimulated"])
        begin, end = (framed[0], framed[-1] + 1) if len(framed) else (len(results),) * 2
        if not signs:
            frame = results[framed]
            values = frame["value"][frame["valid"] & self._trusting]
            self._counted = len(values) > 0
            if self._controller.frame(values, railed=bool(frame["railed"].any())).rejected:
                signs = Blindness.REJECTED
        if self._doubtful or signs:
            known = (
                0 if self._doubtful or lead_off else end if Blindness.REJECTED in signs else begin
            )
            results["valid"][known:] = results["value"][known:] = 0
        if signs:
            self._signs, self._wait = signs, RECOVERY
            self._doubtful, self._trusting = True, False
            self._controller.forget()
        return results, self._status()

    def idle(self, samples: ArrayLike, trigger: ArrayLike = False) -> np.ndarray:
        """The results of samples that come while disarmed, with a mask of other people's pulses."""
        self._rest()
        first = self._first(samples)
        self._electrode.run(samples, first)
        results = self._chain.run(samples, first | np.asarray(trigger, bool))
        if self._doubtful:
            # The doubt outlasts a disarming by the frame in hand, and a fault until it is cleared.
            breaks = np.flatnonzero(results["last"] | ~results["stimulated"])
            self._doubtful = bool(self.blindness) or not len(breaks)
            end = len(results) if self._doubtful else breaks[0] + 1
            results["valid"][:end] = results["value"][:end] = 0
        return results

    def _first(self, samples: ArrayLike) -> np.ndarray:
        """A mask of the sample that follows a trigger."""
        first = (np.arange(np.size(samples)) == 0) & self._pulsed
        self._pulsed &= not len(first)
        return first

    def _status(self) -> Status:
        drive, effort, active, _ = self._controller.result
        return Status(drive, effort, active, self._wait > 0)


def order_clocks(params: LoopParams, settings: LoopSettings) -> int:
    """A bound on the clocks from the sample that pushes a frame out to that frame's drive."""
    length = settings.framer.canceller_length
    model = canceller.Model(_fitted(settings))
    while not model.frame(np.zeros(length))[1].any():
        pass  # Frames of the warm-up take a shorter way.
    operations: list[Operation] = []
    model.machine.record = operations
    model.frame(np.zeros(length))
    timetable = plan(operations, params.canceller, length)
    handing_on = 64  # The framer, the way round the canceller and the buffers between.
    work = max(timetable.issues[-1] + timetable.drain, timetable.settled)
    return work + length + handing_on + RMS_LATENCY + LAW_LATENCY
