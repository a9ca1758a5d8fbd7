"""Figures for training and running the intent recogniser."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from mwave.spec.intent import ORDER
from mwave.storage.files import AnyPath

from . import style

_COLOURS = (
    style.CLEAN,
    style.ACCENT,
    style.TRUTH,
    style.SHADE,
    "#cc79a7",
    "#56b4e9",
    "k",
    "#8c6d31",
)
_UNDECIDED = "no decision"
_BELLS = 4


def plot_training(
    path: AnyPath | None,
    labels: Sequence[str],
    *,
    confusion: NDArray,
    accuracy: float,
    aic: NDArray,
    features: Sequence[str],
    means: NDArray,
    deviations: NDArray,
) -> Figure:
    """The confusion matrix, Akaike's criterion, and the bells that part the classes best.

    ``means`` and ``deviations`` have a row for each label, and a column for each of ``features``.
    """
    with style.figure(path) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=(3, 2), squeeze=False)[:, 0]
        matrix, akaike = top.subplots(1, 2)
        _confusion(matrix, confusion, labels, accuracy)
        orders = np.arange(1, len(aic) + 1)
        akaike.plot(orders, aic - aic.min(), "o-")
        akaike.axvline(ORDER, color=style.RAW, linestyle=":")
        akaike.set(xlabel="Order", ylabel="Above the lowest", xticks=orders, xmargin=0.04)
        akaike.set_title(f"Akaike's criterion: lowest at order {orders[aic.argmin()]}")

        parting = means.std(axis=0) / deviations.mean(axis=0)
        best = np.argsort(-parting)[:_BELLS]
        panels = bottom.subplots(1, len(best), sharey=True, squeeze=False)[0]
        for axes, n in zip(panels, best, strict=True):
            middles, widths = means[:, n], deviations[:, n]
            x = np.linspace((middles - 3 * widths).min(), (middles + 3 * widths).max(), 400)
            for mean, deviation, colour in zip(middles, widths, _COLOURS, strict=False):
                axes.plot(x, np.exp(-0.5 * ((x - mean) / deviation) ** 2), color=colour)
            axes.set_xlabel(features[n])
        panels[0].set(ylabel="Membership", title="The most telling bells")
        _legend(panels[-1], labels)
    return figure


def plot_recognition(
    path: AnyPath | None,
    signals: Sequence[tuple[str, str | None, NDArray]],
    fs: float,
    *,
    start: float,
    labels: Sequence[str],
    times: NDArray,
    memberships: NDArray,
    least: float,
    decisions: Sequence[str | None],
) -> Figure:
    """Each signal, given as name, unit and samples; each class's membership; the decisions."""
    count, edges = len(signals), start + np.r_[0, times]
    with style.figure(path, size=(10, 4.5 + 1.1 * count)) as figure:
        *traces, fits, winners = figure.subplots(
            count + 2, sharex=True, height_ratios=[1] * count + [1.8, 1.4]
        )
        for axes, (name, unit, column) in zip(traces, signals, strict=True):
            style.draw_signal(axes, column, fs, start=start, color=style.RAW)
            axes.set_ylabel(style.label(name, unit).replace(" (", "\n("))
        for column, colour in zip(memberships.T, _COLOURS, strict=False):
            fits.step(edges, np.r_[column[0], column], color=colour, linewidth=1.2)
        fits.axhline(least, color=style.RAW, linestyle=":")
        fits.set(ylabel="Membership", ylim=(0, 1))
        _legend(fits, labels)

        outcomes = [*labels, None]
        colours = [*_COLOURS[: len(labels)], style.RAW]
        for row, (outcome, colour) in enumerate(zip(outcomes, colours, strict=True)):
            won = np.array([each == outcome for each in decisions])
            winners.hlines([row] * won.sum(), edges[:-1][won], edges[1:][won], colour, lw=7)
        winners.set_yticks(range(len(outcomes)), [*labels, _UNDECIDED])
        winners.set(xlabel="Time (s)", ylim=(len(outcomes) - 0.4, -0.6))
        figure.align_ylabels()
    return figure


def _confusion(axes: Axes, counts: NDArray, labels: Sequence[str], accuracy: float) -> None:
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.5 else "black"
        axes.text(column, row, str(count), ha="center", va="center", color=colour)
    axes.set_xticks(range(len(labels) + 1), [*labels, _UNDECIDED], rotation=30, ha="right")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(title=f"Held-out windows: {accuracy:.1%} right", ylabel="True class")
    axes.grid(False)


def _legend(axes: Axes, labels: Sequence[str]) -> None:
    lines = [Line2D([], [], color=colour) for colour in _COLOURS[: len(labels)]]
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
