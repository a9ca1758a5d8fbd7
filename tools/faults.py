"""Measure how many injected faults each block's default vectors catch, for its data sheet.

    python tools/faults.py              # every block, in about ten minutes
    python tools/faults.py add chain    # some of them

It prints each fault that the vectors miss, and rewrites those blocks' entries in
mwave/blocks/faults.json. The faults are drawn with a fixed seed, so a run can be repeated.
"""

import argparse
import json
from dataclasses import asdict

from mwave.blocks import BLOCKS, block, generate
from mwave.blocks.figures import RECORD, fingerprint, measure_faults
from mwave.boards.export import verilog

#: Builds that are measured in the place of the default one. At 100 MHz the stimulator's vectors
#: last 80 million clocks, which is too many to run for each fault.
BUILDS = {"stimulator": {"clock_hz": 1_000_000}}


def measured(name: str, parameters: dict[str, int], count: int) -> dict[str, object]:
    """One entry of the record."""
    chosen = block(name, **parameters)
    faults = measure_faults(generate(chosen), count)
    options = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in parameters.items())
    print(f"{name} {options}".strip() + f": {faults}", *faults.missed, sep="\n    ", flush=True)
    return {
        "options": options,
        "fingerprint": fingerprint(verilog(chosen)),
        "faults": asdict(faults),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("blocks", nargs="*", default=list(BLOCKS), help="by default, all")
    parser.add_argument("--count", type=int, default=200, help="faults for each block")
    args = parser.parse_args()
    for name in args.blocks:
        entry = measured(name, BUILDS.get(name, {}), args.count)
        record = json.loads(RECORD.read_text()) | {name: entry}
        RECORD.write_text(json.dumps(record, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
