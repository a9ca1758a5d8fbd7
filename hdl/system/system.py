"""The peripherals with a chain, or with the closed loop, and their settings as registers."""

from functools import reduce
from operator import getitem
from typing import Any

from amaranth import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.hdl.chain import Chain
from mwave.hdl.loop import ClosedLoop
from mwave.hdl.stimulator.layouts import PINS
from mwave.spec.chain import ChainSettings
from mwave.spec.fields import leaves
from mwave.spec.link import RESULT
from mwave.spec.loop import LoopSettings
from mwave.spec.registers import REGISTERS, UNREGISTERED, UPPER, loop_register
from mwave.spec.system import SystemParams, fixed_settings

from .control import Control
from .fit_loader import FitLoader
from .peripherals import Peripherals, outer_ports

#: In the order in which a board gives them LEDs. ``valid`` shows the latest result's flag.
LEDS = data.StructLayout(
    dict.fromkeys(("error", "running", "live", "valid", "armed", "active", "fault"), 1)
)


def _setting_wires(settings: data.View, kind: type, loops: int) -> dict[str, Value]:
    """Each part of the port ``settings``, of that ``kind``, that a build with ``loops`` has."""
    return {
        leaf.name(): Value.cast(reduce(getitem, leaf.path, settings))
        for leaf in leaves(kind)
        if leaf.name() not in UNREGISTERED and REGISTERS[leaf.name()].loop < loops
    }


def _loop_wires(loop: ClosedLoop) -> dict[str, Value]:
    """The loop's settings, with only the bits that its build can use."""
    params = loop.params
    wires = _setting_wires(loop.settings, LoopSettings, params.loops)
    for name in (loop_register(number, "electrode.lag") for number in range(params.loops)):
        wires[name] = wires[name][: params.max_lag.bit_length()]
    return wires | ({"more_loops": Const(0)} if params.loops == 1 else {})


class System(wiring.Component):
    """Everything between a board's pins::

        rx ---> link ---+                   +--> link ---> tx
                        +--> Chain ---------+
        adc, trigger ---+                   +--> controller --> stimulator --> stage

    With no ``params.stimulator`` the lower right and its ports are left out. The stimulator can be
    armed only in live mode, so a recording never drives it.

    With ``params.front_end`` the closed loop has eight channels, and up to four loops among them.
    ``ads`` then takes the place of ``adc``, and the chip that of ``lead_off``.

    Ports:
        rx, tx: The serial link.
        adc: The converter's pins.
        trigger: A rising edge marks a pulse of a stimulator that is not ours.
        leds: The lights of ``LEDS``.
        stop, lead_off: The emergency stop, and the amplifier's word that an electrode is off.
        stage: The stimulator's pins.
        trigger_out: For a commercial stimulator: high for ``trigger_us`` with each pulse.

    Latency and throughput are the chain's: the link never stalls it.
    """

    def __init__(self, params: SystemParams) -> None:
        self.params = params
        members = {**outer_ports(front_end=bool(params.front_end)), "leds": Out(LEDS)}
        if params.stimulator:
            members |= {"stop": In(1), "stage": Out(wiring.Signature(PINS))}
            members["trigger_out"] = Out(1)
        if params.stimulator and not params.front_end:
            members["lead_off"] = In(1)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        params = self.params
        # The reset reaches far, so it gets a register of its own.
        restart = Signal(init=1)
        if params.loop:
            m.submodules.loop = core = ClosedLoop(params.loop)
            m.submodules.control = control = Control(core)
            wires = control.wires | _loop_wires(core)
        else:
            core = Chain(params.canceller, params.framer)
            m.submodules.chain = ResetInserter(restart)(core)
            wires = _setting_wires(core.settings, ChainSettings, 1)
            if params.canceller.takes_fit:
                m.submodules.fit_loader = loader = FitLoader()
                wiring.connect(m, loader.o, core.fit)
                wires |= loader.wires

        wires["errors.misconfigured"] = core.misconfigured
        # Bits that no frame of this build needs are not kept, and their logic folds away.
        for name, frames in (("framer.length", 1), ("framer.blank", 1), ("framer.settle", 2)):
            wires[name] = wires[name][: (frames * params.framer.max_length).bit_length()]
        for name in filter(wires.__contains__, UPPER):
            whole, bits = Value.cast(wires[name]), REGISTERS[name].bits
            wires[name], wires[UPPER[name]] = whole[:bits], whole[bits:]
        for name, value in fixed_settings(params.canceller, params.framer).items():
            m.d.comb += wires[name].eq(value)
            wires[name] = Const(value)
        m.submodules.peripherals = peripherals = Peripherals(params, wires)

        result = Signal(data.StructLayout(RESULT), reset_less=True)
        if params.front_end:
            results = self._join_rows(m, core, peripherals)
        else:
            results = core.o
            wiring.connect(m, peripherals.adc, wiring.flipped(self.adc))
        m.d.comb += [
            peripherals.rx.eq(self.rx),
            peripherals.trigger.eq(self.trigger),
            self.tx.eq(peripherals.tx),
            core.i.valid.eq(peripherals.o.valid),
            core.i.payload.eq(peripherals.o.payload),
            peripherals.o.ready.eq(core.i.ready),
            core.o.ready.eq(1),
            peripherals.i.payload.eq(result),
        ]
        m.d.sync += [result[name].eq(results.p[name]) for name in RESULT]
        m.d.sync += [
            peripherals.i.valid.eq(results.valid),
            restart.eq(peripherals.stopped),
            self.leds.error.eq(peripherals.error | core.misconfigured & ~peripherals.stopped),
            self.leds.running.eq(~peripherals.stopped),
            self.leds.live.eq(peripherals.live),
        ]
        with m.If(peripherals.i.valid | peripherals.stopped):
            m.d.sync += self.leds.valid.eq(peripherals.i.p.valid & ~peripherals.stopped)
        if params.stimulator:
            m.d.comb += [core.restart.eq(restart), control.live.eq(peripherals.live)]
            self._close_the_loop(m, core, peripherals)
        return m

    def _join_rows(self, m: Module, loop: ClosedLoop, peripherals: Peripherals) -> stream.Interface:
        """Give the loop all the channels. Returns their results."""
        front_end = peripherals.converter
        wiring.connect(m, peripherals.ads, wiring.flipped(self.ads))
        m.d.comb += [
            loop.row.valid.eq(front_end.row.valid),
            loop.row.payload.eq(front_end.row.p.raw),
            loop.chosen.eq(front_end.channel),
        ]
        return loop.results

    def _close_the_loop(self, m: Module, loop: ClosedLoop, peripherals: Peripherals) -> None:
        lead_off = peripherals.converter.lead_off if self.params.front_end else self.lead_off
        m.d.sync += [
            self.leds.armed.eq(loop.status.armed),
            self.leds.active.eq(Cat(each.active for each in loop.loops).any()),
            self.leds.fault.eq(loop.status.faults.as_value().any()),
        ]
        m.d.comb += [
            loop.stop.eq(self.stop),
            loop.lead_off.eq(lead_off),
            self.trigger_out.eq(loop.trigger_out),
            *(getattr(self.stage, name).eq(getattr(loop, name)) for name in PINS),
            peripherals.seen.positive.eq(self.stage.positive),
            peripherals.seen.amplitude.eq(self.stage.amplitude),
            peripherals.seen.trigger.eq(self.stage.trigger),
            *(
                seen[name].eq(status[name])
                for seen, status in zip(peripherals.seen.loops, loop.loops, strict=False)
                for name, _ in seen.shape()
            ),
            *(
                peripherals.seen.status[name].eq(loop.status[name])
                for name in ("armed", "faults", "blindness")
            ),
        ]
