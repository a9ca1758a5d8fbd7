import errno
import json
import resource
from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from mwave.outputs import Output, write_output
from mwave.outputs import write as writers
from mwave.recordings import read_recording

pytestmark = pytest.mark.filterwarnings("error")
NOISE = np.random.default_rng(0).normal(0, 1, 3001)
VALID = np.arange(3001) % 50 > 9
RAW = np.where(np.arange(3001) // 10 == 7, np.nan, 76_000 + NOISE)
OUTPUT = Output(
    raw=RAW,
    emg=(NOISE * VALID / 1000).astype(np.float32),
    valid=VALID,
    fs=2048,
    name="이두근",
    unit="µV",
    start=2.5,
    settings={"order": np.int64(6)},
)


def test_csv_has_the_header_and_every_bit_of_a_float32(tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "_ROWS", 1000)
    write_output(tmp_path / "a.csv", OUTPUT)
    assert (tmp_path / "a.csv").read_text().startswith("time,raw,emg,valid\n2.5,")
    time, raw, emg, valid = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(time, 2.5 + np.arange(3001) / 2048, atol=1e-9, rtol=0)
    np.testing.assert_allclose(raw, RAW, rtol=1e-14)
    np.testing.assert_array_equal(emg.astype(np.float32), OUTPUT.emg)
    np.testing.assert_array_equal(valid, VALID)


@pytest.mark.parametrize(
    "name, load", [("a.NPZ", np.load), ("a.mat", lambda path: loadmat(path, squeeze_me=True))]
)
def test_arrays_with_their_settings(tmp_path, name, load):
    write_output(tmp_path / name, OUTPUT)
    stored = dict(load(tmp_path / name))
    for key in "raw", "emg", "valid":
        np.testing.assert_array_equal(stored[key], getattr(OUTPUT, key))
    assert (stored["time"][0], stored["fs"], stored["mwave_format"]) == (2.5, 2048, 1)
    assert (stored["channel"], stored["unit"]) == ("이두근", "µV")
    assert json.loads(str(stored["settings"]))["order"] == 6


@pytest.mark.parametrize("suffix", ["npz", "mat", "edf"])
@pytest.mark.parametrize("times", [[], [3.0], 2.5 + np.arange(400) / 273.1])
def test_pulse_times_come_back_as_events_and_not_as_a_channel(tmp_path, suffix, times):
    reason = (~VALID).astype(np.uint8)
    output = replace(OUTPUT, raw=NOISE, pulse_times=np.array(times), reason=reason)
    stored = read_recording(*write_output(tmp_path / f"a.{suffix}", output))
    assert [each.name for each in stored.channels] == ["raw", "emg", "valid"]
    assert [x.time for x in stored.events if x.label == "pulse"] == pytest.approx(times, abs=2e-7)


@pytest.mark.parametrize("fs", [250, 1111.111, 1 / 0.00081, 2000.4, 2048, 10_240])
@pytest.mark.parametrize("count", [2, 777, 3001])
def test_other_readers_at_any_rate_and_length(tmp_path, fs, count):
    parts = {name: getattr(OUTPUT, name)[:count] for name in ("raw", "emg", "valid")}
    expected = {"time": 2.5 + np.arange(count) / fs, **parts}
    for name, load in {"a.csv": pd.read_csv, "a.npz": np.load, "a.mat": loadmat}.items():
        write_output(tmp_path / name, replace(OUTPUT, fs=fs, **parts))
        stored = dict(load(tmp_path / name))
        for key, values in expected.items():
            np.testing.assert_allclose(np.ravel(stored[key]), values, rtol=1e-8)


@pytest.mark.parametrize("fs", [1000, 2048, 1 / 0.00081, 4000 / 3, 1925.926])
def test_edf_for_other_readers(tmp_path, fs):
    write_output(tmp_path / "a.edf", replace(OUTPUT, fs=fs))
    edf = edfio.read_edf(tmp_path / "a.edf")
    raw, emg, valid = edf.signals
    assert (edf.labels, emg.physical_dimension) == (("raw", "emg", "valid"), "uV")
    assert emg.sampling_frequency == pytest.approx(fs, rel=1e-8)
    np.testing.assert_allclose(emg.data[:3001], OUTPUT.emg, atol=1e-7)
    np.testing.assert_allclose(raw.data[100:3001], RAW[100:], atol=1e-4, rtol=0)
    np.testing.assert_array_equal(valid.data, np.pad(VALID, (0, len(valid.data) - 3001)))
    assert not emg.data[valid.data == 0].any()
    assert '"order": 6' in edf.annotations[0].text


@pytest.mark.parametrize("ending", ["csv", "npz", "mat", "edf"])
def test_an_output_reads_back(tmp_path, ending):
    write_output(tmp_path / f"a.{ending}", OUTPUT)
    raw, emg, valid = read_recording(tmp_path / f"a.{ending}").channels
    assert (emg.name, emg.fs, emg.start, valid.unit) == ("emg", 2048, 2.5, None)
    np.testing.assert_allclose(raw.values, RAW, atol=1e-4, rtol=0)


@pytest.mark.parametrize("ending, module", [("npz", "write"), ("mat", "write"), ("edf", "edf")])
def test_a_newer_format_is_refused(tmp_path, monkeypatch, ending, module):
    monkeypatch.setattr(f"mwave.outputs.{module}.FORMAT_VERSION", 2)
    write_output(tmp_path / f"a.{ending}", OUTPUT)
    with pytest.raises(ValueError, match=r"version 2 of mwave's format.*upgrade"):
        read_recording(tmp_path / f"a.{ending}")


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_write_that_stops_half_way_leaves_the_old_file(tmp_path, monkeypatch, fault):
    def time(self, first, stop):
        if first:
            raise fault
        return np.zeros(stop)

    monkeypatch.setattr(writers, "_ROWS", 1000)
    monkeypatch.setattr(Output, "time", time)
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(type(fault)):
        write_output(tmp_path / "a.csv", OUTPUT)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.csv", "old")]


@pytest.mark.parametrize("ending", ["csv", "npz", "mat", "edf"])
def test_running_out_of_room_names_the_file_and_leaves_nothing(tmp_path, ending):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=f"a.{ending}"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
        try:
            write_output(tmp_path / f"a.{ending}", OUTPUT)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_an_unknown_extension(tmp_path):
    with pytest.raises(ValueError, match=r"must end in .csv, .npz, .mat, .edf"):
        write_output(tmp_path / "a.xlsx", OUTPUT)
