"""A compiled bench that plays vectors on any Verilog that has a block's exported ports."""

import ctypes
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_int64, c_uint64, c_void_p
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mwave.hdl.block import Block

from ..cache import cached
from ..verilator import compile_model
from .tables import RESET_CLOCKS, TAIL_CLOCKS, Sheet, Table, held_wires, sheets

#: Clocks in one call to the compiled model: few enough that Ctrl-C is felt at once.
_SLICE = 1 << 18


class Ending(IntEnum):
    """How a run ended."""

    FINISHED = 0
    MISMATCH = 1  #: It was told to stop at the first.
    STALLED = 2
    SURPLUS = 3  #: A result came after the last one that was expected.
    PAUSED = 4


class Manners(IntEnum):
    """How a run treats the design."""

    CHECKING = 0  #: As the bench does.
    WATCHING = 1  #: Likewise, but a clocked block's outputs go into the digest, and not the table.
    RUDE = 2  #: It also withdraws words that are waiting, and pulses the one-bit controls.


class _Lane(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("is_input", "valid", "ready", "columns", "rows", "done")),
        *((name, c_void_p) for name in ("wires", "table", "found", "clocks")),
    )


class _Run(ctypes.Structure):
    _fields_ = (
        ("reset", c_int64),  # Clocks of it.
        ("tail", c_int64),  # Clocks after the last result, in which no other may come.
        ("patience", c_int64),  # Clocks to wait for a transfer.
        ("until", c_int64),  # The clock at which to pause.
        ("stop", c_int64),  # Whether the first mismatch ends the run.
        ("rude", c_int64),  # Its Manners.
        ("controls", c_int64),  # A bit for each input that a rude run pulses.
        ("status", c_int64),  # A bit for each output that is in no stream.
        ("ending", c_int64),
        ("wait", c_int64),
        ("words", c_uint64),
        ("timing", c_uint64),
    )


@dataclass(frozen=True)
class Played:
    """What one run gave.

    ``found`` has each output file's rows, as far as they came, and ``clocks`` the clock of each.
    ``status`` has the outputs that are in no stream, as the run left them. ``wait`` is the longest
    time between two transfers. ``course`` and ``timing`` are digests: of the changes that the
    tables do not hold, and of the results' clocks. ``changes`` has a row for each change of a
    watched signal: the clock, the signal's index and its new value.
    """

    ending: Ending
    end: int
    found: dict[str, Table]
    clocks: dict[str, NDArray[np.int64]]
    status: dict[str, int]
    wait: int
    course: int
    timing: int
    changes: Table


@dataclass(frozen=True)
class Design:
    """Verilog ``sources`` whose module ``top`` has a block's ports.

    ``watched`` are expressions on the signals inside that module, which is called ``dut``.
    ``origin`` says in a phrase what the sources are. They may read so many ``switches``, which
    a run can turn on, by the names that :func:`switch` gives.
    """

    sources: Sequence[Path]
    top: str
    watched: Sequence[str] = ()
    origin: str = ""
    switches: int = 0


def switch(number: int) -> str:
    """A switch of the rig, as Verilog anywhere in a design can name it."""
    return f"rig.switches_{number // 64}[{number % 64}]"


def _included(source: Path, seen: set[Path]) -> Iterator[str]:
    """The text of the files that ``source`` includes, on which a cached build also depends."""
    for name in re.findall(r'`include\s+"([^"]+)"', source.read_text(errors="replace")):
        if (file := (source.parent / name).resolve()).is_file() and file not in seen:
            seen.add(file)
            yield file.read_text(errors="replace")
            yield from _included(file, seen)


class Rig:
    """One build of ``design``. It can write waveforms only if it is built for a ``trace``."""

    def __init__(self, block: Block, design: Design, *, trace: bool = False) -> None:
        self.block, self._watched = block, len(design.watched)
        # Those that are in no stream come first, since a mask of 64 bits picks them.
        streams = tuple(f"{each.name}__" for each in block.streams)
        wires = sorted(block.wires, key=lambda w: (w.member.startswith(streams), w.width > 1))
        self._switches = [f"switches_{n}" for n in range(-(-design.switches // 64))]
        inputs = {"rst": 1} | {w.name: w.width for w in wires if w.is_input}
        inputs |= dict.fromkeys(self._switches, 64)
        outputs = {w.name: w.width for w in wires if not w.is_input}
        self._index = {name: n for side in (inputs, outputs) for n, name in enumerate(side)}
        self._inputs = len(inputs)
        self._status = [w.name for w in wires if not (w.is_input or w.member.startswith(streams))]
        self._controls = [
            w.name for w in held_wires(block) if w.width == 1 and w.name not in block.declared
        ]

        text = _wrapper(block, design, inputs, outputs)
        included = [part for source in design.sources for part in _included(source, set())]
        folder = cached("rig", [text, *included], lambda at: (at / "rig.v").write_text(text))
        main = f"// {folder.name}\n#define TRACE {int(trace)}\n"
        main += f"#define OUTPUT_COUNT {len(outputs) + self._watched}\n"
        main += Path(__file__).with_suffix(".cpp").read_text()
        options = ["--relative-includes", *["--trace-vcd"] * trace]
        sources = [*design.sources, folder / "rig.v"]
        model = compile_model(sources, top="rig", main=main, options=options, link=["-shared"])
        self._library = library = ctypes.CDLL(str(model))
        library.rig_open.restype = c_void_p
        library.rig_output.restype = c_uint64
        library.rig_clock.restype = library.rig_changes.restype = c_int64
        self._model: c_void_p | None = None

    @property
    def excited(self) -> NDArray[np.uint8]:
        """The flags that the sites of injected faults raise. Clear them by writing here."""
        return np.ctypeslib.as_array((ctypes.c_uint8 * 4096).in_dll(self._library, "excited"))

    @contextmanager
    def powered(
        self, *, watch: bool = False, trace: Path | None = None, during: range = range(0)
    ) -> Iterator[None]:
        """The design from power-up. ``trace`` gets the waveforms of the clocks ``during``."""
        self._model = c_void_p(
            self._library.rig_open(
                *(c_int64(self._watched * watch), c_char_p(os.fsencode(trace or ""))),
                *(c_int64(during.start), c_int64(during.stop)),
            )
        )
        try:
            yield
        finally:
            self._library.rig_close(self._model)
            self._model = None

    def play(
        self,
        held: Mapping[str, int],
        tables: Mapping[str, Table],
        *,
        stop: bool = False,
        switches: Iterable[int] = (),
        patience: int | None = None,
        manners: Manners = Manners.CHECKING,
        until: int | None = None,
    ) -> Played:
        """One run from reset. It ends at the first mismatch if ``stop``, and at clock ``until``."""
        library, model = self._library, self._model
        assert model, "the rig is not powered"
        inputs = np.zeros(self._inputs, np.uint64)
        for name, value in held.items():
            inputs[self._index[name]] = value
        for number in switches:
            inputs[self._index[self._switches[number // 64]]] |= np.uint64(1 << number % 64)
        run = _Run(RESET_CLOCKS, TAIL_CLOCKS, patience or self.block.patience, 0, stop, manners)
        run.controls = sum(1 << self._index[name] for name in self._controls)
        run.status = sum(1 << self._index[name] for name in self._status) * (not self.block.clocked)

        listed = sheets(self.block)
        arrays = [self._arrays(sheet, tables[sheet.file]) for sheet in listed]
        lanes = (_Lane * len(listed))(*map(self._lane, listed, arrays))
        library.rig_reset(model, c_void_p(inputs.ctypes.data), byref(run))
        if not self.block.clocked:
            library.rig_edge(model)
        run.ending = Ending.PAUSED
        while run.ending == Ending.PAUSED and run.until != until:
            run.until = library.rig_clock(model) + _SLICE
            run.until = run.until if until is None else min(run.until, until)
            library.rig_play(model, lanes, c_int64(len(listed)), byref(run))

        changes = np.zeros(library.rig_changes(model, None), np.uint64)
        library.rig_changes(model, c_void_p(changes.ctypes.data))
        outputs = [each for each in zip(listed, lanes, arrays, strict=True) if not each[0].is_input]
        return Played(
            ending=Ending(run.ending),
            end=library.rig_clock(model),
            found={sheet.file: found[: lane.done] for sheet, lane, (_, _, found, _) in outputs},
            clocks={sheet.file: when[: lane.done] for sheet, lane, (*_, when) in outputs},
            status={n: library.rig_output(model, c_int64(self._index[n])) for n in self._status},
            wait=run.wait,
            course=run.words,
            timing=run.timing,
            changes=changes.reshape(-1, 3),
        )

    def _arrays(self, sheet: Sheet, table: Table) -> list[np.ndarray]:
        """A lane's wires, its table, and room for what is found and when."""
        wires = np.array([self._index.get(name, -1) for name in sheet.names], np.int64)
        table = np.ascontiguousarray(table, np.uint64)
        kept = table[:0] if sheet.is_input else table
        return [wires, table, kept.copy(), np.zeros(len(kept), np.int64)]

    def _lane(self, sheet: Sheet, arrays: list[np.ndarray]) -> _Lane:
        stream = sheet.stream
        valid = self._index[stream.valid.name] if stream else -1
        ready = self._index[stream.ready.name] if stream and stream.ready else -1
        size = len(sheet.names), len(arrays[1])
        return _Lane(sheet.is_input, valid, ready, *size, 0, *(x.ctypes.data for x in arrays))


def _wrapper(
    block: Block, design: Design, inputs: Mapping[str, int], outputs: Mapping[str, int]
) -> str:
    """The module ``rig``: a word of ``given`` or ``seen`` for each wire, and the design as ``dut``.

    On every call Verilator evaluates all the logic that an input reaches. Behind registers, that
    logic runs only once a clock.
    """
    seen = [*outputs, *design.watched]
    links = [
        f".{port}({{{', '.join(wire.name for wire in reversed(wires))}}})"
        for port, wires in block.ports.items()
    ]
    lines = [
        "`timescale 1ns / 1ps",
        f"module rig(input clk, input [{64 * len(inputs) - 1}:0] given,",
        f"           output [{64 * len(seen) - 1}:0] seen);",
        *(f"  reg [{width - 1}:0] {name} = 0;" for name, width in inputs.items()),
        *(f"  wire [{width - 1}:0] {name};" for name, width in outputs.items()),
        *(
            f"  always @(posedge clk) {name} <= given[{64 * n} +: {width}];"
            for n, (name, width) in enumerate(inputs.items())
        ),
        *(f"  assign seen[{64 * n} +: 64] = {each};" for n, each in enumerate(seen)),
        f"  {design.top} dut(.clk(clk), .rst(rst), {', '.join(links)});",
        "endmodule\n",
    ]
    return "\n".join(lines)
