"""From a signal and its pulses to the measures of every response."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .aliasing import without_ripple
from .artefact import LONGEST_SPIKE_MS, Artefact, find_artefact
from .background import background, noise_of_mean
from .sizes import Sizes, measure
from .sweeps import Floats, Mask, Sweeps, cut_sweeps, mean_of
from .windows import Window, find_windows

#: A response may still show, and depress the next, when a pulse comes within so long.
_FOLLOWS_MS = 200.0
#: Where no response shows, this is where an M-wave would end.
_USUAL_END_MS = 25.0
#: A window that is found may outlast this share of the sweeps, as the recording's end cuts one.
_CUT_SHORT = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Responses:
    """What the pulses evoked. A size is NaN where a gap or the next pulse cuts its window.

    ``sweeps`` are as recorded, and ``cleaned`` are what was measured. ``artefact`` is None if it
    runs into the response. ``seen`` says whether any response stands out of the mean sweep.
    """

    windows: dict[str, Window]
    sizes: dict[str, Sizes]
    clipped: dict[str, Mask]
    background: Floats
    sweeps: Sweeps
    cleaned: Sweeps
    artefact: Artefact | None
    seen: bool


def measure_responses(
    values: NDArray,
    fs: float,
    pulses: Floats,
    *,
    windows: Mapping[str, Window] | None = None,
    doses: Floats | None = None,
    breaks: tuple[int, ...] = (),
    clipped: Mask | None = None,
    keep_tail: bool = False,
) -> Responses:
    """Measure the response to each of ``pulses``, which are rising, fractional sample numbers."""
    if not len(pulses):
        raise ValueError("there are no pulses")
    latest = max((end for _, end in (windows or {}).values()), default=0)
    sweeps = cut_sweeps(values, fs, pulses, breaks=breaks, clipped=clipped, at_least_ms=latest)
    if sweeps.reach_ms * fs < 6000:
        raise ValueError("the pulses are followed by too few samples to hold a response")
    same_segment = np.diff(np.searchsorted(breaks, pulses + 0.5)) == 0
    follows = np.r_[False, same_segment & (np.diff(pulses) < _FOLLOWS_MS * fs / 1000)]
    levels = background(sweeps, follows)
    noise = noise_of_mean(levels)
    artefact = find_artefact(sweeps, noise)
    cleaned = sweeps.less(artefact.within(sweeps)) if artefact else sweeps

    start = artefact.gap[0] if artefact else _spike_end(sweeps)
    ms = sweeps.grid(start, sweeps.reach_ms - 2000 / fs)
    floor = max(noise, artefact.tolerance / 3 if artefact else 0)
    soonest = float(np.quantile(sweeps.ends_ms, _CUT_SHORT, method="higher")) - 1000 / fs
    found = find_windows(ms, np.nan_to_num(mean_of(cleaned.at(ms))), floor, soonest)
    chosen = dict(windows or found or {"M": (round(start, 1), min(ms[-1] // 1, _USUAL_END_MS))})

    cleaned = sweeps if keep_tail else cleaned
    order = np.lexsort((pulses, np.zeros(len(pulses)) if doses is None else doses, follows))
    at, half = sweeps.ms, 500 / fs
    return Responses(
        windows=chosen,
        sizes={name: _sizes(cleaned, each, order, levels, pulses) for name, each in chosen.items()},
        clipped={
            name: np.any(sweeps.clipped & (at > start - half) & (at < end + half), axis=1)
            for name, (start, end) in chosen.items()
        },
        background=np.where((sweeps.resting & (at < 0)).any(axis=1), levels, np.nan),
        sweeps=sweeps,
        cleaned=cleaned,
        artefact=artefact,
        seen=bool(found),
    )


def m_wave_size(values: NDArray, fs: float, pulses: NDArray, clipped: Mask | None = None) -> float:
    """The mean peak to peak of the M-waves after a few pulses. NaN if all are cut or clipped."""
    try:
        found = measure_responses(values, fs, np.asarray(pulses, np.float64), clipped=clipped)
    except ValueError:
        return np.nan
    if "M" not in found.sizes:
        return 0.0
    return float(mean_of(found.sizes["M"].peak_to_peak, ~found.clipped["M"]))


def _spike_end(sweeps: Sweeps) -> float:
    """Where a spike that runs into its response comes nearest to rest, in size and in slope."""
    latest = min(LONGEST_SPIKE_MS, sweeps.reach_ms / 2)
    ms = sweeps.grid(latest / 3, latest)
    trace = np.nan_to_num(mean_of(sweeps.at(ms, straight=True)))
    return float(ms[np.hypot(trace, np.gradient(trace, ms)).argmin()])


def _sizes(
    sweeps: Sweeps, window: Window, order: NDArray[np.intp], levels: Floats, pulses: Floats
) -> Sizes:
    ms = sweeps.grid(*window)
    rows = sweeps.at(ms)
    whole = order[np.isfinite(rows[order]).all(axis=1)]
    columns = np.full((len(Sizes._fields), len(rows)), np.nan)
    if len(whole):
        columns[:, whole] = measure(ms, rows[whole], levels[whole])
    sizes, areas, latencies = columns
    return Sizes(without_ripple(sizes, pulses), without_ripple(areas, pulses), latencies)
