"""A session's recording: its signals, its events, and what ``calibrate`` must know of it."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mwave import __version__
from mwave.outputs.edf import EMG, END, LABEL_LENGTH, NAMED, SETTINGS, Track
from mwave.outputs.growing import LONGEST_TEXT, GrowingEdf
from mwave.outputs.output import FORMAT_VERSION, SESSION_VERSION

from .feed import HIGHEST, Block, Column, Follower, Signals

#: The least and the greatest converter step whose range a header holds to a fraction of a step.
STEPS_UV = (0.01, 100)


def check_path(path: Path) -> None:
    """Raise ValueError if a recording could not go to ``path``."""
    if path.suffix.lower() != ".edf":
        raise ValueError(
            f"cannot write {path}: a live recording's name must end in .edf, the one format that "
            "holds events and survives a crash"
        )
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not an ordinary file")


class SessionFile(Follower):
    """The recording at ``path``, whose first sample is the session's number ``origin``."""

    def __init__(self, path: Path, signals: Signals, settings: dict[str, Any], origin: int) -> None:
        _keep_earlier(path)
        self.path, self._signals, self._origin = path, signals, origin
        now = datetime.now().astimezone()
        own: dict[str, Any] = {
            "mwave_format": FORMAT_VERSION,
            "mwave_session": SESSION_VERSION,
            "mwave": __version__,
            "start": 0,
            "date": now.isoformat(timespec="seconds"),
            "step": signals.step,
            "unit": signals.unit,
            "channel": signals.chosen,
        }
        if signals.ma_per_code:
            own["ma_per_code"] = signals.ma_per_code
        if named := [muscle for muscle in signals.muscles if muscle.name]:
            own["muscles"] = {x.name: {"channel": x.channel, "outputs": x.outputs} for x in named}
        tracks = []
        for number, (name, column) in enumerate(signals.columns.items()):
            label = EMG * column.is_emg + name
            if len(label) > LABEL_LENGTH or not label.isascii():
                own[f"{NAMED}{number}"], mark = name, f"~{number}"
                label = label[: LABEL_LENGTH - len(mark)] + mark
            tracks.append(_track(label, column))
        self.edf = GrowingEdf(path, tracks, signals.fs, now, list(_notes(own | settings)))

    def samples(self, block: Block) -> None:
        valid = block.valid & (np.abs(np.rint(block.emg)) <= HIGHEST)
        rows = self._signals.rows(replace(block, emg=np.where(valid, block.emg, 0), valid=valid))
        self.edf.add(np.rint(rows).clip(max=HIGHEST).astype(np.int16), lost=block.lost)

    def event(self, at: int, label: str) -> None:
        text = label.encode()[:LONGEST_TEXT].decode(errors="ignore")
        self.edf.note(max(at - self._origin, 0), text)

    def close(self) -> None:
        """Write what is left, and how many samples there are. ``path`` is then where it is."""
        with self.edf:
            self.edf.finish(lambda samples: END + json.dumps({"samples": samples}))
            if self.edf.stored and not self.edf.is_at_path():
                asked = self.path
                self.path = _free_name(asked, "copy") if asked.exists() else asked
                self.edf.copy(self.path)
                text = f"{asked} was moved or deleted while it was written"
                warnings.warn(f"{text}: all of it is written again, as {self.path}", stacklevel=2)


def _notes(settings: dict[str, Any]) -> Iterator[str]:
    """The ``settings`` over several annotations, since a reader may cut a long one short."""

    def noted(part: dict[str, Any]) -> str:
        return SETTINGS + json.dumps(part, separators=(",", ":"))

    part: dict[str, Any] = {}
    for name, value in settings.items():
        if len(noted(part | {name: value})) > LONGEST_TEXT:
            yield noted(part)
            part = {}
        part[name] = value
    yield noted(part)


def _track(label: str, column: Column) -> Track:
    digital = column.low, column.high
    places = 6 - len(str(round(max(-column.low, column.high) * column.step)))
    low, high = (round(end * column.step, places) for end in digital)
    return Track(label, 0, (low, high), digital, column.unit)


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_stem(f"{path.stem}.{word}{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def _keep_earlier(path: Path) -> None:
    """An experiment cannot be run again, so one that has the same name is moved aside."""
    if path.is_file() and not path.is_symlink() and path.stat().st_size:
        kept = path.rename(_free_name(path, "old"))
        warnings.warn(f"the earlier {path} is kept as {kept}", stacklevel=2)
