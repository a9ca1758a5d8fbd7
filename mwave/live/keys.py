"""Reading a terminal's keys, without waiting for one."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator

#: What a terminal that was closed has pressed: Ctrl-D.
_END = "\x04"


@contextlib.contextmanager
def any_key() -> Iterator[Callable[[], str] | None]:
    """A function that gives the keys pressed since its last call, or None without a keyboard."""
    if not sys.stdin or not sys.stdin.isatty():
        yield None
    elif sys.platform == "win32":
        import msvcrt

        def drain() -> str:
            return "".join(msvcrt.getwch() for _ in iter(msvcrt.kbhit, False))

        drain()
        try:
            yield drain
        finally:
            drain()
    else:
        import select
        import termios

        terminal = sys.stdin.fileno()
        # The system would suspend a background job that touched its terminal.
        with contextlib.suppress(OSError):
            if os.tcgetpgrp(terminal) != os.getpgrp():
                terminal = -1
        if terminal < 0:
            yield None
            return
        usual, keys = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
        # Ctrl-S, Ctrl-Z and Ctrl-\ become ordinary keys. They would freeze or kill the program
        # before it had disarmed.
        keys[0] &= ~termios.IXON
        keys[3] &= ~(termios.ICANON | termios.ECHO)
        off = os.fpathconf(terminal, "PC_VDISABLE")
        for place, value in ((termios.VSUSP, off), (termios.VQUIT, off), (termios.VMIN, 1)):
            keys[6][place] = value
        termios.tcsetattr(terminal, termios.TCSANOW, keys)

        def pressed() -> str:
            if select.select([terminal], [], [], 0)[0]:
                with contextlib.suppress(OSError):
                    return os.read(terminal, 1024).decode(errors="replace") or _END
                return _END
            return ""

        try:
            yield pressed
        finally:
            with contextlib.suppress(termios.error):  # The terminal may have been closed.
                termios.tcflush(terminal, termios.TCIFLUSH)
                termios.tcsetattr(terminal, termios.TCSANOW, usual)
