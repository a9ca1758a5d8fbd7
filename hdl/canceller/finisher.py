"""A result buffer that does the last sweep of Gram-Schmidt itself, as the results leave."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import FINISHER_QUEUE, CancellerParams
from mwave.spec.fp import BINARY32

from ..fp import Adder, Multiplier
from ..fp.unit import Operand
from ..pipeline import delay, wire
from .memory import ram, read_latency
from .ports import RESULT, place_layout
from .results import writer_signature


class Finisher(wiring.Component):
    """Holds a frame's last two vectors, and streams out e0 - w e1 with the channels interleaved::

        e1 -> [ x ] -> [ - ] -> queue -> o
         w ----^        ^
        e0 -------------'

    That sweep correlates nothing and would keep three of four cells idle. Done here, with the same
    two roundings, it leaves the cells free for the next frame.

    The arithmetic cannot stall, so a pair is read only when the queue has a place kept for its
    result. That is at most ``FINISHER_QUEUE`` results ahead of ``o``.

    At order 6 that leaves four cells nine sweeps and four waits. The waits remain because every
    stage needs the whole of the one before; only a second frame in flight could fill them.

    Parameters:
        params: The build, which decides the memory's size. Its arithmetic must not be shared.

    Ports:
        writer (in): The processor's side, as `writer_signature` describes it. ``value`` is e0 and
            ``pivot`` is e1. A ``value`` that is not finite stays so, and gives a result that is
            not valid.
        o (out): The results. The first comes 20 clocks after ``writer.publish``, and then one on
            every clock that ``o`` is ready.
    """

    def __init__(self, params: CancellerParams) -> None:
        self._params = params
        super().__init__(
            {"writer": In(writer_signature(params)), "o": Out(stream.Signature(RESULT))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, given, busy = self._params, self.writer, self.writer.busy
        place, last = Signal(place_layout(params)), Signal.like(given.last)
        m.submodules.buffer = buffer = ram(64, 1 << len(place.as_value()))
        writer, reader = buffer.write_port(), buffer.read_port()
        m.d.comb += [
            writer.en.eq(given.write),
            writer.addr.eq(given.place),
            writer.data.eq(Cat(given.value, given.pivot)),
            reader.addr.eq(place),
        ]
        weights = Signal(data.ArrayLayout(32, params.channels), reset_less=True)
        weight, read = Signal(32), read_latency(params)
        channel = delay(m, place, read).channel
        for number in range(params.channels):
            with m.If(given.weigh & (given.place.channel == number)):
                m.d.sync += weights[number].eq(given.weight)
            with m.If(channel == number):
                m.d.comb += weight.eq(weights[number])

        # The free places are counted less one, so that the sign bit says when there are none.
        room = Signal(range(-1, FINISHER_QUEUE), init=FINISHER_QUEUE - 1)
        take = wire(m, busy & ~room[-1])
        m.d.sync += room.eq(room + (self.o.valid & self.o.ready) - take)
        wraps = place.channel == params.channels - 1
        ends = wraps & (place.position == last)
        with m.If(take):
            m.d.sync += [
                place.channel.eq(Mux(wraps, 0, place.channel + 1)),
                place.position.eq(place.position + wraps),
                busy.eq(~ends),
            ]
        with m.If(given.publish):
            m.d.sync += [busy.eq(1), place.eq(0), last.eq(given.last)]

        m.submodules.multiplier = multiplier = Multiplier()
        m.submodules.subtractor = subtractor = Adder()
        pair = delay(m, reader.data, read - 1)
        m.d.comb += [
            multiplier.i.payload.a.eq(weight),
            multiplier.i.payload.b.eq(pair[32:]),
            subtractor.i.payload.a.eq(delay(m, pair[:32], multiplier.latency)),
            subtractor.i.payload.b.eq(multiplier.o.payload.value),
            subtractor.i.payload.subtract.eq(1),
        ]
        residual, age = subtractor.o.payload.value, read + multiplier.latency + subtractor.latency
        valid, result = ~Operand(BINARY32, residual).special, Signal(RESULT, reset_less=True)
        m.d.sync += [
            result.value.eq(Mux(valid, residual, 0)),
            result.valid.eq(valid),
            result.last.eq(delay(m, ends, age)),
        ]

        # The extra place is the queue's output register, so its memory is a power of two deep.
        m.submodules.queue = queue = SyncFIFOBuffered(width=RESULT.size, depth=FINISHER_QUEUE + 1)
        m.d.comb += [
            queue.w_en.eq(delay(m, take, age + 1, reset_less=False)),
            queue.w_data.eq(result),
            queue.r_en.eq(self.o.ready),
            self.o.valid.eq(queue.r_rdy),
            self.o.payload.eq(queue.r_data),
        ]
        return m
