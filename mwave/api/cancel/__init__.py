"""Remove the stimulation response from a recording, or from a stream."""

from .result import Cancellation
from .stream import CancelStream, Cleaned
from .validity import Reason
from .whole import cancel

__all__ = ["CancelStream", "Cancellation", "Cleaned", "Reason", "cancel"]
