import json
import shutil
from html.parser import HTMLParser

import edfio
import numpy as np
import pandas as pd
import pytest

import mwave
from mwave.golden.evoked import Wave, evoked_recording
from mwave.golden.synthetic import voluntary_emg

FS = 1000
TIMES = 0.1 + np.arange(90) / 24.93
RESPONSES = evoked_recording(TIMES, FS, Wave(latency_ms=6), emg_rms=0)
SECONDS = np.arange(len(RESPONSES)) / FS
HOSTILE = "=<img src=x onerror=1>"
QUICK = {"engine": "golden", "probe": False}
pytestmark = pytest.mark.filterwarnings("ignore:there are warnings", "ignore:bad.edf")


def emg(rms, seed=0):
    """A contraction from 2 to 3 s."""
    effort = np.where(abs(SECONDS - 2.5) < 0.5, rms, 0.003)
    return effort * voluntary_emg(len(SECONDS), FS, np.random.default_rng(seed))


def save(path, unit="mV", **channels):
    path.parent.mkdir(exist_ok=True)
    header = ",".join(["time (s)", *(f"{name} ({unit})" for name in channels)])
    table = np.column_stack([SECONDS, *channels.values()])
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


def contents(folder):
    files = [x for x in folder.rglob("*") if x.is_file() and x.parent.name != "records"]
    return {each.relative_to(folder): each.read_bytes() for each in files}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "bad.edf").write_text("no recording")
    files = [
        save(folder / "walk.csv", TA=RESPONSES + emg(0.05), **{HOSTILE: emg(0.05) + RESPONSES / 2}),
        folder / "bad.edf",
        save(folder / "mvc.csv", "uV", TA=1000 * emg(0.2)),
    ]
    return files, mwave.study(files, folder / "out", reference="mv*", **QUICK)


def test_the_tables_have_every_channel_and_contraction(done):
    files, study = done
    summary = pd.read_csv(study.folder / "summary.csv")
    assert summary.file.tolist() == ["walk.csv", "walk.csv", "bad.edf", "mvc.csv"]
    assert summary.channel[1] == f"'{HOSTILE}"
    assert (summary.pulses[0], summary.stim_rate[0]) == pytest.approx((90, 24.93), abs=0.01)
    assert "damaged" in summary.error[2] and "damaged" in summary.warnings[2]
    alone = mwave.cancel(mwave.read_recording(files[0]).channel("TA"), **QUICK)
    assert np.array_equal(np.load(study.folder / summary.output[0])["emg"], alone.emg)

    first, other, reference = pd.read_csv(study.folder / "epochs.csv").itertuples()
    assert (first.start, first.end, reference.of_reference) == pytest.approx((2, 3, 1), abs=0.07)
    assert (first.rms, first.of_reference) == pytest.approx((0.05, 0.25), rel=0.25)
    assert np.isnan(other.of_reference) and "the reference has no" in summary.warnings[1]


def test_the_page_stands_alone_with_the_doubtful_first_and_names_as_text(done):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.extend([tag, *dict(attributes)])
    parser.handle_data = texts.append
    parser.feed((done[1].folder / "index.html").read_text())
    assert not {"img", "script", "link", "src", "href"} & set(tags)
    assert tags.count("svg") == 6
    names = [each for each in texts if each in ("bad.edf", HOSTILE, "TA")]
    assert names == ["bad.edf", HOSTILE, "TA", "TA"]


def test_an_interrupted_run_goes_on_and_saved_settings_repeat_it_to_the_bit(done, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    again = {"output": tmp_path, "settings": done[1].folder / "settings.json"}
    with pytest.raises(KeyboardInterrupt):
        mwave.study([], **again, progress=interrupt)
    assert not (tmp_path / "summary.csv").exists()
    assert mwave.study([], **again).resumed == 1
    assert contents(tmp_path) == contents(done[1].folder)


def test_what_has_changed_is_done_again(tmp_path):
    path, out = save(tmp_path / "a.csv", TA=emg(0.1)), tmp_path / "out"
    first = mwave.study(path, out, **QUICK)
    assert mwave.study(path, out, **QUICK).resumed == 1
    assert mwave.study(path, out, keep_hum=True, **QUICK).resumed == 0
    shutil.rmtree(out / "cleaned")
    assert mwave.study(path, out, keep_hum=True, **QUICK).resumed == 0
    save(path, TA=2 * emg(0.1))
    with pytest.warns(UserWarning, match="a.csv has changed"):
        second = mwave.study([], out, settings=out / "settings.json")
    assert second.summary[0]["rms"] == pytest.approx(2 * first.summary[0]["rms"], rel=0.01)


def test_files_of_one_trial_share_their_pulses(tmp_path):
    files = [
        save(tmp_path / "t1_near.csv", EMG=RESPONSES + emg(0.05)),
        save(tmp_path / "t1_far.csv", EMG=RESPONSES / 1000 + emg(0.05, 1)),
        save(tmp_path / "t2_far.csv", EMG=emg(0.05, 2)),
    ]
    rows = mwave.study(files, tmp_path / "out", share_pulses=r"t\d", **QUICK).summary
    assert [(x["channel"], x["pulses"]) for x in rows] == [("EMG", 90), ("EMG", 90), ("EMG", 0)]
    assert rows[1]["source"] == "t1_near.csv: EMG"


def test_events_cut_the_epochs_and_one_may_be_the_reference(tmp_path):
    notes = [edfio.EdfAnnotation(*x) for x in ((0, None, "rest"), (1, None, "x"), (2, None, "@go"))]
    signal = edfio.EdfSignal(emg(0.1)[:3000], FS, label="EMG")
    edfio.Edf([signal], annotations=notes).write(tmp_path / "a.edf")
    mwave.study(tmp_path / "a.edf", tmp_path, events=["Rest", "@go"], reference="@go", **QUICK)
    epochs = pd.read_csv(tmp_path / "epochs.csv")
    assert epochs[["label", "start", "end"]].values.tolist() == [["rest", 0, 2], ["'@go", 2, 3]]
    assert epochs.of_reference.tolist() == pytest.approx([0.03, 1], rel=0.1)


def test_files_of_one_name_keep_apart(tmp_path):
    files = [save(tmp_path / x, TA=emg(0.1)) for x in ("a/b.csv", "c/b.csv", "a_b.csv", "a_b.txt")]
    rows = mwave.study(files * 2, tmp_path / "out", **QUICK).summary
    assert [row["file"] for row in rows] == ["a/b.csv", "c/b.csv", "a_b.csv", "a_b.txt"]
    assert len(list((tmp_path / "out/cleaned").iterdir())) == 4


@pytest.mark.parametrize(
    ("name", "keywords", "cause"),
    [
        ("gone.csv", {}, "nothing could be cleaned: gone.csv: No such file"),
        ("summary.csv", {}, "would write over it"),
        ("cleaned/a.npz", {}, "would write over it"),
        ("a.csv", {"metod": "gs"}, "no setting called 'metod'"),
        ("a.csv", {"format": "xlsx"}, "must end in"),
        ("a.csv", {"share_pulses": "("}, "no regular expression"),
    ],
)
def test_bad_input_is_named(tmp_path, name, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        mwave.study([tmp_path / name], tmp_path, **keywords)


@pytest.mark.parametrize(("stored", "cause"), [({"version": 2}, "upgrade"), ([], "not a study's")])
def test_other_settings_are_refused(tmp_path, stored, cause):
    (tmp_path / "a.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=cause):
        mwave.study([], tmp_path, settings=tmp_path / "a.json")
