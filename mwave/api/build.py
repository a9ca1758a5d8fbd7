"""Bitstreams for the boards."""

import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mwave.boards import loader
from mwave.boards.area import Area
from mwave.boards.bitstream import DoesNotFit, TooSlow, make_bitstream, sources, synthesise
from mwave.boards.targets import BOARDS, Target, target
from mwave.boards.toolchain import Measurement, ToolError
from mwave.hdl.system import System
from mwave.hdl.walker import StandaloneWalker
from mwave.spec.checks import check_range
from mwave.spec.fields import offered
from mwave.spec.stimulator import StimulatorParams
from mwave.spec.system import SystemParams
from mwave.storage.files import AnyPath, Outputs

from .intent import IntentModel
from .intent.walker import walker_params

DESIGNS = tuple(dict.fromkeys(name for each in BOARDS.values() for name in each.designs))

#: The stimulator's build parameters that a build can choose. Its clock is the board's.
LIMITS = tuple(name for name in offered(StimulatorParams) if name != "clock_hz")

_LESS_LOGIC = "--no-loop, --no-detector, --no-guard or --no-hum, or fewer --methods or --cells"
_ADVICE = {"block RAMs": "a lower --max-length or --max-order, or fewer --methods"}


@dataclass(frozen=True, kw_only=True)
class Build:
    """A ``bitstream`` for ``device`` that meets timing at ``clock_mhz``, placed with ``seed``.

    ``parts`` has the area of each part after synthesis. A build that stopped there has only that
    and its ``netlist``: it has no bitstream, seed or measurement.
    """

    bitstream: Path | None = None
    device: str
    clock_mhz: float
    seed: int | None = None
    measurement: Measurement | None = None
    parts: dict[str, Area] = field(default_factory=dict)
    netlist: Path | None = None


def build(
    board: AnyPath,
    folder: AnyPath,
    *,
    size: str | None = None,
    design: str = "canceller",
    converter: str | None = None,
    methods: Sequence[str] | None = None,
    max_order: int | None = None,
    max_length: int | None = None,
    cells: int | None = None,
    loop: bool = True,
    detector: bool | None = None,
    guard: bool | None = None,
    hum: bool | None = None,
    limits: Mapping[str, int] | None = None,
    model: IntentModel | None = None,
    amplitude: int | None = None,
    width_us: int | None = None,
    seed: int | None = None,
    tries: int | None = None,
    place: bool = True,
    program: bool = False,
    progress: Callable[[str], None] = lambda step: None,
) -> Build:
    """Build a bitstream for a board.

    Args:
        board: Its name, such as ``"ulx3s"``, or a Python file that describes it.
        folder: Where the bitstream and its log go.
        size: Which chip the board carries, if it is sold with several.
        design: ``"canceller"``, or ``"walker"`` on a board that has it.
        converter: ``"ads1298"`` or ``"ads1299"`` for eight channels, in place of the AD7980's one.
        methods: The canceller's methods, in place of the board's own. With ``"fitted"``, which
            is for measuring, the design has no closed loop.
        max_order: Its highest order, likewise.
        max_length: Its longest frame in samples, likewise.
        cells: Its cells, likewise.
        loop: False leaves out the closed loop and its stimulator.
        detector: Whether to build the pulse detector, in place of the board's own choice.
        guard: Whether to build the guard against stray pulses, likewise.
        hum: Whether to build the hum remover, likewise.
        limits: The stimulator's limits, such as ``{"max_rate_hz": 50}``, likewise.
        model: The walker's intent model. Without one it gets an example.
        amplitude: The amplitude code of the walker's pulses.
        width_us: Their width in microseconds.
        seed: The placer's first seed. By default it is the one recorded for the board.
        tries: The most seeds to place: by default three, or one if ``seed`` is given.
        place: False stops after synthesis, and writes the netlist.
        program: Whether to load the bitstream into the board as well.
        progress: Called with a description of each step as it starts.

    If the design does not fit or misses timing, RuntimeError says what to reduce, and no bitstream
    is written. If a tool fails, the error has its last lines, and its log is kept in ``folder``.
    """
    chosen = target(os.fspath(board), size)
    board = chosen.board.name
    if design not in DESIGNS:
        raise ValueError(f"unknown design {design!r}: choose from {', '.join(DESIGNS)}")
    if design not in chosen.board.designs:
        others = " or the ".join(name for name, each in BOARDS.items() if design in each.designs)
        raise ValueError(f"the {design} is built for the {others}, not the {board}")
    system = chosen.board.system_for(converter)
    variant = system.converter_record.name if system != chosen.board.system else None
    choices = {"methods": methods, "max_order": max_order, "max_length": max_length, "cells": cells}
    framing = {"detector": detector, "guard": guard, "hum": hum}
    component: System | StandaloneWalker
    if design == "canceller":
        _refuse(design, {"model": model, "amplitude": amplitude, "width_us": width_us})
        component = System(_looped(_resized(system, choices, framing), loop, limits or {}))
    else:
        _refuse(design, {**choices, **framing, **(limits or {}), "converter": variant})
        _refuse(design, {"no_loop": None if loop else True})
        pulses = {"amplitude": amplitude, "width_us": width_us}
        component = StandaloneWalker(walker_params(model, clock_hz=system.clock_hz, **pulses))
    first = chosen.chip.seeds.get(variant or design, 1) if seed is None else seed
    tries = (3 if seed is None else 1) if tries is None else tries
    check_range("seed", first, 0, 2**30)
    check_range("tries", tries, 1, 1000)
    if program and not place:
        raise ValueError("a build that stops after synthesis has no bitstream to program")
    if program:
        loader.find_loader()  # Before the minutes of building, not after.

    stem = f"{board}-{chosen.size.lower()}-{variant or design}"
    common: dict[str, Any] = {"device": chosen.device.name, "clock_mhz": chosen.clock_mhz}
    with Outputs() as outputs, tempfile.TemporaryDirectory(prefix="mwave-") as scratch:
        staged, work = outputs.folder(folder), Path(scratch)
        try:
            if not place:
                progress("Synthesising")
                parts = synthesise(chosen, sources(chosen, component), work)
                shutil.copyfile(work / "top.json", staged / f"{stem}.json")
                shutil.copyfile(work / "yosys.log", staged / f"{stem}-synthesis.log")
                return Build(**common, parts=parts, netlist=Path(folder, f"{stem}.json"))
            made = make_bitstream(
                chosen, component, work, seeds=range(first, first + tries), report=progress
            )
        except (DoesNotFit, TooSlow) as error:
            raise RuntimeError(f"{error}. {_advice(error, chosen, design)}") from None
        except ToolError as error:
            raise error.kept_in(Path(folder, f"{stem}-failed.log")) from None
        name = stem + made.path.suffix
        shutil.copyfile(made.path, staged / name)
        shutil.copyfile(work / "nextpnr.log", staged / f"{stem}.log")

    rated = chosen.chip.rated
    if any(getattr(made.measurement, resource) > most for resource, most in rated.items()):
        warnings.warn(
            f"the design uses more than the {rated['luts']:,} LUTs or {rated['brams']} block RAMs "
            f"that a {chosen.size} is sold with: the tools allow it, but its maker does not "
            "guarantee it",
            stacklevel=2,
        )
    bitstream = Path(folder) / name
    if program:
        progress("Programming")
        loader.load(chosen, bitstream)
    return Build(
        **common,
        bitstream=bitstream,
        seed=made.seed,
        measurement=made.measurement,
        parts=made.parts,
    )


def _refuse(design: str, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to --design {design}")


def _resized(params: SystemParams, sizes: dict[str, Any], parts: dict[str, Any]) -> SystemParams:
    sizes, parts = ({k: v for k, v in each.items() if v is not None} for each in (sizes, parts))
    canceller = replace(params.canceller, **sizes)
    framer = replace(params.framer, max_length=canceller.max_length, **parts)
    frames = replace(params, framer=framer, history=sys.maxsize).history_frames
    history = max(params.history, frames << (canceller.max_length - 1).bit_length())
    return replace(params, canceller=canceller, framer=framer, history=history)


def _looped(params: SystemParams, loop: bool, limits: Mapping[str, Any]) -> SystemParams:
    if unknown := limits.keys() - set(LIMITS):
        raise ValueError(f"the stimulator has no limit {min(unknown)}: it has {', '.join(LIMITS)}")
    if loop and params.stimulator and not params.canceller.takes_fit:
        return replace(params, stimulator=replace(params.stimulator, **limits))
    if limits:
        raise ValueError(f"--{min(limits).replace('_', '-')} needs a design with a stimulator")
    return replace(params, stimulator=None)


def _advice(error: DoesNotFit | TooSlow, chosen: Target, design: str) -> str:
    if design == "walker":  # It fills a fraction of the smallest chip, and has nothing to reduce.
        return "Try more seeds with --tries"
    if isinstance(error, TooSlow):
        return f"Try more seeds with --tries, or make room with {_LESS_LOGIC}"
    ways = dict.fromkeys(_ADVICE.get(resource, _LESS_LOGIC) for resource in error.resources)
    larger = "; or take a larger --size" if chosen.size != list(chosen.board.chips)[-1] else ""
    return f"Build with {'; and '.join(ways)}{larger}"
