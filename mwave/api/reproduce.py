"""Repeat the simulations of Yeom et al. (2003, 2004) on the hardware."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mwave.engines.frames import FrameRunner
from mwave.spec.checks import check_range
from mwave.storage.files import AnyPath

from ..golden.scores import SCORED_FRAMES, fidelity, rms
from ..golden.synthetic import STEPS_PER_UNIT, Floats, synthetic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_SEEDS = 2
MAX_SEEDS = 1000

#: Table 3 of the 2003 paper: the RMS of two signals, and of the output at each order.
PUBLISHED_INPUT_RMS = 42.796
PUBLISHED_EMG_RMS = 0.11
PUBLISHED_RMS = {1: 6.3605, 3: 0.77115, 6: 0.21895, 12: 0.10879}
#: That paper does not say how much its M-wave varies.
ASSUMED_SPREAD = 0.5

#: Table 1 of the 2004 paper: false positives at each of ``ORDERS``, by spread and method.
ORDERS = (1, 3, 6)
PUBLISHED_FALSE_POSITIVES = {
    0.2: {"pef": (105, 16, 0), "eigen": (101, 0, 0)},
    0.4: {"pef": (773, 5, 1), "eigen": (736, 0, 0)},
    0.6: {"pef": (1009, 50, 6), "eigen": (938, 0, 0)},
    0.8: {"pef": (1130, 60, 13), "eigen": (1062, 0, 0)},
    1.0: {"pef": (1152, 142, 19), "eigen": (991, 0, 0)},
}

_FS, _LENGTH, _FFT = 4000.0, 200, 256
_ITERATIONS, _CONVERGENCE_FRAMES = 8, 24

#: Cancels frames of converter steps, and gives those after the warm-up in the signal's units.
_Run = Callable[..., Floats]


@dataclass(frozen=True, kw_only=True)
class RmsRow:
    """A row of Table 3: the ``"input"``, the ``"emg"``, or the ``"output"`` at an ``order``."""

    signal: str
    order: int | None
    published: float
    #: What numpy.linalg.lstsq leaves of the same samples. Only an output has it.
    least_squares: float | None
    measured: float


@dataclass(frozen=True, kw_only=True)
class FalsePositiveRow:
    """An entry of Table 1: false positives in 9,600 samples."""

    spread: float
    method: str
    order: int
    published: int
    measured: float


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """What :func:`reproduce` found. Everything measured is a mean over ``seeds`` signals."""

    engine: str
    seeds: int
    rms: list[RmsRow]
    false_positives: list[FalsePositiveRow]
    #: The mean magnitude of each frame's FFT at ``frequencies`` (Hz), for each row of ``rms``.
    spectra: Floats
    frequencies: Floats
    #: By order, |w . e| after 1, 2, ... iterations, where e is numpy.linalg.eigh's eigenvector.
    convergence: dict[int, list[float]]
    #: Results in which hardware and golden model differ. None if no hardware ran.
    mismatches: int | None
    #: How many samples the hardware was checked on.
    checked_samples: int = 0

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw the spectra and the convergence, and save the figure if there is a ``path``."""
        from mwave.plots.reproduce import plot_reproduction  # matplotlib is slow to import.

        spectra = {x.order or x.signal: y for x, y in zip(self.rms, self.spectra, strict=True)}
        return plot_reproduction(path, self.frequencies, spectra, self.convergence)


def runs(seeds: int) -> int:
    """How many runs :func:`reproduce` makes."""
    table_1 = 2 * len(PUBLISHED_FALSE_POSITIVES) * len(ORDERS)
    return seeds * (len(PUBLISHED_RMS) + table_1 + len(ORDERS) * _ITERATIONS)


def reproduce(
    *,
    seeds: int = DEFAULT_SEEDS,
    engine: str = "auto",
    progress: Callable[[int], None] | None = None,
) -> Reproduction:
    """Repeat the simulations behind the tables and figures of Yeom et al. (2003, 2004).

    Args:
        seeds: How many random signals to average over.
        engine: ``"auto"``, ``"rtl"``, ``"golden"`` or ``"float64"``. Every run is short, so
            ``"auto"`` makes them all in the simulated hardware if there is a C++ compiler.
        progress: Called with the number of runs done.
    """
    check_range("seeds", seeds, 1, MAX_SEEDS)
    runner, done = FrameRunner(engine), 0

    def run(samples: NDArray[np.int16], method: str, order: int, iterations: int = 6) -> Floats:
        nonlocal done
        output = runner.run(samples, method=method, order=order, iterations=iterations)
        done += 1
        if progress:
            progress(done)
        return output[order:] / STEPS_PER_UNIT

    rows, spectra = _table_3(run, seeds)
    return Reproduction(
        engine=engine,
        seeds=seeds,
        rms=rows,
        false_positives=_table_1(run, seeds),
        spectra=spectra,
        frequencies=np.arange(_FFT // 2 + 1) * _FS / _FFT,
        convergence={order: _convergence(run, seeds, order) for order in ORDERS},
        mismatches=runner.mismatches,
        checked_samples=runner.checked_samples,
    )


def _histories(samples: NDArray[np.int16], order: int) -> Floats:
    """For each frame after the warm-up, a column for it and for those before it, newest first."""
    return sliding_window_view(samples / STEPS_PER_UNIT, order + 1, axis=0)[..., ::-1]


def _least_squares(samples: NDArray[np.int16], order: int) -> Floats:
    pairs = [(each[:, 1:], each[:, 0]) for each in _histories(samples, order)]
    return np.array([now - past @ np.linalg.lstsq(past, now)[0] for past, now in pairs])


def _table_3(run: _Run, seeds: int) -> tuple[list[RmsRow], Floats]:
    frames, level = max(PUBLISHED_RMS) + SCORED_FRAMES, PUBLISHED_EMG_RMS
    signals = [
        synthetic(frames, spread=ASSUMED_SPREAD, seed=seed, length=_LENGTH, fs=_FS, emg_rms=level)
        for seed in range(seeds)
    ]
    rows, spectra = [], []

    def add(
        name: str, order: int | None, published: float, parts: list[Floats], best: float | None
    ) -> None:
        scored = np.concatenate([part[-SCORED_FRAMES:] for part in parts])
        found = float(rms(scored))
        rows.append(
            RmsRow(
                signal=name, order=order, published=published, least_squares=best, measured=found
            )
        )
        spectra.append(np.abs(np.fft.rfft(scored, _FFT)).mean(axis=0))

    add("input", None, PUBLISHED_INPUT_RMS, [each.frames for each in signals], None)
    add("emg", None, PUBLISHED_EMG_RMS, [each.emg for each in signals], None)
    for order, published in PUBLISHED_RMS.items():
        inputs = [each.samples[-SCORED_FRAMES - order :] for each in signals]
        best = float(rms([_least_squares(samples, order) for samples in inputs]))
        add("output", order, published, [run(samples, "gs", order) for samples in inputs], best)
    return rows, np.array(spectra)


def _table_1(run: _Run, seeds: int) -> list[FalsePositiveRow]:
    rows = []
    for spread, methods in PUBLISHED_FALSE_POSITIVES.items():
        signals = [
            synthetic(max(ORDERS) + SCORED_FRAMES, spread=spread, seed=seed)
            for seed in range(seeds)
        ]
        for method, (column, order) in product(methods, enumerate(ORDERS)):
            counts = [
                fidelity(
                    run(each.samples[-SCORED_FRAMES - order :], method, order),
                    each.emg[-SCORED_FRAMES:],
                ).false_positives
                for each in signals
            ]
            rows.append(
                FalsePositiveRow(
                    spread=spread,
                    method=method,
                    order=order,
                    published=methods[method][column],
                    measured=float(np.mean(counts)),
                )
            )
    return rows


def _convergence(run: _Run, seeds: int, order: int) -> list[float]:
    """The hardware shows no weights, so they are solved for from its output, y = X w."""
    agreement = np.zeros((seeds, _ITERATIONS))
    for seed in range(seeds):
        samples = synthetic(order + _CONVERGENCE_FRAMES, seed=seed).samples
        histories = _histories(samples, order)
        smallest = np.linalg.eigh(histories.mT @ histories).eigenvectors[..., 0]
        solve = np.linalg.pinv(histories)
        for done in range(_ITERATIONS):
            weights = (solve @ run(samples, "eigen", order, done + 1)[..., None])[..., 0]
            agreement[seed, done] = np.abs(np.sum(weights * smallest, axis=1)).mean()
    return agreement.mean(axis=0).tolist()
