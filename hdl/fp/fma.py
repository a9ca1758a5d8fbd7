"""Fused multiplication and addition."""

from amaranth import Cat, Module, Mux

from mwave.spec.fp import BINARY32, FMA_LATENCY, Format, Rounding

from ..pipeline import delay, wire
from .bits import saturate, shift_right
from .normalise import normalise
from .product import multiply
from .rounding import EXTRA, VERDICT, round_to, verdict
from .unit import Unit

#: Places between the addend's lowest bit, before it is aligned, and the product's highest. With
#: two, a product that belongs further down can stay where it is: it only makes the sum inexact.
_GAP = 2
_NORMALISING = 5


class FusedMultiplyAdder(Unit):
    """``a * b + c``, rounded once.

    Operands enter on ``i``, and ``value`` and ``flags`` leave on ``o``.
    :class:`Unit` describes ``fmt``, ``rounding`` and ``flush_to_zero``.

    Latency 16. It takes new operands on every clock and never stalls::

        multiply (4)          |       | compare | add | negate | normalise (5) | scale | round
        distance (3) | align (3)      |

    The sum is made in a window three significands wide. The product has a fixed place in it, with
    its subnormal factors as they are. The addend starts above the product, and moves only right::

        | addend | gap | product               | guard, round, sticky |
    """

    def __init__(
        self,
        fmt: Format = BINARY32,
        *,
        rounding: Rounding | str = Rounding.NEAREST,
        flush_to_zero: bool = False,
    ) -> None:
        operands = dict.fromkeys("abc", fmt.width)
        super().__init__(fmt, operands, rounding=rounding, flush_to_zero=flush_to_zero)

    @property
    def latency(self) -> int:
        return FMA_LATENCY

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fmt = self.fmt
        a, b, c = (self.operand(self.i.payload[name]) for name in "abc")
        below = EXTRA + 2 * fmt.precision
        window = below + _GAP + fmt.precision
        product = multiply(m, a.significand, b.significand, clocks=4, karatsuba=False)

        # What the operands alone decide. An infinite term gives the result its sign.
        sign, c_sign = delay(m, a.sign ^ b.sign), delay(m, c.sign)
        no_product = wire(m, delay(m, a.zero) | delay(m, b.zero))
        endless, c_special = delay(m, a.special | b.special), delay(m, c.special)
        factor_nan, c_nan = delay(m, a.nan | b.nan), delay(m, c.nan)
        signalling = delay(m, a.signalling | b.signalling | c.signalling)
        opposed = wire(m, sign ^ c_sign)
        clash = endless & ~factor_nan & (no_product | c_special & ~c_nan & opposed)
        early = verdict(
            m,
            sign=Mux(c_special, c_sign, sign),
            nan=factor_nan | c_nan | clash,
            infinite=endless | c_special,
            invalid=signalling | clash,
        )

        # Distance. `top` is the exponent field, less one, of the window's highest bit. It is the
        # product's, unless the addend would then have to move left.
        exponents = delay(m, a.exponent + b.exponent)
        offset = fmt.precision + _GAP - fmt.bias
        c_exponent, c_offset = delay(m, c.exponent), delay(m, offset + 1 - c.exponent)
        gap = delay(m, exponents + c_offset)
        by_product, by_addend = delay(m, exponents + offset), delay(m, c_exponent - 1)
        anchored = wire(m, (gap < 0) | delay(m, no_product))
        shift_bits = (window - 1).bit_length()
        distance = delay(m, Mux(anchored, 0, saturate(gap.as_unsigned()[:-1], shift_bits)))
        top = delay(m, Mux(anchored, by_addend, by_product).as_unsigned()[:-1])

        # Align. The short steps come first, while the addend is still narrow.
        placed = delay(m, c.significand, 3).shift_left(window - fmt.precision)
        fine = delay(m, shift_right(m, placed, distance[:3], widening=True))
        coarse = delay(m, shift_right(m, fine, delay(m, distance[3:5]), step=8, widening=True))
        aligned = shift_right(m, coarse, delay(m, distance[5:], 2), step=32, widening=True)
        addend = delay(m, aligned ^ delay(m, opposed, 4).replicate(window))
        augend = delay(m, product, 2).shift_left(EXTRA)

        # Compare, add, negate. With the addend inverted, the sum is a difference less one. If the
        # product is the larger, a carry in mends that; if not, inverting the sum gives its size.
        carries = (augend + addend[:below])[-1] & addend[below:].all()
        subtracting = delay(m, opposed, 5)
        exceeds, subtracted = delay(m, subtracting & carries), delay(m, subtracting)
        total = delay(m, (Cat(1, delay(m, augend)) + Cat(exceeds, delay(m, addend)))[1:][:window])
        negative = delay(m, subtracted & ~exceeds)
        size = delay(m, total ^ negative.replicate(window))

        # Normalise, but no further than to the lowest exponent: from there it is subnormal.
        top = delay(m, top, 6)
        significand, shift = normalise(
            m, size, clocks=_NORMALISING, limit=top, keep=fmt.precision + EXTRA
        )
        vanished = wire(m, ~significand.any())
        scale = delay(m, Mux(vanished, 0, (delay(m, top, _NORMALISING) - shift)[: len(top)]))
        late, turned = delay(m, early, FMA_LATENCY - 3), delay(m, negative, _NORMALISING + 1)
        fields = {name: late[name] for name in VERDICT.members}
        # x - x is +0, unless it is rounded down.
        finite_sign = Mux(vanished & turned, self.rounding is Rounding.DOWN, late.sign ^ turned)
        fields["sign"] = Mux(late.infinite, late.sign, finite_sign)

        round_to(m, self, delay(m, verdict(m, **fields)), scale, delay(m, significand))
        m.d.comb += self.o.valid.eq(delay(m, self.i.valid, self.latency, reset_less=False))
        return m
