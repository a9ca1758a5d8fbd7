"""The Verilog that a check runs: mwave's own export of a block, or the user's."""

import re
from collections.abc import Sequence
from pathlib import Path

from mwave.boards import export
from mwave.boards.cells import cell_models, family_of
from mwave.hdl.block import Block

from ..cache import cached
from .operations import watched
from .rig import Design


def kept(text: str, name: str) -> Path:
    """A file of this ``name`` in the cache, which holds ``text``."""
    return cached("source", [name, text], lambda folder: (folder / name).write_text(text)) / name


def own_design(block: Block, text: str | None = None) -> Design:
    """The block as `mwave verilog` exports it, or ``text`` that was made from that."""
    text = text or export.verilog(block)
    origin = f"mwave's own {block.name}, built afresh"
    return Design([kept(text, f"{block.top}.v")], block.top, watched(block, text), origin)


def users_design(block: Block, sources: Sequence[Path], top: str | None = None) -> Design:
    """``sources``, with models of a netlist's cells if they have none.

    The module to run is ``top``, or else the outermost one that has the block's ports.
    """
    text = "\n".join(source.read_text(errors="replace") for source in sources)
    text = re.sub(r"//[^\n]*|/\*.*?\*/", " ", text, flags=re.S)
    headers = dict(re.findall(r"\bmodule\s+(\w+)([^;]*);", text))
    used = set(re.findall(r"^\s*(\w+)\s+(?:#\s*\(|\S+\s*\()", text, re.M))
    top = top or _outermost(block, headers, used, sources)
    if top not in headers:
        raise ValueError(f"there is no module {top} in {_listed(sources)}")
    if absent := _absent(block, headers[top]):
        raise ValueError(f"{top} lacks these ports of {block.name}: {', '.join(absent)}")
    origin = f"the module {top} in {_listed(sources)}"
    if family := family_of(used - headers.keys()):
        origin += f", with models of the {family}'s cells"
        sources = [*sources, kept(cell_models(family), f"{family}_cells.v")]
    return Design(sources, top, watched(block, text, top), origin)


def _absent(block: Block, header: str) -> list[str]:
    names = set(re.findall(r"\w+", header))
    return [port for port in ("clk", "rst", *block.ports) if port not in names]


def _outermost(
    block: Block, headers: dict[str, str], used: set[str], sources: Sequence[Path]
) -> str:
    if not headers:
        raise ValueError(f"there is no Verilog module in {_listed(sources)}")
    fitting = [name for name, header in headers.items() if not _absent(block, header)]
    if not fitting:  # The nearest one, whose error then says what it lacks.
        return min(headers, key=lambda name: len(_absent(block, headers[name])))
    outer = [name for name in fitting if name not in used] or fitting
    if len(outer) > 1:
        raise ValueError(f"say with --name which module to run: {' or '.join(outer)}")
    return outer[0]


def _listed(sources: Sequence[Path]) -> str:
    return ", ".join(map(str, sources))
