"""What a column's heading says: its name, its unit, and whether it is time."""

import re

from mwave.spec.units import VOLTAGE

_TIME_UNITS = {
    "s": r"s|secs?|seconds?|sek|sekunden",
    "ms": r"ms|msecs?|millis|millisec(?:ond)?s?",
    "us": r"[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?",
    "ns": r"ns|nanoseconds?",
    "min": r"mins?|minutes?",
}
_ANY_TIME_UNIT = "|".join(_TIME_UNITS.values())
COUNTS = r"adu|adc|a\.?u\.?|counts?|lsb|bits?"
UNIT = (
    rf"(?:{VOLTAGE}|{COUNTS}|{_ANY_TIME_UNIT}|k?hz|[muµμ]?a|k?n|n[.·*]?m?m|[cm]?m|k?g|lbf?|k?pa|w"
    r"|k?ohms?|°c?|deg(?:rees?)?|rad|%(?: ?mvc)?|mmhg|bpm|samples?)(?:/s(?:ec|\^?2|²)?)?"
)
_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3000\xa0", "()[]  ")
_TIME = re.compile(
    r"(?:elapsed[ _]?)?time(?:[ _]?(?:stamp|point))?s?|.* time series"
    r"|zeit|temps|tiempo|tempo|시간|時間|时间",
    re.I,
)
_PERHAPS_TIME = re.compile(rf"[tx]|ts|x?_?value|.*time.*|date|elapsed|{_ANY_TIME_UNIT}", re.I)
_MARKERS = re.compile(r"(?:marker|event|annotation|comment|note|trigger)s?(?:[ _]?names?)?", re.I)
_COUNTER = re.compile(
    r"n|nr|no|#|i|idx|index|count(?:er)?|(?:sample|frame|row)s?[ _]?(?:#|n[or]?\.?|number|index)?",
    re.I,
)


def is_unit(text: str) -> bool:
    """Whether ``text`` is a unit that we know, with or without brackets."""
    return re.fullmatch(UNIT, text.strip("()[] "), re.I) is not None


def time_unit(text: str | None) -> str | None:
    """The key in ``timebase.SECONDS`` of a way to write a unit of time."""
    for unit, spellings in _TIME_UNITS.items():
        if re.fullmatch(spellings, text or "", re.I):
            return unit
    return None


def split_heading(heading: str) -> tuple[str, str | None]:
    """``"EDC (mV)"`` as name and unit. Brackets that hold no known unit belong to the name."""
    heading = heading.translate(_BRACKETS).strip()
    heading = re.sub(r"(?<=[)\]]) *:$", "", heading)
    if found := re.fullmatch(rf"(.+?)[ _]*[(\[] *({UNIT}) *[)\]]", heading, re.I):
        return found[1], found[2]
    found = re.fullmatch(rf"(.+?)(?:[ _]in)?[ _/,]+({_ANY_TIME_UNIT})", heading, re.I)
    if found and could_be_time(found[1]):
        return found[1], found[2]
    if found := re.fullmatch(r"(?i:time)(Ms|Us|Sec|Seconds)", heading):
        return "time", found[1]
    # Without brackets the unit may be part of the name that people know, so it stays there too.
    found = re.fullmatch(r".+[ _/,]([muµμ]V)", heading)
    return heading, found[1] if found else None


def is_time(name: str) -> bool:
    """Whether a column with this name can only be time."""
    return _TIME.fullmatch(name) is not None


def could_be_time(name: str) -> bool:
    """Whether a column with this name is time, provided that it rises steadily."""
    return is_time(name) or _PERHAPS_TIME.fullmatch(name) is not None


def could_be_markers(name: str) -> bool:
    """Whether a column with this name holds events, provided that it is words or mostly empty."""
    return _MARKERS.fullmatch(name) is not None


def could_be_counter(name: str) -> bool:
    """Whether a column with this name numbers the samples, provided that it rises steadily."""
    return _COUNTER.fullmatch(name) is not None


def is_status(format: str, name: str) -> bool:
    """Whether this is a BDF file's channel of trigger bits, whose calibration means nothing."""
    return format.startswith("BDF") and name.strip().casefold() == "status"
