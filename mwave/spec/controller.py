"""What the controller and the electrode monitor are told at run time."""

from dataclasses import replace
from typing import Self

from .fields import check_fields, declare, declared
from .stimulator import WIDTH_BITS

#: Effort is unsigned fixed point: ``EFFORT_ONE`` is an RMS of one converter step.
EFFORT_BITS = 18
EFFORT_FRACTION = 3
EFFORT_ONE = 2**EFFORT_FRACTION
MAX_EFFORT = 2**EFFORT_BITS - 1

#: A gain of ``GAIN_ONE`` adds one microsecond, or one amplitude code, for each step of effort.
GAIN_BITS = 18
GAIN_FRACTION = 12
GAIN_ONE = 2**GAIN_FRACTION

MAX_SMOOTHING = 7
MAX_DRIVE = 2**WIDTH_BITS - 1
MAX_CYCLE = 255
#: No swing is larger: it turns ``hum`` and ``wild`` off.
NO_SWING = 2**16 - 1

#: Both 50 and 60 Hz, with all their harmonics, repeat after this many seconds.
MAINS_REPEAT_S = 0.1
MAX_LAG = 2**11 - 1
#: Shares of the loud samples are counted in this many parts.
SHARES = 32
#: EMG repeats its sign after the lag for half of them, and hum for nine in ten.
HUM_SHARE = 21
#: A test's tally is carried at this many times the lag, and loses so much with each calm sample.
VERDICT_LAGS = 12
CALM_WEIGHT = 2
#: Below this sampling rate, EMG itself changes sign nearly as often as noise does.
_AMPLE_HZ = 1_800

#: Clocks from taking a frame's last sample to its RMS, and from there to the drive.
RMS_LATENCY = 55
LAW_LATENCY = 15
#: Clocks from a sample to ``non_finite``, and from a window's last sample to ``suspect``.
NON_FINITE_LATENCY = 1
ELECTRODE_LATENCY = 7
#: Clocks from a frame's last sample to the verdict on its purity.
PURITY_LATENCY = 5
#: Clocks that each of several loops has the controller for, to take one sample.
TURN_CLOCKS = 11


@declared
class ControllerSettings:
    """The control law: the drive is ``baseline + gain * (effort - off)``, and at most ``full``.

    Effort is the smoothed RMS, in eighths of a converter step.
    """

    on: int = declare(
        "The effort above which the drive rises", 0, MAX_EFFORT, called="the on threshold"
    )
    off: int = declare(
        "The effort at which the drive is back to the baseline; at most `on`",
        0,
        MAX_EFFORT,
        within=lambda law: (0, law.on),
        called="the off threshold",
    )
    gain: int = declare(
        "Drive for each converter step of effort over `off`, in 4096ths", 0, 2**GAIN_BITS - 1
    )
    baseline: int = declare(
        "The drive at rest; at most `full`",
        0,
        MAX_DRIVE,
        default=100,
        within=lambda law: (0, law.full),
    )
    full: int = declare("The highest drive", 0, MAX_DRIVE, default=300)
    slew: int = declare("The drive's largest change from pulse to pulse", 1, MAX_DRIVE, default=20)
    smoothing: int = declare(
        "Effort's time constant is 2 to this power of frames", 0, MAX_SMOOTHING, default=2
    )
    implausible: int = declare(
        "An RMS above this, in eighths of a step, is no muscle's work and rejects its frame",
        0,
        MAX_EFFORT,
        default=MAX_EFFORT,
        within=lambda law: (law.on, MAX_EFFORT),
    )

    def __post_init__(self) -> None:
        check_fields(self)


@declared
class ElectrodeSettings:
    """How a bad electrode is known. A *swing* is the change over half a mains cycle, in steps.

    ``wild`` asks for seven swings in eight because an M-wave leaves more calm than that. ``lag``
    and ``crossings`` judge the cleaned signal, while it passes for effort: see :meth:`sampled_at`.
    """

    cycle: int = declare(
        "Samples in a mains cycle", 2, MAX_CYCLE, called="samples in a mains cycle"
    )
    flat: int = declare(
        "Stuck if most swings are below this; 0 turns the test off", 0, NO_SWING, default=0
    )
    hum: int = declare(
        "Floating if most swings are above this, and the whole cycle undoes them",
        0,
        NO_SWING,
        default=NO_SWING,
    )
    wild: int = declare(
        "Floating if over seven swings in eight are above this", 0, NO_SWING, default=NO_SWING
    )
    lag: int = declare(
        "Samples in 100 ms: effort whose loud samples repeat their signs after it is hum",
        16,
        MAX_LAG,
        default=200,
        since=3,
    )
    crossings: int = declare(
        f"Effort is noise if over this many in {SHARES} of its loud samples have just changed sign",
        1,
        SHARES - 1,
        default=11,
        since=3,
    )

    def __post_init__(self) -> None:
        check_fields(self)

    def sampled_at(self, fs: float) -> Self:
        """These settings with the ``lag`` and the ``crossings`` for ``fs`` samples a second."""
        crossings = ElectrodeSettings.crossings if fs >= _AMPLE_HZ else SHARES // 2 - 2
        return replace(self, lag=round(MAINS_REPEAT_S * fs), crossings=crossings)
