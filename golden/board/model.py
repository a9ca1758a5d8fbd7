"""The link, the interlocks and the closed loop together, a period at a time."""

import contextlib
import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.spec.canceller import MIN_LENGTH
from mwave.spec.chain import ChainSettings
from mwave.spec.controller import MAX_DRIVE
from mwave.spec.fields import flat
from mwave.spec.interlocks import USABLE, Unready
from mwave.spec.link import EVENT, LOOP, PULSE, REQUEST, RESPONSE, RESULT, STATUS, Event, Kind
from mwave.spec.loop import LoopSettings, Modulation
from mwave.spec.registers import REGISTERS, Access, Mode, loop_register, split
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import Fault, Order
from mwave.spec.system import SystemParams, fixed_settings

from .. import chain, loop
from ..packets import Decoder, encode, encode_rows, pack
from .history import WRAP, History
from .registers import constants, settings_in

_NO_PULSES = (Order(),) * CHANNELS
#: The length of a period while no loop is set up.
_IDLE_S = 0.04
#: A longer period passes in several steps, between which the host is heard.
_LONGEST_STEP_S = 0.05


class Sensed(NamedTuple):
    """A period on the input pins: a row of ``samples`` for each channel, and a mask of them."""

    samples: NDArray[np.int16]
    trigger: NDArray[np.bool_] | None = None


class Model:
    """A board built with ``params``. :meth:`exchange` takes no time, and :meth:`step` a moment.

    It runs live only, with a loop that was set up before it started and has no sequence. Its chain
    is never late and drops no sample. ``stop`` is the level of that pin, and ``lead_off`` has a bit
    for each channel with an electrode off.
    """

    def __init__(self, params: SystemParams) -> None:
        if params.loop is None:
            raise ValueError("only a board with the closed loop has a model")
        self.params, self._build, self._limits = params, params.loop, params.loop.stimulator
        self.stop = self.armed = False
        self.lead_off = 0
        self.faults = Fault(0)
        self._fixed = constants(params) | fixed_settings(params.canceller, params.framer)
        self._held = {name: register.initial for name, register in REGISTERS.items()} | self._fixed
        built = (each for each in REGISTERS.values() if each.loop < self._build.loops)
        self._names = {register.address: register.name for register in built}
        self._requests = Decoder(REQUEST)
        self._previous: tuple[int, ...] = ()
        self._unheard_s = 0.0
        self._blindness = self._culprits = 0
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
        converter = self.params.converter_record
        gain = dict(enumerate(converter.gains)).get(self._held["converter.gain"])
        return converter.step_volts(gain)

    @property
    def period_s(self) -> float:
        """The time from pulse to pulse."""
        if self._loop is None:
            return _IDLE_S
        return self._limits.period(self._settings.stimulator) * self._limits.tick_us / 1e6

    @property
    def step_s(self) -> float:
        """How long the next :meth:`step` lasts: a period, or a part of a long one."""
        return self.period_s / math.ceil(self.period_s / _LONGEST_STEP_S)

    # The link

    def exchange(self, received: bytes) -> bytes:
        """Act on the host's packets, and return the board's."""
        requests, sent = self._requests.feed(received), b""
        for kind, address, tag, data in zip(*(requests[x].tolist() for x in REQUEST), strict=True):
            if kind not in (Kind.READ, Kind.WRITE):
                continue
            name = self._names.get(address)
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
        if name == "errors.misconfigured":
            return self._misconfigured()
        if name.startswith("status.") or ".status." in name:
            return int(self._status().get(name, 0))
        changing = {
            "accepted": self._samples % WRAP,
            "samples": self._samples % (1 << EVENT["sample"]),
            "events.count": self._events.count % WRAP,
            "errors.damaged": min(self._requests.damaged, 2 ** REGISTERS[name].bits - 1),
            "converter.lead_off": self._leads_off if self.params.front_end else 0,
        }
        return int(changing.get(name, self._held[name]))

    def _status(self) -> dict[str, int]:
        """The status registers that may not be 0."""
        ceilings, running = self._ceilings(), self._loop if self.armed else None
        statuses = running.statuses if running else ()
        found = {
            "status.armed": self.armed,
            "status.faults": self.faults,
            "status.blindness": self._blindness,
            "status.culprits": self._culprits,
            "status.unready": self._unready(),
            "status.ramping": bool(running and running.ramping),
        }
        for channel, ceiling in enumerate(ceilings):
            found |= flat(ceiling, prefix=f"status.ceilings.{channel}.")
        for number in range(self._build.loops):
            own = partial(loop_register, number)
            outputs = [n for n in range(CHANNELS) if self._held[own("controlled")] >> n & 1]
            part = Modulation(self._held[own("modulation")]).of
            found[own("status.most")] = part(ceilings[outputs[0]]) if outputs else MAX_DRIVE
            found[own("status.drive")] = self._held[own("controller.baseline")]
            if number < len(statuses):
                found |= {
                    own(f"status.{x}"): each for x, each in statuses[number]._asdict().items()
                }
        return split(found)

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
        elif name == "clear_stop" or (name == "clear_faults" and Fault.STOP not in self.faults):
            self._clear()
        elif register.access is Access.SETTING and name not in self._fixed:
            if self.armed and not register.takes(value, self._read):
                return
            self._held[name] = value
            self._apply(name, value, before)

    def _clear(self) -> None:
        if not self._held["arm"]:
            self._blindness = self._culprits = 0
            if self._loop:
                self._loop.disarm()
            self._become(armed=False, faults=Fault.STOP if self.stop else Fault(0))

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

    @property
    def _leads_off(self) -> int:
        """A bit for each channel that has an electrode off, or is switched off."""
        return (self.lead_off | self._held["converter.unused"]) % (1 << self.params.channels)

    def _unready(self) -> Unready:
        others = (f"others.{n}.emg" for n in range(self._held["more_loops"]))
        heard = [self._channel if self.live else self._held["converter.channel"]]
        heard += [self._held[name] for name in others]
        reasons = {
            Unready.NOT_LIVE: not self.live,
            Unready.NO_STIMULUS: not any(x.width_us and x.amplitude for x in self._ceilings()),
            Unready.NO_PERIOD: not self._held["stimulator.period_us"],
            Unready.LEAD_OFF: any(self._leads_off >> n & 1 for n in heard),
            Unready.NO_SIGNAL: any(n in self._dead for n in heard),
        }
        return Unready(sum(reason for reason, holds in reasons.items() if holds))

    def _become(self, *, armed: bool, faults: Fault) -> None:
        armed &= not faults
        if self._loop and self.armed and not armed and not self._loop.faults:
            self._loop.disarm()
        changed = (armed, faults) != (self.armed, self.faults)
        self.armed, self.faults = armed, faults
        if changed and self.live:
            self._log_status()

    def _log_status(self) -> None:
        data = pack(STATUS, armed=self.armed, faults=self.faults, blindness=self._blindness)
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
        self.armed = self._subscribed = False
        self._samples, self._channel = 0, self._held["converter.channel"]
        self._dead: list[int] = []
        self._steps: deque[tuple[int, dict[str, np.ndarray]]] = deque()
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
                self._loop = loop.Model(self._build, self._settings, self._channel)
        if self.live and self.faults:
            self._log_status()

    def step(self, sense: Callable[[tuple[Order, ...]], Sensed]) -> bytes:
        """Let ``step_s`` pass, and return packets.

        As a period starts, ``sense`` is given its pulses, and gives the samples up to the next.
        """
        faults = self.faults | (Fault.STOP if self.stop else 0)
        if self.armed and self._unheard_s > self._limits.host_timeout_us / 1e6:
            faults |= Fault.HOST
        self._become(armed=self.armed, faults=faults)
        self._unheard_s = self._unheard_s + self.step_s if self.armed else 0.0
        if not self.live:
            return b""
        if not self._steps:
            self._take(*sense(self._fire()))
        count, columns = self._steps.popleft()
        self._samples += count
        if given := len(columns["raw"]):
            self._results.add(self._encode(self._results.count + np.arange(given), **columns))
        return self._unsent()

    def _fire(self) -> tuple[Order, ...]:
        if not (self.armed and self._loop):
            return _NO_PULSES
        for number, status in enumerate(self._loop.statuses):
            told = {name: getattr(status, name) for name in LOOP if name != "loop"}
            self._log(Event.LOOP, self._samples, pack(LOOP, loop=number, **told))
        pulses = self._loop.pulse()
        self._blindness, self._culprits = self._loop.blindness, self._loop.culprits
        self._become(armed=True, faults=self._loop.faults)
        for channel, pulse in enumerate(pulses):
            if pulse.amplitude:
                start_s = self._limits.pulse_start(channel) * self._limits.tick_us / 1e6
                data = pack(PULSE, channel=channel, **vars(pulse))
                self._log(Event.PULSE, self._samples + int(start_s * self.fs), data)
        return pulses

    def _take(self, samples: NDArray[np.int16], trigger: NDArray[np.bool_] | None) -> None:
        """Work out a period's results, and share them among its steps."""
        off = (self._leads_off >> np.arange(len(samples)) & 1).astype(bool)
        if self.params.front_end:
            samples = np.where(off[:, None], np.int16(2**15 - 1), samples)
        if self._loop is None:
            each_row = zip(self._chains, samples, strict=True)
            results = np.stack([each.run(row, trigger) for each, row in each_row])
        elif self.armed:
            results = self._loop.run(samples, lead_off=self._leads_off)[0]
        else:
            results = self._loop.idle(samples, False if trigger is None else trigger)
        self._dead = [n for n, last in enumerate(samples[:, -1].tolist()) if last not in USABLE]
        raw, self._waiting = np.hsplit(np.hstack([self._waiting, samples]), [results.shape[1]])
        columns = {name: results[name].T for name in RESULT}
        columns |= {"value": columns["value"].view(np.uint32), "raw": raw.T}
        columns["lead_off"] = np.broadcast_to(off, raw.T.shape)

        steps = round(self.period_s / self.step_s)
        parts = {name: np.array_split(column, steps) for name, column in columns.items()}
        for step, taken in enumerate(np.array_split(samples[0], steps)):
            self._steps.append((len(taken), {name: part[step] for name, part in parts.items()}))

    def _encode(self, index: np.ndarray, **columns: np.ndarray | int) -> bytes:
        """Results, from columns of the shape (samples, channels)."""
        if self.params.channels > 1:
            return encode_rows(index, **columns)
        return encode(RESPONSE, index=index, **{x: np.ravel(each) for x, each in columns.items()})
