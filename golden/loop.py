"""The closed loop, bit for bit, a period at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.canceller import CancellerSettings
from mwave.spec.controller import LAW_LATENCY, RMS_LATENCY, TURN_CLOCKS
from mwave.spec.governor import READS_LOW, governor_latency
from mwave.spec.interlocks import BLIND_MS, Blindness
from mwave.spec.loop import RECOVERY, Loop, LoopParams, LoopSettings
from mwave.spec.sequence import CHANNELS, FULL
from mwave.spec.stimulator import RAMP_FULL, Fault, Order

from . import canceller, chain, controller
from .canceller.machine import Operation
from .canceller.timing import plan
from .controller.governor import Decided, Governor, Heard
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
    """One loop's controller, and the monitors of its input."""

    def __init__(self, loop: Loop, length: int) -> None:
        self.loop = loop
        self.controller, self.purity = controller.Model(loop.controller), controller.Purity()
        self.electrode = controller.Electrode(loop.electrode, length)
        self.forget()

    def forget(self) -> None:
        """Drop all effort."""
        self.controller.forget()
        self.purity.forget()
        self.heard = Heard(self.controller.result)

    def change(self, loop: Loop) -> None:
        if loop.electrode.cycle != self.loop.electrode.cycle:
            self.electrode = controller.Electrode(loop.electrode, self.electrode.length)
        self.loop, self.controller.settings = loop, loop.controller
        self.electrode.settings = loop.electrode

    def inspect(self, samples: np.ndarray, first: np.ndarray) -> Blindness:
        """The signs of a bad electrode in these raw samples."""
        signs = Blindness.LOOSE if self.electrode.run(samples, first).any() else Blindness(0)
        return signs | (Blindness.NO_SIGNAL if self.electrode.dead.any() else 0)

    def show(self, results: np.ndarray, *, trusting: bool) -> None:
        """Show these results to the purity monitor."""
        law, valid = self.controller, results["valid"] & trusting
        self.purity.run(
            results["value"],
            valid,
            self.loop.electrode,
            off=law.settings.off,
            active=law.result.active,
        )

    def listen(self, frame: np.ndarray, decided: Decided, *, trusting: bool) -> Blindness:
        """Give a frame to the controller, which may reject it."""
        values, railed = frame["value"][frame["valid"] & trusting], bool(frame["railed"].any())
        result = self.controller.frame(
            values, railed=railed, rose=decided.rose, novel=decided.novel
        )
        self.heard = Heard(result, len(values) > 0, self.purity.verdict)
        return Blindness.REJECTED if result.rejected else Blindness(0)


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
            muscle.forget()
        self._governor = Governor([muscle.loop for muscle in self._muscles])
        self.ceilings, self.ramping = self._settings.most, False
        self._ticks = self._wait = 0
        self._trusting = False
        self._signs = [Blindness(0)] * len(self._muscles)
        self._trouble_began: int | None = None

    @property
    def statuses(self) -> tuple[Status, ...]:
        """Each loop's, as the next pulse will find it."""
        return tuple(
            Status(
                *(decided.drive, result.effort, result.active, self._wait > 0),
                *(decided.raised, decided.limited, decided.blocked, bool(impurity)),
            )
            for (result, _, impurity), decided in zip(
                self._heard, self._governor.decided, strict=True
            )
        )

    @property
    def _heard(self) -> list[Heard]:
        return [muscle.heard for muscle in self._muscles]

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
        self._governor.loops = loops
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
        self._governor.spared = self._settings.stimulator.sequenced and any(levels)
        drives = [decided.drive for decided in self._governor.decided]
        self._judge_period()
        if self.faults:
            self._rest()
            return (Order(),) * CHANNELS
        self.ramping = self._limits.ramp(self._ticks) < RAMP_FULL
        if self._wait:
            self._wait -= 1
        else:
            if self._doubtful or not (self._trusting or self.ramping):
                for each in self._cancellers:
                    each.forget()
            self._doubtful, self._trusting = False, not self.ramping

        wanted = self._settings.driven(drives)
        pulses = self._dose.period([*map(_lesser, wanted, self.ceilings)], self._ticks, levels)
        self._ticks += self._limits.period(self._settings.stimulator)
        return pulses

    def _judge_period(self) -> None:
        """Give up if the period that has ended was bad, and the trouble has lasted too long."""
        limits = self._limits
        clock = self._ticks * limits.tick_clocks
        signs, self._signs = self._signs, [Blindness(0)] * len(self._muscles)
        blind = False
        if any(signs) and self._trouble_began is None:
            self._trouble_began = clock
        elif any(signs) and self._trouble_began is not None:
            blind = clock - self._trouble_began >= limits.clocks(1000 * BLIND_MS)
        elif self._heard[0].seen:
            self._trouble_began = None

        ends = self._ticks, self._ticks + limits.period(self._settings.stimulator)
        begun, ended = (-(-ticks * limits.tick_us // 1000) for ticks in ends)
        trips = self._governor.trigger(self._heard, ended - begun)
        for number, (muscle, sign, trip) in enumerate(
            zip(self._muscles, signs, trips, strict=True)
        ):
            muscle.heard = muscle.heard._replace(seen=False)
            blindness = trip.impurity | (sign if blind else 0)
            self.blindness |= blindness
            self.faults |= Fault.CONVERTER * bool(blindness) | Fault.TIME_LIMIT * trip.time_limit
            self.culprits |= bool(blindness or trip.time_limit) << number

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
            muscle.show(results[muscle.loop.emg, :end], trusting=self._trusting)
        if not any(signs):
            signs = self._listen(results[:, framed])
        if any(signs):
            _doubt(results[:, end:])
            self._signs, self._wait = signs, RECOVERY
            self._doubtful, self._trusting = True, False
            for muscle in muscles:
                muscle.forget()
            self._governor.drop()
        else:
            self._governor.step(self._heard)
        for muscle in muscles:
            muscle.show(results[muscle.loop.emg, end:], trusting=self._trusting)
        return results if np.ndim(samples) > 1 else results[0], self.statuses[0]

    def _listen(self, frames: np.ndarray) -> list[Blindness]:
        """Give each loop its row's frame. Only some methods need to hear of the dose."""
        decided = self._governor.decided
        if self._settings.canceller.method not in READS_LOW:
            decided = [each._replace(rose=False, novel=False) for each in decided]
        return [
            muscle.listen(frames[muscle.loop.emg], each, trusting=self._trusting)
            for muscle, each in zip(self._muscles, decided, strict=True)
        ]

    def idle(self, samples: ArrayLike, trigger: ArrayLike = False) -> np.ndarray:
        """The results of samples that come while disarmed, with a mask of other people's pulses."""
        self._rest()
        rows = np.atleast_2d(samples)
        first = self._first(rows)
        for muscle in self._muscles:
            muscle.inspect(rows[muscle.loop.emg], first)
        results = self._clean(rows, first | np.asarray(trigger, bool))
        for muscle in self._muscles:
            muscle.show(results[muscle.loop.emg], trusting=False)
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
    params.canceller.check(_fitted(settings))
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
    loops = params.loops
    hearing = length * (TURN_CLOCKS if loops > 1 else 1) + RMS_LATENCY + LAW_LATENCY
    return work + handing_on + loops * hearing + governor_latency(loops) + (loops > 1)
