"""How many faults each block's default vectors catch: the measurement, and its record."""

import hashlib
import json
from pathlib import Path

from mwave.hdl.block import Block
from mwave.sim.vectors import Vectors
from mwave.sim.vectors.campaign import Faults, count_faults

from . import generate

#: `tools/faults.py` writes it.
RECORD = Path(__file__).with_name("faults.json")
#: The seeds of the vectors that tell a missed fault from a harmless one.
CHALLENGE_SEEDS = (1001, 1002)

_METHOD = """\
Each fault is an edit of this Verilog: a stuck bit, a swapped operator, or a memory cut to half.
One that the vectors pass is counted as missed if the design then differs from the sound one
on {sets} further sets of vectors, which are also played with damaged words, withdrawn words, pulsed
controls and settings out of range. To measure it on these very files:

```sh
mwave check {name} . --faults {count}
```"""


def measure_faults(vectors: Vectors, count: int) -> Faults:
    """What ``vectors`` make of ``count`` faults in their block."""
    challenge = [generate(vectors.block, seed=seed) for seed in CHALLENGE_SEEDS]
    return count_faults(vectors, challenge, count=count)


def fingerprint(verilog: str) -> str:
    """Tells one revision of a block's logic from another, whatever its comments say."""
    logic = verilog[verilog.index("\nmodule ") :]
    return hashlib.sha256(logic.encode()).hexdigest()[:16]


def recorded_figure(block: Block, verilog: str) -> str:
    """A data sheet's paragraphs on faults. ``verilog`` is the block's, under its usual name."""
    text, count = "No figure has been recorded for this block.", 200
    if entry := json.loads(RECORD.read_text()).get(block.name):
        faults, options = Faults(**entry["faults"]), entry["options"]
        text, count = f"{faults}.", faults.injected
        if entry["fingerprint"] != fingerprint(verilog):
            build = f"a build with `{options}`" if options else "a default build"
            text += f" That was measured on {build}, whose Verilog differs from this."
    method = _METHOD.format(sets=len(CHALLENGE_SEEDS), name=block.name, count=count)
    return f"{text}\n\n{method}"
