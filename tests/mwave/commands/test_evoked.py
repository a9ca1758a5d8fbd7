from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mwave.golden.evoked import Wave, evoked_recording

LIVE = Path(__file__).parents[2] / "promises/stored/session-1.edf"


@pytest.fixture
def train(tmp_path):
    times = 0.2 + np.arange(50) / 24.93
    near, far = (
        evoked_recording(times, 2000, Wave(size=2)),
        evoked_recording(times, 2000, Wave(size=0.02), spike=0, emg_rms=0.02, seed=1),
    )
    table = np.column_stack([np.arange(len(near)) / 2000, near, far])
    header = "time (s),=TA (mV),SOL (mV)"
    np.savetxt(tmp_path / "train.csv", table, delimiter=",", header=header, comments="")
    return tmp_path / "train.csv"


def test_every_channel_goes_into_one_table_and_names_stay_text(mwave, train, tmp_path):
    out, windows = tmp_path / "out.csv", ("--window", "+M=4-20", "--window", "late=22-30.5")
    outcome = mwave("evoked", train, "--channel", "all", *windows, "-o", out, "--json")
    table = pd.read_csv(out)
    assert table.groupby(["channel", "window"]).size().to_dict() == {
        (channel, window): 50 for channel in ("'=TA", "SOL") for window in ("'+M", "late")
    }
    near, far = (each["windows"]["+M"]["peak_to_peak"] for each in outcome.json["channels"])
    assert (near, far) == pytest.approx((2, 0.02), abs=0.015)
    assert "SOL takes its pulses from =TA" in outcome.err


def test_a_live_recording_has_its_own_pulses_and_doses(mwave, tmp_path):
    outcome = mwave(
        "evoked", LIVE, "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.png", "--json"
    )
    assert (outcome.json["channel"], outcome.json["dose"]) == ("raw", "amplitude")
    assert pd.read_csv(tmp_path / "a.csv").dose.tolist() == [18, 25, 31, 37, 43, 50, 56, 62]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_sweeps_in_columns_give_the_h_reflex(mwave, data, tmp_path):
    path, out = data / "evoked/h-reflex-waveforms.csv", tmp_path / "out.csv"
    found = mwave("evoked", path, "--sweeps", "--pulse-ms", 0, "-o", out, "--json").json
    m_wave, reflex = found["windows"]["M"], found["windows"]["H"]
    assert m_wave["start_ms"] < 6 and 28 < m_wave["end_ms"] < reflex["start_ms"] < 34
    assert 3.3 < reflex["curve"]["dose_at_maximum"] < 4
    assert found["reflex_ratio"] == pytest.approx(2.75 / 4.17, abs=0.02)
    sweeps, table = np.loadtxt(path, delimiter=","), pd.read_csv(out).query("window == 'M'")
    assert table.dose.tolist() == sweeps[0, 1:].tolist()
    direct = np.ptp(sweeps[17:90, 1:], axis=0)
    assert table.peak_to_peak.to_numpy() == pytest.approx(direct, abs=0.11)


def test_sweeps_in_segments_take_their_dose_from_a_column(mwave, data):
    words = "--channel amplitude_mV --dose stimulus_V --pulse-ms 0 --time-unit ms --json"
    found = mwave("evoked", data / "evoked/monstim-3.csv", *words.split()).json
    assert found["pulses"] == 84
    assert found["windows"]["M"]["latency_ms"] == pytest.approx(1, abs=0.1)
    assert found["windows"]["M"]["curve"]["maximum"] == pytest.approx(8.4, abs=0.3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--window 5-20", "NAME=START-END"),
        ("--window M=5-20 --window M=30-40", "same name"),
        ("--sweeps", "needs --pulse-ms"),
        ("--channel SOL --dose current", "--dose is no channel"),
        ("-o table.xlsx", "must end in .csv"),
        ("", "choose a channel"),
    ],
)
def test_bad_usage_is_named(mwave, train, words, cause):
    outcome = mwave("evoked", train, *words.split())
    assert outcome.code == 2
    assert cause in outcome.err
