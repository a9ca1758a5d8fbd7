"""A live run as it comes, with every loss marked, and the pulses and faults in their places."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from mwave.golden.packets import Columns, unpack
from mwave.spec.interlocks import Blindness
from mwave.spec.link import EVENT, LOOP, PULSE, STATUS, Event, Kind
from mwave.spec.registers import Mode
from mwave.spec.stimulator import WIDTH_BITS, Fault

from .connection import Connection
from .results import WRAP, Results, blank
from .transfers import Capture

#: A pulse is logged once its first phase is over, which is within this time of its start.
_LOGGED_S = 2**WIDTH_BITS / 1e6
#: A long gap comes in pieces, so that its stand-ins never fill the memory.
_LONGEST_BATCH = WRAP
_SIGHTED = Blindness(0)
_ENTRY = np.dtype([("kind", np.uint8), ("sample", np.uint32), ("data", np.uint32), ("lost", bool)])


@dataclass(frozen=True, kw_only=True)
class GivenPulse:
    """A pulse on the stage's pins. ``sample`` is the first that was taken after it began.

    ``width_us`` is how long its first phase lasted, and ``amplitude`` the code on its pins.
    """

    sample: int
    channel: int
    width_us: int
    amplitude: int


@dataclass(frozen=True, kw_only=True)
class Status:
    """The stimulator's state from ``sample`` on. A run starts disarmed, and with no faults.

    ``blindness`` is what stayed wrong with the input, if that raised the fault ``CONVERTER``.
    """

    sample: int
    armed: bool
    faults: Fault
    blindness: Blindness = _SIGHTED


@dataclass(frozen=True, kw_only=True)
class Decision:
    """An armed ``loop`` as the period from ``sample`` on starts, with the fields of ``LOOP``.

    ``effort`` is in eighths of a converter step.
    """

    sample: int
    loop: int
    effort: int
    active: bool = False
    raised: bool = False
    limited: bool = False
    blocked: bool = False
    impure: bool = False
    recovering: bool = False


def _decision(sample: int, *, loop: int, effort: int, **flags: int) -> Decision:
    return Decision(sample=sample, loop=loop, effort=effort, **{x: bool(flags[x]) for x in flags})


def _status(sample: int, *, armed: int, faults: int, blindness: int) -> Status:
    why = Blindness(blindness)
    return Status(sample=sample, armed=bool(armed), faults=Fault(faults), blindness=why)


@dataclass(frozen=True, kw_only=True)
class Batch:
    """The samples from number ``first`` on, which follow those of the batch before with no gap.

    ``records`` has the shape (channels, samples), and the fields of ``Board.capture`` and two more.
    ``lead_off`` is the converter's own sign that an electrode is off. ``lost`` marks a sample that
    the line lost, the chain dropped or the converter never gave: it is 0, and not valid.

    ``pulses``, ``statuses`` and ``decisions`` are those that fell on these samples. ``lost_events``
    counts any that were overwritten on the board before they were read.
    """

    first: int
    records: np.ndarray
    pulses: tuple[GivenPulse, ...] = ()
    statuses: tuple[Status, ...] = ()
    decisions: tuple[Decision, ...] = ()
    lost_events: int = 0


class Feed(Capture):
    """A capture that can also be polled, of a board that keeps its last ``events`` events.

    The board numbers the samples that its chain took. A batch numbers every conversion, so the two
    differ by the samples that were dropped, whose places the board logs.
    """

    def __init__(
        self,
        link: Connection,
        *,
        history: int,
        fs: float,
        events: int,
        channels: int = 1,
        channel: int = 0,
    ) -> None:
        super().__init__(link, history=history, fs=fs, channels=channels, channel=channel)
        self._kept_events = events
        self._entries = Results(stand_in=blank(_ENTRY))
        self._subscribed = False
        self._events: list[GivenPulse | Status | Decision] = []
        self._drops: list[tuple[int, int]] = []  # The sample that each came before, and how many.
        self._dropped = self._lost_events = 0
        self._count = self._settled = 0
        self._counted_at, self._stuck = time.time(), 0.0

    def receive_events(self, packets: Columns) -> None:
        self._entries.add(packets)

    def poll(self) -> Batch:
        """Ask how far the board is, and return all that is whole by then."""
        self._count_samples()
        if self._kept_events:
            self._fetch_events()
        else:
            self._refuse_drops()
            self._settled = self._count
        return self._batch()

    def _present(self) -> int:
        self._count_samples()
        return self._count

    def _count_samples(self) -> None:
        link, before = self._link, self._count
        name, wrap = ("samples", 1 << EVENT["sample"]) if self._kept_events else ("accepted", WRAP)
        count, now = self.ask(Kind.READ, name), time.time()
        if count == 0 and self.ask(Kind.READ, "mode") != Mode.LIVE:
            raise RuntimeError(f"the board on {link.port} was reset or stopped during the run")
        # Only the time of day tells how often a counter went round while this computer slept.
        elapsed, self._counted_at = max(now - self._counted_at, 0), now
        gained = (count - before) % wrap
        self._count += gained + wrap * max(round((elapsed * self.fs - gained) / wrap), 0)

        self._stuck = 0.0 if self._count > before else self._stuck + min(elapsed, link.timeout / 2)
        if self._stuck > link.timeout:
            raise RuntimeError(
                f"the board on {link.port} has taken no sample in {link.timeout:g} s"
            )
        if self._count - self._results.next >= WRAP // 2:
            # The packets' indices have gone round, so those that came lately may be misplaced.
            self._results = Results(self._results.first, self._results.stand_in)
            self._results.skip(self._count - self._history + self._history // 8)
            link.ask(Kind.WRITE, "resend", self._results.next % WRAP)

    def _fetch_events(self) -> None:
        entries = self._entries
        logged = entries.next + int(entries.ahead(self.ask(Kind.READ, "events.count")))
        entries.skip(logged - self._kept_events)
        if entries.next < logged or not self._subscribed:
            self.ask(Kind.WRITE, "events.resend", entries.next % WRAP)
            self._subscribed = True
        if entries.next >= logged:
            self._settled = self._count - math.ceil(_LOGGED_S * self.fs) - 1

        taken = entries.take(len(entries))
        if taken["lost"].any():
            self._lost_events += int(taken["lost"].sum())
            self._refuse_drops()
        for kind, sample, data, _ in taken[~taken["lost"]].tolist():
            wrap = 1 << EVENT["sample"]
            place = self._count + (sample - self._count + wrap // 2) % wrap - wrap // 2
            if kind == Event.PULSE:
                self._events.append(GivenPulse(sample=place, **unpack(PULSE, data)))
            elif kind == Event.STATUS:
                self._events.append(_status(place, **unpack(STATUS, data)))
            elif kind == Event.LOOP:
                self._events.append(_decision(place, **unpack(LOOP, data)))
            elif kind == Event.DROPPED:
                self._drops.append((place, data))

    def _refuse_drops(self) -> None:
        if self.ask(Kind.READ, "errors.dropped"):
            raise RuntimeError(
                "the chain fell behind and dropped samples, and their places are not known: "
                "lower the rate or the order"
            )

    def _batch(self) -> Batch:
        results = self._results
        while self._drops and self._drops[0][0] < results.first:  # `capture` has passed it.
            self._dropped += self._drops.pop(0)[1]
        first = results.first + self._dropped
        if self._drops and self._drops[0][0] == results.first:
            place, count = self._drops.pop(0)
            if count > _LONGEST_BATCH:
                self._drops.insert(0, (place, count - _LONGEST_BATCH))
                count = _LONGEST_BATCH
            self._dropped += count
            gap = np.repeat(results.stand_in[np.newaxis], count, axis=0)
        else:
            gap = results.take(0)

        end = min(self._settled, results.first + _LONGEST_BATCH, *(at for at, _ in self._drops))
        records = np.concatenate([gap, results.take(end - results.first)])
        due = [
            replace(event, sample=event.sample + self._dropped)
            for event in sorted(self._events, key=lambda event: event.sample)
            if event.sample < results.first
        ]
        self._events = [event for event in self._events if event.sample >= results.first]
        lost_events, self._lost_events = self._lost_events, 0
        return Batch(
            first=first,
            records=records.reshape(len(records), results.stand_in.size).T,
            pulses=tuple(event for event in due if isinstance(event, GivenPulse)),
            statuses=tuple(event for event in due if isinstance(event, Status)),
            decisions=tuple(event for event in due if isinstance(event, Decision)),
            lost_events=lost_events,
        )
