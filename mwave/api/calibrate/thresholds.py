"""From what the loop's own chain hears of rest and effort, to each muscle's thresholds."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mwave.golden import controller
from mwave.spec.canceller import CancellerSettings
from mwave.spec.controller import (
    EFFORT_ONE,
    GAIN_BITS,
    MAX_EFFORT,
    NO_SWING,
    SHARES,
    ControllerSettings,
    ElectrodeSettings,
)
from mwave.spec.framer import FramerSettings
from mwave.spec.loop import UNUSED, Loop, LoopSettings
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.spec.stimulator import StimulatorSettings
from mwave.storage.calibration import Calibration, Levels, gain_for

from .frames import loop_framer, mains_monitor
from .sitting import Hearing, Sitting, Starts, unclipped_from

#: The thresholds, as multiples of the most that rest showed.
_ON, _OFF = 1.4, 1.1
#: Hum that is within so many cycles of repeating with each pulse is learnt as part of the M-wave.
#: What is left is too faint to be known as hum, so `on` is then at least this share of effort.
_IN_STEP_CYCLES, _ON_IN_STEP = 0.05, 0.3
#: The full stimulus takes at least this many times rest. With less, the law is nearly a switch,
#: and noise that just passes the threshold gives all of it.
_LEAST_FULL = 3
#: No effort is this many times the one that gives the full stimulus, or the loudest that was seen.
_IMPLAUSIBLE, _IMPLAUSIBLE_PEAK = 5, 3
#: The test for noise lies so many of its ``SHARES`` above the muscle's own EMG.
_CROSSINGS_MARGIN = 3
#: The test for hum starts at a swing of half the threshold. Hum of so many times that swing
#: has the threshold's RMS.
_HUM_AS_EFFORT = 6
#: Blanking outlasts the clipping by this long, for an artefact that grows during a sitting.
_CLIPPING_MARGIN_S = 0.0005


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
    mains_hz: float,
    *,
    artefact_s: float,
    may_blank_less: bool,
    method: str,
    order: int | None,
    engine: str = "golden",
    progress: Callable[[int], object] | None = None,
) -> Calibration:
    """Each muscle's thresholds and gain, and the tests of its electrodes.

    The last artefact ends ``artefact_s`` into a period. One that repeats well is better learnt than
    blanked, which leaves more of a short frame to the EMG. So if it ``may_blank_less``, it also
    tries blanking only what clips, and keeps whichever tells effort from rest better.
    """
    protocol, fs = sitting.protocol, sitting.fs
    monitor, cycles = mains_monitor(fs, mains_hz), mains_hz / protocol.rate_hz
    least_on = _ON_IN_STEP if abs(cycles - round(cycles)) < _IN_STEP_CYCLES else 0
    blank = round(artefact_s * fs)
    least = unclipped_from(sitting, blank) + math.ceil(_CLIPPING_MARGIN_S * fs)
    blanks = [blank, least] if may_blank_less and least < blank else [blank]
    runs, passed = len(blanks) * len(sitting.takes), itertools.count()

    def hear(number: int, settings: LoopSettings) -> Hearing:
        before = next(passed) * len(sitting.takes[0].samples)
        told = progress and (lambda done: progress((before + done) // runs))
        return Hearing(sitting, number, settings, engine, told)

    tried = [
        silent_settings(protocol, fs, loop_framer(fs, protocol, each / fs), method, order)
        for each in blanks
    ]
    settings, hearings = max(
        ((each, [hear(n, each) for n in range(len(sitting.takes))]) for each in tried),
        key=lambda pair: min(hearing.margin for hearing in pair[1]),
    )
    loops, levels = protocol.loops(), []
    for number, (muscle, take, heard) in enumerate(
        zip(protocol.muscles, sitting.takes, hearings, strict=True)
    ):
        with muscle.naming():
            law = _law(loops[number], heard, least_on, sitting, muscle.name)
        _warn_of_cross_talk(sitting, muscle, heard, law.on)
        strict = replace(
            monitor,
            flat=max(int(np.median(heard.rest)) // EFFORT_ONE // 4, 1),
            hum=law.on // EFFORT_ONE // 2,
            wild=law.implausible // EFFORT_ONE // 4,
            crossings=_crossings(monitor, heard.crossing_share(take.effort, law.off / EFFORT_ONE)),
        )
        judged = sitting.within([*sitting.rests, *take.effort], settings.framer.length)
        electrode = _tolerant(strict, take.samples, judged, settings.framer)
        loops[number] = replace(loops[number], controller=law, electrode=electrode)
        shown = (x * sitting.step / EFFORT_ONE for x in (heard.rest.max(), np.median(heard.effort)))
        rest, effort = (float(f"{each:.9g}") for each in shown)
        levels.append(Levels(name=muscle.name, rest=rest, effort=effort))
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


def _warn_of_cross_talk(sitting: Sitting, muscle: MuscleProtocol, heard: Hearing, on: int) -> None:
    for other, take in zip(sitting.protocol.muscles, sitting.takes, strict=True):
        exposed = other.emg != muscle.emg and muscle.name not in other.blocks
        if exposed and np.median(heard.efforts("effort", take.effort)) > on:
            warnings.warn(
                f"effort of {other.name} passes the threshold of {muscle.name}, and would "
                f"stimulate it: move the electrodes apart, or let {other.name} block it",
                stacklevel=4,
            )


def _law(
    loop: Loop, heard: Hearing, least_on: float, sitting: Sitting, name: str
) -> ControllerSettings:
    scale, unit = sitting.step / EFFORT_ONE, sitting.unit or "units"
    loudest, typical = max(int(heard.rest.max()), EFFORT_ONE // 2), int(np.median(heard.effort))
    on, off = math.ceil(max(_ON * loudest, least_on * typical)), math.ceil(_OFF * loudest)
    if typical <= on:
        raise ValueError(
            f"no threshold tells the spans apart: effort is typically {typical * scale:.3g} "
            f"{unit} RMS, and must be over {_ON} times the {loudest * scale:.3g} that rest "
            "reaches; check the spans, the channel and the converter's step"
        )
    full_at = max(typical, _LEAST_FULL * loudest)
    implausible = min(max(_IMPLAUSIBLE * full_at, _IMPLAUSIBLE_PEAK * heard.peak), MAX_EFFORT)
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


def _crossings(monitor: ElectrodeSettings, share: float) -> int:
    """The test for noise, eased for EMG that changes sign often, as that of short frames does."""
    crossings = min(
        max(math.ceil(SHARES * share) + _CROSSINGS_MARGIN, monitor.crossings), SHARES - 1
    )
    if crossings >= SHARES // 2:
        warnings.warn(
            "the cleaned EMG changes sign nearly as often as noise does, so only the time limit "
            "will end a stimulus that a drying electrode holds up",
            stacklevel=4,
        )
    return crossings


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
    while hum < NO_SWING and alarms(hum=hum * 3 // 4):  # With room for a little more of it.
        hum = min(2 * hum + 1, NO_SWING)
    while wild < NO_SWING and alarms(wild=wild // 2):  # With room for a larger M-wave.
        wild = min(2 * wild + 1, NO_SWING)
    if hum > _HUM_AS_EFFORT * max(monitor.hum, 1):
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
