"""The first-order cell on its own, for designs that bring their own memories and controller."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..pipeline import delay, wire
from .cell import Cells
from .weight_divider import SLOT, WeightDivider

ELEMENT = data.StructLayout(
    {"target": 32, "weight": 32, "pivot": 32, "partner": 32, "lead": 1, "last": 1}
)
RESIDUAL = data.StructLayout({"value": 32, "last": 1})
REGISTERS = data.StructLayout({"ac": 32, "cc": 32, "w": 32})


class GramSchmidtCell(wiring.Component):
    """One sweep of Gram-Schmidt: ``o`` = target - weight x pivot, correlated as it leaves.

    A *lead* vector is the next pivot, and its energy is kept as AC. Any other is correlated with a
    partner, which is that pivot. This gives CC, and the weight for the vector's next sweep is w =
    CC / AC, or 0 if AC has vanished. All numbers are binary32.

    Ports:
        i (in): A stream of elements: ``target``, ``weight``, ``pivot`` and ``partner``. ``lead`` is
            set on every element of a lead vector, and ``last`` ends a vector.
        o (out): A stream of residuals, each a ``value`` with its element's ``last``. It follows
            ``i`` by ``latency`` clocks, and cannot stall.
        weight (out): A stream that always shows ``ac``, ``cc`` and ``w``, and is valid for one
            clock when a vector's AC or w is new. It cannot stall.

    ``i`` takes an element on every clock, but holds off a ``last`` that comes fewer than 40 clocks
    after the one before, which is the time that the divider needs.
    `mwave.golden.canceller.CellSchedule` gives every port on every clock.
    """

    def __init__(self) -> None:
        self._cells = Cells(1)
        super().__init__(
            {
                "i": In(stream.Signature(ELEMENT)),
                "o": Out(stream.Signature(RESIDUAL, always_ready=True)),
                "weight": Out(stream.Signature(REGISTERS, always_ready=True)),
            }
        )

    @property
    def latency(self) -> int:
        return self._cells.latency

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cell = cell = self._cells
        m.submodules.divider = divider = WeightDivider(cells=1, root=False)
        element = self.i.payload

        rest = Signal(range(-1, SLOT), init=-1)
        m.d.comb += self.i.ready.eq(rest[-1] | ~element.last)
        take = wire(m, self.i.valid & self.i.ready)
        m.d.sync += rest.eq(rest - ~rest[-1])
        with m.If(take & element.last):
            m.d.sync += rest.eq(SLOT - 2)

        m.d.comb += [
            cell.control.correlate.eq(take),
            cell.control.last.eq(element.last),
            cell.control.lead.eq(element.lead),
            cell.w[0].eq(element.weight),
            cell.b[0].eq(element.pivot),
            cell.a[0].eq(delay(m, element.target, cell.lag)),
            cell.partner.eq(delay(m, element.partner, cell.latency)),
            self.o.valid.eq(delay(m, take, cell.latency, reset_less=False)),
            self.o.payload.value.eq(cell.result),
            self.o.payload.last.eq(delay(m, element.last, cell.latency)),
            divider.arrive.eq(cell.arrive),
            divider.dots.eq(cell.dots),
            divider.task.lead.eq(delay(m, element.lead, cell.dot_latency)),
            self.weight.valid.eq(divider.done),
            self.weight.payload.eq(Cat(divider.ac, divider.cc, divider.w)),
        ]
        return m
