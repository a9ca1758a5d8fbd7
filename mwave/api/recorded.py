"""The chain's vectors and settings for a recording, as `cancel` would run it."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

from mwave.blocks import Block, block
from mwave.blocks.chain import chain_run
from mwave.boards.export import settings_files
from mwave.fitting.stretches import fit_stretches
from mwave.recordings import Recording
from mwave.recordings.segments import slices
from mwave.sim.vectors import Run, Vectors, tabulate
from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.chain import ChainParams, ChainSettings
from mwave.spec.methods import DEFAULT_METHOD, Method

from .cancel.channels import plan_input
from .cancel.files import file_inputs
from .cancel.options import Options
from .cancel.planning import Plan


@dataclass(frozen=True)
class Source:
    """A ``channel`` of a ``recording``, and the ``options`` with which to cancel it.

    ``step`` is the converter's, in the recording's unit. ``trigger`` and ``trigger_unit`` are as
    for ``mwave cancel``.
    """

    recording: Recording
    channel: str | int | None = None
    step: float | None = None
    options: Options = field(default_factory=Options)
    trigger: str | None = None
    trigger_unit: str | None = None


def recorded(source: Source, parameters: dict[str, Any]) -> tuple[Vectors, dict[str, str]]:
    """A run for each segment of ``source``, and the texts of ``settings.vh`` and ``settings.h``.

    The settings are fitted to the build ``parameters`` that are given, and the others to them.
    """
    largest: dict[str, Any] = {"max_length": MAX_LENGTH, "methods": tuple(Method)}
    params = ChainParams(**largest | parameters)
    options = replace(
        source.options, build=params.framer, methods=params.methods, max_order=params.max_order
    )
    channel = source.recording.channel(source.channel)
    inputs, others = file_inputs(
        source.recording, [channel], options, source.trigger, source.trigger_unit
    )
    plan = plan_input(inputs[0], options, others=others, step=source.step)
    if source.step is None and plan.scaled.scale != 1:
        warnings.warn(
            f"the settings are for steps of {plan.scaled.scale:.4g}, which suit this recording: "
            "give --step for those of your converter",
            stacklevel=3,
        )
    if (period := plan.framing.period or 0) > params.max_length + 1:
        warnings.warn(
            f"a period has {period:.0f} samples, and this build's frames only {params.max_length}, "
            "so the rest of each is not valid: raise --max-length",
            stacklevel=3,
        )
    params.canceller.check(plan.canceller)
    plan, runs = _runs(plan)
    chosen = block("chain", **_suiting(plan) | parameters)
    chosen.params.framer.check(plan.framing.settings)
    return tabulate(chosen, runs), _headers(chosen, plan, runs)


def _suiting(plan: Plan) -> dict[str, Any]:
    """The default build, with the plan's method, and room for its frames."""
    usual, framer = ChainParams(), plan.framing.settings
    longest = max(framer.length, framer.period, 2 * framer.guard_before, usual.max_length)
    methods = (*usual.methods, plan.canceller.method)
    return {"methods": methods, "max_length": 1 << (longest - 1).bit_length()}


def _runs(plan: Plan) -> tuple[Plan, list[Run]]:
    """The run of each segment, and their plan: another, if `cancel` would not trust its fit."""
    settings = ChainSettings(framer=plan.framing.settings, canceller=plan.canceller)
    runs = []
    for part in slices(plan.breaks, len(plan.causes)):
        (samples, trigger, missing), _ = plan.feed(part)
        fit, until = None, len(samples)
        if settings.canceller.method.record.takes_fit:
            order = settings.canceller.order
            stretch = next(fit_stretches(settings.framer, order, samples, trigger, missing))
            fit, until = stretch.fit, stretch.until
            if stretch.doubt and DEFAULT_METHOD in plan.options.methods:
                text = f"the fit is in doubt, so {DEFAULT_METHOD} is used: {stretch.doubt}"
                warnings.warn(text, stacklevel=4)
                return _runs(plan.using(DEFAULT_METHOD))
            if stretch.doubt:
                warnings.warn(f"the fit is in doubt: {stretch.doubt}", stacklevel=4)
        if until < len(samples):
            warnings.warn(
                f"a run has one fit, so the vectors end where the next would be loaded: at "
                f"{(part.start + until) / plan.fs:.1f} s of {part.stop / plan.fs:.1f}",
                stacklevel=4,
            )
        runs.append(chain_run(settings, samples[:until], trigger[:until], missing[:until], fit))
    return plan, runs


def _headers(chosen: Block, plan: Plan, runs: list[Run]) -> dict[str, str]:
    _, scale, offset = plan.scaled
    about = [
        "Settings of the chain, written by `mwave vectors chain --from`.",
        f"They are for {plan.fs:g} samples a second, and the method {plan.canceller.method}.",
        f"The recording is a sample times {scale:.9g}, plus {offset:.9g}.",
        f"Its EMG is a result times {scale:.9g}.",
    ]
    if lead_in := plan.feed()[1]:
        about += [f"In the vectors, {lead_in} samples go before it, to settle the offset."]
    columns: Any = runs[0].columns
    fit = list(zip(columns["fit_address"].tolist(), columns["fit_word"].tolist(), strict=True))
    return settings_files(chosen, runs[0].held, about=about, fit=fit)
