"""What travels with a block's Verilog: its data sheet and its FuseSoC core file."""

import json
from collections.abc import Sequence
from dataclasses import MISSING
from importlib.metadata import version

from mwave.hdl.block import Block
from mwave.spec.fields import code, offered

from .names import top_name

#: The folder, inside an export, of the vectors for slow simulators.
QUICK = "quick"

_BENCH = "The bench replays the golden vectors, which `manifest.json` describes."
_SETS = (
    "Those in this folder reach the build's limits, and can take an event-driven simulator many "
    f"minutes. Those in `{QUICK}/` take seconds, and prove much less."
)
_DEFAULTS = (
    "Every setting is a port, so drive each one. A default is the value to give if you have no "
    "reason for another. A setting that has none depends on your signal."
)
_DECIMAL = "'d"


def port_table(block: Block) -> list[tuple[str, str, int, str]]:
    """Each port's name, direction, width and meaning."""
    handshakes = {}
    for stream in block.streams:
        handshakes[stream.valid.name] = "A word is offered" if stream.ready else "A word passes"
        if stream.ready:
            handshakes[stream.ready.name] = "An offered word passes on this clock"
    table = [("clk", "in", 1, "Rising edge"), ("rst", "in", 1, "Synchronous, active high")]
    for name, wires in block.ports.items():
        said = [block.declared[name].about.description] if name in block.declared else []
        said += [block.meanings[name]] if name in block.meanings else []
        meaning = ". ".join(said) or handshakes[wires[0].name]
        width = sum(wire.width for wire in wires)
        table.append((name, "in" if wires[0].is_input else "out", width, meaning))
    return table


def parameter_table(block: Block) -> list[tuple[str, str, str]]:
    """Each build parameter's option, value and meaning."""
    table = []
    for name, value in block.parameters.items():
        text = ",".join(value) if isinstance(value, list) else json.dumps(value).strip('"')
        about = offered(type(block.params))[name]
        table.append((about.option, text, about.meaning))
    return table


def is_datasheet(text: bytes) -> bool:
    """Whether :func:`datasheet` wrote this README, for a module of any name."""
    return text.startswith(b"# mwave_") or _BENCH.encode() in text


def default_table(block: Block) -> list[tuple[str, str]]:
    """Each setting's port and its default. One that has none shows the example's value."""
    table = []
    for name in (port for port in block.ports if port in block.declared):
        leaf, shown = block.declared[name], block.example[1].get(name)
        if leaf.about.default is not MISSING:
            table.append((name, str(code(leaf._replace(value=leaf.about.default)))))
        else:
            table.append((name, "None" + f"; the example has {shown}" * (shown is not None)))
    return table


def instance(block: Block, top: str) -> list[str]:
    """Verilog that wires the block up, with the settings of its example or else their defaults."""
    values = {name: text for name, text in default_table(block) if text.isdigit()}
    values |= {name: str(value) for name, value in block.example[1].items()}
    links = [
        f"  .{name}({f'{width}{_DECIMAL}{values[name]}' if name in values else name})"
        for name, _, width, _ in port_table(block)
    ]
    return [f"{top} {block.name.replace('-', '_')}_0 (", ",\n".join(links), ");"]


def datasheet(block: Block, *, top: str | None = None, checking: str = "") -> str:
    """A block's data sheet. ``top`` replaces its module's name, and ``checking`` is a last part."""
    top = top_name(block, top)
    lines = [f"# {top}", "", block.summary, "", block.timing, "", "## Ports", ""]
    lines += ["| Port | Direction | Bits | Meaning |", "|---|---|---|---|"]
    lines += ["| `{}` | {} | {} | {} |".format(*row) for row in port_table(block)]
    if defaults := default_table(block):
        lines += ["", "## Settings", "", _DEFAULTS, "", "| Port | Default |", "|---|---|"]
        lines += ["| `{}` | {} |".format(*row) for row in defaults]
    lines += ["", "## An example", "", *([block.example[0], ""] if block.example[0] else [])]
    lines += ["```verilog", *instance(block, top), "```"]
    for heading, text in block.notes.items():
        lines += ["", f"## {heading}", "", text]
    lines += ["", "## Parameters", ""]
    if block.parameters:
        lines += [
            f"These are fixed when `mwave verilog {block.command or block.name}` writes it.",
            "",
        ]
        lines += ["| Option | Value | Meaning |", "|---|---|---|"]
    else:
        lines += ["None."]
    lines += ["| `{}` | {} | {} |".format(*row) for row in parameter_table(block)]
    lines += ["", checking] * bool(checking)
    lines += ["", "mwave is research hardware, not a medical device. Licence: BSD-2-Clause.", ""]
    return "\n".join(lines)


def checking_section(block: Block, top: str, faults: str) -> str:
    """How to run a block's bench. ``faults`` says how many of them its vectors catch."""
    lines = ["## Checking it", "", _BENCH, _SETS, "", "```sh"]
    lines += [f"iverilog -o bench {top}_tb.v {top}.v && vvp bench +vectors={QUICK}"]
    lines += [f"verilator --binary -CFLAGS -std=c++20 {top}_tb.v {top}.v && obj_dir/V{top}_tb"]
    lines += [f"mwave check {block.name} . --verilog {top}.v"]
    lines += [f"verilator --lint-only -Wall {top}.v", "```", ""]
    return "\n".join([*lines, faults])


def core_file(block: Block, vectors: Sequence[str], *, top: str | None = None) -> str:
    """A CAPI2 description, with targets that lint the block and run its bench on ``vectors``."""
    top = top_name(block, top)
    data = "\n".join(f"      - {file}: {{copyto: {file}}}" for file in vectors)
    quick = data.replace("- ", f"- {QUICK}/")
    return f"""\
CAPI=2:
name: ::{top}:{version("mwave")}
description: {json.dumps(block.summary)}

filesets:
  rtl:
    files: [{top}.v]
    file_type: verilogSource
  bench:
    files: [{top}_tb.v]
    file_type: verilogSource
  vectors:
    files:
{data}
    file_type: user
  quick:
    files:
{quick}
    file_type: user

targets:
  default:
    filesets: [rtl]
    toplevel: "{top}"
  lint:
    filesets: [rtl]
    toplevel: "{top}"
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}
  sim:
    filesets: [rtl, bench, vectors]
    toplevel: {top}_tb
    flow: sim
    flow_options: {{tool: icarus}}
  sim_quick:
    filesets: [rtl, bench, quick]
    toplevel: {top}_tb
    flow: sim
    flow_options: {{tool: icarus}}
"""
