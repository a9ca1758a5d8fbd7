import errno
import sys
from dataclasses import replace

import edfio
import numpy as np
import pytest

from mwave.api.cancel import Cancellation, cancel, channels
from mwave.recordings import read_recording

FS, PERIOD, COUNT = 2000, 80, 6000
PULSES = np.arange(200, COUNT - PERIOD, PERIOD)
TTL = np.isin(np.arange(COUNT), PULSES) * 5.0
EMG = np.random.default_rng(0).normal(0, 0.01, COUNT)
RESPONSE = np.exp(-np.arange(60) / 10) * np.cos(np.arange(60) / 3)
SIGNAL = (EMG + np.convolve(TTL, RESPONSE)[:COUNT] + 40).round(6)
FAST = "--engine", "golden"


def save(path, rows=slice(None), **columns):
    table = np.column_stack([np.arange(COUNT) / FS, *columns.values()])[rows]
    header = ",".join(["time (s)", *(f"{name} (mV)" for name in columns)])
    np.savetxt(path, table, "%.6f", ",", header=header, comments="")
    return path


def load(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def cleaned(path):
    """Whether most samples are valid, and hold the voluntary EMG in its own units."""
    table = load(path)
    valid = table["valid"] == 1
    return valid.mean() > 0.5 and np.std(table["emg"][valid] - EMG[valid]) < 0.6 * EMG.std()


@pytest.fixture(autouse=True)
def rec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(tmp_path / "rec.csv", EDC=SIGNAL, TTL=TTL)


def test_a_recording_goes_through_with_no_options(mwave, rec):
    run = mwave("cancel", rec, "-o", "out.csv", "--plot", "out.png", "--json", *FAST)
    assert (run.code, run.err) == (0, "")
    assert run.json == run.json | {
        "fs": FS,
        "samples": COUNT,
        "frames": len(PULSES),
        "period": PERIOD,
        "method": "fitted",
        "clocks_per_sample": None,
        "mismatches": None,
        "unit": "mV",
    }
    assert cleaned("out.csv")
    np.testing.assert_array_equal(load("out.csv")["raw"], SIGNAL)
    assert rec.with_name("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_needs_no_output_but_one_of_them_is_needed(mwave, rec):
    assert "-o OUT, --plot" in mwave("cancel", rec, *FAST).err
    assert mwave("cancel", rec, "--plot", "out.svg", *FAST).code == 0
    assert sorted(path.name for path in rec.parent.iterdir()) == ["out.svg", "rec.csv"]


def test_without_a_compiler_the_default_warns_and_goes_on(mwave, rec, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    run = mwave("cancel", rec, "-o", "out.csv", "--json")
    assert (run.code, run.json["engine"]) == (0, "auto")
    assert (run.json["mismatches"], run.json["checked_samples"]) == (None, 0)
    assert "no working C++ compiler" in run.err and cleaned("out.csv")


@pytest.mark.slow
def test_channels_on_other_cores_give_the_same_files_and_warnings(mwave, rec, monkeypatch):
    save(rec, EDC=SIGNAL, quiet=EMG)
    alone = mwave("cancel", rec, "--channels", "all", "-o", "a.csv", *FAST)
    monkeypatch.setattr("mwave.engines.workers._FEWEST_SAMPLES", 0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    together = mwave("cancel", rec, "--channels", "all", "-o", "b.csv", *FAST)
    assert (together.code, together.err) == (0, alone.err)
    assert "quiet: no stimulation" in together.err
    for name in "EDC", "quiet":
        assert load(f"a-{name}.csv").tobytes() == load(f"b-{name}.csv").tobytes()


def test_options_reach_the_canceller_and_the_file(mwave, rec):
    flags = "--method eigen --order 3 --iterations 2 --sync fixed --stim-rate 25 --blank-ms 4"
    assert mwave("cancel", rec, "-o", "out.npz", *flags.split(), *FAST).code == 0
    options = {"order": 3, "iterations": 2, "stim_rate": 25, "blank_ms": 4}
    expected = cancel(SIGNAL, FS, method="eigen", sync="fixed", engine="golden", **options)
    np.testing.assert_array_equal(np.load("out.npz")["emg"], expected.emg)
    assert '"method": "eigen"' in str(np.load("out.npz")["settings"])


@pytest.mark.parametrize("method", [None, "gs"])
def test_the_command_and_the_function_agree_after_a_step_in_the_stimulus(mwave, rec, method):
    response = np.convolve(TTL * np.where(np.arange(COUNT) < 3000, 0.2, 1), RESPONSE)[:COUNT]
    columns = {"A": (EMG + response).round(6), "B": (EMG[::-1] + response / 2).round(6), "C": EMG}
    save(rec, **columns)
    flags = ["--method", method] if method else []
    run = mwave("cancel", rec, "--channel", "all", "-o", "out.npz", "--json", *flags, *FAST)
    with pytest.warns(UserWarning) as caught:
        results = cancel(read_recording(rec).select("all"), engine="golden", method=method)
    assert all(str(each.message) in run.err for each in caught)
    for name, result, facts in zip(columns, results.channels, run.json["channels"], strict=True):
        stored = np.load(f"out-{name}.npz")
        for key in "emg", "valid", "reason", "pulse_times":
            np.testing.assert_array_equal(stored[key], getattr(result, key))
        assert (facts["kept"], facts["valid_stimulated"]) == (result.kept, result.valid_stimulated)


def test_one_channels_trouble_does_not_end_the_command(mwave, rec):
    save(rec, EDC=SIGNAL, bad=np.where(np.arange(COUNT) == 9, np.inf, SIGNAL))
    run = mwave("cancel", rec, "--channel", "EDC,bad", "-o", "out.csv", "--json", *FAST)
    assert run.code == 0 and "not finite" in run.err and cleaned("out-EDC.csv")
    assert "not finite" in run.json["channels"][1]["error"]
    assert not load("out-bad.csv")["valid"].any()


def test_every_emg_channel_gets_its_own_files(mwave, rec):
    save(rec, **{"EDC": SIGNAL, "../x y": EMG, "TTL": TTL})
    run = mwave("cancel", rec, "--channel", "all", "-o", "out.csv", "--json", *FAST)
    assert [each["output"] for each in run.json["channels"]] == ["out-EDC.csv", "out-x_y.csv"]
    assert (run.json["fs"], run.json["period"]) == (FS, None)
    assert "../x y: no stimulation" in run.err
    assert cleaned("out-EDC.csv") and cleaned("out-x_y.csv")


@pytest.mark.parametrize("source", ["TTL", "stim", "annotations", "times.txt"])
def test_triggers_from_every_source(mwave, rec, source):
    signals = [edfio.EdfSignal(x, FS, label=name) for name, x in (("EDC", SIGNAL), ("TTL", TTL))]
    notes = [edfio.EdfAnnotation(pulse / FS, None, "stim") for pulse in PULSES.tolist()]
    edfio.Edf(signals, annotations=notes).write("rec.edf")
    np.savetxt("times.txt", PULSES / FS)
    run = mwave("cancel", "rec.edf", "--trigger", source, "-o", "out.csv", "--json", *FAST)
    assert (run.err, run.json["frames"], run.json["settings"]["sync"]) == ("", 72, "trigger")
    assert cleaned("out.csv")


def test_a_trigger_that_misses_the_artefacts_is_reported(mwave, rec):
    np.savetxt("times.txt", PULSES / FS + 0.015)
    run = mwave("cancel", rec, "--trigger", "times.txt", "-o", "out.csv", *FAST)
    assert "pulses miss" in run.err


@pytest.mark.parametrize("kind", ["rows", "zeros"])
def test_a_gap_keeps_its_rows_and_is_not_valid(mwave, rec, kind):
    lost = np.arange(COUNT) // 100 == 30
    save(rec, ~lost if kind == "rows" else slice(None), EDC=np.where(lost, 0, SIGNAL))
    run = mwave("cancel", rec, "-o", "out.csv", "--json", *FAST)
    assert "gap at 1.500 s" in run.err
    assert (run.json["samples"], run.json["missing_samples"]) == (COUNT, 100)
    assert not load("out.csv")["valid"][lost].any()
    assert cleaned("out.csv")


def test_a_wild_sample_spoils_only_its_frame(mwave, rec):
    save(rec, EDC=np.where(np.arange(COUNT) == 3030, 1e6, SIGNAL))
    assert "wild sample" in mwave("cancel", rec, "-o", "out.csv", *FAST).err
    assert not load("out.csv")["valid"][3030]
    assert cleaned("out.csv")


@pytest.mark.parametrize(
    "words, message",
    [
        ("absent.csv", "absent.csv: No such file"),
        ("empty.csv", "empty"),
        ("short.csv --sync fixed --stim-rate 25", "warm-up"),
        ("nan.csv", "sample 9 of EDC is not finite"),
        ("bare.npy", "--fs"),
        ("bare.npy --fs 0", "impossible"),
        ("bare.npy --fs 2", "impossible"),
        ("rec.csv --stim-rate 1500", "impossible"),
        ("rec.csv --channel FDS", "no channel 'FDS'"),
        ("rec.csv --order 16", "order"),
        ("rec.csv --trigger 0.1,0.14 --trigger-unit samples", "seconds"),
        ("rec.csv --trigger-unit ms", "needs --trigger"),
        ("rec.csv -o rec.csv", "it is an input"),
        ("rec.csv --trigger short.csv -o short.csv", "it is an input"),
        ("rec.csv -o out.txt", "must end in"),
        ("rec.csv --plot out.gif", "must end in"),
        ("rec.csv --plot nowhere/out.png", "no folder"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(mwave, rec, words, message):
    rec.with_name("empty.csv").touch()
    save("short.csv", slice(200, 400), EDC=SIGNAL)
    save("nan.csv", slice(50), EDC=np.where(np.arange(COUNT) == 9, np.nan, SIGNAL))
    np.save("bare.npy", SIGNAL)
    before = {path: path.read_bytes() for path in rec.parent.iterdir()}
    run = mwave("cancel", "-o", "out.csv", "--json", *FAST, *words.split())
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert {path: path.read_bytes() for path in rec.parent.iterdir()} == before


@pytest.mark.parametrize(
    "fault, code", [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 2)]
)
def test_stopping_at_the_last_file_leaves_none_of_them(mwave, rec, monkeypatch, fault, code):
    def draw(self, path, **_):
        path.write_text("half")
        if "TTL" in path.name:
            raise fault

    monkeypatch.setattr(Cancellation, "plot", draw)
    run = mwave("cancel", rec, "--channel", "EDC,TTL", "-o", "a.csv", "--plot", "a.png", *FAST)
    assert run.code == code
    assert list(rec.parent.iterdir()) == [rec]


def test_a_mismatch_fails_the_command(mwave, rec, monkeypatch):
    real = channels.clean
    monkeypatch.setattr(channels, "clean", lambda *given: replace(real(*given), mismatches=3))
    run = mwave("cancel", rec, "-o", "out.npz", *FAST)
    assert run.code == 1
    assert "3 mismatches" in run.out


def test_a_terminal_shows_progress(mwave, rec, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run = mwave("cancel", rec, "-o", "out.csv", "--json", *FAST)
    assert all(f"{stage}:   0%" in run.err for stage in ("reading", "EDC", "writing"))
    assert run.json["samples"] == COUNT


@pytest.mark.slow
def test_the_papers_canceller_in_hardware_on_a_real_recording(mwave, data):
    flags = "--channel EDC --stim-rate 25 --sync fixed --method gs --order 6 -o out.csv --json"
    run = mwave("cancel", data / "stimulated/ap8.csv", *flags.split())
    assert (run.code, run.json["mismatches"], run.json["frames"]) == (0, 0, 1499)
    emg = load("out.csv")["emg"]
    effort, rest = (
        emg[span].reshape(-1, 200).std(axis=1) for span in np.s_[10_000:20_000, 27_000:46_000]
    )
    assert np.median(effort) > 3 * np.median(rest)
