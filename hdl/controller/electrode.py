"""Tells a stuck or floating input from a muscle, on the converter's own samples."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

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

    The raw samples arrive on ``i``, and ``settings`` gives the tests their limits. Several
    ``channels`` take turns on ``i``, and share their windows and the first one's mains cycle. Each
    has its own limits, and its own bit of each verdict.

    A stuck input hardly moves in half a mains cycle. A floating one picks up hum: it swings in
    half a cycle, and is back to within a quarter of that swing after a whole one. Or it picks
    up noise, and is never calm. Each sample votes, so that a clipping artefact has no more say
    than any other, and ``suspect`` pulses when a test is carried. Samples before reset count as 0.
    ``dead`` pulses instead, or as well, if most samples were at an end of the converter's range.

    Latency: ``ELECTRODE_LATENCY`` clocks from a window's last sample. Throughput: a sample a
    clock. It never stalls.
    """

    def __init__(self, *, channels: int = 1) -> None:
        self._channels = channels
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "settings": In(data.ArrayLayout(SETTINGS, channels)),
                "length": In(range(MAX_LENGTH + 1)),
                "suspect": Out(channels),
                "dead": Out(channels),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.i.ready.eq(1)
        turn = Signal(range(self._channels))
        m.d.sync += turn.eq(turn + self.i.valid)
        votes_ready = ELECTRODE_LATENCY - 2
        turn = delay(m, turn, votes_ready - 2)
        limits = delay(m, self.settings[turn]) if self._channels > 1 else self.settings[0]
        turn = delay(m, turn, 2)

        half, whole = self._changes(m)
        flat, wild = delay(m, half < limits.flat), delay(m, half > limits.wild)
        hum = delay(m, (half > limits.hum) & (whole < half >> 2))
        railed = delay(m, unusable(self.i.payload.value), votes_ready)
        valid = delay(m, self.i.valid, votes_ready, reset_less=False)
        first = delay(m, self.i.payload.first, votes_ready)

        left = Signal.like(self.length)
        with m.If(valid & (turn == self._channels - 1) & (first | left.any())):
            m.d.sync += left.eq(Mux(first, self.length, left) - 1)
        ends = valid & Mux(first, self.length == 1, left == 1)
        over = delay(m, Mux(ends, 1 << turn, 0), reset_less=False)

        carried = []
        for vote, no in (flat, 1), (hum, 1), (wild, 7), (railed, 1):  # A no is worth so many ayes.
            # A tally starts at -1, so that its sign says whether the ayes have it.
            shape = range(-no * MAX_LENGTH - 1, MAX_LENGTH)
            ring = [Signal(shape, name="tally", reset_less=True) for _ in range(self._channels)]
            with m.If(valid):
                counted = Mux(first, -1, ring[0]) + Mux(vote, 1, -no)
                m.d.sync += Cat(ring).eq(Cat(*ring[1:], counted))
            carried.append(~ring[-1][-1])
        m.d.sync += self.suspect.eq(Mux(Cat(carried[:-1]).any(), over, 0))
        m.d.sync += self.dead.eq(Mux(carried[-1], over, 0))
        return m

    def _changes(self, m: Module) -> list[Value]:
        """How far a sample lies from those half and a whole cycle back, four clocks later."""
        depth, cycle = (MAX_CYCLE + 1) * self._channels, self.settings[0].cycle
        m.submodules.past = past = memory.Memory(shape=signed(16), depth=depth, init=[])
        write = past.write_port()
        filled = Signal()  # A reset does not clear the memory.
        m.d.comb += [write.en.eq(self.i.valid), write.data.eq(self.i.payload.value)]
        with m.If(self.i.valid):
            m.d.sync += [write.addr.eq(write.addr + 1), filled.eq(filled | write.addr.all())]

        arrived, sample = (Signal(signed(16), reset_less=True) for _ in range(2))
        m.d.sync += [arrived.eq(self.i.payload.value), sample.eq(arrived)]
        sizes = []
        for back in (cycle[1:], cycle):
            read, address = past.read_port(), write.addr - (back << exact_log2(self._channels))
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
