import json

import numpy as np


def test_flags_reach_the_study_and_only_those_given_change_saved_settings(mwave, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).standard_normal((2, 2000)))
    flags = "--fs 1000 --channel 1 --method gs --engine golden --format edf --json"
    outcome = mwave("study", tmp_path / "a.npy", "gone.csv", "-o", tmp_path / "one", *flags.split())
    assert (outcome.code, outcome.json["cleaned"], outcome.json["failed"]) == (0, 1, 1)
    assert [path.suffix for path in (tmp_path / "one/cleaned").iterdir()] == [".edf"]

    saved = tmp_path / "one/settings.json"
    assert mwave("study", "--settings", saved, "--order", 2, "-o", tmp_path / "two").code == 0
    one, two = (json.loads((tmp_path / x / "settings.json").read_text()) for x in ("one", "two"))
    assert two["settings"] == one["settings"] | {"order": 2}
    assert (one["settings"]["method"], one["settings"]["fs"]) == ("gs", 1000)
