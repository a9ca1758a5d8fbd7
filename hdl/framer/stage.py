"""The handshake that every stage of the framer has."""

from itertools import pairwise

from amaranth import Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Member, Out

from .ports import SETTINGS


class Stage(wiring.Component):
    """Works on one sample at a time.

    It offers the result ``latency`` clocks after it takes a sample, and is ready again on the
    clock after the result is taken. Both ``i.ready`` and ``o.valid`` are registers.

    ``takes`` is the layout of ``i``, and ``gives`` that of ``o``. Every stage has all the framer's
    ``settings``, and ``more`` adds ports of its own.
    """

    def __init__(
        self, takes: data.Layout, gives: data.Layout, latency: int, **more: Member
    ) -> None:
        self._latency = latency
        super().__init__(
            {
                "i": In(stream.Signature(takes)),
                "o": Out(stream.Signature(gives)),
                "settings": In(SETTINGS),
                **more,
            }
        )

    @property
    def latency(self) -> int:
        return self._latency

    def _steps(
        self, m: Module, *, emits: Value | int = 1, skips: Value | None = None
    ) -> list[Value]:
        """A strobe for each clock of the work, from the one that takes the sample.

        If ``emits`` is low on the last, there is no result. A sample that is taken while
        ``skips`` is high has only the first strobe, and its result is offered on the next clock.
        """
        busy = Signal()
        steps = [self.i.valid & ~busy, *(Signal(name=f"step_{n}") for n in range(1, self.latency))]
        m.d.sync += [late.eq(early) for early, late in pairwise(steps)]
        m.d.comb += self.i.ready.eq(~busy)
        with m.If(steps[0]):
            m.d.sync += busy.eq(1)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [busy.eq(0), self.o.valid.eq(0)]
        with m.If(steps[-1]):
            m.d.sync += [busy.eq(emits), self.o.valid.eq(emits)]
        if skips is not None:
            with m.If(steps[0] & skips):
                m.d.sync += [steps[1].eq(0), self.o.valid.eq(1)]
        return steps
