"""The control law in float64, with nothing rounded."""

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.controller import EFFORT_ONE, GAIN_ONE, ControllerSettings


class Reference:
    """``effort`` is in converter steps."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.drive = float(settings.baseline)
        self.effort = self._previous = 0.0
        self.active = False

    def frame(self, values: ArrayLike, *, rose: bool = False, novel: bool = False) -> float:
        """The drive after a frame with these valid samples."""
        law, samples = self.settings, np.asarray(values, dtype=float)
        on, off, gain = law.on / EFFORT_ONE, law.off / EFFORT_ONE, law.gain / GAIN_ONE
        rms = float(np.sqrt(np.mean(samples**2))) if samples.size else 0.0
        heard = (max if rose and self.active else min)(rms, self._previous)
        heard *= 2 if novel and self.active else 1
        self.effort += (heard - self.effort) / 2**law.smoothing
        self._previous = rms
        self.active = self.effort > (off if self.active else on)
        target = min(law.baseline + self.active * gain * (self.effort - off), law.full)
        self.drive += float(np.clip(target - self.drive, -law.slew, law.slew))
        return self.drive
