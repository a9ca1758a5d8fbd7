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

from .ports import PORT_BUFFER

if TYPE_CHECKING:
    from mwave.sim.probe import Pulse

_SLICE = 4096
#: Clocks of silence after which a board that is not live has nothing left to do.
_QUIET = 1 << 20
_FS, _RATE = 4000, 25
#: What can go wrong on the board's pins, in an ADS129x, and on the way to the host.
_PINS = ("converter", "lead_off", "stop", "deaf_host")
_CHIP = ("stuck_bit", "noisy_chip", "dead_channel", "low_supply")
_LINE = ("slow_link", "lossy_link", "wrong_clock", "no_trigger")
TROUBLES = (*_PINS, *_CHIP, *_LINE)
#: A slow link holds bytes for this many seconds, a lossy one spoils one byte in so many, and a
#: wrong clock runs at this share of its rate, as a 25 MHz crystal's design does on one of 20.
_HELD_S, _SPOILT, _WRONG_CLOCK = 0.08, 500, 0.8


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

        fs = system.converter_record.fs or _FS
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
        return self._time / (_WRONG_CLOCK if "wrong_clock" in self._board.mishaps else 1)

    @property
    def pulses(self) -> "list[Pulse]":
        """Each pulse on the stage's pins: ``time``, ``channel``, ``width_us``, ``amplitude``."""
        return list(self._board.probe.pulses)

    def inject(self, name: str) -> None:
        """Make something go wrong, from now on.

        Args:
            name: ``"converter"`` unplugs it, ``"lead_off"`` and ``"stop"`` raise those pins, and
                ``"no_trigger"`` holds that one low. With ``"deaf_host"`` nothing that the board
                sends reaches the host; with ``"slow_link"`` it comes late, and with
                ``"lossy_link"`` damaged. ``"wrong_clock"`` slows the board against its ``time``.
                An ADS129x can have a ``"stuck_bit"``, be a ``"noisy_chip"``, or have a
                ``"dead_channel"`` or a ``"low_supply"``.
        """
        params = self._board.params
        if name not in TROUBLES:
            raise ValueError(f"cannot inject {name!r}: choose from {', '.join(TROUBLES)}")
        if name in ("lead_off", "stop") and not params.stimulator:
            raise ValueError(f"this board has no stimulator, so no {name} pin")
        if name in _CHIP and not params.converter_record.chip:
            raise ValueError(f"only an ADS1298 or ADS1299 can have the trouble {name}")
        self._board.mishaps.add(name)

    def mend(self, name: str) -> None:
        """End a trouble that was injected."""
        self._board.mishaps.discard(name)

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
        passed_bytes = 0
        while not self._closing.is_set():
            idle = quiet > _QUIET and not board.live
            before = time.monotonic()
            asked, _, _ = select.select([self._near], [], [], 0.05 if idle else pause)
            started, first = time.monotonic(), board.pins.clock
            if idle:
                board.probe.offset += started - before  # Time passes, though no clock is simulated.
            if asked or not idle:
                received = os.read(self._near, 1024) if asked else b""
                sent = bytearray(board.exchange(received, clocks=_SLICE))
                quiet = 0 if received or sent else quiet + _SLICE
                if "lossy_link" in board.mishaps:
                    for place in range(-passed_bytes % _SPOILT, len(sent), _SPOILT):
                        sent[place] ^= 1
                if "slow_link" in board.mishaps and received:
                    time.sleep(_HELD_S)
                    board.probe.offset += _HELD_S
                passed_bytes += len(sent)
                unsent = (unsent + sent)[:PORT_BUFFER]  # A real port drops the rest too.
            self._time = board.probe.time(board.pins.clock)
            with contextlib.suppress(BlockingIOError):
                unsent = unsent[os.write(self._near, unsent) :]
            passed = (board.pins.clock - first) / board.params.clock_hz
            pause = max(passed - (time.monotonic() - started), 0.0)
