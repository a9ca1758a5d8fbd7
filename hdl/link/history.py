"""The latest results, kept so that the link never stalls the datapath and can repeat itself."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from mwave.spec import link
from mwave.spec.link import CHANNEL, RESPONSE

SAMPLE = RESPONSE["raw"]
RESULT = data.StructLayout(link.RESULT)
INDEX_BITS = RESPONSE["index"]


def sample_shape(channels: int) -> Any:
    """What is kept of a sample. A row has room for what the converter said of it."""
    marked = data.StructLayout({name: CHANNEL[name] for name in ("raw", "lead_off", "missing")})
    return SAMPLE if channels == 1 else marked


def pair_layout(channels: int) -> data.StructLayout:
    """One channel's sample with its result."""
    return data.StructLayout({"sample": sample_shape(channels), "result": RESULT, "stale": 1})


class _Ring(wiring.Component):
    """Writes words in turn, and reads at ``address`` on every clock that writes none.

    One port does both, as the large memories of small FPGAs have no more.
    """

    def __init__(self, layout: Any, *, depth: int, count_bits: int) -> None:
        self.depth = depth
        super().__init__(
            {
                "i": In(stream.Signature(layout, always_ready=True)),
                "count": Out(count_bits),
                "address": In(range(depth)),
                "word": Out(layout),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = Shape.cast(self.word.shape()).width
        m.submodules.words = words = memory.Memory(shape=width, depth=self.depth, init=[])
        write, read = words.write_port(), words.read_port()
        m.d.comb += [
            write.addr.eq(Mux(self.i.valid, self.count, self.address)),
            write.data.eq(self.i.payload),
            write.en.eq(self.i.valid),
            read.addr.eq(write.addr),
            read.en.eq(~self.i.valid),
            self.word.eq(read.data),
        ]
        with m.If(self.i.valid):
            m.d.sync += self.count.eq(self.count + 1)
        return m


class History(wiring.Component):
    """Pairs the nth of ``results`` with the nth of ``samples``, and offers the pairs in order.

    Neither input is ever stalled. ``o`` shows pair ``index`` 3 clocks after its result came or
    ``index`` moved, unless an input has the memories on the clock it is read. Unlike a stream it
    is valid for one clock at a time, and offers again what was not taken. ``rewind`` moves
    ``index`` back. A pair that newer samples have overwritten is marked ``stale``.

    Several ``channels`` take turns on both inputs and on ``o``. ``depth``, ``accepted`` and
    ``index`` then count whole rounds of them, and a ``rewind`` waits for the end of a round.
    """

    def __init__(self, *, depth: int, channels: int = 1) -> None:
        if depth & depth - 1 or not 2 <= depth < 1 << INDEX_BITS:
            raise ValueError(f"a history's depth must be a power of two below 65536, not {depth}")
        self.depth = depth
        self.channels = channels
        super().__init__(
            {
                "samples": In(stream.Signature(sample_shape(channels), always_ready=True)),
                "results": In(stream.Signature(RESULT, always_ready=True)),
                "rewind": In(stream.Signature(INDEX_BITS, always_ready=True)),
                "accepted": Out(INDEX_BITS),
                "index": Out(INDEX_BITS),
                "o": Out(stream.Signature(pair_layout(channels))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        low = exact_log2(self.channels)
        place = Signal(low + INDEX_BITS)
        size = {"depth": self.depth << low, "count_bits": len(place)}
        m.submodules.sample_ring = samples = _Ring(sample_shape(self.channels), **size)
        m.submodules.result_ring = results = _Ring(RESULT, **size)
        wiring.connect(m, wiring.flipped(self.samples), samples.i)
        wiring.connect(m, wiring.flipped(self.results), results.i)
        m.d.comb += [
            self.accepted.eq(samples.count[low:]),
            self.index.eq(place[low:]),
            samples.address.eq(place),
            results.address.eq(place),
            self.o.p.sample.eq(samples.word),
            self.o.p.result.eq(results.word),
        ]

        taken = self.o.valid & self.o.ready
        rewinds, target = self.rewind.valid, self.rewind.payload
        if low:
            asked, target = Signal(), Signal(INDEX_BITS, reset_less=True)
            # Nothing is offered while it is due, so it need not wait on the host's `ready`.
            due = asked & (place[:low] == 0)
            rewinds = due & ~self.o.valid
            m.d.sync += asked.eq(self.rewind.valid | asked & ~rewinds)
            with m.If(self.rewind.valid):
                m.d.sync += target.eq(self.rewind.payload)

        waiting = Signal()
        behind = (samples.count - place)[: len(place)]
        written = Cat(self.samples.valid, self.results.valid).any()
        m.d.sync += [
            waiting.eq(results.count != place),
            self.o.valid.eq(waiting & ~written),
            self.o.p.stale.eq(behind[low + exact_log2(self.depth) :].any()),
        ]
        if low:
            with m.If(due):
                m.d.sync += self.o.valid.eq(0)
        with m.If(rewinds):
            m.d.sync += [place.eq(target << low), waiting.eq(0), self.o.valid.eq(0)]
        with m.Elif(taken):
            m.d.sync += [place.eq(place + 1), waiting.eq(0), self.o.valid.eq(0)]
        return m
