"""What the velocity estimator is built with, what it is told at run time, and its formats."""

import math
from enum import Enum, IntEnum
from typing import Self

from .checks import check_range
from .fields import Named, check_fields, declare, declared

MIN_BLOCK = 64
MAX_BLOCK = 2048
MAX_SMOOTHING = 15
SCALE_BITS = 24
SPEED_BITS = 16

#: Fraction bits of a delay, of an agreement, and of a base-2 logarithm.
FRACTION = 8
#: Further fraction bits that a sum gains when it becomes a mean.
MEAN_FRACTION = 4
#: Logarithms, relative to the channels' deviations, saturate at plus and minus this.
LOG_RANGE = 16
#: The floor that prevents log 0 in ``md``: no residual counts as less than 2 to this power.
LOG_FLOOR = -8
#: The tables of ``|x|^p`` and of alpha have this many entries, over 32 octaves and variance 16.
TABLE_SIZE = 1024
VARIANCE_RANGE = 16
POWER_PEAK = 65535
ALPHA_FRACTION = 14
#: The median absolute deviation of a Gaussian whose RMS is 1.
GAUSSIAN_DEVIATION = 0.6745

#: A peak is trusted when the channels' signs agree at least this well there (-1 to 1), and when
#: agreement^2 x swings reaches SIGNIFICANCE. Unrelated channels do that in under 1% of blocks.
MIN_AGREEMENT = 0.25
SIGNIFICANCE = 6
#: A channel is inverted when the signs disagree somewhere by this much more than they agree.
INVERSION_MARGIN = 0.0625

#: Clocks that a lag takes besides its pass and its smoothing, and a block besides its lags.
LAG_OVERHEAD = 77
BLOCK_OVERHEAD = 88

_SMOOTHING_SECONDS = 0.25e-3
_SHORTEST_BLOCK_SECONDS = 0.05


class Estimator(Enum):
    """A way to score a lag. The value is its code on the ``settings`` port."""

    FNOC = 0
    MD = 1
    XCORR = 2

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, name: "str | Estimator") -> "Estimator":
        """The estimator that the command line calls ``name``."""
        found = {str(each): each for each in cls}.get(str(name))
        if found is None:
            raise ValueError(f"unknown method {name!r}: choose from fnoc, md, xcorr")
        return found


class Verdict(IntEnum):
    """Why a block was rejected. The lowest that applies is given."""

    ACCEPTED = 0
    SILENT = 1
    INVERTED = 2
    NO_PEAK = 3
    TOO_FAST = 4
    TOO_SLOW = 5


@declared
class VelocitySettings:
    """Run-time settings. The defaults are the paper's: 8,192 Hz, 15 mm, blocks of 512."""

    method: Named[Estimator, str] = declare("How a lag is scored", default=Estimator.FNOC)
    length: int = declare(
        "Samples in a block", MIN_BLOCK, MAX_BLOCK, default=512, called="block length"
    )
    reach: int = declare(
        "The longest lag searched, either way; with the smoothing, at most half a block",
        1,
        MAX_BLOCK // 2,
        default=83,
        within=lambda search: (1, search.length // 2 - search.smoothing),
    )
    smoothing: int = declare(
        "Passes of [1 2 1] / 4 over the lags' scores", 0, MAX_SMOOTHING, default=8
    )
    scale: int = declare(
        "The speed of a one-sample delay: the spacing in mm times the sampling rate in Hz",
        1,
        2**SCALE_BITS - 1,
        default=122_880,
    )
    slowest: int = declare(
        "Slower blocks are rejected, in mm/s",
        1,
        2**SPEED_BITS - 1,
        default=1_500,
        within=lambda search: (1, search.fastest),
        called="the slowest speed in mm/s",
    )
    fastest: int = declare(
        "Faster blocks are rejected, in mm/s",
        1,
        2**SPEED_BITS - 1,
        default=10_000,
        called="the fastest speed in mm/s",
    )

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def lags(self) -> range:
        """The lags that are scored. Smoothing uses up those beyond ``reach``."""
        return range(-self.reach - self.smoothing, self.reach + self.smoothing + 1)

    @classmethod
    def for_electrodes(
        cls,
        fs: float,
        spacing_mm: float,
        *,
        method: str | Estimator = Estimator.FNOC,
        length: int | None = None,
        slowest: float = 1.5,
        fastest: float = 10.0,
    ) -> Self:
        """Settings that cover speeds from ``slowest`` to ``fastest``, here in m/s."""
        for name, value in (("the sampling rate", fs), ("the spacing", spacing_mm)):
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be a positive number, not {value!r}")
        if not 0.001 <= slowest < fastest <= 65:
            raise ValueError(
                f"possible speeds must rise within 0.001 to 65 m/s, not {slowest:g} to {fastest:g}"
            )
        longest = spacing_mm * fs / (1000 * slowest)
        described = f"at {fs:g} Hz and {spacing_mm:g} mm, {slowest:g} m/s is {longest:.3g} samples"
        if longest < 1:
            raise ValueError(f"{described}, too short a delay to measure: is the spacing in mm?")
        reach = int(min(longest, MAX_BLOCK)) + 2
        # Each pass adds half a squared sample to the variance of the smoothing kernel.
        smoothing = round(min(max(2 * (_SMOOTHING_SECONDS * fs) ** 2, 2), MAX_SMOOTHING))
        if length is None:
            wanted = max(512, _SHORTEST_BLOCK_SECONDS * fs, 4 * (reach + smoothing))
            length = min(2 ** math.ceil(math.log2(wanted)), MAX_BLOCK)
        check_range("block length", length, MIN_BLOCK, MAX_BLOCK)
        if reach + smoothing > length // 2:
            raise ValueError(
                f"{described}, too long a delay for blocks of {length}: "
                f"use a longer block (up to {MAX_BLOCK}) or raise the slowest speed"
            )
        return cls(
            method=Estimator.named(method),
            length=length,
            reach=reach,
            smoothing=smoothing,
            scale=round(spacing_mm * fs),
            slowest=round(1000 * slowest),
            fastest=round(1000 * fastest),
        )


@declared
class VelocityParams:
    """Build parameters."""

    max_length: int = declare(
        "The longest block, in samples", MIN_BLOCK, MAX_BLOCK, default=MAX_BLOCK
    )
    power: float = declare(
        "The exponent of the delay estimator `fnoc`, between -0.5 and 0", default=-0.1
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if not -0.5 < self.power < 0:
            raise ValueError(f"power must lie between -0.5 and 0, not {self.power!r}")
