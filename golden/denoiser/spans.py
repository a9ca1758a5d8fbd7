"""From an envelope to spans of contraction."""

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]

#: In 20 s of noise, white or not, at 1 to 8 kHz, no span outlasted a factor of 1.4.
_MARGIN = 1.6
_REST_SECONDS = 0.1
_REST_SHARE = 0.05


def tidy(active: Bools, *, gap: int, shortest: int) -> Bools:
    """Bridge pauses of up to ``gap`` samples, then drop spans of up to ``shortest``.

    It is causal, and so ``gap + shortest`` samples late.
    """
    tidied = np.zeros_like(active)
    for start, end in tidy_spans(active, gap=gap, shortest=shortest) + gap + shortest:
        tidied[start:end] = True
    return tidied


def tidy_spans(active: Bools, *, gap: int, shortest: int) -> NDArray[np.int64]:
    """The spans that :func:`tidy` leaves, in their own time."""
    spans = find_spans(active)
    apart = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > gap)
    starts = np.append(spans[:1, 0], spans[apart + 1, 0])
    ends = np.append(spans[apart, 1], spans[-1:, 1])
    return np.column_stack([starts, ends])[ends - starts > shortest]


def find_spans(active: Bools) -> NDArray[np.int64]:
    """A row for each run of True: its first sample, and the one after its last."""
    return np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2)


def choose_level(envelope: NDArray[np.float64], fs: float) -> float:
    """A level above the envelope's peaks at rest, if a twentieth of the time is spent at rest.

    Give the envelope without shrinkage. With it, rest is near-silence broken by stray bumps, and
    says little about how high those get.
    """
    size = min(max(round(_REST_SECONDS * fs), 1), len(envelope))
    peaks = envelope[: len(envelope) // size * size].reshape(-1, size).max(axis=1)
    return _MARGIN * float(np.quantile(peaks, _REST_SHARE))
