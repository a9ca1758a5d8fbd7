"""`vectors chain --from`."""

import json
import re

import numpy as np
import pytest

import mwave as package
from tests.golden.framer.signals import stimulated, train

FS, STEP = 2000, 0.25


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """The file, in a unit of four converter steps, and its signal."""
    signal = stimulated(FS, train(25, 50), seconds=2.6).samples * STEP
    path = tmp_path_factory.mktemp("recording") / "emg.csv"
    np.savetxt(path, signal)
    return path, signal


def table(folder, file):
    lines = (folder / file).read_text().splitlines()
    rows = np.array([[int(word, 16) for word in line.split()] for line in lines[1:]], np.uint32)
    return dict(zip(lines[0].split()[1:], rows.T.copy(), strict=True))


@pytest.mark.parametrize("method", [None, "gs"])
def test_the_results_are_those_of_cancel(mwave, recording, tmp_path, method):
    (path, signal), chosen = recording, ["--method", method] * bool(method)
    outcome = mwave("vectors", "chain", "-o", tmp_path, "--from", path, "--fs", FS, *chosen)
    assert outcome.code == 0 and "give --step" in outcome.err
    result = package.cancel(signal, FS, method=method, engine="golden", probe=False)
    found = table(tmp_path, "expected.hex")
    emg = found["o_value"].view(np.float32)[: len(signal)] * result.settings["scale"]
    assert result.valid.mean() > 0.5 and found["o_is_valid"][: len(signal)][result.valid].all()
    assert np.allclose(emg[result.valid], result.emg[result.valid], rtol=1e-6, atol=0)
    assert (tmp_path / "input_fit.hex").exists() == (result.method == "fitted") == (method is None)


def test_a_step_gives_the_converters_own_samples_and_settings(mwave, recording, tmp_path):
    path, signal = recording
    options = ("--fs", FS, "--step", STEP, "--method", "wiener")
    assert mwave("vectors", "chain", "-o", tmp_path, "--from", path, *options).err == ""
    samples = table(tmp_path, "input.hex")["i_value"].astype(np.int16)[: len(signal)]
    assert np.ptp(samples - signal / STEP) == 0

    held = {name: int(column[0]) for name, column in table(tmp_path, "runs.hex").items()}
    held = {name: value for name, value in held.items() if name.startswith("settings_")}
    assert (held["settings_framer_period"], held["settings_canceller_method"]) == (80, 5)
    patterns = {
        "settings.vh": r"\] (\w+) = \d+'d(\d+);",
        "settings.h": r"define MWAVE_(\w+) (\d+)u",
    }
    for file, pattern in patterns.items():
        written = re.findall(pattern, (tmp_path / file).read_text())
        assert {name.lower(): int(value) for name, value in written} == held


def test_in_an_exports_folder_the_settings_are_fitted_to_that_build(mwave, recording, tmp_path):
    build = ("--methods", "gs", "--max-order", 2, "--max-length", 64, "--no-guard")
    mwave("vectors", "chain", "-o", tmp_path, "--quick", *build)
    before = json.loads((tmp_path / "manifest.json").read_text())
    (tmp_path / "mwave_chain_tb.v").touch()
    outcome = mwave("vectors", "chain", "-o", tmp_path, "--from", recording[0], "--fs", FS)
    assert "a period has 80 samples, and this build's frames only 64" in outcome.err
    after = json.loads((tmp_path / "manifest.json").read_text())
    assert (before["set"], after["set"]) == ("quick", "recording")
    assert after["parameters"] == before["parameters"]
    assert table(tmp_path, "runs.hex")["settings_canceller_order"].tolist() == [2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("chain --step 2", "--step needs --from"),
        ("chain --method gs", "--method needs --from"),
        ("add --from REC", "only the chain"),
        ("chain --from REC --count 5", "do not apply"),
        ("chain --from REC --step 0", "positive number"),
        ("chain --from REC --methods gs --method wiener", "leaves out wiener"),
    ],
)
def test_what_cannot_be_done_is_refused(mwave, recording, tmp_path, words, cause):
    words = words.replace("REC", f"{recording[0]} --fs {FS}").split()
    outcome = mwave("vectors", *words, "-o", tmp_path / "new")
    assert outcome.code == 2 and cause in outcome.err
    assert not list(tmp_path.iterdir())
