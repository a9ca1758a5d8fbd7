"""The board of ``--port sim``: the golden models and a model muscle, behind a port."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.golden import board, muscle
from mwave.golden.muscle import STEP_UV, Limb
from mwave.spec.checks import check_range
from mwave.spec.stimulator import Order, StimulatorParams

from .ports import PORT_BUFFER, READ_WAIT_S
from .troubles import Trouble

#: Unprompted, the person rests, tries fully, rests, and tries half as hard, over and over.
_ROUTINE_S = (0, 2.0, 2.5, 5.0, 5.2, 7.0, 7.5, 9.8, 10.0)
_ROUTINE = (0, 0, 1.1, 1.1, 0, 0, 0.5, 0.5, 0)
#: Several muscles take turns at the first of those efforts, which lies within this time.
_TURN_S = (1.0, 6.0)
#: An unplugged converter's data line is pulled up, and so reads as its highest code.
_UNPLUGGED = 2**15 - 1
_FOREIGN_PULSE = Order(width_us=200, amplitude=100)


class ModelBoard:
    """A ULX3S with ``converter`` on a model muscle, as an open port for :class:`Board`.

    Its time passes only in :meth:`advance`, and while the host waits for a byte. So its watchdogs
    see the same host however busy the computer is. It passes at most ``speed`` times as fast as
    ours. Its stimulator has the ``limits``, or else those of the usual build.

    Attributes:
        time: Seconds of simulated time.
        intent: How hard the person tries, from 0 to 1: with every muscle, or with those of some
            channels. None is a routine of their own.
        wiring: The channel whose muscle each output stimulates. Without any, all get every
            pulse, and none sees its neighbours.
        pulses: How many the stimulator has given.
    """

    port = "sim"

    def __init__(
        self,
        converter: str | None = None,
        *,
        speed: float = math.inf,
        limits: StimulatorParams | None = None,
    ) -> None:
        from mwave.boards.targets import find  # Amaranth is slow to import, and Board needs none.

        if not speed > 0:
            raise ValueError(f"the speed must be above 0, not {speed!r}")
        params = find("ulx3s").system_for(converter)
        if limits:
            params = replace(params, stimulator=replace(limits, clock_hz=params.clock_hz))
        self.board = board.Model(params)
        self.time, self.pulses = 0.0, 0
        self.intent: float | Mapping[int, float] | None = None
        self.wiring: Mapping[int, int] = {}
        self._speed = speed
        self._owed = self._due = 0.0
        self._unread = bytearray()
        self._planned: list[Trouble] = []
        #: Each trouble that has been given its time, with the moment at which it begins.
        self._troubles: list[tuple[float, Trouble]] = []
        self._limbs: list[tuple[range, Limb]] = []

    def inject(self, trouble: str, channel: int | None = None) -> None:
        """Bring about one of ``TROUBLES`` from now on, on one ``channel`` or on all."""
        self.rehearse([Trouble(trouble, channel)])

    def mend(self, trouble: str) -> None:
        """End a trouble."""
        self._troubles = [(start, each) for start, each in self._troubles if each.name != trouble]
        self._set_pins()

    def rehearse(self, troubles: Iterable[Trouble]) -> None:
        """Bring about ``troubles``. Those that have a start count it from :meth:`begin`."""
        for trouble in troubles:
            check_range(
                "a trouble's channel", trouble.channel or 0, 0, self.board.params.channels - 1
            )
            if trouble.start_s is None:
                self._troubles.append((self.time, trouble))
            else:
                self._planned.append(trouble)
        self._set_pins()

    def begin(self) -> None:
        """The recording begins."""
        self._troubles += [(self.time + (each.start_s or 0), each) for each in self._planned]
        self._planned = []

    def advance(self, seconds: float) -> None:
        """Let ``seconds`` pass, in whole steps, with the port's reader taking all that comes."""
        self._pass(seconds)
        while self._has("hang").any():
            self._pass(self.board.step_s)

    def suspend(self, seconds: float) -> None:
        """Let ``seconds`` pass with the whole program frozen, so that the port overflows."""
        kept = len(self._unread) + PORT_BUFFER
        self._pass(seconds)
        del self._unread[kept:]

    def _pass(self, seconds: float) -> None:
        if self._speed < math.inf:
            # A computer that was busy does not make up for it with a rush.
            now = time.monotonic()
            self._due = max(self._due, now - 0.25) + seconds / self._speed
            time.sleep(max(self._due - now, 0))
        self._owed += seconds
        while self._owed >= (step_s := self.board.step_s) - 1e-9:
            self._deliver(self.board.step(self._sense))
            self._owed, self.time = self._owed - step_s, self.time + step_s
            self._set_pins()

    def _has(self, name: str) -> NDArray[np.bool_]:
        """Which channels have that trouble now."""
        found = np.zeros(self.board.params.channels, bool)
        for start, trouble in self._troubles:
            if trouble.name == name and start <= self.time < start + trouble.lasting_s:
                found[slice(None) if trouble.channel is None else trouble.channel] = True
        return found

    def _set_pins(self) -> None:
        self.board.stop = bool(self._has("stop").any())
        self.board.lead_off = sum(1 << n for n in np.flatnonzero(self._has("lead_off")).tolist())

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def read(self, size: int, /) -> bytes:
        if not self._unread:
            time.sleep(READ_WAIT_S)  # The host counts its patience in real time.
            self.advance(READ_WAIT_S)
        taken, self._unread = self._unread[:size], self._unread[size:]
        return bytes(taken)

    def write(self, sent: bytes, /) -> None:
        self._deliver(self.board.exchange(sent))
        if not self.board.live:
            self._limbs = []

    def close(self) -> None:
        """There is nothing to give up."""

    def _deliver(self, packets: bytes) -> None:
        if not self._has("deaf_host").any():
            self._unread += packets

    def _sense(self, pulses: tuple[Order, ...]) -> board.Sensed:
        self._limbs = self._limbs or self._make_limbs()
        self.pulses += sum(bool(pulse.amplitude) for pulse in pulses)
        times, rows = self._limbs[0][1].times(), []
        for channels, limb in self._limbs:
            for name in muscle.TROUBLES:
                if (troubled := np.flatnonzero(self._has(name)[channels])).size:
                    limb.begin(name, troubled)
                else:
                    limb.end(name)
            starts, given = zip(
                *(self._pulse(channel, pulses) for channel in channels), strict=True
            )
            rows.append(limb.period(given, [self._intent(n, times) for n in channels], starts))
        samples = np.vstack(rows)
        samples[self._has("flat")], samples[self._has("converter")] = 0, _UNPLUGGED
        return board.Sensed(samples, (times == times[0]) if self._has("stimulator").any() else None)

    def _make_limbs(self) -> list[tuple[range, Limb]]:
        model, every = self.board, range(self.board.params.channels)
        groups = [every] if self.wiring else [range(channel, channel + 1) for channel in every]
        # A sitting's noise is its own, so a loop does not run on the noise of its calibration.
        session = int(self.intent is None)
        step_uv = 1e6 * model.step_volts if model.step_volts else STEP_UV
        limb = partial(Limb, model.fs, model.period_s, session=session, step_uv=step_uv)
        return [(channels, limb(channels)) for channels in groups]

    def _pulse(self, channel: int, pulses: tuple[Order, ...]) -> tuple[float, Order]:
        """The strongest that reaches a channel's muscle, after the time of its first sample."""
        limits, fs = self.board.params.stimulator, self.board.fs
        assert limits is not None
        reaching = [(0.0, _FOREIGN_PULSE if self._has("stimulator")[channel] else Order())]
        for output, pulse in enumerate(pulses):
            if not self.wiring or self.wiring.get(output) == channel:
                start_s = limits.pulse_start(output) * limits.tick_us / 1e6
                reaching.append((int(start_s * fs) / fs, pulse))
        return max(reaching, key=lambda each: each[1].width_us * each[1].amplitude)

    def _intent(self, channel: int, times: NDArray[np.floating]) -> ArrayLike:
        if self.intent is not None:
            return self.intent.get(channel, 0) if isinstance(self.intent, Mapping) else self.intent
        wired = np.array(list(dict.fromkeys(self.wiring.values())))
        if len(wired) < 2:
            return np.interp(times % _ROUTINE_S[-1], _ROUTINE_S, _ROUTINE)
        begin, end = _TURN_S
        turn, within = np.divmod(np.maximum(times - begin, 0), end - begin)
        own = wired[turn.astype(int) % len(wired)] == channel
        return own * np.interp(begin + within, _ROUTINE_S, _ROUTINE)
