"""One channel from its plan to its result: through the chain, audited, measured and explained."""

import warnings
from collections.abc import Callable

import numpy as np

from mwave.spec.framer import Sync
from mwave.spec.methods import at_order
from mwave.survey.audit import audit
from mwave.survey.guarding import spans, steps_up
from mwave.survey.stimulation import Stimulation

from ..signals import Mask, Signal
from .planning import Plan
from .probing import measure_kept
from .result import Cancellation, losses_in_words, plain_settings
from .running import Passed, run_chain
from .validity import Reason, void

#: Under these shares, of the stimulated samples and of the EMG, there is a warning.
_LEAST_VALID, _LEAST_KEPT = 0.5, 0.75
#: A longer interval than this many periods is a pause.
_PAUSE = 2


def clean(
    plan: Plan, signal: Signal, progress: Callable[[int], object] | None = None
) -> Cancellation:
    """Cancel one channel. ``progress`` is called with its samples done."""
    framing, canceller, fs = plan.framing, plan.canceller, plan.fs
    found, (_, scale, offset) = framing.stimulation, plan.scaled
    passed = run_chain(plan, progress)
    reason = passed.reason
    too_few = _void_too_few(plan, passed)
    residues = 0
    if framing.settings.sync is not Sync.FIXED:
        if found and framing.trigger is not None:
            void(reason, _after_changes(plan, found), Reason.WARM_UP)
        residue = audit(
            passed.emg, reason == Reason.VALID, plan.signal, fs, passed.pulses, framing.settings
        )
        void(reason, residue.mask, Reason.RESIDUE)
        residues = residue.places
    valid = reason == Reason.VALID
    passed.emg[~valid] = 0
    kept = measure_kept(plan, passed) if plan.options.probe else None
    passed.emg *= scale

    counts = np.bincount(reason[_stimulated(plan, passed)], minlength=1)
    shares = {
        str(Reason(x)): float(counts[x] / counts.sum()) for x in np.argsort(-counts) if counts[x]
    }
    result = Cancellation(
        emg=passed.emg,
        valid=valid,
        reason=reason,
        pulses=passed.pulses,
        pulse_times=signal.start + (found.times if found else np.zeros(0)) / fs,
        fs=fs,
        period=framing.period,
        stim_rate=framing.period and fs / framing.period,
        frames=passed.frames,
        valid_stimulated=shares.pop(str(Reason.VALID), 0.0) if shares else None,
        losses=shares,
        residues=residues,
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
    if not too_few and not (found and found.rival):
        _warn_of_losses(result, plan)
    return result


def _void_too_few(plan: Plan, passed: Passed) -> bool:
    """Give up the frames, with a warning, if there are too few for the method to learn from."""
    canceller, count = plan.canceller, len(passed.pulses)
    warm_up = at_order(canceller.method.record.warm_up, canceller.order)
    if plan.framing.period is None or passed.frames > warm_up:
        return False
    if plan.framing.settings.sync is Sync.FIXED:
        raise ValueError(
            f"the recording is too short: its {passed.frames} frames do not outlast the warm-up "
            f"of {canceller.method} at order {canceller.order}"
        )
    passed.reason[passed.framed & ~np.isin(passed.reason, (Reason.GAP, Reason.STRAY))] = (
        Reason.TOO_FEW
    )
    warnings.warn(
        f"too few pulses to cancel: {canceller.method} needs {warm_up + 1} frames and has {count}, "
        "so their responses are not valid, and the rest of the recording is",
        stacklevel=4,
    )
    return True


def _after_changes(plan: Plan, found: Stimulation) -> Mask:
    """The frames that a method needs to learn a stimulus that has stepped up.

    The detector starts a warm-up there, and a trigger cannot tell the chain to.
    """
    canceller, framer = plan.canceller, plan.framing.settings
    frames = at_order(canceller.method.record.warm_up_again, canceller.order)
    starts = steps_up(plan.signal, plan.fs, found.pulses, framer.length) - framer.lead
    return spans(starts, starts + frames * framer.length, len(plan.causes))


def _stimulated(plan: Plan, passed: Passed) -> Mask:
    """The frames, the samples from each pulse to the next of its train, and strays."""
    starts = passed.pulses - plan.framing.settings.lead
    joined = np.diff(starts) <= _PAUSE * (plan.framing.period or 0)
    between = spans(starts[:-1][joined], starts[1:][joined], len(passed.framed))
    return passed.framed | between | (plan.causes == Reason.STRAY)


def _warn_of_losses(result: Cancellation, plan: Plan) -> None:
    found, valid = plan.framing.stimulation, result.valid_stimulated
    if found and found.rates and result.losses.get(str(Reason.UNFRAMED), 0) > 0.1:
        warnings.warn(
            f"the stimulation rate varies: frames are cut for {found.rate:.3g} Hz, so the pulses "
            f"at about {found.rates[0]:.3g} Hz lose the ends of their periods as not valid; if it "
            "changes in steps, cancel each part of the recording on its own",
            stacklevel=4,
        )
    if valid is not None and valid < _LEAST_VALID:
        warnings.warn(
            f"only {valid:.0%} of the samples under stimulation are valid: "
            + losses_in_words(result.losses),
            stacklevel=4,
        )
