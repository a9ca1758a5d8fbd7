import mne
import numpy as np
import pytest

from mwave import cancel, read_recording, write_output
from tests.golden.framer.signals import EMG_RMS, stimulated, train

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FS, TIMES = 2000, train(25, 60)
FAINT, CLEAR, MIDDLING = CHANNELS = [
    stimulated(FS, TIMES, seconds=3, size=size, seed=seed)
    for seed, size in enumerate((0.004, 1, 0.2))
]
ROWS = np.stack([each.samples for each in CHANNELS])


def run(signal=ROWS, fs=FS, **options):
    return cancel(signal, fs, **{"engine": "golden"} | options)


def test_rows_share_the_pulses_of_the_clearest():
    done = []
    result, alone = run(progress=done.append), run(CLEAR.samples)
    assert (result.emg.shape, result.valid.shape, result.clearest) == (ROWS.shape, ROWS.shape, 1)
    assert (done[-1], done) == (ROWS.size, sorted(done))
    np.testing.assert_array_equal(result.emg[1], alone.emg)
    for row, each in zip(ROWS, result.channels, strict=True):
        np.testing.assert_array_equal(each.pulses, alone.pulses)
        np.testing.assert_array_equal(each.emg, run(row, trigger=alone.pulses).emg)
    with pytest.warns(UserWarning, match="no stimulation"):
        run(FAINT.emg)


@pytest.mark.slow
def test_other_cores_give_the_same_bits_and_auto_checks_one_channel(monkeypatch):
    here = run(method="gs")
    monkeypatch.setattr("mwave.engines.workers._FEWEST_SAMPLES", 0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    there = run(method="gs", engine="auto")
    assert there.emg.tobytes() == here.emg.tobytes()
    assert (there.mismatches, there.checked_samples) == (0, 3 * FS)


def test_a_gap_in_the_clearest_lets_no_artefact_into_the_others():
    signal = np.ma.array(ROWS, mask=False)
    signal[1, 3000:3300] = np.ma.masked
    result = run(signal)
    assert result.clearest == 1 and not result.valid[1, 3000:3300].any()
    assert result.valid[2, 3000:3300].mean() > 0.6
    assert np.abs(result.emg).max() < 6 * EMG_RMS
    with pytest.warns(UserWarning, match="channel 0 is not valid in the gaps of channel 1"):
        assert not run(signal[:2]).valid[0, 3000:3300].any()


def test_a_change_of_stimulus_is_a_warm_up_in_every_channel():
    size = np.where(np.arange(60) < 30, 0.2, 1)
    rows = [stimulated(FS, TIMES, seconds=3, size=size * x).samples for x in (1, 0.5)]
    valid = run(rows, method="gs").valid
    assert not valid[:, 3010:3400].any() and valid[:, 3600:4400].mean() > 0.7


def test_a_dead_channel_does_not_stop_the_others():
    with pytest.warns(UserWarning, match="channel 0: its gaps leave no"):
        result = run([np.ma.masked_all(3 * FS), CLEAR.samples])
    assert not result.valid[0].any() and result.valid[1].mean() > 0.6


@pytest.fixture
def raw():
    line = np.isin(np.arange(3 * FS), run(CLEAR.samples).pulses)
    info = mne.create_info(["TA", "STI", "GM"], FS, ["emg", "stim", "emg"])
    volts = [CLEAR.samples * 1e-6, line, MIDDLING.samples * 1e-6]
    return mne.io.RawArray(np.array(volts), info, first_samp=12_345, verbose=False).crop(0.1)


def test_a_raw_and_its_events_count_from_first_samp(raw, tmp_path):
    events = mne.find_events(raw, verbose=False)
    result = cancel(raw, trigger=events, engine="golden")
    np.testing.assert_array_equal(result.pulses, run(CLEAR.samples).pulses - 200)
    np.testing.assert_array_equal(result.emg, run(raw.get_data("emg"), trigger=result.pulses).emg)
    paths = write_output(tmp_path / "out.npz", result)
    assert [path.name for path in paths] == ["out-TA.npz", "out-GM.npz"]
    stored = read_recording(paths[1]).channel("emg")
    assert stored.unit == "V" and np.array_equal(stored.values, result.emg[1])
    with pytest.raises(ValueError, match="first_samp"):
        run(raw.get_data("emg"), trigger=events)
    with pytest.raises(ValueError, match="own sampling rate is 2000"):
        run(raw, 1000)


def test_what_mne_skipped_is_a_gap(raw):
    raw.set_annotations(mne.Annotations([1.0], [0.1], ["BAD_ACQ_SKIP"]))
    skipped = np.isnan(raw.get_data("TA", reject_by_annotation="NaN", verbose=False)[0])
    np.testing.assert_array_equal(run(raw).channels[0].signal.missing, skipped)


def test_a_short_train_that_only_the_pooled_channels_show_is_no_error(data):
    with pytest.warns(UserWarning) as caught:
        result = run(read_recording(data / "stimulated/short-train.csv").select("all"), None)
    assert np.diff(result.pulse_times) == pytest.approx([0.04] * 7, abs=0.002)
    assert any("too few pulses" in str(each.message) for each in caught)
    assert not result.valid[result.clearest, 55:370].any()
