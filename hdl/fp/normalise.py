"""Moving a significand's highest one to the top, over several clocks."""

from amaranth import Cat, Const, Module, Mux, Value

from ..pipeline import delay, wire
from .bits import jam, saturate


def normalise(
    m: Module, value: Value, *, clocks: int, limit: Value | None = None, keep: int | None = None
) -> tuple[Value, Value]:
    """``value`` shifted left until its top bit is set, and by how many places, ``clocks`` later.

    It moves by at most ``limit`` places. Only the top ``keep`` bits are returned, the lowest of
    them sticky, and each step drops those that can no longer reach them. A zero moves as far as it
    can.
    """
    bits, keep = (len(value) - 1).bit_length(), keep or len(value)
    room = Const(-1, bits).as_unsigned() if limit is None else saturate(limit, bits)
    count: Value = Const(0, 0)
    # The longest steps come first, and look at the most bits, so they get the clocks to themselves.
    each, crowded = divmod(bits, clocks)
    for clock in range(clocks):
        for _ in range(each + (clock >= clocks - crowded)):
            bits -= 1
            step, ample = 1 << bits, room[bits]
            leap = wire(m, ample & ~value[-step:].any())
            value = Mux(leap, value.shift_left(step)[: len(value)], value)
            value = wire(m, jam(value, max(len(value) - (keep + step - 1), 0)))
            # A step that the limit allowed, but that was not taken, leaves room for all the rest.
            room, count = Mux(ample & ~leap, step - 1, room[:bits]), Cat(leap, count)
        value, room, count = delay(m, value), delay(m, room), delay(m, count)
    return value, count
