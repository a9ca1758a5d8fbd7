"""Running a trained model on a signal."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mwave.engines import Runner, check_engine
from mwave.engines.analysers import IntentJob
from mwave.golden.intent import NO_DECISION
from mwave.golden.intent.decisions import whole_windows
from mwave.recordings.segments import slices
from mwave.storage.files import AnyPath

from ..signals import AnySignal
from .model import IntentModel
from .samples import quantise, take_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Enough for a rate read from a rounded time column, and too little to move the coefficients.
RATE_TOLERANCE = 0.005


@dataclass(frozen=True, kw_only=True, eq=False)
class Recognition:
    """For each window: a label or None, every class's membership, and the time at its end.

    ``mismatches`` counts windows where the hardware differs from the bit-exact model, among the
    ``checked_samples``. It is None if no hardware ran. ``model``, ``signal`` and ``fs`` are the
    input.
    """

    decisions: list[str | None]
    memberships: NDArray[np.float64]
    times: NDArray[np.float64]
    mismatches: int | None
    checked_samples: int = 0
    model: IntentModel | None = field(default=None, repr=False)
    signal: NDArray[np.float64] | None = field(default=None, repr=False)
    fs: float | None = None

    def plot(self, path: AnyPath | None = None, *, start: float = 0.0) -> "Figure":
        """Draw the decisions from the time ``start``, and save them if there is a ``path``."""
        from mwave.plots.intent import plot_recognition  # matplotlib is slow to import.

        if self.model is None or self.signal is None or self.fs is None:
            raise ValueError("this result was made without its signal")
        return plot_recognition(
            path,
            list(zip(self.model.channels, self.model.units, self.signal.T, strict=True)),
            self.fs,
            start=start,
            labels=self.model.labels,
            times=self.times,
            memberships=self.memberships,
            least=self.model.min_membership,
            decisions=self.decisions,
        )


def same_rate(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=RATE_TOLERANCE)


def classify_intent(
    model: IntentModel,
    signal: AnySignal,
    fs: float,
    *,
    breaks: Sequence[int] = (),
    engine: str = "auto",
    trace: AnyPath | None = None,
    progress: Callable[[int], None] | None = None,
) -> Recognition:
    """Decide each whole window of a signal.

    Args:
        model: From :func:`train_intent`, or from ``IntentModel.load``.
        signal: A column for each channel, in the model's units. NaN or a mask marks gaps.
            It may also be a list of ``Channel``, or the result of ``cancel``.
        fs: The sampling rate in Hz, which must be the model's.
        breaks: The samples at which the recogniser starts afresh, such as a ``Channel``'s.
        engine: ``"auto"`` runs the bit-exact model and checks the simulated hardware on a stretch
            of it. The others are ``"rtl"``, ``"golden"`` and ``"float64"``.
        trace: A VCD file for the simulated hardware's waveforms.
        progress: Called with the number of samples done.

    A window gets None when no membership is above the model's least, or when it holds a gap.
    """
    check_engine(engine, trace)
    if not isinstance(model, IntentModel):
        raise ValueError(f"the model comes first, as an IntentModel, not a {type(model).__name__}")
    recorded, rows = take_columns(signal, fs)
    values = recorded[rows]
    if not same_rate(fs, model.fs):
        raise ValueError(
            f"the model was trained at a sampling rate of {model.fs:g} Hz, and the signal has "
            f"{fs:g} Hz: resample it, or train at this rate"
        )
    if values.shape[1] != len(model.channels):
        raise ValueError(
            f"the model takes the channels {', '.join(model.channels)}: {len(model.channels)}, "
            f"and the signal has {values.shape[1]}"
        )
    parts = slices(np.searchsorted(rows, breaks), len(values))
    if (longest := max(part.stop - part.start for part in parts)) < model.window:
        raise ValueError(
            f"the signal is too short: {longest} samples, and a window takes {model.window}"
        )
    parts = [part for part in parts if part.stop - part.start >= model.window]
    samples, missing = quantise(values, model.steps, model.channels)
    with Runner(engine, trace=trace, total=len(values), progress=progress) as runner:
        decided = np.concatenate(
            [runner.run(IntentJob(model.settings()), samples[x], missing[x]) for x in parts]
        )
    ends = [np.arange(x.start + model.window, x.stop + 1, model.window) for x in parts]
    labels, distances = decided["labels"], decided["distances"]

    for name, column in zip(model.channels, samples.T, strict=True):
        if not np.ptp(column):
            warnings.warn(f"{name} is flat: check its electrode and its unit", stacklevel=2)
    whole = np.concatenate([whole_windows(missing[part], model.window) for part in parts])
    unlike = (labels == NO_DECISION) & whole
    if unlike.mean() > 0.5:
        warnings.warn(
            f"{unlike.sum()} of {len(labels)} windows are unlike every class: the model needs the "
            "electrodes, gain and units that it was trained with",
            stacklevel=2,
        )
    return Recognition(
        decisions=[None if k == NO_DECISION else model.labels[k] for k in labels],
        memberships=np.exp(-distances.astype(np.float64)),
        times=(rows[np.concatenate(ends) - 1] + 1) / fs,
        mismatches=runner.mismatches,
        checked_samples=runner.checked,
        model=model,
        signal=recorded,
        fs=fs,
    )
