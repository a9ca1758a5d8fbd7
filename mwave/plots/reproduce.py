"""The spectra by order (Yeom 2003, Fig. 7) and the iteration's convergence (Yeom 2004, Fig. 4)."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mwave.storage.files import AnyPath

from .style import ACCENT, CLEAN, RAW, SHADE, TRUTH, figure

_ORDER_COLOURS = {1: SHADE, 3: ACCENT, 6: CLEAN, 12: "#cc79a7"}


def plot_reproduction(
    path: AnyPath | None,
    frequencies: NDArray,
    magnitudes: Mapping[int | str, NDArray],
    agreements: Mapping[int, Sequence[float]],
) -> Figure:
    """Draw both figures. ``magnitudes`` are of the ``"input"``, the ``"emg"`` and each order."""
    with figure(path, size=(11, 4.5)) as drawing:
        spectra, convergence = drawing.subplots(1, 2, width_ratios=(3, 2))
        for which, spectrum in magnitudes.items():
            if isinstance(which, int):
                style = {"label": f"order {which}", "color": _ORDER_COLOURS[which]}
            elif which == "emg":
                style = {"label": "true EMG", "color": TRUTH, "linestyle": "--"}
            else:
                style = {"label": "input", "color": RAW}
            spectra.plot(frequencies, 20 * np.log10(spectrum), linewidth=1.2, **style)
        spectra.set(
            title="Gram-Schmidt: mean spectrum of a frame",
            xlabel="Frequency (Hz)",
            ylabel="Magnitude (dB)",
            xlim=(0, 800),
            ylim=(-20, None),
        )
        spectra.legend(ncols=2)

        for order, agreement in agreements.items():
            iterations = np.arange(len(agreement)) + 1
            convergence.plot(
                iterations, agreement, "o-", color=_ORDER_COLOURS[order], label=f"order {order}"
            )
        convergence.margins(x=0.03)
        convergence.set(
            title="Eigenfilter: convergence of the inverse iteration",
            xlabel="Iterations (1 is pef)",
            ylabel="|weights · eigenvector|, mean over frames",
        )
        convergence.legend(loc="lower right")
    return drawing
