import json
import warnings

import numpy as np
import pytest

from mwave.api.cancel import cancel
from mwave.golden.scores import fidelity, rms, separation
from mwave.golden.synthetic import synthetic, voluntary_emg
from mwave.recordings import read_recording
from tests.golden.framer.signals import EMG_RMS, TROUBLES, stimulated, train, troubled

pytestmark = pytest.mark.filterwarnings("error")

FS = 2000
SIGNAL = stimulated(FS, train(25, 50), seconds=3)


def run(signal=SIGNAL.samples, fs=FS, **options):
    return cancel(signal, fs, **{"engine": "float64", "probe": False} | options)


@pytest.mark.parametrize("kind", [kind for kind in TROUBLES if kind != "hum"])
@pytest.mark.parametrize(("fs", "rate"), [(1000, 20), (4000, 33)])
def test_the_emg_comes_through_and_the_response_does_not(fs, rate, kind):
    signal = troubled(kind, fs, rate, count=100)
    default = run(signal.samples, fs)
    assert fidelity(default.emg[default.valid], signal.emg[default.valid]).correlation > 0.6
    result = run(signal.samples, fs, method="subspace")  # This EMG is flat, as subspace expects.
    assert result.frames == len(result.pulses) == len(signal.pulses)
    assert fidelity(result.emg[result.valid], signal.emg[result.valid]).correlation > 0.8
    assert np.abs(result.emg).max() < 6 * EMG_RMS  # The response is 400 times the EMG.
    assert result.valid.mean() > 0.55
    assert not result.emg[~result.valid].any()


def test_a_hundred_pulses_a_second_fit_in_a_thousand_samples():
    signal = troubled("steady", 1000, 100, count=200)
    with pytest.warns(UserWarning, match="only [67] samples outside the blanking.*try order 2"):
        result = run(signal.samples, 1000, method="wiener")
    assert result.frames == 200
    assert rms(result.emg) < 1.5 * EMG_RMS  # The response is 400 times the EMG.


def test_fixed_frames_are_least_squares_on_the_samples_as_they_are():
    frames = synthetic(12, length=50).samples.astype(float) + 500
    samples = np.append(frames, np.ones(30))
    result = run(samples, 1260, method="gs", order=3, sync="fixed", stim_rate=25)
    assert (result.frames, result.period) == (12, 50)
    assert result.valid.tolist() == [False] * 150 + [True] * 450 + [False] * 30
    history = frames[8:11].T
    expected = frames[11] - history @ np.linalg.lstsq(history, frames[11])[0]
    np.testing.assert_allclose(result.emg[550:600], expected, atol=1e-6)


def test_fixed_frames_are_blanked_only_when_asked():
    result = run(method="comb", sync="fixed", blank_ms=4)
    assert (result.valid.reshape(-1, 80)[1:] == (np.arange(80) >= 8)).all()


@pytest.mark.parametrize("stim_rate", [None, 25])
@pytest.mark.parametrize("fs", [1000, 4000])
def test_with_no_pulses_it_says_so_and_passes_the_emg_on(fs, stim_rate):
    emg = 1e-4 * voluntary_emg(2 * fs, fs, np.random.default_rng(0))
    emg[0] = 3e-4
    with pytest.warns(UserWarning, match="no stimulation pulses found"):
        result = run(emg + 2.5, fs, stim_rate=stim_rate)
    score = fidelity(result.emg, emg)
    assert (score.gain, score.correlation) == pytest.approx((1, 1), abs=0.02)
    assert (result.frames, result.period, result.stim_rate) == (0, None, None)
    assert result.valid.all()


def test_emg_between_bursts_passes_too():
    signal = stimulated(FS, train(25, 30), seconds=6, offset=-8000)
    score = fidelity(run(signal.samples).emg[2 * FS :], signal.emg[2 * FS :])
    assert (score.gain, score.correlation) == pytest.approx((1, 1), abs=0.03)


def test_triggers_give_the_frames_that_the_artefacts_give():
    found = run()
    line = np.isin(np.arange(3 * FS), [found.pulses, found.pulses + 1])
    for trigger in found.pulses, found.pulses[::-1] * 1.0, line, line * 1, line * 3.3:
        np.testing.assert_array_equal(run(trigger=trigger).emg, found.emg)


def test_a_gap_is_not_valid_and_a_jump_across_it_does_not_leak():
    signal = stimulated(FS, train(25, 100), seconds=6).samples.astype(float)
    signal[10_000:] += 5000
    signal[4010:4300] = signal[9900:10_000] = np.nan
    result = run(signal, missing=np.isnan(signal))
    assert not result.valid[np.isnan(signal)].any()
    assert result.valid[5000:8000].mean() > 0.7
    assert np.abs(result.emg).max() < 6 * EMG_RMS


def test_a_rate_that_varies_is_reported():
    times = np.concatenate([train(30, 60), train(20, 30, start=2.3)])
    samples = stimulated(FS, times, seconds=4.2).samples
    with pytest.warns(UserWarning, match="rate varies.*30 Hz.*about 20 Hz"):
        assert run(samples, method="wiener").frames == 90
    assert run(samples).valid_stimulated > 0.75


def test_progress_and_settings_are_plain():
    done = []
    result = run(progress=done.append, method="wiener")
    assert done[-1] == 3 * FS
    assert json.loads(json.dumps(result.settings))["sync"] == "auto"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": []}, "empty"),
        ({"signal": np.zeros((100, 2))}, "one channel"),
        ({"signal": ["1"]}, "real numbers"),
        ({"signal": np.append(SIGNAL.samples, np.inf)}, "6000"),
        ({"signal": SIGNAL.samples[:300]}, "too short"),
        ({"signal": SIGNAL.samples[:480], "sync": "fixed", "stim_rate": 25}, "warm-up"),
        ({"signal": SIGNAL.emg, "sync": "fixed"}, "need the stimulation rate"),
        ({"fs": float("nan")}, "sampling rate"),
        ({"fs": None}, "sampling rate is missing"),
        ({"fs": "2000"}, "positive number of Hz, not '2000'"),
        ({"signal": FS, "fs": SIGNAL.samples}, "swapped"),
        ({"signal": "trial.edf"}, "read_recording"),
        ({"signal": np.append(SIGNAL.samples, np.nan)}, "6000 is not finite.*missing="),
        ({"signal": np.ma.masked_all(6000)}, "every sample"),
        ({"trigger": SIGNAL.emg}, "threshold"),
        ({"trigger": np.arange(5999) % 80 == 0}, "line of 5999 samples"),
        ({"stim_rate": 0}, "positive"),
        ({"stim_rate": 500}, "impossible"),
        ({"stim_rate": 0.1}, "impossible"),
        ({"order": 16}, "order"),
        ({"cells": 3}, "cells"),
        ({"method": "magic"}, "unknown method"),
        ({"engine": "spice"}, "unknown engine"),
        ({"engine": "board"}, "serial port"),
        ({"trace": "out.vcd"}, "only the rtl engine"),
        ({"blank_ms": 40}, "leaves nothing"),
        ({"blank_ms": -1}, "0 ms or more"),
        ({"trigger": [0.3, 0.34]}, "seconds"),
        ({"trigger": [1, 2, 3]}, "seconds"),
        ({"trigger": [100, 6000]}, "outside"),
        ({"trigger": [100, 180], "sync": "fixed"}, "no trigger"),
        ({"sync": "trigger"}, "not given"),
        ({"missing": [True]}, "each of the 6000"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def public(data, name, channel):
    channel = read_recording(data / name).channel(channel)
    return channel.values, channel.fs


@pytest.mark.parametrize("channel", ["EDC", "FDS"])
def test_no_pulse_of_ap8_is_lost_and_none_gets_through(data, channel):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "only .* are valid")  # FDS clips, and has little EMG.
        result = run(*public(data, "stimulated/ap8.csv", channel))
    during = result.pulses[(result.pulses > 4300) & (result.pulses < 47_260)]
    assert len(during) == 1073
    assert np.abs(np.diff(during) - 40).max() <= 2
    assert np.abs(result.emg).max() < 0.7  # Artefacts clip at 3.
    if channel == "EDC":
        score = separation(result.emg, 1000, effort=[(10, 20)], rest=[(27, 46)])
        assert score.contrast_db > 13.5 and score.margin_db > 4


@pytest.mark.parametrize("method", ["gs", "subspace"])
def test_the_start_of_a_burst_is_not_effort(data, method):
    signal, fs = public(data, "stimulated/bursts.csv", 0)
    result = run(signal, fs, method=method)
    large = np.flatnonzero(signal > 3)
    firsts = large[np.diff(large, prepend=-fs) > fs / 5].astype(int)
    assert len(firsts) == 6
    assert not result.valid[firsts[:, None] + np.arange(60)].any()
    assert np.abs(result.emg).max() < 1.5  # The EMG reaches 1.1, and the M-waves 5.


@pytest.mark.parametrize("channel", ["RF", "BF", "VM", "ST"])
def test_real_unstimulated_emg_passes(data, channel):
    with pytest.warns(UserWarning):
        signal, fs = public(data, "movements/5Nmar.txt", channel)
        score = fidelity(run(signal, fs).emg, signal - signal.mean())
    assert (score.gain, score.correlation) == pytest.approx((1, 1), abs=0.03)
