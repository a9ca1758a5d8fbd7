import shutil
from datetime import datetime

import numpy as np
import pyedflib
import pytest

from mwave import read_recording
from mwave.live import file
from mwave.live.feed import Muscle, Signals


def write(path, signals, blocks):
    made = file.SessionFile(path, signals, {"kind": "run"}, origin=blocks[0].first)
    for each in blocks:
        made.samples(each)
    made.event(blocks[0].first + 100, "fault: stop")
    made.close()
    return read_recording(path)


@pytest.mark.parametrize("step", [*file.STEPS_UV, 0.7152558])
def test_every_channel_comes_back_to_the_step_with_its_gap(tmp_path, block, step):
    signals = Signals(fs=2000, step=step, unit="uV", channels=8, chosen=2)
    blocks = [block(24_000, 600, 8), block(24_600, 50, 8, lost=True), block(24_650, 51, 8)]
    found = write(tmp_path / "x.edf", signals, blocks)
    wanted = np.hstack([signals.rows(each) for each in blocks])
    wanted[:8, 600:650] = np.nan
    for (name, column), row in zip(signals.columns.items(), wanted, strict=True):
        values = found.channel(name).values / column.step
        np.testing.assert_allclose(values, row, atol=0.1)
    assert found.channel("raw").values[0] == pytest.approx(26_000 * step, rel=1e-5)
    assert [(x.time, x.label) for x in found.events] == [(0.05, "fault: stop"), (0.3, "gap")]
    assert (found.settings["kind"], found.settings["mwave_session"]) == ("run", 2)


def test_emg_beyond_the_files_range_is_not_valid(tmp_path, block):
    loud = block(0, 80)
    loud.emg[0, 20] = 40_000
    found = write(tmp_path / "x.edf", Signals(fs=2000), [loud])
    assert found.channel("valid").values[19:22].tolist() == [1, 0, 1]


def test_a_later_version_is_refused(tmp_path, block, monkeypatch):
    monkeypatch.setattr(file, "SESSION_VERSION", 3)
    with pytest.raises(ValueError, match="upgrade mwave"):
        write(tmp_path / "x.edf", Signals(fs=2000), [block(0, 80)])


def test_an_earlier_recording_is_never_overwritten(tmp_path, block):
    for name in ("x.edf", "x.old1.edf"):
        (tmp_path / name).write_text(name)
    with pytest.warns(UserWarning, match="kept as"):
        write(tmp_path / "x.edf", Signals(fs=2000), [block(0, 80)])
    assert [(tmp_path / f"x.old{n}.edf").read_text() for n in (1, 2)] == ["x.old1.edf", "x.edf"]


@pytest.mark.parametrize("ma_per_code", [None, 0.5])
def test_each_muscle_has_its_own_signals_under_names_of_any_length(tmp_path, block, ma_per_code):
    names = ("extensor carpi radialis", "extensor carpi ulnaris", "bíceps")
    muscles = tuple(Muscle(name=x, channel=n + 2, outputs=(n,)) for n, x in enumerate(names))
    signals = Signals(
        fs=2000, step=0.5, unit="uV", channels=8, muscles=muscles, ma_per_code=ma_per_code
    )
    found = write(tmp_path / "x.edf", signals, [block(0, 160, 8, muscles=3)])
    assert np.count_nonzero(found.channel("width_us").values) == 6
    for output, name in enumerate(names):
        wanted = {"width_us": 200 + output, "amplitude": 90}
        if ma_per_code:
            wanted = {"width_us": 200 + output, "amplitude_ma": 45, "charge_uc": 9 + 0.045 * output}
        for kind, size in wanted.items():
            values = found.channel(f"{kind}.{name}").values
            assert np.flatnonzero(values).tolist() == [output, 80 + output]
            assert values.max() == pytest.approx(size, abs=0.003)
        effort = found.channel(f"effort.{name}")
        assert (effort.unit, effort.values[7]) == ("uV", pytest.approx(6.125 * (output + 1), 1e-4))
        assert found.settings["muscles"][name] == {"channel": output + 2, "outputs": [output]}
    assert len(found.select("all")) == 16
    with pyedflib.EdfReader(str(tmp_path / "x.edf")) as other:
        assert len(set(other.getSignalLabels())) == len(found.channels)


def test_other_readers_see_the_date_and_which_signals_are_emg(tmp_path, block):
    found = write(tmp_path / "x.edf", Signals(fs=2000), [block(0, 80)])
    with pyedflib.EdfReader(str(tmp_path / "x.edf")) as other:
        assert other.getSignalLabels() == ["EMG raw", "EMG emg", "valid", "width_us", "amplitude"]
        date = datetime.fromisoformat(found.settings["date"])
        assert other.getStartdatetime() == date.replace(tzinfo=None) > datetime(2020, 1, 1)
    assert [each.name for each in found.channels][:2] == ["raw", "emg"]


@pytest.mark.parametrize("count", [0, 120, 500, 501])
def test_a_file_that_was_killed_at_once_opens_with_all_its_settings(tmp_path, block, count):
    settings = {f"setting.{number}": number for number in range(200)}
    made = file.SessionFile(tmp_path / "x.edf", Signals(fs=2000), settings, origin=0)
    made.samples(block(0, count))
    killed = shutil.copy(tmp_path / "x.edf", tmp_path / "killed.edf")
    made.close()
    found = read_recording(killed)
    raw = found.channel("raw").values
    assert raw[~np.isnan(raw)].tolist() == list(range(min(count, 500)))
    assert not found.channel("valid").values[count:].any()
    assert settings.items() <= found.settings.items()
    pyedflib.EdfReader(str(killed)).close()


@pytest.mark.parametrize("how", ["deleted", "moved", "replaced"])
def test_a_file_that_was_taken_away_is_written_again(tmp_path, block, how):
    path = tmp_path / "x.edf"
    made = file.SessionFile(path, Signals(fs=2000), {}, origin=0)
    made.samples(block(0, 700))
    path.unlink() if how == "deleted" else path.rename(tmp_path / "moved.edf")
    if how == "replaced":
        path.write_text("someone else's")
    made.samples(block(700, 700))
    with pytest.warns(UserWarning, match="moved or deleted"):
        made.close()
    assert made.path.name == ("x.copy1.edf" if how == "replaced" else "x.edf")
    assert read_recording(made.path).channel("raw").values.tolist() == list(range(1400))
    assert how != "replaced" or path.read_text() == "someone else's"
