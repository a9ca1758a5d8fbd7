"""The float units against SMT-LIB's theory of floating point, which has values but no flags.

Each theorem takes a block and its exported Verilog, and says whether it holds. The registers that
no reset clears start with any contents, and the clocks after the operands' bring any other inputs.
"""

import re
from functools import cache

from mwave.blocks import block
from mwave.boards import export
from mwave.spec.fp import Rounding

from .circuit import Circuit, bits, holds, signal

MODES = dict(zip(Rounding, ["RNE", "RTZ", "RTN", "RTP", "RNA"], strict=True))


@cache
def exported(name, **parameters):
    chosen = block(name, **parameters)
    return chosen, export.verilog(chosen)


def check(theorem, name, fault, **parameters):
    """The theorem holds, and fails once the lowest bit of the register ``fault`` is stuck at 0."""
    chosen, verilog = exported(name, **parameters)
    mutant, changes = re.subn(rf"(\s{fault} <= )(.*);", r"\1(\2) >> 1 << 1;", verilog)
    assert changes == 1
    assert not theorem(chosen, mutant)
    assert theorem(chosen, verilog)


def number(value, width):
    return f"(_ bv{value % (1 << width)} {width})"


def widen(term, by):
    return f"((_ zero_extend {by}) {term})"


def field(fmt, term):
    return bits(term, fmt.fraction_bits, fmt.exponent_bits)


def is_normal(fmt, term):
    return f"(distinct {field(fmt, term)} {number(0, fmt.exponent_bits)})"


def significand(fmt, term):
    hidden = "#b1" if fmt.flush_to_zero else f"(ite {is_normal(fmt, term)} #b1 #b0)"
    return f"(concat {hidden} {bits(term, 0, fmt.fraction_bits)})"


def as_float(fmt, term):
    return f"((_ to_fp {fmt.exponent_bits} {fmt.precision}) {term})"


def flushed(fmt, x):
    if not fmt.flush_to_zero:
        return x
    zero = f"(_ +zero {fmt.exponent_bits} {fmt.precision})"
    return f"(ite (fp.isSubnormal {x}) (ite (fp.isNegative {x}) (fp.neg {zero}) {zero}) {x})"


def theory(chosen):
    """What the theory makes of the operands `a`, `b` and `c`."""
    fmt = chosen.params
    operands = [flushed(fmt, as_float(fmt, name)) for name in "abc" if f"i_{name}" in chosen.ports]
    return flushed(fmt, f"(fp.{chosen.name} {MODES[fmt.rounding]} {' '.join(operands)})")


def operation(chosen, verilog, declared="", given=()):
    """The terms for a reset on clock 0, the operands on clock 1, and their result."""
    end = 1 + chosen.component.latency
    inputs = {("rst", clock): number(clock == 0, 1) for clock in range(end + 1)}
    inputs |= {(f"i_{name}", 1): name for name in "abc" if f"i_{name}" in chosen.ports}
    inputs |= {("i_valid", 1): "#b1", **dict(given)}
    declared += "".join(f"(declare-const {n} (_ BitVec {chosen.params.width}))" for n in "abc")
    return Circuit(verilog, end, declared, inputs).text


def gives(chosen, expected):
    """That the result comes on its clock and is ``expected``, with the one NaN for any NaN."""
    fmt, end = chosen.params, 1 + chosen.component.latency
    value = signal("o_value", end)
    canonical = f"(=> (fp.isNaN {as_float(fmt, value)}) (= {value} {number(fmt.nan, fmt.width)}))"
    return f"(and {signal('o_valid', end)} {canonical} (= {as_float(fmt, value)} {expected}))"


def equals_theory(chosen, verilog):
    fmt, cases = chosen.params, []
    if chosen.name in ("add", "sub"):  # Each gap between the exponents fixes the alignment.
        gap = f"(bvsub {widen(field(fmt, 'a'), 1)} {widen(field(fmt, 'b'), 1)})"
        sizes = sorted(range(-fmt.precision - 2, fmt.precision + 3), key=abs, reverse=True)
        cases = [f"(= {gap} {number(size, fmt.exponent_bits + 1)})" for size in sizes]
        # What is left at once keeps the solver far longer than these parts of it do together.
        beyond = ("bvsgt", max(sizes)), ("bvslt", min(sizes))
        far = [f"({test} {gap} {number(size, fmt.exponent_bits + 1)})" for test, size in beyond]
        alike = f"(= {bits('a', fmt.width - 1, 1)} {bits('b', fmt.width - 1, 1)})"
        cases[-1:] = [f"(and {cases[-1]} {signs})" for signs in (alike, f"(not {alike})")]
        cases = far + cases
    return holds(operation(chosen, verilog), gives(chosen, theory(chosen)), cases=cases)


# No solver compares two 24-bit multipliers, so binary32's is cut at its register `product`. The two
# theorems below say that this holds the product of the significands, and that the rest rounds it.


def product_bounds(x, y, product, width):
    """What is true of ``product`` for being ``x * y``, and can be said without multiplying."""
    zero = number(0, 2 * width)
    x, y = widen(x, width), widen(y, width)
    facts = [f"(= (= {product} {zero}) (or (= {x} {zero}) (= {y} {zero})))"]
    for one, other in ((x, y), (y, x)):
        least = f"(bvshl {one} {number(width - 1, 2 * width)})"
        facts.append(f"(=> (= {bits(other, width - 1, 1)} #b1) (bvuge {product} {least}))")
        facts.append(f"(bvule {product} (bvsub (bvadd {least} {least}) {one}))")
    return f"(and {' '.join(facts)})"


def rounds_its_product(chosen, verilog):
    """Whatever `product` holds, within those bounds, is scaled exactly and rounded once."""
    fmt, width, wide = chosen.params, 2 * chosen.params.precision, 11
    cut = {("core.product", 4 if fmt.flush_to_zero else 5): "product"}
    context = operation(chosen, verilog, f"(declare-const product (_ BitVec {width}))", cut)

    def exponent(name):
        own = widen(field(fmt, name), wide - fmt.exponent_bits)
        return f"(ite {is_normal(fmt, name)} {own} {number(1, wide)})"

    # The product in binary64, which holds it exactly.
    offset = number(2 ** (wide - 1) - 2 * fmt.bias, wide)
    scale, normal = f"(bvadd {exponent('a')} {exponent('b')} {offset})", "product"
    for step in (1 << power for power in reversed(range((width - 1).bit_length()))):
        short = f"(= {bits(normal, width - step, step)} {number(0, step)})"
        moved = f"(ite {short} (bvshl {normal} {number(step, width)}) {normal})"
        lowered = f"(bvsub {scale} (ite {short} {number(step, wide)} {number(0, wide)}))"
        scale, normal = f"scale{step}", f"normal{step}"
        context += f"(define-fun {normal} () (_ BitVec {width}) {moved})"
        context += f"(define-fun {scale} () (_ BitVec {wide}) {lowered})"
    sign = f"(bvxor {bits('a', fmt.width - 1, 1)} {bits('b', fmt.width - 1, 1)})"
    exact = f"(fp {sign} {scale} (concat {bits(normal, 0, width - 1)} {number(0, 53 - width)}))"
    rounded = flushed(fmt, as_float(fmt, f"{MODES[fmt.rounding]} {exact}"))

    operands = [flushed(fmt, as_float(fmt, name)) for name in "ab"]
    ordinary = [f"(or (fp.isNormal {x}) (fp.isSubnormal {x}))" for x in operands]
    expected = f"(ite (and {' '.join(ordinary)}) {rounded} {theory(chosen)})"
    bounds = product_bounds(significand(fmt, "a"), significand(fmt, "b"), "product", fmt.precision)
    return holds(context, gives(chosen, expected), bounds)


def multiplies_its_significands(chosen, verilog):
    """`product` is put together from products of the halves of binary32's significands.

    That it is then the whole product is the distributive law, which no solver is asked about.
    """
    fmt, karatsuba = chosen.params, not chosen.params.flush_to_zero
    cut, whole = 12 if karatsuba else 16, 2 * fmt.precision

    def halves(term):
        return (bits(term, 0, cut), cut), (bits(term, cut, 24 - cut), 24 - cut)

    loaded = {"x": significand(fmt, "a"), "y": significand(fmt, "b")}
    (x0, x1), (y0, y1) = (halves(signal(f"core.{name}", 0)) for name in "xy")
    factors = {"low": (x0, y0), "high": (x1, y1)}
    if karatsuba:
        for name in "xy":
            low, high = (widen(half, 1) for half, _ in halves(loaded[name]))
            loaded[f"{name}_sum"] = f"(bvadd {low} {high})"
        factors["middle"] = [(signal(f"core.{name}_sum", 0), cut + 1) for name in "xy"]
    else:
        factors |= {"left": (x1, y0), "right": (x0, y1)}
    claims = [f"(= {signal(f'core.{name}', 2)} {term})" for name, term in loaded.items()]
    if not holds(operation(chosen, verilog), f"(and {' '.join(claims)})"):
        return False

    claims, part = [], {}
    for name, ((x, x_width), (y, y_width)) in factors.items():
        product = f"(bvmul {widen(x, y_width)} {widen(y, x_width)})"
        claims.append(f"(= {signal(f'core.{name}', 1)} {product})")
        part[name] = widen(signal(f"core.{name}", 0), whole - x_width - y_width)
    if karatsuba:
        inner = f"(bvsub {part['middle']} (bvadd {part['low']} {part['high']}))"
    else:
        inner = f"(bvadd {part['left']} {part['right']})"
    outer = f"(concat {signal('core.high', 0)} {signal('core.low', 0)})"
    total = f"(bvadd {outer} (bvshl {inner} {number(cut, whole)}))"
    claims.append(f"(= {signal('core.product', 2 if karatsuba else 1)} {total})")
    context = Circuit(verilog, 2).text
    return all(holds(context, claim) for claim in claims)
