"""Counting and shifting, written on whole words so that they also simulate fast."""

from amaranth import Cat, Const, Module, Mux, Value

from ..pipeline import wire


def leading_zeros(value: Value) -> Value:
    """The zeros above the highest one, as a balanced tree. Unspecified if there is no one."""
    bits = max(2, (len(value) - 1).bit_length())
    if bits == 2:
        nibble = value.shift_left(4 - len(value))
        return Mux(nibble[2:].any(), Cat(~nibble[3], 0), Cat(~nibble[1], 1))
    half = 1 << bits - 1
    upper, lower = value[-half:], value[:-half]
    return Mux(upper.any(), leading_zeros(upper), leading_zeros(lower) | half)


def limited_zeros(value: Value, limit: Value, steps: int) -> Value:
    """The leading zeros of ``value``, but at most ``limit``: as wide as that, from its top bit.

    Only the top ``steps`` bits are worked out. The others are the limit that is left for a later
    count, once ``value`` has been shifted by those.
    """
    if steps == 0:
        return limit
    half, ample, rest = 1 << len(limit) - 1, limit[-1], limit[:-1]
    leap = ample & ~value[-half:].any()
    beyond = limited_zeros(value[:-half], rest, steps - 1)
    within = limited_zeros(value, rest | ample.replicate(len(rest)), steps - 1)
    return Cat(Mux(leap, beyond, within), leap)


def saturate(value: Value, bits: int) -> Value:
    """An unsigned ``value``, or the largest number of ``bits`` bits if that is smaller."""
    return Mux(value[bits:].any(), (1 << bits) - 1, value[:bits])


def shift_left(m: Module, value: Value, amount: Value, *, step: int = 1) -> Value:
    """``value << amount * step`` at the same width, the longest step first."""
    for bit in reversed(range(len(amount))):
        value = wire(m, Mux(amount[bit], value.shift_left(step << bit)[: len(value)], value))
    return value


def jam(value: Value, places: int) -> Value:
    """``value >> places``, with every one that falls off kept in the lowest, sticky bit."""
    return Cat(value[: places + 1].any(), value[places + 1 :])


def shift_right(
    m: Module, value: Value, amount: Value, *, step: int = 1, widening: bool = False
) -> Value:
    """:func:`jam` by ``amount * step`` places, the longest step first.

    A narrow value that spreads over a wide word is ``widening``, and is cheaper in reverse order.
    """
    for bit in sorted(range(len(amount)), reverse=not widening):
        value = wire(m, Mux(amount[bit], jam(value, step << bit), value))
    return value


def shift_out(m: Module, value: Value, amount: Value, *, step: int = 1) -> tuple[Value, Value]:
    """``value >> amount * step``, and a bit for each stage that says whether it dropped a one."""
    dropped = []
    for bit in reversed(range(len(amount))):
        places = step << bit
        dropped.append(Mux(amount[bit], value[:places].any(), 0))
        value = wire(m, Mux(amount[bit], value[places:], value))
    return value, Cat(dropped)


def any_below(value: Value, amount: Value, *, step: int) -> Value:
    """Whether ``value >> amount * step`` drops a one. It does not wait for the shift."""
    groups = Cat(value[low : low + step].any() for low in range(0, len(value), step))
    kept = Const(-1, len(groups)) << amount
    return (groups & ~kept[: len(groups)]).any()
