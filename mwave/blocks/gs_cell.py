"""The canceller's Gram-Schmidt cell as a block."""

from collections.abc import Iterator

import numpy as np

from mwave.golden.canceller import CellSchedule, Element
from mwave.golden.fp.cases import aimed
from mwave.hdl.block import Block
from mwave.hdl.canceller import GramSchmidtCell
from mwave.hdl.canceller.weight_divider import SLOT
from mwave.sim.vectors import Run
from mwave.sim.words import as_float32

from .record import BlockRecord

#: Cases for each of the cell's units.
_AIMED = 2000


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
        floats=("o_value", "weight_ac", "weight_cc", "weight_w"),
    )


def runs(block: Block, *, seed: int, count: int = 30) -> list[Run]:
    """``count`` vectors, of which every third leads. The second of those has vanished."""
    rng = np.random.default_rng(seed)
    elements: list[Element] = []
    for number, length in enumerate(rng.integers(1, 65, count)):
        numbers = rng.normal(size=(length, 4)).astype(np.float32) * (1e-3 if number == 3 else 100)
        numbers[:, 1] = numbers[0, 1] / 100
        elements += [
            Element(a, w, b, partner, number % 3 == 0, n == length - 1)
            for n, (a, w, b, partner) in enumerate(numbers)
        ]
    return [_modelled(elements)]


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Short vectors of operands that are aimed at the corners of each float unit in turn."""
    one, zero = (np.full(_AIMED, value, np.float32) for value in (1, 0))

    def aim(operation: str) -> list[np.ndarray]:
        cases = aimed(operation, _AIMED, seed=int(rng.integers(2**31)))
        return [as_float32(cases[name]) for name in "ab"]

    def run(*columns: np.ndarray, longest: int = 1) -> Run:
        last = rng.integers(longest, size=_AIMED) == 0
        last[-1] = True
        lead = np.zeros(_AIMED, bool)
        return _modelled(list(map(Element._make, zip(*columns, lead, last, strict=True))))

    (a, b), (c, d), (e, f) = aim("add"), aim("mul"), aim("div")
    yield run(a, one, b, one, longest=40)  # The subtractor, and then the multiplier before it.
    yield run(zero, c, d, one, longest=40)
    yield run(c, zero, zero, d)  # The multiplier of the correlation, and then its two adders.
    for longest in (2, 8):
        yield run(np.ravel([a, b], "F")[:_AIMED], zero, zero, one, longest=longest)
    # A vector of one element that leads makes AC its square, and the next one gives CC.
    with np.errstate(invalid="ignore"):
        roots = np.sqrt(np.abs(f))
    targets = enumerate(np.ravel([roots, e], "F"))
    yield _modelled([Element(x, zero[0], zero[0], one[0], n % 2 == 0, True) for n, x in targets])


def _modelled(elements: list[Element]) -> Run:
    model, sent, count = CellSchedule(), 0, sum(each.last for each in elements)
    residuals: list[tuple[int, bool]] = []
    registers: list[tuple[int, int, int]] = []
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
    return Run(dict(zip(names, columns, strict=True)))


RECORD = BlockRecord(name="gs-cell", describe=describe, runs=runs, further=further)
