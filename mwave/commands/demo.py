"""``mwave demo``: a generated recording through the simulated hardware, with a plot."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from mwave.api.demo import SAMPLES, demo
from mwave.outputs import write_output
from mwave.storage.files import Outputs

from . import Report, cancel, options

_FILES = {"recording": "recording.csv", "output": "cleaned.csv", "plot": "demo.png"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("mwave-demo"),
        help="the folder for the recording, the result and the plot (default: %(default)s)",
    )
    cancel.add_canceller(parser, engine="rtl")
    options.add_trace(parser)


def run(args: argparse.Namespace) -> Report:
    with Outputs() as outputs:
        folder = outputs.folder(args.output)
        trace = args.trace and outputs.file(args.trace)
        with options.progress_bar(SAMPLES, "demo") as progress:
            shown = demo(trace=trace, progress=progress, **cancel.canceller_options(args))
        (output,) = shown.outputs()
        np.savetxt(
            folder / _FILES["recording"],
            np.column_stack([output.time(), shown.signal]),
            fmt="%.6f",
            delimiter=",",
            header="time (s),EMG (mV)",
            comments="",
        )
        write_output(folder / _FILES["output"], output)
        shown.plot(folder / _FILES["plot"])

    paths = {key: args.output / name for key, name in _FILES.items()}
    paths |= {"trace": args.trace} if args.trace else {}
    data = cancel.facts(shown.result) | {"correlation": shown.correlation}
    report = cancel.report(data, cancel.caption(shown.result), paths)
    *lines, wrote = report.text.splitlines()
    score = f"correlation with the true EMG: {shown.correlation:.2f}"
    return replace(report, text="\n".join([*lines, score, wrote]))
