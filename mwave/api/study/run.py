"""A study from end to end: its files in trials, the work that is left, the tables and the page."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mwave import __version__
from mwave.engines.workers import Workers
from mwave.storage.files import AnyPath, Outputs, whole_file
from mwave.storage.tables import write_table

from .page import write_page
from .reference import References
from .settings import BY_FOLDER, Settings, digest, read_study, write_study
from .trial import CLEANED, RECORDS, Row, Source, is_done, run_trial

SUMMARY = (
    *("file", "channel", "unit", "fs", "seconds", "stim_rate", "pulses", "pattern", "source"),
    *("method", "valid", "valid_stimulated", "kept", "rms", "median_hz", "output"),
    *("error", "warnings"),
)
EPOCHS = (
    *("file", "channel", "unit", "epoch", "label", "start", "end"),
    *("rms", "median_hz", "valid", "of_reference"),
)
_WRITTEN = ("summary.csv", "epochs.csv", "index.html", "settings.json")
#: The page's headings, in order.
_FAILED, _DOUBTFUL, _CLEAN = "Not cleaned", "With warnings", "Without warnings"
#: A file's name in the output is cut to its last so many characters.
_LONGEST_STEM = 60


@dataclass(frozen=True, kw_only=True)
class Study:
    """What :func:`study` did.

    Attributes:
        folder: Where it wrote.
        summary: The rows of ``summary.csv``, as dictionaries, which ``pandas.DataFrame`` takes.
        files: How many files there were.
        resumed: How many of them an earlier run had finished.
        mismatches: Results in which hardware and golden model differ. None if no hardware ran.
        checked_samples: How many samples the hardware was checked on.
    """

    folder: Path
    summary: list[Row]
    files: int
    resumed: int
    mismatches: int | None
    checked_samples: int


def study(
    files: Iterable[AnyPath] | AnyPath,
    output: AnyPath,
    *,
    settings: AnyPath | None = None,
    progress: Callable[[int], object] | None = None,
    **keywords: Any,
) -> Study:
    """Clean many recordings on the machine's cores, and gather them in two tables and a page.

    Args:
        files: Recordings, in any formats. With ``settings``, none means those that it names.
        output: A folder for ``summary.csv``, ``epochs.csv``, ``index.html``, ``settings.json`` and
            the cleaned signals. What an earlier run finished there is not done again.
        settings: The ``settings.json`` of a study to repeat. Keywords take the place of its own.
        progress: Called with the number of files done.
        **keywords: Those below, and the options of ``cancel`` and of ``read_recording``.

    Keyword Args:
        channels: Names or numbers. By default it takes every EMG channel.
        trigger: A channel, an event's label or a file of times, as for ``mwave cancel``.
        trigger_unit: The unit of those times.
        share_pulses: ``"folder"``, or a regular expression. Files in one folder, or whose names it
            matches alike, are one trial, and lend each other their pulses.
        events: Labels. Each such event opens an epoch that lasts until the next. By default the
            epochs are the contractions.
        reference: What an epoch's RMS is given as a share of: the strongest contraction in a file,
            or in the files of the same folder that a pattern such as ``"*mvc*"`` matches; or the
            strongest epoch of the same file that has this label.
        format: Of the cleaned signals: ``"npz"``, ``"mat"``, ``"edf"`` or ``"csv"``.

    A file that cannot be cleaned gets a row that says why. ValueError is raised if none can be.
    """
    saved, known = ({}, {}) if settings is None else read_study(Path(os.path.abspath(settings)))
    chosen, folder = Settings.of(saved | keywords), Path(os.path.abspath(output))
    given = [files] if isinstance(files, str | os.PathLike) else list(files) or list(known)
    if not given:
        raise ValueError("a study needs files, or the settings of one to repeat")
    if os.path.isabs(chosen.reference or "") and os.path.isfile(chosen.reference or ""):
        given.append(str(chosen.reference))
    sources = _sources(given, folder)
    trials = _trials(sources, chosen.share_pulses)
    for source in sources:
        if known.get(source.path, source.digest) != source.digest:
            warnings.warn(f"{source.name} has changed since the settings were saved", stacklevel=2)
    for name in CLEANED, RECORDS:
        (folder / name).mkdir(parents=True, exist_ok=True)
    with whole_file(folder / "settings.json") as staged:
        write_study(staged, chosen, {each.path: each.digest for each in sources})

    left = [each for each in trials if not is_done(each, chosen)]
    resumed = done = len(sources) - sum(map(len, left))
    # A sample takes at least two bytes, and a size is only needed to know if processes would pay.
    samples = sum(x.path.stat().st_size for each in left for x in each if x.digest) // 2
    with Workers(len(left), samples, chosen.options.engine) as workers:
        tasks = ((None, partial(run_trial, x, chosen, check=x is trials[0])) for x in left)
        for trial, _ in zip(left, workers.run(tasks), strict=True):
            done += len(trial)
            if progress:
                progress(done)
    return _gather(sources, chosen, folder, resumed)


def _sources(files: Sequence[AnyPath], folder: Path) -> list[Source]:
    """Each file once, named from the folder that holds them all."""
    paths = list(dict.fromkeys(Path(os.path.abspath(each)) for each in files))
    ours = {(folder / name).resolve() for name in (*_WRITTEN, CLEANED, RECORDS)}
    for path in paths:
        if ours & {path.resolve(), path.resolve().parent}:
            raise ValueError(f"{path} is an input, and the study would write over it")
    root = os.path.commonpath([each.parent for each in paths])
    names = [each.relative_to(root) for each in paths]
    # With no hyphen in a stem, the one before a channel's name keeps all names apart.
    stems = [re.sub(r"\W+", "_", str(x.parent / x.stem)).strip("_")[-_LONGEST_STEM:] for x in names]
    if not all(stems) or len(set(map(str.casefold, stems))) < len(stems):
        stems = [f"{number}_{stem}" for number, stem in enumerate(stems)]
    return [
        Source(path=path, name=name.as_posix(), stem=stem, folder=folder, digest=digest(path))
        for path, name, stem in zip(paths, names, stems, strict=True)
    ]


def _trials(sources: Sequence[Source], pattern: str | None) -> list[list[Source]]:
    trials: dict[object, list[Source]] = {}
    for source in sources:
        key: object = source
        if pattern == BY_FOLDER:
            key = source.path.parent
        elif pattern and (found := re.search(pattern, source.path.name)):
            key = source.path.parent, found.groups() or found[0]
        trials.setdefault(key, []).append(source)
    if pattern and len(trials) == len(sources):
        warnings.warn(f"{pattern!r} puts no two files in one trial", stacklevel=3)
    return list(trials.values())


def _gather(sources: Sequence[Source], settings: Settings, folder: Path, resumed: int) -> Study:
    """Write the tables and the page from the records, of which one at a time is in memory."""
    references = References(sources, settings)

    def rows_of(source: Source) -> list[Row]:
        rows = source.rows()
        for row in rows:
            row["reference"] = references.rms(source, row)
            if settings.reference and not row["reference"] and not row["error"]:
                row["warnings"].append("the reference has no contraction in this channel")
        return rows

    def least_valid_first(places: list[tuple[float, Source, int]]) -> Iterator[Row]:
        return (rows_of(source)[n] for _, source, n in sorted(places, key=lambda each: each[0]))

    summary, checks = [], []
    under: dict[str, list[tuple[float, Source, int]]] = {_FAILED: [], _DOUBTFUL: [], _CLEAN: []}
    for source in sources:
        for number, row in enumerate(rows_of(source)):
            said = " | ".join(filter(None, [row["error"], *row["warnings"]]))
            summary.append({name: row.get(name) for name in SUMMARY} | {"warnings": said})
            heading = _FAILED if row["error"] else _DOUBTFUL if said else _CLEAN
            under[heading].append((row["valid"] if heading == _DOUBTFUL else 0, source, number))
            if row.get("mismatches") is not None:
                checks.append((row["mismatches"], row["checked_samples"]))
    groups = {f"{name}: {len(x)}": least_valid_first(x) for name, x in under.items() if x}
    with Outputs() as outputs:
        table, epochs, page = (outputs.file(folder / name) for name in _WRITTEN[:3])
        write_table(table, SUMMARY, (row.values() for row in summary))
        write_table(epochs, EPOCHS, (x for each in sources for x in _epochs(rows_of(each))))
        channels, method = sum(x["channel"] is not None for x in summary), settings.options.method
        write_page(
            page, groups, files=len(sources), channels=channels, version=__version__, method=method
        )

    failures = [f"{x['file']}: {x['error']}" for x in summary if x["error"]]
    if len(failures) == len(summary):
        raise ValueError(f"nothing could be cleaned: {failures[0]}")
    for failure in dict.fromkeys(failures):
        warnings.warn(failure, stacklevel=3)
    if doubtful := len(under[_DOUBTFUL]):
        text = f"there are warnings about {doubtful} of the channels: see index.html"
        warnings.warn(text, stacklevel=3)
    return Study(
        folder=folder,
        summary=summary,
        files=len(sources),
        resumed=resumed,
        mismatches=sum(count for count, _ in checks) if checks else None,
        checked_samples=sum(count for _, count in checks),
    )


def _epochs(rows: Iterable[Row]) -> Iterator[list[Any]]:
    for row in rows:
        for number, epoch in enumerate(row.get("epochs", ())):
            share = row["reference"] and epoch["rms"] / row["reference"]
            cells = {**row, **epoch, "epoch": number, "of_reference": share}
            yield [cells[name] for name in EPOCHS]
