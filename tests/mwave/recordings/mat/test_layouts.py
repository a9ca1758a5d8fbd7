"""Vendors' layouts, written here with scipy and h5py as the vendors describe them."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from mwave.recordings import Event, read_recording, read_trigger

pytestmark = pytest.mark.filterwarnings("error")
COUNTS = np.random.default_rng(0).integers(-9000, 9000, (3, 400)).astype(np.int16)
EMG = COUNTS / 1e4


@pytest.fixture
def read(tmp_path):
    def read(variables, version="5", **options):
        savemat(tmp_path / "a.mat", variables, format=version)
        return read_recording(tmp_path / "a.mat", **options)

    return read


def facts(recording):
    return [(x.name, x.fs, x.unit, x.samples) for x in recording.channels]


@pytest.mark.parametrize("times", ["padded", "running on", "absent"])
def test_delsys(read, times):
    rates, data = np.array([2000, 1000, 100.0]), EMG.copy()
    time = np.arange(400) / rates[:, None]
    data[1, 200:] = data[2, 20:] = 0
    time[data == 0] *= times != "padded"
    variables = {"Channels": ["TA: EMG 1", "SOL: EMG 2", "SOL: ACC X"], "Fs": rates, "Data": data}
    recording = read(variables | ({} if times == "absent" else {"Time": time}))
    assert [(x.fs, x.samples) for x in recording.channels] == [(2000, 400), (1000, 200), (100, 20)]
    assert [x.name for x in recording.select("all")] == ["TA: EMG 1", "SOL: EMG 2"]
    np.testing.assert_array_equal(recording.channel(1).values, EMG[1, :200])


@pytest.mark.parametrize("values", [COUNTS[0], COUNTS[0] / 6553.6 + 0.5], ids=["counts", "floats"])
def test_spike2(read, values):
    wave = {"title": "TA", "comment": "", "interval": 5e-4, "scale": 1 / 6553.6, "offset": 0.5}
    wave |= {"units": "mV", "start": 1.5, "length": 400, "values": values}
    events = {"resolution": 1e-6, "length": 2, "times": [1.55, 1.6]}
    recording = read(
        {
            "file": {"name": "a.smr", "start": [2020, 1, 2, 3, 4, 5]},
            "a_Ch1": wave | {"times": 1.5 + np.arange(401) / 2000},
            "a_Ch2": events | {"title": "Stim"},
            "a_Ch3": events | {"title": "Gate", "level": [0, 1]},
            "a_Ch30": events | {"title": "Notes", "codes": np.zeros((2, 4)), "text": ["go", ""]},
            "a_Ch31": events | {"title": "Keyboard", "codes": [[97, 0, 0, 0], [1, 0, 0, 0]]},
        }
    )
    channel = recording.channel()
    assert (facts(recording), channel.start) == ([("TA", 2000, "mV", 400)], 1.5)
    np.testing.assert_allclose(channel.values, COUNTS[0] / 6553.6 + 0.5)
    pulses = {"Stim": [100, 200], "Gate": [200], "go": [100], "a": [100], "Keyboard": [100, 200]}
    assert {key: read_trigger(recording, channel, key).tolist() for key in pulses} == pulses


@pytest.mark.parametrize("chans", [1, 3])
def test_signal_frames_are_segments(read, chans):
    about = [{"title": f"EMG{n}", "units": "mV"} for n in range(chans)]
    frames = EMG[:chans].reshape(chans, 4, 100).transpose(2, 0, 1)
    data = {"start": -0.01, "interval": 2e-4, "points": 100, "chans": chans, "frames": 4}
    variables = {"a_wave_data": data | {"chaninfo": np.array(about), "values": frames}}
    last = read(variables).channels[-1]
    assert (last.name, last.fs, last.unit) == (f"EMG{chans - 1}", 5000, "mV")
    assert last.breaks == (100, 200, 300)
    np.testing.assert_array_equal(last.values, EMG[chans - 1])
    np.testing.assert_array_equal(read(variables, segment=2).channel(0).values, EMG[0, 200:300])


LABCHART = {
    "data": EMG[0],
    "datastart": [[1.0, 301], [201, -1]],
    "dataend": [[200.0, 400], [300, -1]],
    "titles": ["TA   ", "Force"],
    "samplerate": [[2000.0, 2000], [1000, 0]],
    "tickrate": [2000.0, 2000],
    "unittext": ["V ", "N "],
    "unittextmap": [[1.0, 1], [2, -1]],
    "com": [[-1.0, 1, 50, 1, 2], [1, 2, 20, 2, 1]],
    "comtext": ["stim", "go  "],
}


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart(read, version):
    recording = read(LABCHART, version)
    assert facts(recording) == [("TA", 2000, "V", 300), ("Force", 1000, "N", 150)]
    np.testing.assert_array_equal(recording.channel().values, np.r_[EMG[0, :200], EMG[0, 300:]])
    np.testing.assert_array_equal(
        recording.channel(1).values, np.r_[EMG[0, 200:300], [np.nan] * 50]
    )
    assert [(round(x.time, 9), x.label) for x in recording.events] == [
        (0.025, "go"),
        (0.11, "stim"),
    ]
    assert read(LABCHART, version, segment=1).events == [Event(0.01, "stim")]


def test_labchart_in_counts(read):
    scaling = {"scaleoffset": np.full((2, 2), 30_000.0), "scaleunits": np.full((2, 2), 1e-4)}
    channel = read(LABCHART | scaling | {"data": COUNTS[0]}, segment=0).channel()
    np.testing.assert_allclose(channel.values, EMG[0, :200] + 3)


def test_labchart_simple(read):
    variables = {}
    for block in 1, 2:
        parts = {"data": EMG[:2] * block, "ticktimes": np.arange(400) / 1000, "units": ["V", "N"]}
        variables |= {f"{k}_block{block}": v for k, v in (parts | {"titles": ["TA", "Fz"]}).items()}
    recording = read(variables)
    assert facts(recording) == [("TA", 1000, "V", 800), ("Fz", 1000, "N", 800)]
    np.testing.assert_array_equal(recording.channel().values, np.r_[EMG[0], 2 * EMG[0]])


def test_otb_with_its_arrays_in_cells(read):
    data, time = np.empty((2, 1), object)
    data[0], time[0] = EMG.T, 7 + np.arange(400) / 2048
    titles = np.array(["TA (1)[uV]", "Source for TA (1)[a.u]", "acquired[ %(MVC)]"], object)
    recording = read({"Data": data, "Time": time, "Description": titles, "SamplingFrequency": 2048})
    channel = recording.channel()
    assert (channel.name, channel.unit, channel.fs, channel.start) == ("TA (1)", "uV", 2048, 7)
    np.testing.assert_array_equal(channel.values, EMG[0])


def test_noraxon(read):
    signal = {"name": "Ultium EMG-TA", "units": "uV", "frequency": 2000, "data": EMG[0]}
    recording = read({"record": {"movements": {"sources": {"signals": {"signal_1": signal}}}}})
    assert facts(recording) == [("Ultium EMG-TA", 2000, "uV", 400)]


def test_opensignals(tmp_path):
    kept = np.delete(np.arange(400), [100, 101, 102])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        device = file.create_group("00:07:80:00:00:01")
        device.attrs["sampling rate"] = 1000
        device["raw/nSeq"] = kept[:, None] % 16
        device["support/level_10/channel_2/mean"] = EMG[2]
        for name, sensor, values in (
            ("channel_2", "EMG", COUNTS[0]),
            ("channel_10", "ECG", COUNTS[1]),
        ):
            device.create_dataset(f"raw/{name}", data=values[kept, None]).attrs["sensor"] = sensor
    recording = read_recording(tmp_path / "a.h5")
    assert facts(recording) == [("channel_2", 1000, None, 400), ("channel_10", 1000, None, 400)]
    np.testing.assert_array_equal(recording.channel().values[kept], COUNTS[0, kept])


def test_any_hdf5_file_may_have_its_rate_as_an_attribute(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("trial/emg", data=EMG[0]).attrs["sampling rate"] = 2000
    assert facts(read_recording(tmp_path / "a.h5")) == [("trial.emg", 2000, None, 400)]


def test_an_unknown_layout_pairs_each_row_of_times_with_its_channel(read):
    time = np.arange(400) / np.array([[2000], [1000]])
    recording = read({"emg": EMG[:2], "time": time, "labels": ["TA", "SOL"]})
    assert facts(recording) == [("TA", 2000, None, 400), ("SOL", 1000, None, 400)]


def test_an_unknown_layout_does_not_call_counts_volts(read):
    with pytest.warns(match="scale of 0.01 beside it is not applied"):
        assert read({"emg": COUNTS[0], "scale": 0.01, "units": "mV"}).channel().unit is None
    assert read({"emg": EMG[0], "scale": 0.01, "units": "mV"}).channel().unit == "mV"


@pytest.mark.parametrize("ramp", [np.arange(400) / 1000, np.arange(400) % 64])
def test_a_ramp_is_not_emg(read, ramp):
    assert read({"a": EMG[0], "b": ramp, "fs": 1000}).channel().name == "a"


def test_qualisys_keeps_its_boards_and_leaves_out_its_markers(tmp_path):
    data = np.random.default_rng(0).normal(size=(2, 100))
    board = {"Labels": np.array(["TA", "SOL"], object), "Frequency": 2000, "Data": data}
    trial = {"FrameRate": 100, "Analog": board | {"NrOfSamples": 100}, "Markers": np.ones((9, 5))}
    savemat(tmp_path / "a.mat", {"walk": trial})
    channels = read_recording(tmp_path / "a.mat").channels
    assert [(each.name, each.rate) for each in channels] == [("TA", 2000), ("SOL", 2000)]
    np.testing.assert_array_equal(channels[1].values, data[1])
    savemat(tmp_path / "a.mat", {"walk": {"Analog": board | {"NrOfSamples": 200}}})
    with pytest.raises(ValueError, match="counts 200 samples, and has 100"):
        read_recording(tmp_path / "a.mat")
