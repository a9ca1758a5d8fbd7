"""A session's signals and events on Lab Streaming Layer."""

import uuid

import numpy as np

from mwave.spec.units import spelt_out

from .feed import Block, Follower, Signals

#: How fast the time stamps may move towards earlier and later, in seconds a second. Samples are
#: delayed on their way but never early, so the earliest arrivals are the truest. The move towards
#: later need only outrun the difference between two crystals.
_EARLIER, _LATER = 1e-2, 2e-4
#: What is kept for an inlet that has stopped reading.
_BUFFER_S = 30


class Streams(Follower):
    """Two outlets: ``mwave``, of type EMG, and ``mwave events``, of type Markers.

    Time stamps count the board's samples, so they have none of the serial line's jitter.
    """

    def __init__(self, signals: Signals) -> None:
        try:
            import pylsl
        except (ImportError, RuntimeError) as error:
            raise ImportError(f"--lsl needs pylsl: pip install pylsl ({error})") from None
        self._signals, self._clock = signals, pylsl.local_clock
        self._origin: float | None = None

        # A source of its own keeps an inlet from joining two sessions into one recording.
        source, columns = f"mwave-{uuid.uuid4()}", signals.columns
        info = pylsl.StreamInfo("mwave", "EMG", len(columns), signals.fs, "float32", source)
        described = info.desc().append_child("channels")
        for label, (unit, *_, is_emg) in columns.items():
            channel = described.append_child("channel")
            channel.append_child_value("label", label)
            channel.append_child_value("unit", "microseconds" if unit == "us" else spelt_out(unit))
            channel.append_child_value("type", "EMG" if is_emg else "Misc")
        self._steps = np.array([column.step for column in columns.values()])
        self._samples = pylsl.StreamOutlet(info, max_buffered=_BUFFER_S)
        self._events = pylsl.StreamOutlet(
            pylsl.StreamInfo("mwave events", "Markers", 1, 0, "string", f"{source}-events")
        )

    def samples(self, block: Block) -> None:
        fs = self._signals.fs
        seen, span = self._clock() - block.end / fs, len(block) / fs
        if self._origin is None:
            self._origin = seen
        elif not block.lost:
            # Never back by a whole sample, so that the stamps always rise.
            earliest = -min(_EARLIER * span, 0.5 / fs)
            self._origin += float(np.clip(seen - self._origin, earliest, _LATER * span))
        rows = np.ascontiguousarray(self._signals.rows(block).T * self._steps, np.float32)
        if block.lost:
            rows[:, : self._signals.channels] = np.nan
        self._samples.push_chunk(rows, self._time(block.end - 1))

    def event(self, at: int, label: str) -> None:
        self._events.push_sample([label], self._time(at))

    def close(self) -> None:
        """Withdraw both streams, which pylsl does when its outlets are dropped."""
        del self._samples, self._events

    def _time(self, sample: int) -> float:
        return self._clock() if self._origin is None else self._origin + sample / self._signals.fs
