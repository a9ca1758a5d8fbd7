"""The whole framer, bit for bit."""

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.framer import FramerSettings, Role, Sync

from .cutter import Cutter
from .detector import Detector, Pulse
from .guard import Guard
from .hum import HumRemover
from .offset import OffsetRemover

#: The framer's output. ``blank`` samples are 0 and not valid, in a frame or outside one.
FRAMED = np.dtype(
    [("value", np.int16)]
    + [(flag, bool) for flag in ("stimulated", "blank", "last", "restart", "spoilt", "railed")]
)


class Model:
    """Call :meth:`run` chunk by chunk. It holds back the newest ``settings.delay`` samples.

    ``hold`` is that of its `OffsetRemover`.
    """

    def __init__(self, settings: FramerSettings, *, hold: bool = False) -> None:
        self._settings = settings
        self._detector = Detector(settings)
        self._cutter = Cutter(settings)
        self._guard = Guard(settings)
        self._hum = HumRemover(settings)
        self._offset = OffsetRemover(settings, hold=hold)
        self._time = 0  # Of the oldest sample held back.
        self._samples = np.zeros(0, np.int16)
        self._missing = np.zeros(0, bool)
        self._pulses: list[Pulse] = []

    def run(
        self, samples: ArrayLike, trigger: ArrayLike | None = None, missing: ArrayLike | None = None
    ) -> np.ndarray:
        """A :data:`FRAMED` record for each sample that leaves. The other two inputs are masks."""
        values, cut = self.cut(samples, trigger, missing)
        values = self._hum.run(values, cut)
        framed = np.zeros(len(cut), FRAMED)
        framed["value"], framed["railed"] = self._offset.run(values, cut["role"])
        framed["stimulated"] = cut["role"] <= Role.TAIL
        framed["blank"] = ~np.isin(cut["role"], (Role.RESPONSE, Role.TAIL, Role.FREE))
        for flag in ("last", "restart", "spoilt"):
            framed[flag] = cut[flag]
        return framed

    def cut(
        self, samples: ArrayLike, trigger: ArrayLike | None = None, missing: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """In place of :meth:`run`, the samples as they leave the guard, and each one's role."""
        values = np.asarray(samples, np.int16)
        absent = np.zeros(len(values), bool) if missing is None else np.asarray(missing, bool)
        if self._settings.sync is Sync.AUTO:
            self._pulses += self._detector.run(values, absent)
        elif self._settings.sync is Sync.TRIGGER and trigger is not None:
            times = np.flatnonzero(trigger) + self._time + len(self._samples)
            self._pulses += [Pulse(time, False) for time in times.tolist()]

        values = np.concatenate([self._samples, values])
        absent = np.concatenate([self._missing, absent])
        count = max(len(values) - self._settings.delay + self._settings.guard_before, 0)
        self._samples, self._missing = values[count:], absent[count:]

        starts, changed = np.zeros((2, count + 1), bool)
        origin = self._time + self._settings.lead
        for time, change in self._pulses:
            if 0 <= time - origin <= count:
                starts[time - origin], changed[time - origin] = True, change
        self._pulses = [pulse for pulse in self._pulses if pulse.time - origin >= count]
        self._time += count

        cut = self._cutter.run(starts, changed, absent[:count])
        return self._guard.run(values[:count], cut)
