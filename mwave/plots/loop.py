"""Intent, recovered effort and stimulation in a closed-loop trial."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mwave.golden.muscle import VOLUNTARY_UV
from mwave.golden.trial import Floats, Trial
from mwave.storage.files import AnyPath

from .style import ACCENT, CLEAN, RAW, TRUTH, figure


class Traces(NamedTuple):
    """One run of ``trial``. The ``effort`` and its ``threshold`` are in microvolts.

    The ``stimulus`` of each pulse lies between two ``ends``, and is the quantity ``named``.
    """

    caption: str
    trial: Trial
    intent: Floats
    effort: Floats
    threshold: float
    stimulus: np.ndarray
    ends: tuple[int, int]
    named: str


def plot_loop(path: AnyPath | None, runs: Sequence[Traces]) -> Figure:
    """Two rows for each run. The long rest is squeezed into the left column."""
    with figure(path, size=(11, 0.6 + 3 * len(runs))) as drawing:
        panels = drawing.subfigures(len(runs), squeeze=False).flat
        for panel, run in zip(panels, runs, strict=True):
            axes = panel.subplots(2, 2, sharex="col", sharey="row", width_ratios=(1, 5))
            for above, below in axes.T:
                _draw(above, below, run)
            _label(axes, run)
            panel.suptitle(run.caption, x=0.01, ha="left", fontsize=10, fontweight="bold")
    return drawing


def _draw(above: Axes, below: Axes, run: Traces) -> None:
    times, (baseline, full) = run.trial.times, run.ends
    shade: dict[str, Any] = {"color": TRUTH, "alpha": 0.25, "linewidth": 0, "label": "intent"}
    above.fill_between(times, run.intent * VOLUNTARY_UV, **shade)
    above.plot(times, run.effort, color=CLEAN, label="recovered effort")
    above.axhline(run.threshold, color=RAW, linestyle=":", label="threshold")
    wanted = baseline + np.minimum(run.intent, 1) * (full - baseline)
    below.fill_between(times, baseline, wanted, **shade)
    below.step(times, run.stimulus, where="post", color=ACCENT, label="stimulation")


def _label(axes: np.ndarray, run: Traces) -> None:
    trial = run.trial
    axes[0, 0].set(ylabel="EMG (µV RMS)", xlim=(0, trial.rest[1] - 0.5), title="rest")
    axes[1, 0].set(ylabel=run.named)
    axes[0, 1].set(xlim=(trial.rest[1] - 0.5, trial.times[-1]))
    axes[1, 1].set(xlabel="time (s)")
    starts = (trial.rest[1], trial.hold[0], trial.release[0], trial.tracking[0])
    place = axes[0, 1].get_xaxis_transform()
    for start, name in zip(starts, ("steps", "hardest effort", "release", "tracking"), strict=True):
        axes[0, 1].text(start, 1.05, name, transform=place, fontsize=10)
    for row in axes:
        row[0].legend(loc="upper left", fontsize=8, handlelength=1.2)
