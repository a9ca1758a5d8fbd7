"""The limits that a stimulator is built with, and what it is told at run time."""

import math
from enum import IntFlag
from numbers import Integral

from .fields import check_fields, declare, declared
from .sequence import CHANNELS, WALKING, Row, check_table

WIDTH_BITS = 10
AMPLITUDE_BITS = 8
PERIOD_BITS = 20
BLANK_BITS = 14
_MAX_US = 2**WIDTH_BITS - 1
_MAX_CODE = 2**AMPLITUDE_BITS - 1
_MAX_SILENCE_US = 60_000_000

#: Clocks from ``stop`` to dead outputs: two to synchronise it, and the pins' own registers.
STOP_LATENCY = 3
#: No pulse starts later than this many clocks after an alarm or the fall of ``arm``.
ALARM_LATENCY = 1
#: Clocks that an order takes to be chosen, limited and scaled.
ORDER_LATENCY = 3
#: The ramp is a share of the amplitude, in sixteenths. It climbs from ``RAMP_START``.
RAMP_FULL = 16
RAMP_START = 3


class Fault(IntFlag):
    """Why stimulation ended."""

    STOP = 1
    NON_FINITE = 2
    OVERRUN = 4
    LATE = 8
    CONVERTER = 16
    HOST = 32
    #: Only the closed loop has this one: effort went on after its time limit.
    TIME_LIMIT = 64


#: Those that a stimulator latches by itself, from the lowest bit of its port.
OWN_FAULTS = tuple(~Fault.TIME_LIMIT)


@declared
class Order:
    """A channel's next pulse. A zero means no pulse."""

    width_us: int = declare(
        "The width of each phase, in microseconds",
        0,
        _MAX_US,
        default=0,
        called="pulse width in us",
    )
    amplitude: int = declare(
        "The amplitude code; 0 gives no pulse", 0, _MAX_CODE, default=0, called="amplitude code"
    )

    def __post_init__(self) -> None:
        check_fields(self)


@declared
class StimulatorSettings:
    """Run-time settings. Without ``sequenced`` every channel with an order fires."""

    period_us: int = declare(
        "Microseconds from pulse to pulse",
        0,
        2**PERIOD_BITS - 1,
        default=40_000,
        called="period in us",
    )
    blank_us: int = declare(
        "Microseconds by which blanking outlasts a pulse",
        0,
        2**BLANK_BITS - 1,
        default=1_000,
        called="blanking in us",
    )
    sequenced: bool = declare("The sequencer scales each channel's amplitude", default=False)

    def __post_init__(self) -> None:
        check_fields(self)


def _pulse_time(params: "StimulatorParams") -> tuple[int, int]:
    return params.tick_us, _MAX_US


def _silence(params: "StimulatorParams") -> tuple[int, int]:
    return 2 * params.tick_us, _MAX_SILENCE_US


@declared
class StimulatorParams:
    """Build parameters, which no register can change. The limits default to Kim et al. 1991."""

    clock_hz: int = declare(
        "The clock in Hz, a multiple of 125 kHz",
        125_000,
        1_000_000_000,
        default=100_000_000,
        called="clock in Hz",
    )
    max_width_us: int = declare(
        "The limit on each phase's width, in microseconds",
        1,
        _MAX_US,
        default=300,
        within=_pulse_time,
    )
    max_amplitude: int = declare("The limit on the amplitude code", 1, _MAX_CODE, default=200)
    max_rate_hz: int = declare("The limit on pulses a second", 8, 10_000, default=30)
    ramp_ms: int = declare(
        "Milliseconds in which the amplitude climbs to its order after arming; 0 is no ramp",
        0,
        10_000,
        default=500,
        since=2,
        absent=0,
    )
    slew_us: int = declare(
        "The most that a width rises from one period to the next, in microseconds; 0 is no limit",
        0,
        _MAX_US,
        default=30,
        since=2,
        absent=0,
    )
    slew_codes: int = declare(
        "The most that an amplitude order rises from one period to the next; 0 is no limit",
        0,
        _MAX_CODE,
        default=20,
        since=2,
        absent=0,
    )
    setup_us: int = declare(
        "Microseconds by which an amplitude code leads its pulse",
        default=96,
        within=_pulse_time,
        offered=False,
    )
    gap_us: int = declare(
        "Microseconds between a pulse's phases", default=48, within=_pulse_time, offered=False
    )
    converter_timeout_us: int = declare(
        "So long a silence on `sample` is a fault", default=10_000, within=_silence, offered=False
    )
    host_timeout_us: int = declare(
        "So long a silence on `heartbeat` is a fault",
        default=500_000,
        within=_silence,
        offered=False,
    )
    table: tuple[Row, ...] = declare("The sequencer's rows", default=WALKING, offered=False)

    def __post_init__(self) -> None:
        # Before the ranges, since those of the times rest on the tick that the clock makes.
        if isinstance(self.clock_hz, Integral) and self.clock_hz % 125_000:
            raise ValueError(f"the clock must be a multiple of 125 kHz, not {self.clock_hz} Hz")
        check_fields(self)
        check_table(self.table)
        if self.slot_start(CHANNELS) > self.min_period:
            raise ValueError(
                f"{CHANNELS} pulses of {self.max_width_us} us do not fit into a period "
                f"at {self.max_rate_hz} Hz: they take {self.slot_start(CHANNELS) * self.tick_us} us"
            )

    @property
    def tick_us(self) -> int:
        """The step of every time: the least of 1, 2, 4 and 8 us that is whole in clocks."""
        return 1_000_000 // math.gcd(self.clock_hz, 1_000_000)

    @property
    def tick_clocks(self) -> int:
        """Clocks in a tick."""
        return self.clocks(self.tick_us)

    @property
    def min_period(self) -> int:
        """The shortest period, in ticks."""
        return -(-1_000_000 // (self.max_rate_hz * self.tick_us))

    @property
    def ramp_step(self) -> int:
        """Ticks from one sixteenth of the ramp to the next, or 0 if there is no ramp."""
        return self.ticks(1000 * self.ramp_ms) // (RAMP_FULL - RAMP_START)

    @property
    def slew_ticks(self) -> int:
        """The most that a width rises in a period, in ticks: at least one."""
        return max(self.ticks(self.slew_us or self.max_width_us), 1)

    @property
    def slew_amplitude(self) -> int:
        """The most that an amplitude order rises in a period."""
        return self.slew_codes or self.max_amplitude

    def ramp(self, ticks: int) -> int:
        """The share, in sixteenths, of a period that starts ``ticks`` after the first one did."""
        if not self.ramp_step:
            return RAMP_FULL
        return min(RAMP_START + ticks // self.ramp_step, RAMP_FULL)

    def period(self, settings: StimulatorSettings) -> int:
        """The period that ``settings`` get, in ticks."""
        return max(self.ticks(settings.period_us), self.min_period)

    def ticks(self, us: int) -> int:
        """``us`` in whole ticks, rounded down."""
        return us // self.tick_us

    def clocks(self, us: int) -> int:
        """``us`` in whole clocks, rounded down."""
        return us * self.clock_hz // 1_000_000

    def slot_start(self, channel: int) -> int:
        """The tick of the period at which ``channel`` takes its order.

        A slot holds the widest pulse, so that no channel's timing depends on another's order.
        """
        lead = ORDER_LATENCY // self.tick_clocks + 1
        pulse = 2 * self.ticks(self.max_width_us) + self.ticks(self.gap_us)
        return lead + channel * (self.ticks(self.setup_us) + pulse + 1)

    def pulse_start(self, channel: int) -> int:
        """The tick of the period at which the first phase of ``channel`` starts."""
        return self.slot_start(channel) + self.ticks(self.setup_us)
