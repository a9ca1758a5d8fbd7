import json
from dataclasses import dataclass

import pytest

from mwave.api.loop import calibrate_muscle
from mwave.spec.fields import declare
from mwave.storage.entries import decode
from mwave.storage.loop_settings import read_settings, write_settings


@pytest.fixture(scope="module")
def calibration():
    return calibrate_muscle(method="gs", order=2)


def test_a_file_reads_back_equal(calibration, tmp_path):
    write_settings(tmp_path / "s.json", calibration)
    assert read_settings(tmp_path / "s.json") == calibration


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('"version": 2', '"version": 3', "version 3 is newer than 2"),
        ('"version": 2', '"version": "2"', "no known version"),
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
def test_a_slip_is_refused_by_name(calibration, tmp_path, old, new, words):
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
