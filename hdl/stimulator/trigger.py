"""A trigger for a commercial stimulator."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.interlocks import MAX_TRIGGER_US
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import StimulatorParams

from .dose import in_ticks


class TriggerOutput(wiring.Component):
    """Rises with each pulse of one channel, and at no other time.

    It follows the first phase's pin, so every limit on that pin holds for it too, and the amplitude
    code leads it by ``params.setup_us``.

    Ports:
        positive: The first phase, a bit for each channel.
        channel: The channel to follow.
        length_us: How long ``o`` stays high, in microseconds, rounded down to ticks.
        cut: Ends ``o`` at once.
        o: The trigger.

    Latency: one clock. It never stalls.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self.params = params
        super().__init__(
            {
                "positive": In(CHANNELS),
                "channel": In(range(CHANNELS)),
                "length_us": In(range(MAX_TRIGGER_US + 1)),
                "cut": In(1),
                "o": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        length, last = in_ticks(self.length_us, self.params), self.params.tick_clocks - 1
        before, left, divider = Signal(CHANNELS), Signal(len(length)), Signal(range(last + 1))
        m.d.sync += [before.eq(self.positive), divider.eq(divider + 1)]
        with m.If(~self.o):
            begins = (self.positive & ~before).bit_select(self.channel, 1)
            m.d.sync += [self.o.eq(begins & length.any()), left.eq(length), divider.eq(0)]
        with m.Elif(divider == last):
            m.d.sync += [self.o.eq(left != 1), left.eq(left - 1), divider.eq(0)]
        with m.If(self.cut):
            m.d.sync += self.o.eq(0)
        return m
