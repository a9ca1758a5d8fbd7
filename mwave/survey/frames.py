"""How long the frames are, and what is blanked in them, for a recording's pulses."""

import math
from dataclasses import replace

import numpy as np

from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.framer import MAX_OFFSET_SHIFT, MIN_PERIOD, PAUSE, FramerSettings, Sync

from .cycles import MOST_PULSES
from .hum import Hum
from .stimulation import Stimulation
from .trains import Mask, Times, around, samples_in, some

#: Blanking is this long for a brief artefact. An amplifier recovers this long after a longer one.
_BRIEF_BLANK_S, RECOVERY_S = 0.006, 0.002
#: A place is blanked in every frame if it clips in this share of them, which would else be lost.
_OFTEN_CLIPPED = 0.02
#: Several pulses share no more than this much of a frame for their blanking.
_MOST_BLANKED = 0.4
#: A response is taken to last at least, and at most, this long.
RESPONSE_S, _LONGEST_RESPONSE_S = 0.06, 0.3
#: Pulses further apart than this come singly, and a frame then covers at least this of a period.
_SINGLY_S, _SINGLE_FRAME_S = 0.125, 0.1
_STEP_S = 0.01
#: Bursts that come this often are each much like the last, so the canceller need not warm up again.
_BRIEF_PAUSE_S = 2.0


def fit_frames(
    signal: np.ndarray,
    fs: float,
    found: Stimulation,
    hum: Hum | None,
    clipped: Mask | None,
    *,
    longest: int,
    unblanked: bool,
) -> tuple[FramerSettings, Times]:
    """Settings for frames of at most ``longest`` samples that triggers start, and those triggers.

    The settings' ``guard_after`` is the length of a response. ``unblanked`` frames are for a
    method that learns the artefact too, and does not mind a frame that is cut short.
    """
    pulses, period, further = found.pulses, found.period, found.further
    if period < MIN_PERIOD:  # Too short for a frame, which takes several pulses instead.
        count = min(math.ceil(2 * MIN_PERIOD / period), MOST_PULSES)
        further = tuple(period * n for n in range(1, count))
        pulses, period = pulses[_place_in_burst(pulses, period) % count == 0], period * count
    last = round(further[-1]) if further else 0
    lasts = last + _response(signal, fs, pulses + last, 1 / hum.frequency if hum else _STEP_S)
    slowest = fs / found.rates[0] if found.rates else period
    settings = _sized(fs, math.ceil(slowest - 0.02) if unblanked else period, lasts, longest)
    pauses = np.diff(pulses)[np.diff(pulses) > PAUSE * period]
    if len(pauses) >= 2 and np.percentile(pauses, 90) < _BRIEF_PAUSE_S * fs:
        settings = replace(settings, resume=True)
    if found.rates:
        settings = _resuming(settings, lasts)
    if (unblanked or settings.resume) and _keeps_baseline(signal, pulses, settings):
        settings = replace(settings, resume=True, settle=1)
    if unblanked:  # Such a method has no warm-up for a pause to spare it.
        settings = replace(settings, blank=0, resume=settings.keeps_offset)

    room = min(int(np.diff([0, *further]).min()) if further else longest, settings.length // 2)
    inside = some(pulses[(pulses > 0) & (pulses + room < len(signal))])
    if len(inside) and room - settings.lead >= 2:
        settings = settings if unblanked else _suited(settings, signal, fs, inside, room)
        if clipped is not None:
            settings = _unclipped(settings, clipped, inside, room)
    if further and settings.blank:
        most = max(int(_MOST_BLANKED * settings.length / (len(further) + 1)), 2)
        blank = min(settings.blank, most)
        settings = replace(settings, blank=blank, lead=min(settings.lead, blank // 4))
    return blank_further(settings, further) if further else settings, pulses


def assume_frames(fs: float, period: float, longest: int) -> FramerSettings:
    """As :func:`fit_frames`, for a signal that has not been seen."""
    return _sized(fs, period, samples_in(RESPONSE_S, fs), longest)


def loop_frames(fs: float, period: float, spare: int, longest: int) -> FramerSettings:
    """Frames that end at least ``spare`` samples before the next pulse."""
    usual = FramerSettings.for_rate(fs, fs / min(period, MAX_LENGTH), sync=Sync.TRIGGER)
    length = min(math.floor(period) - spare, longest)
    return replace(
        usual,
        length=length,
        blank=min(usual.blank, length - 1),
        settle=min(usual.settle, 2 * length),
    )


def idle_frames(fs: float) -> FramerSettings:
    """The settings for a signal with no pulses."""
    idle = FramerSettings.for_rate(fs, fs / MIN_PERIOD, sync=Sync.TRIGGER)
    # With no response to get over, the offset may move more slowly and take less of the EMG.
    shift = min(idle.offset_shift + 1, MAX_OFFSET_SHIFT)
    return replace(idle, lead=0, settle=1, offset_shift=shift)


def blank_further(settings: FramerSettings, further: tuple[float, ...]) -> FramerSettings:
    """Blank the ``further`` pulses as the first is, wherever they lie between samples."""
    second, third, fourth = (*(min(int(x), MAX_LENGTH - 1) for x in further), 0, 0)[:3]
    more = settings.blank and settings.blank + 1
    return replace(settings, blank_2=second, blank_3=third, blank_4=fourth, blank_more=more)


def _sized(fs: float, period: float, lasts: int, longest: int) -> FramerSettings:
    """A frame is the period, or else the response if a long quiet follows that."""
    length = max(lasts, _SINGLE_FRAME_S * fs)
    if period <= min(max(_SINGLY_S * fs, 1.25 * length), longest):
        settings = FramerSettings.for_rate(fs, fs / period, sync=Sync.TRIGGER)
    else:
        settings = FramerSettings.for_rate(fs, fs / min(length, longest), sync=Sync.TRIGGER)
        settings = _resuming(settings, lasts)
    return replace(settings, guard_after=min(lasts + settings.lead, 2**15 - 1))


def _resuming(settings: FramerSettings, lasts: int) -> FramerSettings:
    """For pulses that keep no beat: a long interval is no pause, and holds no missed pulse."""
    settle = np.clip(lasts + settings.lead - settings.length, 1, 2 * settings.length)
    return replace(settings, resume=True, settle=int(settle))


def _keeps_baseline(signal: np.ndarray, pulses: Times, settings: FramerSettings) -> bool:
    """Whether the offset at a burst's end is truer than a fresh one from a single sample."""
    length, lasts = settings.length, max(settings.guard_after, settings.length)
    ends = some(pulses[np.diff(pulses, append=len(signal)) > 2 * lasts]) - settings.lead
    before = around(signal, ends, length - length // 4, length)
    after = around(signal, ends, lasts, 2 * lasts)
    moved, spread = np.abs(before.mean(axis=1) - after.mean(axis=1)), after.std(axis=1)
    known = np.isfinite(moved)
    return not known.any() or bool(np.median(moved[known]) <= 2 * spread[known].max())


def _place_in_burst(pulses: Times, period: float) -> Times:
    number = np.arange(len(pulses))
    firsts = np.diff(pulses, prepend=-np.inf) > 1.5 * period
    return number - np.maximum.accumulate(number * firsts)


def _response(signal: np.ndarray, fs: float, pulses: Times, seconds: float) -> int:
    """How many samples it takes the signal to settle after a pulse that no other follows soon.

    It is judged in steps of so many ``seconds``, over which any hum should average out.
    """
    width, least = samples_in(seconds, fs), samples_in(RESPONSE_S, fs)
    room = np.diff(pulses, append=len(signal))
    alone = some(np.flatnonzero(room > least + 4 * width))
    if not len(alone):
        return least
    bins = round(_LONGEST_RESPONSE_S / seconds) + 3
    rows = around(signal, pulses[alone], 0, bins * width)
    rows[np.arange(bins * width) >= room[alone, None] - width // 2] = np.nan
    size = np.median(np.ptp(np.nan_to_num(rows[:, :least] - rows[:, :1]), axis=1))
    binned = rows.reshape(len(rows), bins, width)
    means, spread = binned.mean(axis=2), np.nan_to_num(np.diff(binned, axis=2).std(axis=2))
    # A slow tail drifts further in three steps than EMG of that steepness could.
    drifts = np.abs(means[:, 3:] - means[:, :-3]) > np.maximum(size / 50, 5 * spread[:, :-3])
    # Once it has been still for three steps, what drifts later is slow EMG.
    lasting = np.r_[0, np.flatnonzero(drifts.mean(axis=0) > 0.25)]
    ended = (np.diff(lasting, append=np.inf) > 3) & (np.append(lasting[1:], np.inf) * width > least)
    return max((int(lasting[ended][0]) + 2) * width, least)


def _suited(
    settings: FramerSettings, signal: np.ndarray, fs: float, pulses: Times, room: int
) -> FramerSettings:
    """Blank less of an artefact that is over early in the first ``room`` samples of its frame."""
    lead, lag = settings.lead, samples_in(0.0005, fs)
    rows = around(signal, pulses, -lead - 2 * lag, room - lead)
    # An artefact bends the signal more sharply than an M-wave, which the canceller can follow.
    bends = np.nan_to_num(rows[:, 2 * lag :] - 2 * rows[:, lag:-lag] + rows[:, : -2 * lag])
    bends = np.percentile(np.abs(bends), 75, axis=0)
    bends -= bends.min()
    slopes = np.median(np.abs(np.nan_to_num(np.diff(rows[:, 2 * lag - 1 :]))), axis=0)
    lasts = min(_until(slopes > slopes.max() / 8, fs), _until(bends > bends.max() / 4, fs))
    end = min(max(lasts, round(_BRIEF_BLANK_S * fs)), settings.blank)
    # Pulses that another channel gave may come early for this one's artefact.
    spare = min(max(int(np.argmax(bends > bends.max() / 8)) - lead, 0), lead, end - 1)
    return replace(settings, blank=end - spare, lead=lead - spare)


def _unclipped(settings: FramerSettings, clipped: Mask, pulses: Times, room: int) -> FramerSettings:
    """Blank for as long as the artefact holds the amplifier at a rail, and it recovers."""
    often = around(clipped, pulses, -settings.lead, room - settings.lead).mean(axis=0)
    # EMG clips as often just before a pulse as after it.
    usual = around(clipped, pulses, -settings.lead - room // 2, -settings.lead).mean()
    if not (railed := often > _OFTEN_CLIPPED + 2 * usual).any():
        return settings
    end = min(int(np.flatnonzero(railed)[-1]) + 1, settings.length // 2)
    return replace(settings, blank=max(settings.blank, end))


def _until(mask: Mask, fs: float) -> int:
    return int(np.flatnonzero(mask).max(initial=0)) + 1 + round(RECOVERY_S * fs)
