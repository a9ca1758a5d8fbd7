import numpy as np
from scipy import signal

from mwave.fitting.spectrum import colouring, stationary


def test_the_autocovariance_of_a_known_process_from_the_calm_places_alone():
    poles = [1, -1.6, 0.8]
    rows = signal.lfilter([1], poles, np.random.default_rng(0).normal(size=100_000)).reshape(-1, 50)
    rows[:, :20] *= 100
    impulse = signal.lfilter([1], poles, np.eye(300)[0])
    expected = np.correlate(impulse, impulse, "full")[299:][:50]
    found = stationary(rows, np.arange(50) >= 24, 4) / len(rows)
    np.testing.assert_allclose(found, expected, atol=0.04 * expected[0])


def test_a_tone_a_constant_and_silence_can_all_be_whitened():
    places = np.arange(200)
    for row in np.sin(0.3 * places), 0 * places + 3e4, 0.0 * places:
        lags = stationary(np.array([row, -row]), places >= 8, 8)
        assert np.linalg.cond(colouring(lags, places % 7 > 0)) < 1000
