"""The RMS of a frame, in fixed point."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.controller import EFFORT_BITS, EFFORT_FRACTION, MAX_EFFORT

from ..pipeline import delay
from .turns import swap_port, take_turns

BINARY32 = data.StructLayout({"fraction": 23, "exponent": 8, "sign": 1})

_COUNT_BITS = MAX_LENGTH.bit_length()
_SUM_BITS = 2 * EFFORT_BITS + _COUNT_BITS - 1
#: The exponent of a number whose leading one is the top bit of an effort.
_TOP = 127 + EFFORT_BITS - 1 - EFFORT_FRACTION


class Meter(wiring.Component):
    """Squares each ``value`` that comes with ``add``; after ``finish``, gives their RMS.

    Sizes are cut to an eighth of a step and saturate at full scale. The mean and the root are
    rounded down, so ``rms`` is less than a quarter of a step low. No samples give 0, and those
    past ``MAX_LENGTH`` are left out. Several ``loops`` take turns, each from one ``swap``.

    Latency: ``done`` pulses ``RMS_LATENCY`` clocks after ``finish``. Throughput: a value a
    clock, and none between ``finish`` and ``done``.
    """

    def __init__(self, *, loops: int = 1) -> None:
        self._loops = loops
        super().__init__(
            {
                "value": In(BINARY32),
                "add": In(1),
                "finish": In(1),
                "rms": Out(EFFORT_BITS),
                "done": Out(1),
                **swap_port(loops),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        square = self._square(m)
        add, finish = Signal(5), Signal(5)
        m.d.sync += [add.eq(Cat(self.add, add)), finish.eq(Cat(self.finish, finish))]

        total, count = Signal(_SUM_BITS), Signal(_COUNT_BITS)
        with m.If(add[-1] & ~count[-1]):
            m.d.sync += [total.eq(total + square), count.eq(count + 1)]

        # Long division gives the mean from its top bit, which is how the root wants it: the mean
        # is never stored. Shifting the total out also leaves it clear for the next frame.
        left = Signal(range(-1, _SUM_BITS), init=-1)
        remainder = Signal(_COUNT_BITS - 1, reset_less=True)
        digits, paired = Signal(2, reset_less=True), Signal()
        m.d.sync += [paired.eq(0), self.done.eq(paired & left[-1])]
        with m.If(~left[-1]):
            brought = Cat(total[-1], remainder)
            rest = Signal(signed(_COUNT_BITS + 1))
            m.d.comb += rest.eq(brought - count)
            m.d.sync += [
                remainder.eq(Mux(rest[-1], brought, rest)),
                digits.eq(Cat(~rest[-1] & count.any(), digits)),
                paired.eq(~left[0]),
                total.eq(total << 1),
                left.eq(left - 1),
            ]

        excess = Signal(EFFORT_BITS + 1, reset_less=True)
        with m.If(paired):
            brought = Cat(digits, excess)
            rest = Signal(signed(len(brought) + 1))
            m.d.comb += rest.eq(brought - (self.rms << 2 | 1))
            m.d.sync += excess.eq(Mux(rest[-1], brought, rest))
            m.d.sync += self.rms.eq(Cat(~rest[-1], self.rms))

        with m.If(finish[-1]):
            m.d.sync += [left.eq(_SUM_BITS - 1), remainder.eq(0), excess.eq(0), self.rms.eq(0)]
        with m.If(self.done):
            m.d.sync += count.eq(0)
        take_turns(m, self, self._loops, total, count)
        return m

    def _square(self, m: Module) -> Value:
        """The square of ``value``, five clocks later."""
        exponent = self.value.exponent
        leading = Signal(EFFORT_BITS, reset_less=True)
        shift = Signal(range(EFFORT_BITS), reset_less=True)
        huge, tiny = Signal(reset_less=True), Signal(reset_less=True)
        size = Signal(EFFORT_BITS, reset_less=True)
        m.d.sync += [
            leading.eq(Cat(self.value.fraction[1 - EFFORT_BITS :], 1)),
            shift.eq(_TOP - exponent),
            huge.eq(exponent > _TOP),
            tiny.eq(exponent <= _TOP - EFFORT_BITS),
            size.eq(Mux(tiny, 0, Mux(huge, MAX_EFFORT, leading >> shift))),
        ]
        # The way to a multiplier block and the way back each get a clock of their own.
        factor = delay(m, size)
        return delay(m, factor * factor, 2)
