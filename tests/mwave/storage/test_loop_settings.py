import json
from dataclasses import dataclass, replace

import pytest

from mwave.spec.fields import declare
from mwave.spec.stimulator import Order
from mwave.storage.entries import decode
from mwave.storage.loop_settings import read_settings, write_settings


@pytest.fixture(scope="module")
def stored(pytestconfig):
    return pytestconfig.rootpath / "tests/promises/stored"


@pytest.fixture(scope="module")
def calibration(stored):
    return read_settings(stored / "loop-2.json")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_of_any_version_is_written_in_units_and_reads_back_equal(stored, tmp_path, version):
    calibration = read_settings(stored / f"loop-{version}.json")
    write_settings(tmp_path / "s.json", calibration)
    assert read_settings(tmp_path / "s.json") == calibration
    written = json.loads((tmp_path / "s.json").read_text())
    eighths = written["muscles"][0]["on"] / written["step"] * 8
    assert round(eighths) == calibration.settings.controller.on and "settings" not in written


def test_settings_that_no_protocol_describes_lose_nothing(calibration, tmp_path):
    orders = (Order(width_us=100, amplitude=100), Order(width_us=70, amplitude=7), Order(), Order())
    odd = replace(calibration, settings=replace(calibration.settings, orders=orders))
    write_settings(tmp_path / "s.json", odd)
    assert read_settings(tmp_path / "s.json") == odd


def test_an_older_file_gets_the_time_limit_and_the_tests_for_its_sampling_rate(stored, tmp_path):
    entries = json.loads((stored / "loop-2.json").read_text())
    entries["fs"], entries["settings"]["stimulator"]["period_us"] = 1000, 80_000
    (tmp_path / "s.json").write_text(json.dumps(entries))
    settings = read_settings(tmp_path / "s.json").settings
    assert (settings.limit_ms, settings.electrode.lag) == (20_000, 100)


@pytest.fixture
def edited(stored, tmp_path):
    def edited(**texts):
        """The stored file of two muscles, with these entries of its first in JSON's own words."""
        entries = json.loads((stored / "loop-3.json").read_text())
        entries["muscles"][0] |= {name: f"@{name}" for name in texts}
        text = json.dumps(entries)
        for name, value in texts.items():
            text = text.replace(f'"@{name}"', str(value))
        (tmp_path / "s.json").write_text(text)
        return read_settings(tmp_path / "s.json")

    return edited


def test_an_edit_means_what_it_says(edited):
    found = edited(on=25, off=20, full_at=80, amplitude_ma=10, width_us=[50, 250], time_limit_s=5)
    muscle, order = found.muscles[0], found.settings.orders[0]
    assert (muscle.on, muscle.off, muscle.full_at) == pytest.approx((25, 20, 80), abs=0.05)
    assert (order.width_us, muscle.loop.controller.full, order.amplitude) == (50, 250, 20)
    assert muscle.loop.limit_ms == 5000


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"on": 5, "off": 4}, "extensor's threshold `on` is 5.01 uV, under the 8.4 that rest"),
        ({"off": 4}, "threshold `off` is 4.02 uV, under"),
        ({"on": 5}, "on is 5, and must lie between off"),
        ({"on": 60}, "full_at, .* must be over on"),
        ({"on": "NaN"}, "extensor: on must be a number from 0 to .*, not nan"),
        ({"rest": "NaN"}, "rest must be a number"),
        ({"full_at": "1e999"}, "full_at must be a number .*, not inf"),
        ({"on": "9" * 5000}, "on must be a number"),
        ({"emg": "9" * 30}, r"emg cannot be 1e\+30"),
        ({"time_limit_s": 0}, "time_limit_s must be a number from 0.1"),
        ({"on": "[" * 100_000}, "nested too deeply"),
        ({"on": "[" * 300 + "]" * 300}, r"on cannot be \[{40}\.\.\.$"),
        ({"onn": 20}, r"muscles\[0\].onn is unknown"),
    ],
)
def test_a_slip_in_a_muscle_is_refused_by_name(edited, texts, words):
    with pytest.raises(ValueError, match=f"s.json: .*{words}"):
        edited(**texts)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('"version": 3', '"version": 4', "version 4 is newer than 3"),
        ('"version": 3', '"version": "3"', "no known version"),
        ('"trigger_us": 100, ', "", "settings.trigger_us is missing"),
        ("mwave loop settings", "other", "not a file of `mwave calibrate`"),
        ('"full": 300', '"ful": 300', "settings.controller.ful is unknown"),
        ('"full": 300, ', "", "settings.controller.full is missing"),
        ('"full": 300', '"full": 300, "full": 200', "full is given twice"),
        ('"full": 300', '"full": 3000', "full must be a whole number from 0 to 1023"),
        ('"full": 300', '"full": true', "settings.controller.full cannot be true"),
        ('"full": 300', '"full": 299.5', "cannot be 299.5"),
        ('"sequenced": false', '"sequenced": "no"', 'sequenced cannot be "no"'),
        ('"width"', '"height"', 'modulation cannot be "height"'),
        ('"fs": 2000.0', '"fs": NaN', "fs must be a positive number"),
        ('"period_us": 40000', '"period_us": 50000', "period is 100 samples"),
        ('"resume": false', '"resume": true', "must warm up after a pause"),
        ('"trigger"', '"auto"', "follows the trigger"),
        ('"length": 75, "period"', '"length": 80, "period"', "no time to order the next pulse"),
        ("{", "[", "not JSON"),
    ],
)
def test_a_slip_among_the_registers_is_refused_by_name(calibration, tmp_path, old, new, words):
    text = json.dumps(calibration.as_json())
    assert old in text
    (tmp_path / "s.json").write_text(text.replace(old, new))
    with pytest.raises(ValueError, match=f"s.json: .*{words}"):
        read_settings(tmp_path / "s.json")


@dataclass(frozen=True, kw_only=True)
class Grown:
    full: int = declare("The highest drive", 0, 1023, default=300)
    ramp: int = declare("Pulses to reach it", 0, 255, default=12, since=2)
    hum: bool = declare("Remove hum", default=True, since=2, absent=False)


def test_only_settings_newer_than_the_file_may_be_left_out():
    assert decode(Grown, {"full": 200}, "", 1) == Grown(full=200, ramp=12, hum=False)
    for entries, version, words in [
        ({}, 1, "full is missing"),
        ({"full": 200, "ramp": 3}, 1, "ramp is unknown"),
        ({"full": 200, "hum": True}, 2, "ramp is missing"),
    ]:
        with pytest.raises(ValueError, match=words):
            decode(Grown, entries, "", version)
