"""Float square root."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data

from mwave.spec.fp import (
    BINARY32,
    SQRT_LEAP,
    Format,
    Rounding,
    normalise_clocks,
    pipelined_latency,
    sqrt_latency,
)

from ..pipeline import wire
from . import unrolled
from .recurrence import Recurrence
from .rounding import verdict
from .unit import Operand, Unit


class SquareRoot(Unit):
    """The square root of ``a``, digit by digit.

    Operands enter on ``i``, and ``value`` and ``flags`` leave on ``o``.
    :class:`Unit` describes ``fmt``, ``rounding`` and ``flush_to_zero``.

    Latency 32 in binary32, whatever the operand. It works on one root at a time: ``i.ready`` is
    low until the clock of the result, on which the next may start. ``o`` cannot stall.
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
        operands = {"a": fmt.width}
        super().__init__(
            fmt, operands, always_ready=pipelined, rounding=rounding, flush_to_zero=flush_to_zero
        )
        self.pipelined = pipelined

    @property
    def latency(self) -> int:
        return (pipelined_latency if self.pipelined else sqrt_latency)(self.fmt)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a = self.operand(self.i.payload.a)
        negative = a.sign & ~a.zero & ~a.nan
        known = verdict(
            m,
            sign=a.sign,
            nan=a.nan | negative,
            infinite=a.special,
            invalid=a.signalling | negative,
        )
        if self.pipelined:
            unrolled.square_root(m, self, a, known)
        else:
            self._iterate(m, a, known)
        return m

    def _iterate(self, m: Module, a: Operand, known: data.View) -> None:
        fmt = self.fmt
        loop = Recurrence(m, self, normalising=normalise_clocks(fmt.precision // 2, SQRT_LEAP))
        radicand = Signal(fmt.precision + 1, reset_less=True)
        remainder = Signal(fmt.precision + 2, reset_less=True)

        short = wire(m, ~loop.producing & ~radicand[-2:].any())
        leaps = wire(m, ~loop.producing & ~radicand[-2 * SQRT_LEAP :].any())
        widened = Cat(radicand[-2:], remainder[:-1])
        trial = wire(m, widened - Cat(Const(1, 2), loop.digits[:-1]))
        fits = ~trial[-1]

        with m.If(loop.idle):
            # The bias is odd, so an even field is an odd power of two, which cannot be halved.
            m.d.sync += [
                radicand.eq(Mux(a.exponent[0], a.significand, a.significand << 1)),
                remainder.eq(0),
                loop.budget.eq((a.exponent + fmt.bias + 2 * fmt.fraction_bits) >> 1),
            ]
        with m.Else():
            with m.If(short | loop.step):
                m.d.sync += [
                    radicand.eq(Mux(leaps, radicand << 2 * SQRT_LEAP, radicand << 2)),
                    loop.budget.eq(loop.budget + Mux(leaps, -SQRT_LEAP, -1)),
                ]
            with m.If(loop.step):
                m.d.sync += remainder.eq(Mux(fits, trial, widened))

        # Even a subnormal root has digits enough to use up its radicand.
        loop.finish(digit=fits, inexact=remainder.any(), zero=a.zero, known=known)
