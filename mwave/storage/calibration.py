"""The loop's settings, with what they mean in physical units and where they were made."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple, Self

from mwave.spec.ads129x import CHANNELS
from mwave.spec.checks import check_number
from mwave.spec.controller import EFFORT_ONE, GAIN_ONE, ControllerSettings
from mwave.spec.fields import as_json, check_fields, declare, declared, leaves
from mwave.spec.loop import Loop, LoopSettings
from mwave.spec.protocol import STEPS_MA, Protocol

FORMAT = "mwave loop settings"
#: That of the newest setting, so that declaring one raises it.
VERSION = max(leaf.about.since for leaf in leaves(LoopSettings))
#: Beyond these a sampling rate or a step is no measurement, and its products would overflow.
_SANE = (1e-30, 1e30)


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where and when a calibration was recorded. What is not known is None.

    Attributes:
        date: When it was recorded, or else when it was calibrated.
        recording: The name of the recording's file.
        port: The board's serial port.
        simulated: The muscle was a model.
        converter: The board's converter, as ``--converter`` has it.
        gain: That of an ADS1298 or ADS1299.
        bias: The channels that steered its bias electrode.
        unused: Those that were switched off.
        max_width_us: The board's limit, which decides how far apart its channels fire.
    """

    date: str | None = field(default=None, compare=False)
    recording: str | None = None
    port: str | None = None
    simulated: bool = False
    converter: str | None = None
    gain: int | None = None
    bias: tuple[int, ...] = ()
    unused: tuple[int, ...] = ()
    max_width_us: int | None = None


@dataclass(frozen=True, kw_only=True)
class Levels:
    """A muscle's smoothed RMS: its largest at ``rest``, and its median in ``effort``."""

    name: str
    rest: float
    effort: float


class CalibratedMuscle(NamedTuple):
    """A muscle's ``loop``, with its levels and its thresholds in the recording's unit."""

    name: str
    loop: Loop
    rest: float
    effort: float
    on: float
    off: float
    #: The effort that gives the full stimulus, if any does.
    full_at: float | None


@declared
class Calibration:
    """``settings`` for a converter that takes ``fs`` samples a second in steps of ``step``.

    ``step``, the smoothed RMS at ``rest`` (its largest) and that in ``effort`` (its median) are in
    the recording's ``unit``. ``channel`` is the converter's channel that was calibrated. These are
    the first muscle's, as is ``name``; :attr:`muscles` has them all alike.
    """

    fs: float
    step: float
    unit: str | None
    rest: float
    effort: float
    settings: LoopSettings
    channel: int = declare("The converter's channel", 0, CHANNELS - 1, default=0, since=2)
    name: str = declare("The first muscle's name, if it has one", default="", since=3)
    others: tuple[Levels, ...] = declare("The muscles after the first", default=(), since=3)
    ma_per_code: float | None = declare("The output stage's step", default=None, since=3)
    made: Origin = declare("Where and when", default=Origin(), since=3)

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("fs", "step"):
            check_scale(name, getattr(self, name))
        if self.ma_per_code is not None:
            check_number("ma_per_code", self.ma_per_code, *STEPS_MA)
        if len(self.others) != self.settings.more_loops:
            raise ValueError("others must have the levels of each loop after the first")
        for muscle in self.muscles:
            check_number("rest", muscle.rest, 0)
            check_number("effort", muscle.effort, 0)
        period = self.settings.stimulator.period_us * self.fs / 1e6
        if abs(period - self.settings.framer.period) > 1:
            raise ValueError(
                f"the stimulator's period is {period:.4g} samples, "
                f"and the framer's {self.settings.framer.period}"
            )

    @property
    def muscles(self) -> tuple[CalibratedMuscle, ...]:
        """Each muscle, in the order of the loops."""
        levels = (Levels(name=self.name, rest=self.rest, effort=self.effort), *self.others)
        scale = self.step / EFFORT_ONE
        return tuple(
            CalibratedMuscle(
                *(each.name, loop, each.rest, each.effort),
                *(loop.controller.on * scale, loop.controller.off * scale),
                (full := full_effort(loop.controller)) and full * scale,
            )
            for each, loop in zip(levels, self.settings.loops(self.channel), strict=True)
        )

    @property
    def protocol(self) -> Protocol:
        """What these settings carry out. ValueError if they were put together otherwise."""
        names = [muscle.name for muscle in self.muscles]
        return Protocol.of(self.settings, self.channel, names, self.ma_per_code)

    def with_loops(self, loops: list[Loop]) -> Self:
        """The same with other ``loops`` for its muscles."""
        return replace(self, settings=self.settings.with_loops(loops), channel=loops[0].emg)

    def check_thresholds(self) -> None:
        """Raise ValueError if rest alone would raise a stimulus, or hold it up."""
        unit = self.unit or "units"
        for muscle in self.muscles:
            for name, level in (("on", muscle.on), ("off", muscle.off)):
                # A threshold is rounded to the hardware's eighths of a step.
                if muscle.loop.controlled and level < muscle.rest - self.step / EFFORT_ONE / 2:
                    whose = f"{muscle.name}'s" if muscle.name else "the"
                    raise ValueError(
                        f"{whose} threshold `{name}` is {level:.3g} {unit}, under the "
                        f"{muscle.rest:.3g} that rest reached in the calibration: the muscle would "
                        "be stimulated at rest"
                    )

    def as_json(self) -> dict[str, Any]:
        """All of it, with the settings as their registers hold them. ``read_settings`` takes it."""
        return {"format": FORMAT, "version": VERSION, **as_json(self)}


def now() -> str:
    """The present, as an ``Origin`` has its date."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def check_scale(name: str, value: float) -> None:
    """Raise ValueError unless ``value`` could be a sampling rate or a converter's step."""
    if not _SANE[0] < value < _SANE[1]:
        raise ValueError(f"{name} must be a positive number of a usable size, not {value!r}")


def full_effort(law: ControllerSettings) -> float | None:
    """The effort, in eighths of a step, that takes ``law`` to its full drive, if any does."""
    span = law.full - law.baseline
    return law.off + span * EFFORT_ONE * GAIN_ONE / law.gain if span and law.gain else None


def gain_for(law: ControllerSettings, full_at: float) -> int:
    """The gain at which that effort is ``full_at``."""
    return round((law.full - law.baseline) * EFFORT_ONE * GAIN_ONE / (full_at - law.off))
