"""How fast each engine runs a recording, and what `auto` and several channels cost."""

import time

import loky
import numpy as np

from mwave import cancel
from mwave.golden.synthetic import synthetic

FS, LENGTH, FRAMES = 4000, 200, 2000
CASES = [("gs", "fixed"), ("gs", "auto"), ("wiener", "auto"), ("fitted", "auto")]
ENGINES = ("rtl", "golden", "float64")
MINUTES, CHANNELS = 10, 4


def speeds(samples: np.ndarray, method: str, sync: str, engine: str) -> np.ndarray:
    """Of each chunk but the first, which waits for the simulator, and the short last ones."""
    marks: list[tuple[int, float]] = []
    result = cancel(
        samples,
        FS,
        method=method,
        sync=sync,
        stim_rate=FS / LENGTH,
        engine=engine,
        progress=lambda done: marks.append((done, time.process_time())),
    )
    if result.mismatches:
        raise RuntimeError(f"{result.mismatches} results of {method} differ from the model")
    done, seconds = np.diff(marks, axis=0).T
    return (done / seconds)[done > done.max() / 2]


def timed(signal: np.ndarray, **options: str) -> tuple[float, int]:
    """The seconds on the clock that a whole call takes, and the samples that it checked."""
    started = time.perf_counter()
    result = cancel(signal, FS, **options)
    if result.mismatches:
        raise RuntimeError(f"{result.mismatches} results differ from the model")
    return time.perf_counter() - started, result.checked_samples


def whole_recordings() -> None:
    samples = synthetic(MINUTES * 60 * FS // LENGTH, length=LENGTH).samples.ravel()
    print(f"\n{MINUTES} minutes at {FS} Hz, in seconds on the clock, once compiled.\n")
    print("| Method | `golden` | Times real time | `auto` | Ratio | Samples checked |")
    print("|---" * 6 + "|")
    for method in "gs", "wiener", "fitted":
        timed(samples[: 100 * LENGTH], method=method)
        golden, _ = timed(samples, method=method, engine="golden")
        auto, checked = timed(samples, method=method)
        cells = f"{golden:.1f} | {60 * MINUTES / golden:.0f} | {auto:.1f}"
        cells += f" | {auto / golden:.2f} | {checked:,}"
        print(f"| `{method}` | {cells} |", flush=True)

    together, _ = timed(np.stack([samples // (n + 1) for n in range(CHANNELS)]))
    print(f"\n{CHANNELS} channels of `fitted` with `auto`, on {loky.cpu_count()} cores:")
    print(f"{together:.1f} s, which is {together / golden:.1f} times one channel of `golden`.")


def chunk_by_chunk() -> None:
    samples = synthetic(FRAMES, length=LENGTH).samples.ravel()
    print(f"Default orders, {LENGTH} samples a frame. `rtl` includes the check against its model.")
    print("Thousands of samples a second: the median over chunks, and their range.\n")
    print(f"| Method | Sync | {' | '.join(ENGINES)} |")
    print("|---|---|---|---|---|")
    for method, sync in CASES:
        found = (speeds(samples, method, sync, engine) / 1000 for engine in ENGINES)
        cells = (f"{np.median(each):.0f} ({each.min():.0f}-{each.max():.0f})" for each in found)
        print(f"| `{method}` | {sync} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    chunk_by_chunk()
    whole_recordings()
