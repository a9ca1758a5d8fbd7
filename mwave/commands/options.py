"""Options that several commands share, so that they are spelled and explained once."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mwave.engines import runner
from mwave.outputs import check_output
from mwave.recordings import Recording, read_recording

ENGINES = {
    "auto": "runs the bit-exact model, and checks the simulated hardware on a stretch of it",
    "rtl": "runs everything in the simulated hardware, and checks it against the model",
    "golden": "runs the bit-exact model alone",
    "float64": "runs the mathematics in double precision",
    "board": "runs the board on --port",
}
PLOT_FORMATS = (".png", ".pdf", ".svg")


def add_recording(parser: argparse.ArgumentParser) -> None:
    """``REC`` and the options for reading it. :func:`open_recording` takes them."""
    parser.add_argument(
        "recording",
        metavar="REC",
        type=Path,
        help="a recording: text, EDF, MAT, C3D or another format that amplifiers write",
    )
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """The options for reading, for a command that names its recordings in its own way."""
    parser.add_argument(
        "--segment",
        type=int,
        metavar="N",
        help="read only this block or sweep of the recording, from 0 (default: all, end to end)",
    )
    group = parser.add_argument_group("when the file does not say")
    group.add_argument("--fs", type=float, metavar="HZ", help="the recording's samples a second")
    group.add_argument(
        "--time-unit", choices=("s", "ms", "us"), help="the unit of the recording's time column"
    )
    group.add_argument(
        "--decimal",
        choices=("point", "comma"),
        help="whether a text file writes one and a half as 1.5 or as 1,5",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="a text file's code page, such as cp1252 or cp949"
    )
    group.add_argument(
        "--allow-non-finite", action="store_true", help="treat infinities and lone NaNs as gaps"
    )


def open_recording(args: argparse.Namespace, path: Path | str | None = None) -> Recording:
    """Read ``REC``, or else ``path``, with the options of :func:`add_reading`."""
    source = Path(args.recording if path is None else path)
    size = source.stat().st_size if source.is_file() else 0
    with progress_bar(size, "reading", unit="B") as progress:
        return read_recording(
            source,
            args.fs,
            encoding=args.encoding,
            decimal=args.decimal,
            time_unit=args.time_unit,
            allow_non_finite=args.allow_non_finite,
            segment=args.segment,
            progress=progress,
        )


def add_channel(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """``--channel``, for ``Recording.channel`` or, with ``several``, ``Recording.select``."""
    more = "; a list with commas; or all, for every EMG channel" if several else ""
    flags = ["--channel", *["--channels"] * several]
    parser.add_argument(
        *flags, help=f"the channel to use: its name, or its number from 0, not counting time{more}"
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    """``-o OUT``, for ``write_output``. :func:`check_wanted` asks for it or for ``--plot``."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=_output,
        help="where to write time, raw, emg and valid: a .csv, .npz, .mat or .edf file",
    )


def check_wanted(args: argparse.Namespace) -> None:
    """Raise ValueError if the command would write nothing."""
    if args.output is None and args.plot is None:
        raise ValueError("say where the result goes: -o OUT, --plot FILE.png, or both")


def add_engine(
    parser: argparse.ArgumentParser,
    engines: Sequence[str] = runner.ENGINES,
    *,
    default: str | None = None,
) -> None:
    """``--engine``, by default the first of ``engines``, and ``--port`` if they have a board."""
    meanings = "; ".join(f"{engine} {ENGINES[engine]}" for engine in engines)
    parser.add_argument(
        "--engine",
        choices=engines,
        default=default or engines[0],
        help=f"what does the arithmetic: {meanings} (default: {default or engines[0]})",
    )
    if "board" in engines:
        parser.add_argument(
            "--port", metavar="DEVICE", help="the board's serial port, for --engine board"
        )


def checked(mismatches: int | None, checked_samples: int, samples: int) -> str:
    """The line of a report that says how much the hardware was checked on, and how it did."""
    if mismatches is None:
        return "computed by a model, not by hardware"
    part = "all" if checked_samples >= samples else f"{checked_samples:,} of"
    extent = f"{part} {samples:,} samples"
    return f"hardware checked against its model on {extent}: {mismatches} mismatches"


def add_plot(parser: argparse.ArgumentParser) -> None:
    """``--plot``."""
    parser.add_argument(
        "--plot",
        metavar="FILE.png",
        type=_plot,
        help="draw the result in this file: PNG, PDF or SVG",
    )


def add_trace(parser: argparse.ArgumentParser) -> None:
    """``--trace``."""
    parser.add_argument(
        "--trace",
        metavar="FILE",
        type=Path,
        help="write the simulated hardware's waveforms to this VCD file",
    )


@contextmanager
def progress_bar(
    total: int, label: str = "", *, unit: str = " samples", shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """A function to call with the samples done so far. It draws on stderr, on a terminal."""
    if not shown or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, unit=unit, unit_scale=True, leave=False) as bar:
        yield lambda done: bar.update(done - bar.n)


def _output(text: str) -> Path:
    try:
        check_output(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return Path(text)


def _plot(text: str) -> Path:
    if Path(text).suffix.lower() not in PLOT_FORMATS:
        raise argparse.ArgumentTypeError(f"{text} must end in {', '.join(PLOT_FORMATS)}")
    return Path(text)
