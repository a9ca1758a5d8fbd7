"""Every rounding direction and flush-to-zero, in every unit that has them."""

from inspect import signature
from itertools import product

import numpy as np
import pytest

from mwave.golden.fp import mac
from mwave.golden.fp.cases import MODELS, aimed, exhaustive
from mwave.hdl.fp import Mac, Multiplier
from mwave.sim.harness import Simulation
from mwave.sim.words import pack
from mwave.spec.fp import BINARY32, Format, Rounding
from tests.golden.fp.softfloat import assert_same, softfloat
from tests.hdl.fp.rack import UNITS, Rack, plain, results, run_in_rack

EVERY = list(product(Rounding, [False, True]))
#: Each direction once, and flush-to-zero with the default direction and with a directed one.
SOME = [("nearest", True), ("down", False), ("zero", False), ("up", True), ("away", False)]


def check(fmt, choices, cases_of, oracle, **sizes):
    """One build holds every unit with each of the ``choices`` that it can tell apart."""
    variants = {}
    for (operation, kind), (rounding, flush) in product(UNITS.items(), choices):
        given = {"rounding": rounding, "flush_to_zero": flush, **sizes}
        options = {key: given[key] for key in given if key in signature(kind).parameters}
        variants["_".join(map(str, [operation, *options.values()]))] = operation, options
    rack = Rack({name: UNITS[op](fmt, **options) for name, (op, options) in variants.items()})
    with Simulation(rack) as sim:
        for operation in UNITS:
            cases = cases_of(plain(operation))
            names = [name for name in variants if variants[name][0] == operation]
            for name, found in run_in_rack(rack, sim, names, cases).items():
                expected = oracle(plain(operation), cases, fmt, **variants[name][1])
                assert_same(cases, found, expected, name)


@pytest.mark.parametrize(
    ("fmt", "choices", "width"),
    [(Format(3, 3), SOME[:2], 3), pytest.param(Format(2, 4), EVERY, 7, marks=pytest.mark.slow)],
    ids=["some", "every"],
)
def test_every_case_of_a_tiny_format(fmt, choices, width):
    def cases_of(operation):
        if operation == "from_int":
            return {"a": np.arange(-(1 << width - 1), 1 << width - 1)}
        return aimed("fma", 50_000, fmt=fmt) if operation == "fma" else exhaustive(operation, fmt)

    def model(operation, cases, fmt, **options):
        return MODELS[operation](**cases, fmt=fmt, **options)

    check(fmt, choices, cases_of, model, width=width)


@pytest.mark.slow
def test_binary32_equals_softfloat():
    check(BINARY32, SOME, lambda name: aimed(name, 20_000, width=32), softfloat, width=32)


@pytest.mark.slow
def test_either_way_of_multiplying_serves_either_pipeline():
    units = {
        "gradual": Multiplier(karatsuba=False),
        "flushing": Multiplier(flush_to_zero=True, karatsuba=True),
    }
    cases, rack = aimed("mul", 100_000), Rack(units)
    with Simulation(rack) as sim:
        for name, found in run_in_rack(rack, sim, units, cases).items():
            assert_same(cases, found, MODELS["mul"](**cases, flush_to_zero=name == "flushing"))


@pytest.mark.slow
def test_the_mac_hands_its_options_to_its_arithmetic():
    options = {"fmt": Format(4, 3), "rounding": "down", "flush_to_zero": True}
    unit, length = Mac(**options), 11
    a, b = np.random.default_rng(0).integers(0, 256, (2, 2000, length)) & 0xBF
    last = np.arange(a.size) % length == length - 1
    words = pack(unit.i.payload.shape(), a=a.ravel(), b=b.ravel(), last=last)
    with Simulation(unit) as sim:
        found = results(sim.stream(words, results=len(a)).words, unit)
    assert np.array_equal(found, mac(a, b, **options))


def test_an_unknown_direction_is_named():
    with pytest.raises(ValueError, match="unknown rounding 'odd': choose from nearest, zero"):
        Multiplier(rounding="odd")
