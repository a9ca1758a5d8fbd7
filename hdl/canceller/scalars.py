"""The scalar file: weights, energies, a method's own numbers, and constants."""

import struct

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from mwave.spec.fp import BINARY32
from mwave.spec.isa import COLUMNS, Assembler, Kind

from ..fp.unit import Operand
from ..pipeline import delay
from .fit_memory import ENTRY, lookup_signature
from .layouts import FINISH
from .memory import ram


def _bits(value: float) -> int:
    return int.from_bytes(struct.pack("<f", value), "little")


def address_layout(code: Assembler) -> data.StructLayout:
    return data.StructLayout({"column": range(COLUMNS), "row": range(code.rows)})


class ScalarFile(wiring.Component):
    """One block RAM that serves an operation's operands one after another, and a ROM of constants.

    The constants have addresses like any scalar's, but are kept apart so that nothing depends on
    what the RAM holds at power-up. An infinity or a NaN is stored as zero, so that no mishap
    outlives its frame. It never stalls.

    Parameters:
        code: The assembled routines, which decide the file's size and its constants.
        count: How many operands each fetch reads.
        channels: How many copies of the file there are.
        relief: 1 to put a register straight after the RAM, which a fast clock needs, or else 0.

    Ports:
        channel (in): Whose copy is read and written.
        fetch (in): Starts to read. Fetches must be at least ``count`` + 1 clocks apart.
        addresses (in): Where the operands are, from one clock before ``fetch``.
        operands (out): Operand k is here 2 + ``relief`` + k clocks after ``fetch``, and stays until
            the next fetch replaces it.
        write (in): Stores ``value``. A fetch sees it three clocks later.
        address (in): Where ``value`` goes.
        value (in): A binary32 number.
        tables (out): Reads a fit's scalars, which have addresses here as the constants do.
        finish (in): Whether ``value`` is first clamped at zero, or made a step of 0 or 1.
    """

    def __init__(self, code: Assembler, *, count: int, channels: int, relief: int = 1) -> None:
        self._code, self._channels, self._relief = code, channels, relief
        address = address_layout(code)
        super().__init__(
            {
                "channel": In(range(channels)),
                "fetch": In(1),
                "addresses": In(data.ArrayLayout(address, count)),
                "operands": Out(data.ArrayLayout(32, count)),
                "write": In(1),
                "address": In(address),
                "value": In(32),
                "finish": In(FINISH),
                "tables": Out(lookup_signature(ENTRY)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.file = file = ram(32, self._channels << self.address.shape().size)
        writer, reader = file.write_port(), file.read_port()

        # Bit n is high n clocks after a fetch. The queue fills while it waits for one, so that the
        # first address is ready on the clock of the fetch itself.
        count = len(self.operands)
        past = Signal(count + self._relief, reset_less=True)
        fetched = Cat(self.fetch, past)
        queue = Signal.like(self.addresses, reset_less=True)
        rest = queue.as_value()[self.address.shape().size :]
        m.d.sync += [
            past.eq(fetched),
            queue.eq(Mux(fetched[: count - 1].any(), rest, self.addresses)),
        ]
        m.d.comb += reader.addr.eq(Cat(queue[0], self.channel))
        word = self._or_constant(m, queue[0], delay(m, reader.data, self._relief))
        if self._code.loaded_rows:
            word = self._or_loaded(m, queue[0], word)
        for landing, operand in zip(fetched[1 + self._relief :], self.operands, strict=True):
            held = Signal(32, reset_less=True)
            with m.If(landing):
                m.d.sync += held.eq(word)
            m.d.comb += operand.eq(held)

        value, clocks = self.value, 0
        # Gram-Schmidt alone has nothing to finish, and its bounded samples cannot overflow.
        if self._code.uses(Kind.SCALAR):
            value, finish, clocks = delay(m, value), delay(m, self.finish), 1
            number = Operand(BINARY32, value)
            vanishes = number.special | finish.clamp & number.sign | finish.step & number.zero
            value = Mux(vanishes, 0, Mux(finish.step, _bits(1.0), value))
        m.d.comb += [
            writer.en.eq(delay(m, self.write, clocks + 1, reset_less=False)),
            writer.addr.eq(delay(m, Cat(self.address, self.channel), clocks + 1)),
            writer.data.eq(delay(m, value)),
        ]
        return m

    def _or_loaded(self, m: Module, address: data.View, word: Value) -> Value:
        """``word``, or the fit's scalar at the ``address`` that it was read from."""
        is_loaded = Signal()
        m.d.comb += self.tables.address.column.eq(address.column)
        with m.Switch(address.row):
            for table, row in self._code.loaded_rows.items():
                with m.Case(row):
                    m.d.comb += [self.tables.address.table.eq(table), is_loaded.eq(1)]
        return Mux(delay(m, is_loaded, 1 + self._relief), self.tables.word, word)

    def _or_constant(self, m: Module, address: data.View, word: Value) -> Value:
        """``word``, or the constant at the ``address`` that it was read from, if there is one."""
        rows = self._code.constant_rows()
        words = [_bits(value) for row in rows.values() for value in row] or [0] * COLUMNS
        m.submodules.constants = rom = Memory(shape=32, depth=len(words), init=words)
        reader = rom.read_port()

        row, is_constant = Signal(range(len(words) // COLUMNS)), Signal()
        with m.Switch(address.row):
            for number, each in enumerate(rows):
                with m.Case(each):
                    m.d.comb += [row.eq(number), is_constant.eq(1)]
        m.d.comb += reader.addr.eq(Cat(address.column, row))
        chosen = delay(m, is_constant, 1 + self._relief)
        return Mux(chosen, delay(m, reader.data, self._relief), word)
