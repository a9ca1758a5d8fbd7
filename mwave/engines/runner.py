"""The one way to run a block: it chooses the engine, cuts chunks, compares and tells progress."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from mwave.storage.files import AnyPath

from .comparator import as_records
from .job import Job
from .lockstep import Lockstep, SpotCheck

ENGINES = ("auto", "rtl", "golden", "float64")
#: A recording of up to this many stretches is short, and ``auto`` checks all of it.
_SHORT = 4


def check_engine(
    engine: str, trace: object, port: object = None, *, engines: Sequence[str] = ENGINES
) -> None:
    """Raise ValueError unless ``engine`` is among ``engines``, and suits ``trace`` and ``port``."""
    if engine not in engines:
        raise ValueError(f"unknown engine {engine!r}: choose from {', '.join(engines)}")
    if trace is not None and engine not in ("auto", "rtl"):
        raise ValueError(f"only the rtl engine has a waveform to trace, and this is {engine}")
    if port is not None and engine != "board":
        raise ValueError(f"only the board engine uses a serial port, and this is {engine}")
    if port is None and engine == "board":
        raise ValueError("the board engine needs the board's serial port")


class Runner:
    """One engine, for any number of jobs in turn. Close it, or use it in a ``with`` block.

    ``auto`` becomes ``rtl`` if there is a ``trace`` to write, and ``golden``, with a warning, if
    there is no compiler. ``total`` is the length of a recording that is run as several jobs, which
    then share one check. ``progress`` is called with the samples done, over all the jobs.
    """

    def __init__(
        self,
        engine: str,
        *,
        trace: AnyPath | None = None,
        port: str | None = None,
        total: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> None:
        check_engine(engine, trace, port, engines=(*ENGINES, "board"))
        if engine == "auto" and trace is not None:
            engine = "rtl"
        if engine == "auto" and not _can_simulate():
            engine = "golden"
        self.engine, self.samples = engine, 0
        self._trace, self._port, self._total, self._progress = trace, port, total, progress
        self._stack = ExitStack()
        self._hardware: Any = None
        self._lockstep: Lockstep | None = None
        self._earlier_checked = self._earlier_mismatches = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def close(self) -> None:
        """Free the hardware, and finish its trace."""
        self._stack.close()

    @property
    def mismatches(self) -> int | None:
        """How many results differ between hardware and model. None if no hardware runs."""
        if self.engine in ("golden", "float64"):
            return None
        latest = self._lockstep.comparator.mismatches if self._lockstep else 0
        return self._earlier_mismatches + latest

    @property
    def checked(self) -> int:
        """How many samples the hardware has been given."""
        return self._earlier_checked + (self._lockstep.samples if self._lockstep else 0)

    def checked_of(self, count: int) -> int:
        """:attr:`checked`, for a signal of ``count`` samples that was padded or trimmed to run."""
        return count if 0 < self.checked == self.samples else min(self.checked, count)

    def run(self, job: Job, *columns: np.ndarray) -> np.ndarray:
        """A record for each result of a whole recording."""
        return np.concatenate(list(self.pieces(job, *columns)))

    def pieces(self, job: Job, *columns: np.ndarray) -> Iterator[np.ndarray]:
        """The same, chunk by chunk."""
        run = self.start(job, len(columns[0]))
        yield from run.pieces(*columns)
        yield from run.finish()

    def start(self, job: Job, length: int | None = None) -> "Run":
        """Begin a job from reset, for input that is still to come: ``length`` samples, if known."""
        self._earlier_checked, self._earlier_mismatches = self.checked, self.mismatches or 0
        self._lockstep = None
        length = self._total or length
        short = length is not None and length <= _SHORT * job.stretch
        if self.engine in ("rtl", "board") or (self.engine == "auto" and short):
            self._lockstep = Lockstep(job, self._open(job), f"{job.result} {{}}")
            return Run(job, self._lockstep, self._lockstep, None, self._advance)

        spot, opening = None, job.stretch - (self.checked if self._total else 0)
        if self.engine == "auto" and opening > 0:
            self._lockstep = Lockstep(job, self._open(job), f"{job.result} {{}} of those checked")
            spot = SpotCheck(job, self._lockstep, opening)
        model = job.whole_model(exact=self.engine != "float64")
        return Run(job, model, self._lockstep, spot, self._advance)

    def _open(self, job: Job) -> Any:
        if self._hardware is None or not job.reuse(self._hardware):
            self._stack.close()
            opened = job.hardware(self._trace) if self._port is None else job.board(self._port)
            self._hardware = self._stack.enter_context(opened)
        return self._hardware

    def _advance(self, samples: int) -> None:
        if self.engine == "board" and self.mismatches:
            raise RuntimeError(
                f"the board on {self._port} gives wrong results, so none are kept: "
                "build its bitstream again with this mwave, and check its power"
            )
        self.samples += samples
        if self._progress:
            self._progress(self.samples)


class Run:
    """A job under way, from :meth:`Runner.start`. Its results come from ``source``."""

    def __init__(
        self,
        job: Job,
        source: Any,
        lockstep: Lockstep | None,
        spot: SpotCheck | None,
        advance: Callable[[int], None],
    ) -> None:
        self._job, self._source, self._advance = job, source, advance
        self._lockstep, self._spot = lockstep, spot

    def run(self, *columns: np.ndarray) -> np.ndarray:
        """The results that the next samples complete. The columns must not change afterwards."""
        return np.concatenate(list(self.pieces(*columns)))

    def pieces(self, *columns: np.ndarray) -> Iterator[np.ndarray]:
        """The same, chunk by chunk."""
        count = max(len(columns[0]), 1)
        size = self._job.chunk or count
        for first in range(0, count, size):
            chunk = tuple(column[first : first + size] for column in columns)
            results = as_records(self._source.run(*chunk))
            if self._spot:
                self._spot.offer(chunk, results)
            self._advance(len(chunk[0]))
            yield results

    def finish(self) -> list[np.ndarray]:
        """End the comparison, and return any results that the hardware had not yet given."""
        rest = self._lockstep.finish() if self._lockstep else []
        return rest if self._source is self._lockstep else []


def _can_simulate() -> bool:
    from mwave.sim.verilator import has_compiler  # Amaranth is slow to import.

    if has_compiler():
        return True
    warnings.warn(
        "there is no working C++ compiler or no Verilator, so the results are the bit-exact "
        "model's and the hardware is not checked: install them, or choose the golden engine to go "
        "without the check",
        stacklevel=4,
    )
    return False
