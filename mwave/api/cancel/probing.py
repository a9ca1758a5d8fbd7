"""How much of a recording's own EMG a method gives back.

A *probe* is added to a few seconds of the recording, and they are cancelled again. The probe is
the recording's own cleaned EMG, moved in time, so it has the spectrum and the bursts of the real
thing. The share that is kept is the slope of the change in the result on the probe.
"""

import warnings
from dataclasses import replace

import numpy as np

from mwave.survey.scaling import FULL_SCALE
from mwave.survey.trains import samples_in

from .planning import Plan
from .running import Passed, run_chain
from .validity import Reason

#: The stretch lasts this long, or for this many periods if that is longer, up to the last.
_STRETCH_S, _STRETCH_PERIODS, _LONGEST_S = 6.0, 60, 30.0
#: The probe is moved by about this share of the stretch.
_MOVED = 0.23
#: With less of the probe in valid samples than this, the slope is chance.
_LEAST_S = 0.1


def measure_kept(plan: Plan, passed: Passed) -> float | None:
    """The share of the EMG that is kept in the valid samples. None if too few are valid."""
    period, count = plan.framing.period or 0, len(passed.emg)
    length = round(min(max(_STRETCH_S * plan.fs, _STRETCH_PERIODS * period), _LONGEST_S * plan.fs))
    judged = passed.reason == Reason.VALID
    if np.count_nonzero(judged & passed.framed) >= _LEAST_S * plan.fs:
        judged &= passed.framed
    part = _liveliest(np.abs(passed.emg, dtype=np.float32) * judged, min(length, count))
    before = passed.emg[part]
    # Half a period more keeps whatever is left of the response from falling on the response.
    moved = (_MOVED * len(before) // period + 0.5) * period if period else _MOVED * len(before)
    samples = plan.scaled.samples[part]
    probed = np.rint(samples + np.roll(before, round(moved))).clip(-FULL_SCALE, FULL_SCALE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        again = replace(plan.within(part, probed.astype(np.int16)), options=plan.options.modelled())
        after = run_chain(again)
    both = judged[part] & (after.reason == Reason.VALID)
    probe = (probed - samples)[both]
    if np.count_nonzero(probe) < _LEAST_S * plan.fs:
        return None
    return float(np.clip((after.emg - before)[both] @ probe / (probe @ probe), 0, 1))


def _liveliest(sizes: np.ndarray, length: int) -> slice:
    """The stretch of this ``length`` that holds the most."""
    step = samples_in(0.05, length)
    sums = np.r_[0, np.cumsum(np.add.reduceat(sizes, np.arange(0, len(sizes), step)), dtype=float)]
    first = int(np.argmax(sums[length // step :] - sums[: -(length // step)])) * step
    first = min(first, len(sizes) - length)
    return slice(first, first + length)
