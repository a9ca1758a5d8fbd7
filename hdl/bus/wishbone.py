"""A Wishbone B4 slave."""

from typing import ClassVar

from amaranth import Module, Signal
from amaranth.lib.wiring import In, Out

from mwave.spec.bus import ADDRESS_BITS

from .adapter import Adapter


class Wishbone(Adapter):
    """``peripheral`` on classic Wishbone cycles of 32 bits, with its ``irq``.

    Every access is acknowledged two clocks after its strobe, unless the strobe has gone by then.
    """

    PORTS: ClassVar = {
        "wb_cyc_i": (In, 1, "A cycle is under way"),
        "wb_stb_i": (In, 1, "An access is asked for"),
        "wb_we_i": (In, 1, "It is a write"),
        "wb_adr_i": (In, ADDRESS_BITS, "Its address, in bytes. Bits 0 and 1 are ignored"),
        "wb_dat_i": (In, 32, "A write's word"),
        "wb_sel_i": (In, 4, "Its bytes. A write of fewer than four is refused"),
        "wb_dat_o": (Out, 32, "A read's word"),
        "wb_ack_o": (Out, 1, "The access is over"),
    }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.peripheral = self.peripheral
        access, done = self.peripheral.access, Signal()
        asked = self.wb_cyc_i & self.wb_stb_i
        begins = asked & ~(access.read | access.write | done)
        m.d.sync += [
            access.write.eq(begins & self.wb_we_i),
            access.read.eq(begins & ~self.wb_we_i),
            access.address.eq(self.wb_adr_i),
            access.word.eq(self.wb_dat_i),
            access.whole.eq(self.wb_sel_i.all()),
            done.eq(asked & (access.read | access.write)),
        ]
        m.d.comb += [
            self.wb_ack_o.eq(done & asked),
            self.wb_dat_o.eq(access.answer),
            self.irq.eq(self.peripheral.irq),
        ]
        return m
