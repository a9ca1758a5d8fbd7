"""The framer's settings, from what is known of the pulses and from the build that will run them."""

import math
import warnings
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.framer import (
    MAX_FLOOR,
    MIN_PERIOD,
    NO_LONE,
    RESERVED,
    FramerParams,
    FramerSettings,
    Sync,
)

from .channels import detect
from .frames import assume_frames, blank_further, fit_frames, idle_frames, loop_frames
from .guarding import guard_edges, guard_live
from .hum import Hum, assume_hum, find_hum
from .stimulation import Stimulation
from .trains import Mask, Times

_LARGEST_BUILD = FramerParams(max_length=MAX_LENGTH, guard=True, hum=True)


class Use(Enum):
    """What the settings are for."""

    #: The very signal that was surveyed. The host knows every pulse in it and audits the result,
    #: so the hardware need not suspect what is steep or loud.
    WHOLE = "whole"
    #: Samples that a host passes on as they arrive. The hardware guards itself.
    STREAM = "stream"
    #: The same from a board's own converter, which nothing can delay but the board.
    LIVE = "live"
    #: The closed loop, which makes its own pulses and needs each result before the next.
    LOOP = "loop"


@dataclass(frozen=True)
class Framing:
    """``settings`` for the framer, and the ``period`` in samples: None if there are no pulses."""

    settings: FramerSettings
    period: float | None
    #: The pulses that the settings were chosen for, and the hum that they remove.
    stimulation: Stimulation | None = None
    hum: Hum | None = None
    #: The samples at which to trigger the framer, unless it finds the pulses itself.
    trigger: Times | None = None


def choose_framing(
    fs: float,
    found: Stimulation | None = None,
    signal: np.ndarray | None = None,
    *,
    rate: float | None = None,
    sync: Sync = Sync.TRIGGER,
    use: Use = Use.WHOLE,
    clipped: Mask | None = None,
    blank_ms: float | None = None,
    unblanked: bool = False,
    mains: float | None = None,
    keep_hum: bool = False,
    spare: int = 0,
    build: FramerParams | None = None,
) -> Framing:
    """The settings for the pulses ``found`` in ``signal``, or else for a ``rate``, or for none.

    Args:
        fs: The sampling rate in Hz.
        found: The pulses, if they have been seen.
        signal: The converter's samples, with NaN in gaps, if they have been seen.
        rate: Pulses a second: for fixed frames, or if none have been seen.
        sync: With ``AUTO``, the build's detector finds the pulses if it can.
        use: What the settings are for.
        clipped: Where ``signal`` is at the amplifier's rails, or recovering from them.
        blank_ms: How much of each frame to blank, if not as much as the artefact needs.
        unblanked: The method learns the artefact too, so only clipping is blanked.
        mains: The frequency of the hum to remove from a signal that has not been seen.
        keep_hum: Leave in the hum that ``signal`` has.
        spare: For the loop, the samples between a frame's end and the next pulse.
        build: The framer that will run the settings. A warning tells of what it lacks.
    """
    build = build or _LARGEST_BUILD
    if rate is not None:
        check_period(fs, rate)
    if blank_ms is not None and not 0 <= blank_ms < math.inf:
        raise ValueError(f"the blanking must be 0 ms or more, not {blank_ms!r}")
    hum = None if mains is None else assume_hum(fs, mains)
    period, trigger = found.period if found else rate and fs / rate, None

    if sync is Sync.FIXED:
        if period is None:
            raise ValueError("no stimulation pulses found: fixed frames need the stimulation rate")
        length = _countable(fs, fs / rate if rate else period)
        settings = FramerSettings.for_rate(fs, fs / length, sync=sync)
        period = settings.length
    elif use is Use.LOOP:
        assert period
        settings = loop_frames(fs, period, spare, build.max_length)
    else:
        # A second stimulator's harmonics would be taken for hum.
        if signal is not None and not (found and found.rival):
            hum = find_hum(signal, fs, found.train if found else None)
        if found and signal is not None:
            frames = signal, fs, found, hum, clipped
            settings, trigger = fit_frames(*frames, longest=build.max_length, unblanked=unblanked)
        elif period:
            settings = assume_frames(fs, period, build.max_length)
        else:
            settings = idle_frames(fs)
        if period:
            _warn_of_limit(settings, fs, period, build.max_length)
            whole = use is Use.WHOLE
            settings = (
                guard_edges(settings, fs, found) if whole else guard_live(settings, fs, found)
            )
    hum = None if keep_hum else hum
    settings = hum.removed(settings, fs) if hum else settings

    if period and sync is Sync.AUTO and build.detector and not unblanked:
        detecting = _detecting(settings, fs, period, found, signal, use, build)
        settings, trigger = (detecting, None) if detecting else (settings, trigger)
    if use is Use.LOOP or (use is Use.LIVE and not build.detector):  # There is no delay line.
        settings = replace(settings, lead=0, blank=settings.blank - settings.lead)
    if use in (Use.LIVE, Use.LOOP):
        settings = replace(settings, rail=-RESERVED)
    if period and blank_ms is not None:
        settings = _blanked(settings, fs, blank_ms, found)
    return Framing(build.within(settings), period, found, hum, trigger)


def check_period(fs: float, rate: float) -> None:
    """Raise ValueError unless the framer can follow ``rate`` pulses a second."""
    if not isinstance(rate, float | int | np.number | np.ndarray) or not 0 < rate < math.inf:
        raise ValueError(f"the stimulation rate must be a positive number of Hz, not {rate!r}")
    if fs / rate < MIN_PERIOD:
        raise ValueError(
            f"a stimulation rate of {rate:g} Hz is impossible at {fs:g} samples a second: a period "
            f"must have at least {MIN_PERIOD} samples, not {fs / rate:.4g}"
        )


def _countable(fs: float, period: float) -> int:
    """``period`` in whole samples, if the hardware can count it out with no trigger."""
    if period > MAX_LENGTH:
        raise ValueError(
            f"a stimulation rate of {fs / period:g} Hz is impossible at {fs:g} samples a second "
            f"without a trigger: a period may have {MAX_LENGTH} samples, not {period:.4g}"
        )
    return max(round(period), MIN_PERIOD)


def _detecting(
    settings: FramerSettings,
    fs: float,
    period: float,
    found: Stimulation | None,
    signal: np.ndarray | None,
    use: Use,
    build: FramerParams,
) -> FramerSettings | None:
    """``settings`` that leave the pulses to the detector. None if triggers would do better."""
    plain = found and not found.pattern and not settings.resume
    if use is Use.WHOLE and not (plain and MIN_PERIOD <= period <= build.max_length):
        return None
    settings = replace(settings, sync=Sync.AUTO, period=_countable(fs, period))
    if found is None or signal is None:
        return settings
    # The detector is kept off EMG that is far weaker than any pulse, and on any typical pulse.
    runs = np.lib.stride_tricks.sliding_window_view(found.edges, min(3, len(found.edges)))
    settings = replace(
        settings,
        floor=int(np.clip(np.median(runs, axis=1).min() / 24, 1, MAX_FLOOR)),
        lone=int(min(max(np.median(found.edges) / 3, 6 * found.background), NO_LONE)),
    )
    if use is not Use.WHOLE:
        return settings
    pulses, _ = detect(settings, np.nan_to_num(signal).astype(np.int16), np.isnan(signal))
    agrees = len(pulses) == len(found.pulses) and np.abs(pulses - found.pulses).max() <= 1
    return settings if agrees else None


def _blanked(
    settings: FramerSettings, fs: float, blank_ms: float, found: Stimulation | None
) -> FramerSettings:
    blank = round(blank_ms * fs / 1000)
    if blank >= settings.length:
        raise ValueError(
            f"blanking {blank_ms:g} ms leaves nothing of a frame of "
            f"{1000 * settings.length / fs:.3g} ms"
        )
    lead = min(settings.lead, blank // 3) if blank else settings.lead
    settings = replace(settings, blank=blank, lead=lead)
    return blank_further(settings, found.further) if found and settings.blank_2 else settings


def _warn_of_limit(settings: FramerSettings, fs: float, period: float, longest: int) -> None:
    needed = min(period, settings.guard_after)
    if settings.length == longest and needed > longest + 1:
        warnings.warn(
            f"a frame holds at most {longest} samples, or {1000 * longest / fs:.3g} ms, so the "
            f"last {1000 * (needed - longest) / fs:.3g} ms of each response are not valid: "
            f"resample the signal to {fs * longest / needed:.0f} Hz or less",
            stacklevel=3,
        )
