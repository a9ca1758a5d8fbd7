"""No artefact passes as EMG, whatever the protocol. The signals are generated."""

import warnings

import numpy as np
import pytest

from mwave import CancelStream, cancel, read_recording
from mwave.golden.scores import fidelity, rms
from mwave.golden.synthetic import synthetic
from tests.golden.framer.protocols import EFFORT, REST, paced, session

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

#: Each protocol's rate, as a multiple of the usual one, and what the report must say of it.
CLEAN = {
    "steady": (1, ""),
    "bursts": (1, ""),
    "slow": (1 / 7, ""),
    "fast": (4.1, ""),
    "random": (None, "varying from"),
    "modulated": (None, "varying from"),
    "doublets": (1 / 1.6, "in doublets, again after"),
    "interleaved": (1, "from 2 channels in turn"),
    "faint": (1, ""),
    "hum": (1, "Hz hum removed"),
}
LABS = [
    {"fs": 2000, "rate": 28.3, "mains": 50.04},
    pytest.param({"fs": 4096, "rate": 35.1, "mains": 59.93, "seed": 1}, marks=pytest.mark.slow),
]


def run(samples, fs=2000, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the stimulation rate varies")
        return cancel(samples, fs, **{"engine": "float64", "probe": False} | options)


@pytest.mark.parametrize("lab", LABS)
@pytest.mark.parametrize("name", CLEAN)
def test_the_protocol_is_clean(name, lab):
    made, (multiple, words) = session(name, **lab), CLEAN[name]
    result = run(made.samples, lab["fs"])
    assert words in str(result) and (result.hum is None) == (name != "hum")
    if multiple:
        assert result.stim_rate == pytest.approx(multiple * lab["rate"], rel=0.005)
    assert result.frames == pytest.approx(len(made.pulses) / (1 + (name == "doublets")), rel=0.03)

    time = np.arange(len(made.samples)) / lab["fs"]
    working, resting = result.valid & made.effort, result.valid & (abs(time % 3 - 0.9) < 0.6)
    assert fidelity(result.emg[working], made.emg[working]).correlation > 0.6
    assert rms(result.emg[resting & (time > 2)]) < 2 * REST
    assert result.valid.mean() > 0.4
    learning = lab["fs"] // 4 * (name == "hum")
    assert np.abs(result.emg[learning:]).max() < 6 * EFFORT


def test_an_m_wave_that_keeps_changing_is_no_stray_pulse():
    result = run(synthetic(200, spread=0.8, length=200).samples.ravel(), 4000)
    assert result.valid.mean() > 0.7


@pytest.mark.parametrize("name", ["two stimulators", "drifting apart"])
def test_two_stimulators_are_refused(name):
    with pytest.warns(UserWarning, match="a second stimulator runs at"):
        result = run(session(name).samples)
    assert not result.valid[1000:-1000].any()


def test_a_trigger_may_list_both_pulses_of_a_doublet_or_only_the_first():
    made = session("doublets")
    both = np.ceil(made.pulses).astype(int)
    for trigger in both, both[::2]:
        result = run(made.samples, trigger=trigger)
        np.testing.assert_array_equal(result.pulses, both[::2])
        assert "doublets" in result.pattern and np.abs(result.emg).max() < 6 * EFFORT


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_frame_that_is_a_sample_out_is_not_effort(shift):
    made = session("steady", rate=25)
    trigger = np.ceil(made.pulses).astype(int)
    trigger[100] += shift
    result, frame = run(made.samples, trigger=trigger), slice(trigger[100], trigger[102])
    assert not made.effort[frame].any() and rms(result.emg[frame]) < 2 * REST
    assert result.valid[trigger[102] : trigger[105]].mean() > 0.6


def test_a_stray_pulse_and_its_response_are_not_valid():
    times = np.r_[paced(lambda _: 0.04)[:130], 3.665, 7.0]
    result = run(session("", times=times).samples)
    assert not result.valid[7330:7400].any() and not result.valid[14_000:14_100].any()
    assert result.valid[14_200:].all() and result.valid[8000:9000].mean() > 0.6


@pytest.mark.parametrize("interval", [0.9, 1 / 17, 1 / 43])
def test_a_stream_passes_no_pulse_at_another_rate(interval):
    made = session("", times=paced(lambda _: interval))
    with (
        warnings.catch_warnings(),
        CancelStream(2000, stim_rate=30, full_scale=32767, engine="float64") as stream,
    ):
        warnings.filterwarnings("ignore", "no stimulation pulses found")
        emg = np.concatenate([stream.feed(made.samples).emg, stream.flush().emg])
    assert np.abs(emg).max() < 6 * EFFORT
    assert interval < 0.5 or np.mean(emg != 0) > 0.85


def test_a_stream_removes_the_hum_that_it_is_told_of():
    time = np.arange(8000) / 2000
    hum = 900 * np.sin(2 * np.pi * 60.05 * time) + 200 * np.sin(2 * np.pi * 180.15 * time)
    with CancelStream(2000, stim_rate=30, full_scale=32767, mains=60, engine="golden") as stream:
        cleaned = stream.feed(hum)
    assert cleaned.valid[4000:].all() and rms(cleaned.emg[6000:]) < rms(hum) / 50


def test_each_arm_of_the_cyclist_shares_its_own_pulses(data):
    channels = read_recording(data / "stimulated/cycling.npz").select("all")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(artefacts, the first|are valid|is kept|in doubt)")
        results = {x.signal.name: x for x in cancel(channels, engine="float64").channels}
    assert all(136 <= len(each.pulses) <= 148 for each in results.values())
    sources = {name: each.source or name for name, each in results.items()}
    assert sources["delt_med_g"] == sources["tri_g"] != sources["dors_d"]
    assert np.abs(results["tri_g"].emg).max() < 1


def test_the_command_takes_the_pulses_of_a_channel_that_it_was_not_asked_for(mwave, tmp_path):
    faint, clear = session("faint"), session("steady", seed=1)
    path = tmp_path / "two.csv"
    np.savetxt(path, np.c_[faint.samples, clear.samples], "%d", ",", header="A,B", comments="")
    words = "cancel", path, "--fs", 2000, "--engine", "float64", "--json", "--channel"
    alone = mwave(*words, "A", "-o", tmp_path / "one.npz").json
    assert (alone["source"], alone["frames"]) == ("B", len(clear.pulses))
    both = mwave(*words, "all", "-o", tmp_path / "both.npz").json
    assert [each["source"] for each in both["channels"]] == ["B", None]
