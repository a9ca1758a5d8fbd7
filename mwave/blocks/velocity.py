"""The velocity estimator as a block."""

from collections.abc import Iterator

import numpy as np

from mwave.golden.velocity import Model
from mwave.golden.velocity.cases import hard_blocks
from mwave.hdl.block import Block
from mwave.hdl.velocity import VelocityEstimator
from mwave.sim.vectors import Run
from mwave.spec.fields import flat
from mwave.spec.velocity import (
    FRACTION,
    MAX_SMOOTHING,
    MIN_BLOCK,
    SCALE_BITS,
    SPEED_BITS,
    Estimator,
    VelocityParams,
    VelocitySettings,
    Verdict,
)

from .record import BlockRecord

#: The shortest blocks in which a peak is readily trusted.
_LENGTH = 128
#: The hard blocks with a delay either way, and those whose sums are the largest.
_FULLEST = [0, 1, 10, 12]


def describe(params: VelocityParams) -> Block:
    estimator = VelocityEstimator(params)
    paper = VelocitySettings()
    verdicts = ", ".join(f"{each.value} {each.name.lower().replace('_', ' ')}" for each in Verdict)
    return Block(
        name="velocity",
        component=estimator,
        summary="Finds the delay between two channels, and so the conduction velocity, per block.",
        timing=(
            f"Latency {estimator.latency(paper)} clocks from a block's last sample to `o`, for a "
            f"length of {paper.length}, reach {paper.reach} and smoothing {paper.smoothing}. The "
            "next block fills meanwhile, and `i` stalls once it is full until `o` has been taken. "
            "Change the settings only under reset."
        ),
        params=params,
        settings={"settings": VelocitySettings},
        meanings={
            "i_first": "The first channel's signed sample",
            "i_second": "The second channel's, from the same instant",
            "o_delay": "Samples by which the second channel lags: signed, 8 fraction bits",
            "o_velocity": "In mm/s, with the delay's sign; 0 unless the block is accepted",
            "o_agreement": "The mean product of the channels' signs there: signed, 8 fraction bits",
            "o_verdict": verdicts,
            "settings_length": f"This build takes up to {params.max_length}",
            "misconfigured": "The length, the reach or the method is out of range",
        },
        patience=2 * (params.max_length + 200) ** 2,  # A block has as many lags as samples.
        at_rest={"misconfigured": 0},
    )


def runs(block: Block, *, seed: int, count: int = 7) -> list[Run]:
    """A run of ``count`` short blocks for each method, which takes up the hard ones in turn."""
    rng, made = np.random.default_rng(seed), []
    length = min(_LENGTH, block.params.max_length)
    for turn, method in enumerate(Estimator):
        settings = VelocitySettings(
            method=method, length=length, reach=4, smoothing=1, scale=12_000, slowest=3_500
        )
        needed, drawn = count * length, [hard_blocks(settings, rng)]
        drawn += [hard_blocks(settings, rng) for _ in range(needed // len(drawn[0][0]))]
        first, second = np.roll(np.hstack(drawn), -turn * needed, axis=1)[:, :needed]
        made.append(_modelled(block, settings, first, second))
    return made


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Every hard block under random settings; then the longest block, and the longest reach."""
    longest = block.params.max_length

    def drawn(method: Estimator, length: int, smoothing: int, reach: int) -> VelocitySettings:
        delay, speed = rng.uniform(1, reach), 2 ** rng.uniform(6, SPEED_BITS - 1)
        return VelocitySettings(
            method=method,
            length=length,
            reach=reach,
            smoothing=smoothing,
            scale=min(int(delay * speed), 2**SCALE_BITS - 1),
            slowest=int(speed * rng.uniform(0.3, 1.05)),
            fastest=int(speed * rng.uniform(1.05, 2)),
        )

    for method in Estimator:
        for smoothing in (0, int(rng.integers(1, MAX_SMOOTHING)), MAX_SMOOTHING):
            length = int(rng.integers(MIN_BLOCK, min(3 * _LENGTH, longest) + 1))
            settings = drawn(method, length, smoothing, int(rng.integers(3, 12)))
            yield _modelled(block, settings, *hard_blocks(settings, rng))
        settings = drawn(method, longest, 1, 3)
        blocks = np.reshape(hard_blocks(settings, rng), (2, -1, longest))[:, _FULLEST]
        yield _modelled(block, settings, *blocks.reshape(2, -1))
    settings = drawn(Estimator.FNOC, longest, 0, longest // 2)
    first, second = hard_blocks(settings, rng)
    yield _modelled(block, settings, first[:longest], second[:longest])


def _modelled(
    block: Block, settings: VelocitySettings, first: np.ndarray, second: np.ndarray
) -> Run:
    found = Model(settings, block.params).run(first, second)
    columns = {
        "i_first": first,
        "i_second": second,
        "o_delay": (found.delay * 2**FRACTION).astype(int),
        "o_velocity": found.velocity.astype(int),
        "o_agreement": (found.agreement * 2**FRACTION).astype(int),
        "o_verdict": found.verdict,
    }
    return Run(columns, flat(settings, "_", prefix="settings_"))


RECORD = BlockRecord(
    name="velocity", params=VelocityParams, describe=describe, runs=runs, further=further
)
