"""Runs of samples and results, made whole by asking again.

The board takes only the next sample in turn, so the host goes back to the first that it did not
take. Results are numbered, and the board's history lets the host go back to any recent one.
"""

import time
from collections.abc import Callable

import numpy as np

from mwave.golden.packets import Columns, encode
from mwave.spec.link import REQUEST, SAMPLE, Kind

from .connection import Connection
from .results import MARKED_RECORD, RECORD, WRAP, Results, blank

#: Samples sent between two questions. They must be fewer than a sample's address can count.
_LEAST_BATCH, _MOST_BATCH = 16, 512
_POLL_S = 0.01
#: Words of a fit sent between two questions. Their replies must fit in a serial driver's buffer.
_MOST_WORDS = 128
#: A fit is given up after so many batches in a row have not arrived whole.
_MOST_TRIES = 50
#: A board that is about to repeat more results than this, all of which have come, is moved on.
_MOST_REPEATS = 16


def load_row(link: Connection, ask: Callable[..., int], address: int, words: np.ndarray) -> None:
    """Store ``words`` of a fit from ``address`` on. The board counts those that it took."""
    size, tries = _MOST_WORDS, 0
    while len(words):
        batch = words[:size]
        ask(Kind.WRITE, "fit.address", address)
        link.tell("fit.word", batch)
        if ask(Kind.READ, "fit.next") == address + len(batch):
            address, words = address + len(batch), words[len(batch) :]
            size, tries = min(2 * size, _MOST_WORDS), 0
        elif tries < _MOST_TRIES:
            size, tries = max(size // 2, 1), tries + 1
        else:
            raise RuntimeError(
                f"the board on {link.port} answers, but does not take its fit: check the cable"
            )


class Transfer:
    """One run, from its first sample, of a board that keeps ``history`` results.

    Of several ``channels``, the records that it returns are those of ``channel``.
    """

    def __init__(
        self, link: Connection, *, history: int, channels: int = 1, channel: int = 0
    ) -> None:
        self._link = link
        self._history = history
        self._channel = channel
        stand_in = blank(MARKED_RECORD, channels) if channels > 1 else blank()
        self._results = Results(stand_in=stand_in)
        self._accepted = 0
        #: The board is known to have made the results before this, so it may be moved on to it.
        self._seen = 0

    def receive(self, packets: Columns) -> None:
        before = self._results.next
        self._results.add(packets)
        if self._results.next > before:
            self._seen = self._results.next

    def receive_events(self, packets: Columns) -> None:
        """Only a run that asked for events gets any."""

    def ask(self, kind: Kind, name: str, data: int = 0) -> int:
        """One request. Its reply shows whether results are missing, and they are asked for."""
        reply = self._link.ask(kind, name, data)
        results = self._results
        sent = results.next + int(results.ahead(reply.index))
        results.skip(sent - self._history)
        if sent > results.next or sent + _MOST_REPEATS < self._seen == results.next:
            self._link.ask(Kind.WRITE, "resend", results.next % WRAP)
        return reply.value

    def _records(self, count: int) -> np.ndarray:
        """Take ``count`` results, as records of ``RECORD``."""
        records = self._results.take(count)
        chosen = records[:, self._channel] if records.ndim > 1 else records
        return chosen[list(RECORD.names or ())].astype(RECORD)

    def _until(self, done: Callable[[], bool], step: Callable[[], None]) -> None:
        """Repeat ``step`` for as long as it brings ``done`` nearer."""
        link, stuck = self._link, 0.0
        while not done():
            before, started = (self._accepted, self._results.next), time.monotonic()
            step()
            if self._results.lost:
                self._give_up(
                    "results were overwritten on the board before they could be read: "
                    "capture without long pauses, or at a lower rate"
                )
            if (self._accepted, self._results.next) != before:
                stuck = 0.0
                continue
            time.sleep(_POLL_S)
            stuck += min(time.monotonic() - started, link.timeout / 2)
            if stuck > link.timeout:
                raise RuntimeError(
                    f"the board on {link.port} answers, but result {self._results.next} has not "
                    f"come in {link.timeout:g} s: it was reset, or the line loses too much"
                )

    def _present(self) -> int:
        """The number of the next sample."""
        return self._link.ask(Kind.READ, "accepted").value

    def _give_up(self, reason: str) -> None:
        self._results = Results(self._present(), self._results.stand_in)
        raise RuntimeError(reason)


class Replay(Transfer):
    """The host's samples, and their results."""

    def __init__(
        self, link: Connection, *, history: int, channels: int = 1, channel: int = 0
    ) -> None:
        super().__init__(link, history=history, channels=channels, channel=channel)
        self._batch = _MOST_BATCH // 4
        #: The samples whose results have not been returned.
        self.unanswered = np.zeros(0, np.int16)

    def run(self, samples: np.ndarray, flags: np.ndarray, results: int) -> np.ndarray:
        words = samples.view(np.uint16) | flags << SAMPLE["value"]
        first, end = self._accepted, self._accepted + len(words)
        self._until(
            lambda: self._accepted == end and len(self._results) >= results,
            lambda: self._send(words[self._accepted - first :]),
        )
        records = self._records(results)
        sent, self.unanswered = np.split(np.append(self.unanswered, samples), [results])
        if not np.array_equal(records["raw"], sent):
            raise RuntimeError("the board's results are not for the samples that it was sent")
        return records

    def _send(self, words: np.ndarray) -> None:
        # No sample may overwrite one whose result is still to come.
        words = words[: min(self._batch, self._results.next + self._history - 1 - self._accepted)]
        indices = self._accepted + np.arange(len(words))
        self._link.send(encode(REQUEST, kind=Kind.SAMPLE, address=indices, data=words))
        taken = (self.ask(Kind.READ, "accepted") - self._accepted) % WRAP
        if taken > len(words):
            raise RuntimeError(f"the board on {self._link.port} was reset during the run")
        self._accepted += taken
        # All that follows a damaged sample is wasted, so a bad line gets short batches.
        self._batch = min(max(2 * taken, self._batch // 2, _LEAST_BATCH), _MOST_BATCH)


class Capture(Transfer):
    """The converter's samples, ``fs`` a second, and their results."""

    def __init__(
        self, link: Connection, *, history: int, fs: float, channels: int = 1, channel: int = 0
    ) -> None:
        super().__init__(link, history=history, channels=channels, channel=channel)
        self.fs = fs
        self._heard = time.monotonic()

    def receive(self, packets: Columns) -> None:
        # After a long silence an index may have gone all the way round.
        before, self._heard = self._heard, time.monotonic()
        self._results.lost |= (self._heard - before) * self.fs > WRAP / 4
        super().receive(packets)

    def run(self, count: int) -> np.ndarray:
        parts = [self._take(min(count - at, WRAP)) for at in range(0, max(count, 1), WRAP)]
        return np.concatenate(parts)

    def _take(self, count: int) -> np.ndarray:
        self._poll()
        self._until(lambda: len(self._results) >= count and not self._results.lost, self._poll)
        return self._records(count)

    def _poll(self) -> None:
        if self.ask(Kind.READ, "errors.dropped"):
            self.ask(Kind.WRITE, "clear_errors")
            self._give_up("the chain fell behind and dropped samples: lower the rate or the order")
