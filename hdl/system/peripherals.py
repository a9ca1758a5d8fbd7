"""All that a datapath needs around it on a board."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.hdl.converter import Converter, ads129x
from mwave.hdl.converter.ad7980 import pins
from mwave.hdl.converter.front_end import FrontEnd
from mwave.hdl.link import Link
from mwave.hdl.link.history import RESULT
from mwave.spec.ads129x import FS
from mwave.spec.link import clocks_per_bit
from mwave.spec.registers import COUNTER_BITS, Mode
from mwave.spec.system import SystemParams, build_registers

from .event_logger import SEEN, EventLogger
from .source import SAMPLE, Source


def outer_ports(*, front_end: bool = False) -> dict[str, Any]:
    """The ports that go to a board's pins: ``ads`` for a ``front_end``, and otherwise ``adc``."""
    converter = {"ads": Out(ads129x.PINS)} if front_end else {"adc": Out(pins(1))}
    return {"rx": In(1, init=1), "tx": Out(1, init=1), **converter, "trigger": In(1)}


class Peripherals(wiring.Component):
    """The link, the converter, the mode and the error counters. ``wires`` are further registers.

    ``o`` offers each sample for one clock, and ``i`` takes a result for each that was taken; it is
    never stalled. The datapath must be held in reset while ``stopped``. ``live`` is high while the
    samples come from the converter, and not from the host. ``rx`` and ``tx`` are the link's pins,
    ``adc`` or ``ads`` the converter's, and ``trigger`` marks the next sample as a pulse.
    ``error`` is high once a packet was damaged or a live sample dropped, until the
    host clears the errors. With a stimulator, what is ``seen`` of it is logged for the host.

    With ``params.front_end`` the converter is a :class:`FrontEnd`. ``o`` then has the chosen
    channel, the datapath takes all of them from ``converter.row``, and ``i`` takes them in turn.
    """

    def __init__(self, params: SystemParams, wires: Mapping[str, Any]) -> None:
        self.params = params
        self.wires = wires
        front_end = params.front_end
        self.converter: Any = FrontEnd(front_end) if front_end else Converter(params.converter)
        super().__init__(
            {
                **outer_ports(front_end=bool(front_end)),
                "o": Out(stream.Signature(SAMPLE)),
                "i": In(stream.Signature(RESULT, always_ready=True)),
                "seen": In(SEEN),
                "stopped": Out(1, init=1),
                "live": Out(1),
                "error": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        params = self.params
        m.submodules.converter = converter = self.converter
        m.submodules.source = source = Source()
        mode = Signal(2)
        clear = stream.Signature(0, always_ready=True).create()
        counters = {
            name: Signal(COUNTER_BITS, name=name) for name in ("damaged", "refused", "dropped")
        }
        logger = EventLogger(params.stimulator) if params.stimulator else None
        m.submodules.link = link = Link(
            {
                **self._description(),
                "mode": mode,
                **self._converter_registers(),
                **({"samples": logger.samples} if logger else {}),
                **{f"errors.{name}": counter for name, counter in counters.items()},
                "clear_errors": clear,
                **self.wires,
            },
            clocks_per_bit=clocks_per_bit(params.clock_hz),
            history=params.history,
            events=params.events,
            channels=params.channels,
            pipelined=not params.canceller.shared,
        )

        (self._join_front_end if params.front_end else self._join_ad7980)(m, source, link)
        wiring.connect(m, link.offered, source.host)
        wiring.connect(m, source.o, wiring.flipped(self.o))
        wiring.connect(m, wiring.flipped(self.i), link.results)
        m.d.comb += [
            link.rx.eq(self.rx),
            self.tx.eq(link.tx),
            link.restart.eq(self.stopped),
            source.live.eq(self.live),
            source.converter.valid.eq(converter.o.valid),
            source.started.eq(converter.started),
            source.trigger.eq(self.trigger),
        ]
        m.d.sync += [
            self.stopped.eq(~mode.matches(Mode.REPLAY, Mode.LIVE)),
            self.live.eq(mode == Mode.LIVE),
            source.replaying.eq(mode == Mode.REPLAY),
        ]
        if logger:
            m.submodules.logger = ResetInserter(self.stopped)(logger)
            wiring.connect(m, logger.o, link.entries)
            m.d.comb += [
                logger.seen.eq(self.seen),
                logger.taken.eq(source.taken),
                logger.dropped.eq(source.dropped),
            ]

        events = {
            "damaged": link.damaged,
            "refused": link.out_of_turn | source.refused,
            "dropped": source.dropped,
        }
        for name, counter in counters.items():
            with m.If(events[name] & ~counter.all()):
                m.d.sync += counter.eq(counter + 1)
        with m.If(link.damaged | source.dropped):
            m.d.sync += self.error.eq(1)
        with m.If(clear.valid):
            m.d.sync += Cat(self.error, *counters.values()).eq(0)
        return m

    def _converter_registers(self) -> dict[str, Any]:
        converter = self.converter
        if not self.params.front_end:
            return {"sample_period": converter.period}
        shown = ("state", "identity", "lead_off", "code")
        return {
            "build.converter": Const(self.params.converter_record.code),
            "sample_period": Const(self.params.clock_hz // FS),
            **{f"converter.{n}": Value.cast(converter.settings[n]) for n, _ in ads129x.SETTINGS},
            **{f"converter.{name}": getattr(converter, name) for name in shown},
            "converter.register": converter.read_back,
        }

    def _join_ad7980(self, m: Module, source: Source, link: Link) -> None:
        converter = self.converter
        wiring.connect(m, converter.pins, wiring.flipped(self.adc))
        m.d.comb += [
            converter.enable.eq(self.live),
            source.converter.payload.eq(converter.o.payload[0]),
            link.samples.valid.eq(source.taken),
            link.samples.payload.eq(source.o.p.value),
        ]

    def _join_front_end(self, m: Module, source: Source, link: Link) -> None:
        converter = self.converter
        wiring.connect(m, converter.pins, wiring.flipped(self.ads))
        wiring.connect(m, converter.row, link.samples)
        m.d.comb += [
            converter.live.eq(self.live),
            source.converter.payload.eq(converter.o.p.value),
            source.missing.eq(converter.o.p.missing),
            converter.taken.valid.eq(source.taken),
            converter.taken.p.value.eq(source.o.p.value),
            converter.taken.p.missing.eq(source.o.p.missing),
        ]

    def _description(self) -> dict[str, Const]:
        """The registers from which a host learns what it is talking to."""
        params = self.params
        values = build_registers(params)
        if params.events:
            values["build.events"] = params.events
        return {name: Const(int(value)) for name, value in values.items()}
