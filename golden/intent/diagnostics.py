"""The paper's two checks of its signal model: Akaike's criterion and the run test.

They are worked out on each window of each channel. Akaike's criterion says how many coefficients,
from 1 to 12, would describe the signal best. The run test (20 segments, 5% level) says whether the
signal's statistics hold still through a window.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import qr

HIGHEST_ORDER = 12
SEGMENTS = 20
#: Ten values above the median and ten below, in random order, make fewer runs than these
#: 1.9% of the time, and more as often: the two-sided test at the 5% level.
STATIONARY_RUNS = range(7, 16)


def akaike(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Akaike's criterion for orders 1, 2, ..., as the mean over ``windows``, one to a row.

    Each window gets its own least-squares fit, and every order predicts the same samples.
    """
    highest = min(HIGHEST_ORDER, windows.shape[1] // 8)
    centred = windows - windows.mean(axis=1, keepdims=True)
    lagged = sliding_window_view(centred, highest + 1, axis=1)
    # With the newest lag first and the target last, R's last column has each lag's share of it.
    columns = [*reversed(range(highest)), highest]
    share = np.array([qr(each[:, columns], mode="r")[0][: highest + 1, -1] for each in lagged])
    unexplained = np.cumsum(share[:, ::-1] ** 2, axis=1)[:, ::-1][:, 1:]
    count = lagged.shape[1]
    fit = count * np.log(np.maximum(unexplained / count, np.finfo(float).tiny))
    return fit.mean(axis=0) + 2 * np.arange(1, highest + 1)


def runs(windows: NDArray[np.float64]) -> NDArray[np.int64]:
    """How many runs about their median the mean squares of each window's segments make."""
    size = windows.shape[1] // SEGMENTS
    centred = (windows - windows.mean(axis=1, keepdims=True))[:, : size * SEGMENTS]
    power = (centred**2).reshape(len(windows), SEGMENTS, size).mean(axis=2)
    above = power > np.median(power, axis=1, keepdims=True)
    return 1 + np.count_nonzero(np.diff(above, axis=1), axis=1)


def not_stationary(windows: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which windows fail the run test (Bendat and Piersol)."""
    return ~np.isin(runs(windows), STATIONARY_RUNS)
