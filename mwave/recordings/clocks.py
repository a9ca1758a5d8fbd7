"""Lost samples in streams that a computer has stamped: by a counter that wraps, or by its clock."""

import numpy as np
from numpy.typing import NDArray

#: A link that stalls catches up within this many seconds. One that loses samples never does.
_CATCH_UP_S = 2.0


def whole_counts(counts: NDArray, name: str) -> NDArray[np.int64]:
    """A counter's values. Raises ValueError if a row has none."""
    present = np.isfinite(np.ma.filled(np.ma.asarray(counts, np.float64), np.nan))
    if not present.all():
        raise ValueError(f"row {np.argmin(present) + 1} of the data has no {name}")
    return np.asarray(counts).astype(np.int64)


def unwrapped(counts: NDArray, name: str) -> NDArray[np.float64]:
    """A counter of a few bits as one that never wraps."""
    whole = whole_counts(counts, name)
    modulus = 1 << int(whole.max()).bit_length()
    return np.cumsum((np.diff(whole, prepend=whole[0] - 1) - 1) % modulus + 1.0)


def jitter(times: NDArray[np.float64], rate: float) -> float:
    """How far the stamps of a typical quarter of a second stray from even steps, in seconds."""
    size = min(len(times), max(8, round(rate / 4)))
    lag = times - np.arange(len(times)) / rate
    return float(np.median(np.ptp(lag[: len(lag) // size * size].reshape(-1, size), axis=1)))


def delays(lag: NDArray[np.float64], rate: float, least: float) -> list[tuple[int, float]]:
    """The rows from which the stamps stay over ``least`` seconds later, and by how much.

    ``lag`` is each stamp less the time that the sample's number gives. Samples arrive late but
    never early, so its lower edge is steady, however the stamps wander, until some are lost.
    """
    span, found = max(2, round(_CATCH_UP_S * rate)), [(0, 0.0)]
    for row in (np.flatnonzero(np.diff(lag) > least) + 1).tolist():
        rise = lag[row : row + span].min() - lag[max(found[-1][0], row - span // 4) : row].min()
        if rise > least:
            found.append((row, float(rise)))
    return found[1:]


def setbacks(lag: NDArray[np.float64], rate: float, least: float) -> list[tuple[int, float]]:
    """The rows from which the stamps stay over ``least`` seconds earlier, and by how much."""
    return [(len(lag) - row, seconds) for row, seconds in delays(lag[::-1], rate, least)][::-1]
