"""What the walker is built with: a model, the command of each class, and its pulses."""

import math
from dataclasses import dataclass

from .ad7980 import ConverterParams
from .intent import DECISION_CLOCKS, SAMPLE_CLOCKS, IntentSettings
from .sequence import Command
from .stimulator import Order, StimulatorParams, StimulatorSettings

#: Decisions in a row that make a command. One wrong window must not make anyone sit down.
CONFIRMATIONS = 3
#: How long the walker warns of bad input before it sits the person down.
WARNING_MS = 1000
#: A button's level must stand for this long to count, and a press must last for that long.
BOUNCE_MS = 20
HOLD_MS = 500
#: The pulses that Kim et al. (1991) measured: 300 us at 23.04 Hz.
PAPER_WIDTH_US = 300
PAPER_PERIOD_US = 43_403


@dataclass(frozen=True, kw_only=True, eq=False)
class WalkerParams:
    """A walker that needs no host. ``commands`` has an entry for each class of ``model``."""

    clock_hz: int
    fs: float
    model: IntentSettings
    commands: tuple[Command | None, ...]
    order: Order

    def __post_init__(self) -> None:
        if len(self.commands) != self.model.classes:
            raise ValueError(f"{self.model.classes} classes need as many commands")
        # A converter cannot wait, so even the last sample of a window must be done in time.
        shortest = max(SAMPLE_CLOCKS + DECISION_CLOCKS + 1, self.converter.periods.start)
        longest = self.converter.periods[-1]
        if not shortest <= self.period <= longest:
            raise ValueError(
                f"the walker samples at {math.ceil(self.clock_hz / longest)} to "
                f"{self.clock_hz // shortest} Hz, not {self.fs:g}"
            )
        limits = self.stimulator
        if self.order.width_us > limits.max_width_us or self.order.amplitude > limits.max_amplitude:
            raise ValueError(
                f"the stimulator's limits are {limits.max_width_us} us and amplitude "
                f"{limits.max_amplitude}, not {self.order.width_us} us and {self.order.amplitude}"
            )

    @property
    def period(self) -> int:
        """Clocks from one conversion to the next."""
        return round(self.clock_hz / self.fs)

    @property
    def converter(self) -> ConverterParams:
        return ConverterParams(clock_hz=self.clock_hz, channels=self.model.channels)

    @property
    def stimulator(self) -> StimulatorParams:
        """Its host is the recogniser, which has failed if two windows pass without a result."""
        silence_us = math.ceil(2e6 * self.model.window / self.fs)
        return StimulatorParams(clock_hz=self.clock_hz, host_timeout_us=silence_us)

    @property
    def settings(self) -> StimulatorSettings:
        return StimulatorSettings(period_us=PAPER_PERIOD_US, sequenced=True)
