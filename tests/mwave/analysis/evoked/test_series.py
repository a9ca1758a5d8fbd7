import numpy as np
import pytest

from mwave.analysis.evoked.series import fit_trend, second_of_pair


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        ([1, 1.05, 6, 6.05, 11, 16, 16.1], [1, 3, 6]),
        ([1, 1.05], [1]),
        ([1, 6], []),
        ([1], []),
        ([1, 1.04, 1.08, 1.12], []),
    ],
)
def test_a_pair_is_two_pulses_that_stand_alone(times, seconds):
    assert np.flatnonzero(second_of_pair(np.array(times, float))).tolist() == seconds


def test_ramps_do_not_tilt_a_trend_and_a_step_is_noticed():
    times = np.arange(1000) / 25
    ramps = np.minimum(times, times[-1] - times).clip(max=1)
    trend = fit_trend(times, (2 - 0.015 * times) * ramps)
    assert trend.straight
    assert (trend.slope, trend.change) == pytest.approx((-0.015, -0.3), rel=0.01)
    assert not fit_trend(times, np.where(abs(times - 15) < 8, 3.5, 2)).straight
    assert fit_trend(times[:10], times[:10]) is None
