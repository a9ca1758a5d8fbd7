"""One trial: the files that share their pulses, cleaned and measured.

What is learnt of a file is its *record*, which is kept on disk. So a study needs little memory, and
one that was interrupted finds what it had done.
"""

import errno
import json
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mwave import __version__
from mwave.analysis.epochs import ENVELOPE_MS, find_contractions, measure_span
from mwave.engines.workers import heard
from mwave.outputs import paths_for, write_output
from mwave.recordings import Channel, Event, Recording, read_recording
from mwave.storage.files import whole_file

from ..cancel import Cancellation
from ..cancel.channels import cancel_channels
from ..cancel.files import file_inputs
from .page import thumbnail
from .settings import Settings, digest

T = TypeVar("T")
Row = dict[str, Any]

CLEANED, RECORDS = "cleaned", "records"
CONTRACTION = "contraction"
_FACTS = ("fs", "stim_rate", "valid_stimulated", "kept", "pattern", "source", "method", "error")


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file, its ``name`` in the tables, and the ``stem`` of its outputs in ``folder``."""

    path: Path
    name: str
    stem: str
    folder: Path
    digest: str | None

    @property
    def record(self) -> Path:
        return self.folder / RECORDS / f"{self.stem}.json"

    def rows(self) -> list[Row]:
        """A row for each channel, or one that says why there are none."""
        return json.loads(self.record.read_text())["rows"]


def is_done(trial: Sequence[Source], settings: Settings) -> bool:
    """Whether an earlier run left whole results for these very files and settings."""
    try:
        for source in trial:
            record = json.loads(source.record.read_text())
            same = all(digest(Path(name)) == each for name, each in record["beside"].items())
            written = all((source.folder / (x["output"] or "")).is_file() for x in record["rows"])
            if record["key"] != _key(trial, settings) or not same or not written:
                return False
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return True


def _key(trial: Sequence[Source], settings: Settings) -> str:
    """The reference is left out, as it is applied to the records afterwards."""
    files = [(each.name, each.digest) for each in trial]
    return json.dumps([__version__, settings.keywords | {"reference": None}, files], default=float)


def run_trial(trial: Sequence[Source], settings: Settings, *, check: bool) -> None:
    """Write each file's cleaned channels and its record. With ``check``, ``auto`` runs hardware."""
    rows: dict[Source, list[Row]] = {each: [] for each in trial}
    notes: dict[Source, list[str]] = {}
    opened: dict[Source, Recording] = {}
    targets: dict[Channel, _Target] = {}
    for source in trial:
        source.record.unlink(missing_ok=True)
        read, notes[source] = _tried(partial(_open, source, settings))
        if isinstance(read, str):
            rows[source].append(_failure(source, read))
        else:
            opened[source] = read[0]
            targets |= read[1]
    if targets:
        done, _ = _tried(partial(_cancel, list(opened.values()), targets, settings, check))
        for number, target in enumerate(targets.values()):
            source = target.source
            row = _failure(source, done, target.name) if isinstance(done, str) else done[number]
            rows[source].append(row)
    if len(opened) > 1 and len({(x.rate, x.samples, x.start) for x in targets}) > 1:
        for source in opened:
            notes[source].append("channels of another rate, start or length lend it no pulses")

    listed = (
        [Path(settings.trigger)] if settings.trigger and os.path.isfile(settings.trigger) else []
    )
    for source in trial:
        for row in rows[source]:
            row["warnings"] = list(dict.fromkeys(notes[source] + row["warnings"]))
        beside = {*listed, *(opened[source].files if source in opened else ())} - {source.path}
        record = {
            "key": _key(trial, settings),
            "beside": {str(each): digest(each) for each in sorted(beside)},
            "rows": rows[source],
        }
        with whole_file(source.record) as staged:
            staged.write_text(json.dumps(record))


def _tried(work: Callable[[], T]) -> tuple[T | str, list[str]]:
    """The result or why there is none, and the warnings. Only a full disk stops the study."""
    try:
        result, notes = heard(work)
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        if isinstance(error, OSError) and error.strerror:
            return error.strerror, []
        expected = isinstance(error, ValueError | ImportError | RuntimeError)
        return str(error) if expected else repr(error), []
    return result, [text for text, _ in notes]


def _failure(source: Source, why: str, channel: str | None = None) -> Row:
    error = why.removeprefix(f"{source.path}: ")
    return {"file": source.name, "channel": channel, "output": None, "error": error, "warnings": []}


@dataclass(frozen=True, kw_only=True)
class _Target:
    """What measuring a channel needs to know. ``events`` is None if contractions are wanted."""

    source: Source
    name: str
    output: Path
    events: list[Event] | None


def _open(source: Source, settings: Settings) -> tuple[Recording, dict[Channel, _Target]]:
    recording = read_recording(source.path, **settings.reading)
    if settings.channels is None or settings.channels.strip().lower() == "all":
        line = settings.trigger and recording.find(settings.trigger)
        left = [x for x in recording.channels if x is not line and not x.cleaned]
        channels = replace(recording, channels=left).select("all")
    else:
        channels = list(dict.fromkeys(recording.select(settings.channels)))
    wanted = {label.casefold() for label in settings.events}
    events = sorted(
        (x for x in recording.events if x.label.casefold() in wanted), key=lambda x: x.time
    )
    if wanted and not events:
        warnings.warn(f"no event is called {' or '.join(settings.events)}", stacklevel=1)
    names = [each.name for each in channels]
    paths = paths_for(source.folder / CLEANED / f"{source.stem}.{settings.format}", names)
    return recording, {
        channel: _Target(
            source=source, name=channel.name, output=path, events=events if wanted else None
        )
        for channel, path in zip(channels, paths, strict=True)
    }


def _cancel(
    recordings: list[Recording], targets: dict[Channel, _Target], settings: Settings, check: bool
) -> list[Row]:
    """Cancel the channels of a trial's files as those of one."""
    whole, channels = recordings[0], list(targets)
    if recordings[1:]:
        channels = [replace(x, name=f"{y.source.name}: {x.name}") for x, y in targets.items()]
        rest = {x.name: x for each in recordings for x in each.channels if x not in targets}
        events = [event for each in recordings for event in each.events]
        whole = replace(whole, channels=[*channels, *rest.values()], events=events)
    options = settings.options
    options = options if check or options.engine != "auto" else options.modelled()
    inputs, others = file_inputs(whole, channels, options, settings.trigger, settings.trigger_unit)
    finish = partial(_finish, list(targets.values()))
    return cancel_channels(inputs, options, others=others, finish=finish)[0]


def _finish(targets: list[_Target], number: int, result: Cancellation) -> Row:
    """Write a channel, and give its row."""
    target, fs = targets[number], result.fs
    (output,) = result.outputs(source=target.source.name)
    write_output(target.output, replace(output, name=target.name))

    def measured(spans: Iterable[tuple[str, int, int]]) -> list[Row]:
        return [
            {"label": label, "start": output.start + first / fs, "end": output.start + stop / fs}
            | measure_span(result.emg[first:stop], result.valid[first:stop], fs)._asdict()
            for label, first, stop in spans
        ]

    spans = find_contractions(result.envelope(ENVELOPE_MS), fs).tolist()
    epochs = contractions = measured((CONTRACTION, first, stop) for first, stop in spans)
    if target.events is not None:
        times = np.array([each.time for each in target.events])
        edges = np.rint((times - output.start) * fs).clip(0, len(result.emg)).astype(int).tolist()
        between = zip(target.events, pairwise([*edges, len(result.emg)]), strict=True)
        epochs = measured((event.label, *span) for event, span in between if span[0] < span[1])
    whole = measure_span(result.emg, result.valid, fs)
    return {
        "file": target.source.name,
        "channel": target.name,
        "output": f"{CLEANED}/{target.output.name}",
        "unit": output.unit,
        "seconds": len(result.emg) / fs,
        "pulses": len(result.pulse_times),
        **{name: getattr(result, name) for name in _FACTS},
        **whole._asdict(),
        "strongest": max((x["rms"] for x in contractions if x["valid"]), default=whole.rms),
        "warnings": list(result.warnings),
        "mismatches": result.mismatches,
        "checked_samples": result.checked_samples,
        "epochs": epochs,
        "thumbnail": thumbnail(output, epochs),
    }
