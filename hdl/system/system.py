"""The peripherals with a chain, or with the closed loop, and their settings as registers."""

from functools import reduce
from operator import getitem
from typing import Any

from amaranth import Const, Module, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.hdl.chain import Chain
from mwave.hdl.loop import ClosedLoop
from mwave.hdl.row_chain import RowChain
from mwave.hdl.stimulator.layouts import PINS
from mwave.spec.chain import ChainSettings
from mwave.spec.fields import leaves
from mwave.spec.link import RESULT
from mwave.spec.loop import LoopParams, LoopSettings
from mwave.spec.registers import REGISTERS, UNREGISTERED, UPPER
from mwave.spec.system import SystemParams, fixed_settings

from .control import Control
from .peripherals import Peripherals, outer_ports

#: In the order in which a board gives them LEDs. ``valid`` shows the latest result's flag.
LEDS = data.StructLayout(
    dict.fromkeys(("error", "running", "live", "valid", "armed", "active", "fault"), 1)
)


def _setting_wires(settings: data.View, kind: type) -> dict[str, Value]:
    """Each part of the port ``settings``, whose dataclass is ``kind``, by its register's name."""
    return {
        leaf.name(): Value.cast(reduce(getitem, leaf.path, settings))
        for leaf in leaves(kind)
        if leaf.name() not in UNREGISTERED
    }


class System(wiring.Component):
    """Everything between a board's pins::

        rx ---> link ---+                   +--> link ---> tx
                        +--> Chain ---------+
        adc, trigger ---+                   +--> controller --> stimulator --> stage

    With no ``params.stimulator`` the lower right and its ports are left out. The stimulator can be
    armed only in live mode, so a recording never drives it.

    With ``params.front_end`` the same loop holds a :class:`RowChain` of eight channels, and sees
    only the chosen one. ``ads`` then takes the place of ``adc``, and the chip that of ``lead_off``.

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
        if params.stimulator:
            m.submodules.loop = core = ClosedLoop(
                LoopParams(
                    canceller=params.canceller, framer=params.framer, stimulator=params.stimulator
                ),
                RowChain(params.canceller, params.framer) if params.front_end else None,
            )
            m.submodules.control = control = Control(core)
            wires = dict(control.wires)
        else:
            core, wires = Chain(params.canceller, params.framer), {}
            m.submodules.chain = ResetInserter(restart)(core)

        wires |= _setting_wires(core.settings, LoopSettings if params.stimulator else ChainSettings)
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
        """Take all the channels past the loop, into its chain. Returns their results."""
        chain, front_end = loop.chain, peripherals.converter
        wiring.connect(m, peripherals.ads, wiring.flipped(self.ads))
        results = chain.results.signature.create(path=("results",))
        m.d.comb += [
            chain.row.valid.eq(front_end.row.valid),
            chain.row.payload.eq(front_end.row.p.raw),
            chain.chosen.eq(front_end.channel),
            results.valid.eq(chain.results.valid),
            results.payload.eq(chain.results.payload),
        ]
        # A row follows the chosen channel's result, and is doubted if that was.
        doubted = Signal()
        with m.If(loop.o.valid):
            m.d.sync += doubted.eq(loop.doubtful)
        with m.If(doubted):
            m.d.comb += [results.p.value.eq(0), results.p.valid.eq(0)]
        return results

    def _close_the_loop(self, m: Module, loop: ClosedLoop, peripherals: Peripherals) -> None:
        if self.params.front_end:
            lead_off = peripherals.converter.lead_off.bit_select(peripherals.converter.channel, 1)
        else:
            lead_off = self.lead_off
        m.d.sync += [
            self.leds.armed.eq(loop.status.armed),
            self.leds.active.eq(loop.status.active),
            self.leds.fault.eq(loop.status.faults.as_value().any()),
        ]
        m.d.comb += [
            loop.stop.eq(self.stop),
            loop.lead_off.eq(lead_off),
            self.trigger_out.eq(loop.trigger_out),
            *(getattr(self.stage, name).eq(getattr(loop, name)) for name in PINS),
            peripherals.seen.positive.eq(self.stage.positive),
            peripherals.seen.amplitude.eq(self.stage.amplitude),
            *(
                peripherals.seen.status[name].eq(loop.status[name])
                for name in ("armed", "faults", "blindness")
            ),
        ]
