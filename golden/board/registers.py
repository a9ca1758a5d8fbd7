"""What a board's registers say of its build, and the settings that they hold."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, get_args

from mwave.spec.ads129x import State
from mwave.spec.fields import declarations
from mwave.spec.registers import REGISTERS, joined
from mwave.spec.system import SystemParams, build_registers


def constants(params: SystemParams) -> dict[str, int]:
    """The registers that never change. A chip is always there, and running."""
    limits = [name for name in REGISTERS if name.startswith("limits.")]
    chip = params.converter_record.chip
    return {
        **build_registers(params),
        "build.converter": params.converter_record.code,
        "build.events": params.events,
        "converter.state": State.RUNNING if chip else 0,
        "converter.identity": chip.value.identity if chip else 0,
        **({} if params.front_end else {"more_loops": 0}),
        **{name: getattr(params.stimulator, name.removeprefix("limits.")) for name in limits},
    }


def settings_in(registers: Mapping[str, int], kind: Any, name: str = "") -> Any:
    """The ``kind`` of settings that the registers from ``name`` on hold, or else ValueError."""
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return kind(joined(name, registers.__getitem__))
    found = {}
    for field, about in declarations(kind).items():
        own = f"{name}.{field}".lstrip(".")
        if about.count is None:
            found[field] = settings_in(registers, about.kind, own)
        else:
            item = get_args(about.kind)[0]
            found[field] = tuple(
                settings_in(registers, item, f"{own}.{n}") for n in range(about.count)
            )
    return kind(**found)
