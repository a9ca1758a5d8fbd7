"""What stands between a controller and its pulses: the time limit, and triggered trains."""

from typing import Self

from .fields import check_fields, declare, declared
from .methods import Method
from .stimulator import WIDTH_BITS

#: The time above the baseline that a loop has unless it is told otherwise, and the most it can.
USUAL_LIMIT_MS = 20_000
MAX_LIMIT_MS = 3_600_000
#: Effort has ended once it has been seen to stay away for this long. A shorter gap is a dip.
REST_MS = 2_000
#: A loop that its limit has held for this long, without a rest, is a fault.
OVERTIME_MS = 10_000

#: A train's rise and fall are steps of the drive, with this many bits of fraction.
STEP_FRACTION = 6
STEP_ONE = 2**STEP_FRACTION
MAX_STEP = 2 ** (WIDTH_BITS + STEP_FRACTION) - 1
MAX_PERIODS = 2**14 - 1

#: These methods turn their output down while the M-wave grows, the more so to a size that they have
#: not met lately. The controller is told when its own drive has done that, and makes up for it.
READS_LOW = (Method.WIENER,)
#: The highest drive of late loses 2 to minus this power of itself in each period.
PEAK_SHIFT = 11

#: Clocks for the step of one loop's drive.
STEP_CLOCKS = 8


def governor_latency(loops: int) -> int:
    """Clocks from the controller's results until the orders that follow are on their way."""
    return 4 + STEP_CLOCKS * loops


@declared
class TrainSettings:
    """The train that effort starts. Without ``periods`` there is none: control is proportional.

    The drive rises towards ``full`` for ``periods``, falls to the baseline, and stays there for
    ``pause``. The next train needs an effort that began after this one was over.
    """

    periods: int = declare(
        "Periods from a train's start to its fall; 0 for proportional control",
        0,
        MAX_PERIODS,
        default=0,
    )
    rise: int = declare(
        f"The drive's step up in each period, in {STEP_ONE}ths", 1, MAX_STEP, default=MAX_STEP
    )
    fall: int = declare(
        f"The drive's step down in each period, in {STEP_ONE}ths", 1, MAX_STEP, default=MAX_STEP
    )
    pause: int = declare("Periods at the baseline after a train", 0, MAX_PERIODS, default=0)

    def __post_init__(self) -> None:
        check_fields(self)

    @classmethod
    def lasting(
        cls, seconds: float, *, rise_s: float, fall_s: float, pause_s: float, rate: float, span: int
    ) -> Self:
        """A train of ``seconds``, with its rise and its fall, at ``rate`` pulses a second.

        ``span`` is how far the full drive lies above the baseline.
        """
        if rise_s + fall_s > seconds:
            raise ValueError(
                f"a train of {seconds:g} s cannot hold a rise of {rise_s:g} s and a fall of "
                f"{fall_s:g} s"
            )
        up, down = (max(round(each * rate), 1) for each in (rise_s, fall_s))
        rise, fall = (max(-(-span * STEP_ONE // steps), 1) for steps in (up, down))
        # The last step of the fall reaches the baseline, so it is no part of the train.
        periods = max(round(seconds * rate) - down + 1, 1)
        return cls(periods=periods, rise=rise, fall=fall, pause=round(pause_s * rate))
