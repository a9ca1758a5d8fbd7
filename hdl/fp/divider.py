"""Float division."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data

from mwave.spec.fp import (
    BINARY32,
    DIV_LEAP,
    Format,
    Rounding,
    div_latency,
    normalise_clocks,
    pipelined_latency,
)

from ..pipeline import delay, wire
from . import unrolled
from .recurrence import Recurrence
from .rounding import verdict
from .unit import Operand, Unit


class Divider(Unit):
    """``a / b``, by restoring division.

    Operands enter on ``i``, and ``value`` and ``flags`` leave on ``o``.
    :class:`Unit` describes ``fmt``, ``rounding`` and ``flush_to_zero``.

    Latency 36 in binary32, whatever the operands. It works on one division at a time: ``i.ready``
    is low until the clock of the result, on which the next may start. ``o`` cannot stall.
    If it is ``pipelined``, it takes new operands on every clock, and the latency is 34.
    """

    def __init__(
        self,
        fmt: Format = BINARY32,
        *,
        rounding: Rounding | str = Rounding.NEAREST,
        flush_to_zero: bool = False,
        pipelined: bool = False,
    ) -> None:
        operands = {"a": fmt.width, "b": fmt.width}
        super().__init__(
            fmt, operands, always_ready=pipelined, rounding=rounding, flush_to_zero=flush_to_zero
        )
        self.pipelined = pipelined

    @property
    def latency(self) -> int:
        return (pipelined_latency if self.pipelined else div_latency)(self.fmt)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = self.operand(self.i.payload.a), self.operand(self.i.payload.b)
        clash = a.zero & b.zero | a.infinite & b.infinite
        known = verdict(
            m,
            sign=a.sign ^ b.sign,
            nan=a.nan | b.nan | clash,
            infinite=a.special | b.zero,
            invalid=a.signalling | b.signalling | clash,
            divide_by_zero=b.zero & ~a.zero & ~a.special,
        )
        if self.pipelined:
            unrolled.divide(m, self, a, b, known)
        else:
            self._iterate(m, a, b, known)
        return m

    def _iterate(self, m: Module, a: Operand, b: Operand, known: data.View) -> None:
        fmt = self.fmt
        loop = Recurrence(m, self, normalising=normalise_clocks(fmt.fraction_bits, DIV_LEAP) + 1)
        remainder = Signal(fmt.precision + 1, reset_less=True)
        divisor = Signal(fmt.precision, reset_less=True)

        a_short = wire(m, ~loop.producing & ~remainder[-2])
        a_leaps = wire(m, ~loop.producing & ~remainder[:-1][-DIV_LEAP:].any())
        b_short = wire(m, ~loop.producing & ~divisor[-1])
        b_leaps = wire(m, ~loop.producing & ~divisor[-DIV_LEAP:].any())
        # The extra top bit makes the subtraction fail outside the loop, at no cost in time.
        trial = wire(m, Cat(remainder, loop.producing) - Cat(divisor, 0, 1))
        fits = ~trial[-1]

        kept = Mux(loop.idle, a.significand, Mux(a_leaps, remainder << DIV_LEAP, remainder << 1))
        # Only offered operands are loaded: in a simulator, an X would go round the loop for ever.
        with m.If(Mux(loop.idle, self.i.valid, a_short | loop.step)):
            m.d.sync += remainder.eq(Mux(fits, trial << 1, kept))

        shifted = Mux(b_leaps, divisor << DIV_LEAP, divisor << 1)
        with m.If(Mux(loop.idle, self.i.valid, b_short)):
            m.d.sync += divisor.eq(Mux(loop.idle, b.significand, shifted))

        # The exponent follows the shifts a clock behind, which keeps its adder off their paths.
        places = (0, 1, DIV_LEAP, DIV_LEAP)
        table = Array(gained - lost for gained in places for lost in places)
        shifts = table[Cat(a_short, a_leaps, b_short, b_leaps)]
        change = delay(m, Mux(loop.idle, a.exponent - b.exponent, shifts))
        with m.If(loop.idle):
            m.d.sync += loop.budget.eq(fmt.bias + fmt.fraction_bits)
        with m.Elif(~loop.producing | loop.step):
            m.d.sync += loop.budget.eq(loop.budget + Mux(loop.producing, -1, change))

        loop.finish(digit=fits, inexact=remainder.any(), zero=a.zero | b.special, known=known)
