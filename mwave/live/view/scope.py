"""The last seconds of a session, as the page draws them."""

import math
import time
import uuid
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.analysis.evoked.responses import m_wave_size
from mwave.spec.interlocks import USABLE

from ..electrodes import ADVICE
from ..feed import Block, Follower, Muscle, Signals, State

#: The EMG is shown for long enough to see single M-waves, and the rest for a few contractions.
EMG_S, TREND_S = 1.0, 20.0
#: The points of a large plot, of a trend, and of a channel's small picture.
_MOST_POINTS, _TREND_POINTS, _SMALL_POINTS = 2000, 500, 160
_MOST_EVENTS = 8
#: A muscle whose last pulse is older than a period at the lowest rate is getting none.
_LATELY_S = 1.1
#: The M-wave is measured this often, as the mean over at most so many pulses.
_M_WAVE_S, _M_WAVE_PULSES = 0.5, 8


class Scope(Follower):
    """Keeps what the page shows.

    The session's thread adds, and the server's threads read. They share no lock, so a reader can
    never hold the session up: nothing is changed once added, and copying a deque is atomic.
    """

    def __init__(self, signals: Signals, *, title: str) -> None:
        self.signals = signals
        self._title, self._run = title, uuid.uuid4().hex
        self._blocks: deque[Block] = deque()
        #: Rows that begin with a sample's number: then a pulse's output, width and amplitude; and
        #: each channel's RMS and each loop's effort.
        self._pulses: deque[tuple[int, ...]] = deque()
        self._efforts: deque[tuple[float, ...]] = deque()
        self._events: deque[tuple[int, str]] = deque(maxlen=_MOST_EVENTS)
        self._state, self._heard = State(), time.monotonic()
        #: For each channel that was asked for, when its M-wave was measured, and its size.
        self._m_waves: dict[int, tuple[int, float | None]] = {}

    def samples(self, block: Block) -> None:
        fs = self.signals.fs
        self._blocks.append(block)
        while self._blocks[0].end < block.end - EMG_S * fs:
            self._blocks.popleft()
        self._pulses += [(x.sample, x.channel, x.width_us, x.amplitude) for x in block.pulses]
        for trend in (self._pulses, self._efforts):
            while trend and trend[0][0] < block.end - TREND_S * fs:
                trend.popleft()

    def event(self, at: int, label: str) -> None:
        self._events.append((at, label))

    def state(self, state: State) -> None:
        if state.at > self._state.at and state.rms:
            loops = [loop.effort if loop else math.nan for loop in state.loops]
            self._efforts.append((state.at, *state.rms, *loops))
        if state.origin != self._state.origin:  # Times begin again with the recording.
            self._events.clear()
        self._state, self._heard = state, time.monotonic()

    def picture(self, channel: int) -> dict[str, Any]:
        """All that the page needs for ``channel``, in JSON's own types."""
        signals, state, heard = self.signals, self._state, self._heard
        blocks, events = self._blocks.copy(), self._events.copy()
        pulses = np.array(self._pulses.copy(), float).reshape(-1, 4)
        efforts = np.array(self._efforts.copy(), float)
        efforts = efforts.reshape(-1, 1 + signals.channels + len(signals.muscles))
        none = np.zeros((signals.channels, 0))
        raw = np.hstack([none, *(np.where(x.lost, np.nan, x.raw) for x in blocks)]) * signals.step
        emg = np.hstack([none, *(np.where(x.valid, x.emg, np.nan) for x in blocks)]) * signals.step
        samples = np.arange(raw.shape[1]) + (blocks[0].first if blocks else 0)

        def seconds(at: ArrayLike) -> Any:
            return np.round((np.asarray(at) - (state.origin or 0)) / signals.fs, 5).tolist()

        def trace(at: NDArray, values: NDArray, most: int) -> dict[str, Any]:
            kept = _extremes(values, most)
            return {"x": seconds(at[kept]), "y": _numbers(values[kept])}

        def effort(column: int) -> dict[str, Any]:
            return trace(efforts[:, 0], efforts[:, 1 + column] * signals.step, _TREND_POINTS)

        def muscle(number: int, own: Muscle) -> dict[str, Any]:
            at, _, widths, codes = pulses[np.isin(pulses[:, 1], own.outputs)].T
            loop = state.loops[number] if state.loops else None
            amplitudes = codes * (signals.ma_per_code or 1)
            lately = state.armed and len(at) and at[-1] > state.at - _LATELY_S * signals.fs
            return {
                "name": own.name,
                "channel": own.channel,
                "doing": loop.doing if loop else "",
                "limited": bool(loop and loop.limited),
                "thresholds": {"on": self._sized(own.on), "off": self._sized(own.off)},
                "effort": effort(signals.channels + number),
                "width_us": trace(at, widths, _TREND_POINTS),
                "amplitude": trace(at, amplitudes, _TREND_POINTS),
                "pulse": {"width_us": widths[-1], "amplitude": amplitudes[-1]} if lately else None,
            }

        told = ("armed", "foreign", "latched", "awaited", "ended", "cause")
        prompt = state.prompt
        return {
            **{name: getattr(state, name) for name in told},
            "pulses": state.pulses,
            "lost_samples": state.lost_samples,
            "run": self._run,
            "title": self._title,
            "silent_s": time.monotonic() - heard,
            "recording": state.origin is not None,
            "now": seconds(state.at),
            "unit": signals.unit,
            "milliamperes": bool(signals.ma_per_code),
            "spans": {"emg": EMG_S, "trend": TREND_S},
            "prompt": prompt
            and {
                "label": prompt.label,
                "words": prompt.words,
                "until": prompt.until and seconds(prompt.until),
            },
            "channel": channel,
            "channels": [
                {
                    "word": word,
                    "advice": ADVICE.get(word, ""),
                    "noise": self._sized(noise),
                    "hum": self._sized(hum),
                    "emg": _numbers(row[_extremes(row, _SMALL_POINTS)]),
                }
                for (word, noise, hum), row in zip(state.electrodes, emg, strict=False)
            ],
            "raw": trace(samples, raw[channel], _MOST_POINTS),
            "emg": trace(samples, emg[channel], _MOST_POINTS),
            "m_wave": self._m_wave(channel, blocks, raw[channel]),
            "rms": effort(channel),
            "muscles": [muscle(*each) for each in enumerate(state.muscles)],
            "events": [{"time": seconds(at), "label": label} for at, label in events],
        }

    def _m_wave(self, channel: int, blocks: deque[Block], raw: NDArray) -> float | None:
        """Peak to peak, after the pulses to the channel's own muscle or else after any."""
        if not blocks:
            return None
        signals, end = self.signals, blocks[-1].end
        at, size = self._m_waves.get(channel, (-math.inf, None))
        if end >= at + _M_WAVE_S * signals.fs:
            own = [x.outputs[:1] for x in signals.muscles if x.channel == channel]
            marks = [x.given(own[0])[0] if own else x.starts for x in blocks]
            pulses = np.flatnonzero(np.concatenate(marks))[-_M_WAVE_PULSES:]
            clipped = np.abs(raw) >= USABLE.stop * signals.step
            found = m_wave_size(raw, signals.fs, pulses, clipped) if len(pulses) else math.nan
            size = None if math.isnan(found) else float(found)
            self._m_waves[channel] = end, size
        return size

    def _sized(self, steps: float | None) -> float | None:
        return steps and steps * self.signals.step


def _extremes(values: NDArray[np.floating], most: int) -> NDArray[np.intp]:
    """Which points to draw: of too many, each stretch's least and greatest, so no spike is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    ends = np.sort([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=0)
    return (ends + size * np.arange(len(stretches))).T.ravel()


def _numbers(values: NDArray[np.floating]) -> list[float | None]:
    return [None if math.isnan(each) else each for each in values.astype(float).round(3).tolist()]
