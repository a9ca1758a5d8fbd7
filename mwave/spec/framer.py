"""What a framer is built with, and what it is told at run time. Times are in samples."""

import math
import warnings
from dataclasses import replace
from enum import Enum, IntEnum
from typing import Any, Self

from .canceller import MAX_LENGTH, MIN_LENGTH
from .checks import check_range
from .fields import Named, check_fields, declare, declared
from .hum import HARMONICS, MAX_SLOWNESS, STEP_BITS

MIN_PERIOD = 8
MAX_OFFSET_SHIFT = 11
MAX_FLOOR = 2**12 - 1

#: The chain keeps the eight codes below this for itself: outside a frame they count as railed.
RESERVED = -(2**15) + 8

#: No sample is this large, and no slope: they turn ``rail`` and ``lone`` off.
NO_RAIL = 2**15
NO_LONE = 2**16 - 1

#: Clocks from taking a sample to offering the result, for each stage.
DETECTOR_LATENCY = 5
DELAY_LATENCY = 5
CUTTER_LATENCY = 1
GUARD_LATENCY = 5
OFFSET_LATENCY = 2
SURGE_LATENCY = 2
#: Clocks that an entry spends at the head of the queue round the canceller. A valid sample takes
#: one more for each bit of its magnitude.
BYPASS_LATENCY = 4

#: An edge is a slope more than ``2**CREST_SHIFT`` times the median slope.
CREST_SHIFT = 3
#: The median follows the slopes in steps of ``2**-LEVEL_SHIFT`` of itself.
LEVEL_SHIFT = 4
#: It starts this high, so that hum or EMG makes no edges while it finds its level.
FIRST_LEVEL = 1024
#: A burst is over when this many periods pass without a pulse.
PAUSE = 4

#: The guard's median slope starts here.
FIRST_GUARD_LEVEL = 64
#: While the guard holds, an edge that is ``2**GUARD_EASING`` times less prominent renews the hold.
GUARD_EASING = 2
#: A result's size is its exponent and this many bits of its fraction: eighths of an octave.
SIZE_BITS = 3
#: The size of one converter step.
UNIT_SIZE = 127 << SIZE_BITS

#: The settings that each optional part of a build brings. With all of them at 0 it does nothing.
PARTS = {
    "guard": (
        *("blank_2", "blank_3", "blank_4", "blank_more", "resume", "surge"),
        *("guard", "guard_crest", "guard_sure", "guard_before", "guard_after"),
    ),
    "hum": ("hum_harmonics", "hum_step", "hum_slowness"),
}
_LOSSES = {
    "guard": "no guard, so stray pulses and the edges of bursts can pass as EMG",
    "hum": "no hum remover, so the mains hum stays in",
}

_LEAD_S = 0.002
_BLANK_S = 0.010
_OFFSET_S = 0.06


class Sync(Enum):
    """What starts a frame. The value is its code on the ``settings`` port."""

    FIXED = 0
    TRIGGER = 1
    AUTO = 2

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, name: "str | Sync") -> "Sync":
        """The choice that the command line calls ``name``."""
        for sync in cls:
            if name in (sync, str(sync)):
                return sync
        raise ValueError(f"unknown sync {name!r}: choose from {', '.join(map(str, cls))}")


def _added(meaning: str, high: int) -> Any:
    """A setting of version 2. At 0, where a register starts, it changes nothing."""
    return declare(meaning, 0, high, default=0, since=2)


class Role(IntEnum):
    """What becomes of a sample. The first three lie in frames."""

    BLANK = 0  #: Counts as 0.
    RESPONSE = 2  #: Goes to the canceller.
    TAIL = 3  #: So does this, from the last quarter of the frame, and it moves the offset.
    GAP = 4  #: Missing.
    SETTLE = 5  #: Moves the offset, but is not valid.
    SEED = 6  #: Becomes the offset, and is not valid.
    FREE = 7  #: Unstimulated EMG: moves the offset, and goes round the canceller.


@declared
class FramerSettings:
    """Run-time settings, named as the fields of the ``settings`` port. See :meth:`for_rate`."""

    sync: Named[Sync, str] = declare("What starts a frame")
    length: int = declare(
        "Samples in a frame, unless the next one starts first",
        MIN_PERIOD // 2,
        MAX_LENGTH,
        called="frame length",
    )
    period: int = declare("For `auto`, samples from pulse to pulse", MIN_PERIOD, MAX_LENGTH)
    lead: int = declare(
        "Samples by which a frame leads its pulse; at most a quarter of `period`",
        0,
        MAX_LENGTH // 4,
        default=0,
        within=lambda framer: (0, 0 if framer.sync is Sync.FIXED else framer.period // 4),
    )
    blank: int = declare(
        "Samples blanked at the start of a frame; fewer than `length`",
        0,
        MAX_LENGTH - 1,
        default=0,
        within=lambda framer: (0, framer.length - 1),
    )
    settle: int = declare(
        "Samples not valid after a frame, a gap or a reset, unless a frame starts",
        0,
        2 * MAX_LENGTH,
        default=0,
        within=lambda framer: (0, 2 * framer.length),
    )
    offset_shift: int = declare(
        "The offset's time constant is 2 to this power of samples; 0 leaves the offset in",
        0,
        MAX_OFFSET_SHIFT,
        default=0,
    )
    rail: int = declare("A sample of this size or more is railed", 1, NO_RAIL, default=NO_RAIL)
    floor: int = declare(
        "For `auto`, the least median slope: the converter's step", 1, MAX_FLOOR, default=1
    )
    lone: int = declare(
        "For `auto`, a slope above this is a pulse, whatever the median and with no other near",
        0,
        NO_LONE,
        default=NO_LONE,
    )
    blank_2: int = _added(
        "Where in a frame the blanking of a second pulse starts; 0 for none", MAX_LENGTH - 1
    )
    blank_3: int = _added("Where that of a third pulse starts; 0 for none", MAX_LENGTH - 1)
    blank_4: int = _added("Where that of a fourth pulse starts; 0 for none", MAX_LENGTH - 1)
    blank_more: int = _added("Samples blanked for each of those further pulses", MAX_LENGTH - 1)
    resume: bool = declare(
        "After a pause only one frame is not valid, with no warm-up; if `settle` is 1, not even "
        "that, and the offset carries on too",
        default=False,
        since=2,
    )
    guard: int = _added(
        "A slope above this, outside the blanking, is a stray pulse unless the frame before had "
        "one like it there; 0 for none",
        NO_LONE,
    )
    guard_crest: int = _added(
        "Such a slope must also be 2 to this power times the median slope; 0 if it need not", 7
    )
    guard_sure: int = _added(
        "A slope above this, outside the blanking, is a stray pulse in any case; 0 for none",
        NO_LONE,
    )
    guard_before: int = _added(
        "Samples not valid before a stray pulse, and before a burst; they add to the delay",
        MAX_LENGTH // 2,
    )
    guard_after: int = _added(
        "Samples that a response lasts: they are not valid after a stray pulse and, outside "
        "frames, after a frame's start, a gap or a reset",
        2**15 - 1,
    )
    surge: int = _added(
        "The rest of a frame is not valid from a result that tops the recent ones by this many "
        "eighths of an octave; 0 for no limit",
        63,
    )
    hum_harmonics: int = _added(
        "A bit for each harmonic of the mains to remove, from the fundamental in bit 0",
        2**HARMONICS - 1,
    )
    hum_step: int = _added(
        f"The mains frequency, in cycles a sample times 2 to the power {STEP_BITS}",
        2 ** (STEP_BITS - 1) - 1,
    )
    hum_slowness: int = _added(
        "The hum is learnt with a time constant of 64 samples times 2 to this power", MAX_SLOWNESS
    )
    steady: bool = declare(
        "The pulses come steadily, however far apart, so no wait between frames is a pause",
        default=False,
        since=3,
    )

    def __post_init__(self) -> None:
        check_fields(self)

    @classmethod
    def for_rate(cls, fs: float, rate: float, *, sync: Sync | str = Sync.AUTO) -> Self:
        """Settings that suit ``rate`` pulses and ``fs`` samples a second."""
        sync, period = Sync.named(sync), fs / rate
        if sync is Sync.FIXED:
            return cls(sync=sync, length=round(period), period=round(period))
        # A sample that only the longer periods have could not be learnt, so it is left over.
        length = math.floor(period + 0.02)
        return cls(
            sync=sync,
            length=length,
            period=round(period),
            lead=min(round(_LEAD_S * fs), length // 8),
            blank=min(round(_BLANK_S * fs), length // 3),
            settle=length + length // 8 + 2,
            offset_shift=min(max(math.ceil(math.log2(_OFFSET_S * fs)), 1), MAX_OFFSET_SHIFT),
        )

    @property
    def canceller_length(self) -> int:
        """The ``length`` to give the canceller, which pads shorter frames."""
        return max(self.length, MIN_LENGTH)

    @property
    def blanked(self) -> int:
        """How many samples of a whole frame are blanked, for all its pulses."""
        starts = filter(None, (self.blank_2, self.blank_3, self.blank_4))
        further = (n for x in starts for n in range(x, min(x + self.blank_more, self.length)))
        return len({*range(self.blank), *further})

    @property
    def keeps_offset(self) -> bool:
        """A response ends within its frame, so the offset need not start afresh after it."""
        return self.resume and self.settle == 1

    @property
    def hold(self) -> int:
        """An edge stands once this many samples have brought no better one."""
        return self.period // 2

    @property
    def tolerance(self) -> int:
        """An edge this close to where one is due is on time."""
        return self.period // 32 + 1

    @property
    def delay(self) -> int:
        """A sample leaves the framer when this many more have come in."""
        look_ahead = self.hold + self.period + self.tolerance if self.sync is Sync.AUTO else 0
        return look_ahead + self.lead + 1 + self.guard_before

    def uses(self, part: str) -> bool:
        """Whether a build needs this part, ``"guard"`` or ``"hum"``, to run these settings."""
        return any(getattr(self, name) for name in PARTS[part])

    def without(self, part: str) -> Self:
        """These settings with that part turned off."""
        off: dict[str, Any] = {name: type(getattr(self, name))() for name in PARTS[part]}
        return replace(self, **off)


@declared
class FramerParams:
    """Build parameters. None of them changes a bit of any result."""

    max_length: int = declare("The longest frame, in samples", MIN_LENGTH, MAX_LENGTH, default=512)
    detector: bool = declare(
        "The framer can find pulses, for `auto`, and delay the samples, for `lead`", default=True
    )
    backlog: int = declare(
        "Samples outside frames that can wait while the canceller works, a power of two",
        4,
        MAX_LENGTH,
        default=256,
    )
    guard: bool = declare(
        "The chain can guard against stray pulses and surges, and blank several pulses in a frame",
        default=False,
        since=2,
    )
    hum: bool = declare("The framer can remove mains hum", default=False, since=2)

    def __post_init__(self) -> None:
        check_fields(self)
        if self.backlog & self.backlog - 1:
            raise ValueError(f"backlog must be a power of two, not {self.backlog}")

    def within(self, settings: FramerSettings) -> FramerSettings:
        """``settings`` less the parts that this build leaves out, with a warning for each."""
        for part, loss in _LOSSES.items():
            if settings.uses(part) and not getattr(self, part):
                warnings.warn(
                    f"the board has {loss}: the one-channel ULX3S build has one", stacklevel=2
                )
                settings = settings.without(part)
        return settings

    def check(self, settings: FramerSettings) -> None:
        """Raise ValueError if this build cannot run ``settings``."""
        check_range("frame length", settings.length, MIN_PERIOD // 2, self.max_length)
        check_range("lead", settings.lead, 0, self.max_length // 4)
        if settings.sync is Sync.AUTO:
            check_range("period", settings.period, MIN_PERIOD, self.max_length)
        if not self.detector and (settings.sync is Sync.AUTO or settings.lead):
            raise ValueError("this build leaves out the detector: it needs a trigger and lead 0")
        check_range("guard_before", settings.guard_before, 0, self.max_length // 2)
        for part, names in PARTS.items():
            if settings.uses(part) and not getattr(self, part):
                used = ", ".join(name for name in names if getattr(settings, name))
                raise ValueError(f"this build leaves out the part {part!r}: {used} must be 0")
