"""The search for pulses: every candidate is refined in one way, and one score chooses."""

from collections.abc import Iterable
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from .beat import find_beat, pick, steadied, surprises
from .candidates import SEARCHES, Candidate, Clues, outliers, trains
from .impostors import IMPOSTORS
from .response import Matches, Response, peaks
from .thresholds import THRESHOLDS as T
from .trains import MOST_PULSES, Channels, Floats, near, nearest, samples_in, slack, some
from .whitening import Whitened


class Finding(NamedTuple):
    """A refined candidate: its pulses, the response that they share, and its score in odds."""

    candidate: Candidate
    #: The signal without these responses.
    rest: Whitened
    response: Response
    matches: Matches
    score: float


def search(
    channels: Channels, white: Whitened, period: float, given: list[Candidate]
) -> list[Finding]:
    """The pulses that best explain the channels, and then any with other responses.

    The list is empty if "no pulses" explains them best.
    """
    clues, findings = Clues(white, period, np.zeros(0), 0), list[Finding]()
    candidates = chain(given, *(propose(clues) for propose in SEARCHES))
    while len(findings) < MOST_PULSES and (best := _best(channels, clues, candidates)):
        findings.append(best := _with_overlapping(best))
        taken = np.union1d(clues.taken, best.matches.times)
        clues = Clues(best.rest, period, taken, findings[0].response.peak)
        candidates = chain(outliers(clues), trains(clues))
    return findings


def _with_overlapping(found: Finding) -> Finding:
    """With the pulses that come within another's response, and show once that is out."""
    rest, response, known = found.rest, found.response, found.matches
    power, apart = np.mean(rest.samples**2, axis=1), samples_in(T.artefact_s, rest.fs)
    edges = peaks(power, power > max(T.lone * response.peak, T.tall**2 * rest.loudest), apart)
    more = response.fit(rest, edges - response.peak_lag)
    more = more.only((more.likeness > T.same) & ~near(more.times, known.times, apart))
    rest.samples, both = response.subtracted(rest, more), Matches.joined([known, more])
    return found._replace(matches=both.only(np.argsort(both.times)))


def _best(channels: Channels, clues: Clues, candidates: Iterable[Candidate]) -> Finding | None:
    best, white, fs = None, clues.white, clues.white.fs * clues.white.factor
    for candidate in candidates:
        if clues.period:
            candidate = candidate._replace(period=clues.period, fixed=True)
        if best and _is_known(candidate, best.candidate, white):
            continue
        found = refine(clues, candidate)
        # What is left after a first finding must be as large as that, or twice as sure.
        least = T.nothing * (2 if found and found.response.peak < T.lone * clues.peak else 1)
        if found and found.score > max(least, _bar(best, found) if best else 0):
            values, matches = channels[found.response.channel], found.matches
            scaled = matches._replace(times=matches.times * white.factor)
            expected = clues.continues(matches.times).mean() > T.most
            if expected or not any(test(values, fs, scaled) for test in IMPOSTORS):
                best, clues.best = found, found.candidate
    return best


def _bar(best: Finding, found: Finding) -> float:
    """The score to beat. A cycle of fast, like pulses fits better than they do one by one."""
    ours, theirs = found.candidate.period, best.candidate.period
    fast = ours and theirs and max(ours, theirs) < T.reflex_s * best.rest.fs
    slower = np.sign(round(np.log2(ours / theirs))) if fast else 0
    if fast and len(found.matches.times) < T.most * len(best.matches.times):
        slower = 1
    return float(best.score * (T.most**-slower if slower else T.better))


def _is_known(candidate: Candidate, best: Candidate, white: Whitened) -> bool:
    """Whether refining ``candidate`` would only lead to ``best`` again."""
    reach = T.response_s * white.fs / 2
    inside = near(candidate.times - reach / 2, best.times, 1.5 * reach).mean() > T.shared
    same = abs(candidate.period - best.period) <= slack(best.period)
    finer = 0 < candidate.period < T.most * best.period
    return bool(inside and (same or (_shortest(best.times) > 2 * reach and not finer)))


def refine(clues: Clues, candidate: Candidate) -> Finding | None:
    """Learn the candidate's response and match it everywhere, until the pulses stay the same."""
    (times, period, fixed, seconds), matches, white = candidate, None, copy(clues.white)
    share = 1.0
    for turn in range(T.rounds):
        room = period if fixed else min(_shortest(times), period or len(white))
        first = -min(samples_in(T.lead_s, white.fs), int(room / 4))
        stop = max(int(min(seconds * white.fs, room + first)), samples_in(T.lead_s, white.fs) + 1)
        times = times + _onset(white, times, min(seconds * white.fs, T.most * room))
        response = Response(white, times, first, stop)
        # Pulses with no beat need not top the loudest EMG: their form is judged instead.
        odds, loud = response.odds(white, matches, bool(period) * T.alone**2 * white.loudest)
        apart = round(max(T.alike * (stop - first), T.artefact_s * white.fs))
        loud = loud.clip(max=0) if fixed else loud
        picked = pick(odds, loud, clues.rises, period, apart, share > T.alike)
        matches = response.fit(white, picked[~clues.follow(picked, T.artefact_s)])
        matches = _weeded(white, matches, period)
        if not len(matches.times):
            return None
        # Responses that fill their period passed for background, until now.
        white.measure(response.subtracted(white, matches.only(matches.likeness > T.alike)))
        beat, share = find_beat(matches.times)
        if share > 1 - T.most and (not fixed or abs(beat / period - 1) < T.same_rate):
            period = beat
        elif not fixed:
            period = 0.0
        if period:
            matches = matches._replace(
                times=steadied(matches.times, period, _doubts(matches, white))
            )
        before, times, seconds = times, matches.times, T.response_s
        # A response earns something once for topping the loudest EMG, so that one pulse can count.
        height = max(response.norm / (T.tall * clues.white.loudest**0.5), 1)
        score = _score(matches, odds, response, period) + T.loudness * np.log(height)
        same = min(near(times, before, 2).mean(), near(before, times, 2).mean()) > T.shared
        if turn and (same or score < 0):
            break
    if not matches or 0 < period < white.fs / T.fastest_hz:
        return None
    white.samples = response.subtracted(white, matches)
    return Finding(Candidate(times, period, fixed), white, response, matches, score)


def _score(found: Matches, odds: np.ndarray, response: Response, period: float) -> float:
    """The odds of the pulses, less those against their times and the cost of learning a shape.

    A pulse earns no more than the share of the energy that it explains, and no sample earns twice.
    """
    times, length = found.times, response.stop - response.first
    own = np.minimum(np.diff(times, append=np.inf) / length, 1) * response.width
    most = -own / 2 * np.log1p(-T.shared * found.likeness**2)
    gains = np.clip(odds.take(np.floor(times + 0.1).astype(int), mode="clip"), -T.miss, most)
    errors = np.abs(times - period - times[nearest(times - period, times)]) if period else np.inf
    costs = np.minimum(T.slip * np.minimum(errors, np.r_[np.inf, surprises(times) + 0.5]), T.start)
    return float(np.sum(gains - costs) - response.width)


def _doubts(found: Matches, white: Whitened) -> Floats:
    """How many samples each time may be out. One that fits badly may be on the wrong lobe."""
    heights = np.minimum(found.heights, np.sqrt(T.freedom / (found.likeness**-2 - 1)))
    poor = found.likeness < min(T.same, np.median(found.likeness))
    return T.artefact_s * white.fs / np.where(poor, 1, np.maximum(heights, 2))


def _shortest(times: np.ndarray) -> float:
    return float(np.percentile(np.diff(times), 20)) if len(times) > 1 else np.inf


def _onset(white: Whitened, times: Floats, reach: float) -> int:
    """How far from ``times`` their response starts: where its power rises most abruptly."""
    past, ahead = samples_in(T.artefact_s, white.fs), samples_in(T.lead_s, white.fs)
    first, times = -int(reach) - past, some(times)
    rows = np.diff(white.rows(times, first - 1, int(reach) // 2 + 2 * ahead), axis=1)
    rows /= np.sqrt(np.maximum(np.mean(rows**2, axis=(1, 2), keepdims=True), 1e-18))
    # An artefact whose sign changes has no mean, and a faint one has nothing else.
    squares = np.median(rows**2, axis=0).sum(axis=1)
    power = np.maximum(np.sum(rows.mean(axis=0) ** 2, axis=1), squares - 2 * np.median(squares))
    total = np.r_[0, np.cumsum(power)]
    before, after = (total[past:] - total[:-past]) / past, (total[ahead:] - total[:-ahead])[past:]
    floor = 3 * np.percentile(power, 25) + power.max() / 300 + 1e-30
    best = past + int(np.argmax(after / (before[: len(after)] + floor)))
    top = power[best : best + ahead + 1]
    return first + best + int(np.argmax(top > top.max() / 4))


def _weeded(white: Whitened, found: Matches, period: float) -> Matches:
    """Without EMG that is a little like the response, and without a pulse's tail or reflex."""
    found = found.only(np.diff(found.times, prepend=-np.inf) > 1)
    times, most = found.times, np.minimum(found.edges, found.sizes)
    before, after = (near(times + x, times, slack(period) + 1) for x in (-period, period))
    beside = np.maximum(*(found.sizes[nearest(times + x, times)] for x in (-period, period)))
    kept = (before & after | (before | after) & (found.sizes > T.absent * beside)) & (period > 0)
    usual = np.median(found.likeness[kept]) if kept.any() else 0
    # Off the beat, a small pulse must fit about as well as those on it do.
    alike = (found.sizes > 0.5) | (1 - found.likeness < 2 * (1.01 - usual))
    kept |= alike & (most > T.absent * found.sizes)
    for n in 1, 2, 3:
        lags = times[n:] - times[:-n]
        close = (lags < T.reflex_s * white.fs) & (abs(lags - period) > slack(period) + 1)
        kept[n:] &= ~close | (most[n:] > T.absent * found.sizes[:-n])
        kept[:-n] &= ~close | (most[:-n] > T.absent * found.sizes[n:])
    return found.only(kept)
