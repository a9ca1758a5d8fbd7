"""From what the loop's own chain hears of rest and effort, to each muscle's thresholds."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mwave.engines import Runner
from mwave.engines.chain import ChainJob
from mwave.golden import controller
from mwave.spec.canceller import CancellerSettings
from mwave.spec.controller import (
    EFFORT_ONE,
    GAIN_BITS,
    MAX_EFFORT,
    NO_SWING,
    ControllerSettings,
    ElectrodeSettings,
)
from mwave.spec.framer import FramerSettings
from mwave.spec.loop import UNUSED, Loop, LoopSettings
from mwave.spec.protocol import Protocol
from mwave.spec.stimulator import StimulatorSettings
from mwave.storage.calibration import Calibration, Levels, Origin, gain_for

Span = tuple[float, float]
Starts = NDArray[np.int64]

#: The thresholds, as multiples of the most that rest showed.
_ON, _OFF = 1.4, 1.1
#: The full stimulus takes at least this many times rest. With less, the law is nearly a switch,
#: and noise that just passes the threshold gives all of it.
_LEAST_FULL = 3
#: No effort is this many times the one that gives the full stimulus.
_IMPLAUSIBLE = 5
FEWEST_FRAMES = 12
#: A pulse's artefact is this many times as steep as the signal usually is. Hum that keeps step with
#: the pulses stays under 4, even with harmonics as large as itself.
_ARTEFACT_CREST = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Take:
    """One muscle's recording in converter steps, and the spans of its turn in seconds."""

    samples: NDArray[np.int16]
    missing: NDArray[np.bool_] | bool = False
    rest: Sequence[Span]
    effort: Sequence[Span]


@dataclass(frozen=True, kw_only=True, eq=False)
class Sitting:
    """A ``take`` for each muscle of ``protocol``, whose periods begin at the samples ``starts``.

    The first sample is at ``start`` seconds, and a converter ``step`` is so much of ``unit``.
    """

    protocol: Protocol
    takes: Sequence[Take]
    starts: Starts
    fs: float
    start: float = 0.0
    step: float
    unit: str | None
    made: Origin

    def within(self, spans: Sequence[Span], length: int) -> Starts:
        """The starts of the frames of ``length`` samples that lie in ``spans``."""
        times = self.start + self.starts / self.fs
        inside = [(times >= begin) & (times + length / self.fs <= end) for begin, end in spans]
        return self.starts[np.any(inside, axis=0)]


def check_artefact(samples: NDArray[np.int16], pulses: Starts, period: float) -> None:
    """Raise ValueError unless something steep follows the ``pulses``."""
    places = pulses[:, None] + np.arange(-2, int(period) - 1)
    places = places[(places[:, 0] >= 0) & (places[:, -1] < len(samples))]
    slopes = np.abs(np.diff(samples[places].astype(int)))
    if not len(slopes) or np.median(slopes, axis=0).max() <= _ARTEFACT_CREST * np.median(slopes):
        raise ValueError(
            "the recording shows no artefact of stimulation, so its rest says nothing of what the "
            "canceller leaves of an M-wave: switch the output stage on, check the stimulating "
            "electrodes, and record again"
        )


def silent_settings(
    protocol: Protocol, fs: float, framer: FramerSettings, method: str, order: int | None
) -> LoopSettings:
    """The settings of ``protocol``, with thresholds that no effort reaches."""
    return LoopSettings(
        framer=framer,
        canceller=CancellerSettings.for_frames(
            method, fs=fs, length=framer.length, blank=framer.blank, order=order
        ),
        stimulator=StimulatorSettings(period_us=round(1e6 / protocol.rate_hz)),
        controller=UNUSED.controller,
        electrode=UNUSED.electrode,
        **protocol.pulses(),
    ).with_loops(protocol.loops())


def calibrate_sitting(
    sitting: Sitting,
    settings: LoopSettings,
    monitor: ElectrodeSettings,
    *,
    engine: str = "golden",
    progress: Callable[[int], object] | None = None,
) -> Calibration:
    """``settings`` with each muscle's thresholds and gain, and ``monitor`` with its own.

    A muscle rests in every muscle's spans of rest, so its threshold clears their M-waves too.
    """
    protocol, framer = sitting.protocol, settings.framer
    loops, levels = protocol.loops(), []
    rests = [span for take in sitting.takes for span in take.rest]
    for number, (muscle, take) in enumerate(zip(protocol.muscles, sitting.takes, strict=True)):
        with muscle.naming():
            ear = _Ear(sitting, take, settings, loops[number].controller, engine, progress)
            rest, effort = ear.efforts("rest", rests), ear.efforts("effort", take.effort)
            law = _law(loops[number], rest, effort, sitting, muscle.name)
            judged = sitting.within([*rests, *take.effort], framer.length)
            strict = replace(
                monitor,
                flat=max(int(np.median(rest)) // EFFORT_ONE // 4, 1),
                hum=law.on // EFFORT_ONE // 2,
                wild=law.implausible // EFFORT_ONE // 4,
            )
            electrode = _tolerant(strict, take.samples, judged, framer)
            for other, its in zip(protocol.muscles, sitting.takes, strict=True):
                exposed = other is not muscle and muscle.name not in other.blocks
                if exposed and np.median(ear.efforts("effort", its.effort)) > law.on:
                    warnings.warn(
                        f"effort of {other.name} passes the threshold of {muscle.name}, and would "
                        f"stimulate it: move the electrodes apart, or let {other.name} block it",
                        stacklevel=3,
                    )
        loops[number] = replace(loops[number], controller=law, electrode=electrode)
        shown = (float(x * sitting.step / EFFORT_ONE) for x in (rest.max(), np.median(effort)))
        levels.append(Levels(name=muscle.name, rest=next(shown), effort=next(shown)))
    return Calibration(
        fs=float(sitting.fs),
        step=float(sitting.step),
        unit=sitting.unit,
        **vars(levels[0]),
        others=tuple(levels[1:]),
        channel=loops[0].emg,
        settings=settings.with_loops(loops),
        ma_per_code=protocol.ma_per_code,
        made=sitting.made,
    )


class _Ear:
    """One take as the loop hears it.

    ``cancel`` would not do: it withholds what is left of an M-wave, and the loop cannot.
    """

    def __init__(
        self,
        sitting: Sitting,
        take: Take,
        settings: LoopSettings,
        law: ControllerSettings,
        engine: str,
        progress: Callable[[int], object] | None,
    ) -> None:
        self._sitting, self._law, self._length = sitting, law, settings.framer.length
        first = np.zeros(len(take.samples), bool)
        first[sitting.starts] = True
        job = ChainJob(settings.framer, settings.canceller)
        with Runner(engine, progress=progress) as runner:
            self._results = runner.run(
                job, take.samples, first, np.zeros_like(first) | take.missing
            )
        if runner.mismatches:
            raise RuntimeError(
                f"the hardware differs from its model in {runner.mismatches} results"
            )

    def efforts(self, name: str, spans: Sequence[Span]) -> NDArray[np.int64]:
        """What the controller would report after each frame of the ``spans`` of ``name``."""
        return np.concatenate([self._efforts(name, span) for span in spans])

    def _efforts(self, name: str, span: Span) -> list[int]:
        starts = self._sitting.within([span], self._length)
        whole = (self._results[at : at + self._length] for at in starts)
        frames = [frame["value"][frame["valid"]] for frame in whole if frame["valid"].any()]
        if len(frames) < FEWEST_FRAMES:
            raise ValueError(
                f"the {name} span {span[0]:g}-{span[1]:g} s has {len(frames)} valid stimulated "
                f"frames, and needs {FEWEST_FRAMES}"
            )
        model = controller.Model(self._law)
        # The first rounds let the smoothing settle on this span, and on no other.
        rounds = 1 + math.ceil(5 * 2**self._law.smoothing / len(frames))
        return [model.frame(frame).effort for frame in frames * rounds][-len(frames) :]


def _law(
    loop: Loop, rest: NDArray[np.int64], effort: NDArray[np.int64], sitting: Sitting, name: str
) -> ControllerSettings:
    scale, unit = sitting.step / EFFORT_ONE, sitting.unit or "units"
    loudest, typical = max(int(rest.max()), EFFORT_ONE // 2), int(np.median(effort))
    on, off = math.ceil(_ON * loudest), math.ceil(_OFF * loudest)
    if typical <= on:
        raise ValueError(
            f"no threshold tells the spans apart: effort is typically {typical * scale:.3g} "
            f"{unit} RMS, and must be over {_ON} times the {loudest * scale:.3g} that rest "
            "reaches; check the spans, the channel and the converter's step"
        )
    full_at = max(typical, _LEAST_FULL * loudest)
    implausible = min(max(_IMPLAUSIBLE * full_at, 3 * int(effort.max())), MAX_EFFORT)
    law = replace(loop.controller, on=on, off=off, implausible=implausible)
    if loop.train.periods or law.full == law.baseline:
        return law
    if not 0 < (gain := gain_for(law, full_at)) < 2**GAIN_BITS:
        raise ValueError(
            f"effort is {(typical - off) / EFFORT_ONE:.3g} converter steps above the threshold, "
            "which no gain can map to the stimulus: check the converter's step"
        )
    if typical < full_at:
        warnings.warn(
            f"{name and f'{name}: '}effort is only {typical / loudest:.2g} times rest, so it will "
            f"give {(typical - off) / (full_at - off):.0%} of the stimulus's range. All of it "
            f"takes {full_at * scale:.3g} {unit}: at a higher gain, a little noise would give it",
            stacklevel=4,
        )
    return replace(law, gain=gain)


def _tolerant(
    monitor: ElectrodeSettings,
    samples: NDArray[np.int16],
    starts: Starts,
    framer: FramerSettings,
) -> ElectrodeSettings:
    """``monitor``, relaxed until it passes the frames at ``starts``, whose electrode was good."""
    first = np.zeros(len(samples), bool)
    first[starts] = True

    def alarms(**tests: int) -> bool:
        alone = ElectrodeSettings(cycle=monitor.cycle, **tests)
        return bool(controller.Electrode(alone, framer.length).run(samples, first).any())

    flat, hum, wild = monitor.flat, monitor.hum, monitor.wild
    while alarms(flat=flat):
        flat //= 2
    while alarms(hum=hum):
        hum = min(2 * hum + 1, NO_SWING)
    while wild < NO_SWING and alarms(wild=wild // 2):  # With room for a larger M-wave.
        wild = min(2 * wild + 1, NO_SWING)
    if hum > monitor.hum:
        warnings.warn(
            f"the recording has mains hum, so only hum above {hum // 2} steps counts as a loose "
            "electrode",
            stacklevel=3,
        )
    if not flat:
        warnings.warn("the recording is flat at times, so a stuck input goes unseen", stacklevel=3)
    railed = np.abs(samples.astype(int)) >= framer.rail
    if clipped := sum(railed[at + framer.blank : at + framer.length].any() for at in starts):
        warnings.warn(
            f"{clipped} of the spans' {len(starts)} frames reach the rails after the blanking, "
            "and the loop would reject them: lower the amplifier's gain, or blank for longer",
            stacklevel=3,
        )
    return replace(monitor, flat=flat, hum=hum, wild=wild)
