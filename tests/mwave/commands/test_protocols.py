"""Protocols from the command line, on the model of a board."""

import re

import numpy as np
import pytest

from mwave import read_protocol, read_recording, read_settings


@pytest.fixture
def sitting(mwave, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def sitting(port, dose, seconds):
        """Record, calibrate and run. Gives the question of the run, and its recording."""
        for command in (
            f"record --port {port} --calibration {dose} --yes -o cal.edf",
            "calibrate cal.edf -o loop.json",
            f"run loop.json --port {port} --seconds {seconds} --yes -o run.edf",
        ):
            outcome = mwave(*command.split(), "--json")
            assert (outcome.code, outcome.json["warnings"]) == (0, []), outcome.err
        return outcome.err, read_recording("run.edf")

    return sitting


def pulses(recording, name):
    values = recording.channel(name).values
    at = np.flatnonzero(values > 1e-6)
    return at / 2000, values[at]


@pytest.fixture
def wrist(pytestconfig, tmp_path):
    page = (pytestconfig.rootpath / "docs" / "protocols.md").read_text()
    (tmp_path / "wrist.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    return tmp_path / "wrist.toml"


def test_the_manuals_protocol_is_the_stored_one(pytestconfig, wrist):
    stored = pytestconfig.rootpath / "tests/promises/stored/protocol-1.toml"
    assert read_protocol(wrist) == read_protocol(stored)


@pytest.mark.slow
def test_the_manuals_protocol_goes_through_record_calibrate_and_run(mwave, sitting, wrist):
    question, run = sitting("sim:ads1299", f"--protocol {wrist.name} --seconds 24", 10)
    prompts = [event.label for event in read_recording("cal.edf").events if ":" in event.label]
    assert prompts == ["rest: extensor", "effort: extensor", "rest: flexor", "effort: flexor"]
    assert "--converter ads1299 --max-width-us 500 --max-rate-hz 40" in question
    # The model's person works the extensor from 1.6 to 4.7 s, and the flexor from 6.6 to 9.6 s.
    (times, widths), (train, heights) = (
        pulses(run, f"width_us.{x}") for x in ("extensor", "flexor")
    )
    assert 1.6 < times.min() < 2.2 and 4.6 < times.max() < 5.6 and widths.max() == 500
    assert 6.6 < train[0] < 7.2 and np.diff(train) == pytest.approx(1 / 40)
    assert len(train) == 1.5 * 40 and max(heights[[0, -1]]) < 30 and heights.max() == 400
    assert pulses(run, "amplitude_ma.extensor")[1] == pytest.approx(18)
    assert pulses(run, "amplitude_ma.flexor")[1] == pytest.approx(12)
    effort = run.channel("effort.flexor").values
    assert effort[:12_000].max() < read_settings("loop.json").muscles[1].on < effort[16_000]
    for flag, words in (("--time-limit", "several muscles"), ("--ma-per-code", "at 0.5 mA a code")):
        assert words in mwave("calibrate", "cal.edf", flag, 1, "-o", "other.json").err


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "period"), [(5, 400), (33, 61), (100, 20)])
def test_any_rate_answers_effort_and_lets_go(sitting, rate, period):
    seconds = 10 + 11 * (rate < 10)
    _, run = sitting("sim", f"--amplitude 100 --stim-rate {rate} --seconds {seconds}", 6.5)
    times, widths = pulses(run, "width_us")
    assert np.diff(times) == pytest.approx(period / 2000)
    assert set(widths[times < 1.6]) == {100} and widths.max() >= 220 and widths[-1] < widths.max()


@pytest.mark.slow
def test_a_fixed_dose_in_milliamperes_is_given_whatever_the_effort(sitting):
    question, run = sitting(
        "sim", "--width 250 --amplitude-ma 20 --ma-per-code 0.25 --seconds 10", 3
    )
    assert "250 us a phase, 20 mA, 5 uC a phase\n    a fixed dose" in question
    times, charges = pulses(run, "charge_uc")
    assert charges[times > 0.6] == pytest.approx(5, abs=0.01) and len(times) > 65


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--protocol needs --calibration"),
        ("--calibration --width 100", "--protocol decides what --width would"),
        ("--calibration --stim-rate 20", "--protocol decides what --stim-rate would"),
        ("--calibration --seconds 15", "at least 20 s"),
        ("--calibration --unused 5", "channel 5 is needed"),
    ],
)
def test_bad_usage_exits_2_and_writes_nothing(mwave, wrist, words, message):
    words = ("--port", "sim", "--yes", "-o", wrist.with_suffix(".edf"), *words.split())
    outcome = mwave("record", "--protocol", wrist, *words)
    assert (outcome.code, message in outcome.err, list(wrist.parent.iterdir())) == (
        2,
        True,
        [wrist],
    )
