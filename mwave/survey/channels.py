"""Pulses for several channels, taken from those that show them best.

One recording may hold several stimulators that each reach some of its channels, so there may be
several *sources*: channels whose pulses the others take.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mwave.golden.framer.detector import Detector
from mwave.spec.framer import FramerSettings

from .gaps import with_gaps
from .stimulation import Stimulation, find_stimulation, find_together
from .thresholds import THRESHOLDS as T
from .trains import MOST_PULSES, Mask, Times, near, samples_in, some, steps
from .whitening import Whitened

_CHUNK = 1 << 16
#: A pulse this many periods from a gap may be lost with it.
_BLIND_PERIODS = 2


@dataclass(frozen=True)
class Evidence:
    """What one channel shows, how well, and where its gaps begin and end."""

    stimulation: Stimulation | None
    #: The typical edge, as a multiple of the median slope.
    crest: float = 0.0
    gaps: Times | None = None

    @property
    def is_sure(self) -> bool:
        """Whether its pulses are steep enough to have been found without fail."""
        found = self.stimulation
        return found is not None and not found.faint and self.crest > T.clear

    @property
    def clarity(self) -> float:
        """0 if it shows no pulses."""
        if (found := self.stimulation) is None:
            return 0.0
        # The time that the pulses cover counts in full and their steepness by its logarithm,
        # because a pulse that is missed costs far more than one that is blunt. So does one
        # that is a sample out.
        bends = np.r_[0, np.diff(found.pulses, 2)]
        exact = 1.0 if found.rates else np.mean(np.abs(bends) <= 1)
        tidy = 1.0 if found.rival else len(found.pulses) / (len(found.pulses) + len(found.strays))
        covered = len(found.pulses) * found.period
        return float(covered * np.log1p(self.crest) * ((exact + 0.1) * tidy) ** 3)

    def hides(self, times: Times, reach: float) -> Mask:
        """Which of ``times`` lie within ``reach`` of a gap."""
        if self.gaps is None:
            return np.zeros(len(times), bool)
        return near(times, self.gaps, reach) | (np.searchsorted(self.gaps, times, "right") % 2 == 1)


def sight(
    samples: NDArray[np.int16], fs: float, *, rate: float | None, missing: Mask | None
) -> Evidence:
    """Look for pulses in one channel, near ``rate`` first if that is given."""
    signal = with_gaps(samples, missing)
    found = find_stimulation(signal, fs, rate=rate) if rate else None
    return _evidence(found or find_stimulation(signal, fs), signal)


def pool(signals: Sequence[np.ndarray], fs: float, *, rate: float | None) -> tuple[int, Evidence]:
    """The clearest channel's number, and the pulses that all show together. NaN marks a gap."""
    found, number = find_together(signals, fs, rate)
    return number, _evidence(found, signals[number])


def _evidence(found: Stimulation | None, signal: np.ndarray) -> Evidence:
    missing = np.isnan(signal)
    gaps = np.flatnonzero(np.diff(missing, prepend=False, append=False)) if missing.any() else None
    if found is None:
        return Evidence(None, gaps=gaps)
    usual = max(float(np.median(np.abs(steps(signal))[~missing])), 1.0)
    return Evidence(found, float(np.median(found.edges)) / usual, gaps)


def find_sources(sightings: Sequence[Evidence]) -> list[int]:
    """The clearest channel of each stimulator, the clearest of all first."""
    seeing = [number for number, each in enumerate(sightings) if each.stimulation]
    seeing.sort(key=lambda number: (not sightings[number].is_sure, -sightings[number].clarity))
    sources = seeing[:1]
    for number in seeing[1:]:
        own = sightings[number]
        if own.is_sure and not any(_covers(sightings[each], own) for each in sources):
            sources.append(number)
    return sources


def _covers(source: Evidence, own: Evidence) -> bool:
    """Whether ``source`` has the pulses of ``own``, but for those in its gaps."""
    assert source.stimulation and own.stimulation
    theirs, period = source.stimulation.pulses, source.stimulation.period
    pulses = own.stimulation.pulses
    pulses = pulses[~source.hides(pulses, _BLIND_PERIODS * period)]
    offsets = (0, *map(round, source.stimulation.further))
    shared = np.any([near(pulses - x, theirs, period / 4 / len(offsets)) for x in offsets], axis=0)
    return not len(pulses) or bool(shared.mean() > T.shared)


def choose_source(
    samples: NDArray[np.int16],
    fs: float,
    missing: Mask | None,
    own: Evidence,
    sources: Sequence[Evidence],
    *,
    trusting: bool,
) -> int | None:
    """Which of the ``sources`` has this channel's pulses. None if it is best left to itself.

    A channel with no trace of any takes the likeliest only if it is ``trusting``.
    """
    covers = (n for n, each in enumerate(sources) if own.stimulation and _covers(each, own))
    covering = next(covers, None)
    if own.is_sure or not sources:
        return covering
    white = Whitened([with_gaps(samples, missing)], fs)
    evidence = [_trace(white, each.stimulation) for each in sources if each.stimulation]
    if (own.stimulation or not trusting) and max(evidence) < T.clear:
        return covering
    return int(np.argmax(evidence))


def _trace(white: Whitened, found: Stimulation) -> float:
    """By how many standard deviations more than chance the signal repeats after the pulses."""
    times = some(found.times) / white.factor
    reach = min(samples_in(T.response_s, white.fs), int(found.period / white.factor) + 1)
    rows = white.rows(times, -reach // 8, reach)[..., 0] / np.sqrt(white.noise(times))[:, None]
    rows = rows.clip(-T.clear, T.clear)
    excess = np.sum(rows.sum(axis=0) ** 2) / max(np.sum(rows**2), 1e-9) - 1
    return float(excess * (reach / 2) ** 0.5)


def completed(source: Evidence, others: Sequence[Evidence]) -> Evidence:
    """``source`` with the pulses that ``others`` show in its gaps, and the gaps that are left."""
    found, gaps = source.stimulation, source.gaps
    assert found
    pulses, times, period = found.pulses, found.times, found.period

    def joined(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        blind = source.hides(theirs, _BLIND_PERIODS * period)
        return np.union1d(ours, theirs[blind & ~near(theirs, ours, period / 2 / MOST_PULSES)])

    for each in sorted(others, key=lambda each: -each.clarity):
        if (
            gaps is not None
            and (seen := each.stimulation)
            and each.is_sure
            and _covers(source, each)
        ):
            pulses, times = joined(pulses, seen.pulses), joined(times, seen.times)
            gaps = None if each.gaps is None else _overlap(gaps, each.gaps)
    edges = np.interp(pulses, found.pulses, found.edges)
    return Evidence(replace(found, pulses=pulses, times=times, edges=edges), source.crest, gaps)


def _overlap(gaps: Times, others: Times) -> Times:
    bounds = np.union1d(gaps, others)
    inside = np.searchsorted(gaps, bounds, "right") & np.searchsorted(others, bounds, "right") & 1
    return bounds[np.diff(inside, prepend=0) != 0]


def detect(
    settings: FramerSettings, samples: NDArray[np.int16], missing: Mask | None
) -> tuple[Times, Times]:
    """The pulses that the framer finds in ``samples``, and those at which the stimulus changed."""
    detector = Detector(settings)
    # A gap after the end lets the last edge stand.
    fed = np.pad(samples, (0, settings.delay))
    absent = np.zeros(len(samples), bool) if missing is None else missing
    absent = np.pad(absent, (0, settings.delay), constant_values=True)
    found = [
        pulse
        for at in range(0, len(fed), _CHUNK)
        for pulse in detector.run(fed[at : at + _CHUNK], absent[at : at + _CHUNK])
    ]
    times = np.array([pulse.time for pulse in found], np.int64)
    return times, times[np.array([pulse.changed for pulse in found], bool)]
