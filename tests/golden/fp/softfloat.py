"""Berkeley SoftFloat, the outside authority, on the model's columns."""

import numpy as np
import softfloatpy as sf

from mwave.golden.fp import Result
from mwave.spec.fp import BINARY16, BINARY32, Flag, Relation, Rounding


def softfloat(operation, cases, fmt=BINARY32, *, rounding="nearest", flush_to_zero=False, width=32):
    """SoftFloat's results and flags, with every NaN made the format's own.

    It has no flush-to-zero, so that is done to its operands and its results here. Its integer for
    an invalid conversion depends on how it was built, so that is made RISC-V's.
    """
    assert width == 32
    kind, prefix = {BINARY32: (sf.Float32, "f32"), BINARY16: (sf.Float16, "f16")}[fmt]
    size, sign = fmt.width // 8, 1 << fmt.width - 1
    sf.set_rounding_mode(sf.RoundingMode(Rounding.named(rounding).value))
    sf.set_tininess_mode(sf.TininessMode.AFTER_ROUNDING)

    def flushed(column):
        return np.where(column & fmt.infinity, column, column & sign) if flush_to_zero else column

    def floats(name):
        return (kind.from_bytes(bits.to_bytes(size)) for bits in flushed(cases[name]).tolist())

    def function(name):
        return getattr(sf, f"{prefix}_{name}")

    def holds(a, b, accept, signalling):
        less = function("lt" if signalling else "lt_quiet")
        relations = (less(a, b), function("eq")(a, b), less(b, a), True)
        return sf.Int32.from_int(int(list(Relation)[relations.index(True)] & accept != 0))

    if operation == "from_int":
        results = map(kind.from_i32, map(sf.Int32.from_int, cases["a"].tolist()))
    elif operation == "to_int":
        results = map(function("to_i32"), floats("a"))
    elif operation == "compare":
        results = map(
            holds, floats("a"), floats("b"), cases["accept"].tolist(), cases["signalling"]
        )
    elif operation == "add":
        functions = (function("add"), function("sub"))
        rows = zip(floats("a"), floats("b"), cases["subtract"].tolist(), strict=True)
        results = (functions[subtract](a, b) for a, b, subtract in rows)
    else:
        results = map(function({"fma": "mul_add"}.get(operation, operation)), *map(floats, cases))

    values, raised = bytearray(), bytearray()
    sf.set_exception_flags(0)
    for result in results:
        values += result.to_bytes()
        raised.append(sf.get_exception_flags())
        sf.set_exception_flags(0)
    flags = np.frombuffer(raised, np.uint8)
    value = np.frombuffer(values, f">u{len(values) // len(flags)}").astype(np.uint32)
    if operation == "to_int":
        negative = (cases["a"] >= sign) & (cases["a"] <= sign | fmt.infinity)
        return Result(np.where(flags & Flag.INVALID, 2**31 - 1 + negative, value), flags)
    if operation == "compare":
        return Result(value, flags)
    value[value & sign - 1 > fmt.infinity] = fmt.nan
    lost = np.where(flushed(value) != value, Flag.UNDERFLOW | Flag.INEXACT, 0)
    return Result(flushed(value), flags | lost)


def assert_same(cases, found, expected, name=""):
    """Fail with the first case that differs in value or flags."""
    assert len(found.value) == len(expected.value) == len(cases["a"])
    wrong = np.flatnonzero((found.value != expected.value) | (found.flags != expected.flags))
    if len(wrong):
        k = wrong[0]
        operands = ", ".join(f"{key}={column[k]:#x}" for key, column in cases.items())
        raise AssertionError(
            f"{name} {len(wrong)} wrong, first {operands}: {found.value[k]:#x} flags "
            f"{found.flags[k]:#x}, expected {expected.value[k]:#x} flags {expected.flags[k]:#x}"
        )
