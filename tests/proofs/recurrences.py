"""The binary32 divider and square root, whose whole no solver finishes, a step at a time.

After n steps of a division of A by D, the digits Q and the remainder R satisfy A 2^n = 2 Q D + R,
with R < 2 D. After n steps of a root, the radicand's first n pairs of bits are Q^2 + R, with
R <= 2 Q. Either bound makes Q the exact result rounded down, and R zero only if nothing was lost.

The theorems here say that the hardware starts from the normalised operands, and that any one step
keeps the bound and changes Q and R as those equations need. The rest is induction. The rounding
that follows is proved only in the formats that finish whole.
"""

import re

from .circuit import Circuit, bits, holds, signal
from .theorems import field, is_normal, number, operation, significand, widen

WIDE = 32


class State:
    """A unit's registers on one clock, as numbers. A pipeline has them for each digit ``done``."""

    def __init__(self, circuit, clock, done=None):
        self._circuit, self._clock = circuit, clock
        self._suffix = "" if done is None else f"_after_{done}"

    def __getattr__(self, name):
        term = signal(f"core.{name}{self._suffix}", self._clock)
        sort = re.search(rf"{re.escape(term)} \(\) (?:Bool|\(_ BitVec (\d+))", self._circuit)
        if sort is None:  # It has no bits yet.
            assert self._suffix == "_after_0"
            return number(0, WIDE)
        if sort[1] is None:
            return f"(ite {term} {number(1, WIDE)} {number(0, WIDE)})"
        return widen(term, WIDE - int(sort[1]))


def times(term, factor):
    return f"(bvmul {term} {number(factor, WIDE)})"


def bounded(chosen, state):
    if chosen.name == "sqrt":
        return f"(bvule {state.remainder} {times(state.digits, 2)})"
    normal = f"(= {bits(state.divisor, chosen.params.fraction_bits, 1)} #b1)"
    return f"(and {normal} (bvult {state.remainder} {times(state.divisor, 2)}))"


def steps(chosen, old, new):
    """That ``new`` is one step on from ``old``, and keeps the bound."""
    fmt, one = chosen.params, f"(= {bits(new.digits, 0, 1)} #b1)"
    claims = [bounded(chosen, new), f"(= (bvlshr {new.digits} {number(1, WIDE)}) {old.digits})"]
    if chosen.name == "div":
        rest = f"(ite {one} (bvsub {old.remainder} {old.divisor}) {old.remainder})"
        claims += [f"(= {new.remainder} {times(rest, 2)})", f"(= {new.divisor} {old.divisor})"]
    else:
        pair = widen(bits(old.radicand, fmt.precision - 1, 2), WIDE - 2)
        widened = f"(bvadd {times(old.remainder, 4)} {pair})"
        added = f"(bvadd {times(old.digits, 4)} {number(1, WIDE)})"
        claims.append(f"(= {new.remainder} (ite {one} (bvsub {widened} {added}) {widened}))")
        moved = (
            bits(each, 0, fmt.precision + 1) for each in (new.radicand, times(old.radicand, 4))
        )
        claims.append(f"(= {' '.join(moved)})")
    return f"(and {' '.join(claims)})"


def every_step_keeps_the_invariant(chosen, verilog):
    circuit = Circuit(verilog, 1, given={("rst", 0): "#b0"}).text
    if chosen.params.pipelined:
        count = chosen.params.precision + (2 if chosen.name == "div" else 1)
        pairs = [(State(circuit, 0, done), State(circuit, 1, done + 1)) for done in range(count)]
        # Nothing reads the last stage's copy of the operand, so it is not in the design.
        old, new = pairs[-1]
        if chosen.name == "div":
            new.divisor = old.divisor
        else:
            new.radicand = times(old.radicand, 4)
        stepping = []
    else:
        pairs = [(State(circuit, 0), State(circuit, 1))]
        stepping = [signal("core.step", 0)]
        stepping += [f"(not {signal(f'core.{name}', 0)})" for name in ("idle", "vanishes")]
    claims = [f"(=> {bounded(chosen, old)} {steps(chosen, old, new)})" for old, new in pairs]
    cases = [f"(not {claim})" for claim in claims]
    return holds(circuit, f"(and true {' '.join(claims)})", *stepping, cases=cases)


def normalised(fmt, name):
    """An operand's significand with its highest one at the top, and whether its exponent is odd."""
    value = significand(fmt, name)
    odd = f"(ite {is_normal(fmt, name)} {bits(field(fmt, name), 0, 1)} #b1)"
    result = number(0, fmt.precision), odd
    for places in reversed(range(fmt.precision)):
        found = f"(= {bits(value, fmt.fraction_bits - places, 1)} #b1)"
        moved = f"(bvshl {value} {number(places, fmt.precision)})", f"(bvxor {odd} #b{places % 2})"
        result = tuple(f"(ite {found} {x} {y})" for x, y in zip(moved, result, strict=True))
    return widen(result[0], WIDE - fmt.precision), f"(= {result[1]} #b1)"


def starts_from_its_operands(chosen, verilog):
    """With finite operands other than zero. An even exponent doubles a radicand."""
    fmt, circuit = chosen.params, operation(chosen, verilog)
    digits = fmt.precision + (2 if chosen.name == "div" else 1)
    clock = 1 + chosen.component.latency - digits - (4 if fmt.pipelined else 1)
    state = State(circuit, clock, 0 if fmt.pipelined else None)
    (a, odd), (b, _) = (normalised(fmt, name) for name in "ab")
    if chosen.name == "div":
        loaded = f"(= {state.remainder} {a}) (= {state.divisor} {b})"
    else:
        radicand = f"(ite {odd} {a} {times(a, 2)})"
        loaded = f"(= {state.remainder} {number(0, WIDE)}) (= {state.radicand} {radicand})"
    ordinary = [f"(distinct {x} {number(0, WIDE)})" for x in (a, b)]
    ordinary += [f"(distinct {field(fmt, x)} {number(-1, fmt.exponent_bits)})" for x in "ab"]
    claim = f"(and {loaded} (= {state.digits} {number(0, WIDE)}) {bounded(chosen, state)})"
    return holds(circuit, claim, *ordinary)
