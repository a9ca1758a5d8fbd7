"""The responses themselves: the size and latency of each, its recruitment and its trend."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.analysis.evoked.recruitment import FEWEST_DOSES, Curve, fit_curve
from mwave.analysis.evoked.responses import Responses, measure_responses
from mwave.analysis.evoked.series import Trend, fit_trend, second_of_pair
from mwave.analysis.evoked.sweeps import Floats, mean_of
from mwave.analysis.evoked.windows import Window
from mwave.recordings import Channel, quality
from mwave.storage.files import AnyPath
from mwave.survey.stimulation import find_stimulation, follow

from .cancel.triggers import take_trigger
from .signals import AnySignal, Signal, is_raw, take_channels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The latest that a window may end. Every sweep is that long in memory.
_LATEST_MS = 1000
#: A pulse's trigger, its artefact and a monitor of its dose lie within so long of each other.
_NEAR_PULSE_MS = 3.0
#: Few artefacts have a tail that reaches a window which opens later.
_TAIL_LASTS_MS = 15.0
#: The plot overlays no more sweeps than these.
_MOST_DRAWN = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class Evoked:
    """What :func:`evoked` found. It can give a :meth:`table`, and :meth:`plot`.

    Attributes:
        times: Of the pulses, in seconds on the recording's time axis.
        doses: Of the pulses, or NaN.
        windows: Each window's start and end by its name, in ms after the pulse.
        curves: By window, the recruitment curve of the peak to peak, where one could be fitted.
        trends: By window, the line through the peak to peak over time, at the commonest dose.
        latency_trends: The same for the latency.
        signal: The input, with its name and unit. Sweeps lie end to end in it.
    """

    times: Floats
    doses: Floats
    windows: dict[str, Window]
    curves: dict[str, Curve]
    trends: dict[str, Trend]
    latency_trends: dict[str, Trend]
    signal: Signal = field(repr=False)
    _responses: Responses = field(repr=False)
    _seconds: NDArray[np.bool_] = field(repr=False)

    @property
    def reflex_ratio(self) -> float | None:
        """The maximum of the second window's curve over the first's: Hmax / Mmax."""
        names = sorted(self.windows, key=lambda name: self.windows[name])
        m_wave, reflex, *_ = *map(self.curves.get, names), None
        return reflex.maximum / m_wave.maximum if m_wave and reflex else None

    def table(self) -> dict[str, NDArray]:
        """Columns with a row for each pulse and window, which ``pandas.DataFrame`` takes.

        ``pulse`` counts from 0. ``peak_to_peak`` and ``background`` are in the signal's unit, and
        ``area`` in that times ms. ``ratio`` is the second of a pair's peak to peak over the
        first's. What could not be measured is NaN.
        """
        found, count = self._responses, len(self.windows)
        sizes, areas, latencies = np.stack(list(found.sizes.values()), axis=-1)
        firsts = np.roll(sizes, 1, axis=0)
        paired = self._seconds[:, None] & (firsts > 0)
        return {
            "pulse": np.arange(len(self.times)).repeat(count),
            "time": self.times.repeat(count),
            "window": np.tile(list(self.windows), len(self.times)),
            "peak_to_peak": sizes.ravel(),
            "area": areas.ravel(),
            "latency_ms": latencies.ravel(),
            "background": found.background.repeat(count),
            "clipped": np.stack(list(found.clipped.values()), axis=-1).ravel(),
            "dose": self.doses.repeat(count),
            "ratio": (sizes / np.where(paired, firsts, np.nan)).ravel(),
        }

    def plot(self, path: AnyPath | None = None, *, dose_label: str = "dose") -> "Figure":
        """Draw the responses with their windows, any curves, and the sizes over time."""
        from mwave.plots.evoked import Series, plot_evoked  # matplotlib is slow to import.

        found, last = self._responses, max(end for _, end in self.windows.values())
        ms = found.sweeps.grid(0, min(1.3 * last, found.sweeps.reach_ms))
        some = np.unique(np.linspace(0, len(self.times) - 1, _MOST_DRAWN).astype(int))
        series = []
        for name, window in self.windows.items():
            curve, trend = self.curves.get(name), self.trends.get(name)
            series.append(
                Series(
                    name=name,
                    window=window,
                    sizes=found.sizes[name].peak_to_peak,
                    clipped=found.clipped[name],
                    curve=(curve.doses, curve.sizes) if curve else None,
                    threshold=curve.threshold if curve else None,
                    trend=((trend.start, trend.end), (trend.first, trend.last)) if trend else None,
                )
            )
        return plot_evoked(
            path,
            series,
            ms=ms,
            sweeps=found.cleaned.at(ms)[some],
            recorded=mean_of(found.sweeps.at(ms, straight=True)),
            times=None if self.signal.breaks else self.times,
            doses=self.doses,
            name=self.signal.name,
            unit=self.signal.unit,
            dose_label=dose_label,
        )


def evoked(
    signal: AnySignal,
    fs: float | None = None,
    *,
    trigger: ArrayLike | Channel | None = None,
    windows: Mapping[str, Window] | None = None,
    dose: ArrayLike | Channel | None = None,
    pulse_ms: float | None = None,
    keep_tail: bool = False,
    missing: ArrayLike | None = None,
) -> Evoked:
    """Measure the response to each pulse in a recording that has not been cleaned.

    Args:
        signal: One channel: an array, a table of one column or a ``Channel``. With ``pulse_ms``,
            it may be sweeps: an array with a row for each, or a list of them.
        fs: The sampling rate in Hz. A ``Channel`` has its own.
        trigger: The pulses, if they are not to be found in the signal, as for ``cancel``. Whole
            sample numbers are moved on to their artefacts. Fractional ones are taken as they are.
        windows: Where to measure, in ms after the pulse, as in ``{"M": (5, 20)}``. By default they
            are found, and called ``M`` and ``H``.
        dose: The stimulus: a number for each pulse, or a signal that has its value at each pulse.
        pulse_ms: For sweeps, or a ``Channel`` in segments: the pulse's time from the start of each.
        keep_tail: Measure the signal as it is, without taking off the artefact's tail.
        missing: True in gaps. NaN is a gap too.

    Bad input, or a signal with no pulses, raises ValueError. A warning tells of responses that are
    clipped, cut short or mixed with the artefact, and of a curve that cannot be trusted.
    """
    windows = None if windows is None else _take_windows(windows)
    if pulse_ms is not None and trigger is not None:
        raise ValueError("give the pulse's time in each sweep, or a trigger, and not both")
    given = _take_signal(signal, fs, missing, sweeps=pulse_ms is not None)
    values, fs = given.with_nan(), given.fs
    if np.isinf(values).any():
        raise ValueError(f"sample {np.isinf(values).argmax()} of {given.name} is not finite")
    if not np.fmax.reduce(values) > np.fmin.reduce(values):
        raise ValueError(f"{given.name} is flat")
    if pulse_ms is not None:
        pulses = _in_segments(given, pulse_ms)
    elif trigger is not None:
        first_samp = signal.first_samp if is_raw(signal) else 0
        pulses = _triggered(values, fs, trigger, first_samp, dosed=dose is not None)
    elif stimulation := find_stimulation(values, fs):
        pulses = stimulation.times
    else:
        raise ValueError(f"{given.name} shows no pulses: give a trigger, or their time in a sweep")
    doses = _take_doses(dose, pulses, given)
    found = measure_responses(
        values,
        fs,
        pulses,
        windows=windows,
        doses=doses,
        breaks=given.breaks,
        clipped=quality.on_rails(values),
        keep_tail=keep_tail,
    )

    times = given.start + pulses / fs
    # The time between segments is not known, so they make neither pairs nor a trend.
    seconds = second_of_pair(times + 1e6 * np.searchsorted(given.breaks, pulses + 0.5))
    steady = _commonest(doses) & (not given.breaks)
    curves, trends, latency_trends = {}, {}, {}
    for name, (sizes, _, latencies) in found.sizes.items():
        usable = np.isfinite(sizes) & ~found.clipped[name] & ~seconds
        dosed = usable & np.isfinite(doses)
        if dosed.any() and (curve := fit_curve(doses[dosed], sizes[dosed])):
            curves[name] = curve
        if trend := fit_trend(times[usable & steady], sizes[usable & steady]):
            trends[name] = trend
        if trend := fit_trend(times[usable & steady], latencies[usable & steady]):
            latency_trends[name] = trend
    for doubt in _doubts(found, curves, trends, doses, chosen=windows is not None):
        warnings.warn(doubt, stacklevel=2)
    return Evoked(
        times=times,
        doses=doses,
        windows=found.windows,
        curves=curves,
        trends=trends,
        latency_trends=latency_trends,
        signal=given,
        _responses=found,
        _seconds=seconds,
    )


def _doubts(
    found: Responses,
    curves: dict[str, Curve],
    trends: dict[str, Trend],
    doses: Floats,
    *,
    chosen: bool,
) -> Iterator[str]:
    if not found.seen:
        guess = "" if chosen else ", so its window is a guess"
        yield f"no response stands out of the mean sweep{guess}"
    for name, (start, _) in found.windows.items():
        if found.artefact is None and start < _TAIL_LASTS_MS:
            yield f"the artefact runs into the response, so window {name} may count its tail"
        elif found.artefact and start < (end := round(found.artefact.gap[0], 1)):
            yield f"window {name} opens within the artefact, whose spike lasts until {end} ms"
        if count := found.clipped[name].sum():
            yield f"{count} responses are clipped in window {name}, and read too small"
        cut = np.isnan(found.sizes[name].peak_to_peak)
        if count := cut.sum() * (cut[:-1].any() or cut.all()):  # A recording may end at any time.
            yield f"{count} responses have no size, as a gap or the next pulse cuts window {name}"
        if name in trends and not trends[name].straight:
            yield f"{name} follows no line over time, so doubt its trend: did the dose change?"
        if name in curves and not curves[name].saturated:
            yield f"{name} still grows at the largest dose, so its maximum is too low"
        if name not in curves and len(np.unique(doses[np.isfinite(doses)])) >= FEWEST_DOSES:
            yield f"{name} has no recruitment curve: its size does not follow the dose"


def _take_windows(windows: Any) -> dict[str, Window]:
    try:
        taken = {str(name): (float(start), float(end)) for name, (start, end) in windows.items()}
    except (AttributeError, TypeError, ValueError):
        taken = {}
    if not taken:
        raise ValueError(f'windows must be like {{"M": (5, 20)}}, in ms, not {windows!r}')
    for name, (start, end) in taken.items():
        if not 0 <= start < end <= _LATEST_MS:
            raise ValueError(
                f"window {name} must start before it ends, from 0 to {_LATEST_MS} ms after the "
                f"pulse, not at {start:g} and {end:g}"
            )
    return taken


def _take_signal(signal: Any, fs: Any, missing: ArrayLike | None, *, sweeps: bool) -> Signal:
    """One channel, with any sweeps end to end as its segments."""
    if sweeps and isinstance(signal, list) and signal and isinstance(signal[0], np.ndarray):
        signal = [
            Channel(name="", rate=None, unit=None, samples=len(x), load=x.copy) for x in signal
        ]
    elif sweeps and getattr(signal, "ndim", 0) == 2 and len(signal) > signal.shape[1] > 1:
        raise ValueError(
            f"each sweep must be a row, and the shape is {signal.shape}: transpose it, or, if "
            "there are more sweeps than samples in each, pass list(sweeps)"
        )
    first, *others = rows = take_channels(signal, fs, missing)[0]
    if first.cleaned:
        raise ValueError(f"{first.name} has been cleaned of its responses: give the raw signal")
    if others and not sweeps:
        raise ValueError(
            f"the signal must be one channel, and it has {len(rows)}: if they are sweeps, "
            "give pulse_ms"
        )
    if not others:
        return first
    values, size = np.concatenate([each.with_nan() for each in rows]), len(first.values)
    breaks = tuple(range(size, len(values), size))
    return replace(first, values=values, missing=None, name="sweeps", breaks=breaks)


def _in_segments(signal: Signal, pulse_ms: float) -> Floats:
    offset = pulse_ms * signal.fs / 1000
    shortest = min(part.stop - part.start for part in signal.segments)
    if not 0 <= offset < shortest:
        raise ValueError(
            f"the pulse at {pulse_ms:g} ms from its start is outside a sweep of "
            f"{1000 * shortest / signal.fs:g} ms"
        )
    return np.array([part.start + offset for part in signal.segments], np.float64)


def _triggered(values: Floats, fs: float, trigger: Any, first_samp: int, *, dosed: bool) -> Floats:
    """A time for each of the trigger's pulses, to a fraction of a sample."""
    listed = np.zeros(0) if isinstance(trigger, Channel) else np.asarray(trigger)
    if listed.ndim == 1 and 0 < len(listed) < len(values) and listed.dtype.kind in "iuf":
        if dosed and (listed[1:] <= listed[:-1]).any():
            raise ValueError("the trigger's pulses must be in order, to be matched with the doses")
        # Numbers that all lie within the signal's length in seconds are more likely seconds.
        if (listed % 1).any() and listed.max() > len(values) / fs:
            take_trigger(np.floor(listed), len(values))
            return np.unique(listed).astype(np.float64)
    pulses = take_trigger(trigger, len(values), first_samp)
    if not len(pulses):
        raise ValueError("the trigger has no pulses")
    seen = follow(values, fs, pulses).times
    nearest = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, pulses)]
    return np.where(abs(nearest - pulses) < _NEAR_PULSE_MS * fs / 1000, nearest, pulses)


def _take_doses(dose: Any, pulses: Floats, signal: Signal) -> Floats:
    if dose is None:
        return np.full(len(pulses), np.nan)
    try:
        line = dose.values if isinstance(dose, Channel) else np.asarray(dose, np.float64).ravel()
    except (TypeError, ValueError) as error:
        raise ValueError(f"the doses must be numbers: {error}") from None
    if len(line) in (1, len(pulses)):
        return np.broadcast_to(line, len(pulses)).copy()
    if len(line) == len(signal.values):
        return _at_pulses(line, signal.fs, pulses)
    if isinstance(dose, Channel) and dose.rate:
        places = (signal.start + pulses / signal.fs - dose.start) * dose.fs
        if places[0] > -1 and places[-1] < len(line):
            return _at_pulses(line, dose.fs, places)
    raise ValueError(
        f"there are {len(line)} doses for {len(pulses)} pulses: give one for each pulse, or one "
        "for each sample"
    )


def _at_pulses(line: Floats, fs: float, pulses: Floats) -> Floats:
    """The level that a line holds at each pulse, or its peak if it rises only for the pulse."""
    reach = math.ceil(_NEAR_PULSE_MS * fs / 1000)
    places = np.ceil(pulses - 1e-6).astype(int)[:, None] + np.arange(-reach, reach + 1)
    near = line[places.clip(0, len(line) - 1)]
    peaks = abs(near).max(axis=1)
    return np.where(abs(near[:, [0, -1]]).max(axis=1) < peaks / 2, peaks, near[:, reach])


def _commonest(doses: Floats) -> NDArray[np.bool_]:
    """The pulses that have the commonest dose, or all if none is known."""
    levels, counts = np.unique(doses[np.isfinite(doses)], return_counts=True)
    return doses == levels[counts.argmax()] if len(levels) else np.ones(len(doses), bool)
