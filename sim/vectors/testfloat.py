"""Berkeley TestFloat's lines: operands, the result and perhaps its flags, in hexadecimal."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mwave.hdl.block import Block, Wire
from mwave.spec.fp import BINARY16, Flag, UnitParams

from .replay import Checked, check_vectors
from .rig import Design, Rig
from .store import lines_of_words
from .tables import Vectors, sheets

_NO_FLAGS = 0x100


def check_lines(
    make: Callable[..., Block],
    path: Path,
    design_of: Callable[[Block], Design],
    *,
    trace: Path | None = None,
    **parameters: Any,
) -> Checked:
    """Compare the float unit that ``make`` builds with the file at ``path``.

    ``design_of`` gives the unit's Verilog, and ``trace`` is as for :func:`check_vectors`.
    Floats of four digits are binary16, unless ``parameters`` give a format. A line for `mac` has
    a b a b ... result.
    """
    block = make(**parameters)
    if not isinstance(block.params, UnitParams):
        raise ValueError(f"{path} is not a folder of vectors, and only float units read TestFloat")
    lines = list(lines_of_words(path))
    if not lines:
        raise ValueError(f"{path} holds no cases")
    lengths = [len(word) for word in lines[0][1][:2]]
    halved = lengths[-1 if block.name == "from-int" else 0] == BINARY16.width // 4
    if halved and not parameters.keys() & asdict(BINARY16).keys():
        block = make(**asdict(BINARY16), **parameters)

    source, sink = sheets(block)
    operands = [wire for wire in source.wires if wire.name != "i_last"]
    result, arity, summing = sink.wires[0], len(operands), block.name == "mac"
    given, wanted = [], []
    for number, words in lines:
        sets = max(1, (len(words) - 1) // arity) if summing else 1
        wires = [*operands * sets, result]
        flags = (
            int(words.pop(), 16) if len(words) > len(wires) and len(words[-1]) <= 2 else _NO_FLAGS
        )
        if [len(word) for word in words] != [_digits(wire) for wire in wires]:
            raise ValueError(f"{path}, line {number}: {_needs(block, operands, result)}")
        values = [int(word, 16) for word in words]
        for word, value, wire in zip(words, values, wires, strict=True):
            if value >> wire.width:
                raise ValueError(f"{path}, line {number}: {word} does not fit {wire.width} bits")
        for each in range(sets):
            row = [*values[each * arity : (each + 1) * arity], each == sets - 1]
            given.append(row[: len(source.wires)])
        wanted.append((values[-1], flags, 1)[: len(sink.wires)])

    expected = np.array(wanted, np.uint64)
    tables = {source.file: np.array(given, np.uint64), sink.file: expected}
    # What a line leaves open is taken from the hardware, so that it cannot differ.
    design = design_of(block)
    rig = Rig(block, design)
    with rig.powered():
        found = rig.play({}, tables).found[sink.file]
    came = expected[: len(found)]
    came[:, 1] = np.where(came[:, 1] == _NO_FLAGS, found[:, 1], came[:, 1])
    if block.name == "to-int":  # IEEE-754 leaves the integer of an invalid conversion open.
        came[:, 0] = np.where(came[:, 1] == Flag.INVALID, found[:, 0], came[:, 0])
    return check_vectors(
        Vectors(block, [({}, tables)]),
        design,
        trace=trace,
        where=lambda _, row: f"{path}, line {lines[row][0]}",
    )


def _digits(wire: Wire) -> int:
    return -(-wire.width // 4)


def _needs(block: Block, operands: list[Wire], result: Wire) -> str:
    names = "a b a b ..." if block.name == "mac" else " ".join(w.name[2:] for w in operands)
    digits = [str(_digits(wire)) for wire in (*operands, result)]
    sizes = f"each of {digits[0]}" if len(set(digits)) == 1 else f"of {', '.join(digits)}"
    return (
        f"{block.name} needs '{names} result', {sizes} digits, and then at most 2 digits of flags"
    )
