"""Real walking EMG added to stimulation at rest: does it come back at its true size?

It needs the recordings in MWAVE_DATA, and pyparrm. docs/methods.md explains the scores.
"""

import os
import warnings
from pathlib import Path

import numpy as np
from mixtures import frames_of, resampled, running_template, stimulation, thigh
from pyparrm import PARRM
from scipy import ndimage

from mwave.api.cancel import cancel
from mwave.golden.scores import rms

#: The added EMG's RMS, in multiples of a stretch's own background.
LEVELS = (4, 20)
ENVELOPE_S = 0.1
#: The stretches that had no part in choosing the constants of `fitted`.
HELD_OUT = ("ap8 FDS", "StimON from 109 s")
#: These are not among the means: no method does well on one, and the other has no artefact.
APART = ("Cycling", "No artefact")


def stretches(folder):
    """By name: samples, rate, background RMS, and a trigger if the pulses do not show."""
    found = {name: (*rest, None) for name, (_, *rest) in stimulation(folder).items()}
    noise = resampled(np.random.default_rng(0).normal(size=32_000), 2000, 2000, 32_000)
    return found | {"No artefact": (noise / rms(noise), 2000, 1, np.arange(20, 31_900, 66))}


def periodic_filter(samples, fs, trigger):
    """PARRM with its defaults. It finds its period on the stimulation alone."""
    rate = cancel(samples, fs, method="comb", trigger=trigger, engine="golden").stim_rate
    parrm = PARRM((samples - np.median(samples))[None], fs, rate, verbose=False)
    parrm.find_period(random_seed=0)
    parrm.create_filter()
    return lambda mixture: parrm.filter_data((mixture - np.median(mixture))[None])[0]


def outputs(mixture, fs, trigger, parrm):
    """Each canceller's name, output and valid samples. The others have the blanking of `wiener`."""
    options = {"trigger": trigger, "engine": "golden", "probe": False}
    for method in ("fitted", "wiener"):
        result = cancel(mixture, fs, method=method, **options)
        yield f"`{method}`", result.emg, result.valid
    at, (emg, valid) = frames_of(result), np.zeros((2, len(mixture)))
    emg[at], valid[at[1:]] = running_template(mixture[at] - np.median(mixture), fs), 1
    yield "Running template", emg, valid > 0
    yield "PARRM", parrm(mixture), valid > 0


def scores(emg, valid, truth, fs):
    """Correlation and gain in the louder half, and level and valid share in the loudest quarter."""
    envelope = ndimage.uniform_filter1d(truth**2, round(ENVELOPE_S * fs))
    active, loud = (envelope > np.quantile(envelope, share) for share in (0.5, 0.75))
    found, true = emg[valid & active], truth[valid & active]
    if not found.any():
        return 0, 0, 20, 0
    gain, level = (found @ true) / (true @ true), rms(emg[valid & loud]) / rms(truth[loud])
    return gain * rms(true) / rms(found), gain, abs(20 * np.log10(level)), valid[loud].mean()


def mixtures(folder):
    """A record for each canceller on each mixture: its name, the stretch, and its scores."""
    muscles = [thigh(folder, "mar", column) for column in range(4)]
    for stretch, (samples, fs, background, trigger) in stretches(folder).items():
        clipped = np.isin(samples, (samples.min(), samples.max()))
        parrm = periodic_filter(samples, fs, trigger)
        for muscle in muscles:
            emg = resampled(*muscle, fs, len(samples))
            for level in LEVELS:
                truth = level * background * emg / rms(emg)
                for name, *output in outputs(samples + truth * ~clipped, fs, trigger, parrm):
                    yield name, stretch, scores(*output, truth, fs)


def main():
    if not os.environ.get("MWAVE_DATA"):
        print("No walking: MWAVE_DATA does not name the recordings' folder.")
        return
    warnings.simplefilter("ignore")
    columns = zip(*mixtures(Path(os.environ["MWAVE_DATA"])), strict=True)
    names, on, table = map(np.array, columns)
    shown = list(dict.fromkeys(names))

    def pair(rows):
        return "{:.2f} / {:.2f}".format(*table[rows].mean(axis=0))

    heads = "Correlation | Gain | Level off by (dB) | Valid | Held out: correlation / gain"
    print(f"| Canceller | {heads} |")
    print("|---" * 6 + "|")
    for name in shown:
        means = table[(names == name) & ~np.isin(on, APART)].mean(axis=0)
        cells = "{:.2f} | {:.2f} | {:.1f} | {:.0%}".format(*means)
        print(f"| {name} | {cells} | {pair((names == name) & np.isin(on, HELD_OUT))} |")
    print(f"\n| Correlation / gain | {' | '.join(shown)} |\n" + "|---" * (len(shown) + 1) + "|")
    for stretch in dict.fromkeys(on):
        cells = " | ".join(pair((names == name) & (on == stretch)) for name in shown)
        print(f"| {stretch}{', held out' * (stretch in HELD_OUT)} | {cells} |")


if __name__ == "__main__":
    main()
