"""The second promise: what a release stored opens whole in every later one.

The files in ``stored/`` hold generated signals, and the number in each name is its format's
version. They are never written again: a new version of a format adds a file.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import mwave
from mwave.golden.intent.signals import paper_signal
from mwave.golden.packets import Decoder, encode
from mwave.golden.params.link import REQUEST, RESPONSE

STORED = Path(__file__).with_name("stored")


@pytest.mark.filterwarnings("ignore:raw has a gap")
@pytest.mark.parametrize("suffix", ["csv", "npz", "mat", "edf"])
def test_an_output_opens_with_its_values_and_its_gap(suffix):
    recording = mwave.read_recording(STORED / f"output-1.{suffix}")
    raw, emg, valid = (recording.channel(name) for name in ("raw", "emg", "valid"))
    n = np.arange(100)
    gap = (n >= 40) & (n < 43)
    kept = (n >= 10) & ~gap
    assert (raw.fs, raw.unit) == (1000, None if suffix == "csv" else "mV")
    assert np.array_equal(raw.missing, gap)
    assert raw.values[~gap] == pytest.approx(np.sin(n / 5)[~gap], abs=1e-4)
    assert emg.values[kept] == pytest.approx(np.cos(n / 3)[kept] / 10, abs=1e-5)
    assert np.array_equal(valid.values[~gap] > 0.5, kept[~gap])


@pytest.mark.parametrize("folder", sorted((STORED / "vectors-1").iterdir()), ids=lambda p: p.name)
@pytest.mark.slow
def test_vectors_pass_on_the_hardware(folder):
    checked = mwave.check_block(folder.name, folder)
    assert checked.cases > 0
    assert checked.mismatches == 0


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def test_a_live_recording_opens_with_its_pulses_events_and_settings():
    recording = mwave.read_recording(STORED / "session-1.edf")
    raw, width, code = (recording.channel(name) for name in ("raw", "width_us", "amplitude"))
    assert (raw.fs, raw.unit, raw.samples) == (2000, "uV", 1000)
    assert raw.values[:3] == pytest.approx([425.7, 426.0, 426.6])
    assert width.values[width.values > 0].tolist() == [100] * 8
    assert code.values[width.values > 0].tolist() == [18, 25, 31, 37, 43, 50, 56, 62]
    events = [(event.time, event.label) for event in recording.events]
    assert events == [(0.002, "armed"), (0.322, "disarmed")]
    assert recording.settings["controller.on"] == 194


def test_a_live_recording_of_version_2_opens_with_its_muscle_and_its_whole_names():
    recording = mwave.read_recording(STORED / "session-2.edf")
    assert recording.channel("raw").values[:3] == pytest.approx([425.4, 423.6, 425.7])
    current, charge = (recording.channel(f"{x}.extensor") for x in ("amplitude_ma", "charge_uc"))
    pulses = recording.channel("width_us.extensor").values == 100
    assert (current.unit, current.values[pulses].tolist()) == (
        "mA",
        [9, 12.5, 15.5, 18.5, 21.5, 25],
    )
    assert charge.values[pulses] == pytest.approx(current.values[pulses] / 10, abs=0.003)
    assert recording.channel("effort.extensor").samples == 980
    assert recording.settings["muscles"] == {"extensor": {"channel": 0, "outputs": [0]}}
    assert recording.events[0].label == "rest: extensor"


@pytest.mark.parametrize("version", [1, 2])
def test_loop_settings_keep_every_value(version):
    stored = json.loads((STORED / f"loop-{version}.json").read_text())
    assert stored.pop("version") == version
    opened = mwave.read_settings(STORED / f"loop-{version}.json")
    assert set(leaves(stored)) <= set(leaves(opened.as_json()))


def test_loop_settings_in_physical_units_keep_their_meaning():
    stored = json.loads((STORED / "loop-3.json").read_text())
    opened = mwave.read_settings(STORED / "loop-3.json")
    for entries, muscle in zip(stored["muscles"], opened.muscles, strict=True):
        assert (muscle.name, muscle.loop.emg) == (entries["name"], entries["emg"])
        assert (muscle.on, muscle.off) == pytest.approx((entries["on"], entries["off"]), abs=0.05)
    assert opened.made.date == stored["made"]["date"]
    assert opened.protocol.pulses() == mwave.read_protocol(STORED / "protocol-1.toml").pulses()
    assert [muscle.loop.train.periods for muscle in opened.muscles] == [0, 46]


def test_an_intent_model_decides_as_it_did():
    model = mwave.IntentModel.load(STORED / "intent-1.json")
    stored = json.loads((STORED / "intent-1.json").read_text())
    assert model.means.tolist() == stored["means"]
    for label in ("stand", "sit"):
        signal = paper_signal(label, 20 * 160, np.random.default_rng(1))
        decisions = mwave.classify_intent(model, signal, 512, engine="golden").decisions
        assert decisions.count(label) >= 18


@pytest.mark.parametrize(
    ("fields", "values", "sent"),
    [
        (REQUEST, {"kind": 2, "address": 0x21, "tag": 9, "data": 160}, "0621020a0000003e32d4"),
        (
            RESPONSE,
            {"index": 513, "value": 0x3F800000, "raw": 0x1234, "valid": 1, "stimulated": 1},
            "0208000000601f3424147368b5",
        ),
    ],
)
def test_packets_keep_their_bytes(fields, values, sent):
    assert encode(fields, **values).hex() == sent
    received = Decoder(fields).feed(bytes.fromhex(sent))
    assert {name: column[0] for name, column in received.items() if column[0]} == values
