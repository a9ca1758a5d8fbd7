"""The analysers warn of stimulated EMG, and take what ``cancel`` makes of it."""

import warnings

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import mwave
from mwave.cli import main
from mwave.golden.evoked import Wave, evoked_recording

FS = 2000
TIMES = 0.1 + np.arange(190) / 24.93
RESPONSES = evoked_recording(TIMES, FS, Wave(), emg_rms=0)
SECONDS = np.arange(len(RESPONSES)) / FS
pytestmark = pytest.mark.filterwarnings("error")


def emg(seed, band=(30, 300)):
    noise = np.random.default_rng(seed).standard_normal(len(RESPONSES))
    noise = sosfilt(butter(2, band, "bandpass", fs=FS, output="sos"), noise)
    return 0.05 * noise / noise.std()


def cleaned(signal):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mwave.cancel(signal, FS, engine="golden", probe=False)


@pytest.fixture(scope="module")
def pair():
    """Two channels 4 samples apart, which is 4 m/s at 8 mm, and what is made of them."""
    signals = np.array([emg(0), np.roll(emg(0), 4)]) + RESPONSES + emg(1) * [[0.1], [-0.1]]
    return signals, cleaned(signals)


def test_velocity(pair, tmp_path, capsys):
    signals, result = pair
    with pytest.warns(UserWarning) as told:
        mwave.velocity(*signals, FS, spacing_mm=8, engine="golden")
    assert any("first is stimulated, with 190 pulses at 24.93" in str(x.message) for x in told)
    found = mwave.velocity(*result.channels, spacing_mm=8, engine="golden")
    assert found.velocity_m_s == pytest.approx(4, rel=0.02)

    files = map(str, mwave.write_output(tmp_path / "clean.npz", result))
    assert main(["velocity", *files, "--spacing-mm", "8", "--engine", "golden"]) == 0
    assert f"{found.velocity_m_s:.2f} +-" in capsys.readouterr().out


def test_denoise_and_info(tmp_path, capsys):
    signal = emg(0) * np.where(abs(SECONDS - 4) < 1, 1, 0.05) + RESPONSES
    with pytest.warns(UserWarning, match="is stimulated"):
        mwave.denoise(signal, FS, fatbear=False, engine="golden")
    result = cleaned(signal)
    found = mwave.denoise(result, fatbear=False, engine="golden")
    assert found.contractions == pytest.approx(np.array([[3, 5]]), abs=0.1)
    assert found.relaxations[-1] == pytest.approx([5, 8], abs=0.1)
    assert np.array_equal(found.valid, result.valid)

    (path,) = map(str, mwave.write_output(tmp_path / "clean.csv", result))
    assert main(["denoise", path, "--no-fatbear", "--engine", "golden", "-o", f"{path}.npz"]) == 0
    assert "1 contraction above" in capsys.readouterr().out
    assert main(["info", path]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if " emg " in line)
    assert row.endswith(f"none  cleaned, {result.valid.mean():.0%} valid")


def test_denoise_lists_no_span_that_a_gap_has_made_short():
    signal = emg(0) * np.where(abs(SECONDS - 4) < 1, 1, 0.05)
    missing = (abs(SECONDS - 4) < 0.98) | (abs(SECONDS - 1) < 0.01)
    found = mwave.denoise(
        signal, FS, fatbear=False, missing=missing, shortest_ms=30, engine="golden"
    )
    assert found.contracting.any()
    assert (np.diff(found.contractions) > 0.03).all()


def test_intent(pair):
    low = emg(2, (20, 80)) + RESPONSES
    classes = {"high": pair[1].channels[0], "low": cleaned(low)}
    training = mwave.train_intent(classes, FS, engine="float64")
    assert training.accuracy > 0.9
    found = mwave.classify_intent(training.model, classes["low"], FS, engine="float64")
    assert found.decisions.count("low") > 0.9 * len(found.decisions)
    assert found.times[-1] > 7.5
    with pytest.warns(UserWarning) as told:
        mwave.classify_intent(training.model, low[:4000], FS, engine="float64")
    assert "channel 0 is stimulated" in str(told[0].message)
