"""Tells a stuck or floating input from a muscle, on the converter's own samples."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import MAX_LENGTH
from mwave.spec.controller import ELECTRODE_LATENCY, MAX_CYCLE, ElectrodeSettings
from mwave.spec.interlocks import USABLE

from ..pipeline import delay
from ..settings import layout_of

SAMPLE = data.StructLayout({"value": signed(16), "first": 1})
SETTINGS = layout_of(ElectrodeSettings)


def unusable(sample: Value) -> Value:
    """Whether ``sample`` is outside ``USABLE``: all its upper bits are those of a rail."""
    low = (2**15 - USABLE.stop).bit_length() - 1
    return sample[low:-1] == (~sample[-1]).replicate(len(sample) - 1 - low)


class ElectrodeMonitor(wiring.Component):
    """Judges windows of ``length`` samples, each from one marked ``first``.

    The raw samples arrive on ``i``, and ``settings`` gives the tests their limits.

    A stuck input hardly moves in half a mains cycle. A floating one picks up hum: it swings in
    half a cycle, and is back to within a quarter of that swing after a whole one. Or it picks
    up noise, and is never calm. Each sample votes, so that a clipping artefact has no more say
    than any other, and ``suspect`` pulses when a test is carried. Samples before reset count as 0.
    ``dead`` pulses instead, or as well, if most samples were at an end of the converter's range.

    Latency: ``ELECTRODE_LATENCY`` clocks from a window's last sample. Throughput: a sample a
    clock. It never stalls.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "settings": In(SETTINGS),
                "length": In(range(MAX_LENGTH + 1)),
                "suspect": Out(1),
                "dead": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.i.ready.eq(1)
        half, whole = self._changes(m)
        flat, hum, wild = (Signal(reset_less=True, name=name) for name in ("flat", "hum", "wild"))
        m.d.sync += [
            flat.eq(half < self.settings.flat),
            hum.eq((half > self.settings.hum) & (whole < half >> 2)),
            wild.eq(half > self.settings.wild),
        ]

        votes_ready = ELECTRODE_LATENCY - 2
        valid, first = Signal(votes_ready), Signal(votes_ready, reset_less=True)
        m.d.sync += [valid.eq(Cat(self.i.valid, valid)), first.eq(Cat(self.i.payload.first, first))]

        # A tally starts at -1, so that its sign says whether the ayes have it.
        railed = delay(m, unusable(self.i.payload.value), votes_ready)
        votes = [(flat, 1), (hum, 1), (wild, 7), (railed, 1)]  # With how many ayes a no is worth.
        tallies = [Signal(range(-no * MAX_LENGTH - 1, MAX_LENGTH), name="tally") for _, no in votes]
        left, voted = Signal.like(self.length), Signal()
        m.d.sync += voted.eq(0)
        with m.If(valid[-1] & (first[-1] | left.any())):
            m.d.sync += [left.eq(Mux(first[-1], self.length, left) - 1), voted.eq(1)]
            for tally, (vote, no) in zip(tallies, votes, strict=True):
                m.d.sync += tally.eq(Mux(first[-1], -1, tally) + Mux(vote, 1, -no))
        carried = Cat(~tally[-1] for tally in tallies)
        over = voted & (left == 0)
        m.d.sync += [self.suspect.eq(over & carried[:-1].any()), self.dead.eq(over & carried[-1])]
        return m

    def _changes(self, m: Module) -> list[Value]:
        """How far a sample lies from those half and a whole cycle back, four clocks later."""
        m.submodules.past = past = memory.Memory(shape=signed(16), depth=MAX_CYCLE + 1, init=[])
        write = past.write_port()
        filled = Signal()  # A reset does not clear the memory.
        m.d.comb += [write.en.eq(self.i.valid), write.data.eq(self.i.payload.value)]
        with m.If(self.i.valid):
            m.d.sync += [write.addr.eq(write.addr + 1), filled.eq(filled | write.addr.all())]

        arrived, sample = (Signal(signed(16), reset_less=True) for _ in range(2))
        m.d.sync += [arrived.eq(self.i.payload.value), sample.eq(arrived)]
        sizes = []
        for back in (self.settings.cycle[1:], self.settings.cycle):
            read, address = past.read_port(), write.addr - back
            known = Signal(reset_less=True)
            earlier = Signal(signed(16), reset_less=True)
            change, size = Signal(signed(17), reset_less=True), Signal(16, reset_less=True)
            m.d.comb += read.addr.eq(address)
            m.d.sync += [
                known.eq(filled | ~address[-1]),
                earlier.eq(Mux(known, read.data, 0)),
                change.eq(sample - earlier),
                size.eq(abs(change)),
            ]
            sizes.append(size)
        return sizes
