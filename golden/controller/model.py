"""The controller, bit for bit, a frame at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.controller import (
    EFFORT_ONE,
    GAIN_ONE,
    MAX_EFFORT,
    MAX_SMOOTHING,
    ControllerSettings,
)


class Result(NamedTuple):
    """The fields of the controller's ``o`` payload."""

    drive: int
    effort: int = 0
    active: bool = False
    rejected: bool = False


def frame_rms(values: ArrayLike) -> int:
    """The RMS of a frame's valid samples, in eighths of a step. A NaN counts as full scale."""
    sizes = np.fmin(np.abs(np.asarray(values, np.float32)[:MAX_LENGTH]), 2**15) * EFFORT_ONE
    eighths = np.fmin(sizes, MAX_EFFORT).astype(np.int64)
    return math.isqrt(int(eighths @ eighths) // len(eighths)) if len(eighths) else 0


class Model:
    """The control law, starting as the hardware does when it has just been enabled."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.forget()

    def forget(self) -> None:
        """Drop all effort, and return to the baseline at once."""
        self.result = Result(self.settings.baseline)
        self._previous = self._level = 0

    def frame(
        self, values: ArrayLike, *, railed: bool = False, rose: bool = False, novel: bool = False
    ) -> Result:
        """The result of a frame with these valid samples.

        It reads low if its pulse ``rose`` above the last, and more so if to a ``novel`` dose.
        """
        law, rms, before = self.settings, frame_rms(values), self.result
        if railed or rms > law.implausible:
            self.forget()
            self.result = self.result._replace(rejected=True)
            return self.result

        lesser, greater = sorted((rms, self._previous))
        heard, self._previous = (
            (greater if rose and before.active else lesser) << MAX_SMOOTHING,
            rms,
        )
        if novel and before.active and greater <= MAX_EFFORT // 2:
            heard *= 2
        self._level += (heard - self._level) >> law.smoothing
        effort = self._level >> MAX_SMOOTHING
        active = effort > (law.off if before.active else law.on)
        boost = (effort - law.off) * law.gain // (EFFORT_ONE * GAIN_ONE) if active else 0
        target = min(law.baseline + boost, law.full)
        drive = min(max(target, before.drive - law.slew), before.drive + law.slew)
        self.result = Result(drive, effort, active)
        return self.result
