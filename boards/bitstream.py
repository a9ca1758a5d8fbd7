"""From a design to a bitstream that fits and meets timing."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path

from amaranth.lib import wiring

from . import toolchain
from .area import Area, area_by_part, marking
from .packing import pack_products
from .targets import Target
from .toolchain import Measurement, ToolError


@dataclass(frozen=True)
class _Flow:
    constraints: str
    synthesis: tuple[str, ...]
    routing: tuple[str, ...]
    packer: str
    bitstream: str


_FLOWS = {
    "ecp5": _Flow(
        "top.lpf",
        (f"{toolchain.SYNTHESIS['ecp5']} -top top",),
        ("--lpf", "top.lpf", "--textcfg", "top.config"),
        "ecppack",
        "top.bit",
    ),
    "ice40": _Flow(
        "top.pcf",
        (
            # The UP5K's large memories cannot be initialised, and Amaranth initialises every
            # memory. The link's history never uses a word that it has not written.
            "delete *.history.*/t:$meminit_v2",
            # A narrow comparison takes fewer cells without a carry chain.
            "proc; opt_expr; wreduce t:$lt t:$le t:$gt t:$ge",
            "techmap t:$lt t:$le t:$gt t:$ge %% r:A_WIDTH<=16 %i r:B_WIDTH<=16 %i",
            # A tile's eight cells share an enable. In a chip this full, the placer never ends
            # unless the enables that few registers use are made logic.
            f"{toolchain.SYNTHESIS['ice40']} -spram -device u -dffe_min_ce_use 6 -top top",
        ),
        ("--pcf", "top.pcf", "--asc", "top.asc"),
        "icepack",
        "top.bin",
    ),
}

#: The file in which Amaranth lists the commands of a platform's build.
_COMMANDS = "build_top.json"

_RESOURCES = {
    "TRELLIS_COMB": "LUTs",
    "TRELLIS_FF": "flip-flops",
    "ICESTORM_LC": "logic cells",
    "DP16KD": "block RAMs",
    "ICESTORM_RAM": "block RAMs",
    "ICESTORM_SPRAM": "large RAMs",
    "MULT18X18D": "multipliers",
    "ICESTORM_DSP": "multipliers",
}


class DoesNotFit(RuntimeError):
    """The chip has too few of the ``resources`` named."""

    def __init__(self, message: str, resources: Sequence[str]) -> None:
        super().__init__(message)
        self.resources = resources


class TooSlow(RuntimeError):
    """No placement that was tried meets timing."""


@dataclass(frozen=True)
class Bitstream:
    """A bitstream's file, the seed that placed it, and its size and speed, and its parts' areas."""

    path: Path
    seed: int
    measurement: Measurement
    parts: dict[str, Area] = field(default_factory=dict)


def sources(target: Target, design: wiring.Component) -> dict[str, str]:
    """The netlist, the pin constraints, and the commands that the platform would run.

    They hold no path and no line number, so that a seed gives the same placement anywhere.
    """
    plan = target.platform().prepare(target.board.top(design), name="top", emit_src=False)
    names = ("top.il", _FLOWS[target.device.family].constraints, _COMMANDS)
    return {name: plan.files[name] for name in names}


def synthesise(target: Target, files: Mapping[str, str], folder: Path) -> dict[str, Area]:
    """Make ``top.json`` in ``folder`` from these :func:`sources`, and give each part's area."""
    for name, text in files.items():
        (folder / name).write_text(text)
    script = [*marking(files["top.il"]), *_FLOWS[target.device.family].synthesis]
    toolchain.yosys(["read_rtlil top.il", *script, "write_json top.json"], folder)
    pack_products(folder / "top.json")
    return area_by_part(folder / "top.json")


def _last_steps(packer: str, files: Mapping[str, str]) -> tuple[list[str], list[list[str]]]:
    """The packer's arguments, and the commands that follow it, such as one that adds a suffix."""
    commands = json.loads(files[_COMMANDS])["commands"]
    (_, *arguments), *steps = dropwhile(lambda command: command[0] != packer, commands)
    for step in steps:
        # As in Amaranth, a variable with the tool's name says where it is.
        variable = re.sub(r"\W", "_", step[0]).upper()
        if not (found := shutil.which(os.environ.get(variable, step[0]))):
            raise OSError(
                f"this board's bitstream needs {step[0]}: install it, or name it in {variable}"
            )
        step[0] = os.path.abspath(found)
    return arguments, steps


def _finish(step: list[str], folder: Path) -> None:
    done = subprocess.run(
        step, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace"
    )
    if done.returncode:
        raise ToolError(Path(step[0]).name, done.stdout, done.returncode)


def make_bitstream(
    target: Target,
    design: wiring.Component,
    folder: Path,
    *,
    seeds: Sequence[int],
    report: Callable[[str], None] = lambda step: None,
) -> Bitstream:
    """Build in ``folder``, with the first of ``seeds`` that meets timing. Logs stay there."""
    flow, family = _FLOWS[target.device.family], target.device.family
    toolchain.require("yosys", f"nextpnr-{family}", flow.packer)
    report("Synthesising")
    files = sources(target, design)
    packing, steps = _last_steps(flow.packer, files)
    parts = synthesise(target, files, folder)

    tried = []
    for seed in seeds:
        report(f"Placing and routing with seed {seed}")
        found = _place(target, folder, seed)
        if found.fmax_mhz >= target.clock_mhz:
            toolchain.run(flow.packer, packing, folder)
            for step in steps:
                _finish(step, folder)
            return Bitstream(folder / flow.bitstream, seed, found, parts)
        report(f"Seed {seed} reaches only {found.fmax_mhz:.1f} MHz")
        tried.append((found, seed))
    best, seed = max(tried, key=lambda each: each[0].fmax_mhz)
    raise TooSlow(
        f"timing fails: the clock is {target.clock_mhz:g} MHz, and the best placement (seed "
        f"{seed}) reaches {best.fmax_mhz:.1f}, on a path into {best.critical_path[-1].net}"
    )


def _place(target: Target, folder: Path, seed: int) -> Measurement:
    options = _FLOWS[target.device.family].routing
    try:
        return toolchain.place_and_route(
            target.device,
            "top.json",
            folder,
            clock_mhz=target.clock_mhz,
            seed=seed,
            options=options,
        )
    except ToolError as error:
        cells = toolchain.utilisation(error.log)
        # Carry chains and shared enables waste cells, so placing can fail before the last is used.
        crowded = "legal placement" in error.log or "Unable to place" in error.log
        over = [cell for cell, (used, there) in cells.items() if used > there] or [
            cell
            for cell, (used, there) in cells.items()
            if crowded and cell in ("TRELLIS_COMB", "ICESTORM_LC") and used > 0.8 * there
        ]
        if not over:
            raise
        names = [_RESOURCES.get(cell, cell) for cell in over]
        needs = " and ".join(
            f"{cells[cell][0]} of its {cells[cell][1]} {name}"
            for cell, name in zip(over, names, strict=True)
        )
        message = f"the design does not fit the {target.device.name}: it needs {needs}"
        raise DoesNotFit(message, names) from None
