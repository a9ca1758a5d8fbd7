"""What a session makes of trouble, on the model of a board."""

import gc
import resource
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mwave
from mwave.api.session import bench
from mwave.golden.board import Sensed
from mwave.link import Board
from mwave.link.model import ModelBoard
from mwave.spec.stimulator import Order

pytestmark = pytest.mark.filterwarnings("ignore:raw has")


@pytest.fixture(scope="module")
def loop(pytestconfig):
    """Settings that a release stored, for the model's converter."""
    return mwave.read_settings(pytestconfig.rootpath / "tests/promises/stored/loop-1.json")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.edf"


def once(seconds, action, **options):
    """A quiet monitor that calls ``action`` when ``seconds`` have been recorded."""
    pending = [action]

    def progress(now):
        if now >= seconds and pending:
            pending.pop()()

    return mwave.Monitor(progress=progress, say=lambda text: None, **options)


def events(path):
    return {event.label: event.time for event in mwave.read_recording(path).events}


def pulses(path):
    return np.count_nonzero(mwave.read_recording(path).channel("width_us").values)


@pytest.mark.parametrize(
    ("trouble", "fault", "electrodes"),
    [
        ("stop", "stop", None),
        ("lead_off", "converter", "off"),
        ("converter", "converter", "railed"),
    ],
)
def test_a_fault_ends_the_run_and_is_in_the_file(loop, path, trouble, fault, electrodes):
    model = ModelBoard()
    made = mwave.run_loop(loop, model, path, monitor=once(1, lambda: model.inject(trouble)))
    marks = events(path)
    assert (made.ended, made.faults) == ("fault", (fault,))
    assert 1 <= marks[f"fault: {fault}"] == marks["disarmed"] < 1.7
    assert electrodes is None or f"electrodes: {electrodes}" in marks
    assert made.pulses == pulses(path) == model.pulses


class Clipping(ModelBoard):
    """The response to the pulse at 1.2 s reaches the converter's limit for one sample."""

    def _sense(self, pulses):
        sensed = super()._sense(pulses)
        if self.pulses == 30:
            sensed.samples[0, 50] = 2**15 - 1
        return sensed


def test_a_clipped_frame_is_not_valid_in_the_file(loop, path):
    mwave.run_loop(loop, Clipping(), path, seconds=1.5)
    found = mwave.read_recording(path)
    valid, emg = (found.channel(name).values for name in ("valid", "emg"))
    start = np.flatnonzero(found.channel("width_us").values)[29]
    assert valid[start - 80 : start].sum() > 50
    assert not valid[start : start + 80].any() and np.abs(emg[start : start + 80]).max() < 1e-9


@pytest.mark.filterwarnings("ignore:the board had latched")
def test_trouble_that_is_there_already_is_named_and_nothing_is_given(loop, path):
    for trouble, reason in (("lead_off", "lead_off is high"), ("stop", "its faults are stop")):
        model = ModelBoard()
        model.inject(trouble)
        with pytest.raises(RuntimeError, match=reason):
            mwave.run_loop(loop, model, path, seconds=1)
        assert (model.pulses, path.exists()) == (0, False)


def test_a_stalled_host_is_a_fault_which_the_next_run_shows_and_clears(loop, path):
    model, asked = ModelBoard(), []
    made = mwave.run_loop(loop, model, path, monitor=once(0.5, lambda: model.advance(0.7)))
    assert (made.faults, made.lost_samples, made.pulses) == (("host",), 0, model.pulses)
    with pytest.warns(UserWarning, match="latched faults"):
        again = mwave.run_loop(
            loop, model, path.with_stem("y"), seconds=0.5, confirm=lambda x: not asked.append(x)
        )
    assert "latched: host" in asked[0] and again.pulses and not again.faults


def test_an_error_or_ctrl_c_disarms_at_once(loop, path):
    model, given = ModelBoard(), []

    def interrupt():
        given.append(model.pulses)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mwave.run_loop(loop, model, path, monitor=once(0.5, interrupt))
    model.advance(0.3)
    assert model.pulses == given[0] > 0 and "error: interrupted" in events(path)


def test_a_pulled_cable_leaves_the_file_whole(loop, path, monkeypatch):
    monkeypatch.setattr(bench, "_TIMEOUT_S", 0.1)
    model = ModelBoard()
    with pytest.raises(RuntimeError, match=r"no reply from sim.*x\.edf holds the first 1\.0 s"):
        mwave.run_loop(loop, model, path, monitor=once(1, lambda: model.inject("deaf_host")))
    assert not model.board.armed and pulses(path) >= model.pulses - 15


def test_a_full_disk_disarms_and_leaves_the_file_whole(loop, path):
    model, usual = ModelBoard(), resource.getrlimit(resource.RLIMIT_FSIZE)
    fill = once(0, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, usual[1])))
    try:
        with pytest.raises(OSError, match=r"x\.edf holds the first 0\.[58] s"):
            mwave.run_loop(loop, model, path, monitor=fill)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not model.board.armed and pulses(path) >= model.pulses - 15


@pytest.mark.slow
def test_lost_samples_are_counted_and_marked_and_the_rest_keep_their_places(path):
    model = ModelBoard()
    whole = mwave.record("sim", path.with_stem("whole"), seconds=6)
    with pytest.warns(UserWarning, match="samples were lost"):
        made = mwave.record(model, path, seconds=6, monitor=once(0.5, lambda: model.suspend(3)))
    found, wanted = mwave.read_recording(path), mwave.read_recording(whole.path)
    lost = np.isnan(found.channel("raw").values)
    assert (made.samples, whole.lost_samples, whole.pulses) == (12_000, 0, 0)
    assert made.lost_samples == lost.sum() > 1000
    assert not found.channel("valid").values[lost].any()
    for name in ("raw", "emg", "valid"):
        assert np.array_equal(found.channel(name).values[~lost], wanted.channel(name).values[~lost])


class WithAnotherStimulator(ModelBoard):
    """Its muscle gets 25 pulses a second that are not the board's."""

    wired = False

    def _sense(self, pulses):
        samples, _ = super()._sense((Order(width_us=200, amplitude=100),))
        return Sensed(samples, (np.arange(samples.shape[1]) == 0) & self.wired)


@pytest.mark.parametrize(("wired", "where"), [(False, "in the signal"), (True, "on the trigger")])
def test_record_finds_another_stimulator_and_cancels_its_m_waves(path, wired, where):
    model, said = WithAnotherStimulator(), []
    model.wired, model.intent = wired, 1.0
    mwave.record(model, path, seconds=2, monitor=mwave.Monitor(say=said.append))
    found = mwave.read_recording(path)
    raw, emg, valid = (found.channel(name).values[2000:] for name in ("raw", "emg", "valid"))
    assert f"Found 25 pulses a second {where}" in said[0] and not pulses(path)
    assert valid.mean() > 0.6 and raw[valid > 0].std() > 500
    assert emg[valid > 0].std() == pytest.approx(60, rel=0.35)


@pytest.mark.slow
def test_eight_channels_are_recorded_and_the_loop_keeps_its_channel_and_gain(path):
    stimulus = mwave.Stimulus(channels=(1, 2))
    chosen = {"channel": 5, "gain": 24}
    made = mwave.record_calibration("sim:ads1299", path, stimulus=stimulus, seconds=10, **chosen)
    assert made.pulses == pulses(path) > 480
    found = mwave.calibrate_recording(path)
    assert (found.channel, found.settings.controlled) == (5, 0b110)
    ran = mwave.read_recording(
        mwave.run_loop(found, "sim:ads1299", path.with_stem("y"), seconds=4).path
    )
    assert (ran.settings["channel"], ran.settings["source"]["gain"]) == (5, 24)
    assert len(ran.channels) == 27 and ran.channel("width_us").values.max() > 200
    assert ran.channel("raw0").values.std() > 100 and ran.find("raw5") is None

    with Board(ModelBoard("ads1299")) as board:
        board.set_front_end(gain=24)
        board.load(found)
        assert board.front_end.channel == 5
        board.set_front_end(channel=2, gain=24)
        board.load(found)
        assert board.front_end.channel == 2


def test_a_calibration_that_was_cut_short_is_refused(path):
    stop = []
    monitor = once(1.5, lambda: stop.append(True), stop=lambda: bool(stop))
    made = mwave.record_calibration("sim", path, stimulus=mwave.Stimulus(), monitor=monitor)
    assert made.ended == "stopped"
    with pytest.raises(ValueError, match="ended before its effort"):
        mwave.calibrate_recording(path)


@pytest.mark.slow
def test_memory_does_not_grow(loop, path):
    held = {}

    def measure(seconds):
        tracemalloc.start()
        if int(seconds) not in held:
            sys._clear_type_cache()  # It keeps a few thousand names that numpy has looked up.
            gc.collect()
            held[int(seconds)] = tracemalloc.get_traced_memory()[0]

    try:
        mwave.run_loop(loop, "sim", path, seconds=7, monitor=mwave.Monitor(progress=measure))
    finally:
        tracemalloc.stop()
    assert held[6] - held[2] < 8_000  # The raw signal alone would be 16,000.


def test_a_pause_of_a_second_loses_nothing_of_eight_channels(path):
    model = ModelBoard("ads1299")
    made = mwave.record(model, path, seconds=1.5, monitor=once(0.1, lambda: model.advance(1)))
    assert (made.samples, made.lost_samples) == (3000, 0)


def test_one_channel_outlasts_even_a_second_in_which_the_port_is_not_read(loop, path):
    model = ModelBoard()
    made = mwave.run_loop(loop, model, path, monitor=once(0.2, lambda: model.suspend(1)))
    assert (made.faults, made.lost_samples, made.pulses) == (("host",), 0, model.pulses)


class SlowDriver(ModelBoard):
    """Once ``holding``, it hands nothing over until the board is disarmed, or for 0.4 s."""

    holding = None

    @property
    def in_waiting(self):
        return 0 if self.holding else super().in_waiting

    def read(self, size, /):
        if self.holding and self.board.armed and self.time < self.holding + 0.4:
            self.advance(0.01)
            return b""
        self.waited = getattr(self, "waited", None) or (self.holding and self.time - self.holding)
        self.holding = None
        return super().read(size)


def test_a_stop_does_not_wait_for_the_reply_that_is_on_its_way(loop, path):
    model, asked = SlowDriver(), []

    def hold():
        model.holding = model.time

    def stop():
        asked.extend([model.time] * bool(model.holding))
        return len(asked) > 2

    made = mwave.run_loop(loop, model, path, seconds=2, monitor=once(0.5, hold, stop=stop))
    assert (made.ended, made.faults) == ("stopped", ()) and model.waited < 0.15
    assert list(events(path)) == ["armed", "stopped", "disarmed"]


def test_the_file_has_the_controllers_effort_and_its_time_limit(loop, path):
    settings = replace(loop.settings, limit_ms=400)
    mwave.run_loop(replace(loop, settings=settings), "sim", path, seconds=3)
    found, marks = mwave.read_recording(path), events(path)
    effort, widths = (found.channel(name).values for name in ("effort", "width_us"))
    raised = np.flatnonzero(widths > 100)[0]
    on = settings.controller.on / 8 * 0.3
    assert effort[: raised - 80].max() <= on + 0.1 and effort[raised] > on - 0.1
    assert marks["time limit"] == pytest.approx(raised / 2000 + 0.4, abs=0.1)
    assert not effort[round(2000 * marks["disarmed"]) :].any()


def test_electrodes_that_are_bad_from_the_start_are_in_the_file(path):
    monitor = mwave.Monitor(troubles=["lead_off:5", "hum:2", "flat:1@0.1"], say=lambda text: None)
    mwave.record("sim:ads1299", path, seconds=0.6, bias=[0, 3], unused=[7], monitor=monitor)
    found = {"electrodes 2: hum": 0, "electrodes 5: off": 0, "electrodes 1: flat": 0.35}
    assert events(path) == pytest.approx(found, abs=0.13)
    source = mwave.read_recording(path).settings["source"]
    assert (source["bias"], source["unused"]) == ([0, 3], [7])


def test_hum_that_would_pass_for_effort_is_refused_before_arming(loop, path):
    model = ModelBoard()
    model.inject("hum")
    with pytest.raises(RuntimeError, match="will not arm: mains hum"):
        mwave.run_loop(loop, model, path, seconds=1)
    assert not model.pulses


@pytest.mark.parametrize(
    ("port", "trouble", "message"),
    [
        ("sim", "fire", "choose from lead_off"),
        ("sim", "hum@soon", "NAME.:CHANNEL."),
        ("sim", "hum:1", "channel"),
        ("sim", "stop:0", "no channel"),
        ("/dev/null", "hum", "is for --port sim"),
    ],
)
def test_a_trouble_that_cannot_be_rehearsed_is_refused(path, port, trouble, message):
    with pytest.raises(ValueError, match=message):
        mwave.record(port, path, monitor=mwave.Monitor(troubles=[trouble]))


def test_a_rehearsed_hang_is_a_fault_at_its_time(loop, path):
    monitor = mwave.Monitor(troubles=["hang@0.3+0.8"], say=lambda text: None)
    assert mwave.run_loop(loop, "sim", path, seconds=5, monitor=monitor).faults == ("host",)
    assert events(path)["fault: host"] == pytest.approx(0.8, abs=0.15)
