"""Every method's scores on the synthetic signal, and on the recordings in MWAVE_DATA.

With --engine rtl the simulated hardware gives every result, and it takes some minutes.
"""

import argparse
import os
from functools import partial
from pathlib import Path

import numpy as np

from mwave.api.cancel import cancel
from mwave.engines.frames import FrameRunner
from mwave.golden.scores import (
    fidelity,
    recovered,
    rms,
    separation,
    synthetic_fidelity,
    synthetic_onset,
)
from mwave.golden.synthetic import Synthetic, synthetic
from mwave.golden.voluntary import MotorUnits
from mwave.recordings import read_recording
from mwave.spec.methods import DEFAULT_METHOD, LIVE_METHODS, Method

#: Every method is scored at its default order, and these at another too.
OTHER_ORDERS = {Method.EIGEN: [3], Method.PEF: [10]}
METHODS = [
    (str(method), order)
    for method in Method
    for order in sorted([*OTHER_ORDERS.get(method, []), method.record.default_order])
]

#: In seconds, model-labelled from plots. Rest is under stimulation.
AP8 = {"effort": [(10, 20)], "rest": [(27, 46)]}
STIM_ON = {
    "effort": [(81, 83.5), (91.5, 94), (104.5, 106.5), (134.5, 136.5), (144, 146)],
    "rest": [(22, 34), (86, 90), (109, 121)],
}
#: File, channel, sampling rate where the file has none, and spans.
RECORDINGS = [("ap8.csv", "EDC", None, AP8), ("SingleCh_StimON.mat", "raw_on", 4000, STIM_ON)]
AUTHORS_DELAY = 80  # Samples.


def on_synthetic(runner):
    print("| Method | Order | False positives | Gain | Correlation | Onset (frames) |")
    print("|---|---|---|---|---|---|")
    # These scores give the canceller its frames as they come, with no host to fit them.
    for method, order in (each for each in METHODS if Method.named(each[0]) in LIVE_METHODS):
        run = partial(runner.run, method=method, order=order, fs=4000)
        score = synthetic_fidelity(run)
        print(
            f"| `{method}` | {order} | {score.false_positives:.1f} | {score.gain:.2f} "
            f"| {score.correlation:.3f} | {synthetic_onset(run):.1f} |",
            flush=True,
        )


def on_short_frames(runner):
    """At 1 kHz. Effort comes and goes every 50 frames, and is 20 dB above rest."""
    print("| Samples in a frame | Default order | Correlation | Gain | Contrast (dB) |")
    print("|---" * 5 + "|")
    effort = np.arange(800) // 50 % 2 == 1
    for length in (16, 20, 24, 40):
        levels = np.repeat(np.where(effort, 1, 0.1), length)
        emg = MotorUnits(1000).run(levels).reshape(-1, length)
        m_waves = synthetic(len(emg), spread=0.2, length=length, tau=length / 8).m_waves
        order = DEFAULT_METHOD.record.order_for(length)
        run = partial(runner.run, method=str(DEFAULT_METHOD), order=order, fs=1000)
        output = recovered(run, Synthetic(m_waves, emg, fs=1000))
        score = fidelity(output[effort], emg[effort])
        contrast = 20 * np.log10(rms(output[effort]) / rms(output[~effort]))
        cells = f"{score.correlation:.2f} | {score.gain:.2f} | {contrast:.1f}"
        print(f"| {length} | {order} | {cells} |", flush=True)


def cell(emg, fs, spans):
    score = separation(emg, fs, **spans)
    return f"{score.contrast_db:.1f} / {score.margin_db:.1f}"


def on_recordings(engine, folder):
    print("| Method | Order | ap8 contrast / margin (dB) | StimON contrast / margin (dB) |")
    print("|---|---|---|---|")
    signals = [
        (read_recording(folder / name, fs).channel(channel), spans)
        for name, channel, fs, spans in RECORDINGS
    ]
    mismatches = 0
    for method, order in METHODS:
        cells = []
        for channel, spans in signals:
            result = cancel(channel.values, channel.fs, method=method, order=order, engine=engine)
            mismatches += result.mismatches or 0
            cells.append(cell(result.emg, channel.fs, spans))
        print(f"| `{method}` | {order} | {' | '.join(cells)} |", flush=True)
    peer = read_recording(folder / "ap8-authors-output.csv").channel("EDC")
    print(f"| ap8's authors | | {cell(np.roll(peer.values, -AUTHORS_DELAY), peer.fs, AP8)} | |")
    return mismatches


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=("golden", "rtl", "float64"), default="golden")
    engine = parser.parse_args().engine
    runner = FrameRunner(engine)
    on_synthetic(runner)
    print(f"\n`{DEFAULT_METHOD}` on short frames:\n")
    on_short_frames(runner)
    print()
    mismatches = runner.mismatches or 0
    if os.environ.get("MWAVE_DATA"):
        mismatches += on_recordings(engine, Path(os.environ["MWAVE_DATA"]) / "stimulated")
    else:
        print("No scores on recordings: MWAVE_DATA does not name their folder.")
    if mismatches:
        raise SystemExit(f"the hardware differs from its model in {mismatches} results")


if __name__ == "__main__":
    main()
