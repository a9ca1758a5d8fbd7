"""The blocks that stand on their own: what `verilog`, `vectors`, `check` and `measure` work on.

Each has a file here with its :class:`BlockRecord`, and a place in ``BLOCKS``.
"""

from typing import Any

import numpy as np

from mwave.hdl.block import Block
from mwave.sim.vectors import Vectors, tabulate
from mwave.spec.checks import check_range

from . import canceller, chain, controller, denoiser, fp, gs_cell, intent, stimulator, velocity
from .record import BlockRecord

MAX_COUNT = 10_000_000

BLOCKS = {
    record.name: record
    for record in (
        *fp.RECORDS,
        gs_cell.RECORD,
        canceller.RECORD,
        chain.RECORD,
        controller.RECORD,
        stimulator.RECORD,
        velocity.RECORD,
        denoiser.RECORD,
        intent.RECORD,
    )
}


def find(name: str) -> BlockRecord:
    """The record of the block called ``name``."""
    if name not in BLOCKS:
        raise ValueError(f"unknown block {name!r}: choose from {', '.join(BLOCKS)}")
    return BLOCKS[name]


def block(name: str, /, **parameters: Any) -> Block:
    """The block called ``name``, with defaults for the parameters that are not given."""
    return find(name).make(**parameters)


def generate(
    block: Block, *, count: int | None = None, seed: int = 0, quick: bool = False
) -> Vectors:
    """Vectors for ``block``: the quick set and then, unless ``quick``, the further runs.

    ``count`` asks for the quick set alone, with so many cases, vectors or frames.
    """
    check_range("seed", seed, 0, 2**32 - 1)
    size = {}
    if count is not None:
        check_range("count", count, 1, MAX_COUNT)
        size["count"] = count
    record = find(block.name)
    further = () if quick or size else record.further(block, np.random.default_rng([seed, 1]))
    return tabulate(block, [*record.runs(block, seed=seed, **size), *further])


__all__ = ["BLOCKS", "Block", "BlockRecord", "block", "find", "generate"]
