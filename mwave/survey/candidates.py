"""Guesses at a recording's pulses. A search need only point at a few, and may well be wrong."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .beat import find_beat, in_runs
from .response import echoes, peaks
from .thresholds import THRESHOLDS as T
from .trains import MAINS_HZ, Floats, Mask, around, near, samples_in
from .whitening import Whitened


class Candidate(NamedTuple):
    """Some ``times`` at which one response may start, in the whitened signal's samples."""

    times: np.ndarray
    #: The interval to expect, or 0, and whether no other will do.
    period: float = 0.0
    fixed: bool = False
    #: How much of the response to match at first.
    seconds: float = T.response_s


class Clues:
    """What the searches go by: the signal, the period that the user gave, and what is known."""

    def __init__(self, white: Whitened, period: float, taken: Floats, peak: float) -> None:
        """``taken`` are pulses whose responses are out of the signal, and ``peak`` is theirs."""
        self.white, self.period, self.taken, self._beat = white, period, taken, find_beat(taken)[0]
        self.peak = peak
        self.best: Candidate | None = None
        power = np.einsum("tc,tc->t", white.samples, white.samples) / white.samples.shape[1]
        bar = (1 + T.tall / math.sqrt(white.samples.shape[1])) * white.noise()
        # Another response is worth seeking only if it tops the EMG or nears that peak.
        least = min(T.tall**2 * white.loudest, T.lone * peak)
        width = samples_in(T.artefact_s, white.fs)
        edges = peaks(power, power > np.maximum(bar, least), width)
        edges = edges[~self.follow(edges, T.response_s)]
        ahead = np.convolve(power, np.ones(width, np.float32))[width - 1 :] + width * white.noise()
        #: For each sample, in logarithms: how much more the power rises there than EMG's does.
        self.rises = np.log(ahead / np.roll(ahead, width + 1) / T.tall).clip(0)
        #: The samples that stand out from the background, and their power.
        self.edges, self.power = edges, power[edges].astype(float)

    def continues(self, times: np.ndarray) -> Mask:
        """Which ``times`` keep the beat of the taken pulses, as another muscle's burst would."""
        everyone, reach = np.union1d(times, self.taken), T.artefact_s * self.white.fs
        beside = near(times + np.array([[-self._beat], [self._beat]]), everyone, reach)
        return np.asarray(beside.any(axis=0) & (self._beat > 2 * reach))

    def follow(self, times: np.ndarray, seconds: float) -> Mask:
        """Which ``times`` come within ``seconds`` of a taken pulse, or at a usual lag after one."""
        reach = T.lead_s * self.white.fs
        before = np.r_[-np.inf, self.taken][np.searchsorted(self.taken, times + 2 * reach)]
        lags = np.minimum(times - before, len(self.white))
        fellows = np.diff(np.searchsorted(np.sort(lags), [lags - reach, lags + reach]), axis=0)[0]
        usual = fellows > (1 - T.most) * min(len(times), len(self.taken))
        usual &= (lags < T.reflex_s * self.white.fs) & (abs(lags - self._beat) > 2 * reach)
        return usual | (lags < seconds * self.white.fs)


def outliers(clues: Clues) -> Iterator[Candidate]:
    """The largest edges that have one shape, whatever their timing."""
    times, power, white = clues.edges, clues.power, clues.white
    times, play = times[np.argsort(-power)[: T.exemplars]], samples_in(T.lead_s, white.fs)
    for seconds in (T.artefact_s, T.response_s) if len(times) else ():
        stop = samples_in(seconds, white.fs)
        rows = around(white.samples, times, -2 * play, stop + play)
        shifted = sliding_window_view(rows, play + stop, axis=1)
        shifted = shifted.reshape(len(times), 2 * play + 1, -1)
        sizes = np.maximum(np.linalg.norm(shifted, axis=2), 1e-9)
        likeness = np.abs(np.einsum("aw,bsw->abs", shifted[:, play], shifted) / sizes)
        best = likeness.max(axis=2) / sizes[:, play, None]
        # A few large pulses outvote much EMG, and one glitch does not outvote the pulses.
        weights = np.minimum(sizes[:, play], np.percentile(sizes[:, play], 95)) ** 2
        typical = int(np.argmax(best**6 @ weights * weights))
        aligned = (times + likeness[typical].argmax(axis=1) - play)[best[typical] > T.most]
        yield Candidate(np.unique(aligned), seconds=seconds)


def trains(clues: Clues) -> Iterator[Candidate]:
    """Edges that keep a beat, though EMG elsewhere may be larger."""
    times, power, white = clues.edges, clues.power, clues.white
    crests = power / white.noise(times)
    times = times[crests >= np.percentile(crests, 50)] if len(times) > T.exemplars else times
    period = clues.period or find_beat(times, white.fs / T.fastest_hz)[0]
    if period and (members := in_runs(times, period, 2)).sum() > T.run:
        yield Candidate(times[members], period)


def combs(clues: Clues) -> Iterator[Candidate]:
    """Pulses with no edge, whose rate shows as evenly spaced lines in the spectrum."""
    white, fs = clues.white, clues.white.fs
    length = min(samples_in(T.segment_s, fs), len(white))
    slowest, fastest = max(T.slowest_hz, 8 * fs / length), min(T.fastest_hz, fs / 4)
    if clues.period:
        slowest, fastest = (fs / clues.period * (1 + sign * T.same_rate) for sign in (-1, 1))
    if slowest >= fastest or length < fs / 4:
        return
    level = np.clip(white.samples / np.sqrt(white.noise())[:, None], -T.clear, T.clear)
    hz, lines = _lines(level, fs, length)
    usable = np.all([abs((hz + x / 2) % x - x / 2) > 0.5 + hz / 300 for x in MAINS_HZ], axis=0)
    tried = np.exp(np.arange(math.log(slowest), math.log(fastest), hz[1] / hz[-1] / 2))
    total, count = np.zeros((2, len(tried)))
    for harmonic in range(1, int(hz[-1] / slowest) + 1):
        bins = tried[: np.searchsorted(tried, hz[-1] / harmonic)] * (harmonic / hz[1])
        bins = np.rint(bins).astype(int)
        total[: len(bins)] += (lines * usable)[bins]
        count[: len(bins)] += usable[bins]
    # The square root makes the true rate beat both its half and its double.
    scores = total / np.sqrt(np.maximum(count, 2))
    if scores.max(initial=0) > T.comb:
        period = fs / float(tried[scores.argmax()])
        yield Candidate(_clearest_stretch(level, period), period)


def divisors(clues: Clues) -> Iterator[Candidate]:
    """Every second, third or fourth of some fast pulses, in case those are one cycle."""
    best = clues.best
    if best and 0 < best.period < T.response_s * clues.white.fs:
        runs = np.split(best.times, np.flatnonzero(np.diff(best.times) > 1.5 * best.period) + 1)
        for count in 2, 3, 4:
            yield Candidate(max(runs, key=len)[::count], count * best.period, fixed=True)


def multiples(clues: Clues) -> Iterator[Candidate]:
    """The pulses between those found, if the typical response has its artefact again so often."""
    best = clues.best
    if best and 0 < best.period < T.reflex_s * clues.white.fs:
        for lag in echoes(clues.white, best.times, best.period)[:1]:
            if abs(best.period / lag - round(best.period / lag)) < T.absent:
                period = best.period / round(best.period / lag)
                yield Candidate(np.union1d(best.times, best.times + period), period)


#: In the order in which they are tried, the simplest first.
SEARCHES = outliers, trains, combs, multiples, divisors


def _lines(level: np.ndarray, fs: float, length: int) -> tuple[np.ndarray, Floats]:
    """Frequencies, and by how many standard deviations the power there tops that near by."""
    from scipy import fft, ndimage  # Slow to import.

    spare = len(level) - length
    starts = np.linspace(0, spare, min(2 * spare // length + 1, 120)).astype(int)
    hz = fft.rfftfreq(size := fft.next_fast_len(2 * length, True), 1 / fs)
    hz, window = hz[hz <= min(T.highest_hz, 0.48 * fs)], np.hanning(length).astype(np.float32)
    spectra = (fft.rfft(level[at : at + length].T * window, size)[:, : len(hz)] for at in starts)
    power = np.sum([np.sum(np.abs(each) ** 2, axis=0) for each in spectra], axis=0)
    floor = ndimage.median_filter(power, round(8 / hz[1]) * 2 + 1, mode="mirror")
    # The cube root of a mean of powers is close to normal (Wilson and Hilferty).
    lines = (np.cbrt(power / np.maximum(floor, 1e-30)) - 1) * 3 * math.sqrt(min(len(starts), 16))
    # A soft limit keeps the peak of a comb sharp, and one huge line from making a comb.
    return hz, np.where(lines > 0, T.line * lines / np.hypot(T.line, lines), lines)


def _clearest_stretch(level: np.ndarray, period: float) -> Floats:
    """The pulses of the run of periods that repeat best."""
    starts, width = np.arange(0, len(level) - period - 1, period), round(period)
    rows = sliding_window_view(level, width, axis=0)[np.rint(starts).astype(int)]
    totals, best, times = np.cumsum(rows, axis=0, out=rows), -1.0, starts
    for count in {min(n, len(rows) - 1) for n in (10, 30, 90)} - {0, -1}:
        power = np.sum((totals[count::5] - totals[:-count:5]) ** 2, axis=1) / count
        at = int(np.argmax(power.sum(axis=1)))
        if power[at].sum() > best:
            best, times = power[at].sum(), starts[5 * at + 1 :][:count] + np.argmax(power[at])
    return times
