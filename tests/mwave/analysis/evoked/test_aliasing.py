import numpy as np
import pytest

from mwave.analysis.evoked.aliasing import without_ripple

NUMBERS = np.arange(600)
TRUE = np.where(NUMBERS < 150, 3, 2) * (1 + 0.1 * np.sin(NUMBERS / 37))


@pytest.mark.parametrize("period", [40.014, 80.37])
def test_what_follows_the_phase_goes_and_physiology_stays(period):
    pulses = period * NUMBERS
    sizes = TRUE * (1 + 0.08 * np.cos(2 * np.pi * pulses + 1))
    assert without_ripple(sizes, pulses) == pytest.approx(TRUE, rel=0.015)


@pytest.mark.parametrize("period", [40, 40.002])
def test_a_phase_that_hardly_turns_explains_nothing(period):
    assert np.array_equal(without_ripple(TRUE, period * NUMBERS), TRUE)
