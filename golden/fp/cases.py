"""Operands for testing the float units: all of them, or ones aimed where units go wrong.

Each function returns a column for each field of the unit's payload, named as the model's arguments
are: ``MODELS[operation](**aimed(operation, 1000))`` gives the results.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mwave.spec.fp import BINARY32, Format, Relation

from .arithmetic import (
    Result,
    add,
    compare,
    decode,
    divide,
    encode,
    from_int,
    fused_multiply_add,
    multiply,
    square_root,
    to_int,
)

Column = NDArray[np.int64]

MODELS: dict[str, Callable[..., Result]] = {
    "add": add,
    "mul": multiply,
    "fma": fused_multiply_add,
    "div": divide,
    "sqrt": square_root,
    "from_int": from_int,
    "to_int": to_int,
    "compare": compare,
}


def exhaustive(operation: str, fmt: Format) -> dict[str, Column]:
    """Every input of ``operation``. Only a tiny format has few enough."""
    _check(operation)
    if operation == "from_int":
        return {"a": np.arange(-(2**15), 2**15)}
    return _crossed(operation, np.arange(1 << fmt.width))


def aimed(
    operation: str, count: int, *, fmt: Format = BINARY32, seed: int = 0, width: int | None = None
) -> dict[str, Column]:
    """``count`` cases, rich in cancellation, ties, subnormals, overflow and special values.

    Up to a quarter of them cross the format's corner values with each other. ``width`` is that of
    a conversion's integers, if it is not the model's default.
    """
    _check(operation)
    if count < 1:
        raise ValueError(f"the number of cases must be at least 1, not {count}")
    rng = np.random.default_rng(seed)
    if operation == "from_int":
        width = width or 16
        limit = 1 << width - 1
        corners = {"a": np.array([0, -limit, limit - 1, 1, -1])}
        integers = rng.integers(-limit, limit, count) >> rng.integers(0, width, count)
        # Clearing low bits makes ties, and exact results.
        cleared = rng.integers(0, width, count) * rng.integers(0, 2, count) // 2
        cases = {"a": integers >> cleared << cleared}
    else:
        corners = _crossed(operation, _corners(fmt))
        with np.errstate(all="ignore"):
            cases = _Aim(fmt, rng, count).at(operation, width or 32)
    chosen = rng.permutation(len(corners["a"]))[: count // 4]
    for name, column in cases.items():
        column[: 4 * len(chosen) : 4] = corners[name][chosen]
    return cases


def _check(operation: str) -> None:
    if operation not in MODELS:
        raise ValueError(f"unknown operation {operation!r}: choose from {', '.join(MODELS)}")


def _crossed(operation: str, values: Column) -> dict[str, Column]:
    axes = {"a": values}
    if operation not in ("sqrt", "to_int"):
        axes["b"] = values
    if operation == "fma":
        axes["c"] = values
    if operation == "add":
        axes["subtract"] = np.arange(2)
    if operation == "compare":
        axes |= {"accept": np.array(list(Relation)), "signalling": np.arange(2)}
    grids = np.meshgrid(*axes.values())
    return {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}


def _corners(fmt: Format) -> Column:
    """Zero, the lowest normal, one, infinity and the quiet NaN, with their neighbours."""
    marks = [0, 1 << fmt.fraction_bits, fmt.bias << fmt.fraction_bits, fmt.infinity, fmt.nan]
    sizes = np.add.outer(marks, [-1, 0, 1]).ravel() % (1 << fmt.width - 1)
    return np.concatenate([sizes, sizes | 1 << fmt.width - 1])


class _Aim:
    """Draws columns of ``count`` bit patterns."""

    def __init__(self, fmt: Format, rng: np.random.Generator, count: int) -> None:
        self.fmt, self.rng, self.count = fmt, rng, count

    def at(self, operation: str, width: int) -> dict[str, Column]:
        fmt = self.fmt
        a, target = self.number(self.exponent()), self.number(self.exponent())
        x, goal = decode(a, fmt), decode(target, fmt)
        if operation == "sqrt":
            # Squares of short numbers are exact, and those of midpoints are the hardest to round.
            root = decode(self.number(self.exponent() + fmt.bias >> 1), fmt)
            midpoint = root + np.ldexp(1.0, np.frexp(root)[1] - fmt.precision - 1)
            positive = a & (1 << fmt.width - 1) - 1
            return {"a": self.pick(a, positive, self.near(root**2), self.near(midpoint**2))}
        if operation == "to_int":
            within = self.number(fmt.bias + self.between(-2, width))
            signs = 2.0 * self.between(0, 1) - 1
            tie = self.near(np.trunc(decode(within, fmt)) + 0.5)
            limit = self.near(signs * 2.0 ** (width - 1) - self.between(0, 2) / 2)
            return {"a": self.pick(a, within, within, tie, limit)}
        if operation == "compare":
            b = self.pick(target, a, self.near(x), self.near(-x))
            return {"a": a, "b": b, "accept": self.between(0, 15), "signalling": self.between(0, 1)}
        if operation == "add":
            reach = fmt.precision + 4
            exponent = a >> fmt.fraction_bits & fmt.max_exponent
            overlapping = self.number(exponent + self.between(-reach, reach))
            adjacent = self.number(exponent + self.between(-1, 1))
            b = self.pick(target, overlapping, overlapping, adjacent, self.near(x))
            return {"a": a, "b": b, "subtract": self.between(0, 1)}
        if operation == "fma":
            factors = self.at("mul", width)
            product = decode(factors["a"], fmt) * decode(factors["b"], fmt)
            exponent = np.frexp(np.nan_to_num(product))[1] + fmt.bias
            overlapping = self.number(
                exponent + self.between(-2 * fmt.precision - 4, fmt.precision + 4)
            )
            # Cancelling the product leaves its low half, and solving for c reaches any result.
            c = self.pick(
                target, overlapping, overlapping, self.near(-product), self.near(goal - product)
            )
            return factors | {"c": c}
        # Solve for the operand that puts the result beside the target.
        solved = self.near(goal / x if operation == "mul" else x / goal)
        power = solved >> fmt.fraction_bits << fmt.fraction_bits
        # A tie among the subnormals: move a's lowest one to half of the smallest of them.
        significand = a | 1 << fmt.fraction_bits
        lowest = (significand & -significand) * np.ldexp(1.0, np.frexp(x)[1] - fmt.precision)
        shrink = 2.0 ** -(fmt.bias + fmt.fraction_bits) / lowest
        tying = encode(shrink if operation == "mul" else 1 / shrink, fmt).astype(np.int64)
        b = self.pick(target, solved, solved, power, power | self.fraction(), tying)
        return {"a": a, "b": b}

    def between(self, low: int, high: int) -> Column:
        return self.rng.integers(low, high, self.count, endpoint=True)

    def pick(self, *columns: Column) -> Column:
        return np.choose(self.between(0, len(columns) - 1), columns)

    def exponent(self) -> Column:
        top, bias = self.fmt.max_exponent, self.fmt.bias
        ranges = [(0, top), (0, top), (0, 1), (0, self.fmt.precision), (bias - 2, bias + 2)]
        return self.pick(*(self.between(*each) for each in ranges), self.between(top - 3, top - 1))

    def fraction(self) -> Column:
        """Noise, short noise at either end, runs of ones or zeros, and lone bits."""
        bits = self.fmt.fraction_bits
        ones = (1 << bits) - 1
        noise = self.between(0, ones)
        first, second = self.between(0, bits), self.between(0, bits)
        run = (ones >> first) ^ (ones >> second)
        lone = 1 << first | 1 << second
        return self.pick(noise, noise, noise << first, noise >> first, run, ~run, lone) & ones

    def number(self, exponent: Column) -> Column:
        fmt = self.fmt
        field = np.clip(exponent, 0, fmt.max_exponent)
        return self.between(0, 1) << fmt.width - 1 | field << fmt.fraction_bits | self.fraction()

    def near(self, numbers: NDArray[np.float64]) -> Column:
        """Patterns at, or a few places from, ``numbers``."""
        far = self.between(-1, 1) << self.between(0, self.fmt.fraction_bits)
        offset = self.pick(np.zeros_like(far), self.between(-2, 2), self.between(-2, 2), far)
        return (encode(numbers, self.fmt) + offset) % (1 << self.fmt.width)
