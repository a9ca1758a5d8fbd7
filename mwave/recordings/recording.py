"""A recording as every reader returns it: named channels at their own rates, and events."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwave.spec.units import VOLTAGE

from . import names, quality
from .limits import check_rate, check_size

SLOWEST_EMG_HZ = 200
_EMG_UNITS = re.compile(f"{VOLTAGE}|{names.COUNTS}", re.I)
_OTHER_SIGNALS = re.compile(
    r"(?<![a-z])(trig(ger)?s?|ttl|sync|stim|status|markers?|events?|valid|digital|ecg|ekg|eeg|eog"
    r"|eda|gsr|resp|acc|accel|gyro?|mag|force|torque|moment|angle|[fm][xyz])(?![a-z])",
    re.I,
)


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user knows and the file may not say. A slow reader tells ``progress`` its bytes."""

    fs: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    progress: Callable[[int], object] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Channel:
    """One signal of a recording. Its samples are ``values``, and its gaps ``missing``.

    Attributes:
        name: What the file calls it.
        rate: The sampling rate in Hz, or None if the file does not give it.
        unit: The samples' unit, or None likewise.
        samples: How many there are.
        load: Returns them, masked where the file has none. It is not called until they are needed.
        start: The time of the first sample, in seconds.
        emg: Whether it is EMG, where the format knows what kind of signal it is.
        allow_non_finite: Take infinities and lone NaNs as gaps rather than errors.
        breaks: The first sample of each segment but the first. Time passed before each of them,
            so whatever follows the signal must start afresh there.
        valid: For the ``emg`` of a file that mwave wrote, the channel that says where it is EMG.
    """

    name: str
    rate: float | None
    unit: str | None
    samples: int
    load: Callable[[], NDArray] = field(repr=False)
    start: float = 0.0
    emg: bool | None = None
    allow_non_finite: bool = False
    breaks: tuple[int, ...] = ()
    valid: "Channel | None" = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_size(samples=self.samples)
        if self.rate is not None:
            check_rate(self.rate)

    @property
    def fs(self) -> float:
        """The sampling rate in Hz. Raises ValueError if nobody has given it."""
        if self.rate is None:
            raise ValueError(f"the file does not give the sampling rate of {self.name}: use --fs")
        return self.rate

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The samples in ``unit``, evenly spaced, with NaN in gaps."""
        if not self.samples:
            raise ValueError(f"{self.name} has no samples")
        loaded = self.load()
        values = np.asarray(np.ma.getdata(loaded), dtype=np.float64)
        absent = np.ma.getmaskarray(loaded)
        finite = np.isfinite(values)
        if finite.all() and not absent.any():
            return values
        # A link loses packets, not single samples: a lone NaN comes from a failed calculation.
        void = np.pad(np.isnan(values) | absent, 1)
        bad = np.flatnonzero(~absent & (np.isinf(values) | (~finite & ~void[:-2] & ~void[2:])))
        if len(bad) and not self.allow_non_finite:
            raise ValueError(
                f"sample {bad[0]} of {self.name} is not finite ({values[bad[0]]}): "
                "--allow-non-finite treats such samples as gaps"
            )
        return np.where(finite & ~absent, values, np.nan)

    @cached_property
    def missing(self) -> NDArray[np.bool_]:
        """True in gaps and dropouts, of which it warns, and where cleaned EMG is not valid."""
        missing = np.isnan(self.values)
        if self.valid is not None:
            return missing | ~(self.valid.values > 0.5)
        if self.rate is not None and self.could_be_emg:
            missing |= quality.frozen(self.values, self.rate)
        gaps = quality.runs(missing)
        if len(gaps):
            first = gaps[0, 0]
            where = f"{self.start + first / self.rate:.3f} s" if self.rate else f"sample {first}"
            count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the first"
            warnings.warn(
                f"{self.name} has {count} at {where}: "
                f"{np.count_nonzero(missing)} missing or frozen samples are not valid",
                stacklevel=2,
            )
        return missing

    @property
    def cleaned(self) -> bool:
        """Whether mwave has cleaned it. Its ``values`` are then 0 where they are ``missing``."""
        return self.valid is not None

    @property
    def could_be_emg(self) -> bool:
        """Whether its name, unit and rate allow it to be EMG."""
        if self.emg is not None:
            return self.emg
        if not self.samples or (self.rate is not None and self.rate < SLOWEST_EMG_HZ):
            return False
        if "emg" in self.name.lower():
            return True
        if self.unit is not None and not _EMG_UNITS.fullmatch(self.unit):
            return False
        return not _OTHER_SIGNALS.search(self.name)


@dataclass(frozen=True)
class Event:
    """An annotation or marker, ``time`` seconds into the recording.

    ``tags`` are other names that it answers to as a trigger, such as its marker channel's.
    """

    time: float
    label: str
    tags: tuple[str, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A file's channels and events. ``files`` is everything that was read to make it.

    ``settings`` is what mwave stored in a file of its own, and is empty for any other.
    """

    format: str
    channels: Sequence[Channel]
    events: Sequence[Event] = ()
    files: Sequence[Path] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def segments(self) -> int:
        """How many blocks or sweeps lie end to end in it."""
        return 1 + max((len(channel.breaks) for channel in self.channels), default=0)

    def find(self, key: str | int) -> Channel | None:
        """The channel with this name or, failing that, this number from 0."""
        text = str(key).strip()
        if isinstance(key, str):
            named = [each for each in self.channels if text == each.name] or [
                each for each in self.channels if text.casefold() in _aliases(each)
            ]
            if len(named) > 1:
                raise ValueError(
                    f"more than one channel is called {key!r}: give its number "
                    f"({self.listing(named)})"
                )
            if named:
                number = self.channels.index(named[0])
                if text.isdecimal() and number != int(text) < len(self.channels):
                    warnings.warn(f"{text} is taken as the name of channel {number}", stacklevel=2)
                return named[0]
        if text.isdecimal() and int(text) < len(self.channels):
            return self.channels[int(text)]
        return None

    def channel(self, key: str | int | None = None) -> Channel:
        """One channel, by name or by number from 0. Without ``key``, the only EMG channel."""
        if key is None:
            candidates = self._emg() or self.channels
            if len(candidates) > 1:
                raise ValueError(f"choose a channel with --channel: {self.listing(candidates)}")
            return candidates[0]
        found = self.find(key)
        if found is None:
            raise ValueError(f"there is no channel {key!r}: the file has {self.listing()}")
        return found

    def select(self, keys: str | None) -> list[Channel]:
        """The channels of a list such as ``"RF,BF"`` or ``"0,2"``; ``"all"`` is every EMG one."""
        if keys is None or self.find(keys) is not None:
            return [self.channel(keys)]
        if keys.strip().lower() != "all":
            return [self.channel(key) for key in keys.split(",")]
        if not self._emg():
            raise ValueError(f"no channel looks like EMG: name one of {self.listing()}")
        return self._emg()

    def _emg(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.could_be_emg]

    def listing(self, chosen: Sequence[Channel] | None = None) -> str:
        """The channels' numbers and names, for a message."""
        entries = [
            f"{number} {channel.name!r}"
            for number, channel in enumerate(self.channels)
            if chosen is None or channel in chosen
        ]
        more = f" and {len(entries) - 16} more (see mwave info)" if len(entries) > 16 else ""
        return ", ".join(entries[:16]) + more


def _aliases(channel: Channel) -> set[str]:
    """Other ways to write a name: in any case, with or without its unit, or without its device."""
    name, unit = channel.name, channel.unit or ""
    bare = name.removesuffix(unit).rstrip(" _/,")
    own = name.rpartition(": " if ": " in name else ".")[2]
    spellings = (name, bare, own, f"{name} ({unit})", f"{name} [{unit}]")
    return {spelling.casefold() for spelling in spellings if not spelling.isdecimal()}
