"""The two channels, and each block's delay and velocity."""

from collections import Counter
from collections.abc import Sequence
from textwrap import fill

from matplotlib.figure import Figure
from numpy.typing import NDArray

from mwave.storage.files import AnyPath

from . import style

_MARKERS = "x+1234d"


def plot_velocity(
    path: AnyPath | None,
    signals: Sequence[tuple[str, str | None, NDArray]],
    fs: float,
    *,
    start: float,
    times: NDArray,
    verdicts: NDArray,
    delays_ms: NDArray,
    velocities_m_s: NDArray,
    mean_m_s: float | None,
    sd_m_s: float | None,
    fastest_m_s: float,
    title: Sequence[str],
) -> Figure:
    """Draw two ``signals``, each a name, a unit and samples, above the blocks at ``times``."""
    times, accepted = start + times, verdicts == "accepted"
    reasons = Counter(verdicts[~accepted].tolist()).most_common()
    with style.figure(path, size=(10, 8)) as figure:
        *traces, delays, speeds = figure.subplots(4, sharex=True, height_ratios=(1, 1, 2, 2))
        traces[0].set_title("\n".join(fill(line, 130) for line in title))
        for axes, (name, unit, values) in zip(traces, signals, strict=True):
            style.draw_signal(axes, values, fs, start=start, color=style.RAW)
            axes.set_ylabel(style.label(name, unit))

        dots = {"linestyle": "none", "markersize": 4}
        delays.plot(times[accepted], delays_ms[accepted], marker="o", label="accepted", **dots)
        for (reason, _), marker in zip(reasons, _MARKERS, strict=False):
            blocks, words = verdicts == reason, reason.replace("_", " ")
            delays.plot(times[blocks], delays_ms[blocks], marker=marker, label=words, **dots)
        delays.set_ylabel(f"delay of {signals[1][0]} (ms)")
        delays.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8, borderaxespad=0)

        speeds.plot(times, abs(velocities_m_s), marker="o", color=style.CLEAN, **dots)
        if mean_m_s is not None:
            low, high = mean_m_s - (sd_m_s or 0), mean_m_s + (sd_m_s or 0)
            speeds.axhline(mean_m_s, color=style.CLEAN)
            speeds.axhspan(low, high, color=style.CLEAN, alpha=0.15, linewidth=0)
        speeds.set(xlabel="time (s)", ylabel="velocity (m/s)", ylim=(0, fastest_m_s))
    return figure
