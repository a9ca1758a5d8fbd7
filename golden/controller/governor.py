"""The governor, bit for bit, a period at a time: time limits, trains, and loops that block."""

from collections.abc import Sequence
from typing import NamedTuple

from mwave.spec.governor import MAX_STEP, OVERTIME_MS, PEAK_SHIFT, REST_MS, STEP_FRACTION
from mwave.spec.interlocks import IMPURE_MS, Blindness
from mwave.spec.loop import Loop

from .model import Result


class Heard(NamedTuple):
    """A loop's latest result, whether valid samples were ``seen``, and what was impure in them."""

    result: Result
    seen: bool = False
    impurity: Blindness = Blindness(0)


class Decided(NamedTuple):
    """The fields of the ``decided`` port, for one loop."""

    drive: int
    raised: bool
    limited: bool
    blocked: bool
    rose: bool
    novel: bool


class Trip(NamedTuple):
    """Why a loop ends the stimulation."""

    impurity: Blindness
    time_limit: bool


class TimeLimit:
    """Counts a loop's milliseconds above its baseline, until its effort has ended."""

    def __init__(self) -> None:
        self._spent = self._calm = self._overtime = 0
        self._warned = False

    def spent(self, limit_ms: int) -> bool:
        """Whether the limit has been reached."""
        return self._spent >= limit_ms

    def exceeded(self, limit_ms: int) -> bool:
        """Whether effort has gone on too long after that, or has come back to it too soon."""
        return self._overtime >= OVERTIME_MS or (self._warned and self.spent(limit_ms))

    def period(self, ms: int, limit_ms: int, *, raised: bool, calm: bool, spared: bool) -> None:
        """Let ``ms`` pass. Only a period that is ``calm`` has been seen to be free of effort."""
        if calm:
            if self._calm < REST_MS <= self._calm + ms:
                self._warned, self._spent, self._overtime = self.spent(limit_ms), 0, 0
            self._calm += ms
            self._warned &= self._calm < OVERTIME_MS
            return
        self._calm, used = 0, min(ms * raised, max(limit_ms - self._spent, 0))
        self._spent += ms * raised
        self._overtime += (ms - used) * (self.spent(limit_ms) and not spared)


class Shaper:
    """Moves a loop's drive after its controller's, or through a train.

    The last step ``rose`` if it raised the drive, and was ``novel`` if to above any of late.
    """

    def __init__(self) -> None:
        self._primed = False
        self._level = self._left = self._pause = 0
        self.drop()

    def drop(self) -> None:
        """Return to the baseline at once, with a canceller that is to start afresh."""
        self.raised = self.rose = self.novel = False
        self._peak = 0

    @property
    def drive(self) -> int:
        """It means nothing unless ``raised``."""
        return self._level >> STEP_FRACTION

    def wants(self, loop: Loop, active: bool) -> bool:
        """Whether it would be above the baseline after the next step."""
        may_start = not loop.train.periods or (self._primed and self._pause <= 1)
        return self.raised or (active and may_start)

    def step(self, loop: Loop, result: Result, *, allowed: bool, seen: bool) -> None:
        """Take a frame's result. Unless ``allowed``, the drive is the baseline at once."""
        law, train, was_raised = loop.controller, loop.train, self.raised
        floor = law.baseline << STEP_FRACTION
        level, left = (self._level, self._left) if was_raised else (floor, train.periods)
        target, up, down = result.drive, law.slew << STEP_FRACTION, MAX_STEP
        if train.periods:
            target, up, down = law.full if left else law.baseline, train.rise, train.fall
        self._level = min(max(target << STEP_FRACTION, level - down), level + up)
        self.raised, self._left = allowed and self._level > floor, max(left - 1, 0)
        self.rose = self.raised and self._level > level
        self.novel = self.rose and self._level > self._peak
        self._peak = self._level if self.novel else self._peak - (self._peak >> PEAK_SHIFT)
        if self.raised:
            self._primed, self._pause = False, train.pause
        elif not was_raised:
            self._primed |= seen and not result.active
            self._pause = max(self._pause - 1, 0)


class Governor:
    """Call :meth:`trigger` as each period starts, and :meth:`step` after its frame.

    ``loops`` are their settings, which may change. ``spared`` is as the port of that name.
    """

    def __init__(self, loops: Sequence[Loop]) -> None:
        self.loops, self.spared = loops, False
        self._shapers, self._limits = [Shaper() for _ in loops], [TimeLimit() for _ in loops]
        self._barred = self._blocked = [False] * len(loops)
        self._impure_ms = 0

    @property
    def decided(self) -> list[Decided]:
        """What the next period gets."""
        found = []
        for loop, shaper, limit, blocked in zip(
            self.loops, self._shapers, self._limits, self._blocked, strict=True
        ):
            limited = limit.spent(loop.limit_ms)
            raised = shaper.raised and (self.spared or not limited)
            drive = shaper.drive if raised else loop.controller.baseline
            found.append(Decided(drive, raised, limited, blocked, shaper.rose, shaper.novel))
        return found

    def drop(self) -> None:
        """Return every loop to its baseline at once."""
        for shaper in self._shapers:
            shaper.drop()

    def trigger(self, heard: Sequence[Heard], ms: int) -> list[Trip]:
        """Start a period in which ``ms`` milliseconds begin. Returns each loop's reasons not to."""
        decided, trips = self.decided, []
        for loop, limit, last, now in zip(self.loops, self._limits, heard, decided, strict=True):
            impurity = last.impurity if self._impure_ms >= IMPURE_MS else Blindness(0)
            trips.append(Trip(impurity, limit.exceeded(loop.limit_ms) and not self.spared))
            calm = last.seen and not (last.result.active or now.raised)
            limit.period(ms, loop.limit_ms, raised=now.raised, calm=calm, spared=self.spared)
        self._barred = [now.limited and not self.spared for now in decided]
        self._impure_ms = (self._impure_ms + ms) * any(last.impurity for last in heard)
        return trips

    def step(self, heard: Sequence[Heard]) -> None:
        """Settle each loop's next drive."""
        each = list(zip(self.loops, self._shapers, heard, strict=True))
        wants = [
            shaper.wants(loop, last.result.active) and not (barred or last.impurity)
            for (loop, shaper, last), barred in zip(each, self._barred, strict=True)
        ]
        self._blocked = self._arbitrate(wants)
        for (loop, shaper, last), wanted, blocked in zip(each, wants, self._blocked, strict=True):
            shaper.step(loop, last.result, allowed=wanted and not blocked, seen=last.seen)

    def _arbitrate(self, wants: Sequence[bool]) -> list[bool]:
        """Who is blocked. Of two that block each other the earlier stays, or the lower in a tie."""
        loops = range(len(self.loops))
        blocks = [[bool(loop.blocks >> other & 1) for other in loops] for loop in self.loops]
        shut = [any(self._shapers[j].raised and blocks[j][i] for j in loops) for i in loops]
        free = [wants[i] and not shut[i] for i in loops]
        return [
            shut[i] or any(free[j] and blocks[j][i] and not (blocks[i][j] and i < j) for j in loops)
            for i in loops
        ]
