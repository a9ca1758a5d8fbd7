from dataclasses import replace

import edfio
import numpy as np
import pytest

from mwave.recordings import Channel, Event, Recording, read_recording, read_trigger

pytestmark = pytest.mark.filterwarnings("error")
PULSES = np.arange(100, 3900, 80)
TIMES = 10 + PULSES / 2000
NOISE = np.random.default_rng(0).normal(0, 0.02, 4000)


def channel(name, values, rate=2000.0):
    return Channel(name=name, rate=rate, unit="V", samples=len(values), load=values.copy, start=10)


EMG = channel("EMG", NOISE)
PLAIN = Recording(format="test", channels=[EMG])


def line(shape):
    return np.convolve(np.isin(np.arange(4000), PULSES), shape)[:4000]


@pytest.mark.parametrize(
    "values, rate",
    [
        (line([5.0]), 2000),
        (line([1.0] * 40), 2000),
        (5 - line([5.0] * 3) + NOISE, 2000),
        (line([-3, -3, 0, 3, 3]) * np.linspace(0.4, 1, 4000) + NOISE, 2000),
        (np.repeat(line([5.0]), 5), 10_000),
    ],
    ids=["one sample", "square wave", "active low", "biphasic ramp", "faster channel"],
)
def test_a_trigger_channel(values, rate):
    recording = replace(PLAIN, channels=[EMG, channel("TTL", values, rate)])
    np.testing.assert_array_equal(read_trigger(recording, EMG, "TTL"), PULSES)


def test_events_by_label_or_all_together():
    recording = replace(PLAIN, events=[Event(10.01, "start"), *(Event(t, "Stim") for t in TIMES)])
    np.testing.assert_array_equal(read_trigger(recording, EMG, "stim"), PULSES)
    np.testing.assert_array_equal(read_trigger(recording, EMG, "annotations"), [20, *PULSES])


def test_a_variable_of_times():
    recording = replace(PLAIN, channels=[EMG, channel("stim_times", TIMES)])
    np.testing.assert_array_equal(read_trigger(recording, EMG, "stim_times"), PULSES)


@pytest.mark.parametrize(
    "header, values, unit",
    [
        ("", TIMES, None),
        ("time (ms)\n", TIMES * 1000, None),
        ("sample\n", PULSES, None),
        ("", PULSES, "samples"),
    ],
)
def test_a_list_in_a_file_or_on_the_command_line(tmp_path, header, values, unit):
    path = tmp_path / "times.txt"
    path.write_text(header + "\n".join(map(str, values)))
    np.testing.assert_array_equal(read_trigger(PLAIN, EMG, str(path), unit=unit), PULSES)
    if not header:
        listed = ",".join(map(str, values))
        np.testing.assert_array_equal(read_trigger(PLAIN, EMG, listed, unit=unit), PULSES)


@pytest.mark.parametrize(
    "source, unit, message",
    [
        ("10.05,10.09", "samples", "10.05, which is no sample number.*--trigger-unit s"),
        ("100,180,260", None, "ends at 12 s.*--trigger-unit samples"),
        ("1,2", None, "no pulse within the recording"),
        ("TTL", None, "no channel, event, file or list of times: the recording has 0 'EMG'"),
    ],
)
def test_seconds_and_samples_are_not_confused(source, unit, message):
    with pytest.raises(ValueError, match=message):
        read_trigger(PLAIN, EMG, source, unit=unit)


def test_pulses_outside_the_recording_are_reported():
    with pytest.warns(match="1 of the trigger's 3 pulses lie outside"):
        assert read_trigger(PLAIN, EMG, "10.5,11,13").tolist() == [1000, 2000]


def test_a_file_with_decimal_commas_is_refused(tmp_path):
    (tmp_path / "times.txt").write_text("10,5\n10,6\n")
    with pytest.raises(ValueError, match="one number on each line"):
        read_trigger(PLAIN, EMG, str(tmp_path / "times.txt"))


def status(tmp_path, codes):
    """A BDF file as BioSemi writes it, but with a calibration that squeezes its bits."""
    signal = edfio.BdfSignal.from_digital(
        codes.astype(np.int32) | 1 << 20, 2000, label="Status", physical_range=(-1, 1)
    )
    edfio.Bdf([signal]).write(tmp_path / "a.bdf")
    recording = read_recording(tmp_path / "a.bdf")
    return lambda source: read_trigger(recording, recording.channels[0], source).tolist()


def test_a_status_channel_by_its_bits_and_its_codes(tmp_path):
    pulses = line([1] * 8).astype(int)
    assert status(tmp_path, pulses)("Status") == PULSES.tolist()
    assert status(tmp_path, 0xFF - pulses)("Status") == PULSES.tolist()

    state = np.arange(4000) // 500 == 2
    read = status(tmp_path, pulses * np.where(np.arange(4000) < 2000, 1, 3) + 256 * state)
    with pytest.warns(UserWarning, match="bit1 48, bit2 24, bit9 1.*Status:bit1"):
        assert read("Status") == PULSES.tolist()
    assert read("Status:bit1") == PULSES.tolist()
    assert read("Status:bit9") == [1000]
    assert read("Status:1") == PULSES[PULSES < 2000].tolist()
    assert read("Status:3") == read("Status:bit2") == PULSES[PULSES >= 2000].tolist()
    with pytest.raises(ValueError, match="a bit from 1"):
        read("Status:bit0")


def test_bids_events_count_from_the_first_sample_and_have_types(tmp_path):
    path = tmp_path / "sub-1_events.tsv"
    rows = ["duration\tonset\ttrial_type", *(f"n/a\t{at / 2000}\tstim" for at in PULSES)]
    path.write_text("\n".join(rows))
    assert read_trigger(PLAIN, EMG, str(path)).tolist() == PULSES.tolist()
    path.write_text("\n".join([*rows, "1\t0.5\tgo"]))
    assert read_trigger(PLAIN, EMG, f"{path}:stim").tolist() == PULSES.tolist()
    for source in (str(path), f"{path}:rest"):
        with pytest.raises(ValueError, match="48 of 'stim', 1 of 'go': choose a type"):
            read_trigger(PLAIN, EMG, source)
