import numpy as np
import pytest

from mwave.analysis.evoked.responses import m_wave_size, measure_responses
from mwave.golden.evoked import Wave, evoked_recording

TRAIN = 0.2 + np.arange(60) / 24.93
SINGLES = 0.2 + np.arange(24) * 0.30137


def measured(times, fs, *waves, windows=None, **recording):
    values = evoked_recording(times, fs, *waves, **recording)
    return measure_responses(values, fs, times * fs, windows=windows)


@pytest.mark.parametrize("fs", [1000, 2148.15, 10_000])
def test_size_area_and_latency_do_not_depend_on_where_the_samples_fall(fs):
    wave = Wave(size=2, latency_ms=6)
    found = measured(TRAIN, fs, wave)
    assert list(found.windows) == ["M"]
    sizes, areas, latencies = found.sizes["M"]
    assert sizes == pytest.approx(2, rel=0.015)
    assert areas == pytest.approx(wave.area, rel=0.03)
    assert latencies == pytest.approx(6, abs=600 / fs)


@pytest.mark.parametrize("windows", [None, {"M": (4, 20)}])
def test_the_tail_is_not_counted(windows):
    tail = {"tail": 0.5, "tail_ms": 6, "windows": windows}
    sizes = measured(TRAIN, 2000, Wave(size=0.3), **tail).sizes["M"].peak_to_peak
    assert sizes == pytest.approx(0.3, rel=0.05)
    nothing = measured(TRAIN, 2000, **tail)
    assert not nothing.seen
    assert abs(nothing.sizes["M"].peak_to_peak).max() < 0.03


def test_emg_does_not_bias_a_small_response_and_is_reported():
    times = 0.2 + np.arange(600) / 24.93
    found = measured(times, 2000, Wave(size=0.2), emg_rms=0.1, windows={"M": (4, 20)})
    assert found.sizes["M"].peak_to_peak.mean() == pytest.approx(0.2, rel=0.08)
    assert np.sqrt(np.mean(found.background**2)) == pytest.approx(0.1, rel=0.1)


def test_the_last_response_is_not_background():
    found = measured(0.2 + np.arange(60) / 50, 2000, Wave(duration_ms=14), emg_rms=0.005)
    assert 0.004 < np.median(found.background) < 0.01


def test_a_reflex_gets_a_window_of_its_own_and_each_pulse_its_own_measures():
    sizes, latencies = np.linspace(0.2, 3, 24), np.resize([29, 30, 31.5], 24)
    found = measured(SINGLES, 4000, Wave(size=sizes), Wave(size=sizes[::-1], latency_ms=latencies))
    assert list(found.windows) == ["M", "H"]
    assert found.sizes["M"].peak_to_peak == pytest.approx(sizes, abs=0.02)
    assert found.sizes["H"].peak_to_peak == pytest.approx(sizes[::-1], abs=0.02)
    assert found.sizes["H"].latency_ms == pytest.approx(latencies, abs=0.2)
    assert list(measured(SINGLES, 4000, Wave(latency_ms=30)).windows) == ["H"]


def test_a_few_pulses_give_the_live_page_a_size_unless_they_clip():
    values, pulses = evoked_recording(TRAIN[:8], 2000, Wave()), np.ceil(TRAIN[:8] * 2000)
    assert m_wave_size(values, 2000, pulses) == pytest.approx(1, rel=0.02)
    assert np.isnan(m_wave_size(values, 2000, pulses, values > 0.4))
    assert np.isnan(m_wave_size(values, 2000, pulses[:0]))
