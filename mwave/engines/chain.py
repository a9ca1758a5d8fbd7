"""The framer and the canceller as a job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mwave.golden import chain
from mwave.golden.canceller import Fit
from mwave.golden.framer import FRAMED
from mwave.spec.canceller import MAX_LENGTH, CancellerParams, CancellerSettings
from mwave.spec.framer import FramerSettings, Sync
from mwave.storage.files import AnyPath

from . import runner
from .job import Chunk, Job

ENGINES = (*runner.ENGINES, "board")

_BOARD_CHUNK = 1 << 12
#: A stretch of this many periods outlasts any method's warm-up.
_FEWEST_PERIODS = 32


class ChainJob(Job):
    """Takes 16-bit samples with masks of their triggers and gaps, and gives a result for each.

    ``onset`` is where stimulation starts, which fixed frames do not show. With ``prompt``, the
    hardware gives each result as soon as the model does, and so does not run at its full pace.

    Run it by :meth:`pieces`, which makes and loads the fits of a method that takes them.
    """

    def __init__(
        self,
        framer: FramerSettings,
        canceller: CancellerSettings,
        *,
        cells: int = 1,
        onset: int = 0,
        prompt: bool = False,
    ) -> None:
        self._framer, self._canceller, self._cells, self._prompt = framer, canceller, cells, prompt
        self._early, self._pace = 0, _Pace(framer.length)
        self.stretch = max(Job.stretch, _FEWEST_PERIODS * framer.period)
        self.enough, self.onset = self.stretch // 4, onset
        self._takes_fit = canceller.method.record.takes_fit
        #: The start and stop of each stretch whose fit is not to be trusted, and why it is not.
        self.doubts: list[tuple[int, int, str]] = []
        #: Those of each frame that a trusted fit may not have cleaned.
        self.suspects: list[tuple[int, int]] = []
        self._framed = np.zeros(0, FRAMED)  # What is left of the records of the present stretch.

    @property
    def clocks_per_sample(self) -> float | None:
        """Of the simulated hardware, once it has run."""
        return self._pace.clocks_per_sample

    def pieces(self, engine: runner.Runner, *columns: np.ndarray) -> Iterator[np.ndarray]:
        """The results of a whole recording, chunk by chunk.

        ``doubts`` and ``suspects`` are complete for a chunk by the time that it comes.
        """
        if not self._takes_fit:
            yield from engine.pieces(self, *columns)
            return
        from mwave.fitting.stretches import fit_stretches  # scipy is slow to import.

        run = engine.start(self, len(columns[0]))
        # A chunk has one fit, so no two may be joined.
        size, self.chunk, done = self.chunk or _BOARD_CHUNK, None, 0
        framer = replace(self._framer, lead=self._framer.lead + self._early)
        for stretch in fit_stretches(framer, self._canceller.order, *columns):
            self._framed = stretch.framed
            self.suspects += stretch.suspects
            if stretch.doubt:
                self.doubts.append((stretch.start, stretch.stop, stretch.doubt))
            for first in range(done, stretch.until, size):
                chunk = [column[first : min(first + size, stretch.until)] for column in columns]
                yield from run.pieces(*chunk, np.broadcast_to(np.array(stretch.fit), len(chunk[0])))
            done = stretch.until
        yield from run.finish()

    def model(self, *, exact: bool) -> Any:
        model = (chain.Model if exact else chain.Reference)(self._framer, self._canceller)
        return self._fed(model.run, model.load)

    def whole_model(self, *, exact: bool) -> Any:
        if not self._takes_fit:
            return self.model(exact=exact)
        model = (chain.Model if exact else chain.Reference)(self._framer, self._canceller)
        held_back = self._framer.delay

        def run(samples: np.ndarray, *_: np.ndarray) -> np.ndarray:
            """The fit needed these samples framed, which is too slow to do twice."""
            nonlocal held_back
            count, held_back = max(len(samples) - held_back, 0), max(held_back - len(samples), 0)
            framed, self._framed = np.split(self._framed, [count])
            return model.cancel(framed)

        return _Loader(run, model.load)

    @contextmanager
    def hardware(self, trace: AnyPath | None) -> Iterator[Any]:
        from mwave.sim.chain import SimulatedChain

        # Two sizes serve every recording, so that a build is nearly always in the cache.
        usual = CancellerParams().max_length
        params = CancellerParams(
            methods=(self._canceller.method,),
            max_length=usual if self._framer.period <= usual else MAX_LENGTH,
            cells=self._cells,
        )
        with SimulatedChain(self._framer, self._canceller, params, trace=trace) as simulated:
            yield self._fed(simulated.run, simulated.load)

    @contextmanager
    def board(self, port: str) -> Iterator[Any]:
        from mwave.link import Board

        self.chunk, self._prompt = _BOARD_CHUNK, True
        with Board(port) as board:
            if not board.has_detector and self._framer.sync is Sync.TRIGGER:
                self._early, self._framer = self._framer.lead, replace(self._framer, lead=0)
            board.configure(self._framer, self._canceller)
            yield self._fed(board.replay, board.load_fit)

    def _fed(self, run: Callable[..., np.ndarray], load: Callable[[Fit], None]) -> "_Loader":
        return _Loader(_Early(run, self._early).run if self._early else run, load)

    def take(self, hardware: Any, chunk: Chunk, awaited: int) -> np.ndarray:
        # A fit may be loaded before the next chunk, and must find no frame unfinished.
        waits = self._prompt or self._takes_fit or not len(chunk[0])
        results = hardware.run(*chunk, results=awaited if waits else 0)
        if not self._prompt:
            self._pace.watch(results)
        return results

    def busy(self, results: np.ndarray) -> int:
        return int(np.count_nonzero(results["valid"] & results["stimulated"]))


class _Loader:
    """Runs chunks, and first loads the fit in their fourth column, if they have a new one."""

    def __init__(self, run: Callable[..., np.ndarray], load: Callable[[Fit], None]) -> None:
        self._run, self._load = run, load
        self._fit: Fit | None = None

    def run(self, *chunk: np.ndarray, **options: int) -> np.ndarray:
        for fits in chunk[3:]:
            if len(fits) and fits[0] is not self._fit:
                self._fit = fits[0]
                self._load(fits[0])
        return self._run(*chunk[:3], **options)


class _Early:
    """Brings triggers ``lead`` samples forward, for a board with no delay line of its own."""

    def __init__(self, run: Callable[..., np.ndarray], lead: int) -> None:
        self._run, self._lead = run, lead
        self._samples, self._missing = np.zeros(0, np.int16), np.zeros(0, bool)

    def run(
        self, samples: np.ndarray, trigger: np.ndarray, missing: np.ndarray, **options: int
    ) -> np.ndarray:
        trigger = trigger[self._lead - len(self._samples) :]
        samples, self._samples = np.split(np.append(self._samples, samples), [len(trigger)])
        missing, self._missing = np.split(np.append(self._missing, missing), [len(trigger)])
        return self._run(samples, trigger, missing, **options)


class _Pace:
    """Measures clocks a sample from one frame's end to the next, once the canceller is warm."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._samples = self._valid = self._clock = 0
        self._steady_samples = self._steady_clocks = 0
        #: At the latest frame's end: the samples so far, the valid ones among them, and the clock.
        self._end = np.zeros((3, 0), np.int64)

    def watch(self, results: np.ndarray) -> None:
        if not len(results):
            return
        last = np.flatnonzero(results["last"])
        valid = self._valid + np.cumsum(results["valid"] & results["stimulated"])
        ends = np.hstack([self._end, [self._samples + last, valid[last], results["clock"][last]]])
        samples, learnt, clocks = np.diff(ends)
        steady = (learnt > 0) & (samples <= 1.5 * self._length)
        self._steady_samples += int(samples[steady].sum())
        self._steady_clocks += int(clocks[steady].sum())
        self._end, self._samples = ends[:, -1:], self._samples + len(results)
        self._valid, self._clock = int(valid[-1]), int(results["clock"][-1])

    @property
    def clocks_per_sample(self) -> float | None:
        if self._steady_samples:
            return self._steady_clocks / self._steady_samples
        return self._clock / self._samples if self._samples else None
