"""Recordings of evoked responses whose size and latency are known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .synthetic import Floats

_FINE_HZ = 100_000
_SINCE_MS = np.arange(12_000) * 1000 / _FINE_HZ
#: The amplifier's low-pass filter is at this share of the sampling rate.
_BANDWIDTH = 0.45
_EMG_BAND_HZ = (20.0, 300.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Wave:
    """A response of two phases, whose ``size`` is its peak to peak: one number, or one a pulse."""

    size: ArrayLike = 1.0
    latency_ms: ArrayLike = 5.0
    duration_ms: float = 12.0

    def shape(self, ms: Floats) -> Floats:
        """The wave at a size of 1, so long after its onset. It starts abruptly and fades out."""

        def unscaled(part: Floats) -> Floats:
            return np.sin(2 * np.pi * part) * np.cos(np.pi * part / 2)

        whole = unscaled(np.linspace(0, 1, 1000))
        return unscaled((ms / self.duration_ms).clip(0, 1)) / np.ptp(whole)

    @property
    def area(self) -> Floats:
        """The rectified area, in the size's unit times ms."""
        return np.asarray(self.size) * np.trapezoid(abs(self.shape(_SINCE_MS)), _SINCE_MS)


def evoked_recording(
    times: ArrayLike,
    fs: float,
    *waves: Wave,
    spike: ArrayLike = 3.0,
    tail: float = 0.2,
    tail_ms: float = 3.0,
    emg_rms: float = 0.002,
    seed: int = 0,
) -> NDArray[np.float64]:
    """A recording with ``waves`` after a pulse at each of ``times``, in seconds, and EMG on top.

    The artefact is a ``spike`` so high (one number, or one a pulse), as the amplifier's filter
    leaves it, and an exponential that starts at the share ``tail`` of that.
    """
    from scipy import signal  # Slow to import, and most users of this package never need it.

    times = np.asarray(times, np.float64)
    clock = np.arange(round((times[-1] + 0.3) * fs)) / fs
    band = signal.butter(2, _EMG_BAND_HZ, "bandpass", fs=fs, output="sos")
    values = signal.sosfilt(band, np.random.default_rng(seed).standard_normal(len(clock)))
    values *= emg_rms / values.std()

    amplifier = signal.bessel(2, _BANDWIDTH * fs, fs=_FINE_HZ, output="sos", norm="mag")
    pulse, decay = signal.sosfilt(amplifier, [_SINCE_MS < 0.3, np.exp(-_SINCE_MS / tail_ms)])
    artefact = pulse / pulse.max() + tail * decay
    for number, time in enumerate(times):
        part = slice(*np.searchsorted(clock, (time, time + _SINCE_MS[-1] / 1000)))
        ms = 1000 * (clock[part] - time)
        values[part] += np.broadcast_to(spike, times.shape)[number] * np.interp(
            ms, _SINCE_MS, artefact
        )
        for wave in waves:
            size, latency = (np.broadcast_to(x, times.shape) for x in (wave.size, wave.latency_ms))
            values[part] += size[number] * wave.shape(ms - latency[number])
    return values
