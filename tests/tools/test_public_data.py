import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

TOOL = runpy.run_path(str(Path(__file__).parents[2] / "tools/public_data.py"))


def test_the_wrist_s_figure_gives_the_very_files_that_were_measured(data):
    if not (figure := data / "sources/AP8_wrist_trace.fig").exists():
        pytest.skip("MWAVE_DATA does not hold the original figure")
    made = dict(TOOL["wrist"](figure))
    assert len(made) == 2
    assert [name for name in made if made[name] != (data / name).read_bytes()] == []


def test_the_cycling_pickle_gives_its_rows_in_millivolts_and_runs_no_code(tmp_path):
    rows, path = np.arange(16.0)[:, None] * np.ones(10_000) / 1000, tmp_path / "test_fes.bio"
    path.write_bytes(pickle.dumps({"emg": rows}))
    with pytest.raises(ValueError, match="not the recording"):
        dict(TOOL["cycling"](path))

    rows[13] = -0.00224353
    path.write_bytes(pickle.dumps({"emg": rows}))
    (_, archive), (_, bursts) = TOOL["cycling"](path)
    (tmp_path / "a.npz").write_bytes(archive)
    assert np.load(tmp_path / "a.npz")["emg"][0].tolist() == [0, 8, 9, 12, 1, 5, 2, 4]
    assert bursts.startswith(b"time (s),deltoid (mV)\n0.0000,-2.24353\n0.0005,")

    path.write_bytes(pickle.dumps({"emg": rows, "more": Path()}))
    with pytest.raises(ValueError, match="no part of an array"):
        dict(TOOL["cycling"](path))
