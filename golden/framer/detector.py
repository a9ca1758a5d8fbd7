"""Finds stimulation pulses by their artefact.

1. An *edge* is a slope that is over 8 times the running median slope, or over the setting ``lone``,
   and that no other replaces within half a period. A later slope must be twice as steep to replace
   it, so the first edge of a clipped or ringing artefact wins.
2. Within a sample of where a pulse is due, a slope of the same sign counts double, which keeps
   every frame on the same edge. After a pulse, 4 times the median is enough there. The detector
   goes on expecting pulses at those times until more than three have been missed.
3. An edge is a *pulse* if it came where one was due, if it is over ``lone``, or if another edge
   lies one period before or after it, give or take a 32nd of a period plus one sample.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.spec.framer import CREST_SHIFT, FIRST_LEVEL, LEVEL_SHIFT, PAUSE, FramerSettings


class Pulse(NamedTuple):
    #: Its sample, counted from reset.
    time: int
    #: Over twice as steep as any since the last change, or off the beat and under half as steep.
    changed: bool


class _Edge(NamedTuple):
    time: int
    falling: bool = False
    #: What a later slope must beat to replace it. 0 once it stands.
    score: int = 0
    #: It came where the pulse before foretold.
    expected: bool = False
    lone: bool = False


class Detector:
    """Call :meth:`run` chunk by chunk. It reports a pulse within ``settings.delay`` samples."""

    def __init__(self, settings: FramerSettings) -> None:
        self._settings = settings
        self._time = 0
        self._previous, self._previous_missing = 0, True
        self._level = max(FIRST_LEVEL, settings.floor) << LEVEL_SHIFT  # The median slope.
        self._best = self._latest = _Edge(-PAUSE * settings.period - settings.hold)
        self._height = 0  # The steepest slope since the best edge.
        self._locked = self._changed = False  # Of the latest edge that stood.
        self._steepest = 0

    def run(self, samples: NDArray[np.integer], missing: NDArray[np.bool_]) -> list[Pulse]:
        """The pulses that these samples establish."""
        values = np.concatenate([[self._previous], samples]).astype(np.int64)
        absent = np.concatenate([[self._previous_missing], missing])
        self._previous, self._previous_missing = values[-1], absent[-1]
        changes = np.diff(values).tolist()
        for unknown in np.flatnonzero(absent[1:] | absent[:-1]).tolist():
            changes[unknown] = None
        return self.follow(changes)

    def follow(self, changes: list[int | None]) -> list[Pulse]:
        """As :meth:`run`, given the step to each sample from the one before: None beside a gap."""
        hold, lone = self._settings.hold, self._settings.lone
        floor = self._settings.floor << LEVEL_SHIFT
        level, height, stands_at = self._level, self._height, self._best.time + hold
        pulses: list[Pulse] = []

        for time, change in enumerate(changes, self._time):
            slope, threshold = abs(change or 0), level >> (LEVEL_SHIFT - CREST_SHIFT)
            steep = 2 * slope > threshold or slope > lone
            if steep and change and self._contend(time, change, threshold):
                height, stands_at = slope, time + hold
            if time == stands_at:
                pulses += self._judge(height)
            if change is None:
                continue
            if slope > height:
                height = slope
            step = level >> LEVEL_SHIFT
            level += step if slope > step else -step
            if level < floor:
                level = floor

        self._time += len(changes)
        self._level, self._height = level, height
        return pulses

    def _contend(self, time: int, change: int, threshold: int) -> bool:
        """Make this slope the best edge, if it is. It has passed half the threshold."""
        settings, best, slope = self._settings, self._best, abs(change)
        since = time - self._latest.time
        due = since - settings.hold < PAUSE * settings.period and (since + 1) % settings.period <= 2
        expected, lone = due and self._locked, slope > settings.lone
        # Counting double where a pulse is due keeps to the same edge of the artefact.
        score = 2 * slope if due and (change < 0) == self._latest.falling else slope
        # Once the slope has stopped rising, only a far steeper edge replaces it: the first edge
        # of an artefact is the pulse, and the later ones move with the response.
        bar = best.score if time == best.time + 1 else 2 * best.score
        wins = score > bar and (expected or lone or slope > threshold)
        if wins:
            self._best = _Edge(time, change < 0, score, expected, lone)
        return wins

    def _judge(self, height: int) -> list[Pulse]:
        """The best edge stands. It establishes itself, the edge before, both or neither."""
        edge, before = self._best, self._latest
        on_time = abs(edge.time - before.time - self._settings.period) <= self._settings.tolerance
        confirms = on_time and not self._locked
        pulses = [Pulse(before.time, self._changed)] if confirms else []

        stronger, weaker = height > 2 * self._steepest, 2 * height < self._steepest
        on_beat = on_time or edge.expected
        self._changed = not confirms and (stronger or (weaker and not on_beat))
        self._locked = on_beat or edge.lone
        self._best = self._latest = edge._replace(score=0)
        if self._locked:
            pulses.append(Pulse(edge.time, self._changed))
            self._steepest = height if self._changed or confirms else max(height, self._steepest)
        return pulses
