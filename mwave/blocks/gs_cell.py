"""The canceller's Gram-Schmidt cell as a block."""

import numpy as np

from mwave.golden.canceller import CellSchedule, Element
from mwave.hdl.block import Block
from mwave.hdl.canceller import GramSchmidtCell
from mwave.hdl.canceller.weight_divider import SLOT
from mwave.sim.vectors import Run

from .record import BlockRecord


def describe() -> Block:
    cell = GramSchmidtCell()
    return Block(
        name="gs-cell",
        component=cell,
        summary="One sweep of Gram-Schmidt in binary32: an update, a correlation and a weight.",
        timing=(
            f"Latency {cell.latency} clocks to `o`. An element on every clock, but `i_ready` is "
            f"low for an `i_last` that comes fewer than {SLOT} clocks after the one before."
        ),
        meanings={
            "i_target": "The vector to update",
            "i_weight": "The pivot's weight in it",
            "i_pivot": "The pivot",
            "i_partner": "The next pivot, which the residual is correlated with",
            "i_lead": "This vector is the next pivot, and is correlated with itself",
            "i_last": "This element ends the vector",
            "o_value": "The residual: target - weight x pivot",
            "o_last": "The vector's last residual",
            "weight_ac": "The energy of the latest lead vector",
            "weight_cc": "The correlation of the latest other vector",
            "weight_w": "CC / AC, or 0 if AC is under 1/64",
        },
    )


def runs(block: Block, *, seed: int, count: int = 30) -> list[Run]:
    """``count`` vectors, of which every third leads. The second of those has vanished."""
    rng, model = np.random.default_rng(seed), CellSchedule()
    elements: list[Element] = []
    residuals: list[tuple[int, bool]] = []
    registers: list[tuple[int, int, int]] = []
    for number, length in enumerate(rng.integers(1, 65, count)):
        numbers = rng.normal(size=(length, 4)).astype(np.float32) * (1e-3 if number == 3 else 100)
        numbers[:, 1] = numbers[0, 1] / 100
        elements += [
            Element(a, w, b, partner, number % 3 == 0, n == length - 1)
            for n, (a, w, b, partner) in enumerate(numbers)
        ]
    sent = 0
    while len(registers) < count:
        ready = sent < len(elements) and model.ready(last=elements[sent].last)
        model.edge(elements[sent] if ready else None)
        sent += ready
        if model.residual:
            residuals.append(model.residual)
        if model.done:
            registers.append((model.ac, model.cc, model.w))
    names = [f"i_{field}" for field in Element._fields]
    names += ["o_value", "o_last", "weight_ac", "weight_cc", "weight_w"]
    columns = [
        np.array(column)
        for rows in (elements, residuals, registers)
        for column in zip(*rows, strict=True)
    ]
    return [Run(dict(zip(names, columns, strict=True)))]


RECORD = BlockRecord(name="gs-cell", describe=describe, runs=runs)
