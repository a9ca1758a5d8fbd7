"""Sessions drawn at random, from the recording to the cleaned EMG. The signals are generated."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

from mwave import cancel
from mwave.golden.scores import rms
from tests.mwave.survey.sessions import PROTOCOLS, drawn, walking


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("fs", [1000, pytest.param(2222, marks=pytest.mark.slow)])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_response_is_valid_and_no_emg_is_lost_in_silence(protocol, fs):
    made, emg = drawn(protocol, fs, seed=fs + 7), walking(fs, fs + 7)
    result = cancel(made.samples, fs, engine="float64")
    nearby = maximum_filter1d(np.abs(emg), fs // 20)
    assert np.max(np.abs(result.emg) - nearby) < 5 * rms(emg)
    level = rms(result.emg[result.valid]) / rms(emg)
    assert result.warnings or (result.valid.mean() > 0.5 and 0.7 < level < 1.4)
