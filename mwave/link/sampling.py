"""Setting up a board's chain, and moving samples through it."""

import contextlib
import math
import time
import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mwave.golden.canceller import Fit
from mwave.spec.ad7980 import ConverterParams
from mwave.spec.canceller import MIN_LENGTH, CancellerParams, CancellerSettings
from mwave.spec.chain import ChainSettings
from mwave.spec.checks import check_range
from mwave.spec.fields import flat
from mwave.spec.framer import FramerParams, FramerSettings
from mwave.spec.link import BAUD, RESPONSE, packet_bytes
from mwave.spec.loop import LoopSettings
from mwave.spec.registers import (
    LOOP_ADDRESS,
    REGISTERS,
    UNREGISTERED,
    Mode,
    split,
)
from mwave.spec.stimulator import Fault
from mwave.spec.system import fixed_settings

from .feed import Batch, Feed
from .front_end import FrontEnd
from .ports import AnyPort
from .reasons import FaultWarning
from .registers import BoardRegisters
from .transfers import Replay, load_row

#: Live results may fill this much of the line, which leaves room to repeat some.
_FASTEST_HZ = int(0.8 * BAUD / 10 / packet_bytes(RESPONSE))


class SamplingBoard(BoardRegisters):
    """Replays recordings through a board's chain, or follows its converter."""

    def __init__(self, port: AnyPort, *, timeout: float = 5.0) -> None:
        super().__init__(port, timeout=timeout)
        self._chose_channel = False
        self._known_faults = Fault(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A link that has already failed would only hide the first error behind a second.
        with contextlib.suppress(*([RuntimeError] if kind else [])):
            self.close()

    def close(self) -> None:
        """Stop the board if this object started it, and close the port."""
        try:
            if self._transfer or self._has_armed:
                self.stop()
        finally:
            self._link.close()

    def set_front_end(
        self,
        *,
        channel: int | None = None,
        gain: int | None = None,
        unused: Sequence[int] = (),
        bias: Sequence[int] = (),
    ) -> None:
        """Stop, and choose how an ADS1298 or ADS1299 is used from the next :meth:`start` on.

        ``channel``, from 0, closes the loop; left out, it is 0, or the one that :meth:`load` finds
        in its calibration. ``gain`` is every channel's. The channels in ``unused`` are switched
        off, and the bias electrode opposes what those in ``bias`` share.
        """
        self.front_end = FrontEnd(
            chip=self.front_end.chip,
            channel=0 if channel is None else channel,
            gain=gain,
            unused=tuple(unused),
            bias=tuple(bias),
        )
        self._chose_channel = channel is not None
        self._halt()

    @property
    def framer_params(self) -> FramerParams:
        """What its framer was built with."""
        return self._framer

    @property
    def canceller_params(self) -> CancellerParams:
        """What its canceller was built with."""
        return self._canceller

    def fitted(self, framer: FramerSettings) -> FramerSettings:
        """``framer`` less the guard and hum removal, with a warning, if this build lacks them."""
        return self._framer.within(framer)

    def configure(self, framer: FramerSettings, canceller: CancellerSettings) -> None:
        """Stop, and set up the chain. ValueError says what this build cannot run."""
        self._configure(ChainSettings(framer=framer, canceller=canceller))

    def _configure(self, settings: ChainSettings | LoopSettings) -> None:
        framer, canceller = settings.framer, settings.canceller
        try:
            self._framer.check(framer)
            self._canceller.check(canceller)
        except ValueError as error:
            raise ValueError(f"the board on {self._link.port} cannot do this: {error}") from None
        if canceller.length != framer.canceller_length:
            raise ValueError(
                f"the framer needs a canceller length of {framer.canceller_length}, "
                f"not {canceller.length}"
            )
        self._halt()
        unused = {*UNREGISTERED, *fixed_settings(self._canceller, self._framer)}
        for name, value in split(flat(settings)).items():
            if name in unused or (register := REGISTERS[name]).loop >= max(self.loops, 1):
                continue
            if register.since <= self.version:
                self.write(name, value)
            elif value != register.initial and register.address < LOOP_ADDRESS:
                warnings.warn(f"{self._age()}, and runs without {name} = {value}", stacklevel=3)

    def stop(self) -> None:
        """Disarm, clear the stimulus, stop sampling and reset the chain. No pulse is cut."""
        self._transfer = None
        self.write("mode", Mode.STOP)
        if self.has_loop:
            self.write("arm", 0)
        self._has_armed = False

    def _halt(self) -> None:
        """Stop, to set up. A stimulus that this object set, and has not yet given, stays."""
        waiting = {} if self._has_armed else self._stimulus
        self.stop()
        for name, value in waiting.items():
            if value:
                self.write(name, value)

    def _begin(self, mode: Mode, transfer: Replay | Feed) -> None:
        self._halt()
        self.write("clear_errors", 1)
        self._transfer = transfer
        self.write("mode", mode)
        if self.read("errors.misconfigured"):
            self.stop()
            raise ValueError("the board cannot run its settings: call configure() or load() first")

    def replay(
        self,
        samples: ArrayLike,
        trigger: ArrayLike = False,
        missing: ArrayLike = False,
        *,
        results: int = 0,
    ) -> np.ndarray:
        """Send 16-bit ``samples``, with masks of their pulses and gaps, through the chain.

        Returns the next ``results`` results, as :meth:`capture` does. A sample has its result only
        once its frame is whole. Later calls go on from here, until an error or :meth:`stop`.
        """
        values: np.ndarray = np.ma.filled(np.ma.asarray(samples), 0)
        if values.ndim != 1 or not np.array_equal(values, values.astype(np.int16)):
            raise ValueError("samples must be a row of whole numbers from -32768 to 32767")
        gaps = np.asarray(missing, bool) | np.ma.getmask(samples)
        flags = np.broadcast_to(np.asarray(trigger, bool) + 2 * gaps, len(values))
        run = self._replaying()
        check_range("results", results, 0, len(run.unanswered) + len(values))
        try:
            return run.run(values.astype(np.int16), flags, results)
        except BaseException:
            self._transfer = None
            raise

    def _replaying(self) -> Replay:
        run = self._transfer
        if not isinstance(run, Replay):
            run = Replay(self._link, history=self._history, channels=self.front_end.channels)
            self._begin(Mode.REPLAY, run)
        return run

    def load_fit(self, fit: Fit) -> None:
        """Give ``fitted`` a fit for the frames that :meth:`replay` completes from now on.

        The results of those before must have been taken. A stop makes the board forget the fit.
        """
        if not self.canceller_params.takes_fit:
            raise ValueError(
                f"the board on {self._link.port} takes no fit: build it with --methods fitted"
            )
        order = self.read("canceller.order")
        fit.check(order, max(self.read("framer.length"), MIN_LENGTH))
        run = self._replaying()
        for address, words in fit.rows(order):
            load_row(self._link, run.ask, address, words)

    def start(self, fs: float) -> float:
        """Start the converter, and return its rate: the nearest to ``fs`` that the clock makes."""
        front_end = self.front_end
        periods = ConverterParams(clock_hz=self.clock_hz).periods
        lowest = math.ceil(self.clock_hz / periods[-1])
        if front_end.fs and not math.isclose(fs, front_end.fs, rel_tol=1e-4):
            raise ValueError(f"this board samples at {front_end.fs} Hz only, not {fs!r}")
        if not lowest <= fs <= _FASTEST_HZ:
            raise ValueError(f"this board samples at {lowest} to {_FASTEST_HZ} Hz, not {fs!r}")
        period = round(self.clock_hz / (front_end.fs or fs))
        self._halt()
        self.write("sample_period", period)
        self._known_faults = self.faults() if self.has_loop else Fault(0)
        if front_end.chip:
            for name, value in flat(front_end.settings(), prefix="converter.").items():
                if value or self._has(name):  # An older bitstream acts as if it held 0.
                    self.write(name, value)
            front_end.wait(self.read, self._link.timeout)
        live = Feed(
            self._link,
            history=self._history,
            fs=self.clock_hz / period,
            events=self._events,
            channels=front_end.channels,
            channel=front_end.channel,
        )
        self._begin(Mode.LIVE, live)
        return live.fs

    def capture(self, seconds: float) -> np.ndarray:
        """The next ``seconds`` of live signal, with no gap after the last call or :meth:`start`.

        Each record has the sample, ``raw``, and its result: ``value``, ``valid``, ``last``,
        ``stimulated`` and ``railed``. After an error the next call starts at the present.

        If a fault such as the emergency stop has latched since the last call, the records are
        returned all the same, with a :class:`FaultWarning` that names it.
        """
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot capture {seconds!r} seconds")
        live = self._live()
        records = live.run(round(seconds * live.fs))
        if self.has_loop and (faults := self.faults()) & ~self._known_faults:
            self._known_faults = faults
            text = f"stimulation is off at {time.strftime('%X')}: {self._explain(faults)}"
            warnings.warn(FaultWarning(text, faults, records), stacklevel=2)
        return records

    def poll(self) -> Batch:
        """All the live signal that is whole by now, on every channel, with its pulses and faults.

        It waits for two replies and never for a sample, so a batch may be empty. A sample that is
        lost is marked, and keeps its place. Only a board that is gone, or was reset, is an error.
        """
        return self._live().poll()

    def _live(self) -> Feed:
        if not isinstance(self._transfer, Feed):
            raise ValueError("the converter is not running: call start() or load() first")
        return self._transfer
