"""From a recording's units to the hardware's 16-bit samples, and back."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .gaps import nan_in_gaps, unmasked

FULL_SCALE = 32767
#: Scaled signals peak here. The framer subtracts a moving offset, which can double a peak.
PEAK = 16383
#: No more samples than this, or than one in ``WILD_SHARE``, can be wild. Artefacts are commoner.
MOST_WILD = 8
WILD_SHARE = 20_000
#: A wild sample is at least this many times as far from the baseline as all the others.
WILD_RATIO = 4
#: Converter steps in the RMS of the quiet signal. With plenty, rounding is 41 dB below it and
#: nothing is worth clipping; with too few, rounding is within 11 dB.
PLENTY_OF_STEPS = 32
TOO_FEW_STEPS = 1


class Scaled(NamedTuple):
    """``signal`` is ``samples * scale + offset``, to within half a step."""

    samples: NDArray[np.int16]
    scale: float
    offset: float


def to_samples(
    signal: ArrayLike, *, missing: ArrayLike | None = None, step: float | None = None
) -> Scaled:
    """Fit a signal into 16 bits. Samples that are masked or ``missing`` are ignored and become 0.

    Integers that fit pass unchanged. Anything else is centred on its median and stretched to
    half of full scale. A few wild samples saturate rather than crush the rest. Warns when they
    do, and when the quiet part of the signal is lost in rounding all the same. A converter's
    ``step``, in the signal's unit, is taken in the place of the one that would suit the signal.
    """
    values, absent = _checked(signal, missing)
    present = values[~absent] if absent.any() else values
    samples = np.zeros(len(values), np.int16)
    if not len(present):
        return Scaled(samples, 1.0, 0.0)
    if step is not None and not 0 < step < math.inf:
        raise ValueError(f"the converter's step must be a positive number, not {step!r}")
    whole = step in (None, 1) and _whole(present)
    if whole and present.min() >= -FULL_SCALE - 1 and present.max() <= FULL_SCALE:
        samples[~absent] = present
        return Scaled(samples, 1.0, 0.0)

    offset, reach, quiet = _extent(present)
    scale = reach / PEAK or 1.0
    exact = whole and reach <= FULL_SCALE
    if exact:  # A power of two keeps every count.
        scale = min(1.0, 2.0 ** math.ceil(math.log2(scale)))
    if step is not None:
        scale, reach = step, FULL_SCALE * step
    steps = present - offset
    wild = np.flatnonzero((steps > reach) | (steps < -reach))
    if len(wild):
        warnings.warn(
            f"{len(wild)} wild sample{'s' * (len(wild) > 1)} would eat the 16-bit range and "
            f"{'are' if len(wild) > 1 else 'is'} clipped: sample "
            f"{np.flatnonzero(~absent)[wild[0]]} is {present[wild[0]]:g}, where the rest stay "
            f"within {reach:g} of {offset:g}",
            stacklevel=2,
        )
    if 0 < quiet < TOO_FEW_STEPS * scale and not exact:
        warnings.warn(
            f"scaling to 16 bits loses signal: the range of +-{reach:g} makes a step {scale:.3g}, "
            f"and the quiet signal is only {quiet:.3g} RMS; remove drift or outliers first",
            stacklevel=2,
        )
    np.clip(steps, -reach, reach, out=steps)
    steps /= scale
    samples[~absent] = np.rint(steps, out=steps)
    return Scaled(samples, scale, offset)


def wild_samples(signal: ArrayLike, scaled: Scaled) -> NDArray[np.intp]:
    """The samples of ``signal`` that saturated in :func:`to_samples`."""
    samples, scale, offset = scaled
    peak = max(-int(samples.min(initial=0)), int(samples.max(initial=0)), 1)
    extremes = np.flatnonzero((samples == peak) | (samples == -peak))
    return extremes[np.abs(nan_in_gaps(signal)[extremes] - offset) > (peak + 1) * scale]


def check_finite(values: np.ndarray, missing: NDArray[np.bool_], *, first: int = 0) -> None:
    """Raise ValueError for a NaN or an infinity outside the gaps. ``first`` numbers sample 0."""
    usable = np.isfinite(values) | missing
    if not usable.all():
        at = int(np.argmin(usable))
        raise ValueError(
            f"sample {first + at} is not finite ({values[at]}): if such samples are gaps, "
            "say so with missing=~np.isfinite(signal), or mask them"
        )


def _checked(
    signal: ArrayLike, missing: ArrayLike | None
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    if np.iscomplexobj(signal):
        raise ValueError("a signal must be real, not complex")
    given, mask = unmasked(signal)
    values = np.asarray(given, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"a signal must have one dimension, not the shape {values.shape}")
    absent = np.zeros(len(values), bool) if missing is None else np.asarray(missing, dtype=bool)
    if absent.shape != values.shape:
        raise ValueError(f"missing has the shape {absent.shape}, and the signal {values.shape}")
    absent = absent if mask is None else absent | mask
    check_finite(values, absent)
    return values, absent


def _whole(values: NDArray[np.float64]) -> bool:
    return all(np.array_equal(part, np.rint(part)) for part in (values[:1000], values))


def _extent(values: NDArray[np.float64]) -> tuple[float, float, float]:
    """The baseline, how far from it the 16 bits must reach, and the quiet signal's RMS."""
    middle = len(values) // 2
    distance = np.partition(values, middle)
    offset = float(distance[middle])
    distance -= offset
    np.abs(distance, out=distance)
    count = min(max(MOST_WILD, len(values) // WILD_SHARE), len(values) // 100)
    distance.partition(len(values) - count - 1)
    largest = np.sort(distance[-count - 1 :])
    quiet = _quiet(values)
    # The lowest break in the ranks of the largest parts the signal from its outliers.
    breaks = np.flatnonzero((largest[1:] > WILD_RATIO * largest[:-1]) & (largest[:-1] > 0))
    if len(breaks) and largest[-1] / PEAK > quiet / PLENTY_OF_STEPS:
        return offset, float(largest[breaks[0]]), quiet
    return offset, float(largest[-1]), quiet


def _quiet(values: NDArray[np.float64]) -> float:
    """The RMS of what lies between artefacts, from the lower quartile of short blocks."""
    blocks = values[: len(values) // 16 * 16].reshape(-1, 16)
    blocks = blocks[:: max(1, len(blocks) // 20_000) | 1]
    with np.errstate(over="ignore", invalid="ignore"):
        spread = blocks[np.ptp(blocks, axis=1) > 0].std(axis=1)
    spread = spread[np.isfinite(spread)]
    return float(np.quantile(spread, 0.25)) if len(spread) else 0.0
