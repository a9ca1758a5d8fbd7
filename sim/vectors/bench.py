"""A Verilog test bench that replays a block's vectors."""

from pathlib import Path

import jinja2

from mwave.hdl.block import Block

from .tables import RESET_CLOCKS, TAIL_CLOCKS, held_wires, sheets


def verilog_bench(block: Block, *, top: str | None = None) -> str:
    """Verilog-2005 but for ``$fatal``. It reads the files that ``write_vectors`` writes.

    ``top`` is the module to test, if that has not the block's usual name.
    """
    template = jinja2.Template(
        Path(__file__).with_suffix(".v.jinja").read_text(),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    payloads = {wire.name for stream in block.streams for wire in stream.payload}
    return template.render(
        block=block,
        top=top or block.top,
        sheets=sheets(block),
        stem=lambda sheet: Path(sheet.file).stem,
        held=held_wires(block),
        # A payload means nothing unless it is valid, so only the other outputs may never be X.
        known=[w for w in block.wires if not w.is_input and w.name not in payloads],
        reset_clocks=RESET_CLOCKS,
        tail_clocks=TAIL_CLOCKS,
    )
