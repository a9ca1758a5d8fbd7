"""TI's ADS1298 and ADS1299: what their data sheets say, and how a board uses them.

The figures are from SBAS459 and SBAS499, for a digital supply of 2.7 to 3.6 V.
"""

from dataclasses import dataclass
from enum import Enum, IntEnum

from .fields import Named, check_fields, declare, declared

CHANNELS = 8
BITS = 24
#: The first four bits of every frame. Sixteen lead-off bits and four of GPIO follow them.
HEADER = 0b1100

#: The board makes the chip's master clock, so that samples and pulses keep one time.
CLK_HZ = 2_048_000
#: Samples a second, which is a sample for every 1,024 periods of the master clock.
FS = 2000
SAMPLE_CLKS = CLK_HZ // FS
#: On a slower clock, a bit has not passed the driver's synchroniser by the next edge of SCLK.
SLOWEST_CLOCK_HZ = 16_000_000

#: Low bits that are dropped, which hold little but noise at this rate.
DROPPED_BITS = 4
#: A channel's offset follows its samples with a time constant of 2 to this power of them...
OFFSET_SHIFT = 11
#: ...and each counts as a number of at most these bits, so that artefacts hardly move it.
PULL_BITS = 13
#: Samples in a row after which an electrode is off, or an offset out of range is found afresh.
#: A stimulus drives the inputs to their rails as well, but for less than these 16 ms.
PATIENCE = 32


class Opcode(IntEnum):
    """The commands. RREG and WREG have an address added, and are followed by a count less one."""

    WAKEUP = 0x02
    STANDBY = 0x04
    RESET = 0x06
    START = 0x08
    STOP = 0x0A
    RDATAC = 0x10
    SDATAC = 0x11
    RDATA = 0x12
    RREG = 0x20
    WREG = 0x40


class Address(IntEnum):
    """The chip's registers. There is one CHnSET for each channel, from ``CH1SET`` on."""

    ID = 0x00
    CONFIG1 = 0x01
    CONFIG2 = 0x02
    CONFIG3 = 0x03
    LOFF = 0x04
    CH1SET = 0x05
    BIAS_SENSP = 0x0D
    BIAS_SENSN = 0x0E
    LOFF_SENSP = 0x0F
    LOFF_SENSN = 0x10
    CONFIG4 = 0x17


class State(IntEnum):
    """What the driver makes of the chip. Unless it is ``RUNNING``, samples are missing."""

    STARTING = 0
    RUNNING = 1
    ABSENT = 2  #: Nothing answers, or the frames have stopped or lost their header.
    FOREIGN = 3  #: Another kind of chip answers.
    UNLOCKED = 4  #: Its frames do not keep the time of the clock that it is given.
    MISWRITTEN = 5  #: A register does not hold what was written to it.


class Input(Enum):
    """What every channel measures. All but the electrodes are for a self-test."""

    ELECTRODES = 0
    SHORTED = 1
    TEST_SIGNAL = 2
    SUPPLIES = 3


#: Each input's code in the low bits of CHnSET.
MUX = {Input.ELECTRODES: 0, Input.SHORTED: 1, Input.TEST_SIGNAL: 5, Input.SUPPLIES: 3}
#: The bits of CONFIG2 that make the test signal inside the chip, at its faster rate.
TEST_SIGNAL_ON = 0x11
#: It is a square wave that lies this share of the reference either side of zero...
TEST_SIGNAL_SHARE = 1 / 2400
#: ...and changes sides after this many samples.
TEST_SIGNAL_SAMPLES = 2**19 // SAMPLE_CLKS
#: CHnSET of an unused channel: powered down, with its inputs shorted.
UNUSED_CHANNEL = 0x81
#: CONFIG4 with the lead-off comparators on.
COMPARATORS_ON = 0x02
#: Bits that need not read as they were written: CONFIG2's reserved ones, on which the ADS1298's
#: data sheet and its drivers disagree, and the bias electrode's status.
UNCHECKED_BITS: dict[int, int] = {Address.CONFIG2: 0xC0, Address.CONFIG3: 0x01}


@dataclass(frozen=True, kw_only=True)
class Part:
    """What sets one chip apart from the other."""

    code: int  #: Its value in the register ``build.converter``.
    identity: int  #: What its ID register holds...
    identity_mask: int  #: ...in the bits that do not tell variants and revisions apart.
    reference_volts: float
    gains: tuple[int, ...]  #: By their codes.
    usual_gain: int  #: The highest that leaves room for 300 mV of offset.
    #: CONFIG1 to CONFIG3 and LOFF: 2 kHz, no test signal, the internal reference and the bias
    #: amplifier on, and lead-off by a direct current of 6 nA.
    configuration: tuple[int, int, int, int]
    registers: int  #: How many it has.
    analogue_volts: tuple[float, float]  #: The least and the most from AVSS to AVDD.
    #: The most RMS noise that a sound chip shows with shorted inputs, at the usual gain. It is
    #: about four times the typical noise at this rate.
    noise_volts: float


class Chip(Enum):
    """A converter of eight channels."""

    ADS1298 = Part(
        code=1,
        identity=0x92,
        identity_mask=0xBF,
        reference_volts=2.4,
        gains=(6, 1, 2, 3, 4, 8, 12),
        usual_gain=6,
        configuration=(0x84, 0x00, 0xCC, 0x03),
        registers=0x1A,
        analogue_volts=(2.7, 5.25),
        noise_volts=5e-6,
    )
    ADS1299 = Part(
        code=2,
        identity=0x1E,
        identity_mask=0x1F,
        reference_volts=4.5,
        gains=(1, 2, 4, 6, 8, 12, 24),
        usual_gain=12,
        configuration=(0x93, 0xC0, 0xEC, 0x00),
        registers=0x18,
        analogue_volts=(4.75, 5.25),
        noise_volts=2e-6,
    )

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, name: "str | Chip") -> "Chip":
        """The chip that the command line calls ``name``."""
        for chip in cls:
            if name in (chip, str(chip)):
                return chip
        raise ValueError(f"unknown chip {name!r}: choose {' or '.join(map(str, cls))}")

    def gain_code(self, gain: float) -> int:
        """The code of ``gain`` in the chip's CHnSET registers."""
        if gain not in self.value.gains:
            gains = ", ".join(map(str, sorted(self.value.gains)))
            raise ValueError(f"the {self.name} has the gains {gains}, not {gain!r}")
        return self.value.gains.index(int(gain))

    def step_volts(self, gain: int) -> float:
        """What one step of a 16-bit sample is at the electrodes."""
        return self.value.reference_volts / gain / (2.0 ** (BITS - 1) - 1) * 2.0**DROPPED_BITS


@declared
class FrontEndSettings:
    """Run-time settings, named as the fields of the ``settings`` port."""

    channel: int = declare("The channel that closes the loop", 0, CHANNELS - 1, default=0)
    gain: int = declare("The chip's own code for every channel's gain", 0, 6, default=0)
    unused: int = declare(
        "A bit for each channel that is switched off", 0, 2**CHANNELS - 1, default=0
    )
    bias: int = declare(
        "A bit for each channel whose common mode the bias electrode opposes",
        0,
        2**CHANNELS - 1,
        default=0,
    )
    input: Input = declare(
        "What every channel measures; only the electrodes allow arming",
        default=Input.ELECTRODES,
        since=3,
    )
    address: int = declare(
        "The chip's register that `converter.register` shows", 0, 31, default=0, since=3
    )

    def __post_init__(self) -> None:
        check_fields(self)

    def written(self, chip: Chip) -> dict[int, int]:
        """What the driver writes to the registers of ``chip``, by their addresses."""
        config1, config2, config3, loff = chip.value.configuration
        config2 |= TEST_SIGNAL_ON if self.input is Input.TEST_SIGNAL else 0
        used = self.gain << 4 | MUX[self.input]
        channels = [UNUSED_CHANNEL if self.unused >> n & 1 else used for n in range(CHANNELS)]
        sensed = ~self.unused % 2**CHANNELS if self.input is Input.ELECTRODES else 0
        values = (config1, config2, config3, loff, *channels, self.bias, self.bias, sensed, sensed)
        return {**dict(enumerate(values, Address.CONFIG1)), Address.CONFIG4: COMPARATORS_ON}


@declared
class FrontEndParams:
    """Build parameters. The waits are the data sheets', and only a simulation shortens them."""

    chip: Named[Chip, str] = declare("Which chip is on the pins")
    clock_hz: int = declare("The driver's clock, in Hz", SLOWEST_CLOCK_HZ, 500_000_000)
    power_up_samples: int = declare(
        "Sample periods from a reset, or from losing the chip, to the first command",
        1,
        4096,
        default=2**18 // SAMPLE_CLKS + 1,
    )
    reference_samples: int = declare(
        "Sample periods for the chip's reference to settle", 1, 4096, default=150 * FS // 1000
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.clock_hz % FS:
            raise ValueError(f"a clock of {self.clock_hz} Hz has no whole period at {FS} Hz")
