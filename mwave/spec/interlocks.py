"""The rules between a host and a pulse: when the loop may arm, and when it must give up."""

from enum import Enum, IntFlag

from .fields import check_fields, declare, declared
from .stimulator import AMPLITUDE_BITS, WIDTH_BITS

#: Input that is still bad this long after it went bad, with no good frame between, is a fault.
#: Noticing and deciding take up to three periods more.
BLIND_MS = 400
#: Hum or noise that passes for effort this long is a fault. The canceller learns some hum sooner.
IMPURE_MS = 2_000
#: The eight codes at either end of the range are no signal. An unplugged converter gives them.
USABLE = range(-(2**15) + 8, 2**15 - 8)
#: The longest pulse on the trigger output.
MAX_TRIGGER_US = 500


class Unready(IntFlag):
    """Why arming is refused, faults apart: the bits of ``status.unready``."""

    NOT_LIVE = 1
    NO_STIMULUS = 2
    NO_PERIOD = 4
    LEAD_OFF = 8
    NO_SIGNAL = 16


class Blindness(IntFlag):
    """What was wrong with the input that raised the fault ``converter``: ``status.blindness``."""

    LEAD_OFF = 1
    NO_SIGNAL = 2
    LOOSE = 4
    REJECTED = 8
    HUM = 16
    NOISE = 32


class Rule(Enum):
    """Which writes a setting takes while the stimulator is armed."""

    FREE = "any"
    LOCKED = "none"
    AT_MOST = "at most"
    AT_LEAST = "at least"


@declared
class Ceiling:
    """The most that one person may get on a channel. While armed it can fall, but never rise."""

    width_us: int = declare(
        "The widest phase for this person, in microseconds; 0 is what stands at arming",
        0,
        2**WIDTH_BITS - 1,
        default=0,
        called="the ceiling's width in us",
    )
    amplitude: int = declare(
        "The highest amplitude code for this person; 0 is what stands at arming",
        0,
        2**AMPLITUDE_BITS - 1,
        default=0,
        called="the ceiling's amplitude code",
    )

    def __post_init__(self) -> None:
        check_fields(self)
