"""The controller as a block."""

from collections.abc import Iterator

import numpy as np

from mwave.golden.controller import Model, Result
from mwave.hdl.block import Block
from mwave.hdl.controller import Controller
from mwave.sim.vectors import Run
from mwave.spec.controller import (
    EFFORT_BITS,
    EFFORT_ONE,
    GAIN_BITS,
    MAX_DRIVE,
    MAX_EFFORT,
    MAX_SMOOTHING,
    ControllerSettings,
)
from mwave.spec.fields import flat

from .record import BlockRecord

_EXAMPLE = (
    "The drive is a width in microseconds. It rests at 100 until the EMG's RMS passes 20 converter "
    "steps, then rises by 2 for each step over 15, up to 300.",
    {"settings_on": 160, "settings_off": 120, "settings_gain": 8192},
)


def describe() -> Block:
    component = Controller()
    return Block(
        name="controller",
        component=component,
        summary="Turns each frame of recovered EMG into the next pulse's width or amplitude.",
        timing=(
            f"A sample on every clock. Latency {component.latency} clocks from `i_last` to `o`, "
            "and `i_ready` is low until that result is taken. The result's ports hold until the "
            "next."
        ),
        settings={"settings": ControllerSettings},
        tied={"rose": 0, "novel": 0},
        meanings={
            "i_value": "EMG in converter steps, in binary32",
            "i_is_valid": "The sample counts towards the RMS",
            "i_last": "The frame's last sample",
            "i_railed": "Rejects the frame",
            "o_drive": "The next pulse's width or amplitude",
            "o_effort": "The smoothed RMS, in eighths of a step",
            "o_active": "Effort is over the threshold",
            "o_rejected": "The frame was railed or implausible, so the drive is the baseline",
            "enable": "While low, samples are dropped and the drive is the baseline",
            "non_finite": "Pulses a clock after an infinity or a NaN is taken",
        },
        example=_EXAMPLE,
        at_rest={"non_finite": 0},
    )


def runs(block: Block, *, seed: int, count: int = 60) -> list[Run]:
    """``count`` frames in which effort comes and goes. A few are railed or implausible."""
    rng = np.random.default_rng(seed)
    settings = ControllerSettings(
        on=160, off=120, gain=9000, baseline=0, slew=40, smoothing=1, implausible=4000
    )
    frames = []
    for number in range(count):
        length = int(rng.integers(16, 48))
        size = 2000 if number == 50 else 5 + 200 * np.sin(number / 8) ** 4
        frames.append((rng.normal(0, size, length), np.arange(length) > 3, number == 35))
    return [_modelled(settings, frames)]


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Random laws, on frames of every size and length, with some that hit a threshold exactly."""
    for number in range(32):
        off, on, implausible = np.sort(2 ** rng.uniform(0, EFFORT_BITS, 3)).astype(int).tolist()
        baseline, full = np.sort(rng.integers(0, MAX_DRIVE + 1, 2)).tolist()
        settings = ControllerSettings(
            on=on,
            off=off,
            gain=min(int(2 ** rng.uniform(21, 26) / on), 2**GAIN_BITS - 1),
            baseline=baseline,
            full=full,
            slew=int(2 ** rng.uniform(0, MAX_DRIVE.bit_length())),
            smoothing=number % (MAX_SMOOTHING + 1) * (number < 16),
            implausible=implausible if number % 2 else MAX_EFFORT,
        )
        frames: list[tuple[np.ndarray, np.ndarray, bool]] = []
        for level in rng.choice([0, off, on, on + 1, 3 * on, implausible, 4 * MAX_EFFORT], 20):
            for _ in range(3):
                length = int(rng.integers(1, 20)) if frames else 2 ** (number % 14) + 1
                spread = rng.normal(1, rng.choice([0, 0.3]), length) * rng.choice([-1, 1], length)
                valid = rng.random(length) < 0.9
                frames.append((level / EFFORT_ONE * spread, valid, rng.random() < 0.02))
        frames[30][0][0] = rng.choice([np.nan, np.inf])
        yield _modelled(settings, frames)


def _modelled(
    settings: ControllerSettings, given: list[tuple[np.ndarray, np.ndarray, bool]]
) -> Run:
    """The run of frames that each have values, which are valid, and whether one is railed."""
    model, frames, results = Model(settings), [], []
    model.result = Result(0)  # With `enable` high through the reset, the drive climbs from 0.
    for values, valid, railed in given:
        last = np.arange(len(values)) == len(values) - 1
        frames.append((values.astype(np.float32), valid, last, np.roll(last, 5) & railed))
        results.append(model.frame(values[valid], railed=railed))
    names = ("i_value", "i_is_valid", "i_last", "i_railed")
    columns = dict(zip(names, map(np.concatenate, zip(*frames, strict=True)), strict=True))
    columns |= dict(zip((f"o_{name}" for name in Result._fields), np.array(results).T, strict=True))
    held = flat(settings, "_", prefix="settings_")
    return Run(columns, held | {"enable": 1})


RECORD = BlockRecord(name="controller", describe=describe, runs=runs, further=further)
