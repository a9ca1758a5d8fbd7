"""The closed loop, bit for bit, a period at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.canceller import CancellerSettings
from mwave.spec.controller import LAW_LATENCY, RMS_LATENCY
from mwave.spec.interlocks import BLIND_MS, IMPURE_MS, Blindness
from mwave.spec.loop import RECOVERY, Loop, LoopParams, LoopSettings
from mwave.spec.sequence import CHANNELS, FULL
from mwave.spec.stimulator import RAMP_FULL, Fault, Order

from . import canceller, chain, controller
from .canceller.machine import Operation
from .canceller.timing import plan
from .controller.governor import Shaper, TimeLimit, arbitrate
from .stimulator import Dose


class Status(NamedTuple):
    """What a period decides of one loop. The first's are fields of the ``status`` port."""

    drive: int
    effort: int
    active: bool
    recovering: bool
    raised: bool = False
    limited: bool = False
    blocked: bool = False
    impure: bool = False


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


class _Muscle:
    """All that one loop keeps."""

    def __init__(self, loop: Loop, length: int) -> None:
        self.loop = loop
        self.controller, self.purity = controller.Model(loop.controller), controller.Purity()
        self.electrode = controller.Electrode(loop.electrode, length)
        self.rest()

    def rest(self) -> None:
        """Become as while disarmed."""
        self.limit, self.shaper = TimeLimit(), Shaper()
        self.blocked = self.barred = False
        self.forget()

    def forget(self) -> None:
        """Drop all effort, and return to the baseline at once."""
        self.controller.forget()
        self.purity.forget()
        self.shaper.raised = self.seen = False
        self.impurity = Blindness(0)

    def change(self, loop: Loop) -> None:
        if loop.electrode.cycle != self.loop.electrode.cycle:
            self.electrode = controller.Electrode(loop.electrode, self.electrode.length)
        self.loop, self.controller.settings = loop, loop.controller
        self.electrode.settings = loop.electrode

    def inspect(self, samples: np.ndarray, first: np.ndarray) -> Blindness:
        """The signs of a bad electrode in these raw samples."""
        signs = Blindness.LOOSE if self.electrode.run(samples, first).any() else Blindness(0)
        return signs | (Blindness.NO_SIGNAL if self.electrode.dead.any() else 0)

    def hear(self, results: np.ndarray, *, trusting: bool) -> None:
        """Show these results to the purity monitor."""
        law, valid = self.controller, results["valid"] & trusting
        self.purity.run(
            results["value"],
            valid,
            self.loop.electrode,
            off=law.settings.off,
            active=law.result.active,
        )

    def status(self, *, spared: bool, recovering: bool) -> Status:
        _, effort, active, _ = self.controller.result
        limited = self.limit.spent(self.loop.limit_ms)
        raised = self.shaper.raised and (spared or not limited)
        drive = self.shaper.drive(self.loop) if raised else self.loop.controller.baseline
        impure = bool(self.impurity)
        return Status(drive, effort, active, recovering, raised, limited, self.blocked, impure)


class Model:
    """Call :meth:`pulse`, which arms, and :meth:`run` in turn; or :meth:`idle` while disarmed.

    Samples are one channel's, or a row for each of several. The first loop listens to row
    ``channel``. The host, the converter and the deadlines never fail here, so the only faults are
    those of bad input and of the time limit.

    Attributes:
        ceilings: The most that each channel can get.
        ramping: The latest period's amplitude was not yet full.
        faults: What has ended the pulses.
        blindness: What stayed wrong with the input, if that did.
        culprits: A bit for each loop that raised the fault.
    """

    def __init__(self, params: LoopParams, settings: LoopSettings, channel: int = 0) -> None:
        self._limits, self._settings, self._channel = params.stimulator, settings, channel
        self._cancellers: list[_Canceller] = []
        self._chains: list[chain.Chain] = []
        self._muscles = [_Muscle(loop, settings.framer.length) for loop in settings.loops(channel)]
        self._doubtful = self._pulsed = False
        self.disarm()

    def disarm(self) -> None:
        """Disarm and clear the faults, so that the next :meth:`pulse` is a fresh arming."""
        self.faults, self.blindness, self.culprits = Fault(0), Blindness(0), 0
        self._rest()

    def _rest(self) -> None:
        self._dose = Dose(self._limits)
        for muscle in self._muscles:
            muscle.rest()
        self.ceilings, self.ramping = self._settings.most, False
        self._ticks = self._wait = self._impure_ms = 0
        self._trusting = self._spared = False
        self._signs = [Blindness(0)] * len(self._muscles)
        self._trouble_began: int | None = None

    @property
    def statuses(self) -> tuple[Status, ...]:
        """Each loop's, as the next pulse will find it."""
        shared = {"spared": self._spared, "recovering": self._wait > 0}
        return tuple(muscle.status(**shared) for muscle in self._muscles)

    def update(self, settings: LoopSettings) -> None:
        """Take the writes that an armed board accepts, between :meth:`run` and :meth:`pulse`."""
        if settings.framer != self._settings.framer:
            raise ValueError("the framer's settings cannot change while armed")
        self._settings, loops = settings, settings.loops(self._channel)
        for each in self._cancellers:
            each.settings = _fitted(settings)
        if len(loops) != len(self._muscles):
            self._muscles = [_Muscle(loop, settings.framer.length) for loop in loops]
            self._rest()
        for muscle, loop in zip(self._muscles, loops, strict=True):
            muscle.change(loop)
            if not self._ticks or self._wait == RECOVERY:
                muscle.forget()  # It is not listening, so its drive follows the baseline.
        chosen = (
            Order(width_us=new.width_us or old.width_us, amplitude=new.amplitude or old.amplitude)
            for new, old in zip(settings.ceilings, self.ceilings, strict=True)
        )
        self.ceilings = tuple(map(_lesser, chosen, self.ceilings)) if self._ticks else settings.most

    def pulse(self, levels: Sequence[int] = (FULL,) * CHANNELS) -> tuple[Order, ...]:
        """Start a period, and return the pulse that each channel gets at the sequencer's levels.

        With ``sequenced``, any level above 0 means that the person is on their feet.
        """
        self._pulsed = not self.faults
        self._spared = self._settings.stimulator.sequenced and any(levels)
        self._judge_period()
        if self.faults:
            self._rest()
            return (Order(),) * CHANNELS
        statuses = self.statuses
        self._count_time(statuses)
        self.ramping = self._limits.ramp(self._ticks) < RAMP_FULL
        if self._wait:
            self._wait -= 1
        else:
            if self._doubtful or not (self._trusting or self.ramping):
                for each in self._cancellers:
                    each.forget()
            self._doubtful, self._trusting = False, not self.ramping

        wanted = self._settings.driven([status.drive for status in statuses])
        pulses = self._dose.period([*map(_lesser, wanted, self.ceilings)], self._ticks, levels)
        self._ticks += self._limits.period(self._settings.stimulator)
        return pulses

    def _judge_period(self) -> None:
        """Give up if the period that has ended was bad, and the trouble has lasted too long."""
        clock = self._ticks * self._limits.tick_clocks
        signs, self._signs = self._signs, [Blindness(0)] * len(self._muscles)
        blind = False
        if any(signs) and self._trouble_began is None:
            self._trouble_began = clock
        elif any(signs) and self._trouble_began is not None:
            blind = clock - self._trouble_began >= self._limits.clocks(1000 * BLIND_MS)
        elif self._muscles[0].seen:
            self._trouble_began = None
        for number, (muscle, sign) in enumerate(zip(self._muscles, signs, strict=True)):
            blindness = (sign if blind else 0) | muscle.impurity * (self._impure_ms >= IMPURE_MS)
            exceeded = muscle.limit.exceeded(muscle.loop.limit_ms) and not self._spared
            self.blindness |= blindness
            self.faults |= Fault.CONVERTER * bool(blindness) | Fault.TIME_LIMIT * exceeded
            self.culprits |= bool(blindness or exceeded) << number

    def _count_time(self, statuses: Sequence[Status]) -> None:
        """Count the milliseconds that begin in the period that starts now."""
        limits = self._limits
        ends = self._ticks, self._ticks + limits.period(self._settings.stimulator)
        begun, ended = (-(-ticks * limits.tick_us // 1000) for ticks in ends)
        impure = any(status.impure for status in statuses)
        self._impure_ms = (self._impure_ms + ended - begun) * impure
        for muscle, status in zip(self._muscles, statuses, strict=True):
            muscle.barred = status.limited and not self._spared
            muscle.limit.period(
                ended - begun,
                muscle.loop.limit_ms,
                raised=status.raised,
                calm=muscle.seen and not (status.active or status.raised),
                spared=self._spared,
            )
            muscle.seen = False

    def run(self, samples: ArrayLike, *, lead_off: int = 0) -> tuple[np.ndarray, Status]:
        """The chain's results for the period's samples, and the first loop's status after them.

        ``lead_off`` has a bit for each row, which is high for a moment before the first sample.
        """
        if self.faults:
            return self.idle(samples), self.statuses[0]
        rows, muscles = np.atleast_2d(samples), self._muscles
        first = self._first(rows)
        results = self._clean(rows, first)
        leads = [lead_off >> muscle.loop.emg & 1 for muscle in muscles]
        signs = [
            muscle.inspect(rows[muscle.loop.emg], first) | Blindness.LEAD_OFF * lead
            for muscle, lead in zip(muscles, leads, strict=True)
        ]

        # The doubt begins where its cause is known: after the last period's leftover samples, a
        # frame that the monitor judges, or a frame that the controller has to hear out.
        framed = np.flatnonzero(results[0]["stimulated"])
        begin, end = (framed[0], framed[-1] + 1) if len(framed) else (results.shape[1],) * 2
        if self._doubtful or any(signs):
            _doubt(results[:, 0 if self._doubtful or any(leads) else begin :])
        for muscle in muscles:
            muscle.hear(results[muscle.loop.emg, :end], trusting=self._trusting)
        if not any(signs):
            signs = [self._listen(muscle, results[muscle.loop.emg, framed]) for muscle in muscles]
        if any(signs):
            _doubt(results[:, end:])
            self._signs, self._wait = signs, RECOVERY
            self._doubtful, self._trusting = True, False
            for muscle in muscles:
                muscle.forget()
        else:
            self._govern()
        for muscle in muscles:
            muscle.hear(results[muscle.loop.emg, end:], trusting=self._trusting)
        return results if np.ndim(samples) > 1 else results[0], self.statuses[0]

    def _listen(self, muscle: _Muscle, frame: np.ndarray) -> Blindness:
        """Give a frame to its controller, which may reject it."""
        values = frame["value"][frame["valid"] & self._trusting]
        muscle.seen, muscle.impurity = len(values) > 0, muscle.purity.verdict
        result = muscle.controller.frame(values, railed=bool(frame["railed"].any()))
        return Blindness.REJECTED if result.rejected else Blindness(0)

    def _govern(self) -> None:
        """Settle each loop's next drive."""
        muscles = self._muscles
        wants = [
            each.shaper.wants(each.loop, each.controller.result.active)
            and not (each.barred or each.impurity)
            for each in muscles
        ]
        loops, raised = [each.loop for each in muscles], [each.shaper.raised for each in muscles]
        for each, allowed, blocked in zip(muscles, *arbitrate(loops, raised, wants), strict=True):
            each.shaper.step(each.loop, each.controller.result, allowed=allowed, seen=each.seen)
            each.blocked = blocked

    def idle(self, samples: ArrayLike, trigger: ArrayLike = False) -> np.ndarray:
        """The results of samples that come while disarmed, with a mask of other people's pulses."""
        self._rest()
        rows = np.atleast_2d(samples)
        first = self._first(rows)
        for muscle in self._muscles:
            muscle.inspect(rows[muscle.loop.emg], first)
        results = self._clean(rows, first | np.asarray(trigger, bool))
        for muscle in self._muscles:
            muscle.hear(results[muscle.loop.emg], trusting=False)
        if self._doubtful:
            # The doubt outlasts a disarming by the frame in hand, and a fault until it is cleared.
            breaks = np.flatnonzero(results[0]["last"] | ~results[0]["stimulated"])
            self._doubtful = bool(self.faults) or not len(breaks)
            _doubt(results if self._doubtful else results[:, : breaks[0] + 1])
        return results if np.ndim(samples) > 1 else results[0]

    def _clean(self, rows: np.ndarray, trigger: np.ndarray) -> np.ndarray:
        """Every row's results. The rows share their frames, and start afresh together."""
        if not self._chains:
            if missing := [each.loop.emg for each in self._muscles if each.loop.emg >= len(rows)]:
                raise ValueError(f"a loop listens to channel {missing[0]}, of {len(rows)}")
            self._cancellers = [_Canceller(_fitted(self._settings)) for _ in rows]
            self._chains = [
                chain.Chain(self._settings.framer, each, dtype=np.float32)
                for each in self._cancellers
            ]
        return np.stack([each.run(x, trigger) for each, x in zip(self._chains, rows, strict=True)])

    def _first(self, rows: np.ndarray) -> np.ndarray:
        """A mask of the sample that follows a trigger."""
        first = (np.arange(rows.shape[1]) == 0) & self._pulsed
        self._pulsed &= not len(first)
        return first


def _doubt(results: np.ndarray) -> None:
    results["valid"] = results["value"] = 0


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
