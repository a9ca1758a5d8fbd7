"""The figure of ``mwave cancel``: before and after in time, frame by frame, and by frequency."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mwave.outputs import Output
from mwave.storage.files import AnyPath

from .style import CLEAN, RAW, SHADE, TRUTH, draw_signal, figure, label, plain_log

_MARKS = 1000
_MARK_COLOURS = "#7f7f7f", "#9467bd", "#8c564b", "#e69f00", "#d62728"
_OVERLAID = 40
_SEGMENT_S = 1.0
_MOST_SEGMENTS = 300
_HIGHEST_HZ = 1000
_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0.2,
    "ncols": 2,
}


def plot_cancellation(
    path: AnyPath | None,
    output: Output,
    *,
    pulses: NDArray[np.integer],
    period: float | None,
    title: str,
    envelopes: dict[str, NDArray[np.floating]],
    window_s: float,
    voided: dict[str, NDArray[np.bool_]],
) -> Figure:
    """Draw ``output``. ``pulses`` are sample numbers.

    ``envelopes`` have a value for each sample, and the last is the result's own. ``voided`` has
    the samples that are not valid for each of some reasons.
    """
    with figure(path, size=(11, 9)) as drawing:
        drawing.suptitle(title, x=0.01, horizontalalignment="left")
        panels = drawing.subplot_mosaic(
            [["raw"] * 3, ["emg"] * 3, ["envelope"] * 3, ["frames", "cleaned", "spectra"]],
            height_ratios=[1, 1, 1, 1.4],
        )
        _in_time(panels["raw"], panels["emg"], output)
        _envelopes(panels["envelope"], output, envelopes, window_s)
        _mark(panels["emg"], output, voided)
        for name in ("raw", "emg"):
            panels[name].sharex(panels["envelope"])
            panels[name].tick_params(labelbottom=False)
        panels["envelope"].set_xlim(output.start, output.start + len(output.raw) / output.fs)
        if period is not None and len(pulses):
            _shade(panels["raw"], output, pulses, period)
        _frames(panels["frames"], panels["cleaned"], output, pulses, period)
        _spectra(panels["spectra"], output, pulses)
    return drawing


def _in_time(before: Axes, after: Axes, output: Output) -> None:
    draw_signal(before, output.raw, output.fs, start=output.start, color=RAW)
    before.set(title="Raw", ylabel=label("signal", output.unit))
    cleaned = np.where(output.valid, output.emg, np.nan)
    draw_signal(after, cleaned, output.fs, start=output.start, color=CLEAN)
    after.set(title="Cleaned, where valid", ylabel=label("EMG", output.unit))


def _envelopes(axes: Axes, output: Output, envelopes: dict[str, NDArray], window_s: float) -> None:
    at = np.arange(0, len(output.raw), max(round(window_s * output.fs / 4), 1))
    for (name, rms), color in zip(reversed(envelopes.items()), (CLEAN, TRUTH), strict=False):
        axes.plot(output.start + at / output.fs, rms[at], color=color, label=name, linewidth=1.3)
    if len(envelopes) > 1:
        axes.legend(**_ABOVE)
    axes.set_ylim(bottom=0)
    axes.set(
        title=f"Envelope: RMS of the valid samples in {window_s * 1000:g} ms",
        xlabel="time (s)",
        ylabel=label("RMS", output.unit),
    )


def _mark(axes: Axes, output: Output, voided: dict[str, NDArray[np.bool_]]) -> None:
    """A row of ticks along the bottom for each reason."""
    step = len(output.raw) // _MARKS + 1
    for row, ((name, mask), color) in enumerate(zip(voided.items(), cycle(_MARK_COLOURS))):
        times = output.start + np.unique(np.flatnonzero(mask) // step) * step / output.fs
        heights, transform = np.full(len(times), 0.03 + 0.04 * row), axes.get_xaxis_transform()
        axes.plot(times, heights, "|", color=color, markersize=4, label=name, transform=transform)
    if voided:
        axes.legend(**_ABOVE | {"ncols": len(voided)})


def _shade(axes: Axes, output: Output, pulses: NDArray, period: float) -> None:
    """A bar along the top for each train of pulses."""
    pauses = np.flatnonzero(np.diff(pulses) > max(3 * period, len(output.raw) / 1000))
    starts, stops = pulses[np.r_[0, pauses + 1]], pulses[np.r_[pauses, -1]] + period
    spans = np.column_stack([output.start + starts / output.fs, (stops - starts) / output.fs])
    transform = axes.get_xaxis_transform()
    bars = axes.broken_barh(
        spans.tolist(), (1, 0.03), transform=transform, color=SHADE, clip_on=False
    )
    axes.legend([bars], ["cut into frames"], **_ABOVE)


def _frames(
    before: Axes, after: Axes, output: Output, pulses: NDArray, period: float | None
) -> None:
    length = round(period or 0)
    offsets = np.arange(length) - length // 10
    whole = pulses[(pulses >= length // 10) & (pulses + length < len(output.raw))]
    if not length or not len(whole):
        for axes in (before, after):
            axes.set_axis_off()
        before.text(0.5, 0.5, "No pulses, so no frames", ha="center", transform=before.transAxes)
        return
    chosen = whole[np.linspace(0, len(whole) - 1, min(_OVERLAID, len(whole))).astype(int)]
    rows = offsets[:, None] + chosen
    cleaned = np.where(output.valid[rows], output.emg[rows], np.nan)
    for axes, values, color, title, quantity in (
        (before, output.raw[rows], RAW, f"{len(chosen)} frames, raw", "signal"),
        (after, cleaned, CLEAN, "The same, cleaned", "EMG"),
    ):
        axes.plot(offsets * 1000 / output.fs, values, color=color, alpha=0.4, linewidth=0.6)
        axes.set(
            title=title, xlabel="time from the pulse (ms)", ylabel=label(quantity, output.unit)
        )
    after.sharex(before)


def _spectra(axes: Axes, output: Output, pulses: NDArray) -> None:
    """Welch's estimate, from segments spread over the stimulated part."""
    size = min(round(_SEGMENT_S * output.fs), len(output.raw))
    first, stop = (pulses[0], pulses[-1]) if len(pulses) else (0, len(output.raw))
    first = min(first, len(output.raw) - size)
    count = int(np.clip(2 * (stop - first) // size, 1, _MOST_SEGMENTS))
    rows = np.linspace(first, max(first, stop - size), count).astype(int)[:, None] + np.arange(size)
    window = np.hanning(size)
    for values, color, name in ((output.raw, RAW, "raw"), (output.emg, CLEAN, "cleaned")):
        segments = values[rows].astype(np.float64)
        segments = segments[~np.isnan(segments).any(axis=1)]
        if len(segments) and np.ptp(segments):
            spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)
            density = 2 * np.mean(np.abs(spectra) ** 2, axis=0) / (output.fs * (window @ window))
            frequencies = np.fft.rfftfreq(size, 1 / output.fs)
            shown = (frequencies > 0) & (frequencies <= _HIGHEST_HZ)
            axes.plot(frequencies[shown], np.sqrt(density[shown]), color=color, label=name)
    if axes.lines:
        plain_log(axes)
        axes.legend(**_ABOVE)
    unit = f"{output.unit}/√Hz" if output.unit else None
    axes.set(title="Spectra", xlabel="frequency (Hz)", ylabel=label("density", unit))
