"""The denoiser as a block."""

import math
from collections.abc import Iterator

import numpy as np

from mwave.golden.denoiser import Model
from mwave.golden.denoiser.cases import hard_stream
from mwave.golden.denoiser.stream import STEP
from mwave.hdl.block import Block
from mwave.hdl.denoiser import Denoiser
from mwave.sim.vectors import Run
from mwave.spec.denoiser import EXTRA_BITS, DenoiserParams, DenoiserSettings
from mwave.spec.fields import flat

from .record import BlockRecord


def describe(params: DenoiserParams) -> Block:
    component = Denoiser(params)
    return Block(
        name="denoiser",
        component=component,
        summary="Removes impulses and noise from a weak EMG, and marks its contractions.",
        timing=(
            f"Latency {component.latency} clocks from a sample to the result that it releases, "
            f"which is that of the sample {params.delay} before. `i` waits until that has been "
            f"taken, and for {params.history} clocks after reset."
        ),
        params=params,
        settings={"settings": DenoiserSettings},
        meanings={
            "i_value": "The signed sample",
            "i_missing": "Its result is not valid. Such samples flush the end of a recording",
            "o_value": "The denoised sample: signed, 7 fraction bits",
            "o_is_valid": "Low while the filters fill, and for a missing sample",
            "o_contracting": "The muscle was contracting, gap + shortest results ago",
            "o_threshold": "What the newest details shrank by, with 7 fraction bits",
        },
    )


def runs(block: Block, *, seed: int, count: int = 384) -> list[Run]:
    """``count`` hard samples with every step on, and as many more as bring them out."""
    rng, params = np.random.default_rng(seed), block.params
    brief = DenoiserParams(levels=params.levels, block=64)  # Each kind of trouble, but short.
    kinds = 6 * brief.block
    drawn = [hard_stream(brief, rng) for _ in range(math.ceil(count / kinds))]
    samples, missing = (
        np.concatenate([part[:kinds] for part in column])[:count]
        for column in zip(*drawn, strict=True)
    )
    samples = np.append(samples, rng.integers(-999, 999, params.delay))
    missing = np.pad(missing, (0, params.delay), constant_values=True)
    settings = DenoiserSettings(smoothing=2, level=250 * STEP, gap=5, shortest=3)
    return [_modelled(block, settings, samples, missing)]


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Whole blocks of every kind of trouble, with each step on and off, and long spans."""
    for fatbear, estimate in ((True, True), (False, True), (True, False), (False, False)):
        settings = DenoiserSettings(
            fatbear=fatbear,
            estimate=estimate,
            threshold=int(2 ** rng.uniform(10, 22)),
            smoothing=EXTRA_BITS if fatbear and estimate else int(rng.integers(1, 7)),
            level=int(2 ** rng.uniform(7, 12) * STEP),
            gap=int(2 ** rng.uniform(0, 9)),
            shortest=int(2 ** rng.uniform(0, 9)),
        )
        yield _modelled(block, settings, *hard_stream(block.params, rng))


def _modelled(
    block: Block, settings: DenoiserSettings, samples: np.ndarray, missing: np.ndarray
) -> Run:
    found = Model(settings, block.params).run(samples, missing)
    columns = {
        "i_value": samples,
        "i_missing": missing,
        "o_value": (found.value * STEP).astype(int),
        "o_is_valid": found.valid,
        "o_contracting": found.contracting,
        "o_threshold": (found.threshold * STEP).astype(int),
    }
    return Run(columns, flat(settings, "_", prefix="settings_"))


RECORD = BlockRecord(
    name="denoiser", params=DenoiserParams, describe=describe, runs=runs, further=further
)
