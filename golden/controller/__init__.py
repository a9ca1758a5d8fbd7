"""Models of the controller, its governor, and the monitors of its input."""

from .electrode import Electrode
from .model import Model, Result, frame_rms
from .purity import Purity
from .reference import Reference
from .schedule import Schedule

__all__ = ["Electrode", "Model", "Purity", "Reference", "Result", "Schedule", "frame_rms"]
