from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mwave.api.loop import calibrate_muscle, simulation_params
from mwave.golden.loop import Model, order_clocks
from mwave.golden.muscle import Muscle
from mwave.spec.canceller import CancellerSettings
from mwave.spec.loop import LoopParams
from mwave.storage.loop_settings import read_settings


def hum(size, hz=60):
    return lambda t, noise: size * np.sin(2 * np.pi * hz * t) + 5 * noise


FAULTS = {
    "upper rail": lambda t, noise: 32767 + 0 * t,
    "lower rail": lambda t, noise: -32768 + 0 * t,
    "shorted": lambda t, noise: 0 * t,
    "stuck below the rail": lambda t, noise: 20_000 + 0.7 * noise,
    "hum the size of effort": hum(300),
    "hum a little off its frequency": hum(1000, 59.7),
    "hum with harmonics": lambda t, noise: hum(500)(t, noise) + hum(200, 180)(t, 0),
    "hum from rail to rail": hum(50_000),
    "loud noise": lambda t, noise: 12_000 * noise,
}


@pytest.fixture(scope="module")
def settings():
    return calibrate_muscle().settings


def widths(settings, fault, *, resting, until=1.415):
    """The electrode is bad from within period 30, by default for five. Effort follows at 70."""
    model, muscle = Model(simulation_params(settings), settings), Muscle(2000, 0.04, session=2)
    rng, found = np.random.default_rng(0), []
    for period in range(78):
        pulse, t = model.pulse()[0], muscle.times()
        samples = muscle.period(pulse, float(period >= 70 or (not resting and period < 31)))
        bad = np.clip(fault(t, rng.normal(size=len(t))), -32768, 32767)
        model.run(np.where((t > 1.215) & (t < until), bad, samples).astype(np.int16))
        found.append(pulse.width_us)
    return np.array(found)


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_bad_electrode_is_not_effort_and_nor_is_its_return(settings, fault):
    found = widths(settings, fault, resting=True)
    assert set(found[:71]) == {100}
    assert found[-1] > 100


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_an_electrode_that_stays_bad_ends_the_pulses_for_good(settings, fault):
    found = widths(settings, fault, resting=True, until=2)
    assert set(found[:41]) == {100} and not found[43:].any()


def test_an_electrode_lost_in_effort_gives_the_baseline_within_two_pulses(settings):
    found = widths(settings, hum(300), resting=False)
    assert found[30] > 150
    assert set(found[32:71]) == {100}


def test_no_time_is_promised_for_a_method_that_the_loop_lacks():
    stored = read_settings(Path(__file__).parents[1] / "promises" / "stored" / "loop-1.json")
    fitted = CancellerSettings.for_frames("fitted", fs=2000, length=stored.settings.framer.length)
    with pytest.raises(ValueError, match="leaves out fitted"):
        order_clocks(LoopParams(), replace(stored.settings, canceller=fitted))
