"""Keeping pulses that start no frame, and the edges of bursts, from passing as EMG.

The hardware's guard can only go by steepness, which loud EMG has too. So it is used where the
signal is still to come. In a whole recording the host knows the stray pulses, and makes them gaps.
"""

from dataclasses import replace

import numpy as np

from mwave.spec.framer import NO_LONE, FramerSettings

from .frames import RESPONSE_S
from .stimulation import Stimulation
from .trains import Mask, Times, near, samples_in, steps_around

#: A stray pulse's slope is at least this share of a typical pulse's, or with no pulse to go by,
#: this many steps a sample at 2 kHz. It is also 2 to the power _CREST times the running median.
_PULSE_SIZED, _LEAST_SLOPE, _CREST = 1 / 4, 128, 5
#: A live result may top the recent ones by this many eighths of an octave.
_SURGE = 10
#: An artefact's foot, and the most of the run-up to a burst that may hold its first artefact.
FOOT_S, _RUN_UP_S = 0.003, 0.015
#: A second stimulator's pulses can drift through the first one's artefacts unseen for this long.
_HIDDEN_S = 4.0
#: A stimulus has stepped up if two artefacts are this many times as steep as so many before them.
_STEEPER, _EARLIER = 2, 8


def guard_edges(settings: FramerSettings, fs: float, found: Stimulation | None) -> FramerSettings:
    """``settings`` under which the run-up to a burst is not valid."""
    in_bursts = found and not found.rates and not settings.keeps_offset
    before = samples_in(_RUN_UP_S if in_bursts else FOOT_S, fs)
    return replace(settings, guard_before=min(before, settings.length // 2))


def guard_live(settings: FramerSettings, fs: float, found: Stimulation | None) -> FramerSettings:
    """``settings`` with a guard that goes by the running median slope, and a surge limiter."""
    least = _PULSE_SIZED * np.median(found.edges) if found else _LEAST_SLOPE * min(2000 / fs, 1)
    return replace(
        guard_edges(settings, fs, None),
        guard=int(np.clip(least, 1, NO_LONE)),
        guard_crest=_CREST,
        surge=_SURGE,
    )


def stray_spans(found: Stimulation, count: int, fs: float) -> Mask:
    """Which of ``count`` samples the stray pulses and their responses reach."""
    strays, before, lasts = found.strays, samples_in(FOOT_S, fs), samples_in(RESPONSE_S, fs)
    if found.rival:
        # Each of its pulses slips this many seconds a second against the first stimulator's.
        slip = abs(found.rival / found.rate - 1)
        hidden = samples_in(min(_RUN_UP_S / max(slip, 1e-9), _HIDDEN_S), fs)
        before, lasts = before + hidden, lasts + hidden
    # Away from the frames, the framer itself waits out a response after each gap.
    lengths = np.where(near(strays, found.pulses, found.period + lasts), lasts, lasts // 2)
    return spans(strays - before, strays + lengths, count)


def steps_up(signal: np.ndarray, fs: float, pulses: Times, length: int) -> Times:
    """The pulses from which the artefact is suddenly far steeper, and not just the EMG."""
    reach = min(samples_in(FOOT_S, fs), length // 4)
    edges = np.abs(steps_around(signal, pulses, -reach, reach + 1)).max(axis=1)
    runs = np.lib.stride_tricks.sliding_window_view(
        np.pad(edges, (_EARLIER, 1), "edge"), _EARLIER + 2
    )
    steeper = runs[:, _EARLIER:].min(axis=1) > _STEEPER * runs[:, :_EARLIER].max(axis=1)
    late = np.abs(steps_around(signal, pulses[steeper], length // 2, length - reach))
    return pulses[steeper][edges[steeper] > _STEEPER * late.max(axis=1, initial=0)]


def spans(starts: Times, stops: Times, count: int) -> Mask:
    """Which of ``count`` samples lie from any of the ``starts`` to before its stop."""
    depth = np.zeros(count + 1, np.int16)
    np.add.at(depth, np.clip(starts, 0, count), 1)
    np.subtract.at(depth, np.clip(stops, 0, count), 1)
    return np.cumsum(depth[:-1], dtype=np.int16) > 0
