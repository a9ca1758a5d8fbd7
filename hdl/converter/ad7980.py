"""The AD7980 in 3-wire CS mode without the busy indicator: its SDI is tied high."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.ad7980 import BITS, ConverterParams


def pins(channels: int) -> Any:
    """The wires to ``channels`` converters, as their driver sees them."""
    return wiring.Signature({"cnv": Out(1), "sck": Out(1), "sdo": In(channels)})


class Converter(wiring.Component):
    """While ``enable`` is high, starts a conversion every ``period`` clocks::

        cnv  _/^^^^^^^^^\\______________________ _ _ ________
        sck  ______________/^^\\__/^^\\__/^^\\__ _ _ /^^\\____
        sdo  ------------<  15 ><  14 ><  13 > _ _   0 >----

    ``started`` is high on the clock on which CNV rises. ``latency`` clocks later ``o`` has a
    sample for each channel, with half the reference voltage as zero; it cannot be stalled. A
    conversion always runs to its end, so no ``period`` breaks the converter's timing: one that
    is too short loses starts.

    ``pins`` go to the AD7980s. ``params`` gives the clock rate and the number of converters.
    """

    def __init__(self, params: ConverterParams) -> None:
        self.params = params
        samples = data.ArrayLayout(signed(BITS), params.channels)
        super().__init__(
            {
                "enable": In(1),
                "period": In(params.periods),
                "started": Out(1),
                "o": Out(stream.Signature(samples, always_ready=True)),
                "pins": Out(pins(params.channels)),
            }
        )

    @property
    def latency(self) -> int:
        return self.params.latency

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        params, pins = self.params, self.pins

        due = Signal()
        timer = Signal.like(self.period, reset_less=True)
        m.d.sync += [timer.eq(timer - 1), due.eq(self.enable & (timer == 2))]
        with m.If(due | ~self.enable):
            m.d.sync += timer.eq(self.period)

        busy = Signal()
        divider = Signal(range(params.step), reset_less=True)
        steps = Signal(range(max(params.converting, 2 * BITS)), reset_less=True)
        fell = Signal()
        done = Signal()
        m.d.sync += [self.started.eq(0), fell.eq(0), done.eq(0), divider.eq(divider + 1)]
        with m.If(~busy):
            m.d.sync += [Cat(busy, pins.cnv, self.started).eq(due.replicate(3))]
            m.d.sync += [divider.eq(0), steps.eq(0)]
        with m.Elif(divider == params.step - 1):
            m.d.sync += [divider.eq(0), steps.eq(steps + 1)]
            with m.If(~pins.cnv):
                m.d.sync += [pins.sck.eq(~pins.sck), fell.eq(pins.sck)]
                with m.If(steps == 2 * BITS - 1):
                    m.d.sync += [busy.eq(0), done.eq(1)]
            with m.Elif(steps == params.converting - 1):
                m.d.sync += [pins.cnv.eq(0), steps.eq(0)]

        # A bit is caught on the edge that lowers SCK: it has had a whole period to arrive, and
        # the converter cannot yet have seen that edge.
        sdo = Signal(params.channels, reset_less=True)
        m.d.sync += [sdo.eq(pins.sdo), self.o.valid.eq(done)]
        for channel in range(params.channels):
            code = Signal(BITS, name=f"code_{channel}", reset_less=True)
            with m.If(fell):
                m.d.sync += code.eq(Cat(sdo[channel], code))
            m.d.comb += self.o.payload[channel].eq(Cat(code[:-1], ~code[-1]))
        return m
