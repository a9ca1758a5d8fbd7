"""What cancelling gives back."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mwave.outputs import Output
from mwave.spec.fields import as_json
from mwave.spec.framer import FramerSettings
from mwave.storage.files import AnyPath

from ..signals import Mask, Signal
from .options import Options
from .validity import Reason

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: An envelope needs this share of its window to be valid.
_ENOUGH = 0.2
_WORDS = {each: str(each) for each in Reason} | {
    Reason.WARM_UP: "warm-up",
    Reason.GAP: "at gaps",
    Reason.STRAY: "at stray pulses",
    Reason.UNFRAMED: "between frames",
    Reason.TOO_FEW: "after too few pulses",
}
#: A plot has the envelope in this window, and marks where these reasons took samples.
_DRAWN_S = 0.2
_DRAWN_REASONS = Reason.WARM_UP, Reason.TOO_FEW, Reason.CLIPPED, Reason.STRAY, Reason.RESIDUE
#: Samples whose envelope is worked out at a time, which bounds the memory.
_CHUNK = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Cancellation:
    """What :func:`cancel` made of a signal. It can :meth:`plot`, and go to ``write_output``.

    Attributes:
        emg: The voluntary EMG, in the signal's units and in step with it. 0 where it is not valid.
        valid: Which samples are EMG.
        reason: For each sample, 0 if it is valid, or else the :class:`Reason` that it is not.
        valid_stimulated: The valid share of the samples under stimulation. None if there are none.
        losses: The share of those samples that each reason took, by its name, the largest first.
        residues: How many times the audit found something that still looked like a response.
        kept: The share of the EMG's amplitude that the method gives back in the valid samples, as
            a probe measured it on this recording. None if too little is valid to tell.
        pulse_times: The time of every pulse in seconds, to a fraction of a sample, whether or not
            it starts a frame. Sample 0 is at time 0, or at a ``Channel``'s ``start``.
        pulses: The sample of each pulse that started a frame; for fixed frames, where each starts.
        fs: The sampling rate in Hz.
        period: Samples from pulse to pulse. None if there was no stimulation.
        stim_rate: Pulses a second. None if there was no stimulation.
        frames: How many frames were cut.
        method: The name of the method.
        order: Its order.
        clocks_per_sample: Of the simulated hardware, if it ran, with the input never empty and the
            output never stalled.
        mismatches: Results in which hardware and golden model differ. None if no hardware ran.
        pattern: What is special about the pulses, in words, such as a rate that varies, doublets
            or channels in turn. Empty for a plain train. A doublet or a cycle counts as one pulse.
        source: The name of the channel that the pulses were found in, if it is not this one.
        hum: The mains frequency in Hz, if its hum was removed.
        checked_samples: How many samples, of all the channels, the hardware was checked on.
        settings: Everything that the chain was told, as plain numbers and words.
        warnings: The warnings that this channel gave.
        error: Why this channel could not be cancelled at all, if it is one of several.
        signal: The input, with its name and unit. None if it had a row for each channel.
        channels: If it had, the result of each row.
        clearest: And the row that shows the pulses best, whose ``frames``, ``settings`` and
            ``losses`` are here. Rows that another stimulator reaches have other ``pulses``.
            ``kept`` and ``valid_stimulated`` are the lowest of any row.
    """

    emg: NDArray[np.float64]
    valid: NDArray[np.bool_]
    pulses: NDArray[np.int64]
    fs: float
    period: float | None
    stim_rate: float | None
    frames: int
    method: str
    order: int
    clocks_per_sample: float | None
    mismatches: int | None
    settings: dict[str, Any]
    checked_samples: int = 0
    pattern: str = ""
    source: str | None = None
    hum: float | None = None
    reason: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8), repr=False)
    pulse_times: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0), repr=False)
    valid_stimulated: float | None = None
    losses: dict[str, float] = field(default_factory=dict)
    residues: int = 0
    kept: float | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    signal: Signal | None = field(default=None, repr=False)
    channels: tuple["Cancellation", ...] = field(default=(), repr=False)
    clearest: int | None = None

    def __str__(self) -> str:
        notes = [
            self.pattern and f"pulses {self.pattern}",
            self.source and f"pulses taken from {self.source}",
            self.hum and f"{self.hum:.4g} Hz hum removed",
        ]
        done = "no stimulation: passed on without its offset"
        if self.error:
            done = f"not cancelled: {self.error}"
        if self.period is not None:
            done = (
                f"{self.frames} frames at {self.stim_rate:.4g} Hz (period {self.period:.2f} "
                f"samples), {self.method} at order {self.order}"
            )
        return "; ".join(map(str, filter(None, [done, *notes])))

    @property
    def quality(self) -> str:
        """How much is valid and how much is kept, in words."""
        words = []
        if self.valid_stimulated is not None:
            reasons = f" ({main})" if (main := losses_in_words(self.losses)) else ""
            words.append(f"{self.valid_stimulated:.0%} valid under stimulation{reasons}")
        if self.kept is not None:
            words.append(f"{self.kept:.0%} of the EMG kept")
        return "; ".join(
            [*words, f"{self.residues} residue{'s' * (self.residues != 1)} audited out"]
        )

    def envelope(self, window_ms: float = 100) -> NDArray[np.float64]:
        """The RMS of the valid samples in a window round each sample. NaN where too few are."""
        if not 0 < window_ms < math.inf:
            raise ValueError(f"the window must be a positive number of ms, not {window_ms!r}")
        return envelope(self.emg, self.valid, round(window_ms * self.fs / 1000))

    def outputs(self, **settings: Any) -> list[Output]:
        """Each channel as an output file holds it, with any further ``settings`` to keep there."""
        if self.channels:
            return [output for each in self.channels for output in each.outputs(**settings)]
        signal = self.signal or Signal(values=np.full(len(self.emg), np.nan), fs=self.fs)
        measured = {x: getattr(self, x) for x in ("stim_rate", "valid_stimulated", "kept")}
        stored = {"command": "cancel", **settings, **measured, **self.settings}
        output = signal.output(self.emg, self.valid, stored)
        reason = self.reason if len(self.reason) else None
        return [replace(output, pulse_times=self.pulse_times, reason=reason)]

    def plot(
        self,
        path: AnyPath | None = None,
        *,
        source: str | None = None,
        truth: NDArray[np.floating] | None = None,
    ) -> "Figure":
        """Draw the signal before and after: of several channels, the clearest.

        Args:
            path: A PNG, PDF or SVG file to save the figure in.
            source: Where the signal came from, for the title.
            truth: The voluntary EMG, if it is known, to draw beside the result.
        """
        from mwave.plots.cancel import plot_cancellation  # matplotlib is slow to import.

        if self.channels:
            return self.channels[self.clearest or 0].plot(path, source=source, truth=truth)
        (output,) = self.outputs()
        heading = ", ".join(filter(None, (source, output.name, f"{self.fs:.7g} Hz")))
        blanked = f", {1000 * self.settings['blank'] / self.fs:.3g} ms blanked" * bool(self.frames)
        return plot_cancellation(
            path,
            output,
            pulses=self.pulses,
            period=self.period,
            title=f"{heading}\n{self}{blanked}\n{self.quality}",
            envelopes={
                name: envelope(values, self.valid, round(_DRAWN_S * self.fs))
                for name, values in (("true EMG", truth), ("cleaned", self.emg))
                if values is not None
            },
            window_s=_DRAWN_S,
            voided={
                _WORDS[x]: self.reason == x for x in _DRAWN_REASONS if (self.reason == x).any()
            },
        )


def envelope(values: NDArray[np.floating], valid: Mask, width: int) -> NDArray[np.float64]:
    """The RMS of the ``valid`` values in a centred window, along the last axis."""
    levels, width = np.empty(values.shape), max(width, 1)
    for start in range(0, values.shape[-1], step := max(_CHUNK, width)):
        first = max(start - width, 0)
        near = np.s_[..., first : start + step + width]
        piece = _window_rms(values[near], valid[near], width)
        levels[..., start : start + step] = piece[..., start - first :][..., :step]
    return levels


def _window_rms(values: NDArray[np.floating], valid: Mask, width: int) -> NDArray[np.float64]:
    at = np.arange(values.shape[-1])
    first, stop = (np.clip(at + x, 0, len(at)) for x in (-(width // 2), width - width // 2))

    def summed(each: np.ndarray) -> np.ndarray:
        sums = np.cumsum(np.insert(each, 0, 0, axis=-1), axis=-1, dtype=np.float64)
        return sums[..., stop] - sums[..., first]

    counts, energy = summed(valid), summed(np.where(valid, values, 0) ** 2)
    enough = counts >= _ENOUGH * (stop - first)
    return np.where(enough, np.sqrt(energy / np.maximum(counts, 1)), np.nan)


def losses_in_words(losses: dict[str, float]) -> str:
    """The main ones among the shares that each reason took."""
    main = [(name, share) for name, share in losses.items() if share >= 0.005][:3]
    return ", ".join(f"{share:.0%} {_WORDS[Reason[name.upper()]]}" for name, share in main)


def failed(signal: Signal, options: Options, error: str) -> Cancellation:
    """The result of a channel that could not be cancelled."""
    count = len(signal.values)
    return Cancellation(
        emg=np.zeros(count),
        valid=np.zeros(count, bool),
        reason=np.full(count, Reason.FAILED, np.uint8),
        pulses=np.zeros(0, np.int64),
        fs=signal.fs,
        period=None,
        stim_rate=None,
        frames=0,
        method=str(options.chosen_method),
        order=options.order or options.chosen_method.record.default_order,
        clocks_per_sample=None,
        mismatches=None,
        settings={"engine": options.engine, "blank": 0},
        warnings=(error,),
        error=error,
        signal=signal,
    )


def in_rows(channels: list[Cancellation], clearest: int) -> Cancellation:
    """The channels' results as one, with a row for each."""

    def known(name: str) -> list[Any]:
        return [x for each in channels if (x := getattr(each, name)) is not None]

    rows: dict[str, Any] = {name: np.stack(known(name)) for name in ("emg", "valid", "reason")}
    return replace(
        channels[clearest],
        **rows,
        mismatches=sum(known("mismatches")) if known("mismatches") else None,
        checked_samples=sum(known("checked_samples")),
        residues=sum(known("residues")),
        kept=min(known("kept"), default=None),
        valid_stimulated=min(known("valid_stimulated"), default=None),
        signal=None,
        channels=tuple(
            replace(each, **{name: x[n] for name, x in rows.items()})
            for n, each in enumerate(channels)
        ),
        clearest=clearest,
    )


def plain_settings(
    options: Options, framer: FramerSettings, fs: float, *, scale: float, offset: float
) -> dict[str, Any]:
    """Everything that the chain is told, as numbers and words that suit JSON."""
    run = {"engine": options.engine, "cells": options.cells, "scale": scale, "offset": offset}
    fields = as_json(options.canceller(framer, fs)) | as_json(framer)
    return run | {name: x if isinstance(x, str) else int(x) for name, x in fields.items()}
