import numpy as np
import pytest
from scipy.signal import butter, sosfilt, welch

from mwave.analysis.epochs import find_contractions, measure_span

FS = 2000
NOISE = np.random.default_rng(0).standard_normal(10 * FS)
EMG = sosfilt(butter(2, (30, 120), "bandpass", fs=FS, output="sos"), NOISE)


@pytest.mark.parametrize("blanked", [0, 10, 25])
def test_blanking_moves_neither_the_rms_nor_the_median_frequency(blanked):
    hz, power = welch(EMG, FS, nperseg=2048)
    median = hz[np.searchsorted(np.cumsum(power), power.sum() / 2)]
    valid = np.arange(len(EMG)) % 50 >= blanked
    found = measure_span(EMG * valid, valid, FS)
    assert found == pytest.approx((EMG.std(), median, 1 - blanked / 50), rel=0.03)


def test_too_little_gives_no_number():
    assert np.isnan(measure_span(EMG[:100], np.ones(100, bool), FS).median_hz)
    assert np.isnan(measure_span(EMG, np.zeros(len(EMG), bool), FS).rms)


def test_a_contraction_outlasts_a_twitch_and_is_not_split_where_nothing_is_valid():
    envelope = np.full(10 * FS, 0.01)
    assert not len(find_contractions(envelope, FS))
    envelope[2000:6000], envelope[3000:4000], envelope[9000:9200] = 0.2, np.nan, 0.2
    assert find_contractions(envelope, FS).tolist() == [[2000, 6000]]
    assert not len(find_contractions(envelope * np.nan, FS))
