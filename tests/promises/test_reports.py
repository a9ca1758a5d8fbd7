"""A script that reads a command's ``--json`` finds every key that a release gave it."""

import contextlib
import json
from pathlib import Path

import pytest

#: Command lines in the order in which they run, and the keys that were released for each.
RELEASED = json.loads(Path(__file__).with_name("reports.json").read_text())


def keys(report, prefix=""):
    for key, value in report.items():
        yield prefix + key
        if isinstance(value, list) and value:
            value = value[0]
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


@pytest.mark.slow
def test_json_keys_stay(mwave, tmp_path):
    with contextlib.chdir(tmp_path):
        for command, then in RELEASED.items():
            outcome = mwave(*command.split(), "--json")
            assert outcome.code == 0, outcome.err
            assert set(then.split()) - set(keys(outcome.json)) == set(), command
