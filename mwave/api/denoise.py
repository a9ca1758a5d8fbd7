"""The pattern of contraction in a weak, spiky EMG."""

import dataclasses
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.engines import Runner, check_engine
from mwave.engines.analysers import DenoiserJob
from mwave.golden.denoiser import Reference
from mwave.golden.denoiser.spans import choose_level, tidy_spans
from mwave.golden.denoiser.stream import STEP
from mwave.outputs import Output
from mwave.spec.denoiser import MAX_LEVEL, DenoiserParams, DenoiserSettings
from mwave.storage.files import AnyPath
from mwave.survey.scaling import to_samples

from .signals import AnySignal, Signal, take_channel
from .stimulated import stimulation_doubt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A longer FatBear window than this takes the peaks of action potentials for impulses.
_LONGEST_WINDOW_MS = 2.0
#: In converter steps. Below it, rounding alone would read as contraction.
_LOWEST_LEVEL = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Denoising:
    """What :func:`denoise` found. The arrays are in step with the input, and in its units.

    ``emg`` is 0 where it is not ``valid``, which is in gaps. ``threshold`` is what the details
    shrank by, and ``level`` what the envelope was compared with: None if spans were not sought.
    ``mismatches`` counts results where hardware and model differ among the ``checked_samples``,
    and is None if no hardware ran. ``signal`` is the input. The result can :meth:`plot`, and go to
    ``write_output``.
    """

    emg: NDArray[np.float64]
    valid: NDArray[np.bool_]
    contracting: NDArray[np.bool_]
    threshold: NDArray[np.float64]
    level: float | None
    fs: float
    params: DenoiserParams
    settings: DenoiserSettings
    mismatches: int | None
    checked_samples: int = 0
    signal: Signal | None = dataclasses.field(default=None, repr=False)

    @property
    def contractions(self) -> NDArray[np.float64]:
        """A row for each span of contraction: its start and its end, in seconds."""
        return self._spans(self.contracting, self.settings.gap, self.settings.shortest)

    @property
    def relaxations(self) -> NDArray[np.float64]:
        """The same for the rest of the recording, but for gaps longer than a bridged pause."""
        known = self._within(self._spans(self.valid, self.settings.gap))
        return self._spans(known & ~self._within(self.contractions) & (self.level is not None))

    def outputs(self, **settings: Any) -> list[Output]:
        """The channel as an output file holds it, with any further ``settings`` to keep there."""
        kept = {"command": "denoise", **settings, "level": self.level}
        return [self._input.output(self.emg, self.valid, kept)]

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw the signal before and after, and save the figure if there is a ``path``."""
        from mwave.plots.denoise import plot_denoising  # matplotlib is slow to import.

        spans = None if self.level is None else self.contractions
        return plot_denoising(path, *self.outputs(), threshold=self.threshold, contractions=spans)

    def _spans(
        self, active: NDArray[np.bool_], gap: int = 0, shortest: int = 0
    ) -> NDArray[np.float64]:
        """The hardware never sees a gap or an end, so the spans that they cut are tidied here."""
        parts = self.signal.segments if self.signal else [slice(0, None)]
        spans = [tidy_spans(active[x], gap=gap, shortest=shortest) + x.start for x in parts]
        return np.concatenate(spans) / self.fs

    def _within(self, spans: NDArray[np.float64]) -> NDArray[np.bool_]:
        edges = np.rint(spans.ravel() * self.fs)
        return np.searchsorted(edges, np.arange(len(self.valid)), "right") % 2 == 1

    @property
    def _input(self) -> Signal:
        return self.signal or Signal(values=np.full(len(self.emg), np.nan), fs=self.fs)


def denoise(
    signal: AnySignal,
    fs: float | None = None,
    *,
    fatbear: bool = True,
    wavelet: bool = True,
    spans: bool = True,
    threshold: float | None = None,
    level: float | None = None,
    gap_ms: float = 200.0,
    shortest_ms: float = 50.0,
    window: int = 7,
    levels: int = 5,
    block: int = 512,
    missing: ArrayLike | None = None,
    engine: str = "auto",
    trace: AnyPath | None = None,
    progress: Callable[[int], None] | None = None,
) -> Denoising:
    """Bring out the contractions in a weak, spiky EMG.

    Args:
        signal: One channel: an array, a table of one column, a ``Channel``, or the result of
            ``cancel``. A mask marks gaps.
        fs: The sampling rate in Hz. A ``Channel`` has its own.
        fatbear: Whether to remove impulses with the FatBear filter.
        wavelet: Whether to remove noise by wavelet shrinkage.
        spans: Whether to look for the spans of contraction.
        threshold: What the wavelet details shrink by, in the signal's unit. Unless it is given,
            the hardware estimates it for each block.
        level: The envelope that parts contraction from rest, in the signal's unit. Unless it is
            given, it is set from the quietest stretches.
        gap_ms: Pauses up to this long are bridged.
        shortest_ms: Contractions up to this long are dropped.
        window: Samples in the FatBear window: odd, from 3 to 15.
        levels: Levels of the wavelet transform, from 2 to 5.
        block: Samples to an estimate of the threshold: a power of two from 64 to 2048.
        missing: True in gaps, which are skipped. NaN must lie in a gap.
        engine: ``"auto"`` runs the bit-exact model and checks the simulated hardware on a stretch
            of it. The others are ``"rtl"``, ``"golden"`` and ``"float64"``.
        trace: A VCD file for the simulated hardware's waveforms.
        progress: Called with the number of samples done.
    """
    check_engine(engine, trace)
    given = take_channel(signal, fs, missing)
    fs = given.fs
    params = DenoiserParams(window=window, levels=levels, block=block)
    timing = DenoiserSettings.for_rate(fs, gap_ms=gap_ms, shortest_ms=shortest_ms)
    if threshold is not None and not wavelet:
        raise ValueError("a threshold is given, but wavelet shrinkage is switched off")
    if level is not None and not spans:
        raise ValueError("a level is given, but the search for spans is switched off")
    samples, scale, offset = to_samples(given.values, missing=given.missing)
    valid = np.ones(len(samples), bool) if given.missing is None else ~given.missing
    count = int(valid.sum())
    if count < block:
        raise ValueError(f"{count} usable samples are less than one block of {block}")
    settings = dataclasses.replace(
        timing,
        fatbear=bool(fatbear),
        estimate=wavelet and threshold is None,
        threshold=_fixed("threshold", threshold or 0, scale),
    )
    if fatbear and 1000 * window / fs > _LONGEST_WINDOW_MS:
        warnings.warn(
            f"at {fs:g} Hz the FatBear window of {window} samples lasts {1000 * window / fs:.1f} "
            "ms, and removes real EMG along with the impulses: switch it off (--no-fatbear), or "
            "shorten it (--window)",
            stacklevel=2,
        )

    if doubt := stimulation_doubt([given], "pass for contraction"):
        warnings.warn(doubt, stacklevel=2)

    # Mirrored ends fill the filters, and bring the last results out. Blocks start at sample 0.
    lead = max(block, 256) - window // 2
    ends = lead, params.delay + settings.lag
    parts = [part for part in given.segments if valid[part].any()]
    kept = [samples[part][valid[part]] for part in parts]
    feeds = [
        (
            np.pad(x, ends, mode="reflect"),
            np.pad(np.zeros(len(x), bool), ends, constant_values=True),
        )
        for x in kept
    ]
    if spans:
        if level is None:
            unshrunk = dataclasses.replace(settings, estimate=False, threshold=0)
            level = scale * _calibrate(Reference(unshrunk, params), feeds, fs)
        settings = dataclasses.replace(settings, level=_fixed("level", level, scale))

    jobs = [DenoiserJob(settings, params, *feed) for feed in feeds]
    total = sum(len(fed) for fed, _ in feeds)
    told = progress and (lambda samples: progress(samples * len(valid) // total))
    with Runner(engine, trace=trace, total=total, progress=told) as runner:
        for job, feed in zip(jobs, feeds, strict=True):
            done = 0
            # The engine's results take the place of the model's, so only one set is in memory.
            for piece in runner.pieces(job, *feed):
                for name, column in job.results._asdict().items():
                    column[done : done + len(piece)] = piece[name]
                done += len(piece)

    def in_step(name: str, late: int) -> NDArray:
        columns = [getattr(job.results, name)[lead + late :] for job in jobs]
        placed = np.zeros(len(valid), columns[0].dtype)
        for part, column, usable in zip(parts, columns, kept, strict=True):
            placed[part][valid[part]] = column[: len(usable)]
        return placed

    return Denoising(
        emg=np.where(valid, in_step("value", params.delay) * scale + offset, 0),
        valid=valid,
        contracting=in_step("contracting", params.delay + settings.lag),
        threshold=in_step("threshold", params.delay - params.transform_delay) * scale,
        level=settings.level * scale / STEP if spans else None,
        fs=fs,
        params=params,
        settings=settings,
        mismatches=runner.mismatches,
        checked_samples=runner.checked_of(len(valid)),
        signal=given,
    )


def _fixed(name: str, value: float, scale: float) -> int:
    """A level in the hardware's units. Nothing reaches the highest, so any above it is the same."""
    if not 0 <= value < np.inf:
        raise ValueError(f"the {name} must be zero or a positive number, not {value!r}")
    return round(min(value / scale * STEP, MAX_LEVEL))


def _calibrate(reference: Reference, feeds: list[tuple[NDArray, NDArray]], fs: float) -> float:
    """The level, in steps. It is a setting, so every engine gets the same one."""
    envelopes = []
    for feed in feeds:
        value, valid, _, _ = reference.run(*feed)
        envelopes.append(reference.envelope(value, valid)[valid])
    return max(choose_level(np.concatenate(envelopes), fs), _LOWEST_LEVEL)
