"""A float unit whose results can wait."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from .unit import Unit

#: The shortest queue. The smallest RAM of most FPGAs holds as many results.
DEPTH = 16


class Stallable(wiring.Component):
    """``unit``, which becomes its submodule, with a queue behind it so that ``o`` can stall.

    ``i`` and ``o`` carry the unit's own fields, and ``last``. That travels with its operands to
    their result, to mark the end of a packet. The MAC reads it too, so every sum has it set.

    The latency is the unit's and 2 more, and the rate is the unit's for as long as ``o.ready`` is
    high. The unit itself never stops: ``i.ready`` is low while the queue has no place left to
    promise. So ``i.ready`` does not depend on ``o.ready`` in the same clock.
    """

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.result_format = unit.result_format
        #: The most results that are under way or waiting. A full pipeline must leave some room.
        self.depth = DEPTH
        if unit.i.signature.always_ready:
            self.depth = max(DEPTH, 1 << self.latency.bit_length())
        operands, result = (
            stream.Signature(data.StructLayout({**port.payload.shape().members, "last": 1}))
            for port in (unit.i, unit.o)
        )
        super().__init__({"i": In(operands), "o": Out(result)})

    @property
    def latency(self) -> int:
        return self._unit.latency + 2

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.unit = unit = self._unit
        m.submodules.results = results = SyncFIFO(
            width=self.o.payload.shape().size, depth=self.depth
        )
        m.submodules.marks = marks = SyncFIFO(width=1, depth=self.depth)

        promised = Signal(range(self.depth + 1))
        full = promised[-1]
        fields = unit.i.payload.shape().members
        begun = self.i.valid & self.i.ready & (self.i.payload.last if "last" in fields else 1)
        m.d.sync += promised.eq(promised + begun - (self.o.valid & self.o.ready))
        m.d.comb += [
            *(unit.i.payload[name].eq(self.i.payload[name]) for name in fields),
            unit.i.valid.eq(self.i.valid & ~full),
            self.i.ready.eq(unit.i.ready & ~full),
            marks.w_en.eq(begun),
            marks.w_data.eq(self.i.payload.last),
            marks.r_en.eq(unit.o.valid),
            results.w_en.eq(unit.o.valid),
            results.w_data.eq(Cat(unit.o.payload, marks.r_data)),
            results.r_en.eq(self.o.ready | ~self.o.valid),
        ]
        # A buffered FIFO would do this, but its output starts as X in a Verilog simulator.
        offered = Signal(results.width, reset_less=True)
        with m.If(results.r_en):
            m.d.sync += [offered.eq(results.r_data), self.o.valid.eq(results.r_rdy)]
        m.d.comb += self.o.payload.eq(offered)
        return m
