"""An ADS1298 or ADS1299 at its pins, written from the data sheets: TI's SBAS459 and SBAS499.

It takes none of its figures from the specification, so that it can judge the driver's. Times are in
nanoseconds, for a digital supply of 2.7 to 3.6 V.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: The least times between edges.
LIMITS_NS = {"tCSSC": 6, "tSCLK": 50, "tSPWH": 15, "tSPWL": 15, "tDIST": 10, "tDIHD": 10}
#: The same, in periods of the master clock.
LIMITS_CLKS = {"tCSH": 2, "tSCCS": 4, "tSDECODE": 4, "tRESET": 18, "tUPDATE": 4, "tPOR": 2**18}
_T_DOPD = 17  # From SCLK rising to DOUT valid.
_T_DOHD = 10  # From SCLK falling to DOUT no longer valid.
_REFERENCE_NS = 150e6
_AVDD, _DVDD = 5.0, 3.3

_WAKEUP, _STANDBY, _RESET, _START, _STOP = 0x02, 0x04, 0x06, 0x08, 0x0A
_RDATAC, _SDATAC, _RREG, _WREG = 0x10, 0x11, 0x20, 0x40
_CONFIG1, _CONFIG2, _CONFIG3, _LOFF, _CH1SET = 0x01, 0x02, 0x03, 0x04, 0x05
_LOFF_SENSP, _LOFF_SENSN, _CONFIG4 = 0x0F, 0x10, 0x17
_CHANNELS, _FRAME_BITS = 8, 216


@dataclass(frozen=True, kw_only=True)
class _Sheet:
    """Where the two data sheets differ."""

    clk_ns: tuple[int, int]
    after_reset: dict[int, int]  #: The registers that are not 0.
    reserved: dict[int, tuple[int, int]]  #: A mask, and what must be written under it.
    registers: int
    gains: tuple[int, ...]
    direct_current: int  #: The value of FLEAD_OFF that senses lead-off by one.
    period: Callable[[int], int]  #: Master clocks for a sample, from CONFIG1.
    settling: float  #: Sample periods from START to the first frame, and 8 master clocks more.
    reference: Callable[[int], float]  #: Volts, from CONFIG3.


_SHEETS = {
    "ads1298": _Sheet(
        clk_ns=(414, 514),
        after_reset={0: 0x92, _CONFIG1: 0x06, _CONFIG2: 0x40, _CONFIG3: 0x40},
        reserved={_CONFIG1: (0x18, 0), _CONFIG2: (0xC8, 0), _CONFIG3: (0x40, 0x40)},
        registers=0x1A,
        gains=(6, 1, 2, 3, 4, 8, 12),
        direct_current=0b11,
        period=lambda config: (64 if config & 0x80 else 128) << (config & 7),
        settling=4.5,
        reference=lambda config: 4.0 if config & 0x20 else 2.4,
    ),
    "ads1299": _Sheet(
        clk_ns=(444, 666),
        after_reset={0: 0x3E, _CONFIG1: 0x96, _CONFIG2: 0xC0, _CONFIG3: 0x60}
        | dict.fromkeys(range(_CH1SET, _CH1SET + _CHANNELS), 0x61),
        reserved={
            _CONFIG1: (0x98, 0x90),
            _CONFIG2: (0xE8, 0xC0),
            _CONFIG3: (0x60, 0x60),
            _LOFF: (0x10, 0),
            _CONFIG4: (0xF5, 0),
        },
        registers=0x18,
        gains=(1, 2, 4, 6, 8, 12, 24),
        direct_current=0b00,
        period=lambda config: 128 << (config & 7),
        settling=4,
        reference=lambda config: 4.5,
    ),
}


class ADS129x:
    """The chip called ``name``, powered at time 0. It raises RuntimeError when a rule is broken.

    ``volts`` gives the eight inputs for a conversion, from its number. ``electrodes_off`` holds two
    masks, of the positive and the negative inputs. ``frames`` keeps the time and the codes of each
    conversion. A test that cannot wait for the chip to power up says that it is ``warm``.
    """

    def __init__(self, name: str, volts: Callable[[int], ArrayLike], *, warm: bool = False) -> None:
        self._sheet, self._volts, self._warm = _SHEETS[name], volts, warm
        self.electrodes_off = (0, 0)
        self.frames: list[tuple[float, list[int]]] = []
        self.drdy_n = True
        self._clk, self._cs_n, self._sclk, self._din = False, True, False, False
        self._time, self._clks, self._clk_ns = 0.0, 0, 0.0
        self._last: dict[str, float] = {}
        self._bits: list[int] = []  # Of the byte that is coming in.
        self._command: list[int] = []
        self._out: list[int] = []
        self._dout: int | None = None
        self._reset()

    def _reset(self) -> None:
        sheet = self._sheet
        self.registers = [sheet.after_reset.get(address, 0) for address in range(sheet.registers)]
        self._continuous, self._next_frame, self._referenced = True, inf, inf

    def drive(self, time: float, *, clk: bool, cs_n: bool, sclk: bool, din: bool) -> None:
        """Set the inputs at ``time``, which never goes back."""
        self._time = time
        if clk and not self._clk:
            self._master_clock()
        if cs_n != self._cs_n:
            self._deselect() if cs_n else self._select()
        if din != self._din and not cs_n:
            self._require("tDIHD", "fell")
            self._last["din"] = time
        if sclk != self._sclk and not cs_n:
            self._rise() if sclk else self._fall(din)
        self._clk, self._cs_n, self._sclk, self._din = clk, cs_n, sclk, din

    def dout(self, time: float) -> int | None:
        """The output at ``time``, or None while it floats or is not sure to be valid."""
        if self._sclk:
            valid = time - self._last.get("rose", inf) >= _T_DOPD
        else:
            valid = time - self._last.get("fell", -inf) <= _T_DOHD
        return self._dout if valid and not self._cs_n else None

    def _break(self, rule: str) -> None:
        raise RuntimeError(f"{rule}, at {self._time:g} ns")

    def _require(self, name: str, since: str) -> None:
        least = LIMITS_NS.get(name) or LIMITS_CLKS[name] * self._clk_ns
        if (passed := self._time - self._last.get(since, -inf)) < least:
            self._break(f"{name} is {passed:g} ns: under {least:g}")

    def _master_clock(self) -> None:
        if "clk" in self._last:
            self._clk_ns = self._time - self._last["clk"]
            least, most = self._sheet.clk_ns
            if not least <= self._clk_ns <= most:
                self._break(f"tCLK is {self._clk_ns:g} ns: not from {least} to {most}")
        self._last["clk"], self._clks = self._time, self._clks + 1
        if self._clks == self._next_frame - LIMITS_CLKS["tUPDATE"]:
            self.drdy_n = True
        if self._clks == self._next_frame:
            self._convert()

    def _select(self) -> None:
        self._require("tCSH", "deselected")
        self._last["selected"] = self._time
        if self._clks < LIMITS_CLKS["tPOR"] and not self._warm:
            self._break(f"tPOR is {self._clks} master clocks: under {LIMITS_CLKS['tPOR']}")

    def _deselect(self) -> None:
        self._require("tSCCS", "fell")
        if self._bits or self._command:
            self._break("CS rises in the middle of a command")
        self._last["deselected"], self._out = self._time, []

    def _rise(self) -> None:
        for name, since in (("tCSSC", "selected"), ("tSCLK", "rose"), ("tSPWL", "fell")):
            self._require(name, since)
        self._require("tRESET", "reset")
        if self._continuous and self._next_frame - self._clks <= LIMITS_CLKS["tUPDATE"]:
            self._break("a frame is read during tUPDATE")
        self._last["rose"], self._dout = self._time, self._out.pop(0) if self._out else 0

    def _fall(self, din: bool) -> None:
        for name, since in (("tSPWH", "rose"), ("tSCLK", "fell"), ("tDIST", "din")):
            self._require(name, since)
        self._last["fell"], self.drdy_n = self._time, True
        self._bits.append(int(din))
        if len(self._bits) == 8:
            byte, self._bits = int(np.packbits(self._bits)[0]), []
            if byte or self._command:
                self._require("tSDECODE", "byte")
                self._last["byte"] = self._time
                self._decode(byte)

    def _decode(self, byte: int) -> None:
        if self._command or byte & 0xE0 in (_RREG, _WREG):
            if self._continuous:
                self._break("a register is used before SDATAC")
            self._command.append(byte)
            self._access()
        elif byte in (_SDATAC, _RDATAC):
            self._continuous, self._out = byte == _RDATAC, []
        elif self._continuous:
            self._break(f"the command {byte:#04x} comes before SDATAC")
        elif byte == _RESET:
            self._reset()
            self._last["reset"] = self._time
        elif byte == _START:
            period = self._sheet.period(self.registers[_CONFIG1])
            self._next_frame = self._clks + round(self._sheet.settling * period) + 8
        elif byte in (_STOP, _STANDBY):
            self._next_frame = inf
        elif byte != _WAKEUP:
            self._break(f"the model has no command {byte:#04x}")

    def _access(self) -> None:
        """Go on with a RREG or a WREG, of which another byte has come."""
        if len(self._command) < 2:
            return
        opcode, more, *passed = self._command
        first = opcode & 0x1F
        if opcode & _WREG and passed:
            self._write(first + len(passed) - 1, passed[-1])
        elif opcode & _RREG and not passed:
            self._out = np.unpackbits(np.array(self.registers[first:], np.uint8)).tolist()
        if len(passed) > more:
            self._command, self._out = [], []

    def _write(self, address: int, value: int) -> None:
        mask, fixed = self._sheet.reserved.get(address, (0, 0))
        no_gain = 0 <= address - _CH1SET < _CHANNELS and value >> 4 & 7 == 7
        if value & mask != fixed or no_gain or address == 0:
            self._break(f"{value:#04x} may not be written to register {address:#04x}")
        if address == _CONFIG3:
            self._referenced = min(self._referenced, self._time) if value & 0x80 else inf
        self.registers[address] = value

    def _inputs(self) -> list[Any]:
        """What each code of a channel's multiplexer selects, in volts."""
        config2, test = self.registers[_CONFIG2], 0.0
        if config2 & 0x10:
            size = self._sheet.reference(self.registers[_CONFIG3]) / 2400 * (1 + (config2 >> 2 & 1))
            test = size if self._clks >> (19 if config2 & 1 else 20) & 1 else -size
        supplies = np.where(np.isin(range(_CHANNELS), (2, 3)), _DVDD / 4, _AVDD / 2)
        return [self._volts(len(self.frames)), 0, 0, supplies, 0, test, 0, 0]

    def _convert(self) -> None:
        sheet, registers = self._sheet, self.registers
        self._next_frame += sheet.period(registers[_CONFIG1])
        settings = np.array(registers[_CH1SET : _CH1SET + _CHANNELS])
        gains = np.array(sheet.gains)[settings >> 4 & 7]
        volts = np.choose(np.where(settings & 0x80, 1, settings & 7), self._inputs())
        # Against a reference that is off, or still rising, every input is out of range.
        settled = self._time - self._referenced >= (0 if self._warm else _REFERENCE_NS)
        scale = (2**23 - 1) / sheet.reference(registers[_CONFIG3]) if settled else 1e30
        codes = np.clip(np.rint(volts * gains * scale), -(2**23), 2**23 - 1).astype(int).tolist()
        self.frames.append((self._time, codes))

        sensing = registers[_CONFIG4] & 2 and registers[_LOFF] & 3 == sheet.direct_current
        positive = self.electrodes_off[0] & registers[_LOFF_SENSP] if sensing else 0
        negative = self.electrodes_off[1] & registers[_LOFF_SENSN] if sensing else 0
        self.drdy_n = False
        if self._continuous:
            if 0 < len(self._out) < _FRAME_BITS:
                self._break("a frame is still being read when the next is ready")
            words = [0b1100 << 20 | positive << 12 | negative << 4, *codes]
            self._out = [word >> bit & 1 for word in words for bit in reversed(range(24))]
