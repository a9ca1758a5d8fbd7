"""Whether a recording was stimulated, when, and in what pattern.

Three searches answer: for steep edges at one rate, for artefacts that stand clear whatever their
timing, and for periodicity where there is no edge. None accepts EMG, a heartbeat or mains hum.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .artefacts import (
    FEWEST,
    find_artefacts,
    is_followed,
    realigned,
    sharpest_offsets,
    with_unsampled,
)
from .cycles import Cycles, find_cycles, find_rival, is_steady, steadiest_train
from .faint import Whitened, find_comb, track
from .gaps import nan_in_gaps
from .hum import find_hum, notched
from .regular import RATE_TOLERANCE, find_regular
from .trains import (
    FASTEST_HZ,
    MAINS_HZ,
    SLOWEST_HZ,
    Floats,
    Times,
    Train,
    beats,
    is_abrupt,
    mean_period,
    near,
    samples_in,
    some,
    steps,
    steps_around,
)

__all__ = ["RATE_TOLERANCE", "Stimulation", "Times", "beats", "find_stimulation"]

_BLOCK_S = 0.25
#: An edge this close to a pulse is part of its artefact.
_SAME_S = 0.004
_RESPONSE_S = 0.02
#: Trains under this rate are too slow for the search by edges.
_SLOW_HZ = 11.0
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
    #: Whether the pulses were found by their periodicity, since many have no edge to find.
    faint: bool = False
    #: The samples of artefacts that belong to no train.
    strays: Times = field(default_factory=lambda: np.zeros(0, np.int64))
    #: The rate of those, if they are a second stimulator's.
    rival: float | None = None
    #: Every pulse in order, in samples with their fractions: further pulses and strays too.
    times: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not len(self.times):
            cycles = np.add.outer(self.pulses, (0.0, *self.further))
            object.__setattr__(self, "times", np.union1d(cycles, self.strays))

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


def find_stimulation(
    signal: ArrayLike, fs: float, *, rate: float | None = None
) -> Stimulation | None:
    """The stimulation in ``signal``, or None. NaN or a mask marks a gap.

    It looks from 1 to 200 Hz, or only near ``rate`` if that is given.
    """
    values = nan_in_gaps(signal)
    if values.ndim != 1:
        raise ValueError(f"the signal must be one channel, not an array of shape {values.shape}")
    for name, value in ("sampling rate", fs), ("stimulation rate", rate):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"the {name} must be a positive number of Hz, not {value!r}")
    if len(values) < 32:
        return None
    if values.dtype.kind == "f" and np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)

    regular = find_regular(values, fs, rate=rate)
    artefacts, clear = find_artefacts(values, fs)
    cycles = _from_artefacts(values, fs, artefacts, regular) if clear else None
    if cycles and rate and abs(fs / cycles.period / rate - 1) > RATE_TOLERANCE:
        cycles = None
    faint = False
    if cycles is None:
        train = regular or _slow_train(artefacts, fs, rate)
        if train and len(artefacts) > 0.9 * len(train.pulses):
            train = _weeded(values, fs, train)
        if train and clear:
            train = _extended(train, artefacts, fs)
        if not (train and clear and _agree(train.pulses, artefacts, _SAME_S * fs)):
            train, faint = _by_periodicity(values, fs, train, rate, keep=clear)
        if train is None or (not regular and _is_aliased_hum(values, fs, train)):
            return None
        cycles = Cycles(*train) if faint else find_cycles(values, fs, train.pulses)
        cycles = cycles if cycles.further else Cycles(*train)
    return describe(values, fs, cycles, artefacts if clear else artefacts[:0], faint=faint)


def follow(signal: np.ndarray, fs: float, trigger: Times) -> Stimulation:
    """The pulses of a ``trigger``, moved on to their artefacts if it drifts against them.

    Responses that it misses are strays. A trigger with no artefacts stays as it is.
    """
    seen = find_stimulation(signal, fs)
    lone = Cycles(trigger, float(len(signal)))
    cycles = find_cycles(signal, fs, trigger) if len(trigger) > 1 else lone
    others = np.ceil(seen.times).astype(np.int64) if seen and not seen.faint else trigger[:0]
    return describe(signal, fs, cycles, others)


def describe(
    values: np.ndarray, fs: float, cycles: Cycles, artefacts: Times, *, faint: bool = False
) -> Stimulation:
    """These pulses as they show in ``values``, which also hold the ``artefacts``."""
    pulses, period, further = cycles
    block = min(samples_in(_BLOCK_S, fs), len(values))
    blocks = np.abs(steps(values)[: len(values) // block * block]).reshape(-1, block)
    counts = np.bincount(np.minimum(pulses // block, len(blocks) - 1), minlength=len(blocks))
    idle = blocks[np.convolve(counts, [1, 1, 1])[1:-1] == 0]
    strays = artefacts[~_explained(artefacts, cycles, fs)]
    rival = find_rival(strays, pulses, period)
    if not rival:  # Early in a frame, a sharp corner may well be the response's own.
        early = min(period / 2, _RESPONSE_S * fs)
        strays = strays[~near(strays - round(early / 2), pulses, early / 2)]
    return Stimulation(
        rate=fs / period,
        period=period,
        pulses=pulses,
        edges=np.abs(steps_around(values, pulses, 0, 1)[:, 0]),
        background=float(np.median(idle, axis=1).max(initial=0)),
        further=further,
        faint=faint,
        strays=strays,
        rival=rival and fs / rival,
    )


def _agree(pulses: Times, others: Times, reach: float) -> bool:
    return min(near(pulses, others, reach).mean(), near(others, pulses, reach).mean()) > 0.97


def _explained(artefacts: Times, cycles: Cycles, fs: float) -> np.ndarray:
    offsets = [0, *map(round, cycles.further)]
    return np.any([near(artefacts - x, cycles.pulses, _SAME_S * fs) for x in offsets], axis=0)


def _from_artefacts(
    values: np.ndarray, fs: float, artefacts: Times, regular: Train | None
) -> Cycles | None:
    """The pulses among clear artefacts, or None if the ``regular`` train tells as much."""
    one = steadiest_train(artefacts, fs)
    if one and find_rival(artefacts[~_explained(artefacts, one, fs)], one.pulses, one.period):
        return one
    cycles = find_cycles(values, fs, artefacts)
    pulses, period, further = cycles
    steady = is_steady(pulses, period)
    if not SLOWEST_HZ / 2 < fs / period < FASTEST_HZ:
        return None
    if regular and not further:
        # Large pulses may stand clear where smaller ones of the same train do not, and a response
        # may have sharp corners of its own.
        same = steady and abs(regular.period / period - 1) < RATE_TOLERANCE
        inside = near(
            artefacts - round(0.25 * regular.period), regular.pulses, 0.35 * regular.period
        )
        if same or (inside.mean() > 0.9 and not steady):
            return None
    if steady:
        # Spikes that keep time with the mains are a rectifier's or a dimmer's, unless edges agree.
        humming = any(abs(fs / period / (n * hz) - 1) < 0.01 for hz in MAINS_HZ for n in (1, 2))
        if humming and not regular:
            return None
        cycles = _in_trains(cycles)
    else:
        wobble = np.median(np.abs(np.diff(pulses, 2)))
        smooth = len(pulses) > 2 * FEWEST and wobble <= 1 + period / 30
        if not (smooth or is_followed(values, fs, pulses)):
            return None
    pulses = realigned(values, fs, cycles.pulses, period)
    further = sharpest_offsets(values, fs, pulses, further)
    return Cycles(with_unsampled(values, fs, pulses), cycles.period, further)


def _weeded(values: np.ndarray, fs: float, train: Train) -> Train:
    """Without the edges of EMG that kept the beat for a moment after clear pulses ended."""
    from scipy.ndimage import median_filter  # Slow to import.

    reach = samples_in(0.001, fs)
    sizes = np.abs(steps_around(values, train.pulses, -reach, reach + 1)).max(axis=1)
    return train._replace(pulses=train.pulses[sizes > median_filter(sizes, 9) / 10])


def _joined(pulses: Times, others: Times, period: float) -> Times:
    """``pulses``, and those of ``others`` that they lack, moved by the usual lag between them."""
    nearest = pulses[np.searchsorted(pulses, others - period / 4).clip(max=len(pulses) - 1)]
    lags = (nearest - others)[np.abs(nearest - others) <= period / 4]
    moved = others + (int(np.median(lags)) if len(lags) else 0)
    return np.union1d(pulses, moved[~near(moved, pulses, 0.8 * period) & (moved > 0)])


def _extended(train: Train, artefacts: Times, fs: float) -> Train:
    """With the artefacts that carry its bursts on, though their edges were not on the beat."""
    pulses, period = train
    # The detector can settle on a later corner of a large response.
    first = artefacts[np.searchsorted(artefacts, pulses - period / 4).clip(max=len(artefacts) - 1)]
    late = (pulses - first > _SAME_S / 2 * fs) & (pulses - first <= period / 4)
    pulses = np.unique(np.where(late, first, pulses))
    for _ in range(4):
        due = [near(artefacts + round(x), pulses, _SAME_S * fs) for x in (-period, 0, period)]
        added = artefacts[np.any(due, axis=0)]
        pulses = _joined(pulses, added[np.diff(added, prepend=-np.inf) > period / 2], period)
    return Train(pulses, period)


def _in_trains(cycles: Cycles) -> Cycles:
    """Without the pulses that break into a steady train."""
    pulses, period, _ = cycles
    slack = period // 32 + 2
    linked = near(pulses + round(period), pulses, slack) | near(
        pulses - round(period), pulses, slack
    )
    kept = pulses[linked | ~near(pulses, pulses[linked], period)]
    return cycles._replace(pulses=kept, period=mean_period(kept, period))


def _is_aliased_hum(values: np.ndarray, fs: float, train: Train) -> bool:
    """Whether the pulses may be a hum's corners, as the samples fall on them every so often."""
    hum = find_hum(values, fs)
    half_cycles = train.period / fs * 2 * (hum.frequency if hum else 0)
    if not hum or abs(half_cycles - round(half_cycles)) > 0.05:
        return False
    # Hum that has such corners makes most of the slopes, which then return with every cycle.
    changes, cycle = steps(values), fs / hum.frequency
    returning = max(changes[n:] @ changes[:-n] for n in (math.floor(cycle), math.ceil(cycle)))
    return fs / train.period < _SLOW_HZ or bool(returning > 0.6 * (changes @ changes))


def _tops(values: np.ndarray, pulses: Times) -> bool:
    """Whether nearly all the pulses are far steeper than the usual slope."""
    edges = np.abs(steps_around(values, pulses, 0, 1))
    return bool(np.percentile(edges, 5) > 6 * np.median(np.abs(steps(values))))


def _is_mostly_hum(values: np.ndarray, quiet: np.ndarray) -> bool:
    """Whether the usual slope of ``values`` is far steeper than it is without their hum."""
    return bool(np.median(np.abs(steps(values))) > 3 * np.median(np.abs(steps(quiet))))


def _slow_train(artefacts: Times, fs: float, rate: float | None) -> Train | None:
    """Artefacts need not stand clear of the EMG if they keep a crystal's time."""
    if rate or len(artefacts) < FEWEST:
        return None
    found = steadiest_train(artefacts, fs)
    if found is None or fs / found.period > _SLOW_HZ or len(found.pulses) < FEWEST:
        return None
    return Train(*found[:2]) if is_steady(found.pulses, found.period) else None


def _by_periodicity(
    values: np.ndarray, fs: float, known: Train | None, rate: float | None, *, keep: bool
) -> tuple[Train | None, bool]:
    """The ``known`` train, or a better one that periodicity shows, and whether it is faint.

    With ``keep``, the known pulses are sure, and others can only be added to them.
    """
    hum = find_hum(values, fs, known)
    quiet = notched(values, fs, hum)
    if known and hum and _is_mostly_hum(values, quiet) and _tops(values, known.pulses):
        return known, False  # Nothing hides from edges that top such hum, and its notches ring.
    white = Whitened(quiet, fs)
    if known is None:
        rates = (rate * (1 - RATE_TOLERANCE), rate * (1 + RATE_TOLERANCE)) if rate else (0, fs / 4)
        period = find_comb(white, rates)
        found = track(white, period) if period else None
        return (found, True) if found and is_abrupt(values, fs, found.pulses) else (None, False)

    parts = 1 if rate else _repeats(values, fs, known)
    found = track(white, known.period / parts, known.pulses)
    if found is None:
        return known, False
    if keep and parts == 1:
        found = found._replace(pulses=_joined(known.pulses, found.pulses, found.period))
    beyond = known.pulses[~near(known.pulses, found.pulses, 0.9 * found.period)]
    sure = is_steady(known.pulses, known.period, 0.85)
    if sure and len(found.pulses) + len(beyond) < 1.03 * len(known.pulses):
        return known, False
    pulses = np.union1d(found.pulses, beyond)
    return Train(pulses, known.period / parts), len(pulses) > 1.25 * parts * len(known.pulses)


def _repeats(values: np.ndarray, fs: float, train: Train) -> int:
    """How many like responses a period holds: more than one if pulses were too fast for edges."""
    typical = steps_around(values, some(train.pulses), 0, round(train.period)).mean(axis=0)
    power = np.abs(np.fft.rfft(typical)[1:]) ** 2
    counts = range(min(int(FASTEST_HZ * train.period / fs), 4), 1, -1)
    return next((n for n in counts if power[n - 1 :: n].sum() > 0.85 * power.sum()), 1)
