"""``mwave check``: vectors through a block's hardware."""

import argparse
from dataclasses import asdict
from pathlib import Path

from mwave.api.blocks import check_block, inject_faults

from . import Report, blocks


def configure(parser: argparse.ArgumentParser) -> None:
    blocks.add_block(parser)
    parser.add_argument(
        "path",
        metavar="PATH",
        type=Path,
        help="a folder from `mwave vectors`, or for a float unit a file of TestFloat lines",
    )
    parser.add_argument(
        "--verilog",
        metavar="FILE",
        nargs="+",
        type=Path,
        default=[],
        help="run these sources, or this netlist, in the place of mwave's own design",
    )
    parser.add_argument("--name", help="the module of those to run, if several have the ports")
    parser.add_argument(
        "--trace",
        metavar="FILE.vcd",
        type=Path,
        help="keep the waveforms that lead up to the first mismatch",
    )
    parser.add_argument(
        "--faults",
        type=int,
        metavar="N",
        help="instead, put N faults into mwave's own design, and count those that are caught",
    )
    blocks.add_parameters(parser)


def run(args: argparse.Namespace) -> Report:
    if args.faults is not None:
        return _faults(args)
    checked = check_block(
        args.block,
        args.path,
        verilog=args.verilog,
        top=args.name,
        trace=args.trace,
        **blocks.parameters(args),
    )
    lines = [f"{args.block}: {checked.cases} cases, {checked.mismatches} mismatches"]
    lines += [f"Ran {checked.ran}"]
    if not args.verilog and any(args.path.glob("*.v")):
        lines[-1] += ", and not the Verilog in that folder: --verilog FILE runs that"
    if checked.first_mismatch:
        lines += [f"The first is at {checked.first_mismatch}"]
    if checked.mismatch:
        lines += [str(checked.mismatch)]
    if args.trace:
        lines += [f"Wrote {args.trace}, in which a clock lasts 10 ns"]
    data = {"block": args.block, **asdict(checked), "trace": args.trace}
    return Report(data, "\n".join(lines), ok=not checked.mismatches)


def _faults(args: argparse.Namespace) -> Report:
    if args.verilog or args.name or args.trace:
        raise ValueError("--faults goes with neither --verilog, --name nor --trace")
    faults = inject_faults(args.block, args.path, args.faults, **blocks.parameters(args))
    lines = [f"{args.block}: {faults}", *(f"Missed in {each}" for each in faults.missed)]
    data = {"block": args.block, "injected": faults.injected, **asdict(faults)}
    return Report(data, "\n".join(lines))
