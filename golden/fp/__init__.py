"""What the float units compute: IEEE-754 arithmetic on bit patterns, and the MAC's sum."""

from .arithmetic import (
    Result,
    add,
    compare,
    divide,
    from_int,
    fused_multiply_add,
    multiply,
    square_root,
    to_int,
)
from .summation import dot, mac

__all__ = [
    "Result",
    "add",
    "compare",
    "divide",
    "dot",
    "from_int",
    "fused_multiply_add",
    "mac",
    "multiply",
    "square_root",
    "to_int",
]
