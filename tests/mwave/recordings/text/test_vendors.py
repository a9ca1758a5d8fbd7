import json

import numpy as np
import pytest

from mwave.recordings import read_trigger

pytestmark = pytest.mark.filterwarnings("error")
EMG = np.random.default_rng(1).normal(0, 1, 40).round(5)
SLOW = EMG[::8] * 2


def facts(recording):
    return [(each.name, round(each.fs, 2), each.unit, each.samples) for each in recording.channels]


def two_rates(padding=","):
    slow = [f"{n * 0.00675:.7g},{value}" for n, value in enumerate(SLOW)] + [padding] * 35
    return [f"{n * 0.00675 / 8.5:.7g},{value},{slow[n]}" for n, value in enumerate(EMG)]


def emgworks(points=40, padding=","):
    label = "Label: {} Sampling frequency: {} Number of points: {} start: 0 Unit: {} Domain Unit: s"
    return [
        label.format("Sensor 1: EMG 1", "1.259259e+003", points, "V"),
        label.format("Sensor 1: GYRO.X 1", "1.481481e+002", 5, "°/s"),
        "",
        'X[s],"Sensor 1: EMG 1",X[s],"Sensor 1: GYRO.X 1"',
        *two_rates(padding),
    ]


@pytest.mark.parametrize("padding", [",", "0,0"])
def test_delsys_emgworks(read_text, padding):
    recording = read_text(emgworks(padding=padding))
    assert facts(recording) == [
        ("Sensor 1: EMG 1", 1259.26, "V", 40),
        ("Sensor 1: GYRO.X 1", 148.15, "°/s", 5),
    ]
    np.testing.assert_array_equal(recording.channel().values, EMG)
    np.testing.assert_array_equal(recording.channel("gyro.x 1").values, SLOW)


def test_fewer_samples_than_declared_is_a_truncated_file(read_text):
    with pytest.warns(match="truncated: Sensor 1: EMG 1 has 40 of the 900 samples"):
        read_text(emgworks(points=900))


def test_delsys_trigno_discover(read_text):
    rows = two_rates()
    rows[0] += ", , General, E1, 0.5"
    recording = read_text(
        [
            "Application:, Trigno Discover (2.1)",
            "Collection Length (seconds):, 0.03",
            "Biceps (101), , Triceps (102)",
            "sensor mode: 40, , sensor mode: 50",
            "EMG 1 Time Series (s), EMG 1 (mV), EMG 1 Time Series (s), EMG 1 (mV)",
            ", 1259.2593 Hz, , 148.1481 Hz",
            ", 0.000794 s, , 0.00675 s, , Type, Name, Time (s)",
            *rows,
        ]
    )
    assert facts(recording) == [
        ("Biceps (101): EMG 1", 1259.26, "mV", 40),
        ("Triceps (102): EMG 1", 148.15, "mV", 5),
    ]
    np.testing.assert_array_equal(recording.channel(0).values, EMG)


@pytest.mark.parametrize(
    "before", [[], ["Events", "100", "Subject,Name,Time (s)", "A,Off,1.5", ""]]
)
def test_vicon_devices_among_other_sections(read_text, before):
    rows = [f"{7 + n // 10},{n % 10},{EMG[n]},{n % 3}" for n in range(40) if not 20 <= n < 30]
    devices = ["Devices,,,", "1000,,,", ",,Delsys,Plate", "Frame,Sub Frame,VL,Fz", ",,V,N", *rows]
    after = ["", "Trajectories", "100", "Frame,Sub Frame,X,Y,Z", "7,0,1.5,2.5,3.5"]
    recording = read_text([*before, *devices, *after])
    assert facts(recording) == [("VL", 1000, "V", 40), ("Fz", 1000, "N", 40)]
    lost = np.arange(40) // 10 == 2
    np.testing.assert_array_equal(recording.channel().values, np.where(lost, np.nan, EMG))


def test_opensignals_and_its_four_bit_counter(read_text):
    device = {"sensor": ["EMG"], "label": ["A1"], "column": ["nSeq", "I1", "A1"]}
    counts = 512 + np.rint(EMG * 50)
    lost = np.isin(np.arange(40), (15, 16, 17))
    recording = read_text(
        [
            "# OpenSignals Text File Format",
            "# " + json.dumps({"20:16": {**device, "sampling rate": 1000}}),
            "# EndOfHeader",
            *(f"{n % 16}\t1\t{counts[n]:.0f}\t" for n in np.flatnonzero(~lost)),
        ]
    )
    assert facts(recording) == [("I1", 1000, None, 40), ("A1", 1000, None, 40)]
    np.testing.assert_array_equal(recording.channel().values, np.where(lost, np.nan, counts))


def test_biosppy(read_text):
    header = ["Simple Text Format", "Sampling Rate (Hz):= 500.00", "Labels:= EMG\tB", "Units:= mV"]
    recording = read_text([*(f"# {line}" for line in header), *(f"{x}\t{-x}" for x in EMG)])
    assert facts(recording) == [("EMG", 500, "mV", 40), ("B", 500, "mV", 40)]
    np.testing.assert_array_equal(recording.channel("B").values, -EMG)


def test_biometrics_whose_last_rows_hold_the_angle_only(read_text):
    recording = read_text(
        [
            "File Name: walk.log",
            "Channel 1: 'RF', 40 values, engineering units: mV, no filters.",
            "Channel 5: 'FX', 3 values, engineering units: deg, no filters, "
            "extrapolated from 50 to 1000 samples per second.",
            "",
            *(f"{x}\t60.5" for x in EMG),
            *["\t38.5"] * 20,
            "\t",
        ]
    )
    assert facts(recording) == [("RF", 1000, "mV", 40), ("FX", 1000, "deg", 60)]
    np.testing.assert_array_equal(recording.channel().values, EMG)


def test_acqknowledge(read_text):
    header = ["a.acq", "0.5 msec/sample", "2 channels", "EMG100C", "mV", "Stim", "Volts"]
    rows = [f"{n / 2000}\t{x}\t5\t" for n, x in enumerate(EMG)]
    recording = read_text([*header, "sec\tCH1\tCH2\t", "\t40\t40\t", *rows])
    assert facts(recording) == [("EMG100C", 2000, "mV", 40), ("Stim", 2000, "Volts", 40)]
    np.testing.assert_array_equal(recording.channel().values, EMG)


def test_trigno_discover_markers_serve_as_a_trigger(read_text):
    rows = [f"{n / 2000}, {value}, " for n, value in enumerate(EMG)]
    for row, marker in enumerate(
        ["General, E1, stim, 0", "General, E2, stim, 0.01", "Cue, E3, , 0.015"]
    ):
        rows[row] += f", {marker}, , "
    recording = read_text(
        [
            *["Application:, Trigno Discover (2.1)", "Biceps (101)", "sensor mode: 40"],
            *["EMG 1 Time Series (s), EMG 1 (mV)", ", 2000 Hz"],
            ", 0.0005 s, , Type, Name, Label, Time (s), , Pair",
            *rows,
        ]
    )
    assert facts(recording) == [("EMG 1", 2000, "mV", 40)]
    pulses = {"stim": [0, 20], "E2": [20], "Cue": [30], "markers": [0, 20, 30]}
    assert {x: read_trigger(recording, recording.channel(), x).tolist() for x in pulses} == pulses


@pytest.mark.parametrize("label", ['"stim"', "stim", "1"])
def test_noraxon(read_text, label):
    rows = [
        f"{n / 2000.4:.5f};{'Activity' * (n == 0)};{label * (n % 15 == 3)};{value}".replace(
            ".", ","
        )
        for n, value in enumerate(EMG)
    ]
    recording = read_text(
        [
            *['"type";"begin_time";"frequency";"count"', '"record";"0,00000";"2000.4";"40"', ""],
            *['"time";"Activity";"Marker";"BICEPS BR. LT (uV)"', *rows],
        ]
    )
    assert facts(recording) == [("BICEPS BR. LT", 2000.4, "uV", 40)]
    np.testing.assert_array_equal(recording.channel().values, EMG)
    for source in "markers", "Marker", *["stim"] * (label != "1"):
        assert read_trigger(recording, recording.channel(), source).tolist() == [3, 18, 33]


def test_noraxon_with_a_file_for_each_signal(read_text):
    about = ['"type","name","time_units","begin_time","frequency","count","units"']
    about += ['"signal","TA","s",0.0000,2000,40,"uV"', "", '"time","value"']
    recording = read_text([*about, *(f"{n / 2000},{x}" for n, x in enumerate(EMG))])
    assert facts(recording) == [("TA", 2000, "uV", 40)]


@pytest.mark.parametrize("header", ['time (s),"TA\n(mV)","SOL\n(mV)"', "Time(s),TA(mV):,SOL(mV):"])
def test_units_in_unusual_headers(read_text, header):
    recording = read_text([header, *(f"{n / 2000},{x},{x}" for n, x in enumerate(EMG))])
    assert facts(recording) == [("TA", 2000, "mV", 40), ("SOL", 2000, "mV", 40)]


def test_an_opensignals_header_nested_beyond_reason(read_text):
    with pytest.raises(ValueError, match="OpenSignals header is damaged"):
        read_text(["# OpenSignals", "# " + '{"a":' * 5000 + "1" + "}" * 5000, "0\t1", "1\t3"])


def test_zeros_after_a_short_first_column_are_no_second_sweep(read_text):
    rows = [",".join(row.split(",")[k] for k in (2, 3, 0, 1)) for row in two_rates("0,0")]
    slow, fast = read_text(["X[s],ACC,X[s],EMG", *rows]).channels
    assert (slow.samples, fast.samples, fast.breaks) == (5, 40, ())


def test_a_slower_trigger_line_is_a_channel_and_a_few_codes_are_markers(read_text):
    rows = [f"{n / 2000},{x},{'0.01' * (n % 4 == 0)},{'1' * (n == 9)}" for n, x in enumerate(EMG)]
    recording = read_text(["time,TA,Trigger,Marker", *rows])
    assert facts(recording) == [("TA", 2000, None, 40), ("Trigger", 500, None, 10)]
    assert read_trigger(recording, recording.channel(), "Marker 1").tolist() == [9]
    with pytest.warns(match="taken as the channel Trigger.*'Marker 1'"), pytest.raises(ValueError):
        read_trigger(recording, recording.channel(), "1")


ROWS = [f"{n * n % 17},{n * n % 13 - 6},{n * n % 7}" for n in range(30)]


def test_biometrics_in_counts_as_a_spreadsheet_saves_it(read_text):
    lines = [f"\"Channel {n}: 'M{n}', 30 values, raw ADC, no filters.\",," for n in (1, 2, 3)]
    recording = read_text(["File Name: a.log,,", *lines, ",,", *ROWS])
    found = [(each.name, each.unit, each.values[3]) for each in recording.channels]
    assert found == [("M1", "counts", 9), ("M2", "counts", 3), ("M3", "counts", 2)]
    with pytest.raises(ValueError, match="names 2 columns and the rows have 3"):
        read_text([*lines[1:], *ROWS])


def test_a_sentence_with_commas_names_no_column(read_text):
    recording = read_text(['"Left leg, seated, no filters",,', *ROWS])
    assert [each.name for each in recording.channels] == ["ch0", "ch1", "ch2"]


@pytest.mark.parametrize(
    ("head", "rates"),
    [
        (
            ["Application:, Trigno Discover", "A (1259Hz), B (148Hz), C (1259 Hz)"],
            [1259, 148, 1259],
        ),
        (["(1)Avanti Sensor,,", "A (1925.926),B (148.148),C (74.0)"], [1925.926, 148.148, 74]),
        (["Application:, Trigno Discover", "A, B, C", "2000 Hz, -1 Hz, 50 Hz"], [2000, None, 50]),
    ],
)
def test_delsys_rates_in_the_headings(read_text, head, rates):
    found = [(each.name, each.rate, each.unit) for each in read_text([*head, *ROWS]).channels]
    assert found == [(name, rate, None) for name, rate in zip("ABC", rates, strict=True)]


def test_another_maker_s_hertz_in_a_heading_may_be_the_stimulator_s(read_text):
    assert read_text(["A (30Hz),B (50Hz),C", *ROWS]).channels[0].rate is None
