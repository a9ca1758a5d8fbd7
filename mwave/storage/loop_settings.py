"""The settings file that ``mwave calibrate`` writes and the closed loop reads.

What people edit stands under ``muscles``, in physical units. Settings that no protocol describes
are written as their registers hold them, under ``settings``, as all were before version 3.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mwave.spec.canceller import CancellerSettings
from mwave.spec.checks import check_number
from mwave.spec.controller import EFFORT_ONE, GAIN_BITS, MAX_EFFORT, ElectrodeSettings
from mwave.spec.fields import as_json, declarations
from mwave.spec.framer import FramerSettings
from mwave.spec.loop import UNUSED, Loop, LoopSettings
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.spec.stimulator import StimulatorSettings

from .calibration import (
    FORMAT,
    VERSION,
    CalibratedMuscle,
    Calibration,
    Levels,
    Origin,
    check_scale,
    gain_for,
)
from .entries import decode, parse_json, reading
from .files import AnyPath, whole_file
from .protocol import entries_of

__all__ = ["FORMAT", "VERSION", "Calibration", "read_settings", "write_settings"]

_IN_UNITS_SINCE = 3
_LEVELS = ("on", "off", "full_at", "implausible", "rest", "effort")


@dataclass(frozen=True, kw_only=True)
class _Muscle(MuscleProtocol):
    """A muscle's protocol and its ``_LEVELS``, which are in the file's unit."""

    on: float
    off: float
    full_at: float | None
    implausible: float
    rest: float
    effort: float
    electrode_registers: ElectrodeSettings


@dataclass(frozen=True, kw_only=True)
class _Registers:
    """The settings that the muscles share."""

    framer: FramerSettings
    canceller: CancellerSettings
    stimulator: StimulatorSettings
    trigger_us: int
    trigger_channel: int


@dataclass(frozen=True, kw_only=True)
class _File:
    made: Origin
    fs: float
    step: float
    unit: str | None
    ma_per_code: float | None
    muscles: tuple[_Muscle, ...]
    registers: _Registers


def write_settings(path: AnyPath, calibration: Calibration) -> None:
    """Write the loop's settings as JSON.

    Args:
        path: The file, which appears whole or not at all.
        calibration: The result of ``calibrate``.
    """
    entries = calibration.as_json()
    with suppress(ValueError):
        plain = _in_units(calibration)
        if _from_units(decode(_File, plain, "", VERSION)) == calibration:
            entries = {"format": FORMAT, "version": VERSION, **plain}
    with whole_file(path) as staged:
        staged.write_text(json.dumps(entries, indent=2) + "\n", encoding="utf-8")


def read_settings(path: AnyPath) -> Calibration:
    """Read a settings file. A missing, unknown or impossible entry raises ValueError.

    Args:
        path: A file that :func:`write_settings` wrote.
    """
    with reading(path, "JSON"):
        found = parse_json(Path(path).read_text(encoding="utf-8-sig"))
        if not isinstance(found, dict) or found.pop("format", None) != FORMAT:
            raise ValueError("it is not a file of `mwave calibrate`")
        version = found.pop("version", None)
        if type(version) is int and version > VERSION:
            raise ValueError(f"its version {version} is newer than {VERSION}: update mwave")
        if type(version) is not int or version < 1:
            raise ValueError(f"it has no known version: {version!r:.40}")
        if version >= _IN_UNITS_SINCE and "settings" not in found:
            return _from_units(decode(_File, found, "", version))
        calibration: Calibration = decode(Calibration, found, "", version)
        if version < declarations(ElectrodeSettings)["lag"].since:
            electrode = calibration.settings.electrode.sampled_at(calibration.fs)
            return replace(calibration, settings=replace(calibration.settings, electrode=electrode))
        return calibration


def _in_units(calibration: Calibration) -> dict[str, Any]:
    whole, pairs = (
        as_json(calibration),
        zip(calibration.protocol.muscles, calibration.muscles, strict=True),
    )
    return {name: whole[name] for name in ("made", "fs", "step", "unit", "ma_per_code")} | {
        "muscles": [entries_of(x) | _levels(muscle, calibration.step) for x, muscle in pairs],
        "registers": {name: whole["settings"][name] for name in declarations(_Registers)},
    }


def _levels(muscle: CalibratedMuscle, step: float) -> dict[str, Any]:
    law, scale = muscle.loop.controller, step / EFFORT_ONE

    def threshold(eighths: int) -> float:
        return _shortest(eighths * scale, lambda level: round(level / scale) == eighths)

    def has_the_gain(level: float) -> bool:
        return level / scale > law.off and gain_for(law, level / scale) == law.gain

    return {
        "on": threshold(law.on),
        "off": threshold(law.off),
        "full_at": muscle.full_at and _shortest(muscle.full_at, has_the_gain),
        "implausible": threshold(law.implausible),
        "rest": muscle.rest,
        "effort": muscle.effort,
        "electrode_registers": as_json(muscle.loop.electrode),
    }


def _shortest(value: float, serves: Callable[[float], bool]) -> float:
    """``value`` with as few digits as still serve."""
    return next(filter(serves, (float(f"{value:.{n}g}") for n in range(3, 17))), value)


def _from_units(file: _File) -> Calibration:
    check_scale("step", file.step)
    rate = 1e6 / max(file.registers.stimulator.period_us, 1)
    protocol = Protocol(rate_hz=rate, muscles=file.muscles, ma_per_code=file.ma_per_code)
    loops = [_loop(*each, file.step) for each in zip(file.muscles, protocol.loops(), strict=True)]
    shared = LoopSettings(
        controller=UNUSED.controller,
        electrode=UNUSED.electrode,
        **vars(file.registers),
        **protocol.pulses(),
    )
    first, *others = (Levels(name=x.name, rest=x.rest, effort=x.effort) for x in file.muscles)
    calibration = Calibration(
        **{name: getattr(file, name) for name in ("made", "fs", "step", "unit", "ma_per_code")},
        **vars(first),
        others=tuple(others),
        channel=loops[0].emg,
        settings=shared.with_loops(loops),
    )
    calibration.check_thresholds()
    return calibration


def _loop(muscle: _Muscle, loop: Loop, step: float) -> Loop:
    scale = step / EFFORT_ONE
    with muscle.naming():
        for name in _LEVELS:
            if (level := getattr(muscle, name)) is not None:
                check_number(name, level, 0, (MAX_EFFORT + 0.49) * scale)
        on, off, most = (round(x / scale) for x in (muscle.on, muscle.off, muscle.implausible))
        if not off <= on <= most:
            raise ValueError(
                f"on is {muscle.on:g}, and must lie between off, {muscle.off:g}, and implausible, "
                f"{muscle.implausible:g}; rest reached {muscle.rest:.3g}"
            )
        law = replace(loop.controller, on=on, off=off, implausible=most)
        if law.full > law.baseline and not loop.train.periods:
            if muscle.full_at is None or muscle.full_at <= max(muscle.on, off * scale):
                raise ValueError(
                    "full_at, the effort that gives the full stimulus, must be over on"
                )
            law = replace(law, gain=min(gain_for(law, muscle.full_at / scale), 2**GAIN_BITS - 1))
    return replace(loop, controller=law, electrode=muscle.electrode_registers)
