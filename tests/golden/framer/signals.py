"""Generated recordings, in converter steps, whose pulses and voluntary EMG are known."""

from dataclasses import dataclass

import numpy as np

from mwave.golden.synthetic import voluntary_emg

EMG_RMS = 30


@dataclass
class Generated:
    samples: np.ndarray
    emg: np.ndarray
    pulses: np.ndarray  # In samples, with their fractions.


def response(seconds):
    """A biphasic artefact that the amplifier stretches, then an M-wave. The peak is about 1."""
    t = np.maximum(seconds, 0) * 1000
    artefact = (1 - np.exp(-t / 0.1)) * (1.6 * np.exp(-t / 1.0) - 0.3 * np.exp(-t / 4))
    late = np.maximum(t - 3, 0)
    return artefact, 0.5 * (late / 4) * np.exp(-late / 4) * np.sin(2 * np.pi * late / 12)


def stimulated(fs, times, *, seconds, size=1.0, sign=1.0, rail=32767, offset=0, hum=0, seed=0):
    """Pulses at ``times`` (s). ``size`` and ``sign`` (of the artefact) may be given for each."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * fs)) / fs
    emg = EMG_RMS * voluntary_emg(len(t), fs, rng)
    signal = emg + offset + hum * np.sin(2 * np.pi * 50 * t)
    for time, scale, polarity in np.broadcast(times, size, sign):
        span = slice(int(time * fs), int((time + 0.06) * fs))
        artefact, m_wave = response(t[span] - time)
        signal[span] += 12000 * scale * (polarity * artefact + m_wave * rng.uniform(0.8, 1.2))
    samples = np.rint(signal).clip(-rail, rail).astype(np.int16)
    return Generated(samples, emg, np.asarray(times) * fs)


def train(rate, count, start=0.3):
    return start + np.arange(count) / rate


def troubled(kind, fs, rate, count=60):
    """One of :data:`TROUBLES`, with unstimulated EMG before and after."""
    times, options = train(rate * 1.0037, count), {}
    n = np.arange(count)
    if kind == "slips":
        times += np.cumsum((n % 7 == 6) * np.where(n % 21 == 20, -1, 1)) / fs
    elif kind == "jump":
        times[count // 2 :] += 0.3 / rate
    elif kind == "clipping":
        options = {"size": 2.0, "rail": 6000}
    elif kind == "ramp":
        options = {"size": np.interp(n, [0, count / 2, count], [0.15, 2, 0.15])}
    elif kind == "sign":
        options = {"sign": np.where(n // 15 % 2, -1, 1)}
    elif kind == "missed":
        times = times[~np.isin(n % 20, (5, 12, 13, 15))]
    elif kind == "bursts":
        times += n // 12 * 7.4 / rate
    elif kind == "hum":
        options = {"hum": 150, "offset": -9000}
    return stimulated(fs, times, seconds=times[-1] + 0.6, **options)


TROUBLES = ("steady", "slips", "jump", "clipping", "ramp", "sign", "missed", "bursts", "hum")
