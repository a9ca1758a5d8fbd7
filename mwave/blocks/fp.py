"""The float units as blocks."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from inspect import signature
from typing import Any

import numpy as np

from mwave.golden import fp
from mwave.golden.fp.cases import MODELS, aimed
from mwave.hdl.block import Block
from mwave.hdl.fp import (
    Adder,
    Comparator,
    Divider,
    FromInt,
    FusedMultiplyAdder,
    Mac,
    Multiplier,
    SquareRoot,
    Stallable,
    ToInt,
)
from mwave.hdl.fp.unit import Unit
from mwave.sim.vectors import Run
from mwave.spec.fp import (
    MAC_SPACING,
    ConverterParams,
    RecurrenceParams,
    Relation,
    Rounding,
    UnitParams,
)

from .record import BlockRecord

_PIPELINED = "Latency {latency} clocks. New operands on every clock."
_ITERATIVE = "Latency {latency} clocks. `{ready}` is low while an operation is under way."
_SUMMING = (
    "Latency {latency} clocks from `{last}`. New operands on every clock, but `{ready}` is low for "
    f"a `{{last}}` that comes fewer than {MAC_SPACING} clocks after the one before."
)
_UNSTOPPABLE = " A result cannot wait: it is not held after `o_valid`."
_QUEUED = " Results wait for `m_axis_tready`, and `s_axis_tready` is low while {} are owed."

_ROUNDED = {
    Rounding.NEAREST: "to nearest even",
    Rounding.ZERO: "towards zero",
    Rounding.DOWN: "towards minus infinity",
    Rounding.UP: "towards plus infinity",
    Rounding.AWAY: "to nearest, with ties away from zero",
}
_MEANINGS = {
    "i_a": "Operand a",
    "i_b": "Operand b",
    "i_c": "Operand c",
    "i_accept": "The relations of a to b that give 1, from bit 0: less, equal, greater, unordered",
    "i_signalling": "A quiet NaN raises invalid too",
    "i_last": "These operands end a vector or a packet",
    "o_value": "Result",
    "o_flags": "From bit 0: inexact, underflow, overflow, divide by zero, invalid",
    "o_last": "This result's operands came with `s_axis_tlast`",
}
_AXI = {
    "i_valid": "s_axis_tvalid",
    "i_ready": "s_axis_tready",
    "i_a": "s_axis_tdata",
    "i_b": "s_axis_tdata",
    "i_c": "s_axis_tdata",
    "i_accept": "s_axis_tuser",
    "i_signalling": "s_axis_tuser",
    "i_last": "s_axis_tlast",
    "o_valid": "m_axis_tvalid",
    "o_ready": "m_axis_tready",
    "o_value": "m_axis_tdata",
    "o_flags": "m_axis_tuser",
    "o_last": "m_axis_tlast",
}


def _options(taker: Callable[..., Any], params: UnitParams) -> dict[str, Any]:
    """The keywords of a unit or a model. A comparison rounds nothing, and no integer is tiny."""
    known = asdict(params) | {"fmt": params.fmt, "width": getattr(params, "integer_bits", None)}
    return {name: known[name] for name in signature(taker).parameters if name in known}


def _operations(operation: str) -> Callable[..., list[Run]]:
    def runs(block: Block, *, seed: int, count: int = 2000) -> list[Run]:
        params, model = block.params, MODELS[operation]
        cases = aimed(operation, count, seed=seed, **_options(aimed, params))
        if operation == "add":  # Turning b round keeps each case aimed where it was.
            cases["b"] ^= (cases["subtract"] ^ block.tied["i_subtract"]) << params.width - 1
        cases |= {name[2:]: np.full(count, level) for name, level in block.tied.items()}
        value, flags = model(**cases, **_options(model, params))
        last = np.random.default_rng(seed).random(count) < 0.1
        operands = {f"i_{field}": column for field, column in cases.items()}
        return [
            Run(operands | {"i_last": last, "o_value": value, "o_flags": flags, "o_last": last})
        ]

    return runs


def _sums(block: Block, *, seed: int, count: int = 100) -> list[Run]:
    """Vectors of 1 to 40 numbers of like size, and now and then of wild ones."""
    fmt, rng = block.params.fmt, np.random.default_rng(seed)
    vectors = []
    for number, length in enumerate(rng.integers(1, 41, count)):
        wild = aimed("mul", length, fmt=fmt, seed=seed + number)
        exponent = fmt.bias + rng.integers(0, 2, (2, length))
        sign, fraction = (rng.integers(0, 1 << n, (2, length)) for n in (1, fmt.fraction_bits))
        tame = sign << fmt.width - 1 | exponent << fmt.fraction_bits | fraction
        vectors.append(tame if number % 8 else np.stack([wild["a"], wild["b"]]))
    return [_summed(block, vectors)]


def _hard_sums(block: Block, rng: np.random.Generator) -> list[Run]:
    """Single hard products, and hard additions whose two terms meet in any of the adders."""
    fmt, count = block.params.fmt, 2000
    products, terms = (
        aimed(operation, count, fmt=fmt, seed=int(rng.integers(2**31)))
        for operation in ("mul", "add")
    )
    vectors = [np.array([[a], [b]]) for a, b in zip(products["a"], products["b"], strict=True)]
    for pair in zip(terms["a"], terms["b"], strict=True):
        vector = np.zeros((2, rng.integers(2, 12)), np.int64)
        vector[0, rng.choice(vector.shape[1], 2, replace=False)] = pair
        vector[1] = fmt.bias << fmt.fraction_bits
        vectors.append(vector)
    return [_summed(block, vectors)]


def _summed(block: Block, vectors: list[np.ndarray]) -> Run:
    a, b = np.hstack(vectors)
    last = np.concatenate([np.arange(each.shape[1])[::-1] == 0 for each in vectors])
    options = _options(fp.mac, block.params)
    value, flags = np.transpose([fp.mac(*each, **options) for each in vectors])
    sums = {"o_value": value, "o_flags": flags, "o_last": np.ones(len(vectors), bool)}
    return Run({"i_a": a, "i_b": b, "i_last": last} | sums)


def _meanings(wires: list[str], renamed: Mapping[str, str]) -> dict[str, str]:
    """What each port means. Wires that share one are listed from its lowest bits."""
    said: dict[str, list[str]] = {}
    for wire in wires:
        said.setdefault(renamed.get(wire, wire), []).append(_MEANINGS[wire])
    return {port: ". In the bits above: ".join(parts) for port, parts in said.items()}


def _unit(
    name: str,
    kind: Callable[..., Unit],
    result: str,
    timing: str,
    runs: Callable[..., list[Run]],
    params: type = UnitParams,
    **tied: int,
) -> BlockRecord:
    def describe(chosen: UnitParams) -> Block:
        options = _options(kind, chosen)
        unit = kind(**options)
        component = Stallable(unit) if chosen.axi else unit
        renamed = _AXI if chosen.axi else {}
        summary = f"{result}, exactly as IEEE-754 defines each operation"
        if "rounding" in options:
            summary += f", rounding {_ROUNDED[chosen.rounding]}"
        if unit.flush_to_zero:
            summary += ", except that subnormals are read and written as zero"
        ready, last = (renamed.get(wire, wire) for wire in ("i_ready", "i_last"))
        pace = _PIPELINED if options.get("pipelined") else timing
        rules = pace.format(latency=component.latency, ready=ready, last=last)
        fields = [f"i_{field}" for field in component.i.payload.shape().members]
        fields += [f"o_{field}" for field in component.o.payload.shape().members]
        return Block(
            name=name,
            component=component,
            summary=f"{summary}.",
            timing=rules + (_QUEUED.format(component.depth) if chosen.axi else _UNSTOPPABLE),
            params=chosen,
            meanings=_meanings([wire for wire in fields if wire not in tied], renamed),
            renamed=renamed,
            tied=tied,
        )

    def further(block: Block, rng: np.random.Generator) -> list[Run]:
        """The rarest ties and carries come only once in some thousands of cases."""
        return [run for seed in rng.integers(2**31, size=4) for run in runs(block, seed=int(seed))]

    return BlockRecord(name=name, params=params, describe=describe, runs=runs, further=further)


def _predicate(name: str, symbol: str, accept: Relation, *, signalling: bool) -> BlockRecord:
    result = f"Whether a {symbol} b, which is {'signalling' if signalling else 'quiet'} for a NaN"
    tied: dict[str, Any] = {"i_accept": int(accept), "i_signalling": int(signalling)}
    return _unit(name, Comparator, result, _PIPELINED, _operations("compare"), **tied)


RECORDS = (
    _unit("add", Adder, "a + b", _PIPELINED, _operations("add"), i_subtract=0),
    _unit("sub", Adder, "a - b", _PIPELINED, _operations("add"), i_subtract=1),
    _unit("mul", Multiplier, "a x b", _PIPELINED, _operations("mul")),
    _unit("fma", FusedMultiplyAdder, "a x b + c, rounded once", _PIPELINED, _operations("fma")),
    _unit("div", Divider, "a / b", _ITERATIVE, _operations("div"), RecurrenceParams),
    _unit(
        "sqrt",
        SquareRoot,
        "The square root of a",
        _ITERATIVE,
        _operations("sqrt"),
        RecurrenceParams,
    ),
    replace(
        _unit("mac", Mac, "The sum of a x b over a vector", _SUMMING, _sums), further=_hard_sums
    ),
    _unit("compare", Comparator, "Any comparison of a with b", _PIPELINED, _operations("compare")),
    _predicate("eq", "=", Relation.EQUAL, signalling=False),
    _predicate("lt", "<", Relation.LESS, signalling=True),
    _predicate("le", "<=", Relation.LESS | Relation.EQUAL, signalling=True),
    _unit(
        "to-int",
        ToInt,
        "a as a signed integer that saturates",
        _PIPELINED,
        _operations("to_int"),
        ConverterParams,
    ),
    _unit(
        "from-int",
        FromInt,
        "The signed integer a as a float",
        _PIPELINED,
        _operations("from_int"),
        ConverterParams,
    ),
)
