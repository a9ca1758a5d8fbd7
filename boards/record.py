"""All that the project knows about a board."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from amaranth import Elaboratable
from amaranth.lib import wiring

from mwave.spec.converters import find_converter
from mwave.spec.system import SystemParams

from .toolchain import Device


@dataclass(frozen=True, kw_only=True)
class Chip:
    """One of the FPGAs that a board is sold with."""

    device: Device
    #: Its Amaranth platform: a class, or the name of one in the board's module of amaranth-boards.
    platform: str | type
    #: The seed with which each design, or the canceller with each other converter, closes timing,
    #: found with the pinned tools. Any edit to the logic may need a new one: `mwave build --tries`.
    seeds: Mapping[str, int] = field(default_factory=dict)
    #: The LUTs and block RAMs that its maker guarantees, where the tools would allow more.
    rated: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class BoardRecord:
    """A board, its chips, and what is built for it."""

    name: str  #: In files' names and on the command line, and of its module in amaranth-boards.
    top: Callable[[wiring.Component], Elaboratable]  #: Gives a design its clock, reset and pins.
    system: SystemParams  #: The design that `build` makes and `emulate` runs, with ``top``'s clock.
    designs: tuple[str, ...]  #: The choices of ``--design`` that it has pins for.
    chips: Mapping[str, Chip]  #: By size, the smallest first.
    usual_size: str
    loader: str  #: Its name to openFPGALoader.
    #: The design for an ADS1298 or ADS1299, if the board has room for one. Its chip is replaced.
    eight_channels: SystemParams | None = None

    def system_for(self, converter: str | None) -> SystemParams:
        """The design that has ``converter`` on its pins, or by default the AD7980."""
        if not (chip := find_converter(converter).chip):
            return self.system
        system = self.eight_channels
        if not (system and system.front_end):
            raise ValueError(f"the {self.name} has no room for the {converter}'s eight channels")
        return replace(system, front_end=replace(system.front_end, chip=chip))
