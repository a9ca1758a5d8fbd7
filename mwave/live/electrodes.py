"""The state of each channel's electrodes: a word, and its noise and hum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .feed import Muscle, Signals, Verdict

GOOD, UNUSED, OFF, HUM, REJECTED = "good", "unused", "off", "hum", "bad signal"
#: What each word means, and what to try.
ADVICE = {
    OFF: "an electrode is off, or a lead is broken or not connected",
    "railed": "the signal is at the converter's limit: check the electrodes and the reference",
    "flat": "the signal does not move: check for shorted leads or an amplifier that is off",
    "no signal": "no samples arrive",
    HUM: "mains hum swamps the EMG: check the reference electrode, and clean the skin",
    REJECTED: "the loop rejects the signal",
}
#: What is wrong is shown for at least this long, so that it can be read and does not flicker.
_HOLD_S = 0.5
#: A live amplifier's noise moves the converter within this time.
_FLAT_S = 0.25
#: Noise and hum are measured this often, over as much signal without pulses as there is, within
#: these bounds. The shorter still tells 50 Hz from 60.
_MEASURE_S, _SHORTEST_S, _LONGEST_S = 0.25, 0.3, 1.0
#: Below this the signal is movement and drift.
_LOWEST_HZ = 20.0
#: The mains keeps within this share of its frequency.
_MAINS_HZ, _MAINS_TOLERANCE = (50.0, 60.0), 0.002
#: Hum of this RMS, in microvolts or else in counts, is as large as a weak muscle's whole effort.
_LOUD_HUM = 20.0


def noise_and_hum(raw: NDArray, fs: float) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """For each row, the RMS of all but the mains above 20 Hz, and that of the mains' harmonics."""
    count = raw.shape[1]
    window = np.hanning(count)
    spectrum = np.fft.rfft((raw - raw.mean(axis=1, keepdims=True)) * window)
    hz = np.fft.rfftfreq(count, 1 / fs)
    band = hz >= _LOWEST_HZ
    power, hz = 2 * np.abs(spectrum[:, band]) ** 2 / (count * (window @ window)), hz[band]
    floors = []
    for mains in _MAINS_HZ:
        # The window spreads a line over two bins to either side.
        reach = 2 * fs / count + _MAINS_TOLERANCE * hz
        between = np.abs(hz - mains * np.maximum(np.rint(hz / mains), 1)) >= reach
        floors.append(power[:, between].mean(axis=1) * len(hz))
    total = power.sum(axis=1)
    noise = np.minimum(np.min(floors, axis=0), total)
    return np.sqrt(noise), np.sqrt(total - noise)


class Electrodes:
    """Judges the channels of ``signals``. ``verdicts`` has the latest on each."""

    def __init__(self, signals: Signals) -> None:
        channels = signals.channels
        self.verdicts = [Verdict(UNUSED if n in signals.unused else GOOD) for n in range(channels)]
        self._fs, self._loud = signals.fs, _LOUD_HUM / signals.step
        self._until = [0] * channels
        self._level = np.zeros(channels, np.int16)
        self._moved = np.zeros(channels, np.int64)
        self._quiet = np.zeros((channels, 0), np.int16)
        self._figures: NDArray[np.floating] | None = None
        self._due = 0

    def judge(
        self, records: np.ndarray, end: int, muscles: Sequence[Muscle], board: dict[int, str]
    ) -> list[int]:
        """Take the records before sample ``end``, and return the channels whose word changed.

        ``board`` has what the board's own monitor holds against a channel.
        """
        self._moved[(records["raw"] != self._level[:, None]).any(axis=1)] = end
        self._level = records["raw"][:, -1]
        self._measure(records, end)
        signs: dict[str, Any] = {
            "no signal": records["lost"].all(axis=1),
            OFF: records["lead_off"].any(axis=1),
            "railed": records["railed"].any(axis=1),
            "flat": end - self._moved > _FLAT_S * self._fs,
            HUM: self._humming(muscles),
        }
        changed = []
        for channel, (before, *_) in enumerate(self.verdicts):
            if before == UNUSED:
                continue
            found = [word for word, sign in signs.items() if sign[channel]]
            word = found[0] if found else board.get(channel, GOOD)
            if word != before and before != GOOD and end < self._until[channel]:
                word = before
            else:
                self._until[channel] = end + round(_HOLD_S * self._fs)
            if word != before:
                changed.append(channel)
            # The figures of a channel that does not listen to the skin would flatter it.
            measured = self._figures is not None and word in (GOOD, HUM)
            figures = self._figures[:, channel].tolist() if measured else ()  # type: ignore[index]
            self.verdicts[channel] = Verdict(word, *figures)
        return changed

    def _measure(self, records: np.ndarray, end: int) -> None:
        if records["stimulated"].any() or records["lost"].any():
            self._quiet, self._figures = self._quiet[:, :0], None
            return
        self._quiet = np.hstack([self._quiet, records["raw"]])[:, -round(_LONGEST_S * self._fs) :]
        if self._quiet.shape[1] >= _SHORTEST_S * self._fs and end >= self._due:
            self._figures = np.array(noise_and_hum(self._quiet, self._fs))
            self._due = end + round(_MEASURE_S * self._fs)

    def _humming(self, muscles: Sequence[Muscle]) -> NDArray[np.bool_]:
        """Hum is too much where it tops all else, and would pass for effort."""
        # Pulses or a contraction hide hum that is known to be there, but do not mend it.
        known = np.array([verdict.word == HUM for verdict in self.verdicts])
        if self._figures is None:
            return known
        limits = np.full(len(known), self._loud)
        for muscle in muscles:
            limits[muscle.channel] = self._loud if muscle.on is None else muscle.on
        noise, hum = self._figures
        return (hum > limits) & ((hum > noise) | known)
