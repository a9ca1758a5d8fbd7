"""``mwave run``: the closed loop on a board, recorded."""

import argparse
from dataclasses import replace
from pathlib import Path

from mwave.api.session import run_loop
from mwave.api.session.tuning import KEYS

from . import Report, live


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "settings", metavar="LOOP.json", type=Path, help="the loop's settings, from `calibrate`"
    )
    live.add_options(parser, lasting="until a key is pressed", usual="as calibrated")
    parser.add_argument(
        "--ignore-origin",
        action="store_true",
        help="only warn of settings that were made on a model, for another channel or at another "
        "gain",
    )
    group = parser.add_argument_group("tuning")
    group.add_argument(
        "--tune",
        action="store_true",
        help="let [ and ] move a muscle's thresholds, - and + its amplitude within its ceiling, "
        "and 1 to 4 choose the muscle; any other key still stops",
    )
    group.add_argument(
        "--save",
        type=Path,
        metavar="FILE.json",
        help="as --tune, and write the final settings to this file",
    )


def run(args: argparse.Namespace) -> Report:
    with live.Console(args, keys=KEYS if args.tune or args.save else "") as console:
        made = run_loop(
            args.settings,
            args.port,
            args.output,
            **{
                name: getattr(args, name)
                for name in ("seconds", "channel", "gain", "bias", "unused")
            },
            confirm=console.confirm,
            clear_stop=console.clear_stop,
            ignore_origin=args.ignore_origin,
            save=args.save,
            monitor=console.monitor,
        )
    report = console.report(made)
    if args.save:
        report.data["saved"] = args.save
        return replace(report, text=f"{report.text}\nWrote the final settings to {args.save}")
    return report
