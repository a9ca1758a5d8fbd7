"""Training a model, and finding out how well it does on what it has not seen."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.engines import Runner, check_engine
from mwave.engines.analysers import IntentJob
from mwave.golden.intent import diagnostics
from mwave.golden.intent.decisions import Ballot, whole_windows, windows_of
from mwave.golden.intent.reference import distances_of
from mwave.golden.intent.training import examples, fit_bells, least_membership
from mwave.spec.checks import check_range
from mwave.spec.intent import (
    FEATURES,
    MAX_CHANNELS,
    MAX_CLASSES,
    MAX_WINDOW,
    MIN_CLASSES,
    MIN_WINDOW,
    PAPER_FEATURES,
    PAPER_WINDOW,
)
from mwave.storage.files import AnyPath

from ..signals import AnySignal
from .model import IntentModel, check_positive, feature_columns
from .samples import choose_step, quantise, take_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOLDS = 4
#: With fewer windows than this, a class's bells are little better than a guess.
ENOUGH_WINDOWS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class IntentTraining:
    """A model fitted to all the data, and what is known of it.

    ``confusion`` has a row per true class, a column per decided class and a last one for no
    decision; each window in it was decided by a model that had not seen its quarter of the data.
    ``paper_confusion`` is the same for the paper's two features and plain bells, in float64.
    ``aic`` is Akaike's criterion from order 1. Of ``tested`` windows, each of one channel,
    ``not_stationary`` failed the run test. ``mismatches`` and ``checked_samples`` are as in
    :class:`Recognition`.
    """

    model: IntentModel
    confusion: NDArray[np.int64]
    paper_confusion: NDArray[np.int64]
    aic: NDArray[np.float64]
    tested: int
    not_stationary: int
    mismatches: int | None
    checked_samples: int = 0

    @property
    def accuracy(self) -> float:
        """The mean over classes of the share decided rightly. No decision counts as wrong."""
        return _accuracy(self.confusion)

    @property
    def paper_accuracy(self) -> float:
        return _accuracy(self.paper_confusion)

    @property
    def akaike_order(self) -> int:
        return 1 + int(self.aic.argmin())

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw the confusion matrix and the bells, and save the figure if there is a ``path``."""
        from mwave.plots.intent import plot_training  # matplotlib is slow to import.

        model = self.model
        names = [f"{name}: {feature}" for name in model.channels for feature in model.features]
        mixed = [", decorrelated" if row.any() else "" for row in model.mixing]
        return plot_training(
            path,
            model.labels,
            confusion=self.confusion,
            accuracy=self.accuracy,
            aic=self.aic,
            features=[name + note for name, note in zip(names, mixed, strict=True)],
            means=model.means,
            deviations=model.deviations,
        )


class _Piece(NamedTuple):
    """A stretch of one recording that lies in one fold."""

    label: int
    fold: int
    samples: NDArray[np.int16]
    missing: NDArray[np.bool_]
    examples: list[NDArray]


def train_intent(
    recordings: Mapping[str, AnySignal] | Iterable[tuple[str, AnySignal]],
    fs: float,
    *,
    channels: Sequence[str] | None = None,
    units: Sequence[str | None] | None = None,
    window: int = PAPER_WINDOW,
    features: Sequence[str] = FEATURES,
    plain: bool = False,
    min_membership: float | None = None,
    engine: str = "auto",
    trace: AnyPath | None = None,
    progress: Callable[[int], None] | None = None,
) -> IntentTraining:
    """Fit a model to labelled signals, and test it on data held out.

    Args:
        recordings: A signal for each of 2 to 8 labels, or (label, signal) pairs, which may repeat
            a label. A signal has a column for each channel. NaN or a mask marks its gaps.
            It may also be a list of ``Channel``, or the result of ``cancel``.
        fs: The sampling rate in Hz.
        channels: The channels' names, to keep in the model.
        units: Their units, to keep in the model.
        window: Samples to a decision.
        features: What to use of each channel: its coefficients ``a1`` to ``a4``, and its level.
        plain: Put the paper's bells on the features as they are, without decorrelating them.
        min_membership: There is no decision unless a membership is above this. By default it is
            0.1 to 0.23, rising with the number of features.
        engine: ``"auto"`` runs the bit-exact model and checks the simulated hardware on a stretch
            of it. The others are ``"rtl"``, ``"golden"`` and ``"float64"``.
        trace: A VCD file for the simulated hardware's waveforms.
        progress: Called with the number of samples done.

    The fit is in float64 on every engine: ``engine`` decides the held-out windows.
    """
    check_engine(engine, trace)
    if not isinstance(recordings, Iterable):
        raise ValueError("the labelled signals come first, and then the sampling rate")
    pairs = recordings.items() if isinstance(recordings, Mapping) else recordings
    taken = [(label, *take_columns(signal, fs)) for label, signal in pairs]
    signals = [(label, values[rows]) for label, values, rows in taken]
    labels = tuple(dict.fromkeys(label for label, _ in signals))
    check_range("the number of classes", len(labels), MIN_CLASSES, MAX_CLASSES)
    check_range("window", window, MIN_WINDOW, MAX_WINDOW)
    if min_membership is not None:
        check_positive("the least membership", min_membership, below=1)
    names = _channel_names(signals, channels)
    chosen = tuple(sorted(set(features), key=lambda name: (*FEATURES, name).index(name)))
    feature_columns(chosen, len(names))
    for label in labels:
        _check_enough(label, [x for each, x in signals if each == label], window)

    steps = tuple(choose_step([x[:, n] for _, x in signals]) for n in range(len(names)))
    pieces: list[_Piece] = []
    for number, label in enumerate(labels):
        own = [quantise(x, steps, names) for each, x in signals if each == label]
        pieces += _cut(number, own, window)
    for n, name in enumerate(names):
        if not any(np.ptp(piece.samples[:, n]) for piece in pieces):
            raise ValueError(f"channel {name} is flat in every recording: leave it out")

    def fit(*, without: int | None, features: tuple[str, ...], plain: bool) -> IntentModel:
        columns = feature_columns(features, len(names))
        tables = [
            np.vstack([x for p in pieces if p.label == k and p.fold != without for x in p.examples])
            for k in range(len(labels))
        ]
        return IntentModel(
            labels=labels,
            fs=float(fs),
            channels=names,
            units=(None,) * len(names) if units is None else tuple(units),
            steps=steps,
            window=window,
            features=features,
            min_membership=min_membership or least_membership(len(columns)),
            **fit_bells([table[:, columns] for table in tables], plain=plain)._asdict(),
        )

    model = fit(without=None, features=chosen, plain=plain)
    # NO_DECISION, as an index, is the last column.
    confusion, paper_confusion = np.zeros((2, len(labels), len(labels) + 1), np.int64)
    total = sum(len(piece.samples) for piece in pieces)
    with Runner(engine, trace=trace, total=total, progress=progress) as runner:
        for fold in range(FOLDS):
            ours = fit(without=fold, features=chosen, plain=plain).settings()
            papers = fit(without=fold, features=PAPER_FEATURES, plain=True).settings()
            for piece in (each for each in pieces if each.fold == fold):
                decided = runner.run(IntentJob(ours), piece.samples, piece.missing)["labels"]
                np.add.at(confusion[piece.label], decided[whole_windows(piece.missing, window)], 1)
                distances = distances_of(piece.examples[0], papers)
                decided = Ballot(1, papers.limit).decide(distances, len(distances), None).labels
                np.add.at(paper_confusion[piece.label], decided, 1)

    windows = _live_windows(pieces, window)
    return IntentTraining(
        model=model,
        confusion=confusion,
        paper_confusion=paper_confusion,
        aic=diagnostics.akaike(windows),
        tested=len(windows),
        not_stationary=int(diagnostics.not_stationary(windows).sum()),
        mismatches=runner.mismatches,
        checked_samples=runner.checked_of(sum(len(signal) for _, signal in signals)),
    )


def _accuracy(confusion: NDArray[np.int64]) -> float:
    return float((confusion.diagonal() / confusion.sum(axis=1)).mean())


def _channel_names(
    signals: Sequence[tuple[str, NDArray]], given: Sequence[str] | None
) -> tuple[str, ...]:
    count = signals[0][1].shape[1] if given is None else len(given)
    check_range("the number of channels", count, 1, MAX_CHANNELS)
    for label, signal in signals:
        if signal.shape[1] != count:
            raise ValueError(f"a signal of {label!r} has {signal.shape[1]} channels, not {count}")
    return tuple(map(str, range(count)) if given is None else given)


def _check_enough(label: str, signals: Sequence[NDArray], window: int) -> None:
    count = sum(whole_windows(np.isnan(x.sum(axis=1)), window).sum() for x in signals)
    has = f"{label!r} has {count} whole windows of {window} samples"
    if count < FOLDS:
        raise ValueError(f"too short to train on: {has} without a gap, and needs {FOLDS}")
    if count < ENOUGH_WINDOWS:
        warnings.warn(f"{has}: record at least {ENOUGH_WINDOWS}", stacklevel=3)


def _cut(
    label: int, recordings: Sequence[tuple[NDArray[np.int16], NDArray[np.bool_]]], window: int
) -> Iterator[_Piece]:
    """Deal a class's recordings into folds, each an unbroken share of its usable windows.

    Neighbouring windows are alike and the tracker remembers, so a shuffle would flatter the model.
    Each piece gets a tracker of its own: nothing passes from one fold to another.
    """
    usable = [np.flatnonzero(whole_windows(missing, window)) for _, missing in recordings]
    total, dealt = sum(map(len, usable)), 0
    for (samples, missing), windows in zip(recordings, usable, strict=True):
        folds = (dealt + np.arange(len(windows))) * FOLDS // total
        dealt += len(windows)
        present, firsts = np.unique(folds, return_index=True)
        edges = [*windows[firsts] * window, len(samples)]
        for fold, first, end in zip(present, edges, edges[1:], strict=False):
            part = samples[first:end], missing[first:end]
            yield _Piece(label, int(fold), *part, examples(*part, window))


def _live_windows(pieces: Sequence[_Piece], window: int) -> NDArray[np.float64]:
    """A row for each channel of each window that is whole and not flat."""
    blocks = [windows_of(p.samples, window)[whole_windows(p.missing, window)] for p in pieces]
    rows = np.concatenate(blocks).transpose(0, 2, 1).reshape(-1, window).astype(np.float64)
    live = np.ptp(rows, axis=1) > 0
    if not live.any():
        raise ValueError("every whole window of the recordings is flat")
    return rows[live]
