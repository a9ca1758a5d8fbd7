"""A channel before and after denoising, with its contractions shaded."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mwave.outputs import Output
from mwave.storage.files import AnyPath

from . import style


def plot_denoising(
    path: AnyPath | None, channel: Output, *, threshold: NDArray, contractions: NDArray | None
) -> Figure:
    """Draw a channel and each sample's ``threshold``.

    ``contractions`` are pairs of seconds from its first sample, or None if none were sought.
    """
    clean, threshold = (np.where(channel.valid, x, np.nan) for x in (channel.emg, threshold))
    shaded = "" if contractions is None else ", with contractions shaded"
    panels = (
        (channel.raw, style.RAW, f"{channel.name} as recorded", "EMG"),
        (clean, style.CLEAN, f"Denoised{shaded}", "EMG"),
        (threshold, style.ACCENT, "What the wavelet details shrank by", "threshold"),
    )
    with style.figure(path) as figure:
        rows = figure.subplots(len(panels), sharex=True, height_ratios=(2, 3, 1))
        for axes, (values, colour, title, quantity) in zip(rows, panels, strict=True):
            style.draw_signal(axes, values, channel.fs, start=channel.start, color=colour)
            axes.set(title=title, ylabel=style.label(quantity, channel.unit))
        for start, end in () if contractions is None else channel.start + contractions:
            rows[1].axvspan(start, end, color=style.SHADE, alpha=0.2, linewidth=0, zorder=0)
        rows[2].set_ylim(bottom=0)
        rows[2].set_xlabel("time (s)")
    return figure
