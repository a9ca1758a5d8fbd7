"""A simulated board behind a pseudo-terminal, which any program opens as a serial port."""

import contextlib
import os
import select
import threading
import time
from typing import TYPE_CHECKING, Self

import numpy as np

from mwave.golden.synthetic import synthetic
from mwave.spec import ads129x

if TYPE_CHECKING:
    from mwave.sim.probe import Pulse

_SLICE = 4096
#: Clocks of silence after which a board that is not live has nothing left to do.
_QUIET = 1 << 20
#: Bytes that wait for a host that is not reading. A real port drops the rest too.
_BUFFER = 1 << 16
_FS, _RATE = 4000, 25


def _recording(fs: int, **options: int) -> np.ndarray:
    return synthetic(10 * _RATE, spread=0.2, length=fs // _RATE, fs=fs, **options).samples.ravel()


def _codes() -> np.ndarray:
    """Eight channels' 24-bit codes, with offsets of up to half the chip's range."""
    channels = range(ads129x.CHANNELS)
    steps = np.stack([_recording(ads129x.FS, seed=seed) for seed in channels], axis=1)
    offsets = np.linspace(-1, 1, len(channels)) * 2 ** (ads129x.BITS - 2)
    return (steps.astype(int) << ads129x.DROPPED_BITS) + offsets.astype(int)


class SimulatedBoard:
    """The design of ``board`` in Verilator, on the pseudo-terminal ``port``, until it is closed.

    Its clock is 8 MHz, and its time passes no faster than ours. Its converter sees a generated
    recording at 4 kHz, with 25 pulses a second on the trigger pin.

    With the ``converter`` ``"ads1298"`` or ``"ads1299"`` it is the design of eight channels. Its
    clock is then 16 MHz, and each channel sees a recording at 2 kHz and an offset of its own.
    """

    def __init__(self, board: str = "ulx3s", *, converter: str | None = None) -> None:
        from mwave.boards.targets import find  # Amaranth is slow to import, and Board needs none.

        system = find(board).system_for(converter)
        if not hasattr(os, "openpty"):
            raise OSError("the simulated board needs a pseudo-terminal, which Windows lacks")
        import tty

        from mwave.sim.board import BoardSimulation, slowed

        fs = system.converter.fs or _FS
        signal = _codes() if system.front_end else _recording(fs)
        trigger = np.arange(len(signal)) % (fs // _RATE) == 0
        self._board = BoardSimulation(slowed(system), signal=signal, fs=fs, trigger=trigger)

        # Our own hold on the far end keeps the terminal there between one host and the next.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.port = os.ttyname(self._far)
        self._time = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time(self) -> float:
        """Seconds of simulated time since it was switched on."""
        return self._time

    @property
    def pulses(self) -> "list[Pulse]":
        """Each pulse on the stage's pins: ``time``, ``channel``, ``width_us``, ``amplitude``."""
        return list(self._board.probe.pulses)

    def inject(self, name: str) -> None:
        """Make something go wrong, from now on.

        Args:
            name: ``"converter"`` unplugs it, ``"lead_off"`` and ``"stop"`` raise those pins, and
                with ``"deaf_host"`` nothing that the board sends reaches the host.
        """
        from mwave.sim.board import MISHAPS

        if name not in MISHAPS:
            raise ValueError(f"cannot inject {name!r}: choose from {', '.join(MISHAPS)}")
        if name in ("lead_off", "stop") and not self._board.params.stimulator:
            raise ValueError(f"this board has no stimulator, so no {name} pin")
        self._board.mishaps.add(name)

    def wait(self) -> None:
        """Block until another thread closes the board, or the simulation fails."""
        self._thread.join()

    def close(self) -> None:
        """Switch the board off, and remove its port."""
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            os.close(self._near)
            os.close(self._far)

    def _serve(self) -> None:
        board, unsent, quiet, pause = self._board, b"", 0, 0.0
        while not self._closing.is_set():
            idle = quiet > _QUIET and not board.live
            before = time.monotonic()
            asked, _, _ = select.select([self._near], [], [], 0.05 if idle else pause)
            started, first = time.monotonic(), board.pins.clock
            if idle:
                board.probe.offset += started - before  # Time passes, though no clock is simulated.
            if asked or not idle:
                received = os.read(self._near, 1024) if asked else b""
                sent = board.exchange(received, clocks=_SLICE)
                quiet = 0 if received or sent else quiet + _SLICE
                unsent = (unsent + sent)[:_BUFFER]
            self._time = board.probe.time(board.pins.clock)
            with contextlib.suppress(BlockingIOError):
                unsent = unsent[os.write(self._near, unsent) :]
            passed = (board.pins.clock - first) / board.params.clock_hz
            pause = max(passed - (time.monotonic() - started), 0.0)
