"""Single blocks: their golden vectors, their Verilog, and their size and speed.

Each function takes a block's name and, where it builds one, that block's parameters as keywords.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, Any

from amaranth.hdl import Fragment

from mwave.blocks import Block, block, find, generate
from mwave.blocks.bus import describe as bus_block
from mwave.blocks.figures import measure_faults, recorded_figure
from mwave.boards import export
from mwave.boards.measure import measure
from mwave.boards.toolchain import Measurement
from mwave.sim.vectors import Vectors
from mwave.sim.vectors.bench import verilog_bench
from mwave.sim.vectors.campaign import Faults
from mwave.sim.vectors.designs import own_design, users_design
from mwave.sim.vectors.replay import Checked, check_vectors
from mwave.sim.vectors.rig import Design
from mwave.sim.vectors.store import MANIFEST, read_vectors, stored_parameters, write_vectors
from mwave.sim.vectors.testfloat import check_lines
from mwave.storage.files import AnyPath, Outputs

if TYPE_CHECKING:
    from .recorded import Source

#: The name of a recording's set of vectors, and of its folder inside an export.
_RECORDING = "recording"


@dataclass(frozen=True)
class Export:
    """A block's top module, and the files that were written for it."""

    top: str
    files: list[Path]


@dataclass(frozen=True)
class Placements:
    """A block placed with each seed. ``median`` is the placement of median speed."""

    median: Measurement
    by_seed: dict[int, Measurement]


def export_vectors(
    name: str,
    folder: AnyPath,
    *,
    count: int | None = None,
    seed: int = 0,
    quick: bool = False,
    source: "Source | None" = None,
    **parameters: Any,
) -> list[Path]:
    """Write golden vectors and their manifest into ``folder``.

    Args:
        name: The block, such as ``"canceller"``. ``mwave verilog --help`` lists them.
        folder: Where the files go. It is made if need be.
        count: Write the quick set with so many cases, vectors or frames, as suits the block.
        seed: Which random cases.
        quick: Write only the quick set, for a slow simulator. The default set also reaches the
            build's largest order and length, every address and every mode.
        source: For the chain, a recording to take the samples from. Its settings are then
            written too, as ``settings.vh`` and ``settings.h``.
        parameters: The block's build parameters, such as ``cells=2``. In the folder of an export,
            they are by default that export's.
    """
    if any(Path(folder).glob("*_tb.v")):
        parameters = stored_parameters(name, Path(folder)) | parameters
    if source and (quick or count is not None or seed):
        raise ValueError("--count, --seed and --quick do not apply to a recording's vectors")
    with Outputs(inputs=source.recording.files if source else ()) as outputs:
        staged = outputs.folder(folder)
        if source:
            vectors, headers = _recorded(name, source, parameters)
        else:
            chosen = block(name, **parameters)
            vectors, headers = generate(chosen, count=count, seed=seed, quick=quick), {}
        Fragment.get(vectors.block.component, None)  # Or Amaranth warns that it was never used.
        called = _RECORDING if source else "quick" if quick or count else "default"
        files = [*write_vectors(vectors, staged, called=called), *_write(headers, staged)]
    return [Path(folder, file) for file in files]


def _recorded(
    name: str, source: "Source", parameters: dict[str, Any]
) -> tuple[Vectors, dict[str, str]]:
    from .recorded import recorded  # Reading and fitting a recording is slow to import.

    if name != "chain":
        raise ValueError(f"only the chain can take its vectors from a recording, and not {name}")
    find(name).choose(**parameters)
    return recorded(source, parameters)


def _write(texts: dict[str, str], folder: Path) -> list[str]:
    for file, text in texts.items():
        (folder / file).write_text(text)
    return list(texts)


def check_block(
    name: str,
    path: AnyPath,
    *,
    verilog: AnyPath | Sequence[AnyPath] = (),
    top: str | None = None,
    trace: AnyPath | None = None,
    **parameters: Any,
) -> Checked:
    """Run a folder of vectors, or a file of TestFloat lines, through simulated Verilog.

    Args:
        name: The block, such as ``"canceller"``. ``mwave verilog --help`` lists them.
        path: A folder that :func:`export_vectors` wrote or, for a float unit, a TestFloat file.
        verilog: Your sources, or a netlist, with the block's ports. Without them mwave builds its
            own design afresh, whatever Verilog lies in the folder.
        top: The module to run, if several of them have those ports.
        trace: A VCD file for the waveforms that lead up to the first mismatch.
        parameters: The build parameters that a TestFloat file was made for, such as
            ``rounding="up"``. A folder states its own, and these must not contradict them.
    """
    record, path = find(name), Path(path)
    sources = [Path(verilog)] if isinstance(verilog, str | PathLike) else list(map(Path, verilog))
    if top and not sources:
        raise ValueError("a module's name means nothing without --verilog")

    def design_of(chosen: Block) -> Design:
        if not sources:
            return own_design(chosen)
        Fragment.get(chosen.component, None)  # Or Amaranth warns that it was never used.
        return users_design(chosen, sources, top)

    with Outputs(inputs=[path, *sources]) as outputs:
        waves = None if trace is None else outputs.file(trace)
        if path.is_dir() or path.name == MANIFEST:
            vectors = _stored(name, path, parameters)
            return check_vectors(vectors, design_of(vectors.block), trace=waves)
        path.stat()  # A missing file is named as that, before anything is said of its kind.
        return check_lines(record.make, path, design_of, trace=waves, **parameters)


def inject_faults(name: str, folder: AnyPath, count: int, **parameters: Any) -> Faults:
    """Put faults into a block's exported Verilog, and count those that some vectors catch.

    Args:
        name: The block, such as ``"canceller"``. ``mwave verilog --help`` lists them.
        folder: The vectors, as :func:`export_vectors` wrote them.
        count: How many faults to draw.
        parameters: Build parameters, which must not contradict the folder's own.
    """
    return measure_faults(_stored(name, Path(folder), parameters), count)


def _stored(name: str, path: Path, parameters: dict[str, Any]) -> Vectors:
    record, folder = find(name), path.parent if path.name == MANIFEST else path
    vectors = read_vectors(name, folder, record.remake)
    stored = vectors.block.parameters
    asked = replace(vectors.block, params=record.choose(**stored | parameters)).parameters
    for key, value in asked.items():
        if value != stored[key]:
            raise ValueError(f"{folder} was made with {key} {stored[key]}, not {value}")
    return vectors


def export_verilog(
    name: str,
    folder: AnyPath,
    *,
    top: str | None = None,
    bus: str | None = None,
    source: "Source | None" = None,
    **parameters: Any,
) -> Export:
    """Write a block's Verilog, data sheet, core file, bench and vectors into ``folder``.

    Args:
        name: The block, such as ``"canceller"``. ``mwave verilog --help`` lists them.
        folder: Where the files go: a folder of the block's own, which is made if need be.
        top: The name of the top module, which its submodules, the files and the FuseSoC core take
            too. It is ``mwave_`` and the block's name unless two builds must live in one design.
        bus: For the chain, ``"axi-lite"`` or ``"wishbone"``. The top module is then a peripheral on
            that bus, with a C header and a data sheet of its own, beside the plain chain's files.
        source: For the chain, a recording. Its settings are written, and its vectors go into the
            folder ``recording``. A peripheral's registers start with those settings.
        parameters: The block's build parameters, such as ``cells=2``.
    """
    taken, headers = _recorded(name, source, parameters) if source else (None, {})
    chosen = taken.block if taken else block(name, **parameters)
    if bus is not None and name != "chain":
        raise ValueError(f"only the chain can be put on a bus, and not {name}")
    on_bus = (
        None if bus is None else bus_block(chosen.params, bus, taken.runs[0][0] if taken else None)
    )
    outermost = export.top_name(on_bus or chosen, top)
    top = export.top_name(chosen, top and f"{top}_plain") if on_bus else outermost
    sheet = Path(folder, "README.md")
    if sheet.is_file() and not export.is_datasheet(sheet.read_bytes()):
        raise ValueError(f"{sheet} would be replaced: give the block a folder of its own")
    with Outputs() as outputs:
        staged = outputs.folder(folder)
        tables = write_vectors(generate(chosen), staged, called="default")
        write_vectors(generate(chosen, quick=True), staged / export.QUICK, called="quick")
        text = export.verilog(chosen)
        checking = export.checking_section(chosen, top, recorded_figure(chosen, text))
        texts = _bus_files(on_bus, outermost) if on_bus else {}
        texts |= {
            f"{top}.v": export.renamed(text, chosen, top),
            f"{top}_tb.v": verilog_bench(chosen, top=top),
            f"{top}.core": export.core_file(chosen, tables[1:], top=top),
            sheet.name: export.datasheet(chosen, top=top, checking=checking),
        }
        files = [*_write(texts | headers, staged), *tables]
        files += [f"{export.QUICK}/{file}" for file in tables]
        if taken:
            write_vectors(taken, staged / _RECORDING, called=_RECORDING)
            files += [f"{_RECORDING}/{file}" for file in tables]
    return Export(outermost, [Path(folder, file) for file in files])


def _bus_files(on_bus: Block, top: str) -> dict[str, str]:
    return {
        f"{top}.v": export.renamed(export.verilog(on_bus), on_bus, top),
        f"{top}.md": export.datasheet(on_bus, top=top),
        **export.driver_files(on_bus.component.peripheral, top),
    }


def measure_block(
    name: str, *, seeds: Sequence[int] = (1, 2, 3), pack: bool = True, **parameters: Any
) -> Placements:
    """Place and route a block on the LFE5U-25F, speed 6, with registered ports.

    Args:
        name: The block, such as ``"canceller"``. ``mwave verilog --help`` lists them.
        seeds: The placer's seeds. The block is placed once with each.
        pack: Whether to use the multiplier blocks' own output registers, as ``build`` does.
        parameters: The block's build parameters, such as ``cells=2``.
    """
    found = measure(block(name, **parameters).flat(), seeds=seeds, pack=pack)
    middle = median_low(each.fmax_mhz for each in found.values())
    return Placements(next(each for each in found.values() if each.fmax_mhz == middle), found)
