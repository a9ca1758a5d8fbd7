"""Every threshold of the search for pulses. Odds are natural logarithms of likelihood ratios."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """A name ends in its unit, or else the comment gives it. A share is a fraction of 1."""

    #: The search runs no faster than this, since a response has little above 2 kHz.
    working_hz: float = 5000.0
    #: The whitening filter looks this far back: less than the shortest interval between pulses.
    memory_s: float = 0.004
    #: It raises nothing under (this / fs)² of the usual power, or aliasing would rule at 1 kHz.
    ridge_hz: float = 220.0
    #: The background's level is taken over blocks this long, and a burst of EMG lasts several.
    block_s: float = 0.032

    #: A response is matched from this long before its pulse, since nothing leads up to a stimulus,
    lead_s: float = 0.002
    #: through its artefact, which is over before the earliest M-wave,
    artefact_s: float = 0.004
    #: to here, past the peak of a late M-wave.
    response_s: float = 0.018
    #: A reflex or a tail may follow a pulse for this long.
    reflex_s: float = 0.07
    #: A response has about this many independent values, however fast it is sampled.
    freedom: int = 12
    #: A pulse is expected at this share of its neighbours' size, give or take the second share.
    size: float = 0.8
    spread: float = 0.5
    #: In standard deviations: what noise alone does not reach.
    clear: float = 5.0
    #: In standard deviations: what a motor unit's potential seldom reaches within its own EMG.
    tall: float = 10.0
    #: EMG may give a response's shape up to this many times the power that white noise would.
    chance: float = 5.0
    #: Two waveforms with this correlation have one shape.
    alike: float = 0.8
    #: An artefact inside another pulse's response needs this one, or an M-wave's corner would do.
    same: float = 0.9
    #: A pulse that no beat foretells has this share of the typical size, or EMG could pass for it.
    lone: float = 0.35
    #: It also has this many standard deviations of the loudest EMG.
    alone: float = 6.0
    #: A part of a response that is under this share of the rest is absent.
    absent: float = 0.15

    #: The odds against a pulse at a time that nothing predicts: about one lag in 60,000.
    start: float = 11.0
    #: The odds against a train's slipping by a sample, and against its missing a pulse.
    slip: float = 3.0
    miss: float = 2.5
    #: Pulses no louder than the loudest EMG count only in runs of more than this many.
    run: int = 3
    #: A faint pulse draws on this many of its neighbours on each side.
    neighbours: int = 16
    #: A crystal keeps an interval to this share, and a rate that is modulated to the second.
    steady: float = 0.005
    smooth: float = 0.03
    #: Rates within this share of each other are one rate, as a user would round it.
    same_rate: float = 0.03
    #: A pattern holds if this share of the pulses keep to it.
    most: float = 0.7

    #: So many of the largest edges are compared, which is enough to show their usual shape.
    exemplars: int = 48
    #: The rates that are looked for, with a margin. Faint trains start at the first.
    slowest_hz: float = 3.0
    fastest_hz: float = 210.0
    #: Lines are sought up to here, in spectra of segments this long.
    highest_hz: float = 520.0
    segment_s: float = 4.0
    #: In standard deviations: the most that one line counts for, and a comb that is worth trying.
    line: float = 8.0
    comb: float = 5.0

    #: A candidate has settled after this many rounds of learning and matching.
    rounds: int = 4
    #: The odds that "no pulses" scores: more than a shape fitted to EMG reaches.
    nothing: float = 50.0
    #: The odds that a response earns for each e-fold by which it is taller than ``tall``.
    loudness: float = 36.0
    #: A later candidate must score this many times as much, so that a tie goes to the simpler.
    better: float = 1.1
    #: At its steepest, a response would cross its range in this time. A heartbeat takes twice it.
    rise_s: float = 0.005
    #: Hum has no slope this many times its median one, and an artefact has.
    hum_crest: float = 8.0
    #: Stimulation that is too weak to see starts or stops within this share of a recording.
    throughout: float = 0.96
    #: Responses are those of different channels if they differ by this share of their size.
    unlike: float = 0.35
    #: Two channels show one stimulator if this share of the pulses of one are the other's too.
    shared: float = 0.93


THRESHOLDS = Thresholds()
