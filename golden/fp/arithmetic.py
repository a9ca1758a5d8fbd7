"""IEEE-754 arithmetic with flags, on arrays of bit patterns.

Each operation is done in float64 and rounded again. With more than twice the precision of any
`Format`, float64's own rounding never changes the second one for these operations.

``rounding`` is a `Rounding` or its name. With ``flush_to_zero`` a subnormal operand is read as a
zero of its sign. A result that is subnormal once it has been rounded is written as one, and raises
underflow and inexact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.fp import BINARY32, Flag, Format, Relation, Rounding

Reals = NDArray[np.float64]

#: Each direction's way to a whole number.
_WHOLE: dict[Rounding, Callable[[Reals], Reals]] = {
    Rounding.NEAREST: np.rint,
    Rounding.ZERO: np.trunc,
    Rounding.DOWN: np.floor,
    Rounding.UP: np.ceil,
    Rounding.AWAY: lambda x: np.trunc(x) + np.trunc(2 * np.modf(x)[0]),
}


class Result(NamedTuple):
    """Bit patterns, and the `Flag` bits that each of them raised."""

    value: NDArray[np.uint32]
    flags: NDArray[np.uint8]


def decode(bits: ArrayLike, fmt: Format = BINARY32) -> Reals:
    """The numbers that bit patterns stand for."""
    words = _patterns(bits, fmt)
    exponent = words >> fmt.fraction_bits & fmt.max_exponent
    fraction = words & (1 << fmt.fraction_bits) - 1
    significand = fraction + ((exponent > 0) << fmt.fraction_bits)
    size = np.ldexp(significand, np.maximum(exponent, 1) - fmt.bias - fmt.fraction_bits)
    size = np.where(exponent == fmt.max_exponent, np.where(fraction, np.nan, np.inf), size)
    return np.where(words >> fmt.width - 1, -size, size)


def encode(
    numbers: ArrayLike, fmt: Format = BINARY32, rounding: Rounding = Rounding.NEAREST
) -> NDArray[np.uint32]:
    """The bit patterns that ``numbers`` round to."""
    x = np.asarray(numbers, dtype=np.float64)
    finite = np.where(np.isfinite(x), x, 2.0 ** (fmt.bias + 1))
    lowest = 2.0 ** (1 - fmt.bias)
    exponent = np.frexp(np.maximum(np.abs(finite), lowest))[1].astype(np.int64) - 1
    scaled = np.ldexp(finite, fmt.fraction_bits - exponent)
    significand = np.abs(_WHOLE[rounding](scaled)).astype(np.int64)
    # The hidden bit, and a carry out of the rounding, each add one to the exponent field.
    bits = (exponent + fmt.bias - 1 << fmt.fraction_bits) + significand
    # A direction that rounds this sign inwards stops at the largest finite number.
    inwards = np.isfinite(x) & (_WHOLE[rounding](np.copysign(0.75, x)) == 0)
    bits = np.minimum(bits, fmt.infinity - inwards)
    return np.where(np.isnan(x), fmt.nan, bits | np.signbit(x) << fmt.width - 1).astype(np.uint32)


@np.errstate(all="ignore")
def add(
    a: ArrayLike,
    b: ArrayLike,
    subtract: ArrayLike = 0,
    *,
    fmt: Format = BINARY32,
    rounding: Rounding | str = Rounding.NEAREST,
    flush_to_zero: bool = False,
) -> Result:
    """a + b, or a - b where ``subtract`` is set."""
    x, y = _read(a, fmt, flush_to_zero), _read(b, fmt, flush_to_zero)
    y = y * np.where(subtract, -1.0, 1.0)
    return _result(_sum(x, y, rounding), (a, b), fmt, rounding, flush_to_zero)


@np.errstate(all="ignore")
def multiply(
    a: ArrayLike,
    b: ArrayLike,
    *,
    fmt: Format = BINARY32,
    rounding: Rounding | str = Rounding.NEAREST,
    flush_to_zero: bool = False,
) -> Result:
    """a * b."""
    product = _read(a, fmt, flush_to_zero) * _read(b, fmt, flush_to_zero)
    return _result(product, (a, b), fmt, rounding, flush_to_zero)


@np.errstate(all="ignore")
def fused_multiply_add(
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    *,
    fmt: Format = BINARY32,
    rounding: Rounding | str = Rounding.NEAREST,
    flush_to_zero: bool = False,
) -> Result:
    """a * b + c, rounded once. Zero times infinity is invalid even if c is a quiet NaN."""
    x, y, z = (_read(each, fmt, flush_to_zero) for each in (a, b, c))
    product = x * y  # float64 holds it exactly.
    value, flags = _result(_sum(product, z, rounding), (a, b, c), fmt, rounding, flush_to_zero)
    undefined = np.isnan(product) & ~np.isnan(x) & ~np.isnan(y)
    return Result(value, np.where(undefined, Flag.INVALID, flags).astype(np.uint8))


@np.errstate(all="ignore")
def divide(
    a: ArrayLike,
    b: ArrayLike,
    *,
    fmt: Format = BINARY32,
    rounding: Rounding | str = Rounding.NEAREST,
    flush_to_zero: bool = False,
) -> Result:
    """a / b."""
    quotient = _read(a, fmt, flush_to_zero) / _read(b, fmt, flush_to_zero)
    return _result(quotient, (a, b), fmt, rounding, flush_to_zero)


@np.errstate(all="ignore")
def square_root(
    a: ArrayLike,
    *,
    fmt: Format = BINARY32,
    rounding: Rounding | str = Rounding.NEAREST,
    flush_to_zero: bool = False,
) -> Result:
    """The square root of a."""
    return _result(np.sqrt(_read(a, fmt, flush_to_zero)), (a,), fmt, rounding, flush_to_zero)


def from_int(
    a: ArrayLike,
    *,
    fmt: Format = BINARY32,
    width: int = 16,
    rounding: Rounding | str = Rounding.NEAREST,
) -> Result:
    """Signed integers of ``width`` bits as floats."""
    limit = 1 << width - 1
    return _result(_integers(a, -limit, limit - 1).astype(np.float64), (), fmt, rounding, False)


@np.errstate(all="ignore")
def to_int(
    a: ArrayLike,
    *,
    fmt: Format = BINARY32,
    width: int = 32,
    rounding: Rounding | str = Rounding.NEAREST,
    flush_to_zero: bool = False,
) -> Result:
    """Floats as signed integers of ``width`` bits, in two's complement.

    One that does not fit is invalid, and gives the nearest that does. A NaN gives the largest.
    """
    x, limit = _read(a, fmt, flush_to_zero), 1 << width - 1
    whole = _WHOLE[Rounding.named(rounding)](x)
    held = np.where(np.isnan(x), limit - 1, np.clip(whole, -limit, limit - 1))
    flags = np.where(held != whole, Flag.INVALID, np.where(whole != x, Flag.INEXACT, 0))
    return Result((held.astype(np.int64) % (2 * limit)).astype(np.uint32), flags.astype(np.uint8))


def compare(
    a: ArrayLike,
    b: ArrayLike,
    accept: ArrayLike,
    signalling: ArrayLike = 0,
    *,
    fmt: Format = BINARY32,
    flush_to_zero: bool = False,
) -> Result:
    """1 where the `Relation` of a to b is among those in ``accept``, and otherwise 0.

    A signalling NaN is invalid. Where ``signalling`` is set, so is a quiet one.
    """
    x, y = _read(a, fmt, flush_to_zero), _read(b, fmt, flush_to_zero)
    ordered = [Relation.LESS, Relation.EQUAL, Relation.GREATER]
    relation = np.select([x < y, x == y, x > y], ordered, Relation.UNORDERED)
    invalid = _signals(a, fmt) | _signals(b, fmt)
    invalid = invalid | (relation == Relation.UNORDERED) & np.not_equal(signalling, 0)
    holds = relation & _integers(accept, 0, 15) != 0
    return Result(holds.astype(np.uint32), np.where(invalid, Flag.INVALID, 0).astype(np.uint8))


def _sum(x: Reals, y: Reals, rounding: Rounding | str) -> Reals:
    """x + y, so that it rounds to a narrower format as the exact sum would."""
    # Negating twice changes only the sign of x - x.
    total = np.asarray(-(-x - y) if Rounding.named(rounding) is Rounding.DOWN else x + y)
    # float64 can drop a whole addend. Making its last bit odd keeps the side on which that lay.
    error = np.where(np.abs(x) > np.abs(y), y - (total - x), x - (total - y))
    nudged = np.isfinite(total) & (error != 0) & (total.view(np.int64) % 2 == 0)
    total = np.where(nudged, np.nextafter(total, error * np.inf), total)
    return total


def _read(bits: ArrayLike, fmt: Format, flush_to_zero: bool) -> Reals:
    x = decode(bits, fmt)
    if flush_to_zero:
        return np.where(np.abs(x) < 2.0 ** (1 - fmt.bias), np.copysign(0, x), x)
    return x


def _result(
    x: Reals,
    operands: tuple[ArrayLike, ...],
    fmt: Format,
    rounding: Rounding | str,
    flush_to_zero: bool,
) -> Result:
    """Round ``x`` and raise its flags."""
    rounding = Rounding.named(rounding)
    finite, any_nan, signalling = np.array(True), np.array(False), np.array(False)
    for operand in operands:
        size = _sizes(operand, fmt)
        finite = finite & (size < fmt.infinity)
        any_nan = any_nan | (size > fmt.infinity)
        signalling = signalling | _signals(operand, fmt)
    value = encode(x, fmt, rounding)
    if flush_to_zero:
        value = np.where(value & fmt.infinity, value, value & 1 << fmt.width - 1)
    inexact = np.isfinite(x) & (decode(value, fmt) != x)
    # The range is judged after rounding to the full precision, as if the exponent had no limits.
    fraction, exponent = np.frexp(x)
    significand = _WHOLE[rounding](np.ldexp(fraction, fmt.precision))
    unlimited = np.abs(np.ldexp(significand, exponent - fmt.precision))
    raised = {
        Flag.INEXACT: inexact,
        Flag.UNDERFLOW: inexact & (unlimited < 2.0 ** (1 - fmt.bias)),
        Flag.OVERFLOW: inexact & (unlimited >= 2.0 ** (fmt.bias + 1)),
        Flag.DIVIDE_BY_ZERO: finite & np.isinf(x),
        Flag.INVALID: signalling | np.isnan(x) & ~any_nan,
    }
    flags = sum(flag.value * where for flag, where in raised.items())
    return Result(value, np.asarray(flags, dtype=np.uint8))


def _sizes(bits: ArrayLike, fmt: Format) -> NDArray[np.int64]:
    return _patterns(bits, fmt) & (1 << fmt.width - 1) - 1


def _signals(bits: ArrayLike, fmt: Format) -> NDArray[np.bool_]:
    """Where ``bits`` are a signalling NaN."""
    size = _sizes(bits, fmt)
    return (size > fmt.infinity) & (size < fmt.nan)


def _patterns(bits: ArrayLike, fmt: Format) -> NDArray[np.int64]:
    return _integers(bits, 0, (1 << fmt.width) - 1)


def _integers(values: ArrayLike, low: int, high: int) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < low or array.max() > high):
        raise ValueError(f"operands must be integers from {low} to {high}")
    return array.astype(np.int64)
