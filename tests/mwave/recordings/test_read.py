import os
import sys

import numpy as np
import pytest

from mwave.outputs import Output, write_output
from mwave.recordings import limits, read_recording

TABLE = ["time,a", "0,1", "0.001,5", "0.002,2"]
ENDINGS = ["acq", "bdf", "c3d", "edf", "hea", "mat", "npy", "npz", "wav"]
ENDINGS += ["smr", "tdms", "vhdr", "xdf", "xlsx"]


def test_a_rate_that_contradicts_the_file_is_refused(read_text):
    assert read_text(TABLE, 1000).channel().fs == 1000
    with pytest.raises(ValueError, match="rate is 1000 Hz, not 2000: leave out --fs"):
        read_text(TABLE, 2000)


@pytest.mark.parametrize("fs", [0, -1, np.nan, np.inf, 1e9])
def test_an_impossible_rate(read_text, fs):
    with pytest.raises(ValueError, match="impossible"):
        read_text(TABLE, fs)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("content", [b"x", b"not what its name says\n" * 40, bytes(900)])
def test_a_file_of_another_kind_is_refused_by_name(read_text, ending, content):
    with pytest.raises(ValueError, match=f"rec.{ending}: "):
        read_text(content, name=f"rec.{ending}")


@pytest.mark.parametrize(
    "name, content, library",
    [
        ("a.acq", "x", "bioread"),
        ("a.c3d", "x", "c3d"),
        ("a.hea", "x", "wfdb"),
        ("a.mat", "MATLAB 7.3", "h5py"),
        ("a.smr", "x", "neo"),
        ("a.tdms", "x", "nptdms"),
        ("a.xdf", "x", "pyxdf"),
    ],
)
def test_a_missing_library_gives_the_install_command(
    read_text, monkeypatch, name, content, library
):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf'pip install {library}, or pip install ".\[formats\]"'):
        read_text(content, name=name)


@pytest.mark.parametrize(
    "name, advice",
    [
        ("a.xlsx", "save it as CSV"),
        ("a.pkl", "never read"),
        ("a.adicht", "LabChart's own.*export MATLAB"),
        ("a.smrx", "64-bit Spike2.*32-bit"),
        ("a.OTB+", "Bioelettronica.*export MAT"),
        ("a.vmrk", "a.vhdr, is missing"),
    ],
)
def test_formats_that_are_not_read(read_text, name, advice):
    with pytest.raises(ValueError, match=advice):
        read_text("x", name=name)


def test_what_is_no_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_recording(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="not an ordinary file"):
        read_recording(tmp_path)


@pytest.mark.parametrize("size, cause", [(limits.MAX_BYTES + 1, "GiB"), (2**33, "samples")])
def test_a_huge_file_is_refused_unread(tmp_path, size, cause):
    path = tmp_path / "huge.csv"
    path.write_text("a\n" + "1.5\n2.5\n" * 100_000)
    os.truncate(path, size)
    with pytest.raises(ValueError, match=f"{cause}.* more than the limit"):
        read_recording(path)


def test_a_name_saved_with_separate_accents_can_be_typed(read_text):
    assert read_text(["time,sole\u0301aire", *TABLE[1:]]).channel("soléaire").samples == 3


@pytest.mark.parametrize("unit", ["n/a", "N/A", "unknown", "?"])
def test_a_unit_that_says_there_is_none(read_text, unit):
    channel = read_text(["time,a,b", f"s,{unit},V", "0,1,1", "0.001,5,2"]).channel("a")
    assert channel.unit is None and channel.could_be_emg


def test_names_cannot_drive_a_terminal(read_text):
    assert read_text(["time,\x1b[2Ja", *TABLE[1:]]).channel().name == "[2Ja"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["csv", "npz", "mat", "edf"])
def test_our_own_output_is_read_with_its_valid(tmp_path, suffix):
    raw = np.random.default_rng(0).standard_normal(2000)
    valid = (np.arange(2000) % 40 >= 6) & (np.arange(2000) >= 300)
    write_output(tmp_path / f"a.{suffix}", Output(raw=raw, emg=raw * valid, valid=valid, fs=1000))
    recording = read_recording(tmp_path / f"a.{suffix}")
    emg = recording.channel("emg")
    assert [each.name for each in recording.channels if each.cleaned] == ["emg"]
    assert np.array_equal(emg.missing, ~valid)
    assert emg.values == pytest.approx(raw * valid, abs=1e-3)
    assert not recording.channel("raw").missing.any()
