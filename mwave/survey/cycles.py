"""The pattern in a list of pulses: doublets, channels that take turns, or two stimulators."""

from typing import NamedTuple

import numpy as np

from .beat import find_beat, in_runs
from .hum import find_hum
from .thresholds import THRESHOLDS as T
from .trains import MOST_PULSES, Times, Train, around, near, samples_in, slack, some, usual_interval


class Cycles(NamedTuple):
    """The first pulse of each cycle, and how many samples after it the ``further`` ones come."""

    pulses: Times
    period: float
    further: tuple[float, ...] = ()


def find_cycles(values: np.ndarray, fs: float, pulses: Times) -> Cycles:
    """Group the pulses, if their intervals or their responses repeat in a short cycle.

    The period of a pulse that has no other is the whole recording.
    """
    if len(pulses) < 2:
        return Cycles(pulses, float(len(values)))
    period = usual_interval(pulses)
    return _by_timing(pulses) or _by_response(values, fs, pulses, period) or Cycles(pulses, period)


def lags_of(leaders: Times, others: Times) -> tuple[float, ...]:
    """The lags at which ``others`` follow many of the ``leaders``."""
    lags = np.sort(others - leaders[np.maximum(np.searchsorted(leaders, others) - 1, 0)])
    groups = np.split(lags[lags > 0], np.flatnonzero(np.diff(lags[lags > 0]) > 1) + 1)
    usual = [x for x in groups if len(x) > max(len(leaders) / 3, 1) and x.std() < 2 + x[0] / 50]
    return tuple(float(each.mean()) for each in usual[: MOST_PULSES - 1])


def _by_timing(pulses: Times) -> Cycles | None:
    """Groups with fixed intervals inside them, each after a longer interval, which may vary."""
    intervals = np.diff(pulses, prepend=-np.inf)
    for count in range(min(MOST_PULSES, len(pulses) // 2), 1, -1):
        # A row is the interval before a group, and then those within it.
        rows = np.lib.stride_tricks.sliding_window_view(intervals, count)
        firsts = np.flatnonzero(rows[:, 0] > rows[:, 1:].max(axis=1) + 2)
        offsets = np.cumsum(rows[firsts, 1:], axis=1)
        fits = np.all(np.abs(offsets - np.median(offsets, axis=0)) <= 2, axis=1)
        if fits.sum() * count >= max(T.most * len(pulses), 2 * count):
            leaders = pulses[firsts[fits]]
            period = usual_interval(leaders)
            # A later pulse of a group may hide in the first one's M-wave.
            lags = np.arange(-T.neighbours, T.neighbours + 1)[:, None] * period
            due = near(pulses + lags, leaders, 1.5).sum(axis=0) > T.run
            leaders = np.union1d(leaders, pulses[due & ~near(pulses, leaders, T.alike * period)])
            return Cycles(leaders, period, tuple(offsets[fits].mean(axis=0).tolist()))
    return None


def _by_response(values: np.ndarray, fs: float, pulses: Times, period: float) -> Cycles | None:
    """Evenly spaced pulses whose responses take turns."""
    # Sampling alone can make artefacts take turns, so only what follows them is compared.
    first = min(samples_in(T.artefact_s, fs) + 1, int(period / 2))
    stop = min(int(period) - samples_in(T.lead_s / 2, fs), samples_in(2 * T.response_s, fs))
    on_beat = np.abs(np.diff(pulses) - period) <= slack(period) + 1
    whole = np.convolve(on_beat, np.ones(2 * MOST_PULSES), "valid") == 2 * MOST_PULSES
    starts = some(np.flatnonzero(whole))
    if stop - first < 3 or len(starts) < 2 * MOST_PULSES or on_beat.mean() < T.most:
        return None
    responses = np.nan_to_num(around(values, pulses, first, stop))
    responses -= responses.mean(axis=1, keepdims=True)
    rows = [responses[starts + n] for n in range(MOST_PULSES + 1)]
    # How much responses differ that are so many pulses apart: EMG adds as much to each.
    apart = [np.mean((each - rows[0]) ** 2) for each in rows]
    count = next((n for n in range(2, MOST_PULSES + 1) if apart[n] < min(apart[1:n]) / T.clear), 0)
    # They must differ by more than a shift of half a sample could make them.
    least = np.mean(T.unlike**2 * rows[0][:, 1:] ** 2 + np.diff(rows[0]) ** 2 / 2)
    if not count or apart[1] < least:
        return None
    # Hum that beats with the pulses makes their responses take turns too.
    if hum := find_hum(values, fs, Train(pulses, period)):
        turns = np.array([1, count]) * period * hum.frequency / fs
        if list(np.abs(turns - np.rint(turns)) < T.absent) == [False, True]:
            return None

    typical = (each[len(starts) // 2] for each in rows[:count])
    kinds = np.argmin([np.sum((responses - each) ** 2, axis=1) for each in typical], axis=0)
    # Each run of pulses keeps its turns, so its pulses vote together for where its cycles start.
    run, number = np.r_[0, np.cumsum(~on_beat)], np.arange(len(pulses))
    votes = np.zeros((run[-1] + 1, count))
    np.add.at(votes, (run, (number - kinds) % count), 1)
    turns = (number - votes.argmax(axis=1)[run]) % count
    leaders = pulses[turns == turns[0]]
    return Cycles(leaders, usual_interval(leaders), tuple(period * n for n in range(1, count)))


def beside_rival(pulses: Times) -> Cycles | None:
    """The steadiest train among ``pulses``, if the others are a second stimulator's."""
    period, share = find_beat(pulses)
    kept = [-np.inf]  # One a period, where two trains have all but the same rate.
    for time in pulses[in_runs(pulses, period, T.run)].tolist() if share > 1 - T.most else ():
        if time - kept[-1] >= period - slack(period) - 1:
            kept.append(time)
    train = np.array(kept[1:], np.int64)
    if len(train) > T.run and find_rival(np.setdiff1d(pulses, train), train, period):
        return Cycles(train, usual_interval(train))
    return None


def main_train(values: np.ndarray, fs: float, pulses: Times, *, fixed: bool) -> Cycles:
    """The cycles of ``pulses``, without any that break a steady beat or stand far from it.

    If the beat is ``fixed``, each pulse starts a cycle.
    """
    cycles = find_cycles(values, fs, pulses)
    if fixed and cycles.further:
        cycles = Cycles(pulses, usual_interval(pulses))
    beat, share = find_beat(pulses)
    if not cycles.further and share > T.most and beat > T.response_s * fs:
        # A second pulse in only some bursts is blanked in all.
        first = np.diff(pulses, prepend=-np.inf) > T.response_s * fs
        leaders = pulses[first]
        cycles = Cycles(leaders, usual_interval(leaders), lags_of(leaders, pulses[~first]))
    pulses, period, further = cycles
    linked = in_runs(pulses, period, 1)
    if linked.mean() < T.most:
        return cycles
    gaps = np.diff(pulses, prepend=-np.inf, append=np.inf)
    lone = np.minimum(gaps[1:], gaps[:-1]) > (T.run + 0.5) * period
    breaking = near(pulses, pulses[linked], T.alike * period)
    return Cycles(pulses[linked | ~(lone | breaking)], period, further)


def find_rival(strays: Times, pulses: Times, period: float) -> float | None:
    """The period of ``strays``, if they are a train of their own that runs during ``pulses``."""
    later = np.searchsorted(pulses, strays).clip(0, len(pulses) - 1)
    since, span = strays - pulses[later - 1], pulses[later] - pulses[later - 1]
    during = (since > 0) & (since < span) & (span < 2.5 * period)
    # What keeps its place after each pulse belongs to the same stimulator.
    phases = np.exp(2j * np.pi * since[during] / period)
    if during.sum() < T.neighbours or abs(phases.mean()) > T.most:
        return None
    own, share = find_beat(strays[during])
    lags = since[during]
    slides = np.median(np.abs(lags[T.neighbours // 2 :] - lags[: -T.neighbours // 2])) > 1
    return own if share > 1 - T.most and slides else None
