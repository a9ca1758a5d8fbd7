"""Requests and their replies, over a line that may lose or change any byte."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from numpy.typing import ArrayLike

from mwave.golden.packets import Columns, Decoder, by_channel, encode
from mwave.spec.link import EVENT, REQUEST, RESPONSE, ROW, Kind
from mwave.spec.registers import REGISTERS

from .ports import AnyPort, open_port

_FIRST_WAIT_S = 0.03
_LONGEST_WAIT_S = 0.15  # Well inside the stimulator's patience with a silent host.


@dataclass(frozen=True)
class Reply:
    """A register's ``value``. The board sent every result before ``index`` ahead of this."""

    value: int
    index: int


class Connection:
    """An open serial port. Results that arrive while it waits for a reply go to ``on_results``.

    Those of several channels have the shape (samples, channels). Events go to ``on_events``.

    While ``challenge`` is not None, each reply is followed by a heartbeat: the board's last
    challenge goes back to it. So a host that hears nothing feeds no watchdog, whatever it sends.

    ``must_disarm`` is asked every 10 ms while a reply is awaited. Once it says so, the order to
    disarm goes out at once, and no order to arm does: a driver can hold a reply for 0.15 s.
    """

    def __init__(
        self,
        port: AnyPort,
        *,
        timeout: float,
        on_results: Callable[[Columns], None],
        on_events: Callable[[Columns], None] = lambda events: None,
    ) -> None:
        self._serial = open_port(port, timeout)
        self.port = self._serial.port
        self.timeout = timeout
        self.decoder = Decoder(RESPONSE, ROW, EVENT)
        self.challenge: int | None = None
        self.must_disarm: Callable[[], bool] = lambda: False
        self._on_results = on_results
        self._on_events = on_events
        self._tag = 0

    def close(self) -> None:
        self._serial.close()

    def send(self, packets: bytes) -> None:
        """Send packets that get no reply."""
        with self._plugged_in():
            self._serial.write(packets)

    def tell(self, name: str, values: ArrayLike) -> None:
        """Write each of ``values`` to a register, without waiting to hear whether it arrived."""
        self.send(self._request(Kind.WRITE, name, values))

    def ask(self, kind: Kind, name: str, data: int = 0) -> Reply:
        """Read or write a register, until the reply comes. A repeat has the same tag."""
        reply = self._exchange(kind, name, data)
        if self.challenge is not None:
            self.challenge = self._exchange(Kind.WRITE, "heartbeat", self.challenge).value
        return reply

    def _exchange(self, kind: Kind, name: str, data: int) -> Reply:
        # The last request was answered, so nobody waits for a reply with its tag.
        disarm = self._request(Kind.WRITE, "arm", 0)
        self._tag = (self._tag + 1) % (1 << REQUEST["tag"])
        wait, waited, heard = _FIRST_WAIT_S, 0.0, 0
        # Counting waits, not the clock, so that a host that was suspended tries again.
        while waited < self.timeout:
            self.send(
                self._request(kind, name, 0 if name == "arm" and self.must_disarm() else data)
            )
            until, disarmed = time.monotonic() + wait, False
            while True:
                if self.challenge is not None and not disarmed and self.must_disarm():
                    self.send(disarm)
                    disarmed = True
                with self._plugged_in():
                    received = self._serial.read(self._serial.in_waiting or 1)
                heard += len(received)
                if reply := self._sort(received):
                    return reply
                if time.monotonic() > until:
                    break
            waited, wait = waited + wait, min(2 * wait, _LONGEST_WAIT_S)
        raise RuntimeError(
            f"no reply from {self.port} in {self.timeout:g} s: "
            + (
                f"{heard} bytes came, so check the cable, and that the bitstream is mwave's"
                if heard
                else "check that the board is on, and loaded with `mwave build --program`"
            )
        )

    def _request(self, kind: Kind, name: str, data: ArrayLike) -> bytes:
        return encode(REQUEST, kind=kind, address=REGISTERS[name].address, tag=self._tag, data=data)

    def _sort(self, received: bytes) -> Reply | None:
        packets, rows, events = self.decoder.sort(received)
        if rows:
            self._on_results(by_channel(rows))
        if events:
            self._on_events(events)
        if not packets:
            return None
        replies = packets["reply"] == 1
        if not replies.all():
            self._on_results({name: column[~replies] for name, column in packets.items()})
        ours = replies & (packets["raw"] == self._tag)
        if not ours.any():
            return None
        return Reply(int(packets["value"][ours][-1]), int(packets["index"][ours][-1]))

    @contextlib.contextmanager
    def _plugged_in(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RuntimeError(f"the link to {self.port} broke: {error}") from None
