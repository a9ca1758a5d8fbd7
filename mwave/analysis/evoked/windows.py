"""Where the M-wave and a later reflex lie in the mean sweep."""

from itertools import pairwise

import numpy as np

from .artefact import LONGEST_SPIKE_MS
from .sweeps import Floats

Window = tuple[float, float]

#: A response tops its noise so many times, and is at least this share of the largest.
_ABOVE_NOISE, _SMALLEST_SHARE = 5.0, 0.04
#: Two responses are apart if the envelope between them falls to this share of the smaller.
_VALLEY = 0.5
#: A reflex goes to the spinal cord and back, so it peaks at least so many times as late.
_REFLEX_LATER = 1.8
#: Its smaller phase is at least this share of its envelope. What a tail leaves has only one.
_OTHER_PHASE = 0.25
#: A wave that comes as early as a spike, and is under this share of a later one, is its ringing.
_RINGING = 0.3
#: No M-wave starts later, even in the foot after a pulse at the knee.
_LATEST_M_MS = 20.0
#: A window holds all that tops this share of its peak, and a margin of this share of its length.
_EDGE, _MARGIN = 0.04, 0.1
#: Below this share of its peak, a response is fading.
_FADED = 0.2


def find_windows(ms: Floats, trace: Floats, noise: float, soonest_ms: float) -> dict[str, Window]:
    """The windows ``M`` and ``H``, of those that ``trace`` has. Its times ``ms`` are even.

    Some sweeps end at ``soonest_ms``, so a window does too, if little of its response lies later.
    """
    envelope = _envelope(trace)
    least = max(_ABOVE_NOISE * noise, _SMALLEST_SHARE * envelope.max())
    inner = envelope[1:-1]
    tops = 1 + np.flatnonzero((inner > envelope[:-2]) & (inner >= envelope[2:]) & (inner > least))
    if not len(tops) or abs(trace).max() < least:
        return {}
    largest, *others = sorted(tops.tolist(), key=lambda top: -envelope[top])
    pairs = (sorted((largest, top)) for top in others)
    peaks = next((pair for pair in pairs if _are_two(ms, trace, envelope, *pair)), [largest])
    valleys = [first + int(envelope[first:last].argmin()) for first, last in pairwise(peaks)]
    windows = []
    for first, last in zip([0, *valleys], [*valleys, len(ms) - 1], strict=True):
        part = abs(trace[first : last + 1])
        edge = min(max(_EDGE * part.max(), 4 * noise), part.max() / 2)
        start, end = ms[first + np.flatnonzero(part >= edge)[[0, -1]]]
        margin = _MARGIN * (end - start)
        start, end = max(start - margin, ms[first]), min(end + margin, ms[last])
        if part.max(where=ms[first : last + 1] > soonest_ms, initial=0) < _FADED * part.max():
            end = min(end, soonest_ms)
        windows.append((float(np.ceil(start * 10) / 10), float(np.floor(end * 10) / 10)))
    names = "H" if len(windows) == 1 and windows[0][0] > _LATEST_M_MS else "MH"
    return {name: each for name, each in zip(names, windows, strict=False) if each[0] < each[1]}


def _are_two(ms: Floats, trace: Floats, envelope: Floats, first: int, second: int) -> bool:
    """Whether these peaks are an M-wave and a reflex, which swings both ways and dies away."""
    valley = first + envelope[first:second].argmin()
    parted = envelope[valley] < _VALLEY * envelope[[first, second]].min()
    ends = envelope[second:].min() < _VALLEY * envelope[second]
    around = trace[valley : 3 * second - 2 * valley] - trace[valley]
    swings = min(around.max(), -around.min()) > _OTHER_PHASE * envelope[second]
    ringing = ms[first] < LONGEST_SPIKE_MS and envelope[first] < _RINGING * envelope[second]
    later = ms[second] > _REFLEX_LATER * ms[first]
    return bool(parted and ends and swings and later and not ringing)


def _envelope(trace: Floats) -> Floats:
    """The size of the analytic signal, which does not dip where a wave crosses the baseline."""
    mirrored = np.r_[trace, trace[::-1]]  # So that its ends are no steps.
    spectrum = np.fft.rfft(mirrored)
    spectrum[1:] *= 2
    return np.abs(np.fft.ifft(spectrum, len(mirrored))[: len(trace)])
