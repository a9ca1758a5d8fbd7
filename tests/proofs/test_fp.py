"""The proofs that take seconds. `make prove` runs the rest, from `long_fp.py`."""

from dataclasses import asdict

import pytest

from mwave.spec.fp import BINARY16

from .circuit import holds
from .recurrences import every_step_keeps_the_invariant, starts_from_its_operands
from .theorems import (
    check,
    equals_theory,
    multiplies_its_significands,
    product_bounds,
    rounds_its_product,
    widen,
)

PIPELINED = {"pipelined": True}
HALF = asdict(BINARY16)


def test_the_binary32_multiplier_assembles_its_product():
    check(multiplies_its_significands, "mul", "surplus")


@pytest.mark.slow
def test_the_binary32_multiplier_rounds_its_product():
    check(rounds_its_product, "mul", "lost")


@pytest.mark.slow
def test_the_flushing_binary32_multiplier():
    check(multiplies_its_significands, "mul", "x", flush_to_zero=True)
    check(rounds_its_product, "mul", "may_lower", flush_to_zero=True)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "fault"), [("add", "rough"), ("sqrt", "sticky")])
def test_binary16(name, fault):
    check(equals_theory, name, fault, **HALF)


def test_a_divider_of_eleven_bits():
    check(equals_theory, "div", "sticky", exponent_bits=4, fraction_bits=6)


@pytest.mark.slow
@pytest.mark.parametrize("pipelined", [False, True], ids=["iterative", "pipelined"])
@pytest.mark.parametrize(("name", "operand"), [("div", "divisor"), ("sqrt", "radicand")])
def test_the_binary32_recurrences_by_their_invariant(name, operand, pipelined):
    loaded, stepped = (f"{operand}_after_0", "digits_after_9") if pipelined else (operand, "digits")
    check(starts_from_its_operands, name, loaded, pipelined=pipelined)
    check(every_step_keeps_the_invariant, name, stepped, pipelined=pipelined)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"), [("fma", {}), ("div", PIPELINED), ("sqrt", PIPELINED)]
)
def test_a_small_format_of_each_deep_pipeline(name, options):
    fault = "digits_after_3" if options else "distance"
    check(equals_theory, name, fault, exponent_bits=3, fraction_bits=3, **options)


def test_the_bounds_that_the_cut_assumes_hold_for_a_product_and_not_for_its_neighbour():
    declared = "(declare-const x (_ BitVec 7))(declare-const y (_ BitVec 7))"
    product = f"(bvmul {widen('x', 7)} {widen('y', 7)})"
    assert holds(declared, product_bounds("x", "y", product, 7))
    assert not holds(declared, product_bounds("x", "y", f"(bvor {product} (_ bv1 14))", 7))
