"""What the closed loop is built with, and what it is told at run time."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

from .canceller import CancellerParams, CancellerSettings
from .controller import ControllerSettings, ElectrodeSettings
from .fields import check_fields, declare, port
from .framer import PAUSE, FramerParams, FramerSettings, Sync
from .interlocks import MAX_TRIGGER_US, Ceiling
from .sequence import CHANNELS
from .stimulator import AMPLITUDE_BITS, Order, StimulatorParams, StimulatorSettings

#: Periods after a bad one in which the signal is not trusted, so that the offset can settle.
RECOVERY = PAUSE + 2


class Modulation(Enum):
    """What the controller's drive sets. The value is its code on the ``settings`` port."""

    WIDTH = 0
    AMPLITUDE = 1

    def __str__(self) -> str:
        return self.name.lower()

    def of(self, order: Order) -> int:
        """The part of ``order`` that the drive sets."""
        return order.width_us if self is Modulation.WIDTH else order.amplitude

    def apply(self, order: Order, drive: int) -> Order:
        """``order`` with that part set to ``drive``, or to as much of it as fits."""
        if self is Modulation.WIDTH:
            return replace(order, width_us=drive)
        return replace(order, amplitude=min(drive, 2**AMPLITUDE_BITS - 1))


@dataclass(frozen=True, kw_only=True)
class LoopParams:
    """Build parameters. The clock frequency is ``stimulator.clock_hz``."""

    canceller: CancellerParams = field(default_factory=CancellerParams)
    framer: FramerParams | None = None
    stimulator: StimulatorParams = field(default_factory=StimulatorParams)


@dataclass(frozen=True, kw_only=True)
class LoopSettings:
    """Run-time settings, named as the fields of the ``settings`` port.

    On a channel whose bit is set in ``controlled``, the drive replaces the order's width or
    amplitude.
    """

    framer: FramerSettings
    canceller: CancellerSettings
    controller: ControllerSettings
    electrode: ElectrodeSettings
    stimulator: StimulatorSettings
    orders: tuple[Order, ...] = declare("Each channel's pulse", count=CHANNELS)
    controlled: int = declare(
        "A bit for each channel that the controller drives", 0, 2**CHANNELS - 1, default=0b0001
    )
    modulation: Modulation = declare("What the drive sets", default=Modulation.WIDTH)
    ceilings: tuple[Ceiling, ...] = declare(
        "Each channel's ceiling", count=CHANNELS, default=(Ceiling(),) * CHANNELS, since=2
    )
    trigger_us: int = declare(
        "Microseconds for which `trigger_out` is high with each pulse; 0 keeps it low",
        0,
        MAX_TRIGGER_US,
        default=100,
        since=2,
    )
    trigger_channel: int = declare(
        "The channel whose pulses raise `trigger_out`", 0, CHANNELS - 1, default=0, since=2
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.framer.sync is not Sync.TRIGGER:
            raise ValueError(f"the loop's framer follows the trigger, not {self.framer.sync}")
        if self.framer.resume:
            raise ValueError("the loop must warm up after a pause, so framer.resume must be off")
        if self.framer.length + self.framer.delay >= self.framer.period + self.framer.lead:
            raise ValueError(
                f"a frame of {self.framer.length} samples leaves no time to order the next pulse "
                f"in a period of {self.framer.period}"
            )

    @property
    def slots(self) -> int:
        """The channels up to the last one that can fire."""
        ordered = sum((order != Order()) << channel for channel, order in enumerate(self.orders))
        return ordered.bit_length()

    @property
    def most(self) -> tuple[Order, ...]:
        """Each channel's ceiling if these settings are armed, with every 0 filled in."""
        found = []
        for channel, (order, ceiling) in enumerate(zip(self.orders, self.ceilings, strict=True)):
            if self.controlled >> channel & 1:
                order = self.modulation.apply(order, self.controller.full)
            width_us = ceiling.width_us or order.width_us
            found.append(Order(width_us=width_us, amplitude=ceiling.amplitude or order.amplitude))
        return tuple(found)

    def port(self) -> dict[str, Any]:
        """The ``settings`` port's value: dicts and lists of plain integers."""
        return port(self)
