"""The governor, bit for bit, a period at a time: time limits, trains, and loops that block."""

from collections.abc import Sequence
from typing import NamedTuple

from mwave.spec.governor import MAX_STEP, OVERTIME_MS, REST_MS, STEP_FRACTION
from mwave.spec.loop import Loop

from .model import Result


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
        self._spent += used
        self._overtime += (ms - used) * (self.spent(limit_ms) and not spared)


class Shaper:
    """Moves a loop's drive after its controller's, or through a train."""

    def __init__(self) -> None:
        self.raised = self._primed = False
        self._level = self._left = self._pause = 0

    def drive(self, loop: Loop) -> int:
        return self._level >> STEP_FRACTION if self.raised else loop.controller.baseline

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
        if self.raised:
            self._primed, self._pause = False, train.pause
        elif not was_raised:
            self._primed |= seen and not result.active
            self._pause = max(self._pause - 1, 0)


class Verdict(NamedTuple):
    """What is allowed to each loop."""

    allowed: list[bool]
    blocked: list[bool]


def arbitrate(loops: Sequence[Loop], raised: Sequence[bool], wants: Sequence[bool]) -> Verdict:
    """Who may be above their baselines next. Of two that block each other, the earlier stays.

    If both begin at once, it is the one with the lower number.
    """
    numbers = range(len(loops))
    blocks = [[bool(loop.blocks >> other & 1) for other in numbers] for loop in loops]
    shut = [any(raised[j] and blocks[j][i] for j in numbers) for i in numbers]
    free = [wants[i] and not shut[i] for i in numbers]
    blocked = [
        shut[i] or any(free[j] and blocks[j][i] and not (blocks[i][j] and i < j) for j in numbers)
        for i in numbers
    ]
    return Verdict([wants[i] and not blocked[i] for i in numbers], blocked)
