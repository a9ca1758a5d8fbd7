"""What each of an armed board's loops is doing."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from mwave.link.feed import Batch, Decision
from mwave.spec.controller import EFFORT_ONE

from .feed import LoopState, Muscle

#: A loop is doing the first of these whose flag it has.
_DOING = {
    "recovering": "Held: bad signal",
    "impure": "Held: bad signal",
    "limited": "Time limit: relax to go on",
    "blocked": "Blocked by another muscle",
    "raised": "Above the baseline",
}
_RESTING = "At the baseline"


class Loops:
    """Follows the loops of ``muscles``, and tells ``event`` of their time limits."""

    def __init__(self, muscles: Sequence[Muscle], event: Callable[[str, int], None]) -> None:
        self._muscles, self._event = muscles, event
        self._latest: dict[int, Decision] = {}

    @property
    def states(self) -> tuple[LoopState | None, ...]:
        """Each loop's, while it is armed."""
        return tuple(_state(self._latest.get(n), muscle) for n, muscle in enumerate(self._muscles))

    @property
    def doubted(self) -> list[int]:
        """The channels whose loops reject their signal."""
        bad = (x.loop for x in self._latest.values() if x.recovering or x.impure)
        return [self._muscles[number].channel for number in bad]

    def follow(self, batch: Batch) -> NDArray[np.floating]:
        """Each loop's effort at each sample of ``batch``, in converter steps."""
        effort = np.zeros((len(self._muscles), batch.records.shape[1]))
        for number, decision in self._latest.items():
            effort[number] = decision.effort
        for decision in batch.decisions:
            if decision.loop < len(self._muscles):
                effort[decision.loop, max(decision.sample - batch.first, 0) :] = decision.effort
                self._take(decision)
        if batch.statuses and not batch.statuses[-1].armed:
            effort[:, max(batch.statuses[-1].sample - batch.first, 0) :] = 0
            self._latest = {}
        return effort / EFFORT_ONE

    def _take(self, decision: Decision) -> None:
        before, name = self._latest.get(decision.loop), self._muscles[decision.loop].name
        if decision.limited != bool(before and before.limited):
            label = "time limit" if decision.limited else "time limit ended"
            self._event(f"{label}: {name}" if name else label, decision.sample)
        self._latest[decision.loop] = decision


def _state(decision: Decision | None, muscle: Muscle) -> LoopState | None:
    if decision is None:
        return None
    resting = "" if muscle.on is None else _RESTING  # In a calibration the host moves the dose.
    doing = next((words for flag, words in _DOING.items() if getattr(decision, flag)), resting)
    return LoopState(decision.effort / EFFORT_ONE, doing, decision.limited)
