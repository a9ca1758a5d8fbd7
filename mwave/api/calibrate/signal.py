"""Calibrate one muscle from any recording, whose spans of rest and effort the user names."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mwave.spec.fields import offered
from mwave.spec.methods import DEFAULT_METHOD
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.spec.stimulator import StimulatorParams
from mwave.storage.calibration import Calibration, Origin, now

from ..cancel.options import Options
from ..cancel.planning import Plan, plan_channel
from ..cancel.triggers import take_trigger
from ..signals import AnySignal, Signal, is_raw, take_channel
from .frames import last_delay_s
from .sitting import Sitting, Span, Starts, Take, check_artefact
from .stimulus import Stimulus, as_muscle
from .thresholds import calibrate_sitting

#: A period this near to whole samples is made whole: every M-wave is then sampled alike.
_WHOLE = 0.05


def calibrate(
    signal: AnySignal,
    fs: float | None = None,
    *,
    rest: Sequence[Span],
    effort: Sequence[Span],
    start: float | None = None,
    stimulus: Stimulus | MuscleProtocol | None = None,
    ma_per_code: float | None = None,
    step: float | None = None,
    unit: str | None = None,
    mains_hz: float = 50.0,
    method: str = str(DEFAULT_METHOD),
    order: int | None = None,
    stim_rate: float | None = None,
    trigger: ArrayLike | None = None,
    missing: ArrayLike | None = None,
    blank_ms: float | None = None,
    engine: str = "golden",
    progress: Callable[[int], object] | None = None,
) -> Calibration:
    """Settings under which ``rest`` gives the baseline stimulus, and ``effort`` the full one.

    Args:
        signal: One channel: an array, a table of one column or a ``Channel``. A mask marks gaps.
        fs: The sampling rate in Hz. A ``Channel`` has its own.
        rest: Spans of rest under stimulation, as (from, to) in seconds.
        effort: Spans of full effort, likewise.
        start: The time of the first sample: 0, or a ``Channel``'s own.
        stimulus: What effort does to the pulses. By default it widens them from 100 to 300 us.
        ma_per_code: The output stage's current for one amplitude code, in milliamperes.
        step: One step of the loop's converter, in the signal's unit. Whole numbers are taken to
            be steps already.
        unit: The name of the signal's unit. A ``Channel`` has its own.
        mains_hz: The mains frequency, whose hum tells of a loose electrode.
        method: How to cancel, as for :func:`cancel`.
        order: The method's order.
        stim_rate: Pulses a second. It is found from the signal unless given.
        trigger: The pulses, in any form that :func:`cancel` takes.
        missing: True in gaps.
        blank_ms: How much of each frame to blank.
        engine: What runs the canceller, as for :func:`cancel`.
        progress: Called with the number of samples done.

    Spans that no threshold can tell apart raise ValueError, as does a signal with no artefacts.
    """
    given = take_channel(signal, fs, missing)
    fs, unit, start = given.fs, unit or given.unit, given.start if start is None else start
    if trigger is not None:
        trigger = take_trigger(
            trigger, len(given.values), signal.first_samp if is_raw(signal) else 0
        )
    muscle = as_muscle(stimulus)
    check_step(step)
    check_spans(rest, effort, (start, start + len(given.values) / fs))
    plan = _find_artefacts(given, trigger, stim_rate=stim_rate, blank_ms=blank_ms)
    step = step or _assumed_step(plan.scaled.scale, unit)
    found, period = plan.framing.stimulation, plan.framing.period
    assert found and period
    period = round(period) if abs(period - round(period)) < _WHOLE else period
    protocol = Protocol(rate_hz=fs / period, muscles=(muscle,), ma_per_code=ma_per_code)
    limits = protocol.limits()
    sitting = Sitting(
        protocol=protocol,
        limits=limits,
        takes=[take_of(given, plan.scaled.offset, step, rest, effort)],
        starts=found.pulses,
        fs=fs,
        start=start,
        step=step,
        unit=unit,
        made=Origin(date=now()),
    )
    calibration = calibrate_sitting(
        sitting,
        mains_hz,
        artefact_s=_artefact_s(plan, fs) + last_delay_s(muscle, limits),
        # Another stimulator's pulses say too little of when and how hard ours will clip.
        may_blank_less=False,
        method=method,
        order=order,
        engine=engine,
        progress=progress,
    )
    if flags := build_flags(limits):
        warnings.warn(
            f"the default stimulator cannot give this: build it with {flags}", stacklevel=2
        )
    return calibration


def _find_artefacts(
    signal: Signal,
    trigger: Starts | None,
    *,
    stim_rate: float | None = None,
    blank_ms: float | None = None,
) -> Plan:
    """What the search makes of a signal's pulses. ValueError if they left no artefact."""
    options = Options(method=DEFAULT_METHOD, stim_rate=stim_rate, blank_ms=blank_ms, keep_hum=True)
    plan = plan_channel(signal, trigger, options)
    found = plan.framing.stimulation
    pulses = found.pulses if found else np.zeros(0, np.int64)
    check_artefact(plan.scaled.samples, pulses, plan.framing.period or 0)
    return plan


def own_artefact_s(signal: Signal, pulses: Starts, blank_ms: float | None = None) -> float:
    """How long to blank after our own ``pulses``. ValueError if they left no artefact."""
    with warnings.catch_warnings():
        # The search would take the other muscles' artefacts for pulses that these have missed.
        warnings.simplefilter("ignore", UserWarning)
        return _artefact_s(_find_artefacts(signal, pulses, blank_ms=blank_ms), signal.fs)


def _artefact_s(plan: Plan, fs: float) -> float:
    """How long after a pulse its artefact must be blanked."""
    return (plan.framing.settings.blank - plan.framing.settings.lead) / fs


def take_of(
    signal: Signal, offset: float, step: float, rest: Sequence[Span], effort: Sequence[Span]
) -> Take:
    """``signal`` as the loop's converter would give it."""
    missing = False if signal.missing is None else signal.missing
    steps = np.rint(np.where(missing, 0, np.subtract(signal.values, offset)) / step)
    samples = np.clip(steps, -(2**15), 2**15 - 1).astype(np.int16)
    return Take(samples=samples, missing=missing, rest=rest, effort=effort)


def build_flags(limits: StimulatorParams) -> str:
    """The flags of ``mwave build`` that give these ``limits``. The usual ones need none."""
    return " ".join(
        f"{about.option} {getattr(limits, name)}"
        for name, about in offered(StimulatorParams).items()
        if name != "clock_hz" and getattr(limits, name) != about.default
    )


def check_step(step: float | None) -> None:
    """Raise ValueError unless ``step`` is a converter's, or is not given."""
    if step is not None and not 0 < step < math.inf:
        raise ValueError(f"the converter's step must be a positive number, not {step!r}")


def check_spans(rest: Sequence[Span], effort: Sequence[Span], whole: Span) -> None:
    """Raise ValueError unless there are both, apart from each other and within the ``whole``."""
    for name, spans in (("rest", rest), ("effort", effort)):
        if not len(spans):
            raise ValueError(f"calibration needs a span of {name}")
        for start, end in spans:
            if not start < end:
                raise ValueError(f"the {name} span {start:g}-{end:g} s must end after it starts")
            if start < whole[0] - 0.01 or end > whole[1] + 0.01:
                raise ValueError(
                    f"the {name} span {start:g}-{end:g} s lies outside the recording's "
                    f"{whole[0]:g}-{whole[1]:g} s"
                )
    for start, end in rest:
        if any(start < high and low < end for low, high in effort):
            raise ValueError(f"the rest span {start:g}-{end:g} s overlaps a span of effort")


def _assumed_step(step: float, unit: str | None) -> float:
    if step != 1:
        warnings.warn(
            f"the recording is not in converter steps, so the thresholds assume a step of "
            f"{step:.4g} {unit or 'units'}: give the step of the loop's converter before any use",
            stacklevel=3,
        )
    return step
