"""``mwave loop``: simulate closed-loop stimulation of a model muscle."""

import argparse
import math
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mwave.api.loop import LoopRun, calibrate_muscle, close_loop, plot_runs
from mwave.engines.loop import ENGINES
from mwave.golden.trial import Trial
from mwave.spec.methods import DEFAULT_METHOD
from mwave.storage.files import Outputs
from mwave.storage.loop_settings import Calibration, read_settings

from . import Report, options
from .calibrate import add_method
from .stimulus import add_stimulus, given_flags, stimulus_of

_BESIDE = ("comb", "gs")
_CALIBRATION = ("method", "order", "fs", "stim_rate")


def configure(parser: argparse.ArgumentParser) -> None:
    add_method(parser)
    parser.add_argument(
        "--alone",
        action="store_true",
        help="run only the chosen method, without comb and gs for comparison",
    )
    parser.add_argument(
        "--fs",
        type=float,
        metavar="HZ",
        help="the sampling rate, in samples a second (default: 2000)",
    )
    parser.add_argument(
        "--stim-rate", type=float, metavar="HZ", help="pulses a second, 10 to 100 (default: 25)"
    )
    parser.add_argument(
        "--rest-s",
        type=float,
        default=60,
        metavar="S",
        help="seconds of rest before the first effort (default: 60)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="the seed of the random model muscle (default: 0)"
    )
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE.json",
        help="run only these settings, from `mwave calibrate` (default: calibrate on the model)",
    )
    add_stimulus(parser, outputs=False)
    options.add_engine(parser, ENGINES)
    options.add_plot(parser)
    options.add_trace(parser)


def run(args: argparse.Namespace) -> Report:
    seconds = Trial.seconds(args.rest_s)
    with Outputs(inputs=[args.settings] if args.settings else []) as outputs:
        plot, trace = (path and outputs.file(path) for path in (args.plot, args.trace))
        runs = _side_by_side(list(_calibrations(args)), seconds, args, trace)
        if plot:
            plot_runs(plot, runs)

    rows = [_facts(each) for each in runs]
    mismatches = None if runs[0].mismatches is None else sum(row["mismatches"] for row in rows)
    checked, samples = (sum(row[key] for row in rows) for key in ("checked_samples", "samples"))
    data: dict[str, Any] = rows[0] | {
        "mismatches": mismatches,
        "checked_samples": checked,
        "samples": samples,
        "engine": args.engine,
        "fs": runs[0].calibration.fs,
        "stim_rate": 1 / runs[0].trial.period_s,
        "rest_s": args.rest_s,
        "seed": args.seed,
        "methods": {row["method"]: row for row in rows},
    }
    lines = [
        "model muscle {seed}, {stim_rate:.4g} pulses and {fs:g} samples a second".format(**data),
        *_table(rows, args.rest_s),
        options.checked(mismatches, checked, samples),
        *(f"wrote {path}" for path in (args.plot, args.trace) if path),
    ]
    return Report(data, "\n".join(lines), ok=not mismatches)


def _side_by_side(
    calibrations: list[Calibration], seconds: float, args: argparse.Namespace, trace: Path | None
) -> list[LoopRun]:
    """A thread for each run: the compiled simulator leaves Python's lock to the others."""
    done, ending = [0] * len(calibrations), threading.Event()

    def work(number: int) -> LoopRun:
        def progress(samples: int) -> None:
            if ending.is_set():
                raise CancelledError
            done[number] = samples

        return close_loop(
            calibrations[number],
            rest_s=args.rest_s,
            seed=args.seed,
            engine=args.engine,
            trace=None if number else trace,
            progress=progress,
        )

    samples = round(seconds * sum(each.fs for each in calibrations))
    with ThreadPoolExecutor() as pool, options.progress_bar(samples, "loop") as bar:
        try:
            futures = [pool.submit(work, number) for number in range(len(calibrations))]
            for future in futures:
                while wait([future], timeout=0.2).not_done:
                    bar(sum(done))
                future.result()
        finally:
            ending.set()
    return [future.result() for future in futures]


def _calibrations(args: argparse.Namespace) -> Iterator[Calibration]:
    given = {name: value for name in _CALIBRATION if (value := getattr(args, name)) is not None}
    if args.settings:
        own = [f"--{name}".replace("_", "-") for name in given]
        for flag in [*own, *given_flags(args)]:
            raise ValueError(f"--settings decides what {flag} would")
        yield read_settings(args.settings)
        return
    given |= {"stimulus": stimulus_of(args), "ma_per_code": args.ma_per_code, "seed": args.seed}
    yield calibrate_muscle(**given)
    for method in () if args.alone else _BESIDE:
        if method != (args.method or str(DEFAULT_METHOD)):
            given |= {"method": method, "order": None}
            yield calibrate_muscle(**given)


def _facts(run: LoopRun) -> dict[str, Any]:
    canceller = run.calibration.settings.canceller
    return {
        "method": str(canceller.method),
        "order": canceller.order,
        **asdict(run.scores),
        "clock_hz": run.clock_hz,
        "mismatches": run.mismatches,
        "checked_samples": run.checked_samples,
        "samples": run.samples,
    }


def _table(rows: list[dict[str, Any]], rest_s: float) -> Iterator[str]:
    def line(title: str, key: str, form: str) -> str:
        cells = (_cell(row[key], form) for row in rows)
        return f"{title:<44}" + "".join(f"{cell:>10}" for cell in cells)

    yield line("", "method", "")
    yield line(f"pulses above baseline in {rest_s:g} s of rest", "rest_pulses", "d")
    yield line("periods to answer a step, at worst", "response_periods", ".1f")
    yield line("seconds to rise after a full step", "rise_s", ".2f")
    yield line("pulses at full in the hardest effort", "at_full", ".0%")
    yield line("seconds to let go after it", "release_s", ".2f")
    yield line("run-away", "runaway", "")
    yield line("correlation of intent and stimulus", "correlation", ".3f")
    yield line("tracking error, of the range", "tracking_error", ".1%")


def _cell(value: Any, form: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if isinstance(value, float) and math.isnan(value) else format(value, form)
