"""Takes each electrode's offset out of a 24-bit conversion, so that the rest fits 16 bits."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.ads129x import BITS, CHANNELS, DROPPED_BITS, OFFSET_SHIFT, PATIENCE, PULL_BITS

from ..pipeline import delay
from .ads129x import CONVERSION

LEVELLED = data.StructLayout(
    {"value": signed(16), "channel": range(CHANNELS), "lead_off": 1, "missing": 1}
)
#: What is remembered of a channel: its offset, and for how many samples in a row it has been out
#: of range, and has had an electrode off.
_PAST = data.StructLayout(
    {
        "offset": signed(BITS - DROPPED_BITS + OFFSET_SHIFT),
        "strayed": range(PATIENCE + 1),
        "off": range(PATIENCE + 1),
    }
)


def _limited(value: Value, bits: int) -> tuple[Value, Value]:
    """``value`` held to a signed number of ``bits``, and whether it had to be."""
    negative, top = value[-1], value[bits - 1 :]
    beyond = top.any() & ~top.all()
    rail = Cat((~negative).replicate(bits - 1), negative)
    return Mux(beyond, rail, value[:bits]).as_signed(), beyond


class OffsetTracker(wiring.Component):
    """Gives on ``o`` what `mwave.golden.offset_tracker` makes of each conversion of ``i``.

    Each channel's first conversion after a reset must be ``missing``, which clears its past.

    Latency: ``LATENCY`` clocks, for which ``i``'s payload must stay. Neither port can be stalled.
    """

    LATENCY = 6

    i: In(stream.Signature(CONVERSION, always_ready=True))  # type: ignore[valid-type]
    o: Out(stream.Signature(LEVELLED, always_ready=True))  # type: ignore[valid-type]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        given, out = self.i.payload, self.o.payload
        m.submodules.pasts = pasts = memory.Memory(shape=_PAST, depth=CHANNELS, init=[])
        write, read = pasts.write_port(), pasts.read_port(domain="comb")
        m.d.comb += [write.addr.eq(given.channel), read.addr.eq(given.channel)]

        # There is time to spare, so every stage just follows the one before, and only the last
        # two need to know when they are right.
        sample = given.code[DROPPED_BITS:].as_signed()
        past = delay(m, read.data)
        clipped = delay(m, (sample[:-1] ^ sample[-1].replicate(len(sample) - 1)).all())
        afresh = past.strayed == PATIENCE
        offset = delay(m, Mux(afresh, sample << OFFSET_SHIFT, past.offset)[: len(past.offset)])
        off = delay(m, Mux(given.lead_off, past.off + (past.off != PATIENCE), 0))
        difference = delay(m, sample - offset[OFFSET_SHIFT:].as_signed())
        value, beyond = (delay(m, each) for each in _limited(difference, 16))
        pull = delay(m, _limited(difference, PULL_BITS)[0])

        future = Signal(_PAST, reset_less=True)
        m.d.sync += [
            future.offset.eq(offset.as_signed() + pull),
            future.strayed.eq(Mux(given.missing, PATIENCE, Mux(beyond, past.strayed + 1, 0))),
            future.off.eq(Mux(given.missing, 0, off)),
        ]
        done = delay(m, self.i.valid, self.LATENCY - 1, reset_less=False)
        m.d.comb += [write.data.eq(future), write.en.eq(done)]

        lead_off = future.off == PATIENCE
        rail = Cat((~sample[-1]).replicate(15), sample[-1])
        m.d.sync += self.o.valid.eq(done)
        with m.If(done):
            m.d.sync += [
                out.value.eq(Mux(given.missing, 0, Mux(clipped | lead_off, rail, value))),
                out.channel.eq(given.channel),
                out.lead_off.eq(lead_off),
                out.missing.eq(given.missing),
            ]
        return m
