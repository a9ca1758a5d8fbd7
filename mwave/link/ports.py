"""Opening a serial port, and saying plainly why one will not open."""

import contextlib
import errno
import os
import re
import sys
import threading
import weakref
from typing import Protocol, Self, runtime_checkable

import serial
from serial.tools import list_ports

from mwave.spec.link import BAUD

#: How long a read waits for its first byte.
READ_WAIT_S = 0.01
#: Bytes that the system and the USB bridge keep for a program that is not reading.
PORT_BUFFER = 4096 + 512
#: Bytes that we keep ourselves: over twenty seconds of a full line.
_OWN_BUFFER = 1 << 22
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")

#: On Windows pyserial keeps no error number, and ends its message with that of the system's error.
_WINDOWS_ERROR = re.compile(r"Error\(\d+, .*, None, (\d+)\)$")
#: Windows lets one program have a port, and tells the next that access is denied.
_WINDOWS_MEANING = {2: errno.ENOENT, 3: errno.ENOENT, 5: errno.EBUSY, 32: errno.EBUSY}


@runtime_checkable
class Port(Protocol):
    """What the link needs of an open port. ``serial.Serial`` is one."""

    port: str

    @property
    def in_waiting(self) -> int:
        """How many bytes can be read at once."""

    def read(self, size: int, /) -> bytes:
        """At most ``size`` bytes, after a short wait if there are none."""

    def write(self, sent: bytes, /) -> object:
        """Send bytes."""

    def close(self) -> None:
        """Give the port up."""


AnyPort = str | os.PathLike[str] | Port


class DrainedPort:
    """A port that a thread of its own empties, so that a pause of the program loses nothing.

    The system's buffer holds only 30 ms of eight channels. This thread only listens: it feeds no
    watchdog, so a program that hangs is still a silent host.
    """

    def __init__(self, opened: Port) -> None:
        self.port, self._opened = opened.port, opened
        self._unread = bytearray()
        self._arrival = threading.Condition()
        self._error: OSError | None = None
        self._closing = False
        self._thread = threading.Thread(target=_drain, args=[weakref.ref(self)], daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def read(self, size: int, /) -> bytes:
        with self._arrival:
            self._arrival.wait_for(lambda: self._unread or self._error, READ_WAIT_S)
            if self._error and not self._unread:
                raise self._error
            taken = bytes(self._unread[:size])
            del self._unread[:size]
        return taken

    def write(self, sent: bytes, /) -> object:
        return self._opened.write(sent)

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._opened.close()

    def _take_in(self) -> bool:
        """Move what has arrived into our own buffer. Returns whether to go on."""
        try:
            received = self._opened.read(self._opened.in_waiting or 1)
        except OSError as error:
            self._error = error
            return False
        with self._arrival:
            self._unread += received[: _OWN_BUFFER - len(self._unread)]
            self._arrival.notify()
        return not self._closing


def _drain(reference: "weakref.ref[DrainedPort]") -> None:
    """The reference is weak, so that a port that its owner forgot is still given up."""
    while (port := reference()) and port._take_in():
        del port


def is_pseudo_terminal(name: str) -> bool:
    """Whether a program stands behind the port, as behind `mwave emulate`'s, and no wire."""
    return bool(_PSEUDO_TERMINAL.fullmatch(os.path.realpath(name)))


def open_port(port: AnyPort, timeout: float) -> Port:
    """``port``, opened for us alone unless it is open already. A write may take ``timeout`` s."""
    if isinstance(port, Port):
        return port
    name = os.fspath(port)
    # A pseudo-terminal has no rate, and on macOS it refuses one that is not standard.
    baud = 9600 if is_pseudo_terminal(name) else BAUD
    try:
        opened = serial.Serial(
            name, baud, timeout=READ_WAIT_S, write_timeout=timeout, exclusive=True
        )
    except serial.SerialException as error:
        raise OSError(f"cannot open {name}: {_reason(name, error)}") from None
    # A USB bridge otherwise holds each reply for 16 ms. Only Linux offers this, for some ports.
    with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
        opened.set_low_latency_mode(True)
    # Only Windows offers this. It also serves a program that is suspended, with all its threads.
    with contextlib.suppress(AttributeError):
        opened.set_buffer_size(rx_size=_OWN_BUFFER, tx_size=PORT_BUFFER)
    return DrainedPort(opened)


def _reason(name: str, error: OSError) -> str:
    number = error.errno
    if windows := _WINDOWS_ERROR.search(str(error)):
        if int(windows[1]) not in _WINDOWS_MEANING:
            return str(error).partition(": ")[2]
        number = _WINDOWS_MEANING[int(windows[1])]
    if number in (errno.EAGAIN, errno.EBUSY):
        return "it is busy, because another program has it open"
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        found = ", ".join(sorted(each.device for each in list_ports.comports() if each.vid))
        there = f"the USB serial ports are {found}" if found else "no USB serial port is plugged in"
        return f"it is absent (No such file or device), and {there}"
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"you have no permission for it: run `sudo usermod -aG {_group_of(name)} $USER`, "
            "and log in again"
        )
    return os.strerror(number) if number else "it is not a serial port"


def _group_of(name: str) -> str:
    """The group that may use a device: ``dialout`` on Debian, ``uucp`` on Arch."""
    if sys.platform != "win32":
        import grp

        with contextlib.suppress(OSError, KeyError):
            if group := os.stat(name).st_gid:  # Joining root's group is no remedy.
                return grp.getgrgid(group).gr_name
    return "dialout"
