"""One channel from its plan to its result: through the chain, audited, measured and explained."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mwave.spec.framer import Sync
from mwave.spec.methods import DEFAULT_METHOD, at_order
from mwave.survey.guarding import FOOT_S, spans

from ..signals import Mask, Signal
from .options import MEASURING_METHOD
from .planning import Plan
from .probing import measure_kept
from .result import Cancellation, losses_in_words, plain_settings
from .running import PAUSE, Passed, run_chain
from .validity import Reason, Reasons, is_missing, void

#: Under these shares, of the stimulated samples and of the EMG, there is a warning.
_LEAST_VALID, _LEAST_KEPT = 0.5, 0.75
#: With fewer frames than this, a fit cannot tell how the response changes from the EMG.
#: It needs more of pulses that come singly, whose responses tell nothing of one another.
_FEWEST_TO_FIT, _FEWEST_SINGLY = 12, 24
#: A method that takes over for a stretch learns from so many periods before it.
_RUN_IN = 16
#: What to try, by the main reason for which samples are not valid.
_REMEDIES = {
    Reason.BLANKED: "blank less, or stimulate more slowly",
    Reason.WARM_UP: f"try {MEASURING_METHOD}, which has no warm-up",
    Reason.CLIPPED: "lower the amplifier's gain, or blank for as long as it clips",
    Reason.STRAY: "give a trigger that has every pulse",
    Reason.RESIDUE: "look at the plot, and try another method or a trigger",
}


def clean(
    plan: Plan, signal: Signal, progress: Callable[[int], object] | None = None
) -> Cancellation:
    """Cancel one channel. ``progress`` is called with its samples done."""
    passed = run_chain(plan, progress)
    too_few = _void_too_few(plan, passed)
    rival = plan.framing.stimulation and plan.framing.stimulation.rival
    if fell_back := bool(passed.doubts) and not too_few and not rival:
        plan, passed = _fall_back(plan, passed)
    framing, canceller, fs, reason = plan.framing, plan.canceller, plan.fs, passed.reason
    found, (_, scale, offset) = framing.stimulation, plan.scaled
    passed.emg[reason != Reason.VALID] = 0
    kept = measure_kept(plan, passed) if plan.options.probe else None
    passed.emg *= scale

    counts = np.bincount(reason[_stimulated(plan, passed)], minlength=1)
    shares = {
        str(Reason(x)): float(counts[x] / counts.sum()) for x in np.argsort(-counts) if counts[x]
    }
    result = Cancellation(
        emg=passed.emg,
        valid=reason == Reason.VALID,
        reason=reason,
        pulses=passed.pulses,
        pulse_times=signal.start + (found.times if found else np.zeros(0)) / fs,
        fs=fs,
        period=framing.period,
        stim_rate=framing.period and fs / framing.period,
        frames=passed.frames,
        valid_stimulated=shares.pop(str(Reason.VALID), 0.0) if shares else None,
        losses=shares,
        residues=_count_residues(reason, fs),
        kept=kept,
        pattern=found.pattern if found else "",
        source=plan.source,
        hum=framing.hum.frequency if framing.hum else None,
        method=str(canceller.method),
        order=canceller.order,
        clocks_per_sample=passed.clocks_per_sample,
        mismatches=passed.mismatches,
        checked_samples=passed.checked_samples,
        settings=plain_settings(plan.options, framing.settings, fs, scale=scale, offset=offset),
        signal=signal,
    )
    if not too_few and not rival:
        _warn_of_losses(result, plan, fell_back)
    return result


def _void_too_few(plan: Plan, passed: Passed) -> bool:
    """Give up the frames, with a warning, if there are too few for the method to learn from."""
    canceller, count = plan.canceller, len(passed.pulses)
    fewest = at_order(canceller.method.record.warm_up, canceller.order) + 1
    if canceller.method.record.takes_fit:
        singly = (plan.framing.period or 0) > PAUSE * plan.framing.settings.length
        fewest = _FEWEST_SINGLY if singly else _FEWEST_TO_FIT
    if plan.framing.period is None or passed.frames >= fewest:
        return False
    if plan.framing.settings.sync is Sync.FIXED:
        raise ValueError(
            f"the recording is too short: it has {passed.frames} frames, and {canceller.method} "
            f"needs {fewest} for its warm-up or its fit"
        )
    passed.reason[passed.framed & ~is_missing(plan.causes)] = Reason.TOO_FEW
    warnings.warn(
        f"too few pulses to cancel: {canceller.method} needs {fewest} frames and has {count}, "
        "so their responses are not valid, and the rest of the recording is",
        stacklevel=4,
    )
    return True


def _fall_back(plan: Plan, passed: Passed) -> tuple[Plan, Passed]:
    """Cancel the stretches whose fit is in doubt with the method that needs none."""
    doubted = sum(np.count_nonzero(passed.framed[part]) for part, _ in passed.doubts)
    whole, (first, why) = doubted > passed.framed.sum() / 2, passed.doubts[0]
    where = "" if whole else f" for {doubted / plan.fs:.3g} s from {first.start / plan.fs:.3g} s"
    if DEFAULT_METHOD not in plan.options.methods:
        warnings.warn(
            f"the fit is in doubt{where}, and nothing is valid there: {why}", stacklevel=4
        )
        for part, _ in passed.doubts:
            void(passed.reason, part, Reason.RESIDUE)
        return plan, passed
    warnings.warn(f"the fit is in doubt{where}, so {DEFAULT_METHOD} is used: {why}", stacklevel=4)
    other = plan.using(DEFAULT_METHOD)
    if whole:
        return other, run_chain(other)
    other = replace(other, options=replace(other.options, trace=None))
    early = _RUN_IN * other.framing.settings.period
    for part, _ in passed.doubts:
        start = max(part.start - early, 0)
        again = run_chain(other.within(slice(start, min(part.stop + early, len(passed.emg)))))
        ours = slice(part.start - start, part.stop - start)
        passed.emg[part], passed.reason[part] = again.emg[ours], again.reason[ours]
        if again.mismatches:
            passed.mismatches = (passed.mismatches or 0) + again.mismatches
    return plan, passed


def _count_residues(reason: Reasons, fs: float) -> int:
    apart = np.diff(np.flatnonzero(reason == Reason.RESIDUE), prepend=-np.inf)
    return int(np.count_nonzero(apart > FOOT_S * fs))


def _stimulated(plan: Plan, passed: Passed) -> Mask:
    """The frames, the samples from each pulse to the next of its train, and strays."""
    starts = passed.pulses - plan.framing.settings.lead
    joined = np.diff(starts) <= PAUSE * (plan.framing.period or 0)
    between = spans(starts[:-1][joined], starts[1:][joined], len(passed.framed))
    return passed.framed | between | (plan.causes == Reason.STRAY)


def _warn_of_losses(result: Cancellation, plan: Plan, fell_back: bool) -> None:
    found, valid = plan.framing.stimulation, result.valid_stimulated
    if found and found.rates and result.losses.get(str(Reason.UNFRAMED), 0) > 0.1:
        warnings.warn(
            f"the stimulation rate varies: frames are cut for {found.rate:.3g} Hz, so the pulses "
            f"at about {found.rates[0]:.3g} Hz lose the ends of their periods as not valid; if it "
            "changes in steps, cancel each part of the recording on its own",
            stacklevel=4,
        )
    if valid is not None and valid < _LEAST_VALID:
        remedy = _REMEDIES.get(Reason[next(iter(result.losses)).upper()])
        text = f"only {valid:.0%} of the samples under stimulation are valid"
        text += f": {losses_in_words(result.losses)}" + f"; {remedy}" * bool(remedy)
        warnings.warn(text, stacklevel=4)
    if result.kept is not None and result.kept < _LEAST_KEPT:
        remedy = "compare levels only within one dose, or record further from the stimulation"
        if plan.canceller.method is not MEASURING_METHOD and not fell_back:
            remedy = f"to measure it, try the method {MEASURING_METHOD}"
        warnings.warn(
            f"only about {result.kept:.0%} of the EMG is kept under {result.method}, so its level "
            f"reads low: {remedy}",
            stacklevel=4,
        )
