import contextlib
import errno
import os
import queue
import time
from types import SimpleNamespace

import pytest
import serial

from mwave.link import ports


def windows(kind, number, text, code):
    """What pyserial raises there: no error number, and the system's error as text."""
    cause = f"{kind}({number}, {text!r}, None, {code})"
    return serial.SerialException(f"could not open port 'COM7': {cause}")


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (windows("PermissionError", 13, "Zugriff verweigert", 5), "busy"),
        (windows("FileNotFoundError", 2, "Not found.", 2), "absent.*ports are COM3$"),
        (windows("OSError", 22, "The semaphore timed out.", 121), "semaphore"),
        (serial.SerialException(errno.EBUSY, "could not open port"), "busy"),
        (serial.SerialException(errno.EACCES, "could not open port"), "usermod -aG dialout"),
    ],
)
def test_the_reason_is_named_on_every_system(monkeypatch, error, reason):
    def refuse(*_, **__):
        raise error

    listed = [SimpleNamespace(device="COM1", vid=None), SimpleNamespace(device="COM3", vid=0x403)]
    monkeypatch.setattr(serial, "Serial", refuse)
    monkeypatch.setattr(ports.list_ports, "comports", lambda: listed)
    with pytest.raises(OSError, match=f"cannot open COM7: .*{reason}"):
        ports.open_port("COM7", 1)


def test_an_open_port_is_busy_by_name_and_passed_on_as_an_object():
    near, far = os.openpty()
    with open(near), open(far), ports.open_port(os.ttyname(far), 1) as first:
        assert ports.open_port(first, 1) is first
        with pytest.raises(OSError, match="busy"):
            ports.open_port(first.port, 1)


class Bridge:
    """A port whose buffer overflows as a real one's does."""

    port = "bridge"

    def __init__(self):
        self.unread, self.unplugged = queue.Queue(ports.PORT_BUFFER), False

    @property
    def in_waiting(self):
        if self.unplugged:
            raise OSError("unplugged")
        return self.unread.qsize()

    def read(self, size):
        with contextlib.suppress(queue.Empty):
            return bytes([self.unread.get(timeout=0.01) for _ in range(size)])
        return b""

    def close(self):
        self.unplugged = True


def test_a_second_of_eight_channels_waits_for_a_host_that_is_not_reading():
    bridge, sent = Bridge(), os.urandom(140_000)
    with ports.DrainedPort(bridge) as port:
        for byte in sent:
            bridge.unread.put(byte, timeout=10)
        while port.in_waiting < len(sent):
            time.sleep(0.01)
        bridge.unplugged = True
        assert port.read(2 * len(sent)) == sent
        with pytest.raises(OSError, match="unplugged"):
            for _ in range(1000):
                port.read(1)


def test_a_pseudo_terminal_gets_a_standard_rate_and_windows_a_large_buffer(monkeypatch):
    asked = []

    class Serial(Bridge):
        def __init__(self, name, baud, **_):
            super().__init__()
            asked.append(baud)

        def set_buffer_size(self, rx_size, tx_size):
            asked.append(rx_size)

    monkeypatch.setattr(serial, "Serial", Serial)
    for name in ("/dev/ttys003", "COM7"):
        ports.open_port(name, 1).close()
    assert asked == [9600, 2**22, 2_000_000, 2**22]
