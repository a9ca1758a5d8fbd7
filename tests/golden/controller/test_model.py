from dataclasses import replace

import numpy as np
import pytest

from mwave.golden.controller import Model, Reference, frame_rms
from mwave.spec.controller import EFFORT_ONE, GAIN_ONE, ControllerSettings

LAW = ControllerSettings(
    on=20 * EFFORT_ONE, off=10 * EFFORT_ONE, gain=2 * GAIN_ONE, slew=1023, smoothing=0
)


def drives(sizes, **changes):
    model = Model(replace(LAW, **changes))
    return [model.frame([size, -size]).drive for size in sizes]


def test_the_rms_is_less_than_a_quarter_step_below_numpys():
    rng = np.random.default_rng(0)
    for size in np.geomspace(0.01, 5000, 300):
        values = rng.normal(0, size, rng.integers(1, 200)).astype(np.float32)
        exact = np.linalg.norm(values.astype(float)) / np.sqrt(len(values))
        assert 0 <= exact - frame_rms(values) / EFFORT_ONE < 0.25


@pytest.mark.parametrize("smoothing", [0, 3, 7])
def test_effort_and_drive_stay_near_the_reference(smoothing):
    law, rng = replace(LAW, on=LAW.off, slew=7, smoothing=smoothing), np.random.default_rng(1)
    model, reference = Model(law), Reference(law)
    for size in 60 + 59 * np.sin(np.arange(600) / 40):
        values = rng.normal(0, size, 50).astype(np.float32)
        result, drive = model.frame(values), reference.frame(values)
        assert 0 <= reference.effort - result.effort / EFFORT_ONE < 0.5
        assert 0 <= drive - result.drive < 1 + 0.5 * law.gain / GAIN_ONE


def test_the_threshold_has_hysteresis():
    assert drives([15, 15, 21, 21, 15, 10, 15, 15]) == [100, 100, 100, 122, 110, 100, 100, 100]


def test_one_loud_frame_is_not_effort():
    assert drives([0, 5000, 0, 0], smoothing=2) == [100] * 4


def test_the_drive_slews_both_ways_and_stops_at_full():
    assert drives([500] * 5 + [0] * 3, slew=80) == [100, 180, 260, 300, 300, 220, 140, 100]


def test_a_railed_or_implausible_frame_drops_the_drive_at_once():
    assert drives([50] * 3 + [101, 50], slew=30, implausible=800) == [100, 130, 160, 100, 100]
    model = Model(LAW)
    assert [model.frame([50], railed=n == 2).drive for n in range(3)] == [100, 180, 100]


def test_a_frame_with_no_valid_sample_is_rest():
    assert frame_rms([]) == 0


@pytest.mark.parametrize(
    ("dose", "heard"), [({}, 20), ({"rose": True}, 30), ({"rose": True, "novel": True}, 60)]
)
def test_a_frame_that_reads_low_is_made_up_for_only_over_the_threshold(dose, heard):
    for on, expected in (80, heard), (400, 20):
        settings = ControllerSettings(on=on, off=on, gain=1, smoothing=0)
        model, reference = Model(settings), Reference(settings)
        for rms, told in (30, {}), (30, {}), (20, dose):
            model.frame([rms], **told), reference.frame([rms], **told)
        assert model.result.effort / 8 == reference.effort == expected
