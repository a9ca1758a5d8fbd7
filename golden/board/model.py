"""The link, the interlocks and the closed loop together, a period at a time."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.spec.canceller import MIN_LENGTH
from mwave.spec.chain import ChainSettings
from mwave.spec.interlocks import USABLE, Unready
from mwave.spec.link import EVENT, PULSE, REQUEST, RESPONSE, RESULT, STATUS, Event, Kind
from mwave.spec.loop import LoopParams, LoopSettings
from mwave.spec.registers import REGISTERS, Access, Mode
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import Fault, Order
from mwave.spec.system import SystemParams, fixed_settings

from .. import chain, loop
from ..packets import Decoder, encode, encode_rows, pack
from .history import WRAP, History
from .registers import constants, settings_in

_BY_ADDRESS = {register.address: register for register in REGISTERS.values()}
_ONLY_ARMED = {f"status.{name}" for name in (*loop.Status._fields, "ramping")}
_NO_PULSES = (Order(),) * CHANNELS
#: The length of a step while no loop is set up.
_IDLE_S = 0.04


class Sensed(NamedTuple):
    """A period on the input pins: a row of ``samples`` for each channel, and a mask of them."""

    samples: NDArray[np.int16]
    trigger: NDArray[np.bool_] | None = None


class Model:
    """A board built with ``params``. :meth:`exchange` takes no time, and :meth:`period` one period.

    It runs live only, with a loop that was set up before it started and has no sequence. Its chain
    is never late and drops no sample. ``stop`` and ``lead_off`` are the levels of those pins.
    """

    def __init__(self, params: SystemParams) -> None:
        if params.stimulator is None:
            raise ValueError("only a board with the closed loop has a model")
        self.params, self._limits = params, params.stimulator
        self.stop = self.lead_off = self.armed = False
        self.faults = Fault(0)
        self._fixed = constants(params) | fixed_settings(params.canceller, params.framer)
        self._held = {name: register.initial for name, register in REGISTERS.items()} | self._fixed
        self._requests = Decoder(REQUEST)
        self._previous: tuple[int, ...] = ()
        self._unheard_s = 0.0
        self._restart()

    @property
    def live(self) -> bool:
        """Whether the converter and the chain are running."""
        return bool(self._chains)

    @property
    def fs(self) -> float:
        """The sampling rate of a live board."""
        return self.params.clock_hz / self._held["sample_period"]

    @property
    def step_volts(self) -> float | None:
        """What one step of a sample is at the electrodes, if the converter is its own amplifier."""
        converter = self.params.converter
        gain = dict(enumerate(converter.gains)).get(self._held["converter.gain"])
        return converter.step_volts(gain)

    @property
    def period_s(self) -> float:
        """How long the next :meth:`period` lasts."""
        if self._loop is None:
            return _IDLE_S
        return self._limits.period(self._settings.stimulator) * self._limits.tick_us / 1e6

    # The link

    def exchange(self, received: bytes) -> bytes:
        """Act on the host's packets, and return the board's."""
        requests, sent = self._requests.feed(received), b""
        for kind, address, tag, data in zip(*(requests[x].tolist() for x in REQUEST), strict=True):
            if kind not in (Kind.READ, Kind.WRITE):
                continue
            name = _BY_ADDRESS[address].name if address in _BY_ADDRESS else None
            repeated, self._previous = self._previous == (address, tag, data), (address, tag, data)
            if name and kind == Kind.WRITE and not repeated:
                self._write(name, data % (1 << REGISTERS[name].bits))
            value = self._read(name) if name else 0
            sent += encode(RESPONSE, reply=1, index=self._results.sent, value=value, raw=tag)
            sent += self._unsent()
        return sent

    def _unsent(self) -> bytes:
        return (self._events.send() if self._subscribed else b"") + self._results.send()

    def _read(self, name: str) -> int:
        if name.startswith("status.ceilings."):
            *_, channel, part = name.split(".")
            return int(getattr(self._ceilings()[int(channel)], part))
        if name == "status.most":
            return self._held["controller.full"]
        if name == "status.unready":
            return self._unready()
        if name == "errors.misconfigured":
            return self._misconfigured()
        if name in _ONLY_ARMED and not self.armed:
            return self._held["controller.baseline"] if self.live and name == "status.drive" else 0
        changing = {
            "accepted": self._samples % WRAP,
            "samples": self._samples % (1 << EVENT["sample"]),
            "events.count": self._events.count % WRAP,
            "errors.damaged": min(self._requests.damaged, 2 ** REGISTERS[name].bits - 1),
            "status.armed": self.armed,
            "status.faults": self.faults,
        }
        return int(changing.get(name, self._held[name]))

    def _write(self, name: str, value: int) -> None:
        register, before = REGISTERS[name], self._held[name]
        if name == "heartbeat" and value == before:
            self._held[name], self._unheard_s = (value + 1) % (1 << register.bits), 0.0
        elif name == "resend":
            self._results.rewind(value)
        elif name == "events.resend":
            self._events.rewind(value)
            self._subscribed = True
        elif name == "clear_errors":
            self._requests.damaged = 0
        elif name == "clear_faults" and Fault.STOP in self.faults:
            pass
        elif name in ("clear_faults", "clear_stop") and not self._held["arm"]:
            self._held["status.blindness"] = 0
            self._become(armed=False, faults=Fault.STOP if self.stop else Fault(0))
        elif register.access is Access.SETTING and name not in self._fixed:
            if self.armed and not register.takes(value, self._read):
                return
            self._held[name] = value
            self._apply(name, value, before)

    def _apply(self, name: str, value: int, before: int) -> None:
        if name == "mode":
            if value != Mode.LIVE:
                self._held |= {each.name: 0 for each in REGISTERS.values() if each.wiped}
            if value != before:
                self._restart()
        elif name == "arm":
            may = not before and not self.faults and not self._unready()
            self._become(armed=bool(value and (self.armed or may)), faults=self.faults)
        elif self._loop:
            with contextlib.suppress(ValueError):  # Settings may pass through nonsense in turn.
                settings = self._decoded(LoopSettings)
                self._loop.update(settings)
                self._settings = settings

    # The interlocks

    def _ceilings(self) -> tuple[Order, ...]:
        if self._loop is None:
            return _NO_PULSES
        return self._loop.ceilings if self.armed else self._settings.most

    def _unready(self) -> Unready:
        reasons = {
            Unready.NOT_LIVE: not self.live,
            Unready.NO_STIMULUS: not any(x.width_us and x.amplitude for x in self._ceilings()),
            Unready.NO_PERIOD: not self._held["stimulator.period_us"],
            Unready.LEAD_OFF: self.lead_off,
            Unready.NO_SIGNAL: self._dead,
        }
        return Unready(sum(reason for reason, holds in reasons.items() if holds))

    def _become(self, *, armed: bool, faults: Fault) -> None:
        armed &= not faults
        if self._loop and self.armed and not armed:
            self._loop.disarm()
        changed = (armed, faults) != (self.armed, self.faults)
        self.armed, self.faults = armed, faults
        if changed and self.live:
            self._log_status()

    def _log_status(self) -> None:
        blindness = self._held["status.blindness"]
        data = pack(STATUS, armed=self.armed, faults=self.faults, blindness=blindness)
        self._log(Event.STATUS, self._samples, data)

    def _log(self, kind: Event, sample: int, data: int) -> None:
        index = self._events.count
        self._events.add(encode(EVENT, index=index, kind=kind, sample=sample, data=data))

    # The samples

    def _decoded(self, kind: type) -> LoopSettings:
        length = max(self._held["framer.length"], MIN_LENGTH)
        return settings_in(self._held | {"canceller.length": length}, kind)

    def _misconfigured(self) -> bool:
        """Whether the chain is stopped or cannot run the settings, or this model cannot."""
        try:
            self._decoded(ChainSettings)
        except ValueError:
            return True
        return not self.live or bool(self._loop and self._settings.stimulator.sequenced)

    def _restart(self) -> None:
        """Begin again, as every change of ``mode`` makes a board do."""
        params, mode = self.params, self._held["mode"]
        self.armed = self._subscribed = self._dead = False
        self._samples = 0
        self._waiting = np.zeros((params.channels, 0), np.int16)
        self._results: History = History(params.history, lambda index: self._encode(index, stale=1))
        self._events: History = History(
            params.events, lambda index: encode(EVENT, index=index, stale=1)
        )
        self._chains: list[chain.Model] = []
        self._loop: loop.Model | None = None
        if mode == Mode.LIVE and self._held["sample_period"]:
            with contextlib.suppress(ValueError):
                own = self._decoded(ChainSettings)
                self._chains = [chain.Model(own.framer, own.canceller) for _ in self._waiting]
                self._settings = self._decoded(LoopSettings)
                build = LoopParams(canceller=params.canceller, framer=params.framer)
                self._loop = loop.Model(replace(build, stimulator=self._limits), self._settings)
        if self.live and self.faults:
            self._log_status()

    def period(self, sense: Callable[[tuple[Order, ...]], Sensed]) -> bytes:
        """Give the next pulses to ``sense``, take the samples that follow, and return packets."""
        pulses = self._fire()
        if not self.live:
            return b""
        samples, trigger = sense(pulses)
        chosen = self._held["converter.channel"]
        if self.armed:
            trigger = np.arange(samples.shape[1]) == 0
        results = np.stack(
            [
                self._listen(row, trigger) if self._loop and n == chosen else each.run(row, trigger)
                for n, (each, row) in enumerate(zip(self._chains, samples, strict=True))
            ]
        )
        self._dead = int(samples[chosen, -1]) not in USABLE
        self._samples += samples.shape[1]
        raw, self._waiting = np.hsplit(np.hstack([self._waiting, samples]), [results.shape[1]])
        columns = {name: results[name].T for name in RESULT}
        columns |= {"value": columns["value"].view(np.uint32), "raw": raw.T}
        columns["lead_off"] = np.arange(len(raw)) == (chosen if self.lead_off else -1)
        if results.size:
            self._results.add(
                self._encode(self._results.count + np.arange(raw.shape[1]), **columns)
            )
        return self._unsent()

    def _fire(self) -> tuple[Order, ...]:
        faults = self.faults | (Fault.STOP if self.stop else 0)
        if self.armed and self._unheard_s > self._limits.host_timeout_us / 1e6:
            faults |= Fault.HOST
        self._become(armed=self.armed, faults=faults)
        self._unheard_s = self._unheard_s + self.period_s if self.armed else 0.0
        if not (self.armed and self._loop):
            return _NO_PULSES

        pulses = self._loop.pulse()
        self._held["status.ramping"] = self._loop.ramping
        self._held["status.blindness"] = self._loop.blindness
        self._become(armed=True, faults=self._loop.faults)
        for channel, pulse in enumerate(pulses):
            if pulse.amplitude:
                start_s = self._limits.pulse_start(channel) * self._limits.tick_us / 1e6
                data = pack(PULSE, channel=channel, **vars(pulse))
                self._log(Event.PULSE, self._samples + int(start_s * self.fs), data)
        return pulses

    def _listen(self, samples: NDArray[np.int16], trigger: NDArray[np.bool_] | None) -> np.ndarray:
        assert self._loop is not None
        if not self.armed:
            return self._loop.idle(samples, False if trigger is None else trigger)
        results, status = self._loop.run(samples, lead_off=self.lead_off)
        self._held |= {f"status.{name}": value for name, value in status._asdict().items()}
        return results

    def _encode(self, index: np.ndarray, **columns: np.ndarray | int) -> bytes:
        """Results, from columns of the shape (samples, channels)."""
        if self.params.channels > 1:
            return encode_rows(index, **columns)
        return encode(RESPONSE, index=index, **{x: np.ravel(each) for x, each in columns.items()})
