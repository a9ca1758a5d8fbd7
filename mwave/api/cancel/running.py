"""A planned channel through the chain, and the audit of what comes out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mwave.engines.chain import ChainJob
from mwave.golden.chain import frame_bounds
from mwave.recordings.segments import slices
from mwave.spec.framer import Sync
from mwave.spec.methods import at_order
from mwave.survey.audit import audit
from mwave.survey.guarding import spans, steps_up
from mwave.survey.trains import Floats, Times

from ..signals import Mask
from .planning import Plan
from .validity import Reason, Reasons, Validity, is_missing, void

#: A longer interval than this many periods is a pause.
PAUSE = 2
_CHUNK = 1 << 16
_FLAGS = ["stimulated", "last"]


@dataclass(kw_only=True)
class Passed:
    """What the chain made of a channel. ``emg`` is in converter steps."""

    emg: Floats
    reason: Reasons
    #: Which samples lie in frames, the pulse that started each frame, and how many were whole.
    framed: Mask
    pulses: Times
    frames: int
    clocks_per_sample: float | None
    mismatches: int | None
    checked_samples: int
    #: The stretches whose fit is not to be trusted, and why not.
    doubts: list[tuple[slice, str]]


def run_chain(plan: Plan, progress: Callable[[int], object] | None = None) -> Passed:
    """Run each segment from reset. ``progress`` is called with the samples done."""
    framer, canceller, count = plan.framing.settings, plan.canceller, len(plan.causes)
    found, options = plan.framing.stimulation, plan.options
    emg, reason = np.zeros(count), np.zeros(count, np.uint8)
    flags = np.zeros(count, [(name, bool) for name in _FLAGS])
    pulses: list[int] = []
    doubts: list[tuple[slice, str]] = []
    frames, clocks_per_sample = 0, None
    told = progress and (lambda n: progress(min(n, count)))
    with options.runner(told, count if plan.breaks else None) as runner:
        for part in slices(plan.breaks, count):
            onset = max(int(found.pulses[0]) - part.start, 0) if found else 0
            job = ChainJob(framer, canceller, cells=options.cells, onset=onset)
            (samples, trigger, causes), lead_in = plan.columns(part)
            validity = Validity(framer, canceller.method)
            for at in range(0, len(samples), _CHUNK):
                validity.expect(*(each[at : at + _CHUNK] for each in (samples, trigger, causes)))
            done = part.start - lead_in
            for results in job.pieces(runner, samples, trigger, is_missing(causes)):
                first, stop = np.clip([done, done + len(results)], part.start, part.stop)
                ours = slice(first - done, max(stop - done, first - done))
                reason[first:stop] = validity.judge(results)[ours]
                emg[first:stop], flags[first:stop] = results["value"][ours], results[_FLAGS][ours]
                done += len(results)
            for start, stop in job.suspects:
                void(reason[part], slice(start, stop), Reason.RESIDUE)
            for start, stop, why in job.doubts:
                doubts.append((slice(part.start + start, min(part.start + stop, part.stop)), why))
            starts, ends = frame_bounds(flags[part])
            pulses += [x for at in starts if (x := part.start + at + framer.lead) < part.stop]
            frames += len(ends)
            clocks_per_sample = clocks_per_sample or job.clocks_per_sample
    started = np.array(pulses, np.int64)
    if framer.sync is not Sync.FIXED:
        _inspect(plan, emg, reason, started)
    emg[reason != Reason.VALID] = 0
    return Passed(
        emg=emg,
        reason=reason,
        framed=flags["stimulated"].copy(),
        pulses=started,
        frames=frames,
        clocks_per_sample=clocks_per_sample,
        mismatches=runner.mismatches,
        checked_samples=runner.checked_of(count),
        doubts=doubts,
    )


def _inspect(plan: Plan, emg: Floats, reason: Reasons, pulses: Times) -> None:
    """Make what the chain should not have passed not valid."""
    framer, canceller, signal = plan.framing.settings, plan.canceller, plan.signal
    frames = at_order(canceller.method.record.warm_up_again, canceller.order) or 1
    if len(pulses) and framer.sync is Sync.TRIGGER:
        # The detector would start a warm-up here, and a trigger cannot tell the chain to. Even a
        # method with no warm-up cannot foresee the first such frame.
        starts = steps_up(signal, plan.fs, pulses, framer.length) - framer.lead
        void(reason, spans(starts, starts + frames * framer.length, len(emg)), Reason.WARM_UP)
    # The run-up to a burst goes on into its first frame, where later ones have a response's tail.
    paused = np.diff(pulses, prepend=-np.inf) > PAUSE * (plan.framing.period or 0)
    firsts = pulses[
        paused | (np.diff(np.searchsorted(plan.breaks, pulses, "right"), prepend=0) > 0)
    ]
    void(reason, spans(firsts - framer.lead, firsts, len(emg)), Reason.UNFRAMED)
    void(
        reason, audit(emg, reason == Reason.VALID, signal, plan.fs, pulses, framer), Reason.RESIDUE
    )
