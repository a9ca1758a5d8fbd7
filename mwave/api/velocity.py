"""Muscle fibre conduction velocity from two channels along the fibres."""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.engines import Runner, check_engine
from mwave.engines.analysers import VelocityJob
from mwave.golden.velocity import Estimates
from mwave.golden.velocity.blocks import split
from mwave.golden.velocity.hum import hum_share
from mwave.golden.velocity.pooling import pool
from mwave.recordings.segments import slices
from mwave.spec.velocity import VelocityParams, VelocitySettings
from mwave.storage.files import AnyPath
from mwave.survey.scaling import FULL_SCALE, to_samples

from .signals import AnySignal, Signal, take_channel, take_missing
from .stimulated import stimulation_doubt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Impulses saturate at this many deviations of the loudest block, which leaves it 128 steps.
_HEADROOM = 256
_MOST_HUM = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Conduction:
    """What :func:`velocity` found. The first four are None when the blocks prove nothing.

    ``velocity_m_s`` is positive; ``direction`` is 1 from the first channel to the second and -1
    back, and ``delay_ms`` has that sign. The arrays have a value for each block: its middle in
    seconds, its signed delay and velocity (NaN if rejected), how well the channels' signs agree
    at that delay (-1 to 1), and ``"accepted"`` or the reason for rejecting it.
    ``doubts`` repeats the warnings. ``mismatches`` counts the blocks where hardware and model
    differ among the ``checked_samples``, and is None if no hardware ran. ``signals`` are the input.
    """

    velocity_m_s: float | None
    sd_m_s: float | None
    delay_ms: float | None
    direction: int | None
    times: NDArray[np.float64]
    delays_ms: NDArray[np.float64]
    velocities_m_s: NDArray[np.float64]
    agreements: NDArray[np.float64]
    verdicts: NDArray[np.str_]
    doubts: tuple[str, ...]
    settings: VelocitySettings
    mismatches: int | None
    checked_samples: int = 0
    signals: tuple[Signal, Signal] | None = field(default=None, repr=False)

    def __str__(self) -> str:
        if self.velocity_m_s is None:
            return "no trustworthy velocity"
        names = [each.name for each in self.signals] if self.signals else ["first", "second"]
        spread = "" if self.sd_m_s is None else f" +- {self.sd_m_s:.2f}"
        return f"{self.velocity_m_s:.2f}{spread} m/s from {' to '.join(names[:: self.direction])}"

    @property
    def blocks(self) -> int:
        """How many whole blocks the signals hold."""
        return len(self.verdicts)

    @property
    def reasons(self) -> dict[str, int]:
        """How many blocks were rejected for each reason, the commonest first."""
        return dict(Counter(self.verdicts[self.verdicts != "accepted"].tolist()).most_common())

    @property
    def rejected(self) -> int:
        """How many blocks are left out of the mean."""
        return sum(self.reasons.values())

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw each block's estimate, and save the figure if there is a ``path``."""
        from mwave.plots.velocity import plot_velocity  # matplotlib is slow to import.

        if self.signals is None:
            raise ValueError("this result was made without its signal")
        return plot_velocity(
            path,
            [(each.name, each.unit, each.values) for each in self.signals],
            self.signals[0].fs,
            start=self.signals[0].start,
            times=self.times,
            verdicts=self.verdicts,
            delays_ms=self.delays_ms,
            velocities_m_s=self.velocities_m_s,
            mean_m_s=self.velocity_m_s,
            sd_m_s=self.sd_m_s,
            fastest_m_s=self.settings.fastest / 1000,
            title=[f"{self}, by {self.settings.method}", *self.doubts],
        )


def velocity(
    first: AnySignal,
    second: AnySignal,
    fs: float | None = None,
    *,
    spacing_mm: float,
    method: str = "fnoc",
    block: int | None = None,
    power: float = -0.1,
    slowest_m_s: float = 1.5,
    fastest_m_s: float = 10.0,
    missing: ArrayLike | None = None,
    engine: str = "auto",
    trace: AnyPath | None = None,
    progress: Callable[[int], None] | None = None,
) -> Conduction:
    """Estimate the conduction velocity in each block of samples, and over all that can be trusted.

    Args:
        first: One channel: an array, a table of one column, a ``Channel``, or one of the
            results of ``cancel``. A mask marks gaps.
        second: Another, further along the same fibres and sampled with it.
        fs: The sampling rate in Hz. A ``Channel`` has its own.
        spacing_mm: The distance between the two channels' electrodes.
        method: ``"fnoc"`` or ``"md"``, which withstand impulses, or ``"xcorr"``.
        block: Samples to an estimate, from 64 to 2048. By default 512, or more at high rates.
        power: The exponent of ``fnoc``, between -0.5 and 0.
        slowest_m_s: Slower blocks are rejected.
        fastest_m_s: Faster blocks are rejected.
        missing: True where either channel has a gap. NaN must lie in a gap.
        engine: ``"auto"`` runs the bit-exact model and checks the simulated hardware on a stretch
            of it. The others are ``"rtl"``, ``"golden"`` and ``"float64"``.
        trace: A VCD file for the simulated hardware's waveforms.
        progress: Called with the number of samples done.

    It warns when there is no velocity, and when the velocity is doubtful.
    """
    check_engine(engine, trace)
    signals, absent = _take_pair(first, second, fs, missing)
    fs = signals[0].fs
    params = VelocityParams(power=power)
    settings = VelocitySettings.for_electrodes(
        fs, spacing_mm, method=method, length=block, slowest=slowest_m_s, fastest=fastest_m_s
    )
    length = settings.length
    if len(absent) < length:
        raise ValueError(f"{len(absent)} samples are less than one block of {length}")

    # Each segment is cut into blocks from its own start, so that none lies across a break.
    parts = slices((*signals[0].breaks, *signals[1].breaks), len(absent))
    # Cleaned EMG lacks a few samples after every pulse, so what is left of it is closed up.
    closed = any(each.cleaned for each in signals)
    rows = [x.start + np.flatnonzero(~(absent[x] & closed)) for x in parts]
    used = np.concatenate([each[: len(each) // length * length] for each in rows])
    if not len(used):
        what = "the samples that are valid in both channels are" if closed else "every segment is"
        raise ValueError(f"{what} shorter than one block of {length} samples")
    x1, x2 = (_to_samples(channel.values[used], absent[used], length) for channel in signals)
    with Runner(engine, trace=trace, progress=progress) as runner:
        records = runner.run(VelocityJob(settings, params), x1, x2)
    estimates = Estimates(*(records[name].copy() for name in Estimates._fields))
    pooled = pool(estimates, split(absent[used], length).max(axis=1))
    doubts = pooled.doubts
    if (hum := min(hum_share(x1, fs), hum_share(x2, fs))) > _MOST_HUM:
        doubts += (
            f"mains hum is {hum:.0%} or more of both channels, and pulls the delay towards its "
            "own: filter it out first",
        )
    if doubt := stimulation_doubt(signals, "pull the delay towards their own"):
        doubts = (doubt, *doubts)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return Conduction(
        velocity_m_s=pooled.velocity_m_s,
        sd_m_s=pooled.sd_m_s,
        delay_ms=None if pooled.delay is None else 1000 * pooled.delay / fs,
        direction=pooled.direction,
        times=used[length // 2 :: length] / fs,
        delays_ms=1000 * estimates.delay / fs,
        velocities_m_s=np.where(pooled.verdicts == "accepted", estimates.velocity / 1000, np.nan),
        agreements=estimates.agreement,
        verdicts=pooled.verdicts,
        doubts=doubts,
        settings=settings,
        mismatches=runner.mismatches,
        checked_samples=runner.checked_of(len(absent)),
        signals=signals,
    )


def _take_pair(
    first: AnySignal, second: AnySignal, fs: float | None, missing: ArrayLike | None
) -> tuple[tuple[Signal, Signal], NDArray[np.bool_]]:
    """The two channels, and where either has a gap."""
    if fs is not None and np.size(fs) > 1:
        raise ValueError("the arguments are swapped: the two signals come first, then their rate")
    one, other = (take_channel(each, fs, None) for each in (first, second))
    if one.name == other.name == Signal.name:
        one, other = replace(one, name="first"), replace(other, name="second")
    # A skew between the channels would be read as part of the delay.
    if not math.isclose(one.fs, other.fs) or abs(one.start - other.start) * one.fs > 0.01:
        raise ValueError(
            f"the channels are not sampled together: {one.name} at {one.fs:g} Hz from "
            f"{one.start:g} s, and {other.name} at {other.fs:g} Hz from {other.start:g} s"
        )
    if (count := len(one.values)) != len(other.values):
        raise ValueError(f"the channels must be equally long, not {count} and {len(other.values)}")
    absent = np.zeros(count, bool)
    for gaps in (one.missing, other.missing, missing):
        if gaps is not None:
            absent |= take_missing(gaps, 1, count)[0]
    return (one, other), absent


def _to_samples(signal: ArrayLike, absent: NDArray[np.bool_], length: int) -> NDArray[np.int16]:
    """The whole blocks in 16 bits. Stable noise has no bound, so its peaks cannot set the scale."""
    values = np.asarray(signal)
    present = values[~absent]
    # What is not finite goes on untouched, for `to_samples` to refuse.
    if len(present) >= length and np.isfinite(present).all():
        blocks = split(present, length).astype(np.float64)
        if abs(blocks).max() > FULL_SCALE + 1 or (blocks % 1).any():
            middle = np.median(blocks, axis=1)
            reach = _HEADROOM * np.median(abs(blocks - middle[:, None]), axis=1).max()
            values = np.clip(values, middle.min() - reach, middle.max() + reach)
    return split(to_samples(values, missing=absent).samples, length).ravel()
