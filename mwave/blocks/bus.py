# amaranth: UnusedElaboratable=no
"""The chain on a processor's bus, as a block that is exported beside the plain one."""

from collections.abc import Mapping

from mwave.hdl.block import Block
from mwave.hdl.bus import AxiLite, Peripheral, Wishbone
from mwave.spec import bus
from mwave.spec.chain import ChainParams

from . import chain

_KINDS: dict[str, type[AxiLite | Wishbone]] = dict(zip(bus.BUSES, (AxiLite, Wishbone), strict=True))

_USE = """\
Write the settings, set RUN, and wait for RUNNING. Then write samples while there is `room`, and
read results while some are `waiting`: one comes for each sample, in order. Do both in one loop,
or the queues fill and the chain waits. The C header has a function for each step, and `example.c`
has that loop.

An access that cannot be done does nothing, reads as 0 and sets REFUSED. That is so for an unknown
address, part of a word, a value out of its range, a setting or a change of format while the chain
runs, a sample with no room, and a result that is not there."""


def describe(params: ChainParams, name: str, held: Mapping[str, int] | None = None) -> Block:
    """The chain on the bus called ``name``. Its settings start as ``held``, or as its example's."""
    if name not in _KINDS:
        raise ValueError(f"unknown bus {name!r}: choose {' or '.join(_KINDS)}")
    inner = chain.describe(params)
    initial = {key.removeprefix("settings_"): n for key, n in (held or inner.example[1]).items()}
    peripheral = Peripheral(inner, initial)
    component = _KINDS[name](peripheral)
    return Block(
        name=f"chain-{name}",
        command=f"chain --bus {name}",
        component=component,
        summary=f"The chain as a processor's peripheral, on {name}. {inner.summary}",
        timing=(
            "An access takes three clocks, and never waits for the chain. Each queue holds about "
            f"{bus.QUEUE} words. The chain itself is as README.md describes it."
        ),
        notes={"Using it": _USE, "Registers": _registers(peripheral)},
        params=params,
        meanings={port: meaning for port, (*_, meaning) in component.PORTS.items()}
        | {"irq": "High while a bit of `status` is 1 that is also 1 in `interrupts`"},
    )


def _registers(peripheral: Peripheral) -> str:
    lines = ["| Address | Name | Access | Meaning |", "|---|---|---|---|"]
    for name, (address, access, meaning) in peripheral.registers.items():
        lines += [f"| 0x{address:03X} | `{name}` | {access} | {meaning} |"]
    lines += ["", "| Register | Bit | Name | Meaning |", "|---|---|---|---|"]
    for kind, meanings in bus.BITS.items():
        for name, meaning in meanings.items():
            bit = kind[name].bit_length() - 1
            lines += [f"| `{kind.__name__.lower()}` | {bit} | {name} | {meaning} |"]
    lines += ["", "| Address | Setting | After a reset | Meaning |", "|---|---|---|---|"]
    for name, (address, leaf) in peripheral.settings.items():
        value = peripheral.initial[name]
        lines += [f"| 0x{address:03X} | `{name}` | {value} | {leaf.about.description} |"]
    return "\n".join(lines)
