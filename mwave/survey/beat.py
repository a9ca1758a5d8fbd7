"""What the timing of pulses says: their period, and where a weak one is to be expected."""

import numpy as np

from .response import peaks
from .thresholds import THRESHOLDS as T
from .trains import MOST_PULSES, Floats, Mask, Singles, around, near, slack

_CHUNK = 1 << 17


def find_beat(times: np.ndarray, shortest: float = 0) -> tuple[float, float]:
    """The shortest lag that is about as common as any, and the share of ``times`` that have it."""
    lags = np.sort(np.concatenate([times[n:] - times[:-n] for n in range(1, MOST_PULSES + 1)]))
    lags = lags[lags >= shortest]
    if not len(lags):
        return 0.0, 0.0
    first, stop = (np.searchsorted(lags, lags + sign * slack(lags)) for sign in (-1, 1))
    votes = stop - first
    best = int(np.argmax(votes >= T.most * votes.max()))
    best += int(np.argmax(votes[best : stop[stop[best] - 1]]))
    return float(lags[first[best] : stop[best]].mean()), votes[best] / len(times)


def in_runs(times: np.ndarray, period: float, count: int) -> Mask:
    """Which of ``times`` have ``count`` more on the beat, before or after them."""
    lags = np.arange(1, count + 1)[:, None] * period
    before, after = (near(times + x, times, slack(period) + 1).all(axis=0) for x in (-lags, lags))
    return np.asarray(before | after)


def surprises(times: Floats) -> Floats:
    """By how many samples each interval differs from the last, or from the last of its kind."""
    intervals = np.diff(times)
    earlier = np.r_[np.full(3, np.inf), intervals]
    changes = np.array([np.abs(intervals - earlier[n:][: len(intervals)]) for n in range(3)])
    # A cycle is a crystal's, while a plain rate may be modulated.
    return np.min(changes * np.array([[4], [4], [1]]), axis=0)


def pick(
    odds: Singles, loud: Singles, rises: Singles, period: float, apart: int, steady: bool
) -> Floats:
    """The samples that hold a pulse, given its ``odds`` and those of its neighbours on the beat.

    A train pays the odds against it once, so pulses that would not count alone do so together.
    Of matches that compete, one that ``rises`` out of quiet is favoured: a stimulus comes first.
    """
    own = np.maximum(np.minimum(odds, T.start / T.run), loud, out=loud)
    allowed, tamed = own > T.start, np.arcsinh(odds / T.start) * T.start + T.tall * rises
    rank = tamed.copy()
    lags = np.rint(np.arange(T.neighbours + 1) * period).astype(int)
    for start in range(0, len(odds) if 0 < period < _CHUNK / T.neighbours else 0, _CHUNK):
        first, here = max(start - lags[-1], 0), slice(start, start + _CHUNK)
        piece, inner = own[first : here.stop + lags[-1]], slice(start - first, here.stop - first)
        credit = _credit(piece, lags) + _credit(piece[::-1].copy(), lags)[::-1]
        allowed[here] = (piece + np.minimum(credit, T.start + T.miss))[inner] > T.start
        # Of two places that both keep the beat, the neighbours say which is the pulse's.
        padded = np.pad(np.maximum(tamed[first:][: len(piece)], -T.miss) / 2, lags[4])
        for lag in (*lags[1:5], *-lags[1:5]) if steady else ():
            rank[here] += padded[lags[4] + lag :][: len(piece)][inner]
    times, spaced = (peaks(rank, allowed, n) for n in (apart, int(T.alike * period)))
    # Only a loud pulse may come between two of a train: a weak one is a side lobe of the match.
    times = times[(own[times] > T.start) | np.isin(times, spaced)].astype(float)
    times = _extended(times, odds, apart)
    return _bridged(times, odds, period) if period and steady and len(times) else times


def _credit(odds: Singles, lags: np.ndarray) -> Singles:
    """The odds that a train has gathered by each sample: Page's sum along the beat, with slips."""
    credit = np.zeros_like(odds)
    for lag in np.diff(lags):
        total = np.clip(odds + credit, 0, T.start)
        slipped = np.maximum(total[:-2], total[2:]) - np.float32(T.slip)
        np.maximum(total[1:-1], slipped, out=total[1:-1])
        credit[lag:] = total[:-lag]
    return credit


def _extended(times: Floats, odds: Singles, apart: int) -> Floats:
    """With the pulses that the last intervals predict, however slow, paired or modulated."""
    for _ in range(T.neighbours):
        intervals, due, room = np.diff(times), [], []
        for n in 1, 2:
            change = np.abs(intervals[n:] - intervals[:-n])
            at = np.flatnonzero(change <= 1 + T.smooth * intervals[n:])
            due += [times[at + n + 1] + intervals[at + 1], times[at] - intervals[at + n - 1]]
            room += [2 + 1.5 * change[at]] * 2
        where, reach = np.rint(np.concatenate(due)).astype(int), np.concatenate(room)
        free = ~near(where, times, apart) & (where >= 0) & (where < len(odds))
        where, reach = where[free], np.minimum(reach[free], apart)
        lags = np.arange(-apart, apart + 1)
        rows = np.where(abs(lags) <= reach[:, None], around(odds, where, -apart, apart + 1), -1)
        added = (where + lags[rows.argmax(axis=1)])[rows.max(axis=1) > np.log(2 * reach)]
        added = np.unique(added.clip(0, len(odds) - 1))
        added = added[(np.diff(added, prepend=-np.inf) > apart) & ~near(added, times, apart)]
        if not len(added):
            break
        times = np.union1d(times, added)
    return times


def _bridged(times: Floats, odds: Singles, period: float) -> Floats:
    """With the pulses that EMG hides, where the beat goes on and the signal does not deny them."""
    own = odds[times.astype(int)]
    firm = (own > T.miss) & (in_runs(times, period, 1) | in_runs(times, 2 * period, 1))
    anchors, filled = times[firm], [times[:0]]
    intervals = np.diff(anchors)
    if np.any(single := np.abs(intervals - period) <= slack(period) + 1):
        period = float(intervals[single].mean())
    beats = np.rint(intervals / period)
    whole = np.abs(intervals - beats * period) < slack(period) + 1 + beats / 20
    for at in np.flatnonzero(whole & (beats > 1)):
        hidden = np.linspace(anchors[at], anchors[at + 1], int(beats[at]) + 1)[1:-1]
        if odds[np.rint(hidden).astype(int)].sum() > -T.miss - len(hidden) / 3:
            filled.append(hidden)
    hidden = np.concatenate(filled)
    sure = firm | (own > max(np.median(own), T.start))
    kept = times[sure | ~near(times, hidden, period / 2)]
    return np.union1d(kept, hidden[~near(hidden, times[sure], period / 4)])


def steadied(times: Floats, period: float, doubts: Floats) -> Floats:
    """Each time moved to where its neighbours on the beat put it, if that is within its doubt."""
    lags = np.arange(-6, 7)
    others = times.take(np.arange(len(times))[:, None] + lags, mode="clip") - times[:, None]
    errors = others - np.rint(others / period) * period
    moves = np.nanmedian(np.where(np.abs(errors) <= 2 * doubts[:, None], errors, np.nan), axis=1)
    return times + np.where(np.abs(moves) <= doubts, moves, 0)
