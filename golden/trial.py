"""What the model's user does in a closed-loop trial, and how the loop's answer is scored.

An intent of 1 is the effort that calibration maps to the full stimulus. A stimulus runs from 0,
the baseline, to 1, the full one.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Span = tuple[float, float]

#: The calibration sitting: at rest the stimulus goes up and down, slowly and then as fast as the
#: loop moves it. Effort follows at half of it.
SWEEP_S = (0, 6, 9, 12, 15, 17, 17.4, 20, 20.4, 23, 24, 30)
SWEEP = (0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 0.5, 0.5)
BASELINE_REST, SWEPT_REST, EFFORT = (1.0, 6.0), (1.0, 24.0), (25.0, 30.0)

#: Each step's intent, and how far into a period it comes.
_STEPS = ((1.0, 0.0), (0.5, 0.0), (1.0, 0.5), (0.5, 0.5))
_STEP_S = 1.5
_RISEN = 0.9
_HARDEST, _HOLD_S, _RELEASE_S = 1.3, 10.0, 5.0
#: A stimulus that is still up this long after the effort has ended is feeding itself.
_RUNAWAY_S = 2.0
_TRACKING_S = 20.0


@dataclass(frozen=True, kw_only=True)
class Scores:
    """A figure that does not exist, as when nothing answers a step, is NaN."""

    #: Pulses above the baseline in the opening rest.
    rest_pulses: int
    #: From a step of effort to the first pulse above the baseline: the worst of the steps.
    response_periods: float
    #: The share of pulses at the full stimulus while the user pushes hardest.
    at_full: float
    #: From the end of that effort to the last pulse above the baseline.
    release_s: float
    runaway: bool
    #: Pearson's r and the RMS difference of intent and stimulus, with no allowance for delay.
    correlation: float
    tracking_error: float
    #: From a step to full effort until the stimulus is nine tenths full: the worse of two steps.
    rise_s: float = math.nan


class Trial:
    """Rest, four steps, the hardest effort and its release, then a target to track."""

    def __init__(self, period_s: float, *, rest_s: float = 60.0) -> None:
        self.period_s = period_s
        self.times = period_s * np.arange(round(self.seconds(rest_s) / period_s))
        self.rest = (0.0, rest_s)
        self.steps = [
            (period_s * (math.ceil((rest_s + 2 * n * _STEP_S) / period_s - 1e-9) + phase), size)
            for n, (size, phase) in enumerate(_STEPS)
        ]
        start = rest_s + 2 * len(_STEPS) * _STEP_S
        self.hold = (start, start + _HOLD_S)
        self.release = (self.hold[1], self.hold[1] + _RELEASE_S)
        self.tracking = (self.release[1], self.release[1] + _TRACKING_S)

    @staticmethod
    def seconds(rest_s: float) -> float:
        """How long a trial lasts."""
        if not 1 <= rest_s <= 3600:
            raise ValueError(f"the rest must last 1 to 3600 s, not {rest_s!r}")
        return rest_s + 2 * len(_STEPS) * _STEP_S + _HOLD_S + _RELEASE_S + _TRACKING_S

    def intent(self, times: ArrayLike) -> Floats:
        """How hard the user tries at ``times``."""
        t = np.asarray(times, dtype=float)
        turns = 2 * np.pi * (t - self.tracking[0])
        target = 0.5 - 0.3 * np.cos(turns / 8) - 0.2 * np.cos(turns / 3.1)
        intent = target * _during(t, self.tracking) + _HARDEST * _during(t, self.hold)
        for start, size in self.steps:
            intent += size * _during(t, (start, start + _STEP_S))
        return intent

    def score(self, stimulus: Floats) -> Scores:
        """The scores of the ``stimulus`` of each pulse."""
        t, raised = self.times, stimulus > 0
        late = t[raised & _during(t, self.release)]
        release_s = float(late.max(initial=self.release[0]) - self.release[0])
        tracking = _during(t, self.tracking)
        wanted, given = self.intent(t[tracking]), stimulus[tracking]
        return Scores(
            rest_pulses=int(np.sum(raised & _during(t, self.rest))),
            response_periods=float(np.max([self._response(at, raised) for at, _ in self.steps])),
            at_full=float(np.mean(stimulus[_during(t, self.hold)] >= 1)),
            release_s=release_s,
            runaway=release_s > _RUNAWAY_S,
            correlation=float(np.corrcoef(wanted, given)[0, 1]) if np.ptp(given) else math.nan,
            tracking_error=float(np.sqrt(np.mean((given - wanted) ** 2))),
            rise_s=float(
                np.max([self._rise(at, stimulus) for at, size in self.steps if size == 1])
            ),
        )

    def _rise(self, start: float, stimulus: Floats) -> float:
        risen = self.times[(stimulus >= _RISEN) & _during(self.times, (start, start + _STEP_S))]
        return round(float(risen[0] - start), 3) if len(risen) else math.nan

    def _response(self, start: float, raised: NDArray[np.bool_]) -> float:
        after = (self.times - start) / self.period_s
        answers = after[raised & (after > 1e-6) & (self.times < start + _STEP_S)]
        # A stimulus that was up already has answered nothing.
        if not len(answers) or raised[after <= 1e-6][-1]:
            return math.nan
        return round(float(answers[0]), 3)


def _during(times: Floats, span: Span) -> NDArray[np.bool_]:
    return (times >= span[0] - 1e-9) & (times < span[1] - 1e-9)
