import h5py
import numpy as np
import pytest
from scipy.io import savemat

from mwave.recordings import read_recording

pytestmark = pytest.mark.filterwarnings("error")
EMG = np.random.default_rng(0).normal(0, 1, (300, 2))


def save_73(path, variables):
    """As MATLAB does: HDF5 after a block of text, arrays transposed, cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for key, field in value.items():
                put(node, key, field)
        elif isinstance(value, str):
            node = group.create_dataset(name, data=np.array([list(map(ord, value))], "u2").T)
            node.attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            refs = [[put(cells, str(len(cells)), cell).ref] for cell in value]
            node = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype)
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=[savemat, save_73])
def read(request, tmp_path):
    def read(**variables):
        request.param(tmp_path / "a.mat", variables)
        return read_recording(tmp_path / "a.mat")

    return read


def facts(recording):
    return [(each.name, each.rate, each.unit) for each in recording.channels]


def test_a_vector_and_its_rate(read):
    recording = read(raw_on=EMG[:, 0], Fs=4000.0, gain=1000, subject="A", band=[20, 450])
    assert (recording.channel().name, recording.channel().fs) == ("raw_on", 4000)
    np.testing.assert_array_equal(recording.channel().values, EMG[:, 0])


def test_a_matrix_with_a_cell_of_names(read):
    recording = read(data=EMG, labels=np.array(["TA", "Soleus"], object), units="mV", srate=2000)
    assert facts(recording) == [("TA", 2000, "mV"), ("Soleus", 2000, "mV")]
    np.testing.assert_array_equal(recording.channel("Soleus").values, EMG[:, 1])


def test_structs_keep_their_own_rates(read):
    recording = read(emg={"x": EMG[:, 0], "fs": 2000}, force={"x": EMG[:99, 1], "fs": 100})
    assert sorted(facts(recording)) == [("emg.x", 2000, None), ("force.x", 100, None)]


def test_variables_keep_their_own_rates(read):
    recording = read(emg=EMG[:, 0], fs_emg=2000, force=EMG[:99, 1], fs_force=100)
    assert sorted(facts(recording)) == [("emg", 2000, None), ("force", 100, None)]


def test_a_time_vector_gives_the_rate_and_the_gaps(read):
    channel = read(emg=EMG[:, 0], t=np.r_[0:100, 110:310] / 1000).channel()
    assert channel.fs == 1000
    np.testing.assert_array_equal(channel.values, np.insert(EMG[:, 0], [100] * 10, np.nan))


def test_acqknowledge_s_export(read):
    assert facts(read(data=EMG, isi=0.5, isi_units="ms")) == [
        ("data[0]", 2000, None),
        ("data[1]", 2000, None),
    ]


def test_what_is_no_recording(read):
    with pytest.raises(ValueError, match="no real vector, matrix or table"):
        read(note="nothing here", gain=3)
    with pytest.raises(ValueError, match="LabChart"):
        read(data=EMG[:, 0], datastart=[1, 151], dataend=[150, 300])


def test_a_truncated_file(read, read_text, tmp_path):
    read(emg=EMG)
    with pytest.raises(ValueError, match="truncated"):
        read_text((tmp_path / "a.mat").read_bytes()[:-900], name="a.mat")
