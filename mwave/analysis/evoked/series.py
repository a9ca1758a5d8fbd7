"""How responses change from pulse to pulse: within a pair, and over a train."""

from dataclasses import dataclass

import numpy as np

from .sweeps import Floats, Mask

#: A pair's pulses are at most so far apart, and other pulses at least so many times as far away.
_LONGEST_PAIR_S, _ALONE = 1.0, 3.0
#: Fewer responses show no trend.
FEWEST_IN_TREND = 20
#: The slopes between so many points, evenly spread, have nearly the median of all.
_MOST_POINTS = 500
#: Of so many parts of a train, none but the two ends may lie off its line by this share.
_PARTS, _STRAY = 10, 0.15


@dataclass(frozen=True, kw_only=True)
class Trend:
    """A straight line through a measure, from ``first`` at ``start`` to ``last`` at ``end`` (s).

    It is not ``straight`` if the measure keeps well off it for a while, as after a step.
    """

    start: float
    end: float
    first: float
    last: float
    straight: bool

    @property
    def slope(self) -> float:
        """In the measure's unit a second."""
        return (self.last - self.first) / (self.end - self.start)

    @property
    def change(self) -> float:
        """As a share of the first value: -0.3 is a fall by 30%."""
        return self.last / self.first - 1 if self.first > 0 else np.nan


def second_of_pair(times: Floats) -> Mask:
    """Which of these pulses, in seconds, are the second of a pair."""
    intervals = np.r_[np.inf, np.inf, np.diff(times), np.inf]
    before, within, after = intervals[:-2], intervals[1:-1], intervals[2:]
    return (within <= _LONGEST_PAIR_S) & (np.minimum(before, after) > _ALONE * within)


def fit_trend(times: Floats, values: Floats) -> Trend | None:
    """Theil and Sen's line, which a ramp at the train's start or end does not tilt."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if len(times) < FEWEST_IN_TREND:
        return None
    some = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).astype(int))
    one, other = some[np.array(np.triu_indices(len(some), 1))]
    slope = np.median((values[other] - values[one]) / (times[other] - times[one]))
    first = np.median(values - slope * (times - times[0]))
    (start, end), errors = times[[0, -1]].tolist(), values - first - slope * (times - times[0])
    strays = [np.median(part) for part in np.array_split(errors, _PARTS)[1:-1]]
    chance = 3 * errors.std() / np.sqrt(len(errors) / _PARTS)
    return Trend(
        start=start,
        end=end,
        first=float(first),
        last=float(first + slope * (end - start)),
        straight=bool(np.abs(strays).max() <= _STRAY * abs(values).mean() + chance),
    )
