import sys

import matio
import numpy as np
import pandas as pd
import pytest

from mwave.recordings import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:mwave")
EMG = np.random.default_rng(0).normal(size=(200, 2))
TEXT = np.dtypes.StringDType()


@pytest.fixture(params=["v7", "v7.3"])
def save(request, tmp_path):
    def save(**variables):
        matio.save_to_mat(str(tmp_path / "a.mat"), variables, version=request.param)
        return tmp_path / "a.mat"

    return save


def timetable():
    index = pd.Index(np.arange(200) * np.timedelta64(500_000, "ns"), name="Time")
    return pd.DataFrame(EMG, index, ["TA", "SOL"])


def facts(path):
    return [(each.name, each.rate, each.unit) for each in read_recording(path).channels]


def test_a_timetable_has_its_rate_names_and_units(save, monkeypatch):
    def with_units(*args, load=matio.load_from_mat, **options):
        """The library reads units, but writes none."""
        loaded = load(*args, **options)
        loaded["trial"][0, 0]["emg"].attrs["varUnits"] += ["mV", ""]
        return loaded

    monkeypatch.setattr(matio, "load_from_mat", with_units)
    path = save(trial={"emg": timetable()})
    assert facts(path) == [("trial.emg.TA", 2000, "mV"), ("trial.emg.SOL", 2000, None)]
    np.testing.assert_array_equal(read_recording(path).channel("SOL").values, EMG[:, 1])


def test_a_table_takes_the_rate_beside_it(save):
    path = save(t=pd.DataFrame(EMG, columns=["TA", "SOL"]), fs=np.array([[1000.0]]))
    assert facts(path) == [("t.TA", 1000, None), ("t.SOL", 1000, None)]


def test_strings_name_the_columns_and_other_objects_are_passed_over(save):
    made = np.array([["2020-01-02"]], "datetime64[ns]")
    path = save(made=made, data=EMG, labels=np.array([["TA", "SOL"]], TEXT), again=made)
    assert facts(path) == [("TA", None, None), ("SOL", None, None)]


def test_without_the_library_a_table_is_named_and_nothing_is_called_damaged(save, monkeypatch):
    path = save(t=timetable())
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matio", None)
        with pytest.raises(ImportError, match=r"only signals are in a table.*pip install mat-io"):
            read_recording(path)
    path = save(t=timetable(), emg=EMG[:, :1])
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(UserWarning, match="tables are left out"):
        assert facts(path) == [("emg", None, None)]
