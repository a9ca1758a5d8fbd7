"""An EDF+ file that is written as its samples come, and is a whole file after every record."""

import contextlib
import os
import shutil
from collections import deque
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .edf import GAP, Track, annotation, header, record_size

#: A crash loses the record that is being filled.
_RECORD_S = 0.25
#: The longest text that every reader keeps whole, and each record's room for later annotations.
LONGEST_TEXT, _NOTE_BYTES = 500, 768
#: More gaps than this in one record are marked as one, from the first to the last.
_MOST_GAPS = 12


class GrowingEdf:
    """Writes ``tracks`` at ``fs``. It holds one record in memory, whatever the file's length.

    Each record goes straight to the operating system, and the header's count follows it. A file
    with no record would not open, so the first is written as it fills, with a gap for its rest. It
    has room for all of the ``opening`` notes. Use it in ``with``, and :meth:`finish` it there.
    """

    def __init__(
        self,
        path: Path,
        tracks: Sequence[Track],
        fs: float,
        start: datetime | None = None,
        opening: Sequence[str] = (),
    ) -> None:
        self.path, self._start = path, start
        self._length, self._duration = record_size(fs, _RECORD_S)
        self._tracks = [each._replace(length=self._length) for each in tracks]
        self._record = np.zeros((len(tracks), self._length), "<i2")
        self._lost = np.zeros(self._length, bool)
        self._notes: deque[bytes] = deque()
        for text in opening:
            self.note(0, text)
        self._note_words = (_NOTE_BYTES + sum(map(len, self._notes))) // 2
        self._records = self._filled = 0
        self._broken = False
        self._file = path.open("w+b", buffering=0)
        try:
            self._put(0, self._header() + self._unfinished())
        except OSError:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Cut the file back to its whole records, and remove it if there are none."""
        unwanted = not self._records and self.is_at_path()
        with self._file, contextlib.suppress(OSError):
            self._file.truncate(self._size())
            self._put(0, self._header()[:256])
            os.fsync(self._file.fileno())
        if unwanted:
            self.path.unlink(missing_ok=True)

    @property
    def stored(self) -> int:
        """How many samples are in the file."""
        return self._records * self._length

    def note(self, at: int, text: str) -> None:
        """Annotate sample ``at``. A note that finds its record full waits for the next."""
        if len(text.encode()) > LONGEST_TEXT:
            raise ValueError(f"an annotation may have {LONGEST_TEXT} bytes: {text}")
        self._notes.append(annotation(self._seconds(at), text))

    def add(self, rows: NDArray[np.integer], *, lost: bool = False) -> None:
        """Append a row of digital values to each track. ``lost`` marks them as a gap."""
        while rows.shape[1]:
            # A full record waits for the next sample, so that the last has room for the last words.
            if self._filled == self._length:
                self._flush()
            part, rows = np.hsplit(rows, [self._length - self._filled])
            places = slice(self._filled, self._filled + part.shape[1])
            self._record[:, places], self._lost[places] = part, lost
            self._filled = places.stop
        if not self._records:
            self._put(self._size(), self._unfinished())

    def finish(self, last_words: Callable[[int], str]) -> None:
        """Pad the last record with zeros, and add the note ``last_words(samples)``."""
        if (samples := self.stored + self._filled) and not self._broken:
            self.note(samples - 1, last_words(samples))
            while self._filled or self._notes:
                self._flush()

    def is_at_path(self) -> bool:
        """Whether ``path`` still leads to this file."""
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except OSError:
            return False

    def copy(self, path: Path) -> None:
        """Write the file again as a new one. Even a deleted file lasts while it is open."""
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file.truncate(self._size())
        self._file.seek(0)
        with path.open("xb") as copy:
            shutil.copyfileobj(self._file, copy)

    def _unfinished(self) -> bytes:
        return self._packed(
            self._lost | (np.arange(self._length) >= self._filled), self._notes.copy()
        )

    def _packed(self, lost: NDArray[np.bool_], waiting: deque[bytes]) -> bytes:
        """The record in hand, with its gaps and as many of the ``waiting`` notes as fit."""
        notes, room = annotation(self._records * self._duration), 2 * self._note_words
        gaps = np.flatnonzero(np.diff(lost, prepend=False, append=False))
        for first, end in (gaps[[0, -1]] if len(gaps) > 2 * _MOST_GAPS else gaps).reshape(-1, 2):
            notes += annotation(self._seconds(self.stored + first), GAP, self._seconds(end - first))
        while waiting and len(notes) + len(waiting[0]) <= room:
            notes += waiting.popleft()
        return self._record.tobytes() + notes.ljust(room, b"\0")

    def _flush(self) -> None:
        # Whatever interrupts these steps, the file is cut back to the records that are counted.
        self._broken = True
        self._put(self._size(), self._packed(self._lost, self._notes))
        self._records, self._filled = self._records + 1, 0
        self._put(0, self._header()[:256])
        self._record[:], self._lost[:], self._broken = 0, False, False

    def _put(self, place: int, contents: bytes) -> None:
        try:
            self._file.seek(place)
            while contents:  # A disk that fills takes a part, and only then says why.
                contents = contents[self._file.write(contents) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def _header(self) -> bytes:
        records = max(self._records, 1)
        return header(self._tracks, self._note_words, records, self._duration, self._start)

    def _size(self) -> int:
        record = self._record.nbytes + 2 * self._note_words
        return 256 * (len(self._tracks) + 2) + self._records * record

    def _seconds(self, samples: int) -> float:
        return float(samples * float(self._duration) / self._length)
