"""Cancelling a signal as it arrives."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.engines.chain import ChainJob
from mwave.spec.framer import Sync
from mwave.spec.methods import DEFAULT_METHOD, Method
from mwave.storage.files import AnyPath
from mwave.survey.framing import Use, choose_framing
from mwave.survey.gaps import unmasked
from mwave.survey.quantiser import Quantiser

from ..signals import Mask, check_rate, take_missing, take_numbers
from .options import Options
from .planning import check_room, pushing_out
from .result import plain_settings
from .triggers import check_sync, rising, take_trigger
from .validity import Reason, Validity


@dataclass(frozen=True, kw_only=True, eq=False)
class Cleaned:
    """The next results of a :class:`CancelStream`. There may be none.

    Attributes:
        emg: The voluntary EMG, in the input's unit. 0 where it is not valid.
        valid: Which samples are EMG.
        reason: For each sample, 0 if it is valid, or else the :class:`Reason` that it is not.
        stimulated: True in the frames that follow pulses.
        first: The number of the input sample that ``emg[0]`` belongs to.
    """

    emg: NDArray[np.float64]
    valid: Mask
    stimulated: Mask
    first: int
    reason: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))


class CancelStream:
    """Cancels one channel chunk by chunk, in constant memory, with the same bits however it is cut.

    :meth:`feed` it each chunk, and :meth:`flush` it at the end. Together their results are as long
    as the input and in step with it. A ``with`` block frees the hardware if there is no flush.

    Args:
        fs: The sampling rate in Hz.
        stim_rate: Pulses a second, to within about 3%.
        full_scale: The input's largest size, in its own unit. A sample beyond it is clipped, with
            a warning, and is not valid; nor is its frame, unless the sample is blanked anyway.
        method: How to cancel, as for :func:`cancel`.
        order: The method's order. Each method has a default.
        iterations: The rounds of a method that iterates.
        cells: The hardware's cells: 1, 2 or 4.
        sync: ``"auto"`` finds the pulses in the signal, ``"trigger"`` takes a trigger line with
            each chunk, and ``"fixed"`` cuts equal frames from the first sample.
        trigger: The pulses' sample numbers from the start, if they are known beforehand.
        blank_ms: How much of each frame to blank. By default 10 ms, or a third of a shorter frame.
        mains: The mains frequency in Hz, 50 or 60, to remove its hum. By default the hum stays in.
        engine: As for :func:`cancel`. ``"auto"`` checks the simulated hardware on the first
            samples, and on the first stretch of stimulation if that comes later.
        port: The serial port of the ``board`` engine.
        trace: A VCD file for the simulated hardware's waveforms.

    Attributes:
        settings: Everything that the chain was told, as plain numbers and words.
        frames: How many frames have been given back.
    """

    def __init__(
        self,
        fs: float,
        *,
        stim_rate: float,
        full_scale: float,
        method: str = str(DEFAULT_METHOD),
        order: int | None = None,
        iterations: int = 6,
        cells: int = 1,
        sync: str = "auto",
        trigger: ArrayLike | None = None,
        blank_ms: float | None = None,
        mains: float | None = None,
        engine: str = "auto",
        port: str | None = None,
        trace: AnyPath | None = None,
    ) -> None:
        check_sync(Sync.named(sync), trigger is not None)
        options = Options(
            method=Method.named(method),
            order=order,
            iterations=iterations,
            cells=cells,
            stim_rate=stim_rate,
            sync=Sync.named(sync) if trigger is None else Sync.TRIGGER,
            blank_ms=blank_ms,
            engine=engine,
            port=port,
            trace=trace,
        ).on_board()
        if options.chosen_method.record.takes_fit:
            raise ValueError(
                f"{method} is fitted to a whole recording, so a stream cannot use it: "
                f"choose {DEFAULT_METHOD}, or call cancel afterwards"
            )
        self._known = None if trigger is None else take_trigger(trigger, None)
        self._quantiser = Quantiser(full_scale)
        framing = choose_framing(
            check_rate(fs),
            rate=stim_rate or 0,
            sync=Sync.named(options.sync),
            use=Use.STREAM,
            blank_ms=blank_ms,
            mains=mains,
            build=options.build,
        )
        self._framer = replace(framing.settings, rail=self._quantiser.rail)
        canceller = options.canceller(self._framer, fs)
        check_room(self._framer, canceller)

        self.settings = plain_settings(
            options, self._framer, fs, scale=self._quantiser.scale, offset=0
        )
        self.frames = self._fed = self._given = 0
        self._stim_rate, self._line, self._ended = stim_rate, False, False
        self._validity = Validity(self._framer, canceller.method)
        self._runner = options.runner(None)
        self._run = self._runner.start(ChainJob(self._framer, canceller, cells=cells, prompt=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._ended = True
        self._runner.__exit__(*failure)

    @property
    def mismatches(self) -> int | None:
        """Results so far in which hardware and golden model differ. None if no hardware runs."""
        return self._runner.mismatches

    @property
    def checked_samples(self) -> int:
        """How many samples the hardware has been checked on."""
        return self._runner.checked_of(self._fed)

    @property
    def clipped(self) -> int:
        """How many samples have been beyond ``full_scale``."""
        return self._quantiser.clipped

    def feed(
        self,
        chunk: ArrayLike,
        *,
        trigger: ArrayLike | None = None,
        missing: ArrayLike | None = None,
    ) -> Cleaned:
        """Take the next samples, and return the results that are ready.

        A chunk that is refused with ValueError leaves the stream as it was.

        Args:
            chunk: Any number of samples. A masked array's mask marks gaps.
            trigger: With ``sync="trigger"``, a line of 0 and 1 as long as the chunk. A pulse is
                where it rises. Left out, the line is 0.
            missing: True where a sample is lost. NaN must lie in such a gap.
        """
        if self._ended:
            raise ValueError("the stream has ended: make a new CancelStream for more samples")
        values, gaps = _take_chunk(chunk, missing)
        line = self._take_line(trigger, len(values))
        if not len(values):
            return self._cleaned([])
        samples = self._quantiser.run(values, gaps)
        pulses, self._line = rising(line, before=self._line), bool(line[-1])
        if self._known is not None:
            due, self._known = np.split(
                self._known, [np.searchsorted(self._known, self._fed + len(values))]
            )
            pulses[due - self._fed] = True
        self._fed += len(values)
        try:
            return self._cleaned([self._through(samples, pulses, gaps)])
        except BaseException as error:  # Some of the chunk has run, so the rest would be misplaced.
            self.__exit__(type(error), error, error.__traceback__)
            raise

    def flush(self) -> Cleaned:
        """End the stream, and return the results that it still holds."""
        if self._ended:
            return self._cleaned([])
        with self:
            samples, pulses, gaps = pushing_out(self._framer)
            last = self._through(samples, pulses, gaps, Reason.UNFRAMED)
            rest = self._cleaned([last, *self._run.finish()])
        if self._fed and not self.frames:
            warnings.warn(
                f"no stimulation pulses found at {self._stim_rate:g} Hz: nothing was cancelled, "
                "and any pulses at another rate are marked not valid",
                stacklevel=2,
            )
        return rest

    def _through(
        self, samples: np.ndarray, pulses: Mask, gaps: Mask, why: Reason = Reason.GAP
    ) -> np.ndarray:
        clipped = np.maximum(samples, ~samples) >= self._framer.rail
        causes = np.select([gaps, clipped], [why, Reason.CLIPPED]).astype(np.uint8)
        self._validity.expect(samples, pulses, causes)
        return self._run.run(samples, pulses, gaps)

    def _take_line(self, trigger: ArrayLike | None, count: int) -> Mask:
        if trigger is None:
            return np.zeros(count, bool)
        if self._framer.sync is not Sync.TRIGGER:
            raise ValueError('to take a trigger with each chunk, the stream needs sync="trigger"')
        line, hidden = unmasked(trigger)
        line = (line if hidden is None else np.where(hidden, 0, line)).ravel()
        # A chunk may be too short to show a line's levels, so an analogue one is not guessed at.
        if line.size != count or line.dtype.kind not in "biuf" or np.any(line % 1):
            raise ValueError(f"the trigger must be 0 or 1 for each of the chunk's {count} samples")
        return line != 0

    def _cleaned(self, pieces: list[np.ndarray]) -> Cleaned:
        first = self._given
        if not pieces:
            none = np.zeros(0, bool)
            return Cleaned(emg=np.zeros(0), valid=none, stimulated=none, first=first)
        results = np.concatenate(pieces)[: self._fed - first]
        self._given += len(results)
        self.frames += int(results["last"].sum())
        reason = self._validity.judge(results)
        valid, stimulated = reason == Reason.VALID, results["stimulated"].copy()
        emg = np.where(valid, results["value"].astype(np.float64) * self._quantiser.scale, 0.0)
        return Cleaned(emg=emg, valid=valid, reason=reason, stimulated=stimulated, first=first)


def _take_chunk(chunk: ArrayLike, missing: ArrayLike | None) -> tuple[np.ndarray, Mask]:
    """The samples, and gaps that are ours to keep: a caller may fill its buffers again."""
    values, mask = take_numbers(chunk)
    if sum(size > 1 for size in values.shape) > 1:
        raise ValueError(f"a stream takes one channel, not a chunk of shape {values.shape}")
    gaps = np.zeros(values.size, bool) if mask is None else mask.flatten()
    if missing is not None:
        gaps |= take_missing(np.atleast_1d(missing), 1, values.size)[0]
    return values.ravel(), gaps
