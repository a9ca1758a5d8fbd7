"""What repeats in a recording and is not stimulation. A test takes a channel and its matches."""

import numpy as np

from .beat import find_beat, surprises
from .response import Matches
from .thresholds import THRESHOLDS as T
from .trains import MAINS_HZ, samples_in, slopes_at, some


def is_heartbeat(values: np.ndarray, fs: float, found: Matches) -> bool:
    """Whether it rises more slowly than an artefact or an M-wave does."""
    reach = samples_in(T.response_s, fs)
    rows = slopes_at(values, fs, found.times, -reach // 2, reach)
    steepest = np.abs(rows).mean(axis=0).argmax()
    typical = np.median(rows * np.where(rows[:, [steepest]] < 0, -1, 1), axis=0)
    return bool(np.ptp(np.cumsum(typical)) >= max(T.rise_s * fs, 2) * np.abs(typical).max())


def is_step(values: np.ndarray, fs: float, found: Matches) -> bool:
    """Whether it lasts: a slower sensor's held sample, or the start or end of loud EMG."""
    reach, end = samples_in(T.reflex_s, fs), samples_in(T.response_s, fs)
    rows = slopes_at(values, fs, found.times, -reach, reach)
    before, early, late = np.split(rows, [reach - end // 4, reach + end], axis=1)
    after = np.c_[early, late]
    quiet, busy = np.sort([np.median(np.abs(each), axis=1) for each in (before, late)], axis=0)
    gated = busy > np.maximum(np.abs(early).max(axis=1) / T.tall, 3 * quiet)
    # Beside another pulse the signal is busy with its response, as at either end of a fast burst.
    first, stop = (np.searchsorted(found.times, some(found.times) + x) for x in (-reach, reach))
    gated &= stop - first == 1
    return bool(np.mean(gated | (2 * abs(after.sum(axis=1)) > abs(after).sum(axis=1))) > 0.5)


def is_hum(values: np.ndarray, fs: float, found: Matches) -> bool:
    """Whether it returns with every cycle of the mains, never stops, and is no tall spike."""
    times, signs = np.rint(found.times), np.where(some(found.parts[0]) < -0.5, -1, 1)[:, None]
    for mains in MAINS_HZ:
        first, stop = -round(fs / mains / 4), round(fs / mains * 3 / 4)
        rows, *moved = (
            slopes_at(values, fs, times + n * fs / mains, first, stop) * signs
            for n in (0, 0.5, -1, 1, 2)
        )
        typical = rows.mean(axis=0)
        half, *later = np.mean(moved, axis=1) @ typical
        # Hum's corners are aliased, so they return less well unless they fall on the same samples.
        halves, power = find_beat(times)[0] * 2 * mains / fs, typical @ typical
        locked = abs(halves - round(halves)) < T.same_rate
        if min(later) > power * (T.lone if locked else T.alike * np.median(found.likeness)):
            anywhere = slopes_at(values, fs, np.linspace(0, len(values), 200), first, stop)
            sizes = np.sum(anywhere[anywhere.any(axis=1)] ** 2, axis=1)
            # At twice the mains frequency, a response has half as long to die away.
            usual = np.median(np.abs(anywhere)) / (1 + (half > power / 2))
            tall = np.abs(typical).max() > T.hum_crest * max(usual, np.median(rows.std(axis=0)))
            if np.mean(sizes < power / 4) < 0.05 and (not tall or half < -T.most * power):
                return True
    return False


def is_interference(values: np.ndarray, fs: float, found: Matches) -> bool:
    """Whether it runs from end to end and never rises out of the noise, like a device's clock."""
    weak = np.percentile(found.heights, 75) < T.alike * T.clear
    return bool(weak and np.ptp(found.times) > T.throughout * len(values))


def is_motor_unit(values: np.ndarray, fs: float, found: Matches) -> bool:
    """Whether it keeps no time, and lacks the form of a stimulus: a sudden start, then a wave."""
    if count := max(len(found.times) - 2, 0):
        intervals, beat = np.diff(found.times), find_beat(found.times)[0]
        skips = np.abs(intervals - np.rint(intervals / beat).clip(2, T.run + 1) * beat)
        changes = (np.minimum(surprises(found.times), 4 * skips) - 0.25)[1:] / intervals[1:]
        # A weak pulse is where the beat put it, so it says little of the beat.
        weights = np.minimum(found.heights[2:], T.tall) ** 2 + 1e-9
        # Chance makes a few intervals agree, so the fewer there are, the closer they must.
        kept = changes < min(T.smooth, count * T.steady / 2)
        if np.average(kept, weights=weights) > T.most * count / (count + 1):
            return False
    edge, reach = samples_in(T.artefact_s, fs), samples_in(T.response_s, fs)
    rows, lag = slopes_at(values, fs, found.times, -reach, reach), samples_in(T.lead_s / 4, fs)
    bounds = np.clip(reach + np.array([-8, -3, 6]) * edge // 4, 0, 2 * reach - lag - 1)
    before, artefact, wave = np.maximum.reduceat(np.median(np.abs(rows), axis=0), bounds)
    bends = np.median(np.abs(rows[:, lag:] - rows[:, :-lag]), axis=0)
    _, sharp, blunt = np.maximum.reduceat(bends, bounds)
    return bool(wave < T.clear * before or artefact < T.tall * before or sharp < blunt)


IMPOSTORS = is_heartbeat, is_step, is_hum, is_interference, is_motor_unit
