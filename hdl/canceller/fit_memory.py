"""The memory for the fit that a host loads."""

from amaranth import Cat, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import CancellerParams
from mwave.spec.fitted import PLACE_BITS, SCALAR_ROW, Table
from mwave.spec.isa import COLUMNS

from ..pipeline import delay
from .memory import ram
from .ports import FIT_WORD, index_shape, position_shape

#: Where a scalar lies in a fit.
ENTRY = data.StructLayout({"column": range(COLUMNS), "table": range(len(Table))})
_ADDRESS = data.StructLayout({"place": PLACE_BITS, "index": range(COLUMNS), "bank": 1, "tables": 1})
assert 1 << _ADDRESS["tables"].offset == SCALAR_ROW << PLACE_BITS


def element_layout(params: CancellerParams) -> data.StructLayout:
    """Where an element of a filter, in bank 0, or of a shape lies."""
    return data.StructLayout(
        {"position": position_shape(params), "index": index_shape(params), "bank": 1}
    )


def lookup_signature(address: data.Layout) -> wiring.Signature:
    """A reader's side of one of the two memories. It gets its ``word`` a fixed time later."""
    return wiring.Signature({"address": Out(address), "word": In(32)})


class FitMemory(wiring.Component):
    """A fit's vectors and tables, which only the host writes. It never stalls.

    Parameters:
        params: The build, which decides how many vectors there are, and how long.

    Ports:
        write (in): Stores ``given``, which can be read two clocks later. A word for which this
            build has no place is dropped.
        given (in): A word, and its address as `mwave.spec.fitted` lays them out.
        vectors (in): Reads an element, which takes 2 + ``params.relief`` clocks.
        tables (in): Reads a scalar, which takes 1 + ``params.relief`` clocks.
    """

    def __init__(self, params: CancellerParams) -> None:
        self._relief = params.relief
        super().__init__(
            {
                "write": In(1),
                "given": In(FIT_WORD),
                "vectors": In(lookup_signature(element_layout(params))),
                "tables": In(lookup_signature(ENTRY)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        to, element = _ADDRESS(self.given.address), self.vectors.address
        places, indices = len(element.position), len(element.index)
        is_element = ~to.tables & ~Cat(to.place[places:], to.index[indices:]).any()
        is_entry = to.tables & ~Cat(to.place[ENTRY.size :], to.index, to.bank).any()
        stored = Cat(to.place[:places], to.index[:indices], to.bank)
        word = delay(m, self.given.word)
        # An element's address goes to every block RAM, so it needs a register of its own.
        for name, port, wanted, written, mine in (
            ("vectors", self.vectors, delay(m, element), stored, is_element),
            ("tables", self.tables, self.tables.address, to.place[: ENTRY.size], is_entry),
        ):
            m.submodules[name] = memory = ram(32, 1 << len(written))
            writer, reader = memory.write_port(), memory.read_port()
            m.d.comb += [
                writer.en.eq(delay(m, self.write & mine, reset_less=False)),
                writer.addr.eq(delay(m, written)),
                writer.data.eq(word),
                reader.addr.eq(wanted),
                port.word.eq(delay(m, reader.data, self._relief)),
            ]
        return m
