"""The intent recogniser as a block."""

from collections.abc import Iterator

import numpy as np

from mwave.golden.intent import NO_DECISION, Model
from mwave.golden.intent.cases import random_settings, random_signal
from mwave.hdl.block import Block
from mwave.hdl.intent import Recogniser
from mwave.sim.vectors import Run
from mwave.spec.intent import (
    MAX_CHANNELS,
    MAX_CLASSES,
    MIN_WINDOW,
    MODEL_WORDS,
    SAMPLE_CLOCKS,
    START_CLOCKS,
    IntentSettings,
)

from .record import BlockRecord


def describe() -> Block:
    recogniser = Recogniser()
    return Block(
        name="intent",
        component=recogniser,
        summary="Names a class after each window of EMG, with a model that is loaded at run time.",
        timing=(
            f"A sample of every channel in {SAMPLE_CLOCKS} clocks, and {START_CLOCKS} more for the "
            f"first after a load. Latency {recogniser.latency} clocks from a window's last sample "
            "to `o`. Both inputs wait until a decision has been taken."
        ),
        meanings={
            **{f"i_values_{n}": f"Channel {n}'s signed sample" for n in range(MAX_CHANNELS)},
            "i_missing": "This sample's window gets no decision",
            **{
                f"o_distances_{k}": f"Minus the logarithm of class {k}'s membership, in binary32"
                for k in range(MAX_CLASSES)
            },
            "o_label": "The class with the highest membership, or 0 if there is no decision",
            "o_decided": "That membership is above the model's threshold, and no sample is missing",
            "load_word": f"The {MODEL_WORDS} words of a model, in order",
            "load_last": "The model's final word",
            "loaded": "A whole model is in. Until then samples are dropped",
        },
        floats=tuple(f"o_distances_{k}" for k in range(MAX_CLASSES)),
        at_rest={"loaded": 1},
    )


def runs(block: Block, *, seed: int, count: int = 3) -> list[Run]:
    """``count`` short windows. Of every four, the second has a gap and the third hits the rails."""
    rng = np.random.default_rng(seed)
    settings, samples = random_settings(rng, limit=15), random_signal(rng, count)
    position = np.arange(len(samples)) % (4 * settings.window)
    missing, railed = position == settings.window, position // settings.window == 2
    samples[railed] = rng.choice([-32768, 32767], samples[railed].shape)
    return [_modelled(settings, samples, missing)]


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Enough windows for every class to win; then few classes, silence, and a long window."""
    for classes, window, count in ((MAX_CLASSES, MIN_WINDOW, 24), (2, 37, 4), (5, 600, 1)):
        settings = random_settings(rng, classes=classes, window=window, limit=rng.uniform(3, 15))
        samples = random_signal(rng, count, window=window)
        samples[window : 2 * window] = 0
        yield _modelled(settings, samples, np.arange(len(samples)) == 4 * window - 1)


def _modelled(settings: IntentSettings, samples: np.ndarray, missing: np.ndarray) -> Run:
    labels, distances = Model(settings).run(samples, missing)
    distances = distances[:, [k * (k < settings.classes) for k in range(MAX_CLASSES)]]  # Spares.
    columns = {
        "load_word": settings.words(),
        "load_last": np.arange(MODEL_WORDS) == MODEL_WORDS - 1,
        **{f"i_values_{n}": column for n, column in enumerate(samples.T)},
        "i_missing": missing,
        **{f"o_distances_{k}": column for k, column in enumerate(distances.T)},
        "o_label": np.maximum(labels, 0),
        "o_decided": labels != NO_DECISION,
    }
    return Run(columns)


RECORD = BlockRecord(name="intent", describe=describe, runs=runs, further=further)
