from dataclasses import replace

import numpy as np
import pytest

from mwave.api.calibrate import Stimulus, calibrate
from mwave.api.cancel import cancel
from mwave.golden import chain, controller
from mwave.golden.loop import order_clocks
from mwave.golden.muscle import Muscle
from mwave.recordings import read_recording
from mwave.spec.loop import LoopParams
from mwave.spec.stimulator import Order

FS = 2000
SPANS = {"rest": [(0.5, 3)], "effort": [(3.2, 6)], "method": "gs", "mains_hz": 60}


@pytest.fixture(scope="module")
def counts():
    muscle, pulse = Muscle(FS, 0.04), Order(width_us=150, amplitude=100)
    return np.concatenate([muscle.period(pulse, float(n >= 75)) for n in range(150)])


def drives(settings, samples, pulses):
    """What the loop's own path makes of a recording, a frame at a time."""
    trigger = np.isin(np.arange(len(samples)), pulses)
    results = chain.Model(settings.framer, settings.canceller).run(samples, trigger)
    law, (starts, ends) = controller.Model(settings.controller), chain.frame_bounds(results)
    frames = [results[start:end] for start, end in zip(starts, ends, strict=False)]
    return np.array([law.frame(frame["value"][frame["valid"]]).drive for frame in frames])


def test_rest_gives_the_baseline_and_effort_about_the_full_stimulus(counts):
    found = calibrate(counts, FS, **SPANS)
    assert (found.step, found.settings.stimulator.period_us) == (1, 40_000)
    given = drives(found.settings, counts, np.arange(0, len(counts), 80))
    assert set(given[:75]) == {100}
    assert 270 < np.mean(given[90:]) < 300


def test_the_unit_of_the_recording_changes_nothing_once_the_step_is_given(counts):
    plain = calibrate(counts, FS, **SPANS).settings.controller
    scaled = calibrate(counts * 3e-4 + 5, FS, step=3e-4, unit="mV", **SPANS).settings.controller
    assert (scaled.on, scaled.gain) == pytest.approx((plain.on, plain.gain), rel=0.03)
    with pytest.warns(UserWarning, match="assume a step of .* mV"):
        calibrate(counts * 3e-4, FS, unit="mV", **SPANS)


def test_the_threshold_leaves_room_for_hum_that_keeps_step_with_the_pulses():
    muscle, pulse = Muscle(FS, 0.04), Order(width_us=150, amplitude=100)
    strong = np.concatenate([muscle.period(pulse, 3.0 * (n >= 75)) for n in range(150)])
    apart, in_step = (calibrate(strong, FS, **SPANS | {"mains_hz": hz}) for hz in (60, 50))
    assert in_step.muscles[0].on == pytest.approx(0.3 * in_step.effort, rel=0.01)
    assert apart.muscles[0].on == pytest.approx(1.4 * apart.rest, rel=0.01)


def test_spans_follow_the_recordings_clock(counts):
    later = SPANS | {"rest": [(100.5, 103)], "effort": [(103.2, 106)], "start": 100}
    assert calibrate(counts, FS, **later) == calibrate(counts, FS, **SPANS)


@pytest.mark.parametrize("method, order", [("subspace", 5), ("subspace", 15), ("eigen", 15)])
def test_at_100_mhz_the_order_comes_before_the_pulse(counts, method, order):
    settings = calibrate(counts, FS, **SPANS).settings
    canceller = replace(settings.canceller, method=method, order=order, iterations=15)
    settings = replace(settings, canceller=canceller)
    spare = settings.framer.period - settings.framer.length - settings.framer.delay
    assert order_clocks(LoopParams(), settings) < spare * 100e6 / FS


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"rest": [(3.2, 6)], "effort": [(0.5, 3)]}, "no threshold tells the spans apart"),
        ({"rest": [(1, 4)]}, "overlaps"),
        ({"rest": []}, "needs a span of rest"),
        ({"effort": [(4, 9)]}, "outside the recording's 0-6 s"),
        ({"effort": [(5, 4)]}, "must end after it starts"),
        ({"effort": [(float("nan"), 4)]}, "must end after it starts"),
        ({"effort": [(4, 4.2)]}, "valid stimulated frames"),
        ({"step": 0}, "positive number"),
        ({"step": 1e4}, "converter's step"),
        ({"mains_hz": 1}, "2 to 255 samples"),
    ],
)
def test_bad_input_is_named(counts, changes, words):
    with pytest.raises(ValueError, match=words):
        calibrate(counts, FS, **SPANS | changes)


def test_effort_moves_at_most_one_thing():
    for full in (Order(width_us=300, amplitude=120), Order()):
        with pytest.raises(ValueError, match="either the width or the amplitude"):
            Stimulus(full=full)
    assert Stimulus(full=Stimulus.baseline).law(on=0, off=0, gain=0).full == 100


def test_weak_effort_is_served_but_a_little_noise_is_not_the_full_stimulus():
    muscle, pulse = Muscle(FS, 0.04), Order(width_us=150, amplitude=100)
    weak = np.concatenate([muscle.period(pulse, 0.2 * (n >= 75)) for n in range(150)])
    with pytest.warns(UserWarning, match=r"effort is only [12]\.?\d* times rest, so it will give"):
        found = calibrate(weak, FS, **SPANS)
    (calibrated,) = found.muscles
    assert calibrated.on < found.effort < calibrated.full_at
    assert calibrated.full_at == pytest.approx(3 * found.rest, rel=0.01)
    assert 100 < np.median(drives(found.settings, weak, np.arange(0, len(weak), 80))[90:]) < 280


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("triggered", [True, False])
@pytest.mark.parametrize("hum", [0, 200])
def test_a_recording_with_the_stage_off_is_refused_even_with_hum_in_step(triggered, hum):
    muscle, turns = Muscle(FS, 0.04), 2 * np.pi * 50 * np.arange(6 * FS) / FS
    off = np.concatenate([muscle.period(Order(), float(n >= 75)) for n in range(150)])
    off = np.rint(off + hum * sum(np.sin(n * turns + n) for n in (1, 3, 5, 7)))
    with pytest.raises(ValueError, match="no artefact of stimulation"):
        calibrate(off, FS, trigger=np.arange(0, len(off), 80) if triggered else None, **SPANS)


def test_a_stimulus_beyond_the_default_build_draws_a_warning(counts):
    with pytest.warns(UserWarning, match="build it with --max-width-us 500"):
        calibrate(counts, FS, stimulus=Stimulus(full=Order(width_us=500, amplitude=100)), **SPANS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:effort is only")
def test_a_threshold_from_half_of_a_real_recording_holds_on_the_other_half(data):
    channel = read_recording(data / "stimulated" / "ap8.csv").channel("EDC")
    counts = np.rint(channel.values * 5000)
    found = calibrate(counts, channel.fs, rest=[(27, 36)], effort=[(10, 15)])
    pulses = cancel(counts, channel.fs, method="comb", engine="golden").pulses
    given = drives(found.settings, counts, pulses)
    seconds = pulses[: len(given)] / channel.fs
    assert set(given[(seconds > 36) & (seconds < 46)]) == {100}
    assert np.mean(given[(seconds > 15) & (seconds < 20)] > 100) > 0.9
