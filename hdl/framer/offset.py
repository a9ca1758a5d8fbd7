"""Removes the electrodes' offset, and marks samples at the rails."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib.wiring import In

from mwave.spec.framer import MAX_OFFSET_SHIFT, OFFSET_LATENCY, Role

from ..pipeline import delay
from .ports import CUT, FRAMED
from .stage import Stage


class OffsetRemover(Stage):
    """Subtracts a running mean of the samples that hold no artefact and little response.

    The large ones never enter the mean, so nothing rings. The difference saturates.

    Several ``channels`` take turns on ``i``, and each has a mean of its own. The differences
    leave on ``o``. From ``settings`` come the mean's time constant and the level of the rail.

    One that ``holds`` has the input ``hold``. While that is high, frames lose the offset that the
    last free sample found, and not the mean, which the tails of the responses move.

    Latency 2, a sample every 3 clocks; it stalls as every :class:`Stage` does::

        subtract | saturate, scale | move the mean, while the result is offered
    """

    def __init__(self, *, channels: int = 1, holds: bool = False) -> None:
        self._channels, self._holds = channels, holds
        super().__init__(CUT, FRAMED, OFFSET_LATENCY, **({"hold": In(1)} if holds else {}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given, out, shift = self.i.payload, self.o.payload, self.settings.offset_shift
        take, finish = self._steps(m)

        mean = Signal(signed(16 + MAX_OFFSET_SHIFT))
        difference = delay(m, given.value - mean[MAX_OFFSET_SHIFT:].as_signed())
        magnitude = given.value[:15] ^ given.value[15].replicate(15)
        at_rail = delay(m, magnitude >= self.settings.rail)
        seen = delay(m, ~given.role.matches(Role.BLANK, Role.GAP))
        used = delay(m, given.role.matches(Role.RESPONSE, Role.TAIL, Role.FREE))
        counts = take & given.role.matches(Role.TAIL, Role.SETTLE, Role.FREE)
        moves = delay(m, counts, 2, reset_less=False)
        step = delay(m, (difference << MAX_OFFSET_SHIFT >> shift)[: len(mean)])

        with m.If(take & (given.role == Role.SEED)):
            m.d.sync += mean.eq(given.value << MAX_OFFSET_SHIFT)
        with m.Elif(moves):
            m.d.sync += mean.eq(mean + step)
        if waiting := [Signal.like(mean, name=f"mean_{n}") for n in range(1, self._channels)]:
            with m.If(delay(m, finish, reset_less=False)):
                moved = Mux(moves, mean + step, mean)
                m.d.sync += Cat(mean, *waiting).eq(Cat(*waiting, moved))
        with m.If(shift == 0):
            m.d.sync += mean.eq(0)

        if self._holds:
            held = Signal(signed(16))
            with m.If(take & (given.role == Role.FREE)):
                m.d.sync += held.eq(mean[MAX_OFFSET_SHIFT:])
            framed = delay(m, self.hold & given.role.matches(Role.RESPONSE, Role.TAIL))
            difference = Mux(framed, delay(m, given.value - held), difference)

        with m.If(take):
            m.d.sync += [
                out.stimulated.eq(given.role.matches(Role.BLANK, Role.RESPONSE, Role.TAIL)),
                out.last.eq(given.last),
                out.restart.eq(given.restart),
                out.spoilt.eq(given.spoilt),
            ]
        with m.If(finish):
            negative = difference[16]
            overflows = negative != difference[15]
            limited = Mux(overflows, Cat((~negative).replicate(15), negative), difference[:16])
            m.d.sync += [
                out.value.eq(Mux(used, limited, 0)),
                out.blank.eq(~used),
                out.railed.eq(seen & (at_rail | overflows)),
            ]
        return m
