"""A stand-in for an ADS1298 or ADS1299, for the pins of a simulated board.

It is made of gates so that it is compiled with the board. It obeys the commands that the driver
uses and judges nothing: that is the work of `mwave.golden.ads129x`.
"""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In

from mwave.hdl.converter.ads129x import PINS
from mwave.spec.ads129x import (
    BITS,
    CHANNELS,
    HEADER,
    MUX,
    SAMPLE_CLKS,
    TEST_SIGNAL_SAMPLES,
    TEST_SIGNAL_SHARE,
    Address,
    Chip,
    Input,
    Opcode,
)

_IDENTITIES = {Chip.ADS1298: 0x92, Chip.ADS1299: 0x3E}
#: What can be wrong with the chip: a bit of LOFF that is always set, noise 16 times the usual, a
#: fourth channel that reads 0, and an analogue supply of half what it should be.
DEFECTS = ("stuck_bit", "noisy_chip", "dead_channel", "low_supply")
_ANALOGUE_VOLTS, _DIGITAL_VOLTS = 5.0, 3.3
_FULL_SCALE = 2 ** (BITS - 1) - 1


class StandIn(wiring.Component):
    """The ``chip`` on ``pins``. Each frame holds ``codes``, whatever the gain, and ``lead_off``.

    It also has the inputs of a self-test, and ``defects`` has a bit for each of ``DEFECTS``.
    While ``unplugged`` its outputs are as the board's resistors pull them, and it forgets to run.
    It answers an edge one clock after it, and its first frame comes one period after START.
    """

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        super().__init__(
            {
                "pins": In(PINS),
                "codes": In(data.ArrayLayout(BITS, CHANNELS)),
                "lead_off": In(CHANNELS),
                "unplugged": In(1),
                "defects": In(data.StructLayout(dict.fromkeys(DEFECTS, 1))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins = self.pins
        was_clk, was_sclk = Signal(), Signal()
        m.d.sync += [was_clk.eq(pins.clk), was_sclk.eq(pins.sclk)]
        rises, falls = pins.sclk & ~was_sclk, was_sclk & ~pins.sclk

        running, ready, dout = Signal(), Signal(), Signal()
        clks = Signal(range(SAMPLE_CLKS))
        outgoing = Signal(BITS * (1 + CHANNELS))
        m.d.comb += [pins.drdy_n.eq(~ready), pins.dout.eq(dout)]
        with m.If(rises):
            m.d.sync += [Cat(outgoing, dout).eq(outgoing << 1), ready.eq(0)]
        ch1set, sensed = Signal(8), Signal(CHANNELS)
        with m.If(running & pins.clk & ~was_clk):
            m.d.sync += clks.eq(clks + 1)
            with m.If(clks.all()):
                status = Cat(Const(0, 4 + CHANNELS), self.lead_off & sensed, Const(HEADER, 4))
                codes = self._convert(m, ch1set)
                m.d.sync += [outgoing.eq(Cat(*reversed(codes), status)), ready.eq(1)]

        earlier, bits = Signal(7), Signal(range(8))
        byte, whole = Cat(pins.din, earlier), falls & bits.all()
        with m.If(falls):
            m.d.sync += [earlier.eq(byte), bits.eq(bits + 1)]

        m.submodules.registers = registers = memory.Memory(shape=8, depth=32, init=[])
        write, read = registers.write_port(), registers.read_port(domain="comb")
        # The driver raises CS after each command, so a command's count is not needed.
        opcode, address, passed = Signal(8), Signal(5), Signal(2)
        m.d.comb += [read.addr.eq(address), write.addr.eq(address), write.data.eq(byte)]
        with m.If(self.defects.stuck_bit & (address == Address.LOFF)):
            m.d.comb += write.data.eq(byte | 0x08)
        for copy, copied in ((ch1set, Address.CH1SET), (sensed, Address.LOFF_SENSP)):
            with m.If(write.en & (address == copied)):
                m.d.sync += copy.eq(byte)
        with m.If(pins.cs_n):
            m.d.sync += [bits.eq(0), passed.eq(0)]
        with m.Elif(whole & (passed == 0)):
            m.d.sync += [opcode.eq(byte), address.eq(byte), passed.eq(1)]
            with m.If(byte.matches(Opcode.START, Opcode.RESET)):
                m.d.sync += [running.eq(byte == Opcode.START), clks.eq(0), ready.eq(0)]
        with m.Elif(whole & (opcode & 0xE0 == Opcode.RREG)):
            answer = Mux(address == Address.ID, _IDENTITIES[self._chip], read.data)
            m.d.sync += [outgoing[-8:].eq(answer), address.eq(address + 1)]
        with m.Elif(whole & (opcode & 0xE0 == Opcode.WREG)):
            m.d.comb += write.en.eq(passed == 2)
            m.d.sync += [passed.eq(2), address.eq(address + (passed == 2))]

        with m.If(self.unplugged):
            m.d.sync += [running.eq(0), ready.eq(0), dout.eq(0)]
        return m

    def _convert(self, m: Module, ch1set: Signal) -> list[Value]:
        """A frame's codes. Every channel has the input and the gain that the first one has."""
        part, defects = self._chip.value, self.defects
        samples, noise = Signal(range(2 * TEST_SIGNAL_SAMPLES)), Signal(64, init=0x9E3779B97F4A7C15)
        shuffled = noise
        for shift in (13, -7, 17):  # Marsaglia's xorshift generator.
            shuffled = (shuffled ^ shuffled.shift_left(shift))[:64]
        m.d.sync += [samples.eq(samples + 1), noise.eq(shuffled)]

        sizes = Array(round(gain * TEST_SIGNAL_SHARE * _FULL_SCALE) for gain in part.gains)
        test = Mux(samples[-1], sizes[ch1set[4:7]], -sizes[ch1set[4:7]])

        def code(volts: float) -> int:
            return round(min(volts / part.reference_volts, 1) * _FULL_SCALE)

        analogue = Mux(defects.low_supply, code(_ANALOGUE_VOLTS / 4), code(_ANALOGUE_VOLTS / 2))
        codes = []
        for n, electrodes in enumerate(self.codes):
            inputs = {
                Input.SHORTED: noise.word_select(n, 8)[:5].as_signed() << 4 * defects.noisy_chip,
                Input.TEST_SIGNAL: test,
                Input.SUPPLIES: code(_DIGITAL_VOLTS / 4) if n in (2, 3) else analogue,
            }
            chosen = electrodes
            for each, value in inputs.items():
                chosen = Mux(ch1set[:3] == MUX[each], value, chosen)
            codes.append(Mux(defects.dead_channel & (n == 3), 0, chosen)[:BITS])
        return codes
