"""The host's hold on the closed loop."""

from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Signal
from amaranth.lib import data, stream

from mwave.hdl.loop import LOOP_STATUS, UNREADY, ClosedLoop
from mwave.hdl.stimulator.layouts import ORDER
from mwave.spec.interlocks import Unready
from mwave.spec.registers import REGISTERS, loop_register

_UNREADY = data.StructLayout({name.lower(): 1 for name in Unready.__members__})


class Control(Elaboratable):
    """Drives ``loop``'s ``arm``, ``clear`` and ``heartbeat`` from registers, and shows its status.

    Only a write that takes ``arm`` from 0 to 1 arms, and only while the converter runs, with a
    stimulus and a period. Going live again with the register still set does not. While a stop
    is latched only ``clear_stop`` clears, so that a script's ``clear_faults`` cannot undo one.

    Attributes:
        live: An input, high while the samples are the converter's. A recording never stimulates.
        wires: The loop's registers other than its settings, for a :class:`RegisterFile`.

    Latency: one clock from the register to ``loop.arm``. It never stalls.
    """

    def __init__(self, loop: ClosedLoop) -> None:
        self._loop = loop
        self.live = Signal()
        self._unready = Signal(_UNREADY)
        limits = {name: name.partition(".")[2] for name in REGISTERS if name.startswith("limits.")}
        self.wires: dict[str, Any] = {
            "arm": Signal(name="arm_wanted"),
            "command": loop.command,
            "clear_faults": stream.Signature(0, always_ready=True).create(),
            "clear_stop": stream.Signature(0, always_ready=True).create(),
            "heartbeat": loop.heartbeat,
            "status.unready": self._unready,
            **{name: Const(getattr(loop.params.stimulator, part)) for name, part in limits.items()},
            **{f"status.{name}": loop.status[name] for name, _ in loop.status.shape()},
            **{
                register: status[name]
                for number, status in enumerate(loop.loops)
                for name, _ in LOOP_STATUS
                if (register := loop_register(number, f"status.{name}")) in REGISTERS
            },
            **{
                f"status.ceilings.{channel}.{part}": ceiling[part]
                for channel, ceiling in enumerate(loop.ceilings)
                for part, _ in ORDER
            },
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loop, unready, arm = self._loop, self._unready, self.wires["arm"]
        can_fire = Cat(each.width_us.any() & each.amplitude.any() for each in loop.ceilings)
        was_set = Signal()
        clear_faults, clear_stop = self.wires["clear_faults"], self.wires["clear_stop"]
        m.d.comb += [
            unready.not_live.eq(~self.live),
            loop.clear.eq(clear_stop.valid | clear_faults.valid & ~loop.status.faults.stop),
        ]
        m.d.comb += [unready[name].eq(loop.unready[name]) for name, _ in UNREADY]
        no_stimulus, no_period = Signal(), Signal()
        m.d.comb += [unready.no_stimulus.eq(no_stimulus), unready.no_period.eq(no_period)]
        m.d.sync += [
            no_stimulus.eq(~can_fire.any()),
            no_period.eq(loop.settings.stimulator.period_us == 0),
            was_set.eq(arm),
            loop.arm.eq(arm & self.live & (loop.arm | ~was_set & ~no_stimulus & ~no_period)),
        ]
        return m
