"""The frame banks: the newest frames, and one more that fills while those are worked on."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import MIN_LENGTH, CancellerParams
from mwave.spec.methods import at_order

from ..pipeline import delay, wire
from .memory import ram, read_latency
from .ports import SAMPLE, checked_layout, job_layout, place_layout


def slots(params: CancellerParams) -> int:
    """Frames in the ring: a whole number for each cell's bank."""
    history = max(at_order(each.record.history, params.max_order) for each in params.methods)
    return -(-(history + 2) // params.cells) * params.cells


def reader_signature(params: CancellerParams) -> wiring.Signature:
    """The datapath's port. ``samples`` take ``read_latency`` ticks, and ``blank`` takes one."""
    return wiring.Signature(
        {
            "head": In(range(slots(params))),  # Frame k is in slot head + k, round the ring.
            "slot": Out(range(slots(params))),  # This slot is read, and the next for each cell.
            "place": Out(place_layout(params)),
            "samples": In(data.ArrayLayout(16, params.cells)),  # By slot modulo cells.
            "blank_place": Out(place_layout(params)),
            "blank": In(1),  # Of the newest frame.
        }
    )


class FrameBanks(wiring.Component):
    """Gathers samples into frames, and offers each frame as a ``job``.

    The frames lie in a ring of slots, so none is ever copied: a new frame only moves the ring's
    head. The ring has a slot more than a method reads, which fills while the others are worked on.

    Parameters:
        params: The build, which decides the slots, and how many of them can be read at once.

    Ports:
        i (in): The stream of samples. It takes one on every clock, except while a short frame is
            padded, and from a frame's end until its job is taken.
        filler (in): The sample on ``i`` stands in for a lost one. That makes its frame and the next
            fresh, so that neither uses anything that earlier frames left.
        forget (in): After a clock of this, the next frame to begin is fresh.
        settings (in): A frame takes these as they are at its first sample. A change makes it fresh.
        ok (in): ``settings`` can be run. No frame begins without it.
        job (out): A stream of whole frames, as `job_layout` describes them. Taking one says that
            the one before it is finished, and frees the oldest slot.
        tick (in): The reads move on only while this is high, to keep step with shared arithmetic.
        reader (in): The datapath's side, as `reader_signature` describes it.
    """

    def __init__(self, params: CancellerParams) -> None:
        self._params = params
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "filler": In(1),
                "forget": In(1),
                "settings": In(checked_layout(params)),
                "ok": In(1),
                "job": Out(stream.Signature(job_layout(params))),
                "tick": In(1),
                "reader": In(reader_signature(params)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, job, sample = self._params, self.job.payload, self.i.payload
        place = Signal(place_layout(params))
        slot = Signal(range(slots(params)))
        parity = Signal()
        filling, begun, padding, spoilt = Signal(init=1), Signal(), Signal(), Signal()
        fresh, restart = Signal(init=1), Signal()
        # Reset leaves a length that no first sample can be the end of.
        settings = Signal(checked_layout(params), init={"end": MIN_LENGTH - 1})

        m.d.comb += [
            self.i.ready.eq(filling & (begun | self.ok)),
            job.settings.eq(settings),
            job.fresh.eq(fresh),
            job.restart.eq(fresh | restart),
        ]
        take = wire(m, self.i.valid & self.i.ready)
        with m.If(take):
            m.d.sync += [begun.eq(1), job.last.eq(place.position)]
            with m.If(~begun):
                m.d.sync += settings.eq(self.settings)
            with m.If(sample.restart):
                m.d.sync += restart.eq(1)
            with m.If(self.filler):
                m.d.sync += [spoilt.eq(1), fresh.eq(1)]
        changed = delay(m, self.settings.as_value() != settings.as_value())
        with m.If(delay(m, take & ~begun, reset_less=False) & changed):
            m.d.sync += fresh.eq(1)

        wished = Signal()
        m.d.sync += wished.eq(self.forget | wished & ~(take & ~begun))
        with m.If(take & ~begun & wished):
            m.d.sync += fresh.eq(1)

        with m.If(take | padding):
            m.d.sync += place.channel.eq(place.channel + 1)
            with m.If(place.channel == params.channels - 1):
                m.d.sync += [place.channel.eq(0), place.position.eq(place.position + 1)]
                with m.If(place.position == settings.end):
                    m.d.sync += [place.position.eq(0), filling.eq(0), padding.eq(0)]
                    m.d.sync += self.job.valid.eq(1)
                with m.Elif(sample.last):
                    m.d.sync += [filling.eq(0), padding.eq(1)]

        with m.If(self.job.valid & self.job.ready):
            m.d.sync += [
                *(self.job.valid.eq(0), filling.eq(1), begun.eq(0)),
                # A frame with a hole in it is no history for the next.
                *(fresh.eq(spoilt), spoilt.eq(0), restart.eq(0)),
                self.reader.head.eq(slot),
                slot.eq(Mux(slot == 0, slots(params) - 1, slot - 1)),
                parity.eq(~parity),
            ]

        # The write is a clock late, when the job has not yet moved `slot` and `parity` on.
        write = delay(m, take | padding, reset_less=False)
        blank = wire(m, padding | sample.blank)
        value, written = delay(m, Mux(blank, 0, sample.value)), delay(m, place).as_value()
        self._store_samples(m, write, slot, written, value)

        m.submodules.blanks = blanks = ram(1, 2 << len(written))
        writer, reader = blanks.write_port(), blanks.read_port()
        m.d.comb += [
            writer.en.eq(write),
            writer.addr.eq(Cat(written, parity)),
            writer.data.eq(delay(m, blank)),
            reader.en.eq(self.tick),
            reader.addr.eq(Cat(self.reader.blank_place, ~parity)),
            self.reader.blank.eq(reader.data),
        ]
        return m

    def _store_samples(
        self, m: Module, write: Signal, slot: Signal, place: Signal, value: Signal
    ) -> None:
        """Neighbouring slots lie in different memories, so that every cell can read at once."""
        cells, wanted = self._params.cells, self.reader.slot
        rows, low = slots(self._params) // cells, cells.bit_length() - 1
        for number in range(cells):
            row = wanted[low:]
            if number < cells - 1:
                row = Mux(number < wanted[:low], Mux(row == rows - 1, 0, row + 1), row)
            row, first, sample = wire(m, row), 0, Value.cast(0)
            # A memory whose depth is no power of two gets a multiplexer straight after the block
            # RAMs, which is too slow. So a bank is made of such powers, each with a register.
            for bit in reversed(range(rows.bit_length())):
                if not rows >> bit & 1:
                    continue
                m.submodules[f"bank{number}_from{first}"] = part = ram(16, 1 << bit + len(place))
                writer, reader = part.write_port(), part.read_port()
                mine = (slot[:low] == number) & (slot[low + bit :] == first >> bit)
                m.d.comb += [
                    writer.en.eq(write & mine),
                    writer.addr.eq(Cat(place, slot[low:])),
                    writer.data.eq(value),
                    reader.en.eq(self.tick),
                    reader.addr.eq(Cat(self.reader.place, row)),
                ]
                with m.If(self.tick):
                    chosen = delay(m, row >= first, read_latency(self._params))
                    word = delay(m, reader.data, read_latency(self._params) - 1)
                sample = Mux(chosen, word, sample) if first else word
                first += 1 << bit
            m.d.comb += self.reader.samples[number].eq(sample)
