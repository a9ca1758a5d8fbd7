"""Keys during a run, on the model of a board."""

from dataclasses import replace

import pytest

import mwave
from mwave.link.model import ModelBoard
from mwave.spec.interlocks import Ceiling
from mwave.spec.loop import Modulation
from mwave.spec.stimulator import Order


@pytest.fixture(scope="module")
def stored(pytestconfig):
    return pytestconfig.rootpath / "tests/promises/stored"


def tuned(settings, port, folder, polls, **options):
    """What was said, recorded and saved, when each of ``polls`` found those keys."""
    said, waiting = [], iter(polls)
    monitor = mwave.Monitor(say=said.append, keys=lambda: next(waiting, ""))
    options = {"seconds": 1.2, "save": folder / "tuned.json", "monitor": monitor} | options
    recording = mwave.read_recording(
        mwave.run_loop(settings, port, folder / "x.edf", **options).path
    )
    assert '"muscles"' in (folder / "tuned.json").read_text()
    return said, recording, mwave.read_settings(folder / "tuned.json")


def changes(recording):
    return [event.label for event in recording.events if event.label.startswith("tuned")]


def test_the_dose_moves_a_code_at_a_time_and_never_passes_its_ceiling(stored, tmp_path):
    loop = mwave.read_settings(stored / "loop-2.json")
    ceilings = (Ceiling(amplitude=102), *[Ceiling()] * 3)
    loop = replace(loop, settings=replace(loop.settings, ceilings=ceilings))
    said, recording, saved = tuned(loop, "sim", tmp_path, ["-", "-", "++++", *"++++"])
    assert [int(label.split()[-1]) for label in changes(recording)] == [99, 98, 99, 100, 101, 102]
    assert said[-1] == "the amplitude stays: it is at its ceiling"
    assert recording.channel("amplitude").values.max() == saved.settings.orders[0].amplitude == 102


def test_where_effort_moves_the_amplitude_the_keys_move_its_top(stored, tmp_path):
    loop, model = mwave.read_settings(stored / "loop-2.json"), ModelBoard()
    settings = replace(
        loop.settings,
        modulation=Modulation.AMPLITUDE,
        controller=replace(loop.settings.controller, baseline=40, full=60, slew=2),
        orders=(Order(width_us=200, amplitude=40), *[Order()] * 3),
    )
    model.intent = 1.5
    _, recording, saved = tuned(
        replace(loop, settings=settings), model, tmp_path, "+---+", seconds=2
    )
    assert recording.channel("amplitude").values.max() == saved.settings.controller.full == 58


def test_each_muscles_thresholds_move_but_stay_over_its_rest(stored, tmp_path):
    before = mwave.read_settings(stored / "loop-3.json")
    model = ModelBoard("ads1299", limits=before.protocol.limits())
    said, recording, saved = tuned(before, model, tmp_path, "]]2[[[[[-", seconds=1.1)
    extensor, flexor = saved.muscles
    assert extensor.on == pytest.approx(1.21 * before.muscles[0].on, rel=0.01)
    assert flexor.on == flexor.off == pytest.approx(flexor.rest, rel=0.01)
    assert "flexor: the thresholds stay: rest would pass any lower ones" in said
    assert changes(recording)[-1] == "tuned: flexor: 400 us a phase, 11.5 mA, 4.6 uC a phase"
    with mwave.link.Board(model) as board:
        assert board.read("others.0.controller.on") == flexor.loop.controller.on


def test_a_name_that_cannot_be_saved_to_fails_before_the_sitting(stored, tmp_path):
    model, settings = ModelBoard(), tmp_path / "loop.json"
    settings.write_bytes((stored / "loop-2.json").read_bytes())
    for save, words in ((settings, "it is an input"), (tmp_path / "no" / "x.json", "no folder")):
        with pytest.raises(ValueError, match=words):
            mwave.run_loop(settings, model, tmp_path / "x.edf", save=save)
    assert not model.pulses
