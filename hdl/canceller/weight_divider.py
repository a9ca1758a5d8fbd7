"""AC, CC and the divider: the part of the cell that turns correlations into weights."""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import PIVOT_FLOOR
from mwave.spec.fp import BINARY32, DIV_LATENCY, SQRT_LATENCY

from ..fp import Divider, SquareRoot
from ..pipeline import delay, wire

#: Clocks to allow for each result before the next arrives.
SLOT = max(DIV_LATENCY, SQRT_LATENCY) + 4


def group_slot(cells: int, dividers: int) -> int:
    """Clocks to allow for a result from every cell."""
    return cells * SLOT if dividers == 1 else SLOT + cells


def task_layout(cells: int) -> data.StructLayout:
    """What to do with the next dot products, or the next request."""
    return data.StructLayout(
        {
            "cell": range(cells),  # Whose dot product comes first.
            "group": 1,  # Those of all lower cells follow.
            "lead": 1,  # The first is an AC, and is its own result. All others are CCs.
            "root": 1,  # A request is for the square root of AC, not for CC / AC.
        }
    )


def _vanished(ac: Value) -> Value:
    """Negative, or under the floor, which is a power of two: the exponent alone decides."""
    floor = BINARY32.bias - (int(1 / PIVOT_FLOOR).bit_length() - 1)
    return ac[-1] | (ac[BINARY32.fraction_bits : -1] < floor)


class WeightDivider(wiring.Component):
    """w = CC / AC, or 0 where AC has vanished.

    AC is a pivot's energy, and CC is another vector's correlation with it. The dot products that
    arrive together are served from the highest cell down: with one divider each waits for the
    result before it, and with one for each cell they start on successive clocks. With several
    cells the first starts a clock late. It never stalls, so a lone result must be allowed ``SLOT``
    clocks, and a group ``group_slot``.

    Parameters:
        cells: How many dot products can arrive together.
        root: Whether to build the square root.
        dividers: 1, or as many as there are cells.

    Ports:
        task (in): What to do, as `task_layout` describes it. It must hold until ``finished``.
        arrive (in): ``dots`` are new.
        dots (in): A dot product from every cell, in binary32 as are all the numbers here.
        request (in): Divide ``numerator`` by ``denominator``, or take the latter's square root.
        numerator, denominator (in): Read with ``request``.
        ac, cc, w (out): The registers: the latest denominator, numerator and answer.
        done (out): ``result`` is new. An AC takes one clock from its start, and anything else two
            more than its unit's latency.
        result (out): An AC, a quotient or a root.
        cell (out): Whose dot product ``result`` came from.
        finished (out): High with the task's last ``done``.
    """

    def __init__(self, *, cells: int, root: bool, dividers: int = 1) -> None:
        self._cells, self._root, self._dividers = cells, root, dividers
        super().__init__(
            {
                "task": In(task_layout(cells)),
                "arrive": In(1),
                "dots": In(data.ArrayLayout(32, cells)),
                "request": In(1),
                "numerator": In(32),
                "denominator": In(32),
                **{name: Out(32) for name in ("ac", "cc", "w", "result")},
                "cell": Out(range(cells)),
                "done": Out(1),
                "finished": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        task = self.task
        if self._cells == 1:
            load, first, more, dot = self.arrive, 1, 0, self.dots[0]
        else:
            waiting = Signal.like(self.dots, reset_less=True)
            first, more = delay(m, self.arrive, reset_less=False), task.group & (self.cell != 0)
            load, turn, again = Signal(), self.cell, self.done & more
            if self._dividers > 1:  # The loads run ahead of the results, on a count of their own.
                turn = Signal.like(self.cell)
                m.d.sync += turn.eq(Mux(self.arrive, task.cell, turn - load))
                again = load & task.group & (turn != 0)
            m.d.sync += load.eq(self.arrive | again)
            dot = Array(waiting[cell] for cell in range(self._cells))[turn]
            with m.If(self.arrive):
                m.d.sync += [waiting.eq(self.dots), self.cell.eq(task.cell)]
            with m.Elif(self.done):
                m.d.sync += self.cell.eq(self.cell - 1)

        lead = wire(m, first & task.lead)
        with m.If(self.request):
            m.d.sync += [self.ac.eq(self.denominator), self.cc.eq(self.numerator)]
        with m.Elif(load & lead):
            m.d.sync += self.ac.eq(dot)
        with m.Elif(load):
            m.d.sync += self.cc.eq(dot)
        direct = delay(m, load & lead, reset_less=False)
        start = delay(m, self.request | load & ~lead, reset_less=False)

        answered, quotient = self._divide(m, start & ~task.root)
        vanished = delay(m, _vanished(self.ac))
        with m.If(answered):
            m.d.sync += self.w.eq(Mux(vanished, 0, quotient))
        if self._root:
            m.submodules.root = root = SquareRoot()
            m.d.comb += [root.i.valid.eq(start & task.root), root.i.payload.a.eq(self.ac)]
            answered |= root.o.valid
            with m.If(root.o.valid):
                m.d.sync += self.w.eq(root.o.payload.value)

        m.d.sync += self.done.eq(load & lead | answered)
        m.d.comb += [
            self.result.eq(Mux(direct, self.ac, self.w)),
            self.finished.eq(self.done & (more == 0)),
        ]
        return m

    def _divide(self, m: Module, start: Value) -> tuple[Value, Value]:
        """CC / AC on the dividers in turn. Returns: a quotient is ready, and that quotient."""
        dividers = [Divider() for _ in range(self._dividers)]
        for number, divider in enumerate(dividers):
            m.submodules[f"divider{number}"] = divider
            m.d.comb += [divider.i.payload.a.eq(self.cc), divider.i.payload.b.eq(self.ac)]
        if len(dividers) == 1:
            m.d.comb += divider.i.valid.eq(start)
            return divider.o.valid, divider.o.payload.value

        next_up, quotient = Signal(len(dividers), init=1), Value.cast(0)
        with m.If(start):
            m.d.sync += next_up.eq(next_up.rotate_left(1))
        for chosen, divider in zip(next_up, dividers, strict=True):
            m.d.comb += divider.i.valid.eq(start & chosen)
            quotient |= Mux(divider.o.valid, divider.o.payload.value, 0)
        return Cat(divider.o.valid for divider in dividers).any(), quotient
