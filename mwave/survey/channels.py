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

from .faint import Whitened
from .gaps import with_gaps
from .stimulation import Stimulation, find_stimulation
from .trains import Mask, Times, near, samples_in, some, steps

_CHUNK = 1 << 16
#: A pulse this many periods from a gap may be lost with it.
_BLIND_PERIODS = 2
#: Two channels show one stimulator if this share of the pulses of one are the other's too.
_SAME = 0.93
#: A channel shows a source's pulses if it repeats after them by this many standard deviations.
_EVIDENT = 6.0
#: A channel's pulses are sure if their edges are this many times its median slope.
_SURE = 6.0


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
        return found is not None and not found.faint and self.crest > _SURE

    @property
    def clarity(self) -> float:
        """0 if it shows no pulses."""
        if (found := self.stimulation) is None:
            return 0.0
        # The time that the pulses cover counts in full and their steepness by its logarithm,
        # because a pulse that is missed costs far more than one that is blunt. So does one
        # that is a sample out.
        exact = np.mean(np.abs(np.diff(found.pulses, 2)) <= 1) if not found.rates else 1.0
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
    gaps = (
        None if missing is None else np.flatnonzero(np.diff(missing, prepend=False, append=False))
    )
    found = find_stimulation(signal, fs, rate=rate) if rate else None
    found = found or find_stimulation(signal, fs)
    if found is None:
        return Evidence(None, gaps=gaps)
    slopes = np.abs(steps(signal))
    usual = max(float(np.median(slopes if missing is None else slopes[~missing])), 1.0)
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
    return not len(pulses) or bool(shared.mean() > _SAME)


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
    covering = next(
        (n for n, each in enumerate(sources) if own.stimulation and _covers(each, own)), None
    )
    if own.is_sure or not sources:
        return covering
    if len(sources) == 1 and trusting and not own.stimulation:
        return 0
    white = Whitened(with_gaps(samples, missing), fs)
    evidence = []
    for found in (each.stimulation for each in sources):
        assert found
        reach = min(samples_in(0.015, fs), int(found.period))
        evidence.append(white.evidence(some(found.pulses), -reach // 3, reach))
    if (own.stimulation or not trusting) and max(evidence) < _EVIDENT:
        return covering
    return int(np.argmax(evidence))


def completed(source: Evidence, others: Sequence[Evidence]) -> Evidence:
    """``source`` with the pulses that ``others`` show in its gaps, and the gaps that are left."""
    found = source.stimulation
    assert found
    helpers = [
        each
        for each in sorted(others, key=lambda each: -each.clarity)
        if source.gaps is not None and each.is_sure and _covers(source, each)
    ]
    pulses, gaps = found.pulses, source.gaps
    for each in helpers:
        gaps = None if gaps is None or each.gaps is None else _overlap(gaps, each.gaps)
        assert each.stimulation
        theirs = each.stimulation.pulses
        blind = source.hides(theirs, _BLIND_PERIODS * found.period)
        pulses = np.union1d(pulses, theirs[blind & ~near(theirs, pulses, found.period / 2)])
    edges = np.interp(pulses, found.pulses, found.edges)
    return replace(source, stimulation=replace(found, pulses=pulses, edges=edges), gaps=gaps)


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
