"""The protocol file, in TOML: a rate, the output stage's step, and a table for each muscle."""

import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

from mwave.spec.protocol import MuscleProtocol, Protocol

from .entries import decode, reading
from .files import AnyPath

#: A file may say that it is of this version. One that says nothing is of the first.
VERSION = 1


@dataclass(frozen=True, kw_only=True)
class _File:
    has_defaults: ClassVar[bool] = True

    version: int = 1
    rate_hz: float
    ma_per_code: float | None = None
    muscles: dict[str, MuscleProtocol]


def read_protocol(path: AnyPath) -> Protocol:
    """Read a protocol. A missing, unknown or impossible entry raises ValueError.

    Args:
        path: A TOML file, with the arguments of :class:`MuscleProtocol` under ``[muscles.NAME]``.
    """
    with reading(path, "TOML"):
        found = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        if type(version := found.get("version")) is int and version > VERSION:
            raise ValueError(f"its version {version} is newer than {VERSION}: update mwave")
        tables = found.get("muscles")
        for name, table in tables.items() if isinstance(tables, dict) else ():
            if isinstance(table, dict):
                # A channel that was forgotten must not become channel 0.
                if missing := sorted({"emg", "output"} - table.keys()):
                    raise ValueError(f"muscles.{name}.{missing[0]} is missing")
                if table.setdefault("name", name) != name or not name:
                    raise ValueError("a muscle's name is that of its table, as in [muscles.flexor]")
        file = decode(_File, found, "", VERSION)
        muscles = tuple(file.muscles.values())
        return Protocol(rate_hz=file.rate_hz, ma_per_code=file.ma_per_code, muscles=muscles)


def entries_of(muscle: MuscleProtocol) -> dict[str, Any]:
    """What is set in ``muscle``, in JSON's types."""
    values = {each.name: getattr(muscle, each.name) for each in fields(MuscleProtocol)}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value not in (None, "", ())
    }
