"""Float formats, rounding directions, exception flags, and the latencies of the float units."""

from dataclasses import dataclass
from enum import Enum, IntFlag

from .checks import check_range
from .fields import Named, check_fields, declare, declared


@dataclass(frozen=True)
class Format:
    """An IEEE-754 binary format, no wider than binary32."""

    exponent_bits: int = declare("Bits in the exponent", 2, 8, default=8)
    fraction_bits: int = declare("Bits in the fraction", 2, 23, default=23)

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def width(self) -> int:
        return 1 + self.exponent_bits + self.fraction_bits

    @property
    def precision(self) -> int:
        """Bits in a significand, the hidden one included."""
        return self.fraction_bits + 1

    @property
    def bias(self) -> int:
        return (1 << self.exponent_bits - 1) - 1

    @property
    def max_exponent(self) -> int:
        """The exponent field of infinities and NaNs."""
        return (1 << self.exponent_bits) - 1

    @property
    def infinity(self) -> int:
        return self.max_exponent << self.fraction_bits

    @property
    def nan(self) -> int:
        """The one NaN that the units produce: positive, quiet, with no payload."""
        return self.infinity | 1 << self.fraction_bits - 1


BINARY32 = Format(8, 23)
BINARY16 = Format(5, 10)

#: The narrowest and the widest integers that the conversions take.
INTEGER_BITS = (2, 32)


class Rounding(Enum):
    """IEEE-754's rounding directions, numbered as in SoftFloat and RISC-V."""

    NEAREST = 0  #: To the nearest, and a tie to the even one.
    ZERO = 1
    DOWN = 2  #: Towards minus infinity.
    UP = 3
    AWAY = 4  #: To the nearest, and a tie away from zero.

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, name: "str | Rounding") -> "Rounding":
        """The direction that the command line calls ``name``."""
        by_name = {str(each): each for each in cls}
        if str(name) not in by_name:
            raise ValueError(f"unknown rounding {name!r}: choose from {', '.join(by_name)}")
        return by_name[str(name)]


@declared
class UnitParams(Format):
    """The build parameters of an exported float unit: its format, and these."""

    rounding: Named[Rounding, str] = declare(
        "The direction of rounding. A tie goes to even with `nearest`, and from zero with `away`",
        default=Rounding.NEAREST,
    )
    flush_to_zero: bool = declare("Read and write subnormals as zero", default=False)
    axi: bool = declare("Give the unit AXI4-Stream ports, with back-pressure", default=False)

    @property
    def fmt(self) -> Format:
        return Format(self.exponent_bits, self.fraction_bits)


@declared
class ConverterParams(UnitParams):
    """The build parameters of an exported conversion to or from integers."""

    integer_bits: int = declare("Bits in the signed integer", *INTEGER_BITS, default=32)


@declared
class RecurrenceParams(UnitParams):
    """The build parameters of an exported divider or square root."""

    pipelined: bool = declare("Give a result on every clock, with a stage a digit", default=False)


class Relation(IntFlag):
    """How one float stands to another. Exactly one holds, and a NaN is unordered with anything."""

    LESS = 1
    EQUAL = 2
    GREATER = 4
    UNORDERED = 8


class Flag(IntFlag):
    """IEEE-754 exceptions, in Berkeley TestFloat's bit positions."""

    INEXACT = 1
    UNDERFLOW = 2
    OVERFLOW = 4
    DIVIDE_BY_ZERO = 8
    INVALID = 16


ADD_LATENCY = 7
MUL_LATENCY = 7
FLUSHING_MUL_LATENCY = 4
FMA_LATENCY = 16
COMPARE_LATENCY = 2
TO_INT_LATENCY = 5
#: From an integer of up to 16 bits. A wider one takes a clock more.
CONVERT_LATENCY = 3

#: The divider normalises a subnormal operand by this many bits a clock, then by single bits.
DIV_LEAP = 5
#: The square root does the same in pairs of bits.
SQRT_LEAP = 3
#: A pipelined divider or square root normalises its operands in this many clocks.
NORMALISE_CLOCKS = 3

#: Interleaved partial sums in the MAC. This decides the bits of a sum; no latency does.
MAC_LANES = 8
#: The fewest clocks from one ``last`` to the next.
MAC_SPACING = 16
#: The MAC's tree pads a faster adder to this latency, which keeps its levels in order.
MAC_TREE_LATENCY = 3

#: Clocks in one tick of the clients of a shared unit.
STRIDE = 4


def normalise_clocks(places: int, leap: int) -> int:
    """The most clocks that a shift of up to ``places`` takes, in leaps and then single places."""
    return max(sum(divmod(shift, leap)) for shift in range(places + 1))


def div_latency(fmt: Format) -> int:
    """Load, normalise, settle the exponent, a clock for each quotient bit, round."""
    return 1 + normalise_clocks(fmt.fraction_bits, DIV_LEAP) + 1 + (fmt.precision + 2) + 1


def sqrt_latency(fmt: Format) -> int:
    """Load, normalise, a clock for each root bit, round."""
    return 1 + normalise_clocks(fmt.precision // 2, SQRT_LEAP) + (fmt.precision + 1) + 1


def pipelined_latency(fmt: Format) -> int:
    """Of a pipelined divider or root: load, normalise, the digits, shift in three clocks, round.

    A root has one digit fewer than a quotient, and spends that clock on making its exponent even.
    """
    return 1 + NORMALISE_CLOCKS + (fmt.precision + 2) + 3 + 1


def mac_latency(*, add: int = ADD_LATENCY, mul: int = MUL_LATENCY) -> int:
    """Clocks from ``last`` to the sum: multiply, drain the lanes, three levels of tree, output."""
    check_range("the adder's latency", add, 1, MAC_LANES)
    return mul + MAC_LANES + 3 * (max(add, MAC_TREE_LATENCY) + 1) + 1


def shared_latency(unit_latency: int) -> int:
    """The latency, in client ticks, of every port of a shared unit."""
    return unit_latency // STRIDE + 2


DIV_LATENCY = div_latency(BINARY32)
SQRT_LATENCY = sqrt_latency(BINARY32)
