"""One recording from a live board: arm, follow, disarm, and lose nothing on the way out."""

import contextlib
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mwave.link import Board
from mwave.link.feed import Batch, Status
from mwave.link.reasons import explain_faults
from mwave.spec.controller import EFFORT_ONE
from mwave.spec.interlocks import Unready

from .electrodes import Electrodes
from .feed import Block, Follower, Signals, State
from .file import SessionFile

#: Stimulation ends this long before the recording, which then holds the last pulse's response.
_TAIL_S = 0.25
#: The board reports within this time that it is disarmed, unless that report was lost.
_OVERTIME_S = 1.0
#: How often effort and the electrode monitor are read.
_STATUS_S = 0.08
_SMOOTHING_S = 0.2


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """What a live recording holds.

    Attributes:
        path: The file.
        fs: Its sampling rate in Hz.
        channels: How many channels the converter has.
        samples: The length of each signal, lost samples included.
        lost_samples: Samples that never arrived. The file marks them as gaps.
        pulses: The pulses that the board gave, on all of the stimulator's channels.
        lost_events: Reports of pulses or faults that never arrived.
        faults: The names of the faults that ended stimulation.
        ended: Why the recording ended: ``"finished"``, ``"stopped"`` or ``"fault"``.
        cause: The faults in words, with what was wrong with the input if that raised one.
    """

    path: Path
    fs: float
    channels: int
    samples: int
    lost_samples: int
    pulses: int
    lost_events: int
    faults: tuple[str, ...]
    ended: str
    cause: str


class Session:
    """Follows a ``board`` that is live, and tells ``followers`` all that it hears.

    One thread does everything, and its polls are the stimulator's heartbeat: if it hangs, the
    pulses end. It calls ``wait`` between polls, and ends early once ``stopping()`` is true. Its
    only clock is the count of samples.
    """

    def __init__(
        self,
        board: Board,
        signals: Signals,
        followers: Sequence[Follower],
        *,
        wait: Callable[[], None],
        stopping: Callable[[], bool],
    ) -> None:
        self.board, self.signals, self.stopping = board, signals, stopping
        self._followers, self._wait = list(followers), wait
        self._electrodes = Electrodes(signals.channels, signals.fs)
        self._state = State()
        self._origin = self._lost_events = self._next_status = 0
        self._end: float = math.inf
        self._ended, self._cause = "finished", ""
        self._stimulating = False
        self._monitor: dict[int, str] = {}

    @property
    def seconds(self) -> float:
        """How much has been recorded."""
        return (self._state.at - self._origin) / self.signals.fs

    def prompt(self, label: str, text: str) -> None:
        """Mark the present with ``label``, and show ``text`` until the next prompt."""
        self._event(self._state.at, label)
        self._state = replace(self._state, prompt=text)

    def idle(self, seconds: float) -> None:
        """Follow the board for ``seconds``, with nothing recorded."""
        end = self._state.at + seconds * self.signals.fs
        while self._state.at < end:
            self._turn()

    @contextlib.contextmanager
    def meanwhile(self) -> Iterator[None]:
        """Keep the page live while the caller waits for an answer. The board must be disarmed."""
        answered, errors = threading.Event(), []

        def follow() -> None:
            try:
                while not answered.is_set():
                    self._turn()
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            answered.set()
            thread.join()
        if errors:
            raise errors[0]

    def record(
        self,
        path: Path,
        settings: dict[str, Any],
        *,
        seconds: float | None,
        stimulate: bool,
        steer: Callable[[], None],
    ) -> Recorded:
        """Record from now on, armed if ``stimulate``. ``steer`` is called after every poll."""
        self._origin = self._state.at
        self._state = replace(self._state, origin=self._origin, lost_samples=0)
        self._lost_events = 0
        if seconds is not None:
            self._end = self._origin + max(round(seconds * self.signals.fs), 1)
        file = SessionFile(path, self.signals, settings, self._origin)
        self._followers.insert(0, file)
        try:
            try:
                self._follow(stimulate, steer)
            except BaseException as error:
                self._abandon(error)
                raise
            finally:
                self._state = replace(self._state, ended=self._cause or self._ended)
                self._publish()
                file.close()
        except (OSError, RuntimeError) as error:
            if not file.edf.stored:
                raise
            kept = min(file.edf.stored / self.signals.fs, self.seconds)
            cause = getattr(error, "strerror", None) or error
            kind = OSError if isinstance(error, OSError) else RuntimeError
            raise kind(f"{cause}; {path} holds the first {kept:.1f} s") from error
        return self._summary(path)

    def _follow(self, stimulate: bool, steer: Callable[[], None]) -> None:
        tail = round(_TAIL_S * self.signals.fs)
        if stimulate:
            self._stimulating = True
            self.board.arm()
        while self._state.at < self._end - (tail if stimulate else 0):
            if self.stopping():
                self._ended, self._end = "stopped", min(self._end, self._state.at + tail)
                self._event(self._state.at, "stopped")
                break
            steer()
            self._turn()
        if stimulate:
            self.board.disarm()
        self._state = replace(self._state, prompt="")
        while self._state.at < self._limit():
            self._turn()

    def _abandon(self, error: BaseException) -> None:
        """Disarm before anything else. If the link is gone, the board's watchdog does it."""
        if self._stimulating:
            with contextlib.suppress(RuntimeError):
                self.board.disarm()
        self._cause = f"error: {str(error)[:100] or 'interrupted'}"
        self._event(self._state.at - 1, self._cause)

    def _limit(self) -> float:
        """Where the recording ends. It runs on while pulses may still be on their way."""
        return self._end + self._stimulating * round(_OVERTIME_S * self.signals.fs)

    def _turn(self) -> None:
        self._wait()
        batch = self.board.poll()
        if batch.lost_events:
            self._lost_events += batch.lost_events
            self._event(batch.first, f"{batch.lost_events} reports of pulses or faults lost")
        for status in batch.statuses:
            self._take_status(status)
        count = int(min(batch.records.shape[1], self._limit() - batch.first))
        if count > 0:
            self._read_monitor()
            self._take_samples(replace(batch, records=batch.records[:, :count]))
        self._publish()

    def _publish(self) -> None:
        for follower in self._followers:
            follower.state(self._state)

    def _take_status(self, status: Status) -> None:
        state = self._state
        names = tuple(str(fault.name).lower() for fault in status.faults)
        for name in names:
            if name not in state.faults:
                self._event(status.sample, f"fault: {name}")
        if status.armed != state.armed:
            self._event(status.sample, "armed" if status.armed else "disarmed")
        self._state = replace(state, armed=status.armed, faults=names)
        if state.armed and not status.armed:
            self._stimulating = False
            last = min(self._end, status.sample + round(_TAIL_S * self.signals.fs))
            self._end = max(last if names else self._end, status.sample + 1)
            if names:
                self._ended, self._cause = "fault", explain_faults(status.faults, status.blindness)

    def _read_monitor(self) -> None:
        if self._state.at < self._next_status or not self._state.armed:
            self._monitor = self._monitor if self._state.armed else {}
            return
        self._next_status = self._state.at + round(_STATUS_S * self.signals.fs)
        self._state = replace(self._state, effort=self.board.read("status.effort") / EFFORT_ONE)
        self._monitor = {}
        if self.board.read("status.recovering"):
            off = Unready.LEAD_OFF in Unready(self.board.read("status.unready"))
            self._monitor = {self.signals.chosen: "off" if off else "bad signal"}

    def _take_samples(self, batch: Batch) -> None:
        records, first, state = batch.records.copy(), batch.first, self._state
        # The chain only marks what was clipped, and leaves the verdict to us.
        records["valid"][records["railed"]], records["value"][records["railed"]] = False, 0
        count = records.shape[1]
        pulses = [pulse for pulse in batch.pulses if pulse.sample < first + count]
        widths, amplitudes = np.zeros((2, count), np.int16)
        # Should two channels fire within one sample, the larger pulse is the one to keep.
        for pulse in sorted(pulses, key=lambda pulse: pulse.width_us * pulse.amplitude):
            at = max(pulse.sample - first, 0)
            widths[at], amplitudes[at] = pulse.width_us, pulse.amplitude

        lost = np.logical_or.reduce(records["lost"])
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), count]):
            part = records[:, start:end]
            block = Block(
                first=first + start,
                raw=part["raw"],
                emg=part["value"],
                valid=part["valid"],
                width_us=widths[start:end],
                amplitude=amplitudes[start:end],
                lost=bool(lost[start]),
            )
            for follower in self._followers:
                follower.samples(block)

        for channel in self._electrodes.judge(records, first + count, self._monitor):
            which = f" {channel}" if self.signals.channels > 1 else ""
            self._event(first, f"electrodes{which}: {self._electrodes.words[channel]}")
        self._state = replace(
            state,
            at=first + count,
            effort=state.effort if state.armed else self._own_effort(records[self.signals.chosen]),
            electrodes=tuple(self._electrodes.words),
            pulses=state.pulses + len(pulses),
            lost_samples=state.lost_samples + int(lost.sum()),
        )

    def _own_effort(self, records: np.ndarray) -> float:
        """The controller measures effort only while armed. At other times this stands in."""
        values, before = records["value"][records["valid"]].astype(float), self._state.effort
        rms = math.sqrt(np.mean(values**2)) if len(values) else 0.0
        return before + (rms - before) * min(len(records) / self.signals.fs / _SMOOTHING_S, 1)

    def _event(self, at: int, label: str) -> None:
        for follower in self._followers:
            follower.event(at, label)

    def _summary(self, path: Path) -> Recorded:
        state = self._state
        if state.lost_samples:
            warnings.warn(f"{state.lost_samples} samples were lost, and are marked", stacklevel=4)
        if self._lost_events:
            text = f"{self._lost_events} of the board's reports were lost, so pulses may be missing"
            warnings.warn(text, stacklevel=4)
        return Recorded(
            path=path,
            fs=self.signals.fs,
            channels=self.signals.channels,
            samples=state.at - self._origin,
            lost_samples=state.lost_samples,
            pulses=state.pulses,
            lost_events=self._lost_events,
            faults=state.faults if self._ended == "fault" else (),
            ended=self._ended,
            cause=self._cause,
        )
