"""The framer's settings for a recording, from what the user said and what the signal shows."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.framer import (
    MAX_FLOOR,
    MAX_OFFSET_SHIFT,
    MIN_PERIOD,
    NO_LONE,
    PAUSE,
    FramerSettings,
    Sync,
)

from .channels import Evidence, detect
from .cycles import Cycles, find_cycles
from .frames import assume_frames, blank_further, fit_frames
from .gaps import with_gaps
from .guarding import guarded, guarded_idle, guarded_unseen
from .hum import Hum, assume_hum, find_hum
from .stimulation import RATE_TOLERANCE, Stimulation, describe, find_stimulation
from .trains import Mask, Times, near

#: A recording with room for fewer pulses, or shorter than this, may hide its stimulation.
_FEWEST_PULSES, _SHORTEST_S = 7, 0.25


@dataclass(frozen=True)
class Framing:
    """``settings`` for the framer, and the ``period`` in samples: None if there are no pulses."""

    settings: FramerSettings
    period: float | None
    #: Where stimulation starts, if the frames are fixed and so do not show it.
    onset: int = 0
    #: The pulses that the settings were chosen for, and the hum that they remove.
    stimulation: Stimulation | None = None
    hum: Hum | None = None
    #: The samples at which to trigger the framer, unless it finds the pulses itself.
    trigger: Times | None = None


def plan_framing(
    samples: NDArray[np.int16],
    fs: float,
    *,
    sync: Sync = Sync.AUTO,
    stim_rate: float | None = None,
    trigger: Times | None = None,
    missing: Mask | None = None,
    blank_ms: float | None = None,
    sighting: Evidence | None = None,
    replayed: bool = False,
) -> Framing:
    """Choose the settings, and warn of anything in the signal that contradicts the user.

    If these very samples are to be ``replayed``, pulses that the detector would not find become
    the framing's ``trigger``. A ``sighting`` of them saves looking again.
    """
    if stim_rate is not None:
        check_period(fs, stim_rate)
    _check_blank(blank_ms)
    signal = with_gaps(samples, missing)
    found = sighting.stimulation if sighting else find_stimulation(signal, fs)

    if sync is Sync.FIXED:
        framing = _fixed(fs, stim_rate, found)
    elif trigger is not None:
        framing = _triggered(signal, fs, stim_rate, trigger, found)
    else:
        framing = _automatic(signal, fs, stim_rate, found)
        framing = _by_detector(framing, samples, missing, must=not replayed)
    _warn_of_losses(framing, fs)
    return _blanked(framing, fs, blank_ms)


def follow_framing(
    found: Stimulation,
    samples: NDArray[np.int16],
    fs: float,
    *,
    missing: Mask | None = None,
    blank_ms: float | None = None,
    own: Stimulation | None = None,
) -> Framing:
    """The settings of a channel that is given pulses ``found`` in another. All else is its own.

    ``own`` is what the channel shows by itself, which may include a second stimulator.
    """
    _check_blank(blank_ms)
    signal = with_gaps(samples, missing)
    others = np.union1d(own.strays, own.pulses) if own and own.rival else found.pulses[:0]
    cycles = Cycles(found.pulses, found.period, found.further)
    framing = _framed(signal, fs, describe(signal, fs, cycles, others))
    if len(others):
        _warn_of_losses(framing, fs)
    return _blanked(framing, fs, blank_ms)


def assume_framing(
    fs: float,
    stim_rate: float,
    *,
    sync: Sync,
    blank_ms: float | None = None,
    mains: float | None = None,
) -> Framing:
    """The settings for a signal that has not been seen yet. Fixed frames have no guard."""
    check_period(fs, stim_rate)
    _check_blank(blank_ms)
    if sync is Sync.FIXED:
        settings = FramerSettings.for_rate(fs, stim_rate, sync=sync)
    else:
        settings = guarded_unseen(assume_frames(fs, stim_rate, sync), fs)
    hum = None if mains is None else assume_hum(fs, mains)
    settings = hum.removed(settings, fs) if hum else settings
    return _blanked(Framing(settings, fs / stim_rate, hum=hum), fs, blank_ms)


def _check_blank(blank_ms: float | None) -> None:
    if blank_ms is not None and not 0 <= blank_ms < math.inf:
        raise ValueError(f"the blanking must be 0 ms or more, not {blank_ms!r}")


def _blanked(framing: Framing, fs: float, blank_ms: float | None) -> Framing:
    if blank_ms is None or framing.period is None:
        return framing

    settings, blank = framing.settings, round(blank_ms * fs / 1000)
    if blank >= settings.length:
        raise ValueError(
            f"blanking {blank_ms:g} ms leaves nothing of a frame of "
            f"{1000 * settings.length / fs:.3g} ms"
        )
    lead = min(settings.lead, blank // 3) if blank else settings.lead
    settings = replace(settings, blank=blank, lead=lead)
    if framing.stimulation and framing.stimulation.further:
        settings = blank_further(settings, framing.stimulation.further)
    return replace(framing, settings=settings)


def check_period(fs: float, rate: float) -> None:
    """Raise ValueError unless the framer can follow ``rate`` pulses a second."""
    if not isinstance(rate, float | int | np.number | np.ndarray) or not 0 < rate < math.inf:
        raise ValueError(f"the stimulation rate must be a positive number of Hz, not {rate!r}")
    if not MIN_PERIOD <= fs / rate <= MAX_LENGTH:
        raise ValueError(
            f"a stimulation rate of {rate:g} Hz is impossible at {fs:g} samples a second: a period "
            f"must have {MIN_PERIOD} to {MAX_LENGTH} samples, not {fs / rate:.4g}"
        )


def _disagrees(given: float | None, found: float) -> bool:
    return given is not None and abs(given / found - 1) > RATE_TOLERANCE


def _warn_of_rate(given: float | None, found: float, *, used: float, source: str) -> None:
    if _disagrees(given, found):
        warnings.warn(
            f"the stimulation rate of {given:g} Hz disagrees with the {source}, which has pulses "
            f"at {found:.4g} Hz: using {used:.4g} Hz",
            stacklevel=2,
        )


def _fixed(fs: float, rate: float | None, found: Stimulation | None) -> Framing:
    if found is not None:
        _warn_of_rate(rate, found.rate, used=rate or found.rate, source="signal")
        rate = rate or found.rate
    if rate is None:
        raise ValueError("no stimulation pulses found: fixed frames need the stimulation rate")
    settings = FramerSettings.for_rate(fs, rate, sync=Sync.FIXED)
    return Framing(settings, settings.length, onset=0 if found is None else int(found.pulses[0]))


def _automatic(
    signal: np.ndarray, fs: float, rate: float | None, found: Stimulation | None
) -> Framing:
    if rate is not None and (found is None or _disagrees(rate, found.rate)):
        # The user's rate stands if the framer can lock to it, unless it counts every pulse.
        there = find_stimulation(signal, fs, rate=rate)
        if found is not None and _disagrees(rate, found.rate * (len(found.further) + 1)):
            _warn_of_rate(rate, found.rate, used=(there or found).rate, source="signal")
            found = there or found
        found = found or there
    if found is None:
        if len(signal) < (_SHORTEST_S if rate is None else _FEWEST_PULSES / rate) * fs:
            raise ValueError(
                f"the recording is too short: {len(signal)} samples ({len(signal) / fs:.3g} s) "
                "are too few to find pulses and get through the canceller's warm-up"
            )
        return _unstimulated(signal, fs, "no stimulation pulses found in the signal")
    return _framed(signal, fs, found)


def _framed(signal: np.ndarray, fs: float, found: Stimulation) -> Framing:
    """Frames that the pulses of ``found`` start as triggers."""
    # A second stimulator's harmonics would be taken for hum.
    hum = None if found.rival else find_hum(signal, fs, found.train)
    settings, pulses = fit_frames(signal, fs, found, hum)
    settings = guarded(settings, signal, fs, found)
    settings = hum.removed(settings, fs) if hum else settings
    return Framing(settings, found.period, stimulation=found, trigger=pulses, hum=hum)


def _by_detector(
    framing: Framing, samples: NDArray[np.int16], missing: Mask | None, *, must: bool
) -> Framing:
    """Leave the pulses to the hardware's detector, if it finds them all or it ``must``."""
    found, settings = framing.stimulation, framing.settings
    if found is None or not MIN_PERIOD <= found.period <= MAX_LENGTH:
        return framing
    if not must and (found.pattern or settings.resume):
        return framing
    # The detector is kept off EMG that is far weaker than any pulse, and on any typical pulse.
    weakest = np.median(np.lib.stride_tricks.sliding_window_view(found.edges, 3), axis=1).min()
    settings = replace(
        settings,
        sync=Sync.AUTO,
        period=round(found.period),
        floor=int(np.clip(weakest / 24, 1, MAX_FLOOR)),
        lone=int(min(max(np.median(found.edges) / 3, 6 * found.background), NO_LONE)),
    )
    if not must:
        pulses, _ = detect(settings, samples, missing)
        if len(pulses) != len(found.pulses) or np.abs(pulses - found.pulses).max() > 1:
            return framing
    return replace(framing, settings=settings, trigger=None)


def _warn_of_losses(framing: Framing, fs: float) -> None:
    """Say why samples will not be valid, where the pulses are the cause."""
    found = framing.stimulation
    if found is None:
        return
    if found.rival:
        warnings.warn(
            f"a second stimulator runs at {found.rival:.4g} Hz beside the one at {found.rate:.4g} "
            "Hz, and nothing is valid while both do: drive them from one clock, at one rate",
            stacklevel=3,
        )
    elif len(found.strays) > max(len(found.pulses) // 20, 2):
        warnings.warn(
            f"{len(found.strays)} artefacts, the first at {found.strays[0] / fs:.2f} s, are not "
            "among the pulses, so they and their responses are not valid: if they are pulses, "
            "give a trigger that has them all",
            stacklevel=3,
        )
    intervals, length = np.diff(found.pulses), framing.settings.length
    intervals = intervals[intervals < PAUSE * length]
    unseen = np.clip(np.minimum(intervals, framing.settings.guard_after) - length, 0, None)
    if found.rates and not found.rival and unseen.sum() > intervals.sum() / 10:
        slower = fs / np.median(intervals[unseen > 1])
        warnings.warn(
            f"the stimulation rate varies: frames are cut for {found.rate:.3g} Hz, so the pulses "
            f"at about {slower:.3g} Hz lose the ends of their periods as not valid; if it changes "
            "in steps, cancel each part of the recording on its own",
            stacklevel=3,
        )


def _triggered(
    signal: np.ndarray, fs: float, rate: float | None, trigger: Times, seen: Stimulation | None
) -> Framing:
    if not len(trigger):
        return _unstimulated(signal, fs, "no stimulation pulses found in the trigger")
    if len(trigger) == 1:
        raise ValueError("the trigger has one pulse, too few for the canceller's warm-up")
    cycles = find_cycles(signal, fs, trigger)
    if cycles.period < MIN_PERIOD:
        raise ValueError(
            f"the trigger's pulses are {cycles.period:.3g} samples apart, and a period must have "
            f"at least {MIN_PERIOD}: are they times in seconds, where sample numbers are needed?"
        )
    own = fs / cycles.period
    if _disagrees(rate, own * (len(cycles.further) + 1)):
        _warn_of_rate(rate, own, used=own, source="trigger")
    if seen is None:
        return _framed(signal, fs, describe(signal, fs, cycles, trigger[:0]))

    if not cycles.further and not _disagrees(seen.rate, own):
        cycles = cycles._replace(further=_further_after(cycles.pulses, seen))
    others = np.union1d(seen.strays, seen.pulses) if seen.rival else trigger[:0]
    found = describe(signal, fs, cycles, others)
    framing = _framed(signal, fs, found)
    if seen.faint or found.rival:
        return framing
    known = np.sort(np.add.outer(cycles.pulses, (0, *cycles.further)), axis=None)
    lead = framing.settings.lead
    latest = np.searchsorted(known, seen.pulses + lead, "right") - 1
    late = seen.pulses + lead - known[latest]
    missed = int(np.sum((latest < 0) | (late >= framing.settings.blank)))
    if missed > len(seen.pulses) // 10:
        warnings.warn(
            f"the trigger's pulses miss {missed} of the {len(seen.pulses)} artefacts in the "
            "signal: check their units and their delay, or leave the trigger out",
            stacklevel=2,
        )
    return framing


def _further_after(trigger: Times, seen: Stimulation) -> tuple[float, ...]:
    """Where the other pulses of ``seen``'s cycles come, if ``trigger`` marks one of each."""
    offsets = np.array([0, *seen.further])
    for offset in offsets:
        if near(trigger - round(offset), seen.pulses, 2 + seen.period / 16).mean() > 0.9:
            return tuple(np.sort((offsets - offset) % seen.period)[1:].tolist())
    return ()


def _unstimulated(signal: np.ndarray, fs: float, reason: str) -> Framing:
    warnings.warn(f"{reason}: the EMG is passed on, with nothing cancelled", stacklevel=2)
    return idle_framing(signal, fs)


def idle_framing(signal: np.ndarray, fs: float) -> Framing:
    """The settings for a signal with no pulses, and NaN in its gaps."""
    hum = find_hum(signal, fs)
    idle = FramerSettings.for_rate(fs, fs / MIN_PERIOD, sync=Sync.TRIGGER)
    # With no response to get over, the offset may move more slowly and take less of the EMG.
    shift = min(idle.offset_shift + 1, MAX_OFFSET_SHIFT)
    settings = guarded_idle(replace(idle, lead=0, settle=1, offset_shift=shift), signal, fs)
    return Framing(hum.removed(settings, fs) if hum else settings, None, hum=hum)
