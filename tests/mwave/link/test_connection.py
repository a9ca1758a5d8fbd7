import os

import pytest

from mwave.golden.packets import Decoder, encode
from mwave.link.connection import Connection, Reply
from mwave.spec.link import REQUEST, RESPONSE, Kind
from mwave.spec.registers import REGISTERS


@pytest.fixture
def terminal():
    """A pseudo-terminal with nothing behind it: our end, and the port's name."""
    near, far = os.openpty()
    with open(near, "r+b", buffering=0) as ours, open(far):
        yield ours, os.ttyname(far)


def connect(port, results=None):
    return Connection(port, timeout=0.2, on_results=None if results is None else results.append)


def test_only_the_reply_with_our_tag_counts_and_results_are_passed_on(terminal):
    ours, port = terminal
    results = []
    link = connect(port, results)
    ours.write(encode(RESPONSE, reply=[1, 0, 1, 1], raw=[0, 1, 1, 9], value=[5, 6, 7, 8], index=3))
    assert link.ask(Kind.READ, "mode") == Reply(value=7, index=3)
    assert [each["value"].tolist() for each in results] == [[6]]


def test_silence_is_an_error_after_several_tries(terminal):
    ours, port = terminal
    with pytest.raises(
        RuntimeError, match=r"no reply from .* in 0\.2 s: check that the board is on"
    ):
        connect(port).ask(Kind.READ, "mode")
    sent = ours.read(1000)
    assert sent == 3 * sent[:10]


class HeldBack:
    """A port whose replies never come. A key is pressed after its first read."""

    port, in_waiting, reads = "held", 0, 0

    def __init__(self):
        self.sent, self._requests = [], Decoder(REQUEST)

    def read(self, size):
        self.reads += 1
        return b""

    def write(self, sent):
        request = self._requests.feed(sent)
        self.sent.append((self.reads, int(request["address"][0]), int(request["data"][0])))

    def close(self):
        pass


@pytest.mark.parametrize("name", ["mode", "arm"])
def test_disarming_waits_for_no_reply_and_no_order_to_arm_follows_it(name):
    port, arm = HeldBack(), REGISTERS["arm"].address
    link = connect(port)
    link.challenge, link.must_disarm = 1, lambda: port.reads > 0
    with pytest.raises(RuntimeError, match="no reply"):
        link.ask(Kind.WRITE, name, 1)
    assert port.sent[:2] == [(0, REGISTERS[name].address, 1), (1, arm, 0)]
    assert (arm, 1) not in [request[1:] for request in port.sent[1:]]


def test_a_port_that_goes_away_is_a_link_error(terminal):
    ours, port = terminal
    link = connect(port)
    ours.close()
    with pytest.raises(RuntimeError, match="broke"):
        link.ask(Kind.READ, "mode")


def test_a_port_that_cannot_be_opened_is_named_with_the_reason(terminal, tmp_path):
    (tmp_path / "file").write_text("kept")
    first = connect(terminal[1])
    for port, reason in [
        (tmp_path / "none", "No such file"),
        (tmp_path / "file", "not a serial port"),
        (terminal[1], "another program"),
    ]:
        with pytest.raises(OSError, match=f"cannot open {port}: .*{reason}"):
            connect(port)
    first.close()
    assert (tmp_path / "file").read_text() == "kept"
