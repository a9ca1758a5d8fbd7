"""All that decides a study's results, and the file that keeps it so that it can be repeated."""

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from mwave import __version__
from mwave.outputs import check_output
from mwave.recordings.triggers import UNITS
from mwave.spec.framer import Sync

from ..cancel.options import Options
from ..cancel.triggers import check_sync

#: Of the settings file. A later release opens every earlier one.
STUDY_VERSION = 1
CANCELLING = (
    *("method", "order", "iterations", "cells", "engine", "port"),
    *("stim_rate", "sync", "blank_ms", "keep_hum", "probe"),
)
READING = ("fs", "encoding", "decimal", "time_unit", "allow_non_finite", "segment")
#: For ``share_pulses``: the files of each folder are one trial.
BY_FOLDER = "folder"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of ``study``. Those of ``cancel`` and of ``read_recording`` are kept apart."""

    channels: str | None = None
    trigger: str | None = None
    trigger_unit: str | None = None
    share_pulses: str | None = None
    events: Sequence[str] = ()
    reference: str | None = None
    format: str = "npz"
    cancelling: Mapping[str, Any]
    reading: Mapping[str, Any]

    def __post_init__(self) -> None:
        check_output(f"cleaned.{self.format}")
        check_sync(Sync.named(self.options.sync), self.trigger is not None)
        if self.trigger_unit not in (None, *UNITS) or (self.trigger_unit and not self.trigger):
            raise ValueError(f"a trigger's unit needs a trigger, and is one of {', '.join(UNITS)}")
        try:
            re.compile(self.share_pulses or "")
        except re.error as error:
            raise ValueError(f"{self.share_pulses!r} is no regular expression: {error}") from None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Settings":
        """Checked, and with the defaults that a later release might change written out."""
        own = [each.name for each in fields(cls) if each.name not in ("cancelling", "reading")]
        if unknown := sorted(set(keywords) - {*own, *CANCELLING, *READING}):
            raise ValueError(f"a study has no setting called {unknown[0]!r}")
        given, cancelling, reading = (
            {name: keywords[name] for name in names if keywords.get(name) is not None}
            for names in (own, CANCELLING, READING)
        )
        options = Options(**cancelling)
        cancelling = {name: getattr(options, name) for name in CANCELLING}
        cancelling |= {"method": str(options.chosen_method), "sync": str(options.sync)}
        events = given.get("events", ())
        given["events"] = [
            x.strip() for x in (events.split(",") if isinstance(events, str) else events)
        ]
        if not isinstance(given.get("channels", ""), str | int):
            given["channels"] = ",".join(map(str, given["channels"]))
        for name in given.keys() - {"events"}:
            is_file = name in ("trigger", "reference") and os.path.isfile(str(given[name]))
            given[name] = os.path.abspath(given[name]) if is_file else str(given[name])
        return cls(cancelling=cancelling, reading=reading, **given)

    @property
    def options(self) -> Options:
        return Options(**self.cancelling)

    @property
    def keywords(self) -> dict[str, Any]:
        own = asdict(self)
        return {**own.pop("cancelling"), **own.pop("reading"), **own}


def digest(path: Path) -> str | None:
    """The SHA-256 of a file, or None if it cannot be read."""
    if not path.is_file():  # A pipe would never end.
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def write_study(path: Path, settings: Settings, digests: Mapping[Path, str | None]) -> None:
    """Keep the settings, and each file's name and digest."""
    files = {str(name): each for name, each in digests.items()}
    stored = {"version": STUDY_VERSION, "mwave": __version__, "settings": settings.keywords}
    path.write_text(json.dumps(stored | {"files": files}, indent=2, default=float) + "\n")


def read_study(path: Path) -> tuple[dict[str, Any], dict[Path, str | None]]:
    """The keywords that were kept, and each file's digest. Names count from the file's folder."""
    try:
        stored = json.loads(path.read_text())
        version = int(stored["version"])
        if version <= STUDY_VERSION:
            files = {path.parent / name: each for name, each in stored["files"].items()}
            return dict(stored["settings"]), files
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is not a study's settings: {error!r}") from None
    raise ValueError(
        f"{path} has version {version} of a study's settings, and this mwave reads up to "
        f"{STUDY_VERSION}: upgrade mwave"
    )
