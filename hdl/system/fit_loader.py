"""The registers through which a host loads a fit."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import Out

from mwave.spec.fitted import ADDRESS_BITS

from ..canceller.ports import FIT_WORD
from ..pipeline import delay


class FitLoader(wiring.Component):
    """Gives each word that is written to ``fit.word`` the next address.

    A register cannot wait, so a word that finds the canceller busy is dropped. The address then
    does not step, and the host, which reads it as ``fit.next``, sends its words again.

    Attributes:
        wires: Its registers by name, for the `RegisterFile`.

    Ports:
        o (out): A stream of a fit's words. Each is offered for one clock, a clock after its write.
    """

    def __init__(self) -> None:
        self._address = stream.Signature(ADDRESS_BITS, always_ready=True).create()
        self._word = stream.Signature(32, always_ready=True).create()
        self._next = Signal(ADDRESS_BITS)
        self.wires: dict[str, Any] = {
            "fit.address": self._address,
            "fit.word": self._word,
            "fit.next": self._next,
        }
        super().__init__({"o": Out(stream.Signature(FIT_WORD))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.o.valid.eq(self._word.valid)
        m.d.comb += [
            self.o.payload.address.eq(self._next),
            self.o.payload.word.eq(delay(m, self._word.payload)),
        ]
        taken = delay(m, self.o.valid & self.o.ready, reset_less=False)
        with m.If(self._address.valid):
            m.d.sync += self._next.eq(self._address.payload)
        with m.Elif(taken):
            m.d.sync += self._next.eq(self._next + 1)
        return m
