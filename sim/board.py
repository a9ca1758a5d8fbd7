"""A board's whole design in Verilator, seen from its serial line."""

from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In
from numpy.typing import ArrayLike

from mwave.golden.uart import Listener, to_levels
from mwave.hdl.system import System
from mwave.hdl.system.system import LEDS
from mwave.spec.ad7980 import BITS
from mwave.spec.ads129x import CHANNELS, SLOWEST_CLOCK_HZ, Chip
from mwave.spec.link import BAUD, MIN_CLOCKS_PER_BIT, clocks_per_bit
from mwave.spec.system import SystemParams

from .ads129x import DEFECTS, StandIn
from .harness import Simulation
from .probe import Probe
from .words import Words

#: The slowest clock that the link works on. A second at 100 MHz would take minutes to simulate.
CLOCK_HZ = BAUD * MIN_CLOCKS_PER_BIT
#: The converter's data line is pulled up, so unplugged it reads as full scale.
_UNPLUGGED = 2 ** (BITS - 1) - 1


def slowed(params: SystemParams) -> SystemParams:
    """``params`` with the simulated board's clock, and no waiting for a chip to power up."""
    clock_hz = SLOWEST_CLOCK_HZ if params.front_end else CLOCK_HZ
    stimulator = params.stimulator and replace(params.stimulator, clock_hz=clock_hz)
    front_end = params.front_end and replace(
        params.front_end, clock_hz=clock_hz, power_up_samples=2, reference_samples=2
    )
    return replace(params, clock_hz=clock_hz, stimulator=stimulator, front_end=front_end)


class _WithFrontEnd(wiring.Component):
    """A system, and on its pins a :class:`StandIn` whose ``codes`` are ``level``."""

    def __init__(self, params: SystemParams, chip: Chip) -> None:
        self.system, self.chip = System(params), StandIn(chip)
        ports = {
            name: port for name, port in self.system.signature.members.items() if name != "ads"
        }
        inputs = {"level": self.chip.codes, "lead_off": self.chip.lead_off}
        inputs |= {"unplugged": self.chip.unplugged, "defects": self.chip.defects}
        super().__init__(ports | {name: In(each.shape()) for name, each in inputs.items()})
        for name in self.signature.members:
            setattr(self, name, inputs[name] if name in inputs else getattr(self.system, name))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.system, m.submodules.chip = self.system, self.chip
        wiring.connect(m, self.system.ads, self.chip.pins)
        return m


class _WithConverter(wiring.Component):
    """A system, and on its pins a converter whose input is ``level``."""

    def __init__(self, params: SystemParams) -> None:
        self.system = System(params)
        self.passed = {
            name: member for name, member in self.system.signature.members.items() if name != "adc"
        }
        super().__init__({**self.passed, "level": In(BITS)})
        for name in self.passed:
            setattr(self, name, getattr(self.system, name))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.system = self.system
        pins = self.system.adc
        code = Signal(BITS)
        was_converting = Signal()
        was_high = Signal()
        m.d.sync += [was_converting.eq(pins.cnv), was_high.eq(pins.sck)]
        m.d.comb += pins.sdo.eq(code[-1])
        with m.If(pins.cnv & ~was_converting):
            m.d.sync += code.eq(self.level ^ 1 << BITS - 1)
        with m.Elif(was_high & ~pins.sck):
            m.d.sync += code.eq(code << 1)
        return m


class BoardSimulation:
    """A :class:`System`, with a converter on its pins that sees ``signal`` over and over.

    ``signal`` is 16-bit samples at ``fs``, and ``trigger`` is a mask of those that raise the
    trigger pin. ``pins`` is the simulation, for the other ports. ``probe`` has the pulses that the
    stage's pins have given, and ``mishaps`` holds the names of the troubles in force.

    For a front end, ``signal`` is its 24-bit codes in the shape (samples, channels), and the
    ``lead_off`` of ``pins`` has a bit for each channel.
    """

    def __init__(
        self, params: SystemParams, *, signal: ArrayLike, fs: float, trigger: ArrayLike = False
    ) -> None:
        self.params = params
        if params.front_end:
            self.pins = Simulation(_WithFrontEnd(params, params.front_end.chip))
            octets = np.ascontiguousarray(signal, "<i4").view(np.uint8).reshape(-1, CHANNELS, 4)
            self._signal = octets[..., :3].reshape(len(octets), -1).view("<u8")
        else:
            self.pins = Simulation(_WithConverter(params))
            self._signal = np.atleast_1d(signal)
        self._trigger = np.broadcast_to(trigger, len(self._signal))
        self._fs = fs
        self._clocks_per_bit = clocks_per_bit(params.clock_hz)
        self._listener = Listener(self._clocks_per_bit)
        #: Ports to record, and what they showed on each clock of the last :meth:`exchange`.
        self.watch: list[str] = []
        self.seen: dict[str, Words] = {}
        self.probe = Probe(params.clock_hz)
        self.mishaps: set[str] = set()
        self._raised: set[str] = set()

    @property
    def live(self) -> bool:
        """Whether the converter is running."""
        return bool(LEDS.from_bits(self.pins["leds"]).live)

    def reset(self) -> None:
        """Reset the design, as the PLL does until it locks. Memories keep their contents."""
        for pin in self.mishaps & {"lead_off", "stop"}:
            self.pins[pin] = 0
        self.probe, self.mishaps = Probe(self.params.clock_hz, start=self.pins.clock), set()
        self.pins["rst"] = self.pins["rx"] = 1
        self.pins.tick(4)
        self.pins["rst"] = 0
        self._listener = Listener(self._clocks_per_bit)

    def exchange(self, sent: bytes, *, clocks: int) -> bytes:
        """Run while ``sent`` goes in, and for ``clocks`` at least. Returns what the board sends."""
        line = to_levels(sent, self._clocks_per_bit)
        line = np.pad(line, (0, max(clocks - len(line), 0)), constant_values=1)
        now = (self.pins.clock + np.arange(len(line))) * self._fs / self.params.clock_hz
        places = now.astype(int) % len(self._signal)
        inputs = {"rx": line, "level": self._signal[places], "trigger": self._trigger[places]}
        mishaps, first = self.mishaps.copy(), self.pins.clock  # Another thread may add one.
        if self.params.front_end:
            self.pins["unplugged"] = "converter" in mishaps
            self.pins["defects"] = {name: name in mishaps for name in DEFECTS}
        elif "converter" in mishaps:
            inputs["level"] = np.full(len(line), _UNPLUGGED)
        if "no_trigger" in mishaps:
            inputs["trigger"] = np.zeros(len(line), bool)
        for pin in (mishaps | self._raised) & {"lead_off", "stop"}:
            self.pins[pin] = -(pin in mishaps)  # Every bit of it.
        self._raised = mishaps
        stage = ["stage__positive", "stage__amplitude"] if self.params.stimulator else []
        self.seen = self.pins.run(inputs, watch=dict.fromkeys(["tx", *stage, *self.watch]))
        if stage:
            self.probe.feed(first, *(self.seen[name] for name in stage))
        heard = self._listener.feed(self.seen["tx"])
        return b"" if "deaf_host" in mishaps else heard
