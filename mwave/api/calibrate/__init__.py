"""Set the closed loop's thresholds and gains from spans of rest and effort."""

from .signal import calibrate
from .stimulus import Stimulus
from .thresholds import Span

__all__ = ["Span", "Stimulus", "calibrate"]
