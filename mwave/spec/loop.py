"""What the closed loop is built with, and what it is told at run time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any, Self

from . import ads129x
from .canceller import CancellerParams, CancellerSettings
from .controller import MAX_EFFORT, MAX_LAG, ControllerSettings, ElectrodeSettings
from .fields import check_fields, declarations, declare, declared, port
from .framer import PAUSE, FramerParams, FramerSettings, Sync
from .governor import MAX_LIMIT_MS, USUAL_LIMIT_MS, TrainSettings
from .interlocks import MAX_TRIGGER_US, Ceiling
from .sequence import CHANNELS
from .stimulator import AMPLITUDE_BITS, Order, StimulatorParams, StimulatorSettings

#: Periods after a bad one in which the signal is not trusted, so that the offset can settle.
RECOVERY = PAUSE + 2
#: A loop for each of the stimulator's channels.
MAX_LOOPS = CHANNELS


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
    """Build parameters. The clock frequency is ``stimulator.clock_hz``.

    With a ``canceller`` of several channels there are ``MAX_LOOPS`` loops, and otherwise one.
    ``max_lag`` is the most that ``electrode.lag`` can be.
    """

    canceller: CancellerParams = field(default_factory=CancellerParams)
    framer: FramerParams | None = None
    stimulator: StimulatorParams = field(default_factory=StimulatorParams)
    max_lag: int = MAX_LAG

    def __post_init__(self) -> None:
        if self.canceller.takes_fit:
            raise ValueError("fitted does not read low when in doubt, so a closed loop lacks it")

    @property
    def loops(self) -> int:
        return min(self.canceller.channels, MAX_LOOPS)


@declared
class Loop:
    """One muscle: from a channel of the converter to some of the stimulator's."""

    emg: int = declare("The converter's channel", 0, ads129x.CHANNELS - 1, default=0)
    controller: ControllerSettings
    electrode: ElectrodeSettings
    controlled: int = declare(
        "A bit for each channel that the controller drives", 0, 2**CHANNELS - 1, default=0
    )
    modulation: Modulation = declare("What the drive sets", default=Modulation.WIDTH)
    limit_ms: int = declare(
        "Milliseconds for which the drive may be above the baseline, until effort has ended",
        0,
        MAX_LIMIT_MS,
        default=USUAL_LIMIT_MS,
        called="the time limit in ms",
    )
    train: TrainSettings = declare("The train that effort starts", default=TrainSettings())
    blocks: int = declare(
        "A bit for each loop that stays at its baseline while this one is above its own",
        0,
        2**MAX_LOOPS - 1,
        default=0,
    )

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def outputs(self) -> list[int]:
        """The stimulator's channels that it drives."""
        return [channel for channel in range(CHANNELS) if self.controlled >> channel & 1]


#: What stands in the place of a loop that is not in use.
UNUSED = Loop(
    controller=ControllerSettings(on=MAX_EFFORT, off=0, gain=0, baseline=0, full=0),
    electrode=ElectrodeSettings(cycle=2),
)
#: The fields of the first loop that ``LoopSettings`` has as its own.
FIRST_LOOP = tuple(each.name for each in fields(Loop) if each.name != "emg")


def _as_in_loop(name: str, **changes: Any) -> Any:
    about = declarations(Loop)[name]
    same = {"default": about.default, "called": about.called}
    return declare(about.meaning, about.low, about.high, **same | changes)


@declared
class LoopSettings:
    """Run-time settings, named as the fields of the ``settings`` port.

    On a channel whose bit is set in ``controlled``, the drive replaces the order's width or
    amplitude. The first loop's settings stand here, and those of any more in ``others``:
    :meth:`loops` and :meth:`with_loops` treat them all alike.
    """

    framer: FramerSettings
    canceller: CancellerSettings
    controller: ControllerSettings
    electrode: ElectrodeSettings
    stimulator: StimulatorSettings
    orders: tuple[Order, ...] = declare("Each channel's pulse", count=CHANNELS)
    controlled: int = _as_in_loop("controlled", default=0b0001)
    modulation: Modulation = _as_in_loop("modulation")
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
    limit_ms: int = _as_in_loop("limit_ms", since=3)
    train: TrainSettings = _as_in_loop("train", since=3)
    blocks: int = _as_in_loop("blocks", since=3)
    more_loops: int = declare(
        "How many of `others` are in use", 0, MAX_LOOPS - 1, default=0, since=3
    )
    others: tuple[Loop, ...] = declare(
        "The loops after the first",
        count=MAX_LOOPS - 1,
        default=(UNUSED,) * (MAX_LOOPS - 1),
        since=3,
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
        outputs = [channel for loop in self.loops() for channel in loop.outputs]
        if shared := [channel for channel in outputs if outputs.count(channel) > 1]:
            raise ValueError(f"two loops drive the stimulator's channel {shared[0]}")
        for number, loop in enumerate(self.loops()):
            if loop.blocks >> number & 1:
                raise ValueError(f"loop {number} cannot block itself")
            if loop.electrode.cycle != self.electrode.cycle:
                raise ValueError("the loops share the mains, so they need the same electrode.cycle")

    def loops(self, channel: int = 0) -> tuple[Loop, ...]:
        """Those in use. The first listens to ``channel``, which is a setting of the converter."""
        first = Loop(emg=channel, **{name: getattr(self, name) for name in FIRST_LOOP})
        return first, *self.others[: self.more_loops]

    def with_loops(self, loops: Sequence[Loop]) -> Self:
        """These settings with other loops. The first one's ``emg`` is not kept here."""
        if not 1 <= len(loops) <= MAX_LOOPS:
            raise ValueError(f"there can be 1 to {MAX_LOOPS} loops, not {len(loops)}")
        first, *more = loops
        others = (*more, *[UNUSED] * (MAX_LOOPS - len(loops)))
        own = {name: getattr(first, name) for name in FIRST_LOOP}
        return replace(self, **own, more_loops=len(more), others=others)

    @property
    def slots(self) -> int:
        """The channels up to the last one that can fire."""
        ordered = sum((order != Order()) << channel for channel, order in enumerate(self.orders))
        return ordered.bit_length()

    @property
    def most(self) -> tuple[Order, ...]:
        """Each channel's ceiling if these settings are armed, with every 0 filled in."""
        wanted = self.driven([loop.controller.full for loop in self.loops()])
        return tuple(
            Order(
                width_us=ceiling.width_us or order.width_us,
                amplitude=ceiling.amplitude or order.amplitude,
            )
            for order, ceiling in zip(wanted, self.ceilings, strict=True)
        )

    def driven(self, drives: Sequence[int]) -> tuple[Order, ...]:
        """Each channel's order, when the loops in use have these drives."""
        orders = list(self.orders)
        for loop, drive in zip(self.loops(), drives, strict=True):
            for channel in loop.outputs:
                orders[channel] = loop.modulation.apply(orders[channel], drive)
        return tuple(orders)

    def port(self) -> dict[str, Any]:
        """The ``settings`` port's value: dicts and lists of plain integers."""
        return port(self)
