"""What a sitting does to each muscle, in the units that people use, and the settings for that."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from . import ads129x
from .checks import check_number, check_range
from .controller import MAX_EFFORT, MAX_SMOOTHING, ControllerSettings, ElectrodeSettings
from .governor import MAX_LIMIT_MS, STEP_ONE, USUAL_LIMIT_MS, TrainSettings
from .interlocks import Ceiling
from .loop import MAX_LOOPS, Loop, LoopSettings, Modulation
from .sequence import CHANNELS
from .stimulator import AMPLITUDE_BITS, Order, StimulatorParams

PROPORTIONAL, TRIGGERED = "proportional", "triggered"
RATES_HZ = (1, 100)
#: The current of one code that an output stage may have, in milliamperes.
STEPS_MA = (0.001, 10)

#: The stimulus takes this long across its range, and effort is smoothed over this long.
_RISE_S, _SMOOTHING_S = 0.4, 0.16
#: A train spends at most this share of its time rising, and as much falling, unless told to.
_RAMP_SHARE = 0.25
_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 120
#: A name is part of its signals' names, in files that hold only ASCII.
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,23}")
_BUILD = StimulatorParams()


@dataclass(frozen=True, kw_only=True)
class MuscleProtocol:
    """How one muscle is stimulated. A pair of numbers runs from rest to full effort.

    Effort moves the width or the amplitude, whichever is a pair. If neither is, the dose is fixed:
    it is given all the time, or else in trains with no pulse between them.

    Attributes:
        name: What the prompts, the question and the file call it. A muscle alone needs none.
        emg: The converter's channel.
        output: The stimulator's channel, or several.
        width_us: The width of each phase.
        amplitude: The amplitude code.
        amplitude_ma: The current, in place of the code. It is rounded down to a whole code.
        ceiling: The highest code to which it may be tuned. By default it is the full amplitude.
        ceiling_ma: The same as a current.
        ceiling_us: The widest phase that the board will give. By default it is the full width.
        mode: ``"proportional"``, or ``"triggered"`` for effort to start one train.
        train_s: The length of that train, with its rise and its fall.
        rise_s: The least time from rest to the full stimulus.
        rise_pulses: The same as a number of pulses.
        fall_s: The time that a train takes to fall. By default it is that of its rise.
        pause_s: The least time between two trains: 1 s by default.
        smoothing: Effort is smoothed over ``2**smoothing`` periods: by default, about 0.16 s.
        time_limit_s: The longest time above the baseline, until effort is seen to end.
        blocks: The muscles that stay at their baselines while this one is above its own.
    """

    has_defaults: ClassVar[bool] = True

    name: str = ""
    emg: int = 0
    output: int | tuple[int, ...] = 0
    width_us: int | tuple[int, ...]
    amplitude: int | tuple[int, ...] | None = None
    amplitude_ma: float | tuple[float, ...] | None = None
    ceiling: int | None = None
    ceiling_ma: float | None = None
    ceiling_us: int | None = None
    mode: str = PROPORTIONAL
    train_s: float | None = None
    rise_s: float | None = None
    rise_pulses: int | None = None
    fall_s: float | None = None
    pause_s: float | None = None
    smoothing: int | None = None
    time_limit_s: float = USUAL_LIMIT_MS / 1000
    blocks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.name and not _NAME.fullmatch(self.name):
            raise ValueError(
                f"a muscle cannot be called {self.name[:40]!r}: a name is a letter, and then up to "
                "23 letters, digits, hyphens or underscores"
            )
        with self.naming():
            self._check_choices()
            check_range("the converter's channel", self.emg, 0, ads129x.CHANNELS - 1)
            if not self.outputs:
                raise ValueError("effort must drive at least one stimulator channel")
            for channel in self.outputs:
                check_range("a stimulator channel", channel, 0, CHANNELS - 1)
            check_number("time_limit_s", self.time_limit_s, 0.1, MAX_LIMIT_MS / 1000)
            for name, most in (
                ("train_s", self.time_limit_s),
                ("rise_s", _LONGEST_PAUSE_S),
                ("fall_s", _LONGEST_PAUSE_S),
                ("pause_s", _LONGEST_PAUSE_S),
            ):
                if (seconds := getattr(self, name)) is not None:
                    check_number(name, seconds, 0.01 * (name == "train_s"), most)
            if self.rise_pulses is not None:
                check_range("the pulses of a rise", self.rise_pulses, 1, 1000)

    def _check_choices(self) -> None:
        if self.mode not in (PROPORTIONAL, TRIGGERED):
            raise ValueError(f"mode is {PROPORTIONAL!r} or {TRIGGERED!r}, not {self.mode[:40]!r}")
        if self.mode == TRIGGERED and self.train_s is None:
            raise ValueError("a triggered train needs its length, train_s")
        for name in ("train_s", "fall_s", "pause_s") if self.mode == PROPORTIONAL else ():
            if getattr(self, name) is not None:
                raise ValueError(f'{name} needs mode = "{TRIGGERED}"')
        if self.amplitude is None and self.amplitude_ma is None:
            raise ValueError("the dose needs amplitude_ma, or the code as amplitude")
        for one, other in (
            ("amplitude", "amplitude_ma"),
            ("ceiling", "ceiling_ma"),
            ("rise_s", "rise_pulses"),
        ):
            if None not in (getattr(self, one), getattr(self, other)):
                raise ValueError(f"give {one} or {other}, and not both")

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Say which muscle a ValueError is about."""
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}" if self.name else error) from None

    @property
    def outputs(self) -> tuple[int, ...]:
        """The stimulator's channels, in the order in which they fire."""
        return tuple(sorted(set(_several(self.output))))

    def ends(self, ma_per_code: float | None) -> tuple[Order, Order]:
        """The pulse at rest, and the one at full effort."""
        codes = self.amplitude
        if self.amplitude_ma is not None:
            codes = tuple(_code(each, ma_per_code) for each in _several(self.amplitude_ma))
        widths, codes = _pair("width_us", self.width_us), _pair("the amplitude", codes)
        baseline, full = (Order(width_us=widths[n], amplitude=codes[n]) for n in (0, 1))
        if min(widths[1] - widths[0], codes[1] - codes[0]) != 0:
            raise ValueError("effort must raise either the width or the amplitude, and not both")
        if not full.width_us or not full.amplitude:
            raise ValueError("the full stimulus has no width or no amplitude")
        if baseline == full and self.mode == TRIGGERED:
            return replace(full, width_us=0), full
        return baseline, full

    def most(self, ma_per_code: float | None) -> Ceiling:
        """Its ceiling, with 0 where that is the full pulse."""
        code = self.ceiling if self.ceiling_ma is None else _code(self.ceiling_ma, ma_per_code)
        _, full = self.ends(ma_per_code)
        for ceiling, dose in ((code, full.amplitude), (self.ceiling_us, full.width_us)):
            if ceiling is not None and ceiling < dose:
                raise ValueError("the ceiling is below the dose at full effort")
        return Ceiling(width_us=self.ceiling_us or 0, amplitude=code or 0)

    def loop(self, rate: float, ma_per_code: float | None) -> Loop:
        """Its loop at ``rate`` pulses a second, which no effort starts until it is calibrated."""
        baseline, full = self.ends(ma_per_code)
        by_width = baseline.amplitude == full.amplitude
        modulation = Modulation.WIDTH if by_width else Modulation.AMPLITUDE
        low, high = modulation.of(baseline), modulation.of(full)
        rise_s = self.rise_pulses / rate if self.rise_pulses else self.rise_s
        if rise_s is None:
            steepest = _BUILD.slew_us if by_width else _BUILD.slew_codes
            rise_s = max(_RISE_S, math.ceil((high - low) / steepest) / rate)
            rise_s = min(rise_s, _RAMP_SHARE * (self.train_s or math.inf))
        slew, train = max((high - low) // max(round(rise_s * rate), 1), 1), TrainSettings()
        if self.train_s:
            train = TrainSettings.lasting(
                self.train_s,
                rise_s=rise_s,
                fall_s=rise_s if self.fall_s is None else self.fall_s,
                pause_s=_PAUSE_S if self.pause_s is None else self.pause_s,
                rate=rate,
                span=high - low,
            )
            slew = -(-train.rise // STEP_ONE)
        smoothing = self.smoothing
        if smoothing is None:
            smoothing = min(max(round(math.log2(_SMOOTHING_S * rate)), 0), MAX_SMOOTHING)
        return Loop(
            emg=self.emg,
            controller=ControllerSettings(
                on=MAX_EFFORT,
                off=0,
                gain=0,
                baseline=low,
                full=high,
                slew=slew,
                smoothing=smoothing,
            ),
            electrode=ElectrodeSettings(cycle=2),
            controlled=sum(1 << channel for channel in self.outputs),
            modulation=modulation,
            limit_ms=round(1000 * self.time_limit_s),
            train=train,
        )


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Up to four ``muscles``, which share one rate and one output stage.

    Attributes:
        rate_hz: Pulses a second, from 1 to 100.
        muscles: Each with its own channels, dose and mode.
        ma_per_code: The stage's current for one amplitude code, if that is known.
    """

    rate_hz: float
    muscles: tuple[MuscleProtocol, ...]
    ma_per_code: float | None = None

    def __post_init__(self) -> None:
        check_number("the rate in Hz", self.rate_hz, *RATES_HZ)
        if self.ma_per_code is not None:
            check_number("ma_per_code", self.ma_per_code, *STEPS_MA)
        if not 1 <= len(self.muscles) <= MAX_LOOPS:
            raise ValueError(f"there must be 1 to {MAX_LOOPS} muscles, not {len(self.muscles)}")
        names = [muscle.name for muscle in self.muscles]
        if len(names) > 1 and len({name.lower() for name in names} - {""}) < len(names):
            raise ValueError("each muscle needs a name of its own")
        taken: dict[int, str] = {}
        for muscle in self.muscles:
            with muscle.naming():
                for name in muscle.blocks:
                    if name not in names or name == muscle.name:
                        raise ValueError(f"it cannot block {name[:40]!r}, which is no other muscle")
                for output in muscle.outputs:
                    if taken.setdefault(output, muscle.name) != muscle.name:
                        raise ValueError(f"output {output} is also that of {taken[output]}")
                muscle.loop(self.rate_hz, self.ma_per_code)
                muscle.most(self.ma_per_code)

    def loops(self) -> list[Loop]:
        """Each muscle's, before it is calibrated."""
        names = [muscle.name for muscle in self.muscles]
        return [
            replace(
                muscle.loop(self.rate_hz, self.ma_per_code),
                blocks=sum(1 << names.index(name) for name in set(muscle.blocks)),
            )
            for muscle in self.muscles
        ]

    def pulses(self) -> dict[str, Any]:
        """The ``orders`` and the ``ceilings`` of the loop's settings."""
        orders, ceilings = [Order()] * CHANNELS, [Ceiling()] * CHANNELS
        for muscle in self.muscles:
            for output in muscle.outputs:
                orders[output] = muscle.ends(self.ma_per_code)[0]
                ceilings[output] = muscle.most(self.ma_per_code)
        return {"orders": tuple(orders), "ceilings": tuple(ceilings)}

    def limits(self) -> StimulatorParams:
        """Those of the usual build, widened as far as this protocol needs."""
        ends = [(x.ends(self.ma_per_code)[1], x.most(self.ma_per_code)) for x in self.muscles]
        return _widened(self.rate_hz, [pulse for pair in ends for pulse in pair], self.loops())

    @classmethod
    def of(
        cls, settings: LoopSettings, channel: int, names: list[str], ma_per_code: float | None
    ) -> Self:
        """The protocol that ``settings`` carry out. ValueError if they are those of none."""
        rate = 1e6 / max(settings.stimulator.period_us, 1)
        muscles = (
            MuscleProtocol(
                name=name,
                emg=loop.emg,
                output=_one_or_all(loop.outputs),
                time_limit_s=loop.limit_ms / 1000,
                smoothing=loop.controller.smoothing,
                blocks=tuple(each for n, each in enumerate(names) if loop.blocks >> n & 1),
                **_dose(settings, loop, ma_per_code),
                **timing(loop, rate),
            )
            for name, loop in zip(names, settings.loops(channel), strict=True)
        )
        return cls(rate_hz=rate, muscles=tuple(muscles), ma_per_code=ma_per_code)


def needed_limits(settings: LoopSettings) -> StimulatorParams:
    """Those of the usual build, widened as far as ``settings`` need."""
    rate = 1e6 / max(settings.stimulator.period_us, 1)
    return _widened(rate, settings.most, [loop for loop in settings.loops() if loop.controlled])


def _widened(rate: float, pulses: Sequence[Order | Ceiling], loops: list[Loop]) -> StimulatorParams:
    def slews(modulation: Modulation) -> list[int]:
        return [loop.controller.slew for loop in loops if loop.modulation is modulation]

    asked = {
        # A period is whole in microseconds, which must not make 30 Hz a little more.
        "max_rate_hz": [math.ceil(round(rate, 2))],
        "max_width_us": [pulse.width_us for pulse in pulses],
        "max_amplitude": [pulse.amplitude for pulse in pulses],
        "slew_us": slews(Modulation.WIDTH),
        "slew_codes": slews(Modulation.AMPLITUDE),
    }
    wider: dict[str, Any] = {name: max([getattr(_BUILD, name), *x]) for name, x in asked.items()}
    return StimulatorParams(**wider)


def timing(loop: Loop, rate: float) -> dict[str, Any]:
    """A loop's mode and times, by their names in a :class:`MuscleProtocol`."""
    law, train = loop.controller, loop.train
    span = law.full - law.baseline
    if not train.periods:
        return {"rise_s": round(max(span // law.slew, 1) / rate, 3)}
    up, down = (-(-span * STEP_ONE // step) for step in (train.rise, train.fall))
    periods = {"train_s": train.periods + down - 1, "rise_s": up, "fall_s": down}
    seconds = {name: round(each / rate, 3) for name, each in periods.items()}
    return {"mode": TRIGGERED, **seconds, "pause_s": round(train.pause / rate, 3)}


def _dose(settings: LoopSettings, loop: Loop, ma_per_code: float | None) -> dict[str, Any]:
    output, law = min(loop.outputs, default=0), loop.controller
    order, ceiling = settings.orders[output], settings.ceilings[output]
    ends = [loop.modulation.apply(order, drive) for drive in (law.baseline, law.full)]
    step, suffix = (ma_per_code, "_ma") if ma_per_code else (1, "")
    return {
        "width_us": _one_or_all([end.width_us for end in ends]),
        f"amplitude{suffix}": _one_or_all([round(end.amplitude * step, 9) for end in ends]),
        f"ceiling{suffix}": round(ceiling.amplitude * step, 9) or None,
        "ceiling_us": ceiling.width_us or None,
    }


def _code(ma: float, ma_per_code: float | None) -> int:
    if ma_per_code is None:
        raise ValueError("a dose in milliamperes needs the output stage's step, ma_per_code")
    check_number("the current in mA", ma, 0, round((2**AMPLITUDE_BITS - 1) * ma_per_code, 9))
    code = math.floor(ma / ma_per_code + 1e-6)
    if not math.isclose(code * ma_per_code, ma, rel_tol=1e-6):
        given = code * ma_per_code
        text = f"in steps of {ma_per_code:g} mA the stage gives {given:g} mA for {ma:g}"
        warnings.warn(text, stacklevel=1)
    return code


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, tuple | list) else (value,)


def _pair(name: str, value: Any) -> tuple[int, ...]:
    if len(ends := _several(value)) not in (1, 2):
        raise ValueError(f"{name} is one number, or two: at rest and at full effort")
    return ends[0], ends[-1]


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else tuple(values)
