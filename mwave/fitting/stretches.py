"""A recording's frames, as the chain will cut them, with a fit for each stretch of them."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mwave.golden import framer
from mwave.golden.canceller import Fit
from mwave.golden.chain import frame_bounds
from mwave.spec.framer import FramerSettings

from .frames import fit_frames

#: The frames of a fit: over half a minute at 30 pulses a second. Fewer would follow fatigue more
#: closely, but might hold no effort to learn the EMG's spectrum from. The last stretch has from a
#: half to one and a half times as many, unless it is the only one.
STRETCH_FRAMES = 1024
_CHUNK = 1 << 15


class Stretch(NamedTuple):
    """Frames with one ``fit``. Times are sample numbers."""

    fit: Fit
    start: int
    stop: int
    #: The chain needs this fit until it has taken so many samples.
    until: int
    #: The start and stop of each frame that the fit may not have cleaned.
    suspects: list[tuple[int, int]]
    doubt: str  #: Why the fit is not to be trusted, if it is not.


def fit_stretches(settings: FramerSettings, order: int, *columns: np.ndarray) -> Iterator[Stretch]:
    """``columns`` are the chain's samples, triggers and gaps. There is at least one stretch."""
    frames, ahead = _frames(settings, *columns), STRETCH_FRAMES * 3 // 2
    waiting: list[_Frame] = []
    while True:
        waiting += islice(frames, ahead - len(waiting))
        if len(waiting) < ahead:
            yield _fit(waiting, settings, order)._replace(until=len(columns[0]))
            return
        yield _fit(waiting[:STRETCH_FRAMES], settings, order)
        del waiting[:STRETCH_FRAMES]


class _Frame(NamedTuple):
    start: int
    stop: int
    values: np.ndarray
    blank: np.ndarray
    spoilt: bool


def _frames(settings: FramerSettings, *columns: np.ndarray) -> Iterator[_Frame]:
    model, framed, time = framer.Model(settings, hold=True), np.zeros(0, framer.FRAMED), 0
    for at in range(0, len(columns[0]), _CHUNK):
        framed = np.concatenate([framed, model.run(*(each[at : at + _CHUNK] for each in columns))])
        starts, stops = frame_bounds(framed)
        values, blank, spoilt = framed["value"], framed["blank"], framed["spoilt"]
        for start, stop in zip(starts, stops, strict=False):  # The last may still be open.
            part = slice(start, stop)
            copies = values[part].copy(), blank[part].copy()
            yield _Frame(time + start, time + stop, *copies, bool(spoilt[part].any()))
        done = starts[-1] if len(starts) > len(stops) else len(framed)
        framed, time = framed[done:], time + done


def _fit(frames: list[_Frame], settings: FramerSettings, order: int) -> Stretch:
    sound = [frame for frame in frames if not frame.spoilt]
    values = np.zeros((len(sound), settings.canceller_length))
    present = np.zeros(values.shape, bool)
    for number, frame in enumerate(sound):
        values[number, : len(frame.values)] = frame.values
        present[number, : len(frame.values)] = ~frame.blank
    starts = np.array([frame.start for frame in sound], float)
    first = np.diff(starts, prepend=-np.inf) > 1.5 * settings.length

    fit, suspect, doubt = fit_frames(values, present, first, order)
    suspects = [(sound[number].start, sound[number].stop) for number in np.flatnonzero(suspect)]
    start, stop = (frames[0].start, frames[-1].stop) if frames else (0, 0)
    return Stretch(fit, start, stop, stop + settings.delay, suspects, doubt if frames else "")
