"""Set the closed loop's thresholds and gains from spans of rest and effort."""

from .signal import calibrate
from .sitting import Span
from .stimulus import Stimulus

__all__ = ["Span", "Stimulus", "calibrate"]
