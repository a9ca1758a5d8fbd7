"""The second promise, for the settings that a study saves."""

import json
from pathlib import Path

import pytest

import mwave

STORED = Path(__file__).with_name("stored") / "study-1.json"


@pytest.mark.filterwarnings("ignore:there are warnings")
def test_a_study_is_repeated_with_every_setting(tmp_path):
    done = mwave.study([], tmp_path, settings=STORED)
    assert [(row["file"], row["channel"]) for row in done.summary] == [("session-1.edf", "raw")]
    stored, again = (json.loads(x.read_text()) for x in (STORED, tmp_path / "settings.json"))
    assert stored["settings"].items() <= again["settings"].items()
    assert list(stored["files"].values()) == list(again["files"].values())
