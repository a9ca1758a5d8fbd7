"""A recording's frames, as the chain will cut them, with a fit for each stretch of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mwave.golden import framer
from mwave.golden.canceller import Fit
from mwave.golden.chain import frame_bounds
from mwave.spec.framer import FramerSettings

from .frames import fit_frames

#: The frames of a fit: over half a minute at 30 pulses a second. Fewer would follow fatigue more
#: closely, but might hold no effort to learn the EMG's spectrum from. The last stretch has up to
#: half as many again.
STRETCH_FRAMES = 1024
#: No more samples than this are framed ahead of the chain, however few frames they hold.
AHEAD_SAMPLES = 1 << 22
_CHUNK = 1 << 15


class Stretch(NamedTuple):
    """Frames with one ``fit``, from the first's ``start`` to the last's ``stop``, in samples."""

    fit: Fit
    start: int
    stop: int
    #: The chain needs this fit until it has taken so many samples...
    until: int
    #: ...and its framer gives these records meanwhile.
    framed: np.ndarray
    #: The start and stop of each frame that the fit may not have cleaned.
    suspects: list[tuple[int, int]]
    doubt: str  #: Why the fit is not to be trusted, if it is not.


def fit_stretches(settings: FramerSettings, order: int, *columns: np.ndarray) -> Iterator[Stretch]:
    """``columns`` are the chain's samples, triggers and gaps. There is at least one stretch."""
    model, waiting = framer.Model(settings, hold=True), [np.zeros(0, framer.FRAMED)]
    time = samples = frames = 0
    for at in range(0, len(columns[0]), _CHUNK):
        waiting.append(model.run(*(each[at : at + _CHUNK] for each in columns)))
        samples, frames = samples + len(waiting[-1]), frames + int(waiting[-1]["last"].sum())
        while frames > 1.5 * STRETCH_FRAMES or samples > AHEAD_SAMPLES:
            framed = np.concatenate(waiting)
            framed, rest = np.split(framed, [_end_of_stretch(framed)])
            yield _fit(framed, time, settings, order)
            waiting, time = [rest], time + len(framed)
            samples, frames = len(rest), int(rest["last"].sum())
    yield _fit(np.concatenate(waiting), time, settings, order)._replace(until=len(columns[0]))


def _end_of_stretch(framed: np.ndarray) -> int:
    """Where to part these records, so that neither side is left with a handful of frames."""
    (starts, stops), quarter = frame_bounds(framed), len(framed) // 4
    if len(stops) > 1.5 * STRETCH_FRAMES:
        return stops[STRETCH_FRAMES - 1]
    if not stops or starts[0] > quarter:
        return min(starts, default=len(framed))
    return stops[-1] if stops[-1] < 3 * quarter else stops[len(stops) // 2]


def _fit(framed: np.ndarray, time: int, settings: FramerSettings, order: int) -> Stretch:
    """The stretch of these records, of which the first is sample ``time``."""
    bounds = np.array([*zip(*frame_bounds(framed), strict=False)], int).reshape(-1, 2)
    spoilt = np.searchsorted(np.flatnonzero(framed["spoilt"]), bounds)
    starts, stops = bounds[spoilt[:, 0] == spoilt[:, 1]].T
    places = starts[:, None] + np.arange(settings.canceller_length)
    present = (places < stops[:, None]) & ~framed["blank"].take(places, mode="clip")
    values = np.where(present, framed["value"].take(places, mode="clip"), 0.0)
    first = np.diff(starts, prepend=-np.inf) > 1.5 * settings.length

    fit, suspect, doubt = fit_frames(values, present, first, order)
    start, stop = (bounds[0, 0], bounds[-1, 1]) if len(bounds) else (0, 0)
    return Stretch(
        fit=fit,
        start=time + int(start),
        stop=time + int(stop),
        until=time + len(framed) + settings.delay,
        framed=framed,
        suspects=[(time + int(starts[n]), time + int(stops[n])) for n in np.flatnonzero(suspect)],
        doubt=doubt if len(bounds) else "",
    )
