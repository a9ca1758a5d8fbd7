"""EDF, EDF+ and BDF. edfio reads the signals, and the annotations say where each record lies."""

import json
import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

from mwave.outputs import check_version
from mwave.outputs.edf import EMG, END, GAP, NAMED, SETTINGS
from mwave.outputs.output import SESSION_VERSION

from . import names
from .libraries import parsing
from .limits import MAX_SAMPLES, check_size
from .recording import Channel, Event, Hints, Recording
from .timebase import Timebase

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# A time-stamped annotation list: onset, perhaps a duration, and texts that each end in 0x14.
_LIST = re.compile(rb"([-+]\d+(?:\.\d*)?)(?:\x15([\d.]*))?\x14([^\0]*)")


def read(path: Path, hints: Hints) -> Recording:
    """An EDF or BDF file's signals and annotations."""
    with parsing("EDF"):
        header = _Header(path)
    check_size(channels=len(header.labels), samples=header.records * max(header.lengths))
    if not header.records:
        raise ValueError("the file is truncated: it has no whole data record")
    if header.records < header.declared or header.left_over:
        of = f" of {header.declared}" if header.declared > header.records else ""
        warnings.warn(f"the file is truncated after {header.records}{of} records", stacklevel=2)
    with parsing(header.format), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Incomplete data record|.* header indicates")
        load = edfio.read_bdf if header.width == 3 else edfio.read_edf
        signals = load(path, header_encoding="latin-1").signals
        onsets, notes = header.annotations()

    channels: list[Channel] = []
    for signal in signals:
        if signal.label.strip() in _ANNOTATIONS or not signal.samples_per_data_record:
            continue
        timebase = _timebase(onsets, signal)
        channels.append(
            Channel(
                name=_text(signal.label.encode("latin-1"), hints) or f"ch{len(channels)}",
                rate=timebase.rate,
                unit=_text(signal.physical_dimension.encode("latin-1"), hints) or None,
                samples=timebase.length(header.records * signal.samples_per_data_record),
                load=partial(
                    _load, signal, timebase, flags=names.is_status(header.format, signal.label)
                ),
            )
        )
    texts = [(onset, length, _text(text, hints)) for onset, length, text in notes]
    events = [Event(onset, text) for onset, _, text in texts]
    recording = Recording(format=header.format, channels=channels, events=events)
    ours = any(event.label.startswith(SETTINGS) for event in events)
    return _as_written(recording, texts) if ours else recording


class _Header:
    """The few fields that give the file's size and the place of its annotations."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            fixed = file.read(256)
            count = int(fixed[252:256])
            fields = file.read(256 * count)
        self.width = 3 if fixed.startswith(b"\xff") else 2
        self.format = ("BDF" if self.width == 3 else "EDF") + "+" * (fixed[195:196] == b"+")
        self.discontinuous = fixed[195:197] == b"+D"
        self.declared = int(fixed[236:244])
        self.labels = [fields[16 * k :][:16].decode("latin-1").strip() for k in range(count)]
        self.lengths = [int(fields[216 * count + 8 * k :][:8]) for k in range(count)]
        self._start = 256 * (count + 1)
        self._record_bytes = self.width * sum(self.lengths)
        size = max(0, path.stat().st_size - self._start)
        self.records, self.left_over = divmod(size, self._record_bytes)

    def annotations(self) -> tuple[list[float], list[tuple[float, float, bytes]]]:
        """Each record's onset, and each annotation's onset, duration and text."""
        shape = self.records, self._record_bytes
        records = np.memmap(self._path, np.uint8, "r", self._start, shape)
        edges = self.width * np.cumsum([0, *self.lengths])
        places = [place for place, label in enumerate(self.labels) if label in _ANNOTATIONS]
        onsets, notes = [], []
        for place in places:
            for record in np.asarray(records[:, edges[place] : edges[place + 1]]):
                lists = _LIST.findall(record.tobytes())
                if place == places[0] and lists:
                    onsets.append(float(lists[0][0]))
                for onset, length, texts in lists:
                    found = filter(None, texts.split(b"\x14"))
                    notes += [(float(onset), float(length or 0), text) for text in found]
        if len(onsets) != self.records:
            if self.discontinuous:
                raise ValueError("a record of a discontinuous recording has no time")
            onsets = []
        first = onsets[0] if onsets else 0.0
        return onsets, sorted((onset - first, length, text) for onset, length, text in notes)


def _timebase(onsets: list[float], signal: Any) -> Timebase:
    rate, length = float(f"{signal.sampling_frequency:.12g}"), signal.samples_per_data_record
    lost = np.rint(np.diff(onsets) * rate) - length
    if (lost < 0).any() and np.ptp(onsets) > 0:
        warnings.warn("the times of the data records overlap, and are ignored there", stacklevel=2)
    records = np.flatnonzero(lost > 0)
    check_size(samples=lost[records].sum())
    return Timebase(rate, 0.0, (records + 1) * length, lost[records].astype(np.intp))


def _load(signal: Any, timebase: Timebase, *, flags: bool) -> NDArray:
    with parsing("EDF"):
        if flags:
            return timebase.spread(signal.digital % (1 << 24))
        # edfio would pass the counts off as calibrated if a range were unreadable.
        _ = signal.physical_range, signal.digital_range
        return timebase.spread(signal.data)


def _text(raw: bytes, hints: Hints) -> str:
    """The standard asks for ASCII, or UTF-8 in annotations. Recorders write their code page."""
    try:
        return raw.decode().strip("\0 ")
    except UnicodeDecodeError:
        with parsing("EDF"):
            return raw.decode(hints.encoding or "cp1252", "replace").strip("\0 ")


def _as_written(recording: Recording, notes: list[tuple[float, float, str]]) -> Recording:
    """Our own output, with its start and its gaps, and without the padding of its last record."""
    stored: dict[str, Any] = {}
    with parsing("EDF"):
        for prefix in (SETTINGS, END):
            for text in (text for _, _, text in notes if text.startswith(prefix)):
                stored |= json.loads(text.removeprefix(prefix))
        version, session = int(stored["mwave_format"]), int(stored.get("mwave_session", 0))
    check_version(version)
    check_version(session, SESSION_VERSION)
    with parsing("EDF"):
        # A recorder that was killed never said how many samples it had.
        samples, start = int(stored.get("samples", MAX_SAMPLES)), float(stored["start"])

    def load(channel: Channel) -> NDArray:
        values = np.ma.masked_array(channel.load()[:samples])
        if not channel.name.startswith(("raw", "emg")):
            # Scaling leaves a trace of rounding, and a 0 here means that no pulse came.
            values = values.round(9)
        for onset, length, text in notes:
            if text == GAP and channel.name.startswith("raw"):
                gap = slice(round(onset * channel.fs), round((onset + length) * channel.fs))
                values[gap] = np.ma.masked
        return values

    # A live file's labels say which signals are EMG, and are too short for some names.
    named = [
        replace(each, name=str(stored.get(f"{NAMED}{number}", each.name.removeprefix(EMG))))
        for number, each in enumerate(recording.channels)
    ]
    channels = [
        replace(
            each,
            samples=min(samples, each.samples),
            start=start,
            load=partial(load, each),
            emg=None if each.name.startswith(("raw", "emg")) else False,
        )
        for each in named
    ]
    events = [
        Event(start + onset, text)
        for onset, _, text in notes
        if not text.startswith((SETTINGS, END))
    ]
    return replace(recording, channels=channels, events=events, settings=stored)
