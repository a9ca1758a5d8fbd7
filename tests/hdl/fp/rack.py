"""Running float units in the compiled harness, several to a build where that saves time."""

from functools import cache, partial

import numpy as np
from amaranth import Module
from amaranth.lib import wiring

from mwave.golden.fp import Result
from mwave.golden.fp.cases import MODELS, aimed, exhaustive
from mwave.hdl.fp import (
    Adder,
    Comparator,
    Divider,
    FromInt,
    FusedMultiplyAdder,
    Multiplier,
    SquareRoot,
    ToInt,
)
from mwave.sim.harness import Simulation
from mwave.sim.words import pack
from mwave.spec.fp import Format
from tests.golden.fp.softfloat import assert_same, softfloat

UNITS = {
    "add": Adder,
    "mul": Multiplier,
    "div": Divider,
    "sqrt": SquareRoot,
    "fma": FusedMultiplyAdder,
    "div_pipelined": partial(Divider, pipelined=True),
    "sqrt_pipelined": partial(SquareRoot, pipelined=True),
    "from_int": FromInt,
    "to_int": ToInt,
    "compare": Comparator,
}

#: The smallest, two with more precision than range, and one with more range than precision.
TINY = (Format(2, 2), Format(2, 5), Format(3, 4), Format(5, 2))


class Rack(wiring.Component):
    """Components side by side. Their ports appear as ``name__i__valid`` and so on."""

    def __init__(self, units):
        self.units = units
        super().__init__({name: wiring.Out(unit.signature) for name, unit in units.items()})

    def elaborate(self, platform):
        m = Module()
        for name, unit in self.units.items():
            m.submodules[name] = unit
            wiring.connect(m, wiring.flipped(getattr(self, name)), unit)
        return m


def plain(unit):
    """The operation that one of ``UNITS`` does."""
    return unit.removesuffix("_pipelined")


def results(words, unit):
    width = len(unit.o.payload.value)
    return Result(words & np.uint64((1 << width) - 1), words >> np.uint64(width))


def interval(unit):
    return 1 if unit.i.signature.always_ready else unit.latency


def compute(operation, cases):
    """The binary32 unit's results, checked to come at full rate and at its latency."""
    unit = UNITS[operation]()
    words = pack(unit.i.payload.shape(), **cases)
    with Simulation(unit) as sim:
        streamed = sim.stream(words, results=len(words))
    assert (np.diff(streamed.accepted) == interval(unit)).all()
    assert (streamed.clocks - streamed.accepted == unit.latency).all()
    return results(streamed.words, unit)


def check_against_softfloat(operation, cases=None):
    cases = cases or aimed(plain(operation), 1_000_000)
    assert_same(cases, compute(operation, cases), softfloat(plain(operation), cases))


@cache
def _rack(operation, formats):
    rack = Rack({f"u{k}": UNITS[operation](fmt) for k, fmt in enumerate(formats)})
    return rack, Simulation(rack)


def check_exhaustively(operation, fmt):
    check_against_model(operation, exhaustive(plain(operation), fmt), fmt, TINY)


def check_against_model(operation, cases, fmt, formats):
    """Check the unit of format ``fmt``, in a build that holds one for each of ``formats``."""
    rack, sim = _rack(operation, formats)
    name = f"u{formats.index(fmt)}"
    found = run_in_rack(rack, sim, [name], cases)[name]
    assert_same(cases, found, MODELS[plain(operation)](**cases, fmt=fmt))


def run_in_rack(rack, sim, names, cases):
    """The results of each of the units ``names``, checked to come on their clocks."""
    inputs, found = {}, {}
    tail = max(rack.units[name].latency for name in names)
    for name in names:
        unit = rack.units[name]
        words = np.repeat(pack(unit.i.payload.shape(), **cases), interval(unit), axis=0)
        inputs[f"{name}__i__payload"] = np.concatenate([words, words[:1].repeat(tail, axis=0)])
        inputs[f"{name}__i__valid"] = np.arange(len(words) + tail) < len(words)
    watch = [f"{name}__o__{port}" for name in names for port in ("valid", "payload")]
    seen = sim.run(inputs, watch=watch)
    for name in names:
        unit, clocks = rack.units[name], np.flatnonzero(seen[f"{name}__o__valid"])
        assert np.array_equal(clocks, np.arange(len(cases["a"])) * interval(unit) + unit.latency)
        found[name] = results(seen[f"{name}__o__payload"][clocks], unit)
    return found
