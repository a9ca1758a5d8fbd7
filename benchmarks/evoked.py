"""Errors of evoked's measures on generated responses, with pulses and windows found by itself.

The rows for ap8 need MWAVE_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np

import mwave
from mwave.golden.evoked import Wave, evoked_recording

RATES = (1000, 2000, 4000, 10_000)
TIMES = 0.2 + np.arange(400) / 24.93
#: The response's size and latency, and the rest of the recording.
CASES = {
    "Size 1 at 6 ms": (1, 6, {}),
    "Size 1 at 3.5 ms": (1, 3.5, {}),
    "Size 0.3 on a tail of 1.5": (0.3, 6, {"tail": 0.5, "tail_ms": 6}),
    "Size 0.3 under EMG of RMS 0.1": (0.3, 6, {"emg_rms": 0.1}),
}


def errors(fs, size, latency_ms, recording):
    wave = Wave(size=size, latency_ms=latency_ms)
    table = mwave.evoked(evoked_recording(TIMES, fs, wave, **recording), fs).table()
    rows = table["window"] == "M"
    sizes, areas = table["peak_to_peak"][rows] / size - 1, table["area"][rows] / wave.area - 1
    late = table["latency_ms"][rows] - latency_ms
    timing = f"{np.nanmean(late):+.1f}" if np.isfinite(late).any() else "none"
    return (
        f"{100 * sizes.mean():+.1f} ± {100 * sizes.std():.1f}, {100 * areas.mean():+.0f}, {timing}"
    )


def at_rest(folder):
    channel = mwave.read_recording(folder / "stimulated/ap8.csv").channel("EDC")
    table = mwave.evoked(channel, windows={"M": (5, 20)}).table()
    rest = (table["time"] > 27) & (table["time"] < 46)
    pulses = np.rint(table["time"][rest] * channel.fs).astype(int)
    whole = np.ptp(channel.values[pulses[:, None] + np.arange(5, 21)], axis=1)
    print("\nap8 at rest, 5 to 20 ms, peak to peak in mV: 5th and 95th percentile")
    for name, sizes in ("whole samples", whole), ("evoked", table["peak_to_peak"][rest]):
        print("{}: {:.2f} to {:.2f}".format(name, *np.percentile(sizes, (5, 95))))


def main():
    warnings.simplefilter("ignore")
    print("Peak to peak (%, mean and deviation), area (%), latency (ms)\n")
    print(f"| Response | {' | '.join(f'{fs / 1000:g} kHz' for fs in RATES)} |")
    print("|---" * (1 + len(RATES)) + "|")
    for name, case in CASES.items():
        print(f"| {name} | {' | '.join(errors(fs, *case) for fs in RATES)} |", flush=True)
    if os.environ.get("MWAVE_DATA"):
        at_rest(Path(os.environ["MWAVE_DATA"]))


if __name__ == "__main__":
    main()
