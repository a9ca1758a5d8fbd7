"""Turns what happens on the stage's pins, and to the samples, into events for the host."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from mwave.spec.link import EVENT, LOOP, PULSE, STATUS, Event
from mwave.spec.loop import MAX_LOOPS
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import AMPLITUDE_BITS, StimulatorParams

from ..link.events import ENTRY
from ..pipeline import delay

#: A loop's state, but for its number, and whether it is in use.
_STATE = data.StructLayout({name: LOOP[name] for name in LOOP if name != "loop"} | {"used": 1})
#: What a logger is shown: the stage's own pins, the stimulator's state, and each loop's.
SEEN = data.StructLayout(
    {
        "positive": CHANNELS,
        "amplitude": data.ArrayLayout(AMPLITUDE_BITS, CHANNELS),
        "status": data.StructLayout(STATUS),
        "trigger": 1,
        "loops": data.ArrayLayout(_STATE, MAX_LOOPS),
    }
)


class EventLogger(wiring.Component):
    """Gives an entry on ``o`` for each pulse and change of status in ``seen``, and each gap.

    It knows nothing of orders or limits, so it tells what was given. A pulse is timed while its
    ``positive`` pin is high, in the ticks of ``params`` and rounded up; one that began before a
    reset is not told. ``taken`` pulses for each sample that the chain took, which ``samples``
    counts, and ``dropped`` for each that it did not. A gap is told before the sample that ends it
    is counted. At each ``trigger``, the state of every loop that is ``used`` is told as it stood.

    Latency: 4 clocks from a pulse's end or a change, if nothing else is waiting. ``o`` must take
    each entry within a few clocks: only one pulse can wait, and only the latest status.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self._params = params
        super().__init__(
            {
                "seen": In(SEEN),
                "taken": In(1),
                "dropped": In(1),
                "samples": Out(EVENT["sample"]),
                "o": Out(stream.Signature(ENTRY)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        seen = delay(m, self.seen)
        pulsed, began, pulse = self._time_pulses(m, seen)

        told = Signal.like(seen.status)
        changed = delay(m, seen.status.as_value() != told.as_value(), reset_less=False)
        drops, gap, uncounted = Signal(EVENT["data"]), Signal(), Signal()
        with m.If(delay(m, self.dropped, reset_less=False)):
            m.d.sync += [drops.eq(drops + 1), gap.eq(1)]
        with m.If(uncounted & ~gap):
            m.d.sync += [self.samples.eq(self.samples + 1), uncounted.eq(0)]
        with m.If(self.taken):
            m.d.sync += uncounted.eq(1)

        loops, number = Signal.like(seen.loops), Signal(LOOP["loop"], reset_less=True)
        entry = Signal(ENTRY, reset_less=True)
        m.d.comb += self.o.payload.eq(entry)

        def tell(kind: Event, sample: Value, about: Any) -> None:
            m.d.sync += [entry.kind.eq(kind), entry.sample.eq(sample), entry.data.eq(about)]
            m.d.sync += self.o.valid.eq(1)

        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(uncounted & gap):
            tell(Event.DROPPED, self.samples, drops)
            m.d.sync += [drops.eq(0), gap.eq(0)]
        with m.Elif(loops[0].used):
            tell(Event.LOOP, self.samples, Cat(number, loops[0]))
            m.d.sync += [loops.eq(Cat(loops[1:])), number.eq(number + 1)]
        with m.Elif(pulsed):
            tell(Event.PULSE, began, pulse)
            m.d.sync += pulsed.eq(0)
        with m.Elif(changed):
            tell(Event.STATUS, self.samples, seen.status)
            m.d.sync += told.eq(seen.status)
        with m.If(self.seen.trigger):
            m.d.sync += [loops.eq(self.seen.loops), number.eq(0)]
        return m

    def _time_pulses(self, m: Module, seen: data.View) -> tuple[Signal, Value, data.View]:
        """A flag that a pulse's end sets, the sample at which it began, and what it was."""
        params = self._params
        pulse = Signal(data.StructLayout(PULSE), reset_less=True)
        began = Signal.like(self.samples, reset_less=True)
        high, was_high = delay(m, seen.positive.any()), Signal(init=1)
        channel = delay(m, Cat(seen.positive[1::2].any(), seen.positive[2:].any()))
        amplitudes = delay(m, seen.amplitude)
        timing, pulsed = Signal(), Signal()
        divider = Signal(range(params.tick_clocks), reset_less=True)
        ticks = pulse.width_us[exact_log2(params.tick_us) :]

        m.d.sync += was_high.eq(high)
        m.d.sync += divider.eq(Mux(~was_high | (divider == 0), params.tick_clocks - 1, divider - 1))
        with m.If(high & ~was_high):
            m.d.sync += [timing.eq(1), began.eq(self.samples), pulse.channel.eq(channel)]
            m.d.sync += [pulse.width_us.eq(params.tick_us), pulse.amplitude.eq(amplitudes[channel])]
        with m.Elif(high & (divider == 0) & ~ticks.all()):
            m.d.sync += ticks.eq(ticks + 1)
        with m.If(timing & ~high):
            m.d.sync += [timing.eq(0), pulsed.eq(1)]
        return pulsed, began, pulse
