"""A terminal that may be closed at any moment, and a question that can be withdrawn."""

import contextlib
import os
import select
import sys
import threading

#: How often a question looks up to see whether it still matters.
_GLANCE_S = 0.05
_STANDARD_STREAMS = (0, 1, 2)


class Terminal:
    """Writes to standard error, and never fails for want of a reader."""

    def __init__(self) -> None:
        self.is_screen = sys.stderr.isatty()
        self._open = [number for number in _STANDARD_STREAMS if os.isatty(number)]
        self._closed = False
        self._shown = ""

    def closed(self) -> bool:
        """Whether the terminal has gone. Whatever is then written to it goes nowhere."""
        for number in [number for number in self._open if not os.isatty(number)]:
            self._open.remove(number)
            self._closed = True
            with open(os.devnull, "r+") as nowhere:
                os.dup2(nowhere.fileno(), number)
        return self._closed

    def write(self, text: str) -> None:
        """Write ``text`` as it is."""
        with contextlib.suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)

    def show(self, text: str) -> None:
        """On a screen, put ``text`` in the place of what was shown last."""
        if self.is_screen and text != self._shown:
            self.write(f"\r{'':{len(self._shown)}}\r{text}")
            self._shown = text


def read_line(withdrawn: threading.Event) -> str | None:
    """A line of standard input, or None at its end or once the question is ``withdrawn``."""
    if not sys.stdin:
        return None
    try:
        number = sys.stdin.fileno()
    except OSError:
        number = None
    try:
        if number is None or (sys.platform == "win32" and not sys.stdin.isatty()):
            return sys.stdin.readline() or None
        line = b""
        while not line.endswith(b"\n"):
            if withdrawn.is_set():
                return None
            # A byte at a time, so that no buffer hides the next answer from `select`.
            if line or _has_input(number, withdrawn):
                if not (byte := os.read(number, 1)):
                    break
                line += byte
    except OSError:
        return None
    return line.decode(errors="replace") or None


def _has_input(number: int, withdrawn: threading.Event) -> bool:
    if sys.platform == "win32":
        import msvcrt

        return not withdrawn.wait(_GLANCE_S) and bool(msvcrt.kbhit())
    return bool(select.select([number], [], [], _GLANCE_S)[0])
