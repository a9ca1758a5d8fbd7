"""What users hand in as a signal, checked and brought to one form.

MNE's and pandas' objects are known by their attributes, so that neither has to be installed.
"""

import math
import os
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.outputs import Output
from mwave.outputs.output import HasOutputs
from mwave.recordings import Channel, Recording
from mwave.recordings.segments import slices
from mwave.survey.gaps import unmasked

#: An array, masked or not, a table, a Channel, a list of Channels, MNE's Raw, or a result.
AnySignal: TypeAlias = "ArrayLike | Channel | list[Channel] | Signal | list[Signal] | HasOutputs"
Mask = NDArray[np.bool_]

#: A rate that is given may differ from the signal's own by this share, as if it were rounded.
_SAME_RATE = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """One channel as it was given. ``missing`` is None if it has no gap; ``start`` is in s.

    ``breaks`` are the samples at which a new segment starts, as in a ``Channel``. One that
    mwave has ``cleaned`` is missing wherever it is not valid, which may be after every pulse.
    """

    values: np.ndarray = field(repr=False)
    fs: float
    missing: Mask | None = field(default=None, repr=False)
    name: str = "EMG"
    unit: str | None = None
    start: float = 0.0
    breaks: tuple[int, ...] = ()
    cleaned: bool = False

    @property
    def segments(self) -> list[slice]:
        """The stretches that were recorded without a break."""
        return slices(self.breaks, len(self.values))

    def with_nan(self) -> NDArray[np.float64]:
        """The values, with NaN where they are missing."""
        values = np.asarray(self.values, np.float64)
        return values if self.missing is None else np.where(self.missing, np.nan, values)

    def output(self, emg: NDArray[np.float64], valid: Mask, settings: dict[str, Any]) -> Output:
        """This channel beside what was made of it, as the output files hold them."""
        raw = np.asarray(self.values, np.float64)
        about: dict[str, Any] = {"name": self.name, "unit": self.unit, "start": self.start}
        settings = settings | ({"breaks": list(self.breaks)} if self.breaks else {})
        return Output(raw=raw, emg=emg, valid=valid, fs=self.fs, settings=settings, **about)


def take_channels(signal: Any, fs: Any, missing: ArrayLike | None) -> tuple[list[Signal], bool]:
    """The channels of ``signal``, and whether it had a row for each rather than being just one."""
    if isinstance(signal, Signal):
        return [signal], False
    _refuse_other_things(signal, fs)
    if isinstance(signal, Channel):
        channels, rows = [_of_channel(signal, fs)], False
    elif isinstance(signal, list | tuple) and signal and isinstance(signal[0], Channel):
        channels, rows = _of_channels(signal, fs), True
    elif isinstance(signal, Output | HasOutputs):
        outputs = [signal] if isinstance(signal, Output) else signal.outputs()
        channels, rows = [_of_output(each, fs) for each in outputs], len(outputs) > 1
    elif is_raw(signal):
        channels, rows = _of_raw(signal, fs), True
    else:
        channels, rows = _of_array(signal, check_rate(fs))
    if missing is None:
        return channels, rows
    gaps = take_missing(missing, len(channels), len(channels[0].values))
    return [_with_gaps(each, row) for each, row in zip(channels, gaps, strict=True)], rows


def take_channel(signal: Any, fs: Any, missing: ArrayLike | None) -> Signal:
    """As :func:`take_channels`, where there must be only one."""
    channels, _ = take_channels(signal, fs, missing)
    if len(channels) > 1:
        raise ValueError(f"the signal must be one channel, and it has {len(channels)}")
    return channels[0]


def check_rate(fs: Any) -> float:
    """``fs`` as a number. MAT files give it as an array of one element."""
    if fs is None:
        raise ValueError("the sampling rate is missing: give fs, in Hz")
    rate = fs.item() if isinstance(fs, np.ndarray) and fs.size == 1 else fs
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        given = f"an array of shape {np.shape(fs)}" if np.ndim(rate) else repr(rate)
        raise ValueError(f"the sampling rate must be a positive number of Hz, not {given}")
    return rate if isinstance(rate, int | float) else float(rate)


def take_numbers(signal: ArrayLike) -> tuple[np.ndarray, Mask | None]:
    """An array of real numbers, and its mask if it has one."""
    try:
        values, mask = unmasked(signal)
        if values.dtype.kind in "Ob":
            values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the signal must be real numbers, in equal rows: {error}") from None
    if values.dtype.kind not in "iuf":
        raise ValueError(f"the signal must be real numbers, not {values.dtype}")
    return values, mask


def take_missing(missing: ArrayLike, channels: int, count: int) -> Mask:
    """A row of gaps for each channel, from such rows or from one for them all."""
    gaps = np.ma.filled(missing, True) if np.ma.isMaskedArray(missing) else np.asarray(missing)
    gaps = gaps[:, 0] if gaps.shape == (count, 1) else gaps
    flags = gaps.dtype == bool or np.isin(gaps, (0, 1)).all()
    if not flags or gaps.shape not in ((count,), (1, count), (channels, count)):
        raise ValueError(f"missing must be True or False for each of the {count} samples")
    return np.broadcast_to(gaps.astype(bool, copy=False), (channels, count))


def is_raw(signal: object) -> TypeGuard[Any]:
    """Whether this is one of MNE's Raw objects."""
    return all(hasattr(signal, name) for name in ("get_data", "get_channel_types", "first_samp"))


def _refuse_other_things(signal: Any, fs: Any) -> None:
    if (
        isinstance(signal, float | int | np.number | np.ndarray)
        and np.size(signal) == 1
        and np.size(fs) > 1
    ):
        raise ValueError("the arguments are swapped: the signal comes first, then its rate")
    if isinstance(signal, str | os.PathLike):
        raise ValueError(
            f"the signal is a file's name: pass read_recording({str(signal)!r}).channel()"
        )
    if isinstance(signal, Recording):
        raise ValueError(
            f"the signal is a whole recording: pass .channel(NAME), one of {signal.listing()}"
        )
    if hasattr(signal, "get_channel_types") and not is_raw(signal):
        raise ValueError(f"the signal must be continuous: pass a Raw, not {type(signal).__name__}")


def _own_rate(own: float | None, given: Any) -> float:
    if own is None:
        return check_rate(given)
    if given is not None and not math.isclose(check_rate(given), own, rel_tol=_SAME_RATE):
        raise ValueError(f"fs is {given} Hz, but the signal's own sampling rate is {own:g} Hz")
    return own


def _with_gaps(signal: Signal, gaps: Mask) -> Signal:
    if not gaps.any():
        return signal
    return replace(signal, missing=gaps if signal.missing is None else gaps | signal.missing)


def _of_channel(channel: Channel, fs: Any) -> Signal:
    rate, about = _own_rate(channel.rate, fs), ("name", "unit", "start", "breaks", "cleaned")
    signal = Signal(values=channel.values, fs=rate, **{x: getattr(channel, x) for x in about})
    return _with_gaps(signal, channel.missing)


def _of_output(output: Output, fs: Any) -> Signal:
    about = {name: getattr(output, name) for name in ("name", "unit", "start")}
    rate, breaks = _own_rate(output.fs, fs), tuple(output.settings.get("breaks", ()))
    signal = Signal(values=output.emg, fs=rate, breaks=breaks, cleaned=True, **about)
    return _with_gaps(signal, ~np.asarray(output.valid, bool))


def _of_channels(channels: Any, fs: Any) -> list[Signal]:
    if not all(isinstance(each, Channel) for each in channels):
        raise ValueError("the signal mixes Channels with other things")
    first, *others = signals = [_of_channel(each, fs) for each in channels]
    for each in others:
        together = math.isclose(each.fs, first.fs) and abs(each.start - first.start) * each.fs < 1
        if not together or len(each.values) != len(first.values):
            raise ValueError(f"{first.name} and {each.name} differ in rate, start or length")
    return signals


def _of_raw(raw: Any, fs: Any) -> list[Signal]:
    """Its EMG channels. MNE calls most of what it reads EEG, so failing those, all but triggers."""
    rate, kinds = _own_rate(float(raw.info["sfreq"]), fs), raw.get_channel_types()
    picks = [number for number, kind in enumerate(kinds) if kind == "emg"]
    picks = picks or [number for number, kind in enumerate(kinds) if kind != "stim"]
    if not picks:
        raise ValueError("the Raw has only stim channels")
    skipped = np.zeros(raw.n_times, bool)
    breaks = []
    for note in raw.annotations:
        first = round(note["onset"] * rate) - raw.first_samp
        if note["description"].upper() == "EDGE BOUNDARY":  # Where MNE has joined two recordings.
            breaks.append(int(first))
        if note["description"].upper() == "BAD_ACQ_SKIP":  # MNE fills these gaps with zeros.
            skipped[max(first, 0) : max(first + round(note["duration"] * rate), 0)] = True
    signals = []
    for number, values in zip(picks, raw.get_data(picks), strict=True):
        unit = "V" if kinds[number] in ("emg", "eeg") else None
        signal = Signal(
            values=values, fs=rate, name=raw.ch_names[number], unit=unit, breaks=tuple(breaks)
        )
        signals.append(_with_gaps(signal, skipped | np.isnan(values)))
    return signals


def _of_array(signal: Any, fs: float) -> tuple[list[Signal], bool]:
    values, mask = take_numbers(signal)
    if values.ndim not in (1, 2):
        raise ValueError(
            "the signal must be one channel, or a row for each, not "
            + (f"an array of shape {values.shape}" if values.ndim else f"a {type(signal).__name__}")
        )
    if not values.size:
        raise ValueError("the signal is empty")
    rows = values.ndim == 2 and values.shape[1] > 1
    if rows and len(values) > values.shape[1]:
        raise ValueError(
            f"the signal must have one channel in each row, and its shape is {values.shape}: "
            "transpose it, and leave out any column of times"
        )
    if mask is not None:
        values = np.where(mask, np.nan, values)
    values = values if rows else values.reshape(1, -1)
    label = getattr(signal, "columns", [getattr(signal, "name", None)])[0]
    names = [f"channel {n}" for n in range(len(values))] if rows else [label]
    signals = [
        Signal(values=row, fs=fs, name=name if isinstance(name, str) else "EMG")
        for row, name in zip(values, names, strict=True)
    ]
    if mask is None:
        return signals, rows
    return list(map(_with_gaps, signals, mask.reshape(values.shape))), rows
