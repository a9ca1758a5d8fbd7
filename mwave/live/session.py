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
from mwave.link.reasons import describe_faults, explain_faults
from mwave.spec.interlocks import Unready
from mwave.spec.stimulator import Fault

from .electrodes import GOOD, OFF, REJECTED, UNUSED, Electrodes
from .feed import Block, Follower, Muscle, Prompt, Signals, State
from .file import SessionFile
from .loops import Loops

#: What follows the last prompt, however the run ends.
RELAX = Prompt("relax", "Relax.")
#: Stimulation ends this long before the recording, which then holds the last pulse's response.
_TAIL_S = 0.25
#: The board reports within this time that it is disarmed, unless that report was lost.
_OVERTIME_S = 1.0
_SMOOTHING_S = 0.2
#: How often the pin `lead_off` is read.
_PIN_S = 0.1
#: Another stimulator is taken to be on for this long after a pulse: a period at the lowest rate.
_FOREIGN_S = 1.2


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
    pulses end. It calls ``wait`` between polls, and ends early once ``stopping()`` has been true.
    Its only clock is the count of samples.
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
        self.board, self.signals = board, signals
        self.state = State(muscles=signals.muscles, rms=(0.0,) * signals.channels)
        self._followers, self._wait, self._stopping = list(followers), wait, stopping
        self._electrodes, self._loops = Electrodes(signals), Loops(signals.muscles, self.event)
        self._status = Status(sample=0, armed=False, faults=Fault(0))
        self._lost_events = self._pin_due = 0
        self._end: float = math.inf
        self._foreign_until = -math.inf
        self._stopped = self._framed = self._lead_off = False
        self._has_pin = board.has_loop and board.version > 1 and not board.front_end.chip
        self._fault: Status | None = None

    @property
    def seconds(self) -> float:
        """How much has been recorded."""
        origin = self.state.origin
        return 0.0 if origin is None else (self.state.at - origin) / self.signals.fs

    def stopping(self) -> bool:
        """Whether anyone has asked for a stop, now or earlier."""
        if not self._stopped and self._stopping():
            self._stopped = True
            self.event("stopped")
        return self._stopped

    def event(self, label: str, at: int | None = None) -> None:
        """Mark sample ``at``, or the present, with ``label``."""
        for follower in self._followers:
            follower.event(self.state.at if at is None else at, label)

    def prompt(self, label: str, words: str, seconds: float | None = None) -> None:
        """Mark the present with ``label``, and show ``words``, counting ``seconds`` down."""
        self.event(label)
        until = None if seconds is None else self.state.at + round(seconds * self.signals.fs)
        self._show(prompt=Prompt(label, words, until))

    def tuned(self, muscles: Sequence[Muscle]) -> None:
        """Take the ``muscles``' new thresholds."""
        self._show(muscles=tuple(muscles))

    def awaiting(self, what: str) -> None:
        """Show ``what`` must happen before the stimulator is armed."""
        self._show(awaited=what)

    def end(self, ended: str, cause: str = "") -> None:
        """Tell the followers how the session ended, unless they know."""
        if not self.state.ended:
            self._relax()
            self._show(ended=ended, cause=cause, awaited="")

    def fail(self, error: BaseException) -> None:
        """End with ``error``, which is none if someone pressed Ctrl-C."""
        if not isinstance(error, Exception):
            return self.end("stopped")
        doubt = ". The board ends the stimulation by itself, within half a second"
        self.end("error", _words(error) + doubt * self.state.armed)

    def idle(self, seconds: float) -> None:
        """Follow the board for ``seconds``, with nothing recorded."""
        end = self.state.at + seconds * self.signals.fs
        while self.state.at < end:
            self._turn()

    @contextlib.contextmanager
    def meanwhile(self, withdraw: Callable[[], object]) -> Iterator[None]:
        """Keep the page live while the caller waits for an answer. The board must be disarmed.

        A stop or an error ends the session at once, and calls ``withdraw``.
        """
        answered, errors = threading.Event(), []

        def follow() -> None:
            try:
                while not (answered.is_set() or self.stopping()):
                    self._turn()
            except Exception as error:
                errors.append(error)
                self.fail(error)
            if self._stopped:
                self.end("stopped")
            if self.state.ended:
                withdraw()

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
        origin, self._lost_events = self.state.at, 0
        if seconds is not None:
            self._end = origin + max(round(seconds * self.signals.fs), 1)
        file = SessionFile(path, self.signals, settings, origin)
        self._followers.insert(0, file)
        try:
            with contextlib.closing(file):
                self._show(origin=origin, lost_samples=0, awaited="")
                for channel, (word, *_) in enumerate(self.state.electrodes):
                    if word not in (GOOD, UNUSED):
                        self.event(self._electrode_label(channel))
                try:
                    self._follow(stimulate, steer)
                except BaseException as error:
                    self._abandon(error)
                    raise
                finally:
                    self.board.disarm_when(lambda: False)
        except (OSError, RuntimeError) as error:
            if not file.edf.stored or not file.path.exists():
                raise
            kept = min(file.edf.stored / self.signals.fs, self.seconds)
            kind = OSError if isinstance(error, OSError) else RuntimeError
            raise kind(f"{_words(error)}; {file.path} holds the first {kept:.1f} s") from error
        return self._summary(file.path, origin)

    def _follow(self, stimulate: bool, steer: Callable[[], None]) -> None:
        tail = round(_TAIL_S * self.signals.fs)
        if stimulate:
            self._show(armed=True)
            self.board.arm()
            # A reply can be long in coming, so the link itself looks for a stop while it waits.
            self.board.disarm_when(self.stopping)
        while self.state.at < self._end - (tail if stimulate else 0):
            if self.stopping():
                self._end = min(self._end, self.state.at + tail)
                break
            steer()
            self._turn()
        if stimulate:
            self.board.disarm()
        self._relax()
        while self.state.at < self._limit():
            self._turn()

    def _abandon(self, error: BaseException) -> None:
        """Disarm before anything else. If the link is gone, the board's watchdog does it."""
        if self.state.armed:
            with contextlib.suppress(RuntimeError):
                self.board.disarm()
                self._show(armed=False)
        self.event(f"error: {str(error)[:100] or 'interrupted'}", self.state.at - 1)

    def _relax(self) -> None:
        self._show(prompt=self.state.prompt and RELAX)

    def _limit(self) -> float:
        """Where the recording ends. It runs on while pulses may still be on their way."""
        return self._end + self.state.armed * round(_OVERTIME_S * self.signals.fs)

    def _turn(self) -> None:
        self._wait()
        batch = self.board.poll()
        if batch.lost_events:
            self._lost_events += batch.lost_events
            self.event(f"{batch.lost_events} reports of pulses or faults lost", batch.first)
            # The oldest are lost, so that of arming may be among them, but not that of its end.
            self._status = replace(self._status, armed=self.state.armed)
        for status in batch.statuses:
            self._take_status(status)
        count = int(min(batch.records.shape[1], self._limit() - batch.first))
        if count > 0:
            self._take_samples(replace(batch, records=batch.records[:, :count]))
        self._show()

    def _show(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        for follower in self._followers:
            follower.state(self.state)

    def _take_status(self, status: Status) -> None:
        before, self._status = self._status, status
        for fault in status.faults & ~before.faults:
            self.event(f"fault: {str(fault.name).lower()}", status.sample)
        if status.armed != before.armed:
            self.event("armed" if status.armed else "disarmed", status.sample)
        self.state = replace(self.state, latched=describe_faults(status.faults, status.blindness))
        if before.armed and not status.armed:
            self.state = replace(self.state, armed=False)
            last = min(self._end, status.sample + round(_TAIL_S * self.signals.fs))
            self._end = max(last if status.faults else self._end, status.sample + 1)
            self._fault = status if status.faults else None

    def _take_samples(self, batch: Batch) -> None:
        records, first, state = batch.records.copy(), batch.first, self.state
        # The chain only marks what was clipped, and leaves the verdict to us.
        records["valid"][records["railed"]], records["value"][records["railed"]] = False, 0
        count, fs = records.shape[1], self.signals.fs
        end = first + count
        pulses = [pulse for pulse in batch.pulses if pulse.sample < end]
        effort = self._loops.follow(batch)
        starts = self._frame_starts(records[self.signals.chosen])
        if starts.any() and (state.origin is None or not state.muscles):
            self._foreign_until = end + _FOREIGN_S * fs

        lost = np.logical_or.reduce(records["lost"])
        for low, high in pairwise([0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), count]):
            part = records[:, low:high]
            block = Block(
                first=first + low,
                raw=part["raw"],
                emg=part["value"],
                valid=part["valid"],
                effort=effort[:, low:high],
                starts=starts[low:high],
                pulses=tuple(x for x in pulses if low <= max(x.sample - first, 0) < high),
                lost=bool(lost[low]),
            )
            for follower in self._followers:
                follower.samples(block)

        for channel in self._electrodes.judge(records, end, state.muscles, self._doubts()):
            self.event(self._electrode_label(channel), first)
        power = (records["value"].astype(float) ** 2).sum(axis=1)
        rms = np.sqrt(power / np.maximum(records["valid"].sum(axis=1), 1))
        self.state = replace(
            state,
            at=end,
            foreign=end < self._foreign_until,
            loops=self._loops.states,
            rms=tuple(state.rms + (rms - state.rms) * min(count / fs / _SMOOTHING_S, 1)),
            electrodes=tuple(self._electrodes.verdicts),
            pulses=state.pulses + len(pulses),
            lost_samples=state.lost_samples + int(lost.sum()),
        )

    def _doubts(self) -> dict[int, str]:
        """What the board holds against a channel, and its samples do not show."""
        board, at, doubted = self.board, self.state.at, self._loops.doubted
        # An ADS129x marks each sample. The pin of another amplifier has to be asked for, which an
        # armed loop makes needless for as long as it is content.
        if self._status.armed and not doubted:
            self._lead_off = False
        elif self._has_pin and at >= self._pin_due:
            self._pin_due = at + round(_PIN_S * self.signals.fs)
            self._lead_off = Unready.LEAD_OFF in board.unready()
        return {0: OFF} if self._lead_off else dict.fromkeys(doubted, REJECTED)

    def _frame_starts(self, records: np.ndarray) -> np.ndarray:
        goes_on = np.append(self._framed, records["stimulated"] & ~records["last"])
        self._framed = goes_on[-1]
        return records["stimulated"] & ~goes_on[:-1]

    def _electrode_label(self, channel: int) -> str:
        which = f" {channel}" if self.signals.channels > 1 else ""
        return f"electrodes{which}: {self._electrodes.verdicts[channel].word}"

    def _summary(self, path: Path, origin: int) -> Recorded:
        state, fault = self.state, self._fault
        ended = "fault" if fault else "stopped" if self._stopped else "finished"
        self.end(ended, state.latched if fault else "")
        if state.lost_samples:
            warnings.warn(f"{state.lost_samples} samples were lost, and are marked", stacklevel=4)
        if self._lost_events:
            text = f"{self._lost_events} of the board's reports were lost, so pulses may be missing"
            warnings.warn(text, stacklevel=4)
        return Recorded(
            path=path,
            fs=self.signals.fs,
            channels=self.signals.channels,
            samples=state.at - origin,
            lost_samples=state.lost_samples,
            pulses=state.pulses,
            lost_events=self._lost_events,
            faults=tuple(str(each.name).lower() for each in fault.faults) if fault else (),
            ended=ended,
            cause=explain_faults(fault.faults, fault.blindness) if fault else "",
        )


def _words(error: BaseException) -> str:
    return str(getattr(error, "strerror", None) or error)
