"""The canceller at three levels: float64, bit-exact binary32, and clock by clock."""

from .cell import CellSchedule, Element
from .fit import Fit
from .model import Model, Reference
from .schedule import FitWord, Result, Sample, Schedule

__all__ = [
    "CellSchedule",
    "Element",
    "Fit",
    "FitWord",
    "Model",
    "Reference",
    "Result",
    "Sample",
    "Schedule",
]
