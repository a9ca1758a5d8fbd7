"""The contraction that a study's epochs are given as a share of."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from mwave.spec.units import volts

from .settings import Settings
from .trial import Row, Source


class References:
    """The RMS of each channel's reference: an event's span, or the strongest effort in a file."""

    def __init__(self, sources: Sequence[Source], settings: Settings) -> None:
        self._wanted = wanted = settings.reference or ""
        self._by_event = wanted.casefold() in map(str.casefold, settings.events)
        #: By folder, or by None for the one file that serves all, and then by channel.
        self._rows: dict[tuple[object, str], list[Row]] = {}
        for source in sources if wanted and not self._by_event else ():
            if (for_all := str(source.path) == wanted) or fnmatchcase(source.path.name, wanted):
                for row in source.rows():
                    key = None if for_all else source.path.parent, row["channel"]
                    kept = {name: row.get(name) for name in ("unit", "strongest")}
                    self._rows.setdefault(key, []).append(kept)

    def rms(self, source: Source, row: Row) -> float | None:
        """For this row of this file, in its unit. None if it has no reference."""
        if self._by_event:
            label = self._wanted.casefold()
            sizes = [x["rms"] for x in row.get("epochs", ()) if x["label"].casefold() == label]
        else:
            keys = (None, row["channel"]), (source.path.parent, row["channel"])
            sizes = [_in_unit(x, row.get("unit")) for key in keys for x in self._rows.get(key, ())]
        return max((each for each in sizes if each > 0), default=None)


def _in_unit(reference: Row, unit: str | None) -> float:
    """0 if it cannot be had in that unit."""
    size, theirs, ours = reference["strongest"] or 0, volts(reference["unit"]), volts(unit)
    if reference["unit"] == unit:
        return size
    return size * theirs / ours if theirs and ours else 0
