"""How much of a synthesised design each of its parts takes.

Synthesis flattens the design, and makes its logic afresh. Registers keep their ``src`` attribute,
so each is marked there with its part, and a RAM keeps its path in its name. Logic then counts
towards the part whose registers it feeds.
"""

import json
import re
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from pathlib import Path

#: The parts, by the name of their submodule. The innermost one that holds a cell has it.
_PARTS = {
    **{name: name for name in ("canceller", "framer", "detector", "guard", "hum", "link")},
    **{name: name for name in ("loop", "stimulator", "recogniser", "converter")},
    **{"chain": "framer", "surge": "guard", "control": "loop", "logger": "loop"},
}
_OTHER = "other"

#: What each cell takes. A carry cell is two LUTs, and a small RAM of the ECP5 six.
_COSTS = {
    "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6, "SB_LUT4": 1},
    "ffs": {"TRELLIS_FF": 1, "SB_DFF": 1},
    "dsps": {"MULT18X18D": 1, "SB_MAC16": 1},
    "brams": {"DP16KD": 1, "SB_RAM40_4K": 1},
}
_LOGIC = ("LUT4", "CCU2C", "PFUMX", "L6MUX21", "SB_LUT4", "SB_CARRY")


@dataclass(frozen=True)
class Area:
    """Cells before placement. nextpnr then adds a few LUTs, to feed carries and flip-flops."""

    luts: int
    ffs: int
    dsps: int
    brams: int


def marking(rtlil: str) -> list[str]:
    """The yosys commands that mark each cell of this design with its part."""
    modules = re.findall(r"^module \\(\S+)", rtlil, re.M)
    return [f'setattr -set src "{_part_of(module)}" {module}/c:*' for module in modules]


def _part_of(path: str) -> str:
    names = (name.rstrip("_0123456789") for name in reversed(path.split(".")))
    return next((_PARTS[name] for name in names if name in _PARTS), _OTHER)


def area_by_part(netlist: Path) -> dict[str, Area]:
    """From yosys's JSON of a design that was so marked. The largest part comes first."""
    cells = json.loads(netlist.read_text())["modules"]["top"]["cells"]
    drivers: dict[int, str] = {}
    inputs: dict[str, list[int]] = defaultdict(list)
    for name, cell in cells.items():
        for pin, bits in cell["connections"].items():
            if cell.get("port_directions", {}).get(pin) == "output":
                drivers |= dict.fromkeys(bits, name)
            else:
                inputs[name] += bits

    parts = {}
    for name, cell in cells.items():
        if cell["type"] not in _LOGIC:
            marks = cell["attributes"].get("src", "").split("|")
            known = (mark for mark in marks if mark in (*_PARTS.values(), _OTHER))
            parts[name] = next(known, _part_of(name))
    waiting = deque(parts)
    while waiting:  # Backwards through the logic, so that the nearest register claims each cell.
        name = waiting.popleft()
        for driver in (drivers.get(bit) for bit in inputs[name]):
            if driver and driver not in parts:
                parts[driver] = parts[name]
                waiting.append(driver)

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name, cell in cells.items():
        kind = re.sub(r"^SB_DFF.*", "SB_DFF", cell["type"])
        counts[parts.get(name, _OTHER)].update({k: each.get(kind, 0) for k, each in _COSTS.items()})
    ranked = sorted(counts.items(), key=lambda item: -item[1]["luts"])
    return {part: Area(**{kind: count[kind] for kind in _COSTS}) for part, count in ranked}
