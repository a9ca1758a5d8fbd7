"""A component, and the plain ports that it shows to the world outside Amaranth."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from amaranth import Cat, Const, Module, Shape, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.fields import Leaf, as_json, code, leaves, offered

from .fp import FLAGS


@dataclass(frozen=True)
class Wire:
    """One number on a component's boundary, such as a field of a stream's payload."""

    name: str  # Its path, without "payload": `i_value`, `settings_order`.
    member: str  # The component's port that holds it: `i__payload`, `settings`.
    offset: int
    width: int
    is_input: bool
    value: Value
    signed: bool


@dataclass(frozen=True)
class Stream:
    """A stream's wires. ``ready`` is None if it cannot stall."""

    name: str
    is_input: bool
    valid: Wire
    ready: Wire | None
    payload: list[Wire]


def _leaves(shape: Any, offset: int = 0) -> Iterator[tuple[tuple[str, ...], int, Shape]]:
    # The exception flags stay one word, as TestFloat writes them.
    if isinstance(shape, data.Layout) and shape != FLAGS:
        for key, each in shape:
            for path, start, leaf in _leaves(each.shape, offset + each.offset):
                yield (str(key), *path), start, leaf
    elif Shape.cast(shape).width:
        yield (), offset, Shape.cast(shape)


@dataclass(frozen=True, kw_only=True)
class Block:
    """Every :class:`Wire` becomes a port of the same name, unless it is renamed, tied or hidden.

    Wires that are renamed alike share a port, the first in its lowest bits. A setting that is newer
    than the block is tied, since a design that instantiates the block would leave it floating,
    unless it copies an older one that is never read at the same time.
    """

    name: str
    command: str = ""  #: What follows `mwave verilog` to export it, if not its name.
    component: wiring.Component
    summary: str
    timing: str  #: Latency, throughput and stall rules, in a sentence or two.
    #: Further sections of the data sheet, in Markdown, by their headings.
    notes: Mapping[str, str] = field(default_factory=dict)
    params: Any = None  #: The dataclass of build parameters, if there are any.
    #: The dataclass of each group of settings, by what its wires' names begin with.
    settings: Mapping[str, type] = field(default_factory=dict)
    since: int = 1  #: The version of the settings with which the block was first released.
    #: By port. A stream's `valid` and `ready` need none, and a setting's adds to its declaration.
    meanings: Mapping[str, str]
    renamed: Mapping[str, str] = field(default_factory=dict)
    tied: Mapping[str, int] = field(default_factory=dict)
    #: Inputs that have no port, and the input that each one copies.
    copies: Mapping[str, str] = field(default_factory=dict)
    #: Inputs that were released with fewer bits than they now have. Their upper bits are 0.
    narrowed: Mapping[str, int] = field(default_factory=dict)
    hidden: tuple[str, ...] = ()  #: Members, or single output wires, that are left unconnected.
    #: For the data sheet: a use of the block in a few sentences, and the settings' values for it.
    example: tuple[str, Mapping[str, int]] = ("", {})
    floats: tuple[str, ...] = ()  #: The outputs that are binary32 numbers.
    #: What outputs that are in no stream must show at the end of every run of vectors.
    at_rest: Mapping[str, int] = field(default_factory=dict)
    patience: int = 200_000  #: After this many clocks without a transfer, it has stalled.
    clocked: bool = False  #: Vectors give every wire on every clock, not a row for each transfer.

    @property
    def top(self) -> str:
        """The Verilog module's name."""
        return "mwave_" + self.name.replace("-", "_")

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords that make this block again, in JSON's types."""
        if self.params is None:
            return {}
        values = as_json(self.params)
        return {name: values[name] for name in offered(type(self.params))}

    @cached_property
    def declared(self) -> dict[str, Leaf]:
        """The setting on each wire that carries one."""
        return {
            f"{prefix}_{leaf.name('_')}": leaf
            for prefix, kind in self.settings.items()
            for leaf in leaves(kind)
        }

    @cached_property
    def levels(self) -> dict[str, int]:
        """The inputs that have no port, and what they are held at."""
        newer = {
            name: leaf
            for name, leaf in self.declared.items()
            if leaf.about.since > self.since and name not in self.copies
        }
        return {**{name: code(leaf) for name, leaf in newer.items()}, **self.tied}

    @cached_property
    def all_wires(self) -> dict[str, Wire]:
        wires = {}
        for path, member, port in self.component.signature.flatten(self.component):
            if path[0] in self.hidden or isinstance(port, Const):
                continue
            for inner, offset, shape in _leaves(member.shape):
                parts = [str(part) for part in (*path, *inner) if part != "payload"]
                name = "_".join(parts if inner or path[-1] != "payload" else [*parts, "data"])
                if name in (f"{path[0]}_valid", f"{path[0]}_ready") and inner:
                    name = f"{path[0]}_is_{inner[0]}"  # A field, not the handshake.
                bits = self.narrowed.get(name, shape.width)
                value = Value.cast(port)[offset : offset + bits]
                holder = "__".join(map(str, path))
                wires[name] = Wire(
                    name, holder, offset, bits, member.flow == In, value, shape.signed
                )
        return wires

    @property
    def wires(self) -> list[Wire]:
        """Those that reach a port."""
        inside = {*self.levels, *self.copies, *self.hidden}
        return [wire for name, wire in self.all_wires.items() if name not in inside]

    @property
    def ports(self) -> dict[str, list[Wire]]:
        ports: dict[str, list[Wire]] = {}
        for wire in self.wires:
            ports.setdefault(self.renamed.get(wire.name, wire.name), []).append(wire)
        return ports

    @property
    def streams(self) -> list[Stream]:
        found = []
        for name, member in self.component.signature.members.items():
            if member.is_signature and name not in self.hidden:
                valid, ready = self.all_wires[f"{name}_valid"], self.all_wires.get(f"{name}_ready")
                payload = [wire for wire in self.wires if wire.member == f"{name}__payload"]
                found.append(Stream(name, valid.is_input, valid, ready, payload))
        return found

    def flat(self) -> wiring.Component:
        """The component behind its plain ports."""
        return _Flat(self)


class _Flat(wiring.Component):
    def __init__(self, block: Block) -> None:
        self._block = block
        super().__init__(
            {
                name: (In if wires[0].is_input else Out)(sum(wire.width for wire in wires))
                for name, wires in block.ports.items()
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = self._block.component
        for name, wires in self._block.ports.items():
            inside, port = Cat(wire.value for wire in wires), getattr(self, name)
            m.d.comb += inside.eq(port) if wires[0].is_input else port.eq(inside)
        for name, level in self._block.levels.items():
            m.d.comb += self._block.all_wires[name].value.eq(level)
        for name, source in self._block.copies.items():
            m.d.comb += self._block.all_wires[name].value.eq(getattr(self, source))
        return m
