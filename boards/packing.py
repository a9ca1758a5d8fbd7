"""Moving a product's register into the ECP5's multiplier block, which yosys 0.71 does not do.

A block takes 3.9 ns, and each route between it and the nearest flip-flops takes 1.2 more. That
holds any design to about 145 MHz until one of the two registers is the block's own.
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

Cell = dict[str, Any]


def pack_products(netlist: Path) -> int:
    """Rewrite yosys's JSON ``netlist`` of the module `top`, and say how many blocks changed.

    A block takes over its register if every bit of its product that is used goes to one flip-flop
    and nowhere else, and those have one clock, no enable, no reset, and start from zero. nextpnr
    cannot choose the enable of a block's register, so a chip would not do what the netlist says.
    """
    design = json.loads(netlist.read_text())
    top = design["modules"]["top"]
    cells: dict[str, Cell] = top["cells"]
    readers: dict[int, list[tuple[str, str]]] = defaultdict(list)
    for name, cell in cells.items():
        for pin, bits in cell["connections"].items():
            if cell.get("port_directions", {}).get(pin) != "output":
                for bit in bits:
                    readers[bit].append((name, pin))
    for port in top["ports"].values():
        for bit in port["bits"]:
            readers[bit].append(("", ""))

    packed = 0
    for block in [cell for cell in cells.values() if cell["type"] == "MULT18X18D"]:
        pins = block["connections"]
        used = {p: readers[pins[p][0]] for p in pins if p[0] == "P" and readers[pins[p][0]]}
        if block["parameters"] or any(each[1:] or each[0][1] != "DI" for each in used.values()):
            continue
        registers = {pin: each[0][0] for pin, each in used.items()}
        clocks = {_clock(cells[name]) for name in registers.values()}
        if len(clocks) != 1 or (clock := clocks.pop()) is None:
            continue
        for pin, name in registers.items():
            pins[pin] = cells.pop(name)["connections"]["Q"]
        for pin, bit in zip(("CLK0", "CE0", "RST0"), (clock, "1", "0"), strict=True):
            pins[pin], block["port_directions"][pin] = [bit], "input"
        block["parameters"] = {"REG_OUTPUT_CLK": "CLK0", "GSR": "DISABLED"}
        packed += 1
    netlist.write_text(json.dumps(design))
    return packed


def _clock(cell: Cell) -> int | str | None:
    """The clock of a flip-flop that a block can stand in for."""
    if cell["type"] != "TRELLIS_FF":
        return None
    pins = cell["connections"]
    modes = {name: value.strip() for name, value in cell["parameters"].items()}
    plain = {"CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET", "CEMUX": "1"}
    if not plain.items() <= modes.items() or pins["LSR"] != ["0"]:
        return None
    return pins["CLK"][0]
