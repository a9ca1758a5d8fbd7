"""Real EMG added to real stimulation at rest: how much of it does each canceller give back?

It needs the recordings in MWAVE_DATA. docs/methods.md names their sources and explains the scores.
"""

import os
import warnings
from pathlib import Path

import numpy as np
from scipy import signal

from mwave.api.cancel import cancel
from mwave.golden.muscle import STEP_UV, Muscle
from mwave.golden.scores import rms
from mwave.recordings import read_recording
from mwave.spec.stimulator import Order

METHODS = ("wiener", "fitted", "subspace", "gs", "comb")
#: The added EMG's RMS, in multiples of a stretch's own background. It comes and goes every 2 s.
LEVELS, TURN_S = (4, 12), 2
TEMPLATE_FRAMES, HIGH_PASS_HZ = 16, 200


def stimulation(folder):
    """By name: whether wiener's constants were chosen on it, samples, rate and background RMS."""

    def cut(file, channel, start, end, fs=None):
        found = read_recording(folder / "stimulated" / file, fs).channel(channel)
        return found.values[round(start * found.fs) : round(end * found.fs)], round(found.fs)

    cycling = np.load(folder / "stimulated/cycling.npz")["emg"][:, 0].astype(float)
    return {
        "ap8 EDC": (True, *cut("ap8.csv", "EDC", 27, 43), 0.00725),
        "ap8 FDS": (False, *cut("ap8.csv", "FDS", 27, 43), 0.0156),
        "StimON from 22 s": (True, *cut("SingleCh_StimON.mat", "raw_on", 22, 34, 4000), 4.61),
        "StimON from 109 s": (False, *cut("SingleCh_StimON.mat", "raw_on", 109, 121, 4000), 12.9),
        "Cycling": (True, cycling, 2000, 0.0104),
        "Model muscle": (False, ramps(), 2000, 3.5 / STEP_UV),
    }


def ramps():
    """The model muscle at rest, under a pulse width that rises fast and falls slowly."""
    muscle = Muscle(2000, 0.04, seed=1)
    widths = np.interp(np.arange(400) % 125, [25, 35, 75, 124], [100, 300, 300, 100])
    pulses = (Order(width_us=round(width), amplitude=100) for width in widths)
    return np.concatenate([muscle.period(pulse, 0) for pulse in pulses]).astype(float)


def thigh(folder, movement, column):
    """A muscle's samples and their rate."""
    lines = (folder / f"movements/5N{movement}.txt").read_text("latin1").splitlines()[7:]
    return [float(row[column]) for row in map(str.split, lines) if len(row) == 5], 1000


def voluntary(folder):
    """For each EMG: whether wiener's constants were chosen on it, its samples and its rate."""
    vastus = read_recording(folder / "velocity/vastus.csv").channels[0]
    return [
        (True, vastus.values, round(vastus.fs)),
        (True, *thigh(folder, "sen", 2)),
        (False, *thigh(folder, "pie", 1)),
        (False, *thigh(folder, "mar", 0)),
    ]


def resampled(samples, rate, fs, count):
    """``count`` samples at ``fs``, in the band of surface EMG."""
    band = signal.butter(2, (20, 450), "bandpass", fs=rate, output="sos")
    return np.resize(signal.resample_poly(signal.sosfiltfilt(band, samples), fs, rate), count)


def bursts(samples, rate, fs, count):
    """``count`` samples at ``fs`` that are silent, and then have an RMS of 1, by turns."""
    emg = resampled(samples, rate, fs, count)
    effort = np.arange(count) % (2 * TURN_S * fs) >= TURN_S * fs
    return np.where(effort, emg / rms(emg[effort]), 0), effort


def frames_of(result):
    """The sample numbers of each whole frame of a result, less its blanking."""
    settings = result.settings
    at = (
        result.pulses[:, None] - settings["lead"] + np.arange(settings["blank"], settings["length"])
    )
    return at[at[:, -1] < len(result.emg)]


def running_template(frames, fs):
    """Each frame less the mean of recent ones, scaled to fit it by least squares."""
    template, output = frames[0], np.zeros_like(frames)
    for number, frame in enumerate(frames[1:], 1):
        output[number] = frame - template * (frame @ template) / (template @ template)
        template = template + (frame - template) / min(number + 1, TEMPLATE_FRAMES)
    return output


def high_pass(frames, fs):
    """A high-pass filter, forwards and backwards, on what blanking leaves of each frame."""
    return signal.sosfiltfilt(signal.butter(2, HIGH_PASS_HZ, "high", fs=fs, output="sos"), frames)


BASELINES = {"Running template": running_template, "Blanking and a high-pass filter": high_pass}


def outputs(mixture, fs):
    """Each canceller's name, output and valid samples. The baselines get wiener's frames."""
    results = [
        cancel(mixture, fs, method=method, engine="golden", probe=False) for method in METHODS
    ]
    for method, result in zip(METHODS, results, strict=True):
        yield f"`{method}`", result.emg, result.valid
    first, at = results[0], frames_of(results[0])
    frames = mixture[at] - np.median(mixture)
    for name, baseline in BASELINES.items():
        emg = first.emg.copy()
        emg[at] = baseline(frames, fs)
        yield name, emg, first.valid


def scores(emg, valid, truth, effort):
    """The correlation and the gain in effort, the contrast with rest, and the valid share."""
    found, true = emg[valid & effort], truth[valid & effort]
    gain = (found @ true) / (true @ true)
    contrast = 20 * np.log10(rms(found) / rms(emg[valid & ~effort]))
    return gain * rms(true) / rms(found), gain, contrast, valid.mean()


def mixtures(folder):
    """A record for each canceller on each mixture: its name, the stretch, held out, and scores."""
    sources = voluntary(folder)
    for stretch, (seen, samples, fs, background) in stimulation(folder).items():
        clipped = np.isin(samples, (samples.min(), samples.max()))
        for heard, *source in sources:
            emg, effort = bursts(*source, fs, len(samples))
            for level in LEVELS:
                truth = level * background * emg
                for name, *output in outputs(samples + truth * ~clipped, fs):
                    yield name, stretch, not (seen or heard), scores(*output, truth, effort)


def main():
    if not os.environ.get("MWAVE_DATA"):
        print("No mixtures: MWAVE_DATA does not name the recordings' folder.")
        return
    warnings.simplefilter("ignore")
    columns = zip(*mixtures(Path(os.environ["MWAVE_DATA"])), strict=True)
    names, stretches, held_out, table = map(np.array, columns)

    def pair(rows):
        return "{:.2f} / {:.2f}".format(*table[rows].mean(axis=0))

    print(
        "| Canceller | Correlation | Gain | Contrast (dB) | Valid | Held out: correlation / gain |"
    )
    print("|---" * 6 + "|")
    for name in dict.fromkeys(names):
        cells = "{:.2f} | {:.2f} | {:.1f} | {:.0%}".format(*table[names == name].mean(axis=0))
        print(f"| {name} | {cells} | {pair((names == name) & held_out)} |")
    shown = ("`fitted`", "`wiener`", "`subspace`", "Running template")
    print(f"\n| Correlation / gain | {' | '.join(shown)} |\n" + "|---" * (len(shown) + 1) + "|")
    for stretch in dict.fromkeys(stretches):
        cells = " | ".join(pair((names == name) & (stretches == stretch)) for name in shown)
        print(f"| {stretch} | {cells} |")


if __name__ == "__main__":
    main()
