"""``mwave study``: many recordings, in two tables and a page."""

import argparse
from pathlib import Path

from mwave.api.study import study
from mwave.api.study.settings import CANCELLING, READING

from . import Report, cancel, options

_OWN = ("trigger", "trigger_unit", "share_pulses", "events", "reference", "format")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", type=Path, nargs="*", help="recordings, in any formats"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        required=True,
        help="a folder for summary.csv, epochs.csv, index.html, settings.json and the cleaned "
        "signals; what an earlier run finished there is not done again",
    )
    parser.add_argument(
        "--settings",
        metavar="FILE.json",
        type=Path,
        help="repeat the study that saved these, on its own files unless others are given",
    )
    parser.add_argument(
        "--channels",
        "--channel",
        metavar="LIST",
        help="names or numbers, with commas (default: every EMG channel)",
    )
    parser.add_argument(
        "--share-pulses",
        metavar="PATTERN",
        help="files in one folder whose names this regular expression matches alike are one trial, "
        "and lend each other their pulses; the word folder joins all of each folder",
    )
    parser.add_argument(
        "--events",
        metavar="LIST",
        help="labels, with commas: each such event opens an epoch that lasts until the next "
        "(default: the epochs are the contractions)",
    )
    parser.add_argument(
        "--reference",
        metavar="WHAT",
        help="give each epoch's RMS as a share of the strongest contraction in this file, or in "
        "the files of its own folder that match a pattern such as '*mvc*'; or of the strongest "
        "epoch with this label",
    )
    parser.add_argument(
        "--format",
        choices=("npz", "mat", "edf", "csv"),
        help="of the cleaned signals (default: npz)",
    )
    options.add_reading(parser)
    cancel.add_cancelling(parser)
    # A flag that is not given must leave a saved setting as it is.
    parser.set_defaults(**dict.fromkeys((*CANCELLING, *READING)))


def run(args: argparse.Namespace) -> Report:
    given = {name: getattr(args, name) for name in ("channels", *_OWN, *CANCELLING, *READING)}
    keywords = {name: value for name, value in given.items() if value is not None}
    with options.progress_bar(len(args.files), "study", unit=" files") as progress:
        done = study(args.files, args.output, settings=args.settings, progress=progress, **keywords)
    cleaned = [row for row in done.summary if not row["error"]]
    doubtful = sum(bool(row["warnings"]) for row in cleaned)
    samples = sum(round(row["seconds"] * row["fs"]) for row in cleaned)
    data = {
        "files": done.files,
        "resumed": done.resumed,
        "cleaned": len(cleaned),
        "doubtful": doubtful,
        "failed": len(done.summary) - len(cleaned),
        "samples": samples,
        "mismatches": done.mismatches,
        "checked_samples": done.checked_samples,
        "output": args.output,
        "summary": done.summary,
    }
    lines = [
        "{files} files: {cleaned} channels cleaned, {doubtful} of them with warnings; "
        "{failed} rows say why not".format(**data),
        *[f"an earlier run had finished {done.resumed} of the files"] * bool(done.resumed),
        options.checked(done.mismatches, done.checked_samples, samples),
        f"wrote summary.csv, epochs.csv, index.html and settings.json in {args.output}",
    ]
    return Report(data, "\n".join(lines), ok=not done.mismatches)
