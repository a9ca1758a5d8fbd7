"""``mwave verilog``: a block for other people's projects."""

import argparse
from dataclasses import asdict

from mwave.api.blocks import export_verilog
from mwave.spec.bus import BUSES

from . import Report, blocks
from .source import add_source, chosen_source


def configure(parser: argparse.ArgumentParser) -> None:
    blocks.add_block(parser)
    blocks.add_folder(parser)
    parser.add_argument(
        "--name",
        help="the name of the top module, which its submodules, the files and the FuseSoC core "
        "take too, so that two builds of a block can be in one design (default: mwave_BLOCK)",
    )
    parser.add_argument(
        "--bus",
        choices=BUSES,
        help="for the chain, also write a peripheral on this bus, with a C header",
    )
    blocks.add_parameters(parser)
    add_source(parser)


def run(args: argparse.Namespace) -> Report:
    made = export_verilog(
        args.block,
        args.output,
        top=args.name,
        bus=args.bus,
        source=chosen_source(args),
        **blocks.parameters(args),
    )
    sheet = f"{made.top}.md has the registers, and " * bool(args.bus) + "its README.md"
    text = f"Wrote {made.top} to {args.output}; {sheet} has the ports and how to check it"
    return Report({"block": args.block, **asdict(made)}, text)
