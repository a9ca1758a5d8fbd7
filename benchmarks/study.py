"""Time and memory of a study of generated files, each of eight channels and a minute at 2 kHz."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mwave.golden.evoked import Wave, evoked_recording
from mwave.golden.synthetic import voluntary_emg

FS, SECONDS, CHANNELS = 2000, 60, 8


def write_files(folder, count):
    """Each has a rate of its own, and a contraction every ten seconds."""
    for number in range(count):
        rng = np.random.default_rng(number)
        times = np.arange(1, SECONDS - 0.3, 1 / rng.uniform(20, 40))
        wave = Wave(size=1 + 0.1 * np.sin(times) + 0.02 * rng.standard_normal(len(times)))
        responses = np.resize(evoked_recording(times, FS, wave, emg_rms=0), FS * SECONDS)
        effort = np.where(np.arange(FS * SECONDS) / FS % 10 > 6, 0.05, 0.005)
        channels = {
            f"EMG{n}": responses * rng.uniform(0.3, 2)
            + effort * voluntary_emg(len(effort), FS, rng)
            for n in range(CHANNELS)
        }
        path = folder / f"trial{number:03}.npz"
        np.savez(path, fs=FS, **{name: x.astype(np.float32) for name, x in channels.items()})
        yield path


def run(files, output):
    """Seconds by the clock and of all processes' CPU, and the largest process in megabytes."""
    code = "import sys, mwave.cli; sys.exit(mwave.cli.main())"
    began = time.perf_counter()
    command = [sys.executable, "-c", code, "study", *files, "-o", output]
    _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("the study failed")
    return time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=[10, 100], help="numbers of files")
    counts = parser.parse_args().counts
    print("| Files | Clock (s) | CPU (s) | Largest process (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        files = list(write_files(Path(scratch), max(counts)))
        for count in counts:
            figures = run(files[:count], Path(scratch, f"study-{count}"))
            print("| {} | {:.0f} | {:.0f} | {:.0f} |".format(count, *figures), flush=True)


if __name__ == "__main__":
    main()
