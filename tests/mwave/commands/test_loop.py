from contextlib import nullcontext
from dataclasses import replace

import pytest

from mwave.api.loop import calibrate_muscle
from mwave.golden import loop
from mwave.storage.loop_settings import write_settings


def test_the_default_method_meets_the_goals(mwave, tmp_path):
    report = mwave(
        "loop", "--engine", "golden", "--alone", "--plot", tmp_path / "loop.png", "--json"
    ).json
    assert (report["method"], report["rest_s"], report["rest_pulses"]) == ("wiener", 60, 0)
    assert report["at_full"] > 0.9 and report["runaway"] is False
    assert report["response_periods"] <= 3
    assert report["correlation"] >= 0.9 and report["tracking_error"] < 0.15
    assert (tmp_path / "loop.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_comb_and_gs_are_shown_beside_it_and_comb_tracks_far_worse(mwave):
    methods = mwave("loop", "--engine", "golden", "--rest-s", 1, "--json").json["methods"]
    errors = {name: each["tracking_error"] for name, each in methods.items()}
    assert list(errors) == ["wiener", "comb", "gs"]
    assert errors["comb"] > 2 * max(errors["wiener"], errors["gs"])
    assert not any(each["runaway"] for each in methods.values())


@pytest.mark.slow
def test_the_hardware_equals_the_model_throughout_a_trial(mwave):
    report = mwave(
        "loop", "--alone", "--rest-s", 1, "--stim-rate", 23.04, "--engine", "rtl", "--json"
    ).json
    assert (report["engine"], report["mismatches"], report["runaway"]) == ("rtl", 0, False)


@pytest.mark.slow
def test_a_mismatch_fails_the_command(mwave, monkeypatch):
    class Wrong(loop.Model):
        def run(self, samples):
            """Wrong only in effort, which starts after the stretch that is always checked."""
            results, status = super().run(samples)
            return results, status._replace(effort=status.effort + status.active)

    monkeypatch.setattr("mwave.sim.loop.SimulatedLoop", lambda *x, trace: nullcontext(Wrong(*x)))
    outcome = mwave("loop", "--alone", "--method", "gs", "--rest-s", 8, "--json")
    assert (outcome.code, outcome.json["engine"], outcome.json["mismatches"]) == (1, "auto", 25)
    assert outcome.json["checked_samples"] < outcome.json["samples"] / 4


@pytest.mark.slow
def test_a_settings_file_is_run_as_it_is(mwave, tmp_path):
    calibration = calibrate_muscle(method="gs", fs=1000, stim_rate=20)
    write_settings(tmp_path / "s.json", replace(calibration, unit="mV"))
    words = ("--settings", tmp_path / "s.json", "--engine", "golden", "--rest-s", 1, "--json")
    report = mwave("loop", *words).json
    assert (list(report["methods"]), report["fs"], report["stim_rate"]) == (["gs"], 1000, 20)
    assert "not calibrated on a model muscle" in report["warnings"][0]


@pytest.mark.parametrize(
    "words, message",
    [
        (("--stim-rate", 5), "10 to 100 Hz"),
        (("--fs", "nan"), "1000 to 10000 Hz"),
        (("--seed", -1), "the seed"),
        (("--rest-s", 0), "1 to 3600 s"),
        (("--order", 16), "order"),
        (("--settings", "s.json", "--width", "100-200"), "--settings decides what --width"),
    ],
)
def test_bad_usage_exits_2(mwave, words, message):
    outcome = mwave("loop", *words)
    assert (outcome.code, message in outcome.err) == (2, True)
