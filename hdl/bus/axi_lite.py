"""An AXI4-Lite subordinate."""

from typing import ClassVar

from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from mwave.spec.bus import ADDRESS_BITS

from .adapter import Adapter


class AxiLite(Adapter):
    """``peripheral`` on the five channels of AXI4-Lite, with its ``irq``.

    It does one access at a time, and takes reads and writes in turn if both wait. A write begins
    when its address and its data are both there. Every response is OKAY, and comes two clocks after
    the request. No output depends on an input of the same clock.
    """

    PORTS: ClassVar = {
        "s_axi_awaddr": (In, ADDRESS_BITS, "A write's address, in bytes"),
        "s_axi_awvalid": (In, 1, "It is offered"),
        "s_axi_awready": (Out, 1, "It is taken"),
        "s_axi_wdata": (In, 32, "A write's word"),
        "s_axi_wstrb": (In, 4, "Its bytes. A write of fewer than four is refused"),
        "s_axi_wvalid": (In, 1, "It is offered"),
        "s_axi_wready": (Out, 1, "It is taken"),
        "s_axi_bresp": (Out, 2, "Always OKAY"),
        "s_axi_bvalid": (Out, 1, "The write is over"),
        "s_axi_bready": (In, 1, "That is taken"),
        "s_axi_araddr": (In, ADDRESS_BITS, "A read's address, in bytes"),
        "s_axi_arvalid": (In, 1, "It is offered"),
        "s_axi_arready": (Out, 1, "It is taken"),
        "s_axi_rdata": (Out, 32, "A read's word"),
        "s_axi_rresp": (Out, 2, "Always OKAY"),
        "s_axi_rvalid": (Out, 1, "It is offered"),
        "s_axi_rready": (In, 1, "It is taken"),
    }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.peripheral = self.peripheral
        access, wrote_last = self.peripheral.access, Signal()
        idle = ~(access.read | access.write | self.s_axi_rvalid | self.s_axi_bvalid)
        write = self.s_axi_awvalid & self.s_axi_wvalid & ~(self.s_axi_arvalid & wrote_last)
        m.d.sync += [
            access.write.eq(idle & write),
            access.read.eq(idle & self.s_axi_arvalid & ~write),
            access.address.eq(Mux(write, self.s_axi_awaddr, self.s_axi_araddr)),
            access.word.eq(self.s_axi_wdata),
            access.whole.eq(self.s_axi_wstrb.all()),
            wrote_last.eq(access.write | wrote_last & ~access.read),
            self.s_axi_bvalid.eq(access.write | self.s_axi_bvalid & ~self.s_axi_bready),
            self.s_axi_rvalid.eq(access.read | self.s_axi_rvalid & ~self.s_axi_rready),
        ]
        m.d.comb += [
            self.s_axi_awready.eq(access.write),
            self.s_axi_wready.eq(access.write),
            self.s_axi_arready.eq(access.read),
            self.s_axi_rdata.eq(access.answer),
            self.irq.eq(self.peripheral.irq),
        ]
        return m
