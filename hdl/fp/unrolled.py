"""Division and square root with a stage for each digit, so that a result leaves on every clock."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from mwave.spec.fp import NORMALISE_CLOCKS

from ..pipeline import delay, wire
from .bits import saturate, shift_right
from .normalise import normalise
from .rounding import EXTRA, round_to
from .unit import Operand, Unit

#: Clocks in which the operands are registered and normalised.
_ENTRY = 1 + NORMALISE_CLOCKS
_NONE = Const(0, 0)


def divide(m: Module, unit: Unit, a: Operand, b: Operand, known: data.View) -> None:
    """Restoring division. Each stage subtracts the divisor if it fits, and doubles what remains."""
    fmt, zero = unit.fmt, wire(m, a.zero | b.special)
    remainder, a_places = _enter(m, Mux(b.special, 0, a.significand))
    divisor, b_places = _enter(m, b.significand)
    exponents = delay(m, a.exponent) - delay(m, b.exponent)
    difference = delay(m, delay(m, exponents) + (fmt.bias - 2), _ENTRY - 1)
    places = delay(m, b_places - a_places)

    # The quotient lies between a half and two, so one of its first two digits is the hidden bit.
    remainder, divisor, digits = _stage(m, 0, remainder=remainder, divisor=divisor, digits=_NONE)
    for done in range(1, fmt.precision + 3):
        trial = wire(m, remainder - divisor)
        fits = ~trial[-1]
        remainder, divisor, digits = _stage(
            m,
            done,
            remainder=Cat(Const(0), delay(m, Mux(fits, trial, remainder)[: fmt.precision])),
            divisor=delay(m, divisor),
            digits=delay(m, Cat(fits, digits)),
        )
    _leave(m, unit, known, digits, remainder, delay(m, difference + places), zero, due=_ENTRY + 2)


def square_root(m: Module, unit: Unit, a: Operand, known: data.View) -> None:
    """Each stage brings down two bits, and subtracts what a further 1 adds to the root's square."""
    fmt = unit.fmt
    significand, places = _enter(m, a.significand)
    # The bias is odd, so an even exponent is an odd power of two, which cannot be halved.
    doubled = wire(m, delay(m, a.exponent + (fmt.bias - 2), _ENTRY) - places)
    even = delay(m, a.exponent[0], _ENTRY) == places[0]
    radicand = delay(m, Mux(even, significand << 1, significand))
    scale = delay(m, doubled >> 1)
    if fmt.fraction_bits < fmt.bias:  # No root is subnormal, so the last shifter folds away.
        scale = scale.as_unsigned()[:-1]

    remainder, radicand, digits = _stage(m, 0, remainder=_NONE, radicand=radicand, digits=_NONE)
    for done in range(1, fmt.precision + 2):
        widened = Cat(radicand[-2:], remainder)
        trial = wire(m, widened - Cat(Const(1, 2), digits))
        fits = ~trial[-1]
        remainder, radicand, digits = _stage(
            m,
            done,
            remainder=delay(m, Mux(fits, trial, widened)[: done + 1]),
            radicand=delay(m, radicand.shift_left(2)[: len(radicand)]),
            digits=delay(m, Cat(fits, digits)),
        )
    _leave(m, unit, known, Cat(digits, Const(0)), remainder, scale, a.zero, due=_ENTRY + 1)


def _enter(m: Module, significand: Value) -> tuple[Value, Value]:
    return normalise(m, delay(m, significand), clocks=NORMALISE_CLOCKS)


def _stage(m: Module, done: int, **values: Value) -> list[Value]:
    """What is known after ``done`` digits, under names that traces and proofs can find."""
    named = {
        x: Signal(len(each), name=f"{x}_after_{done}") for x, each in values.items() if len(each)
    }
    m.d.comb += [signal.eq(values[name]) for name, signal in named.items()]
    return list((values | named).values())


def _leave(
    m: Module,
    unit: Unit,
    known: data.View,
    digits: Value,
    remainder: Value,
    scale: Value,
    zero: Value,
    *,
    due: int,
) -> None:
    """Normalise the ``digits`` or make them subnormal, and round them, in four clocks.

    ``scale`` is the exponent field, less one, that the second digit has as the hidden bit. It comes
    ``due`` clocks after the operands, with which ``known`` and ``zero`` came.
    """
    shift_bits = (unit.fmt.precision + EXTRA).bit_length()
    wait = unit.latency - 4 - due
    floored = delay(m, scale < 0, wait)
    depth = delay(m, saturate(delay(m, -scale).as_unsigned()[:-1], shift_bits), wait - 1)
    scale = delay(m, scale, wait)

    distance = delay(m, Mux(floored, depth, digits[-1]))
    unrounded = delay(m, Cat(remainder.any(), Const(0), digits))
    vanishes = floored | delay(m, zero, unit.latency - 4)
    field = delay(m, Mux(vanishes, 0, scale + digits[-1]).as_unsigned())
    known = delay(m, known, unit.latency - 1)

    coarse = delay(m, shift_right(m, unrounded, distance[2:], step=4))
    fine = delay(m, shift_right(m, coarse, delay(m, distance[:2]))[: unit.fmt.precision + EXTRA])
    round_to(m, unit, known, delay(m, field, 2), fine)
    m.d.comb += unit.o.valid.eq(delay(m, unit.i.valid, unit.latency, reset_less=False))
