"""Stimulation sessions drawn at random, whose pulses are known. The EMG is made of motor units."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from mwave.golden.voluntary import MotorUnits

SECONDS, FINE_HZ = 6, 200_000
PROTOCOLS = ("train", "ramp", "bursts", "eight", "singles", "pairs", "primed", "cycle", "sweep")


class Session(NamedTuple):
    samples: np.ndarray
    #: The pulses, in samples.
    times: np.ndarray


def timing(protocol, rng):
    """Seconds and strengths."""
    start, period = rng.uniform(0.8, 1.2), 1 / rng.uniform(12, 45)
    train = np.arange(start, SECONDS - rng.uniform(0.4, 1), period)
    count = np.arange(len(train))
    times = {
        "train": train[~np.isin(count, (20, 33, 34))],
        "bursts": (train + count // 7 * 0.4137)[: int(3 / (period + 0.06))],
        "eight": train[:8],
        "singles": start + np.cumsum(rng.uniform(0.5, 0.9, 5)),
        "pairs": np.sort(np.r_[0, 1.9, 3.8, 0.05, 1.95, 3.85]) + start,
        "primed": np.r_[start - 0.5, train],
        "cycle": start + np.sort(np.r_[0:4:0.05, 0.021:4:0.05]),
        "sweep": train + 0.1 * np.cos(train),
        "none": train[:0],
    }.get(protocol, train)
    return times, np.linspace(0.12 if protocol == "ramp" else 1, 1, len(times))


def response(fs, rng):
    """An artefact and an M-wave, each of about 1 at its peak, through one amplifier."""
    ms = np.arange(FINE_HZ // 12) * 1000 / FINE_HZ
    amplifier = signal.butter(
        2, (12, min(rng.uniform(350, 3000), fs / 2.5)), "band", fs=FINE_HZ, output="sos"
    )
    spike = (ms < rng.uniform(0.1, 0.4)) - 0.05 * np.exp(-ms / rng.uniform(1, 5))
    phase = (ms - rng.uniform(9, 13)) / rng.uniform(2.5, 4)
    shapes = signal.sosfilt(amplifier, [spike, np.sin(1.5 * phase) * np.exp(-(phase**2))])
    return shapes / np.abs(shapes).max(axis=1, keepdims=True) * rng.choice((-1, 1), (2, 1))


def walking(fs, seed, seconds=SECONDS):
    """EMG that comes in strides, with an RMS of up to 1."""
    time = np.arange(round(seconds * 2000)) / 2000
    emg = MotorUnits(2000, seed=seed).run(0.05 + np.sin(2.9 * time + seed).clip(0) ** 2)
    emg = signal.resample_poly(emg, round(fs), 2000)
    return emg + np.random.default_rng(seed).normal(0, 0.03, len(emg))


def drawn(protocol, fs, seed, size=None):
    """A session whose M-wave is ``size`` times the strongest EMG, or else 15 to 60 times."""
    rng, samples = np.random.default_rng([seed, round(fs)]), walking(fs, seed)
    (times, strengths), (artefact, wave) = timing(protocol, rng), response(fs, rng)
    size, tall = size or rng.uniform(15, 60), rng.uniform(1, 5)
    for time, strength in zip(times * fs, strengths, strict=True):
        at = np.arange(np.ceil(time), time + 0.08 * fs).astype(int)
        shape = tall * strength * artefact + max(2 * strength - 1, 0) * rng.normal(1, 0.05) * wave
        samples[at] += size * shape[((at - time) / fs * FINE_HZ).astype(int)]
    if seed % 3 == 0:
        samples += np.sin(2 * np.pi * rng.choice((49.96, 60.03)) * np.arange(len(samples)) / fs)
    return Session(samples, times * fs)
