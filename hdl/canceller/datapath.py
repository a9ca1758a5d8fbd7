"""The vector memories, and the paths between them and the cells."""

from dataclasses import dataclass
from functools import cached_property

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from mwave.spec.canceller import CancellerParams, Method
from mwave.spec.fp import BINARY32, CONVERT_LATENCY

from ..fp import FromInt
from ..pipeline import delay, wire
from .cell import Arithmetic, Cells
from .fit_memory import element_layout, lookup_signature
from .frames import reader_signature
from .issuer import beat_layout, operand_count
from .lag import Lag
from .memory import ram, read_latency
from .ports import place_layout, position_shape


def _keeps_shapes(params: CancellerParams) -> bool:
    return any(method.record.learns_shapes for method in params.methods)


def remembered_channels(params: CancellerParams) -> int:
    """Copies of the stage buffer and scalar file: only learnt shapes outlast a frame there."""
    return params.channels if _keeps_shapes(params) else 1


class _Taps(dict[int, "_Tap"]):
    """The beats on their way down the pipeline, by their age in clocks."""

    def __init__(self, m: Module, params: CancellerParams, first: "Datapath") -> None:
        self._m, self._params = m, params
        self[0] = _Tap(m, params, first.valid, first.beat)

    def __missing__(self, age: int) -> "_Tap":
        m, younger = self._m, self[age - 1]
        valid, beat = delay(m, younger.valid, reset_less=False), delay(m, younger.beat)
        return self.setdefault(age, _Tap(m, self._params, valid, beat))


@dataclass
class _Tap:
    m: Module
    params: CancellerParams
    valid: Value
    beat: data.View

    @cached_property
    def position(self) -> Signal:
        """Counting the elements again is cheaper than carrying their number along."""
        position = Signal(position_shape(self.params))
        with self.m.If(self.valid):
            self.m.d.sync += position.eq(Mux(self.beat.last, 0, position + 1))
        return position


def _pick(flags: data.View, **sources: Value) -> Value:
    """The source whose flag is set, or zero."""
    picked = Value.cast(0)
    for name, source in sources.items():
        picked |= Mux(flags[name], source, 0)
    return picked


class Datapath(wiring.Component):
    """Carries out one *beat* on every clock: one element of a sweep, or one scalar operation::

        frame banks -> float -.         .-> stage buffer, P, Q, results, scalars
        stage buffer, P, Q ---+-> cells -+
        scalars --------------'         '-> dots

    The stage buffer holds the vectors that are being worked on, and P and Q hold the pivot and the
    next pivot. A build with a method that whitens or takes a fit also has the template's memory and
    a mask. One that whitens has a `Lag` too.

    It never stalls and has no interlocks. A beat travels down a delay line beside its data, and
    each part of the pipeline obeys the beat that is passing it, so one operation can follow another
    with no gap. Nor does a sweep have to wait for a vector that the one before is still writing:
    both move at an element a clock, and a sweep lasts longer than an element takes from its read to
    its write.

    Parameters:
        params: The build, which decides the cells, the memories and the paths between them.
        arithmetic: Shared float units for the one cell, in place of its own.

    Ports:
        valid (in): ``beat`` is to be carried out. A sweep's beats must come on consecutive clocks.
        beat (in): What to do, as `beat_layout` describes it.
        channel (in): Whose frames and vectors are used. It must hold until the pipeline is empty.
        warming (in): The frame's results are not valid. It must hold likewise.
        operands (in): The operation's w, a and b from the scalar file, or a w for each cell. The w
            are copied as the first beat reaches the cells, which frees the file to fetch the next
            operation's.
        frames (out): Reads the frame banks, as `reader_signature` describes it.
        fit (out): Reads the vectors of a `FitMemory`, in a build that has one.
        scalar_done (out): High ``latency`` clocks after a scalar operation's beat.
        scalar (out): That operation's result, in binary32 as are all the numbers here.
        arrive (out): High ``dot_latency`` clocks after the last beat of a sweep that correlates.
        dots (out): With ``arrive``: each cell's dot product.
        output_write (out): An element of the frame's output is here, ``latency`` +
            ``params.relief`` clocks after its beat.
        output_last (out): It is the last of its channel.
        output_place (out): Its position in the frame, and its channel.
        output (out): Its value. One that is not valid has all its exponent's bits set, which saves
            the result buffer a bit of width.
        output_pivot (out): For a `Finisher`: the element of the pivot that is still to be taken out
            of ``output``.
    """

    def __init__(self, params: CancellerParams, *, arithmetic: Arithmetic | None = None) -> None:
        self._params = params
        self._cells = Cells(params.cells, arithmetic=arithmetic, relief=params.relief)
        self._read = read_latency(params)
        # The choice of a bank, of the operands and of a partner each have a stage of relief.
        self._relief = params.relief
        self._gather = self._read + self._relief + CONVERT_LATENCY
        self._enter = self._gather + self._relief
        self._masks = params.whitens or params.takes_fit
        super().__init__(
            {
                "valid": In(1),
                "beat": In(beat_layout(params)),
                "channel": In(range(params.channels)),
                "warming": In(1),
                "operands": In(data.ArrayLayout(32, operand_count(params))),
                "frames": Out(reader_signature(params)),
                "fit": Out(lookup_signature(element_layout(params))),
                "scalar_done": Out(1),
                "scalar": Out(32),
                "arrive": Out(1),
                "dots": Out(data.ArrayLayout(32, params.cells)),
                "output_write": Out(1),
                "output_last": Out(1),
                "output_place": Out(place_layout(params)),
                "output": Out(32),
                "output_pivot": Out(32),
            }
        )

    @property
    def latency(self) -> int:
        return self._enter + self._cells.latency

    @property
    def dot_latency(self) -> int:
        """From a sweep's last beat to ``arrive``."""
        return self._enter + self._cells.dot_latency

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cells = cells = self._cells
        taps, relief = _Taps(m, self._params, self), self._relief
        gather, enter = taps[self._gather], taps[self._enter]
        leave, write = taps[self.latency], taps[self.latency + relief]
        # Where no frame is ever scaled, `a` can be read as late as it is needed, not read and kept.
        late = cells.lag if self._params.methods == (Method.GS,) else 0

        result, stores = delay(m, cells.result, relief), write.beat.route.store
        m.submodules.p = p = ram(32, self._params.max_length)
        m.submodules.q = q = ram(32, self._params.max_length)
        pivot = Mux(stores.p, result, cells.partnered)
        _store(m, p, write.valid & (stores.p | stores.partner_in_p), write.position, pivot)
        _store(m, q, write.valid & stores.q, write.position, result)

        def working(age: int) -> dict[str, Value]:
            position = taps[age - self._read].position
            return {"p": self._fetch(m, p, position), "q": self._fetch(m, q, position)}

        shared = working(self._gather)
        blank, counts = self._read_blanks(m, taps), Value.cast(1)
        more_a = more_b = Value.cast(0)  # What only that operand can be.
        if self._masks:
            shared["template"] = self._template(m, taps[self._gather - self._read], write, result)
            counts = self._counts(m, taps)
        if self._params.whitens:
            more_b |= self._filter(m, taps, shared["p"])
        if self._params.takes_fit:
            element = self._read_fit(m, taps[self._gather - self._read - 1])
            more_a |= _pick(gather.beat.route.a, filters=element)
            more_b |= _pick(gather.beat.route.b, shapes=element)
        frames = self._read_frames(m, taps[late])
        for number, frame in enumerate(frames):
            stage, read = Value.cast(0), taps[self._gather + late - self._read]
            if self._params.methods != (Method.FITTED,):  # Synthesis would keep its block RAMs.
                stage = self._stage_buffer(m, number, read, write)
            sources = {"frame": frame, "stage": stage, **shared}
            on_scalars = number == 0 and len(self.operands) > 2
            a, b = (self.operands[k] if on_scalars else Value.cast(0) for k in (1, 2))
            a = _pick(taps[self._gather + late].beat.route.a, scalar=a, **sources) | more_a
            b = Mux(counts, _pick(gather.beat.route.b, scalar=b, **sources) | more_b, 0)
            w, first = Signal(32, reset_less=True), taps[self._enter - 1].beat.first
            with m.If(first):
                m.d.sync += w.eq(self.operands[number])
            m.d.comb += [
                cells.w[number].eq(w),
                cells.a[number].eq(delay(m, a, relief + cells.lag - late)),
                cells.b[number].eq(delay(m, b, relief)),
            ]

        m.d.comb += [
            cells.control.correlate.eq(enter.valid & enter.beat.correlate),
            cells.control.last.eq(enter.beat.last),
            cells.control.lead.eq(enter.beat.route.partner.self),
            cells.control.plus.eq(enter.beat.route.plus),
            cells.control.owner.eq(Mux(enter.beat.scalar, 0, enter.beat.index)),
            cells.partner.eq(_pick(leave.beat.route.partner, **working(self.latency))),
            self.arrive.eq(cells.arrive),
            self.dots.eq(cells.dots),
            self.scalar_done.eq(leave.valid & leave.beat.scalar),
            self.scalar.eq(cells.result),
        ]

        # A finisher's output sweep has two vectors. Its `result` is the pivot, and not the frame.
        output = cells.residuals[0] if self._params.has_finisher else cells.result
        not_valid = wire(m, blank | self.warming)
        m.d.comb += [
            self.output_write.eq(write.valid & write.beat.output),
            self.output_last.eq(write.beat.last),
            self.output_place.eq(Cat(write.position, self.channel)),
            self.output.eq(delay(m, output | Mux(not_valid, BINARY32.infinity, 0), relief)),
            self.output_pivot.eq(result),
        ]
        return m

    def _read_blanks(self, m: Module, taps: _Taps) -> Value:
        """Whether the sample whose residual leaves the cell is blank. The mask asks much sooner."""
        age = 0 if self._masks else self.latency - self._read
        m.d.comb += self.frames.blank_place.eq(Cat(taps[age].position, self.channel))
        return delay(m, self.frames.blank, self.latency - age - 1)

    def _template(self, m: Module, read: _Tap, write: _Tap, result: Value) -> Value:
        """A vector for each channel, which every cell can read."""
        place = Cat(write.position, self.channel)
        m.submodules.template = template = ram(32, 1 << len(place))
        _store(m, template, write.valid & write.beat.route.store.template, place, result)
        return self._fetch(m, template, Cat(read.position, self.channel))

    def _read_fit(self, m: Module, read: _Tap) -> Value:
        """A filter's or a shape's element. No sweep reads both."""
        m.d.comb += self.fit.address.eq(
            Cat(read.position, read.beat.index, read.beat.route.b.shapes)
        )
        return self.fit.word

    def _counts(self, m: Module, taps: _Taps) -> Value:
        """Whether b counts at this sample."""
        blank = delay(m, self.frames.blank, self._gather - 2)
        return delay(m, ~(blank & taps[self._gather - 1].beat.route.masked))

    def _filter(self, m: Module, taps: _Taps, p: Value) -> Value:
        """The part of b that comes from no memory."""
        m.submodules.lag = lag = Lag(self._params)
        ahead = taps[self._gather - lag.AHEAD]
        m.d.comb += [
            lag.source.eq(ahead.beat.route.b),
            lag.position.eq(ahead.position),
            lag.p.eq(p),
        ]
        one = BINARY32.bias << BINARY32.fraction_bits
        return lag.lagged | Mux(taps[self._gather].beat.route.b.ones, one, 0)

    def _fetch(self, m: Module, memory: Memory, address: Value) -> Value:
        reader = memory.read_port()
        m.d.comb += reader.addr.eq(address)
        return delay(m, reader.data, self._read - 1)

    def _stage_buffer(self, m: Module, cell: int, read: _Tap, write: _Tap) -> Value:
        """One cell's part of the stage buffer: every vector whose index leaves that remainder."""
        params = self._params
        low = params.cells.bit_length() - 1
        # In Gram-Schmidt the two oldest frames go straight from the banks to being pivots.
        vectors = params.max_order + (1 if _keeps_shapes(params) else -1)
        rows = max(len(range(cell, vectors, params.cells)), 1)
        if params.relief:  # Any other depth gets a slow multiplexer straight after the block RAMs.
            rows = 1 << ceil_log2(rows)
        channel = self.channel if remembered_channels(params) > 1 else Cat()
        m.submodules[f"stage{cell}"] = stage = ram(32, rows << len(write.position) + len(channel))

        row, owner = write.beat.index[low:], write.beat.index[:low]
        mine = (owner == cell) | write.beat.wide & (owner > cell)
        enable = write.valid & write.beat.route.store.stage & mine & (row < rows)
        residual = delay(m, self._cells.residuals[cell], self._relief)
        _store(m, stage, enable, Cat(write.position, channel, row), residual)
        # A read that nothing uses must still be inside the memory, or a simulator gives X.
        row = Mux(read.beat.index[low:] < rows, read.beat.index[low:], 0)
        return self._fetch(m, stage, Cat(read.position, channel, row))

    def _read_frames(self, m: Module, tap: _Tap) -> list[Value]:
        """Each cell's sample, as a float."""
        count = self._params.cells
        m.d.comb += [
            self.frames.slot.eq(tap.beat.slot),
            self.frames.place.eq(Cat(tap.position, self.channel)),
        ]
        floats = []
        for number in range(count):
            turned = Array(self.frames.samples[(number + turn) % count] for turn in range(count))
            m.submodules[f"convert{number}"] = convert = FromInt()
            sample = delay(m, turned[self.frames.head[: count.bit_length() - 1]], self._relief)
            m.d.comb += convert.i.payload.a.eq(sample)
            floats.append(convert.o.payload.value)
        return floats


def _store(m: Module, memory: Memory, enable: Value, address: Value, value: Value) -> None:
    writer = memory.write_port()
    m.d.comb += [writer.en.eq(enable), writer.addr.eq(address), writer.data.eq(value)]
