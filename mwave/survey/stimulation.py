"""Whether a recording was stimulated, when, and in what pattern.

``search`` finds the pulses and ``cycles`` groups them.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .candidates import Candidate
from .cycles import MOST_PULSES, Cycles, beside_rival, find_cycles, find_rival, lags_of, main_train
from .gaps import nan_in_gaps
from .response import echoes
from .search import search
from .thresholds import THRESHOLDS as T
from .trains import Channels, Floats, Times, Train, near, nearest, samples_in, slopes_at, steps
from .whitening import Whitened

__all__ = ["RATE_TOLERANCE", "Stimulation", "Times", "beats", "find_stimulation", "follow"]

RATE_TOLERANCE = T.same_rate
_GROUPS = {2: "doublets", 3: "triplets", 4: "groups of four"}


@dataclass(frozen=True, kw_only=True)
class Stimulation:
    """The pulses in a recording. Slopes are in the signal's units per sample.

    Where pulses come in doublets, or from channels in turn, a cycle counts as one pulse.
    """

    #: Pulses a second: if they are not steady, at the median interval.
    rate: float
    #: Samples from pulse to pulse.
    period: float
    #: The sample of each pulse that is part of a train.
    pulses: Times
    #: The slope of each of them.
    edges: Floats
    #: The median slope in the most active stretch that has no pulses; 0 if there is none.
    background: float
    #: How many samples after the first pulse of a cycle each further one comes.
    further: tuple[float, ...] = ()
    #: Whether many pulses were found only by their beat, since they hardly show.
    faint: bool = False
    #: The samples of artefacts that belong to no train.
    strays: Times = field(default_factory=lambda: np.zeros(0, np.int64))
    #: The rate of those, if they are a second stimulator's.
    rival: float | None = None
    #: Where each artefact starts, in samples with their fractions: further pulses and strays too.
    times: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def train(self) -> Train:
        """The pulses and their period."""
        return Train(self.pulses, self.period)

    @property
    def rates(self) -> tuple[float, float] | None:
        """The range of most rates from pulse to pulse, pauses aside. None if the rate is steady."""
        intervals = np.diff(self.pulses)
        intervals = intervals[intervals < 3 * self.period]
        off_beat = beats(intervals, self.period) == 0
        # A burst may start at any time, so it takes two odd intervals in a row to show a rate.
        if np.sum(off_beat[1:] & off_beat[:-1]) <= max(len(intervals) // 10, 4):
            return None
        slow, fast = self.rate * self.period / np.percentile(intervals, (95, 5))
        return float(slow), float(fast)

    @property
    def pattern(self) -> str:
        """What is special about the pulses, in words. It is empty for a plain train."""
        words = []
        if rates := self.rates:
            words.append("varying from {:.3g} to {:.3g} Hz".format(*rates))
        if self.further:
            count = len(self.further) + 1
            times = ", ".join(f"{1000 * x / (self.rate * self.period):.3g}" for x in self.further)
            close = self.further[-1] < 0.8 * self.period * (count - 1) / count
            kind = f"in {_GROUPS[count]}" if close else f"from {count} channels in turn"
            words.append(f"{kind}, again after {times} ms")
        if self.faint:
            words.append("faint")
        if self.rival:
            words.append(f"with a second stimulator at {self.rival:.4g} Hz")
        elif len(self.strays):
            words.append(f"with {len(self.strays)} stray artefact{'s' * (len(self.strays) > 1)}")
        return ", ".join(words)


def beats(intervals: Times, period: float) -> Times:
    """How many periods each interval spans, or 0 if it is not close to a whole number of them."""
    whole = np.rint(intervals / period)
    close = np.abs(intervals - whole * period) <= period // 32 + 1.5 + min(period / 32, 1)
    return np.where(close, whole, 0).astype(np.int64)


def find_stimulation(
    signal: ArrayLike, fs: float, *, rate: float | None = None
) -> Stimulation | None:
    """The stimulation in ``signal``, or None. NaN or a mask marks a gap.

    With ``rate``, it looks only for pulses, or cycles of them, that come about that often.
    """
    values = nan_in_gaps(signal)
    if values.ndim != 1:
        raise ValueError(f"the signal must be one channel, not an array of shape {values.shape}")
    for name, value in ("sampling rate", fs), ("stimulation rate", rate):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"the {name} must be a positive number of Hz, not {value!r}")
    if values.dtype.kind == "f" and np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    return find_together([values], fs, rate)[0]


def find_together(
    channels: Channels, fs: float, rate: float | None, hint: Times | None = None
) -> tuple[Stimulation | None, int]:
    """The stimulation that ``channels`` share, as it shows in the best; and that one's number.

    ``hint`` is where some pulses are thought to be.
    """
    if len(channels[0]) < max(32, 2 * T.response_s * fs):
        return None, 0
    white = Whitened(channels, fs)
    given = [] if hint is None else [Candidate(hint / white.factor)]
    if not (findings := search(channels, white, white.fs / rate if rate else 0, given)):
        return None, 0
    best, each = findings[0], [found.matches.times * white.factor for found in findings]
    values = channels[number := best.response.channel]
    each = [x + _start(values, fs, x) for x in each]
    times = np.sort(np.concatenate(each))
    if not len(times := times[(times > T.artefact_s * fs) & (times < len(values) - 1)]):
        return None, 0
    pulses, faint = _whole(times), np.percentile(best.matches.heights, 20) < T.most * T.tall
    if not (cycles := beside_rival(pulses)):
        # With no second stimulator, whatever else comes within a response is a change in that.
        reach = np.clip(T.alike * best.candidate.period / white.fs, T.response_s, T.reflex_s) * fs
        kept = np.isin(times, each[0]) | ~near(times, each[0], reach)
        pulses, times = pulses[kept], times[kept]
        cycles = main_train(values, fs, pulses, fixed=best.candidate.fixed)
        room = np.percentile(np.diff(cycles.pulses, append=len(values)), 10) - T.artefact_s * fs
        lags = echoes(white, best.matches.times, min(room, T.reflex_s * fs) / white.factor)
        further = cycles.further or tuple((lags[: MOST_PULSES - 1] * white.factor).tolist())
        cycles = cycles._replace(further=further)
    if rate and abs(fs / cycles.period / rate - 1) > T.same_rate:
        return None, 0
    return describe(values, fs, cycles, pulses, times, faint=bool(faint)), number


def _start(values: np.ndarray, fs: float, times: Floats) -> float:
    """How far from ``times`` the typical artefact first has about half of its steepest slope."""
    before = samples_in(T.lead_s, fs)
    rows = slopes_at(values, fs, times, -before, samples_in(T.artefact_s, fs))
    sizes = np.abs(rows).mean(axis=0)
    slopes = np.r_[0, np.maximum(np.abs(rows.mean(axis=0)), sizes - 2 * sizes.min())]
    at = max(int(np.argmax(slopes >= 0.4 * slopes.max())), 1)
    return float(np.interp(0.4 * slopes.max(), slopes[at - 1 : at + 1], [at - 2, at - 1])) - before


def _whole(times: Floats) -> Times:
    """The sample after each time. A run that lies on the edge of a sample keeps to one side."""
    intervals = np.diff(times, prepend=times[0])
    runs = np.cumsum(np.abs(intervals - np.rint(intervals)) > 0.25)
    totals = np.zeros(runs[-1] + 1, complex)
    np.add.at(totals, runs, np.exp(2j * np.pi * times))
    phases = np.angle(totals) / (2 * np.pi) * (np.abs(totals) > T.shared * np.bincount(runs))
    phases = np.where(phases == 0, 0.5, phases)[runs]
    return (np.rint(times - phases) + np.ceil(phases)).astype(np.int64)


def follow(signal: np.ndarray, fs: float, trigger: Times) -> Stimulation:
    """The pulses of a ``trigger``, moved on to their artefacts if it drifts against them.

    Responses that it misses are strays. A trigger with no artefacts stays as it is.
    """
    from scipy.ndimage import median_filter  # Slow to import.

    seen, cycles = find_together([signal], fs, None, trigger)[0], find_cycles(signal, fs, trigger)
    if seen is None:
        return describe(signal, fs, cycles, trigger[:0])
    pulses, artefacts, at = cycles.pulses, _whole(seen.times), nearest(cycles.pulses, seen.times)
    lags, times = seen.times[at] - pulses, pulses.astype(float)
    paired = np.abs(lags) < min(cycles.period / 3, T.response_s * fs)
    if paired.mean() > 1 - T.most:
        times += np.interp(pulses, pulses[paired], lags[paired])
        usual = median_filter(lags[paired], 5, mode="mirror")
        # Rounding to samples spreads the lags evenly over one, and a slip leaves none in between.
        spread, middle = np.ptp(usual), (usual.max() + usual.min()) / 2
        slips = spread > 0.8 and not np.any(np.abs(usual - middle) < 0.25)
        if spread > 1.3 + seen.faint * T.lead_s * fs or (slips and not seen.faint):
            moves = (artefacts[at] - pulses)[paired]
            moves = np.interp(pulses, pulses[paired], moves - np.median(moves[: T.run]))
            pulses = np.unique(np.clip(pulses + np.rint(moves), 0, len(signal) - 1).astype(int))
    missed = artefacts[~near(artefacts, pulses, (T.lead_s + T.artefact_s) * fs)]
    further = cycles.further or (seen.further and lags_of(pulses, missed))
    times = np.union1d(seen.times, times[~paired])
    cycles = Cycles(pulses, cycles.period, further)
    return describe(signal, fs, cycles, missed[:0] if seen.faint else missed, times)


def describe(
    values: np.ndarray,
    fs: float,
    cycles: Cycles,
    artefacts: Times,
    exact: Floats | None = None,
    faint: bool = False,
) -> Stimulation:
    """These pulses as they show in ``values``, with the ``exact`` times of any that are known.

    The ``artefacts`` that they do not account for are strays.
    """
    (pulses, period, further), slopes = cycles, np.abs(steps(values))
    block = min(samples_in(8 * T.block_s, fs), len(values))
    count = len(values) // block
    busy = np.convolve(np.bincount(np.minimum(pulses // block, count - 1), None, count), [1, 1, 1])
    idle = slopes[: count * block].reshape(-1, block)[busy[1:-1] == 0]
    known = np.sort(np.add.outer(pulses, (0.0, *further)), axis=None)
    strays = artefacts[~near(artefacts, known, T.artefact_s * fs)]
    rival = find_rival(strays, pulses, period)
    times = np.union1d(known[known < len(values)], strays)
    if exact is not None:
        own = exact[nearest(times, exact)]
        times = np.unique(np.where(abs(own - times) <= (T.lead_s + T.artefact_s) * fs, own, times))
    return Stimulation(
        rate=fs / period,
        period=period,
        pulses=pulses,
        edges=slopes.take(pulses, mode="clip").astype(float),
        background=float(np.median(idle, axis=1).max(initial=0)),
        further=further,
        faint=faint,
        strays=strays,
        rival=rival and fs / rival,
        times=times,
    )
