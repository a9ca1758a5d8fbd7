"""The audit is given the true EMG with something left in it. The signals are generated."""

import numpy as np
import pytest

from mwave.spec.framer import FramerSettings
from mwave.survey.audit import audit
from tests.golden.framer.signals import EMG_RMS, stimulated, train

FS = 2000
MADE = stimulated(FS, train(25, 150), seconds=7)
PULSES, RESPONSES = np.ceil(MADE.pulses).astype(int), MADE.samples - MADE.emg
AT, FRAMER = np.arange(7 * FS), FramerSettings.for_rate(FS, 25, sync="trigger")


def between(first, stop):
    return (first <= AT) & (stop > AT)


def audited(emg, raw=MADE.samples):
    return audit(emg, np.ones(len(emg), bool), raw, FS, PULSES, FRAMER)


@pytest.mark.parametrize(
    "left",
    [
        0.05 * RESPONSES * between(PULSES[70], PULSES[71]),
        0.04 * RESPONSES * between(PULSES[40], PULSES[90]),
        8 * EMG_RMS * np.exp(-abs(AT - PULSES[-1] - 80) / 300) * (PULSES[-1] + 80 < AT),
        9000.0 * (AT == 13_500),
    ],
    ids=["one response", "many", "a tail", "a spike"],
)
def test_what_is_left_of_a_response_is_found(left):
    found = audited(MADE.emg + left)
    assert found[np.abs(left) > 5 * EMG_RMS].all() and found.any()
    assert found.mean() < 3 * np.mean(np.abs(left) > EMG_RMS / 2) + 0.015


def test_a_whole_frame_that_repeats_in_the_raw_signal_is_found():
    wave = 10 * EMG_RMS * np.sin(2 * np.pi * AT / 20) * (PULSES[70] - FRAMER.lead <= AT)
    first = between(PULSES[70], PULSES[71] - FRAMER.lead)
    assert audited(MADE.emg + wave * first, MADE.emg + wave)[first].all()


@pytest.mark.parametrize("responses", [0, 1])
def test_emg_passes_however_loud(responses):
    emg = MADE.emg * np.where(AT % FS > 1700, 30, 1)
    assert audited(emg, emg + responses * RESPONSES).mean() < 0.005
