"""The closed loop's scores: the worst of several model muscles, each calibrated for itself.

Their voluntary EMG is that of motor units, which is harder to keep than the noise of `mwave loop`.
The broadband rows have that noise. A muscle that calibration refuses runs no trial.
The golden model gives the hardware's results bit for bit, which `mwave loop` checks.

    python benchmarks/loop.py [methods] [rates] [pairs] [troubles]
"""

import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np

from mwave.api.calibrate.frames import last_delay_s
from mwave.api.calibrate.stimulus import USUAL
from mwave.api.loop import calibrate_limb
from mwave.golden import loop
from mwave.golden.muscle import TROUBLES, Limb
from mwave.golden.trial import Trial
from mwave.link.reasons import explain_faults
from mwave.spec.loop import LoopParams
from mwave.spec.protocol import Protocol

MUSCLES, RATE = 5, 25
OPENING_S = 20
BY_AMPLITUDE = replace(USUAL, width_us=300, amplitude=(52, 100))
PAIR = tuple(replace(USUAL, name=name, emg=n, output=n) for n, name in enumerate("AB"))
BROADBAND = {"rate": 100, "motor_units": False}
TRIALS = {
    "rates": {
        "25 Hz": {},
        "40 Hz": {"rate": 40},
        "100 Hz": {"rate": 100},
        "100 Hz, broadband": BROADBAND,
    },
    "pairs": {
        "25 Hz, pairs": {"muscles": PAIR},
        "40 Hz, pairs": {"muscles": PAIR, "rate": 40},
        "100 Hz, pairs, broadband": {"muscles": PAIR, **BROADBAND},
    },
    "methods": {
        "By amplitude": {"muscles": (BY_AMPLITUDE,)},
        **{f"`{method}`": {"method": method} for method in ("subspace", "gs", "comb")},
    },
}
#: The person works for the first span, and then rests. The trouble comes between the two.
WORK_S, REST_S, TROUBLE_AT_S = (2, 4), (5, 45), 3.5
#: Hum and noise come later, so that they must raise the stimulus by themselves.
LATER_S = 6


@cache
def calibrated(seed, rate=RATE, muscles=(USUAL,), method="wiener", motor_units=True, mains_hz=60):
    protocol = Protocol(rate_hz=rate, muscles=muscles)
    seeds = [(seed + n) % MUSCLES for n in range(len(muscles))]
    return (
        calibrate_limb(protocol, seeds, method=method, motor_units=motor_units, mains_hz=mains_hz),
        seeds,
        motor_units,
    )


def stimuli(calibration, seeds, motor_units, seconds, intents, trouble=None, mains_hz=60):
    """Each muscle's pulses as shares of its range, until a fault; and that fault in words."""
    protocol, settings = calibration.protocol, calibration.settings
    period_s, limits = settings.stimulator.period_us / 1e6, protocol.limits()
    model = loop.Model(LoopParams(stimulator=limits), settings)
    limb = Limb(
        calibration.fs, period_s, seeds, session=1, motor_units=motor_units, mains_hz=mains_hz
    )
    delays = [last_delay_s(muscle, limits) for muscle in protocol.muscles]
    loops, rows = settings.loops(), []
    for time in period_s * np.arange(round(seconds / period_s)):
        if trouble and time >= (TROUBLE_AT_S if trouble == "spasm" else LATER_S):
            limb.begin(trouble)
        pulses = model.pulse()[: len(seeds)]
        if model.faults:
            break
        model.run(limb.period(pulses, intents(limb.times()), delays))
        rows.append([each.modulation.of(x) for each, x in zip(loops, pulses, strict=True)])
    low, high = (
        np.array([getattr(each.controller, end) for each in loops]) for end in ("baseline", "full")
    )
    return ((rows - low) / (high - low)).T, explain_faults(model.faults, model.blindness)


def trial_row(name, **options):
    """The first muscle runs the trial. A second rests throughout, under the first one's M-waves."""
    runs, on, firsts = [], 0, range(0, MUSCLES, len(options.get("muscles", [USUAL])))
    for seed in firsts:
        try:
            calibration, seeds, motor_units = calibrated(seed, **options)
        except ValueError:
            continue
        plan = Trial(calibration.settings.stimulator.period_us / 1e6, rest_s=OPENING_S)
        given, fault = stimuli(
            calibration,
            seeds,
            motor_units,
            plan.seconds(OPENING_S),
            lambda times, plan=plan, others=seeds[1:]: [plan.intent(times), *[0] * len(others)],
        )
        first = np.pad(given[0], (0, len(plan.times) - given.shape[1]))
        scores = vars(plan.score(first)) | {"fault": bool(fault)}
        runs.append(scores | {"rest_pulses": scores["rest_pulses"] + np.sum(given[1:] > 0)})
        on = max(on, *(muscle.on for muscle in calibration.muscles))
    if not runs:
        print(f"| {name} | 0 of {len(firsts)} |" + " |" * 8, flush=True)
        return
    each = {key: [run[key] for run in runs] for key in runs[0]}
    print(
        f"| {name} | {len(runs)} of {len(firsts)} | {on:.1f} "
        f"| {max(each['rest_pulses'])} | {sum(each['runaway'])} "
        f"| {sum(each['fault'])} | {worst(each['response_periods'], 'g')} "
        f"| {worst(each['rise_s'], '.2f')} | {max(each['release_s']):.2f} "
        f"| {max(each['tracking_error']):.0%} |",
        flush=True,
    )


def worst(values, form):
    return "never" if np.isnan(values).any() else format(max(values), form)


def trouble_row(trouble, mains_hz=60):
    raised, faults = [], []
    for seed in range(MUSCLES):
        (given,), fault = stimuli(
            *calibrated(seed, mains_hz=mains_hz),
            REST_S[1],
            lambda times: [1.1 * (WORK_S[0] <= times[0] < WORK_S[1])],
            trouble,
            mains_hz,
        )
        raised.append(np.sum(given[REST_S[0] * RATE :] > 0) / RATE)
        faults += [fault] * bool(fault)
    name = f"`{trouble}`" + f" at {mains_hz} Hz" * (trouble == "hum")
    ended = f"{len(faults)} of {MUSCLES}" + f": {'; '.join(sorted(set(faults)))}" * bool(faults)
    print(f"| {name} | {max(raised):.1f} | {ended} |", flush=True)


def main(parts):
    warnings.filterwarnings(
        "ignore", ".* leaves as much of the M-wave|.*effort is only|.*changes sign"
    )
    if parts - {"troubles"}:
        print(
            "| | Calibrated | Threshold (µV) | Rest pulses | Run-aways | Faults "
            "| Response (periods) | Rise (s) | Release (s) | Tracking error |"
        )
        print("|---" * 10 + "|")
    for part in sorted(parts & TRIALS.keys(), key=list(TRIALS).index):
        for name, options in TRIALS[part].items():
            trial_row(name, **options)
    if "troubles" in parts:
        print("\n| Trouble | Raised at rest (s) | Faults |\n|---|---|---|")
        for trouble in TROUBLES:
            trouble_row(trouble)
        trouble_row("hum", mains_hz=50)


if __name__ == "__main__":
    main(set(sys.argv[1:]) or {*TRIALS, "troubles"})
