"""Overlaid responses with their windows, their recruitment, and their size over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from mwave.storage.files import AnyPath

from . import style

_COLOURS = (style.CLEAN, style.ACCENT, style.TRUTH, style.SHADE)


class Series(NamedTuple):
    """A window, in ms, and the size in it at each pulse. A fitted line is its x and its y."""

    name: str
    window: tuple[float, float]
    sizes: NDArray
    clipped: NDArray
    curve: tuple[ArrayLike, ArrayLike] | None
    threshold: float | None
    trend: tuple[ArrayLike, ArrayLike] | None


def plot_evoked(
    path: AnyPath | None,
    series: Sequence[Series],
    *,
    ms: NDArray,
    sweeps: NDArray,
    recorded: NDArray,
    times: NDArray | None,
    doses: NDArray,
    name: str,
    unit: str | None,
    dose_label: str,
) -> Figure:
    """Draw the measured ``sweeps``, and the mean of those ``recorded``, artefact and all.

    Pulses whose ``times`` are not known are numbered.
    """
    when, along = (np.arange(len(doses)), "pulse") if times is None else (times, "time (s)")
    dosed = len(np.unique(doses[np.isfinite(doses)])) > 1
    with style.figure(path) as figure:
        panels = figure.subplot_mosaic([["sweeps"] * 2, ["dose" if dosed else "time", "time"]])
        overlay = panels["sweeps"]
        lines = overlay.plot(ms, sweeps.T, color=style.RAW, linewidth=0.5, alpha=0.5)
        lines[0].set_label("as measured")
        overlay.set_ylim(overlay.get_ylim())  # The artefact may be far larger than the responses.
        overlay.plot(ms, recorded, "k--", label="mean as recorded")
        overlay.set(
            title=f"{name}: responses to {len(when)} pulses",
            xlabel="time after the pulse (ms)",
            ylabel=style.label("EMG", unit),
        )
        for number, each in enumerate(series):
            colour = _COLOURS[number % len(_COLOURS)]
            span = "{}: {:g} to {:g} ms".format(each.name, *each.window)
            overlay.axvspan(*each.window, color=colour, alpha=0.12, linewidth=0, label=span)
            _sizes(panels["time"], when, each, each.trend, colour)
            if dosed:
                _sizes(panels["dose"], doses, each, each.curve, colour)
                if each.threshold is not None:
                    panels["dose"].axvline(each.threshold, color=colour, linestyle=":")
        overlay.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)
        size = style.label("peak to peak", unit)
        crosses = "; crosses are clipped" * any(each.clipped.any() for each in series)
        panels["time"].set(title=f"Size over time{crosses}", xlabel=along, ylabel=size)
        if dosed:
            panels["dose"].set(title="Recruitment and thresholds", xlabel=dose_label, ylabel=size)
    return figure


def _sizes(
    axes: Axes, x: NDArray, series: Series, line: tuple[ArrayLike, ArrayLike] | None, colour: str
) -> None:
    size = 4 if len(x) < 200 else 1.5
    for which, marker in (~series.clipped, "o"), (series.clipped, "x"):
        axes.plot(x[which], series.sizes[which], marker, color=colour, markersize=size, alpha=0.6)
    if line:
        axes.plot(*line, color=colour, linewidth=1.5)
    axes.axhline(0, color=style.RAW, linewidth=0.6)
    axes.margins(x=0.02)
