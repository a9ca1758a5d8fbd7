"""Deciding when an operation may begin, and turning it into a beat for each of its elements."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import CancellerParams, Method
from mwave.spec.isa import Assembler, Index, Kind

from ..pipeline import delay, wire
from .frames import slots
from .layouts import FINISH, ROUTE
from .ports import checked_layout, index_shape
from .scalars import address_layout
from .scoreboard import Scoreboard
from .unroller import Unroller
from .weight_divider import SLOT, group_slot


def beat_layout(params: CancellerParams) -> data.StructLayout:
    """What the datapath is to do with one element."""
    return data.StructLayout(
        {
            "route": ROUTE,
            "index": index_shape(params),
            "slot": range(slots(params)),  # Of the frame that cell 0 reads.
            **dict.fromkeys(("first", "last", "wide", "scalar", "correlate", "output"), 1),
        }
    )


def operand_count(params: CancellerParams) -> int:
    """Scalars fetched for an operation: its w, a and b, or a w for each cell."""
    return params.cells if params.methods == (Method.GS,) else max(3, params.cells)


class Issuer(wiring.Component):
    """Walks a routine, and begins each operation as soon as all of these allow:

    - Seven clocks have passed since the one before it, or as long as that one lasts: the frame's
      length for a sweep, and no less than the divider needs for the results that it may give.
    - No scalar in a column that it reads or writes is on its way. Named scalars share a column.
    - If its kind differs from that of the one before, no scalar at all is on its way.
    - If it is the output, the result buffer is not ``held``.

    Operations of one kind cannot overtake each other, so the third rule makes all results return in
    the order of issue, and a plain queue of tickets can say where each is to go. The second goes by
    columns because a bit for each is cheap, and the programs are written so that neighbouring
    operations seldom share one. A scalar is on its way until three clocks after it retires.

    Parameters:
        params: The build.
        code: The assembled routines.
        in_flight: The most results that can be on their way at once.

    Ports:
        settings (in): The frame's settings, which give the loops their bounds and the sweeps their
            length. They must hold throughout a routine.
        head (in): The slot of the newest frame in the frame banks.
        start (in): Begins a routine. The one before must have issued its last operation.
        entry (in): With ``start``: that routine's address.
        held (in): The result buffer is still giving out the frame before.
        issue (out): High for one clock as an operation begins, seven or more after ``start``.
        final (out): With ``issue``: it is the routine's last, whose result is the frame's output.
        addresses (out): Where its operands are in the scalar file, from two clocks before
            ``issue``.
        request (out): With ``issue``: it is a division or a root, which is the divider's alone and
            has no beats.
        valid (out): ``beat`` is one to carry out. An operation's beats start a clock after
            ``issue``, and have no gaps.
        beat (out): What the datapath is to do with one element.
        oldest (out): The ticket of the next result to return: where it goes, and how it is
            finished.
        retire (in): That result has been stored, or all of them if it is a group's.
        empty (out): No result is on its way.
    """

    def __init__(self, params: CancellerParams, code: Assembler, *, in_flight: int) -> None:
        self._params, self._code = params, code
        #: One tag for each column, and a last one for the named scalars.
        self._named = max(params.max_order + 1, params.cells)
        address = address_layout(code)
        ticket = data.StructLayout(
            {
                "to": address,
                "tag": range(self._named + 1),
                "cell": range(params.cells),
                "wide": 1,
                "lead": 1,
                "finish": FINISH,
            }
        )
        self._scoreboard = Scoreboard(ticket, tags=self._named + 1, depth=in_flight)
        super().__init__(
            {
                "settings": In(checked_layout(params)),
                "head": In(range(slots(params))),
                "start": In(1),
                "entry": In(range(len(code.instructions))),
                "held": In(1),
                "issue": Out(1),
                "final": Out(1),
                "addresses": Out(data.ArrayLayout(address, operand_count(params))),
                "request": Out(1),
                "valid": Out(1),
                "beat": Out(beat_layout(params)),
                "oldest": Out(ticket),
                "retire": In(1),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.unroller = unroller = Unroller(self._params, self._code)
        m.submodules.scoreboard = scoreboard = self._scoreboard
        instruction, cells = unroller.instruction, self._params.cells
        low = cells.bit_length() - 1
        wide = wire(m, instruction.kind == Kind.WIDE_SWEEP)
        sweep = wire(m, wide | (instruction.kind == Kind.SWEEP))
        m.d.comb += [
            unroller.settings.eq(self.settings),
            unroller.start.eq(self.start),
            unroller.entry.eq(self.entry),
            unroller.advance.eq(self.issue),
            self.final.eq(unroller.final),
            self.request.eq(instruction.kind == Kind.DIVIDE),
            scoreboard.retire.eq(self.retire),
            self.oldest.eq(scoreboard.oldest),
            self.empty.eq(scoreboard.empty),
        ]

        def locate(place: data.View) -> data.View:
            address = Signal(address_layout(self._code))
            moving = unroller.i, unroller.j, unroller.j - 1, self.settings.sampling
            for part in ("row", "column"):
                with m.Switch(place[f"{part}_from"]):
                    for source, value in zip(Index, (place[part], *moving), strict=True):
                        with m.Case(source):
                            m.d.comb += address[part].eq(value)
            return address

        w, others = locate(instruction.w), [locate(instruction.a), locate(instruction.b)]
        for number, address in enumerate(self.addresses):
            m.d.comb += address.eq(w)
            with m.If(wide):
                m.d.comb += address.column[:low].eq(number)
            if number in (1, 2):
                with m.If(~sweep):
                    m.d.comb += address.eq(others[number - 1])

        # A group's results share a tag, since the next stage wants them all at once.
        tag_i = wire(m, Mux(wide, unroller.i >> low, unroller.i))
        # The output is not correlated, unless a finisher is waiting for its weight.
        writes = wire(m, instruction.writes & (~unroller.final | self._params.has_finisher))
        ticket, column = scoreboard.ticket, instruction.to.column_from
        m.d.comb += [
            scoreboard.issue.eq(self.issue & writes),
            ticket.to.eq(locate(instruction.to)),
            ticket.tag.eq(
                Mux(column == Index.I, tag_i, Mux(column == Index.J, unroller.j, self._named))
            ),
            ticket.cell.eq(unroller.i),
            ticket.wide.eq(wide),
            ticket.lead.eq(~wide | unroller.opens_i),
            ticket.finish.eq(instruction.finish),
        ]

        previous = Signal(Kind, reset_less=True)
        awaits, busy = instruction.awaits, scoreboard.busy
        waits = Cat(
            awaits.i & busy.bit_select(tag_i, 1),
            awaits.j & busy.bit_select(unroller.j, 1),
            awaits.named & busy[self._named],
            (instruction.kind != previous) & ~scoreboard.empty,
        )
        free = self._count_beats(m, instruction.kind, sweep)
        m.d.sync += self.issue.eq(
            (unroller.offered & ~self.issue & free)
            & ~delay(m, waits).any()
            & ~(unroller.final & self.held)
        )

        untouched = delay(m, instruction.route.a.frame & (unroller.j == self.settings.order))
        beat, route, ring = self.beat, self.beat.route, slots(self._params)
        unwrapped = delay(m, self.head + (unroller.i >> low << low))
        slot = delay(m, Mux(unwrapped < ring, unwrapped, unwrapped - ring))
        with m.If(self.issue):
            m.d.sync += [
                previous.eq(instruction.kind),
                route.eq(instruction.route),
                beat.index.eq(unroller.i),
                beat.slot.eq(slot),
                beat.wide.eq(wide),
                beat.scalar.eq(~sweep),
                beat.correlate.eq(writes & sweep),
                beat.output.eq(unroller.final),
            ]
            with m.If(wide):  # A stage makes the next pivot first, and hands it over last.
                m.d.sync += [
                    route.a.frame.eq(untouched),
                    route.a.stage.eq(~untouched),
                    route.partner.self.eq(unroller.opens_i),
                    route.store.q.eq(unroller.opens_i),
                    route.store.partner_in_p.eq(unroller.closes_i),
                ]
        return m

    def _count_beats(self, m: Module, kind: Value, sweep: Value) -> Value:
        """Drives ``valid``, ``first`` and ``last``. Returns: the next clock may issue."""
        left = Signal.like(self.settings.end)
        longest = group_slot(self._params.cells, self._params.dividers)
        rest = Signal(range(-1, longest), init=-1)
        m.d.sync += self.beat.first.eq(self.issue)
        with m.If(self.issue):
            m.d.sync += [
                self.valid.eq(~self.request),
                self.beat.last.eq(~sweep),
                left.eq(Mux(sweep, self.settings.end, 0)),
            ]
            with m.If((kind != Kind.SCALAR) & ~self.final):
                m.d.sync += rest.eq(Mux(kind == Kind.WIDE_SWEEP, longest - 3, SLOT - 3))
        with m.Else():
            m.d.sync += [
                self.valid.eq(self.valid & ~self.beat.last),
                self.beat.last.eq(left == 1),
                left.eq(left - (self.valid & ~self.beat.last)),
                rest.eq(rest - ~rest[-1]),
            ]
        return delay(m, left <= 2) & rest[-1]
