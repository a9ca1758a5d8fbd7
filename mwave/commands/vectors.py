"""``mwave vectors``: golden vectors for a block."""

import argparse

from mwave.api.blocks import export_vectors

from . import Report, blocks
from .source import add_source, chosen_source


def configure(parser: argparse.ArgumentParser) -> None:
    blocks.add_block(parser)
    blocks.add_folder(parser)
    parser.add_argument(
        "--count",
        type=int,
        metavar="N",
        help="write the quick set with so many cases, vectors or frames, as suits the block",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="write only the quick set, for a slow simulator: it does not reach the build's limits",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="the seed of the random inputs (default: 0)"
    )
    blocks.add_parameters(parser)
    add_source(parser)


def run(args: argparse.Namespace) -> Report:
    files = export_vectors(
        args.block,
        args.output,
        count=args.count,
        seed=args.seed,
        quick=args.quick,
        source=chosen_source(args),
        **blocks.parameters(args),
    )
    text = f"Wrote {', '.join(file.name for file in files)} in {args.output}"
    return Report({"block": args.block, "files": files}, text)
