"""How much of a recording's own EMG a method gives back.

A *probe* is added to a stretch of the recording, and that is cancelled again. The share that is
kept is the slope of the change in the result on the probe. The probe is the recording's own EMG,
moved by part of a period, so it has the spectrum and the bursts of the real thing, and none of its
places in the frames.
"""

import warnings
from dataclasses import replace

import numpy as np

from mwave.survey.scaling import FULL_SCALE
from mwave.survey.trains import Floats, samples_in

from .options import MEASURING_METHOD
from .planning import Plan
from .running import Passed, run_chain
from .validity import Reason

#: The longest stretch, which holds several steps of a walk.
_STRETCH_S = 12.0
#: The probe's size against the EMG's. A larger one would change how the method behaves, and a
#: smaller one would be lost among the changes that it brings about in a fit.
_SIZE = 0.6
#: The probe is moved afresh after so many periods, and by no more than this.
_BLOCK_PERIODS, _FURTHEST_S = 4, 0.1
#: A mean over this long is a drifting baseline, and no part of the probe.
_SLOW_S = 0.06
#: With less of the probe in valid samples than this, the slope is chance.
_LEAST_S = 0.1
_GOLDEN = (5**0.5 - 1) / 2


def measure_kept(plan: Plan, passed: Passed) -> float | None:
    """The share of the EMG that is kept in the valid samples. None if too few are valid."""
    from scipy.ndimage import uniform_filter1d  # Slow to import.

    judged = passed.reason == Reason.VALID
    if np.count_nonzero(judged & passed.framed) >= _LEAST_S * plan.fs:
        judged &= passed.framed
    length = min(samples_in(_STRETCH_S, plan.fs), len(judged))
    part = _liveliest(np.abs(passed.emg, dtype=np.float32) * judged, length)
    before, samples = passed.emg[part], plan.scaled.samples[part]
    plan = replace(plan, options=plan.options.modelled())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        period = min(plan.framing.period or np.inf, _FURTHEST_S * plan.fs)
        emg = _truest(plan, part, passed)
        emg = emg - uniform_filter1d(emg, samples_in(_SLOW_S, plan.fs))
        probed = np.rint(samples + _SIZE * _moved(emg, period))
        probed = probed.clip(-FULL_SCALE, FULL_SCALE)
        after = run_chain(plan.within(part, probed.astype(np.int16)))
    both = judged[part] & (after.reason == Reason.VALID)
    probe = (probed - samples)[both]
    if np.count_nonzero(probe) < _LEAST_S * plan.fs:
        return None
    return float(np.clip((after.emg - before)[both] @ probe / (probe @ probe), 0, 1))


def _truest(plan: Plan, part: slice, passed: Passed) -> Floats:
    """The best EMG to be had. A method's own result lacks just what it fails to keep."""
    if plan.framing.period and plan.canceller.method is not MEASURING_METHOD:
        fitted = run_chain(plan.using(MEASURING_METHOD).within(part))
        if not fitted.doubts:
            return fitted.emg
    return passed.emg[part]


def _moved(emg: Floats, period: float) -> Floats:
    """Each block of ``emg`` by a quarter to three quarters of a period, early and late in turn."""
    at = np.arange(len(emg))
    block = at // round(_BLOCK_PERIODS * period)
    shifts = period * (0.25 + 0.5 * (block * _GOLDEN % 1)) * (1 - block % 2 * 2)
    return emg[(at - np.rint(shifts).astype(int)) % len(emg)]


def _liveliest(sizes: np.ndarray, length: int) -> slice:
    """The stretch of this ``length`` that holds the most."""
    step = length // 20 + 1
    sums = np.add.reduceat(sizes, np.arange(0, len(sizes), step))
    first = int(np.argmax(np.convolve(sums, np.ones(max(length // step, 1)), "valid"))) * step
    first = min(first, len(sizes) - length)
    return slice(first, first + length)
