"""Bitstreams for the boards."""

import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mwave.boards import loader
from mwave.boards.bitstream import DoesNotFit, TooSlow, make_bitstream
from mwave.boards.targets import BOARDS, Target, target
from mwave.boards.toolchain import Measurement
from mwave.hdl.system import System
from mwave.hdl.walker import StandaloneWalker
from mwave.spec.checks import check_range
from mwave.spec.system import SystemParams
from mwave.storage.files import AnyPath, Outputs

from .intent import IntentModel
from .intent.walker import walker_params

DESIGNS = tuple(dict.fromkeys(name for each in BOARDS.values() for name in each.designs))

_LESS_LOGIC = "fewer --methods or --cells"
_ADVICE = {"block RAMs": "a lower --max-length or --max-order, or fewer --methods"}


@dataclass(frozen=True, kw_only=True)
class Build:
    """A ``bitstream`` for ``device`` that meets timing at ``clock_mhz``, placed with ``seed``."""

    bitstream: Path
    device: str
    clock_mhz: float
    seed: int
    measurement: Measurement


def build(
    board: str,
    folder: AnyPath,
    *,
    size: str | None = None,
    design: str = "canceller",
    converter: str | None = None,
    methods: Sequence[str] | None = None,
    max_order: int | None = None,
    max_length: int | None = None,
    cells: int | None = None,
    model: IntentModel | None = None,
    amplitude: int | None = None,
    width_us: int | None = None,
    seed: int | None = None,
    tries: int | None = None,
    program: bool = False,
    progress: Callable[[str], None] = lambda step: None,
) -> Build:
    """Build a bitstream for a board.

    Args:
        board: Its name, such as ``"ulx3s"``.
        folder: Where the bitstream and its log go.
        size: Which chip the board carries, if it is sold with several.
        design: ``"canceller"``, or ``"walker"`` on a board that has it.
        converter: ``"ads1298"`` or ``"ads1299"`` for eight channels, in place of the AD7980's one.
        methods: The canceller's methods, in place of the board's own.
        max_order: Its highest order, likewise.
        max_length: Its longest frame in samples, likewise.
        cells: Its cells, likewise.
        model: The walker's intent model. Without one it gets an example.
        amplitude: The amplitude code of the walker's pulses.
        width_us: Their width in microseconds.
        seed: The placer's first seed. By default it is the one recorded for the board.
        tries: The most seeds to place: by default three, or one if ``seed`` is given.
        program: Whether to load the bitstream into the board as well.
        progress: Called with a description of each step as it starts.

    If the design does not fit or misses timing, RuntimeError says what to reduce, and no bitstream
    is written.
    """
    chosen = target(board, size)
    if design not in DESIGNS:
        raise ValueError(f"unknown design {design!r}: choose from {', '.join(DESIGNS)}")
    if design not in chosen.board.designs:
        others = " or the ".join(name for name, each in BOARDS.items() if design in each.designs)
        raise ValueError(f"the {design} is built for the {others}, not the {board}")
    system = chosen.board.system_for(converter)
    variant = system.converter.name if system != chosen.board.system else None
    choices = {"methods": methods, "max_order": max_order, "max_length": max_length, "cells": cells}
    component: System | StandaloneWalker
    if design == "canceller":
        _refuse(design, {"model": model, "amplitude": amplitude, "width_us": width_us})
        component = System(_resized(system, choices))
    else:
        _refuse(design, {**choices, "converter": variant})
        pulses = {"amplitude": amplitude, "width_us": width_us}
        component = StandaloneWalker(walker_params(model, clock_hz=system.clock_hz, **pulses))
    first = chosen.chip.seeds.get(variant or design, 1) if seed is None else seed
    tries = (3 if seed is None else 1) if tries is None else tries
    check_range("seed", first, 0, 2**30)
    check_range("tries", tries, 1, 1000)
    if program:
        loader.find_loader()  # Before the minutes of building, not after.

    with Outputs() as outputs, tempfile.TemporaryDirectory(prefix="mwave-") as scratch:
        staged, work = outputs.folder(folder), Path(scratch)
        try:
            made = make_bitstream(
                chosen, component, work, seeds=range(first, first + tries), report=progress
            )
        except (DoesNotFit, TooSlow) as error:
            raise RuntimeError(f"{error}. {_advice(error, chosen, design)}") from None
        stem = f"{board}-{chosen.size.lower()}-{variant or design}"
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
        bitstream=bitstream,
        device=chosen.device.name,
        clock_mhz=chosen.clock_mhz,
        seed=made.seed,
        measurement=made.measurement,
    )


def _refuse(design: str, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to --design {design}")


def _resized(params: SystemParams, choices: dict[str, Any]) -> SystemParams:
    given = {name: value for name, value in choices.items() if value is not None}
    canceller = replace(params.canceller, **given)
    return replace(
        params,
        canceller=canceller,
        framer=replace(params.framer, max_length=canceller.max_length),
        history=max(
            params.history, params.history_frames << (canceller.max_length - 1).bit_length()
        ),
    )


def _advice(error: DoesNotFit | TooSlow, chosen: Target, design: str) -> str:
    if design == "walker":  # It fills a fraction of the smallest chip, and has nothing to reduce.
        return "Try more seeds with --tries"
    if isinstance(error, TooSlow):
        return f"Try more seeds with --tries, or make room with {_LESS_LOGIC}"
    ways = dict.fromkeys(_ADVICE.get(resource, _LESS_LOGIC) for resource in error.resources)
    larger = "; or take a larger --size" if chosen.size != list(chosen.board.chips)[-1] else ""
    return f"Build with {'; and '.join(ways)}{larger}"
