"""Close the loop round a model muscle."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mwave.engines import Runner, check_engine
from mwave.engines.loop import ENGINES, LoopJob, pulse_of
from mwave.spec.canceller import CancellerParams
from mwave.spec.controller import EFFORT_ONE
from mwave.spec.framer import FramerParams
from mwave.spec.loop import LoopParams, LoopSettings, Modulation
from mwave.spec.methods import DEFAULT_METHOD
from mwave.spec.protocol import RATES_HZ, MuscleProtocol, Protocol, needed_limits
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import StimulatorParams
from mwave.storage.calibration import Calibration, Origin, now
from mwave.storage.files import AnyPath

from ..golden import loop, muscle, trial
from ..golden.stimulator import delivered
from ..golden.trial import Scores, Trial
from .calibrate.frames import last_delay_s
from .calibrate.signal import own_artefact_s
from .calibrate.sitting import Sitting, Take
from .calibrate.stimulus import Stimulus, as_muscle, swept
from .calibrate.thresholds import calibrate_sitting
from .signals import Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A step of effort in the trial lasts 15 pulses at this rate.
_SLOWEST_RATE_HZ = 10
#: The slowest clock that times a pulse to 4 us.
_SLOWEST_HZ = 250_000
#: What the chain may take for a sample on its way in, and for one outside a frame on its way out.
_CLOCKS_A_SAMPLE = 4


@dataclass(frozen=True, kw_only=True)
class LoopRun:
    """A trial. The arrays have a value for each of ``trial.times``, which are the pulses'."""

    trial: Trial
    scores: Scores
    calibration: Calibration
    intent: NDArray[np.floating]
    #: The controller's smoothed RMS before each pulse, in microvolts.
    effort: NDArray[np.float64]
    #: Each pulse's width in microseconds or its amplitude code, whichever is modulated.
    stimulus: NDArray[np.int64]
    #: The share of the muscle that each pulse recruited.
    recruited: NDArray[np.float64]
    clock_hz: int
    #: Periods in which a pin, a result or the status differs from the golden model's.
    mismatches: int | None
    #: How many of the trial's ``samples`` the hardware was checked on.
    checked_samples: int = 0
    samples: int = 0

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw intent, effort and stimulation, and save the figure if there is a ``path``."""
        return plot_runs(path, [self])


def plot_runs(path: AnyPath | None, runs: Sequence[LoopRun]) -> "Figure":
    """:meth:`LoopRun.plot` for several runs, one above the other."""
    from mwave.plots.loop import Traces, plot_loop  # matplotlib is slow to import.

    def traces(run: LoopRun) -> Traces:
        scores, settings = run.scores, run.calibration.settings
        law, canceller = settings.controller, settings.canceller
        ending = "runs away" if scores.runaway else f"lets go in {scores.release_s:.2f} s"
        return Traces(
            caption=f"{canceller.method}, order {canceller.order}: {scores.rest_pulses} pulses "
            f"above baseline at rest, {ending}, correlation {scores.correlation:.2f}",
            trial=run.trial,
            intent=run.intent,
            effort=run.effort,
            threshold=law.on * muscle.STEP_UV / EFFORT_ONE,
            stimulus=run.stimulus,
            ends=(law.baseline, law.full),
            named="width (µs)" if settings.modulation is Modulation.WIDTH else "amplitude code",
        )

    return plot_loop(path, [traces(run) for run in runs])


def calibrate_muscle(
    *,
    method: str = str(DEFAULT_METHOD),
    order: int | None = None,
    fs: float = 2000.0,
    stim_rate: float = 25.0,
    stimulus: Stimulus | MuscleProtocol | None = None,
    ma_per_code: float | None = None,
    seed: int = 0,
    motor_units: bool = False,
) -> Calibration:
    """Record the model muscle in open loop, and :func:`calibrate` on that.

    Rest is taken over the whole range of the stimulus. If ``method`` leaves so much of the M-wave
    that no threshold then serves, it is taken at the baseline alone, with a warning.

    Args:
        method: How to cancel, as for :func:`cancel`.
        order: The method's order.
        fs: The sampling rate, from 1,000 to 10,000 Hz.
        stim_rate: Pulses a second, from 10 to 100.
        stimulus: What effort does to the pulses. By default it widens them from 100 to 300 us.
        ma_per_code: The output stage's current for one amplitude code, in milliamperes.
        seed: Which model muscle.
        motor_units: Its voluntary EMG is the spikes of motor units, and not Gaussian noise.
    """
    if not _SLOWEST_RATE_HZ <= stim_rate <= RATES_HZ[1]:
        raise ValueError(
            f"the trial runs at {_SLOWEST_RATE_HZ} to {RATES_HZ[1]} Hz, not {stim_rate!r}"
        )
    protocol = Protocol(rate_hz=stim_rate, muscles=(as_muscle(stimulus),), ma_per_code=ma_per_code)
    return calibrate_limb(
        protocol, [seed], method=method, order=order, fs=fs, motor_units=motor_units
    )


def calibrate_limb(
    protocol: Protocol,
    seeds: Sequence[int],
    *,
    method: str = str(DEFAULT_METHOD),
    order: int | None = None,
    fs: float = 2000.0,
    motor_units: bool = False,
    mains_hz: float = muscle.MAINS_HZ,
) -> Calibration:
    """:func:`calibrate_muscle` for each muscle of ``protocol`` in turn, with these ``seeds``."""
    if not 1000 <= fs <= 10_000:
        raise ValueError(f"the model muscle is sampled at 1000 to 10000 Hz, not {fs!r}")
    rate, turn_s = protocol.rate_hz, trial.SWEEP_S[-1]
    limb = muscle.Limb(fs, 1 / rate, seeds, motor_units=motor_units)
    ends = [each.ends(protocol.ma_per_code) for each in protocol.muscles]
    delays = [last_delay_s(each, protocol.limits()) for each in protocol.muscles]
    turns = turn_s * np.arange(len(ends))
    periods, fired = [], []
    for time in np.arange(round(len(ends) * turn_s * rate) + 1) / rate:
        pulses = [swept(each, into) for each, into in zip(ends, time - turns, strict=True)]
        working = (trial.SWEPT_REST[1] <= time - turns) & (time - turns <= turn_s)
        periods.append(limb.period(pulses, working.tolist(), delays))
        fired.append([bool(pulse.width_us and pulse.amplitude) for pulse in pulses])
    rows, starts = np.hstack(periods), np.cumsum([0, *(each.shape[1] for each in periods[:-1])])
    blank_s = max(
        own_artefact_s(Signal(values=row, fs=fs), starts[own] + math.ceil(delay * fs)) + delay
        for row, own, delay in zip(rows, np.transpose(fired), delays, strict=True)
    )

    def later(span: trial.Span, seconds: float) -> list[trial.Span]:
        return [(span[0] + seconds, span[1] + seconds)]

    def from_rest(span: trial.Span) -> Calibration:
        takes = [
            Take(samples=row, rest=later(span, turn), effort=later(trial.EFFORT, turn))
            for row, turn in zip(rows, turns.tolist(), strict=True)
        ]
        sitting = Sitting(
            protocol=protocol,
            limits=protocol.limits(),
            takes=takes,
            starts=starts,
            fs=fs,
            step=muscle.STEP_UV,
            unit="uV",
            made=Origin(date=now(), simulated=True),
        )
        return calibrate_sitting(
            sitting,
            mains_hz,
            artefact_s=blank_s,
            may_blank_less=True,
            method=method,
            order=order,
        )

    with suppress(ValueError):
        return from_rest(trial.SWEPT_REST)
    calibration = from_rest(trial.BASELINE_REST)
    warnings.warn(
        f"{method} leaves as much of the M-wave as effort gives, so its threshold is set from rest "
        "at the baseline alone",
        stacklevel=3,
    )
    return calibration


def close_loop(
    calibration: Calibration,
    *,
    rest_s: float = 60.0,
    seed: int = 0,
    motor_units: bool = False,
    engine: str = "auto",
    trace: AnyPath | None = None,
    progress: Callable[[int], object] | None = None,
) -> LoopRun:
    """Run the trial on the muscle ``seed``, which is on the first controlled channel.

    Args:
        calibration: The loop's settings, from :func:`calibrate_muscle` or ``read_settings``.
        rest_s: How long the opening rest lasts.
        seed: Which model muscle.
        motor_units: Its voluntary EMG is the spikes of motor units, as for the calibration.
        engine: ``"auto"`` runs the bit-exact model, and checks the simulated hardware on the first
            stretches of rest and of effort. ``"rtl"`` takes every pulse from the simulated pins,
            and ``"golden"`` is the model alone.
        trace: A VCD file for the simulated hardware's waveforms.
        progress: Called with the number of samples done.
    """
    settings, fs = calibration.settings, calibration.fs
    check_engine(engine, trace, engines=ENGINES)
    if not settings.controlled or settings.more_loops or settings.stimulator.sequenced:
        raise ValueError("the trial needs one muscle with a controlled channel, and no sequence")
    if (calibration.step, calibration.unit) != (muscle.STEP_UV, "uV"):
        warnings.warn(
            "these settings were not calibrated on a model muscle: their thresholds are taken in "
            f"its converter's steps of {muscle.STEP_UV} uV, and may not suit it",
            stacklevel=2,
        )
    params = simulation_params(settings)
    limits, modulation = params.stimulator, settings.modulation
    ticks = limits.period(settings.stimulator)
    plan = Trial(ticks * limits.tick_us / 1e6, rest_s=rest_s)
    subject = muscle.Muscle(fs, plan.period_s, seed=seed, session=1, motor_units=motor_units)
    channel = next(each for each in range(CHANNELS) if settings.controlled >> each & 1)
    low, high = _ends(settings, channel, limits)

    rows = []
    with Runner(engine, trace=trace, progress=progress) as runner:
        run = runner.start(LoopJob(params, settings))
        (state,) = run.run(np.zeros(0, np.int16))
        for _ in plan.times:
            pulse = pulse_of(state, channel)
            samples = subject.period(pulse, plan.intent(subject.times()))
            rows.append((modulation.of(pulse), state["effort"], subject.recruited))
            (state,) = run.run(samples)

    stimulus, efforts, recruited = np.array(rows).T
    return LoopRun(
        trial=plan,
        scores=plan.score((stimulus - low) / (high - low)),
        calibration=calibration,
        intent=plan.intent(plan.times),
        effort=efforts * muscle.STEP_UV / EFFORT_ONE,
        stimulus=stimulus.astype(np.int64),
        recruited=recruited,
        clock_hz=limits.clock_hz,
        mismatches=runner.mismatches,
        checked_samples=runner.checked,
        samples=runner.samples,
    )


def simulation_params(settings: LoopSettings) -> LoopParams:
    """The build with the slowest clock that has each order ready in time."""
    longest = max(CancellerParams.max_length, 1 << (settings.framer.length - 1).bit_length())
    params = LoopParams(
        canceller=CancellerParams(max_length=longest),
        framer=FramerParams(max_length=longest, detector=False),
    )
    needed = loop.order_clocks(params, settings) + _CLOCKS_A_SAMPLE * settings.framer.period
    # A period's samples come together, so the converter is silent for most of it.
    limits = replace(needed_limits(settings), clock_hz=_SLOWEST_HZ, converter_timeout_us=150_000)
    while True:
        ticks = limits.period(settings.stimulator)
        if (ticks - limits.slot_start(settings.slots)) * limits.tick_clocks >= needed:
            return replace(params, stimulator=limits)
        limits = replace(limits, clock_hz=2 * limits.clock_hz)


def _ends(settings: LoopSettings, channel: int, limits: StimulatorParams) -> tuple[int, int]:
    """The baseline and the full stimulus as they come out of the pins."""
    modulation, law = settings.modulation, settings.controller
    orders = (modulation.apply(settings.orders[channel], end) for end in (law.baseline, law.full))
    low, high = (modulation.of(delivered(order, limits)) for order in orders)
    if low == high:
        raise ValueError("within the stimulator's limits, the full stimulus equals the baseline")
    return low, high
