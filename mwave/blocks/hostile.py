"""Signals and settings that reach the corners of the framer."""

from dataclasses import replace
from typing import Any

import numpy as np

from mwave.spec.framer import FramerSettings, Sync


def hostile(
    rng: np.random.Generator, count: int, period: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples, triggers and gaps that visit every corner: no recording looks like this."""
    samples = rng.normal(0, rng.choice([0, 3, 40]), count) + rng.choice([0, 900, -20000])
    trigger, missing = np.zeros((2, count), bool)
    at = 0
    while True:
        beats = rng.choice([1, 2, 3, 6, rng.uniform(0, 2)], p=[0.7, 0.05, 0.04, 0.06, 0.15])
        at += max(round(period * beats + rng.normal(0, 0.8)), 1)
        if at >= count - 4:
            break
        trigger[at] = True
        size = rng.choice([20, 300, 4000, 70000]) * rng.choice([-1, 1])
        samples[at : at + 4] += size * rng.uniform(-1, 1, 4)
    for start in rng.integers(0, count, count // (12 * period) + 1):
        missing[start:][: rng.choice([1, 1, 3, 2 * period])] = True
    for start in rng.integers(0, count, 3):
        samples[start:][:3] = rng.choice([-32768, -32763, 32767])
    return samples.clip(-32768, 32767).astype(np.int16), trigger, missing


def any_settings(
    rng: np.random.Generator, sync: Sync | str, *, longest: int, lead: bool = True
) -> FramerSettings:
    """Settings of a framer without its optional parts, for frames of up to ``longest``."""
    sync = Sync.named(sync)
    period = int(rng.choice([8, longest, int(rng.integers(8, longest + 1))]))
    length = int(rng.choice([period, int(rng.integers(4, period + 1))]))
    return FramerSettings(
        sync=sync,
        length=length,
        period=period,
        lead=int(rng.integers(0, period // 4 + 1)) if lead and sync is not Sync.FIXED else 0,
        blank=int(rng.integers(0, length)),
        settle=int(rng.choice([0, 1, length, 2 * length])),
        offset_shift=int(rng.choice([0, 1, 5, 11])),
        rail=int(rng.choice([3000, 32767, 32768])),
        floor=int(rng.choice([1, 6, 200])),
        lone=int(rng.choice([100, 3000, 65535])),
    )


def any_extras(rng: np.random.Generator, settings: FramerSettings) -> FramerSettings:
    """``settings`` with the guard and the hum remover set to anything at all."""
    length = settings.length

    def one_of(*choices: Any) -> Any:
        return int(rng.choice(choices))

    return replace(
        settings,
        **{f"blank_{n}": one_of(0, rng.integers(length + 2)) for n in (2, 3, 4)},
        blank_more=one_of(0, 1, length // 5),
        resume=bool(rng.integers(2)),
        guard=one_of(0, 5, 100, 100, 3000),
        guard_crest=one_of(0, 0, 1, 3, 7),
        guard_sure=one_of(0, 0, 2000, 40000),
        guard_before=one_of(0, 1, settings.period // 2),
        guard_after=one_of(0, 1, 5, 2 * length),
        surge=one_of(0, 1, 8, 63),
        hum_harmonics=one_of(0, 1, 5, 1023, rng.integers(1024)),
        hum_step=one_of(0, 3000, 419_430, rng.integers(2**23)),
        hum_slowness=one_of(0, 1, 2, 7),
    )
