from dataclasses import replace

import numpy as np

from mwave.blocks.hostile import any_extras, any_settings, hostile
from mwave.golden.framer import Model
from mwave.spec.framer import FramerSettings

GUARDED = FramerSettings(
    sync="trigger", length=20, period=20, blank=3, guard=100, guard_before=4, guard_after=30
)
TIME = np.arange(400)
PULSES = (TIME % 20 == 0) & (TIME >= 200) & (TIME < 300)


def spikes(*times):
    return 1000 * np.isin(TIME, times)


def test_the_run_up_and_the_response_of_a_stray_pulse_or_a_burst_are_not_valid():
    framed = Model(GUARDED).run(spikes(100), PULSES)
    lost = np.flatnonzero(framed["blank"] & ~framed["stimulated"]).tolist()
    assert lost == [*range(30), *range(96, 132), *range(196, 200), *range(300, 311)]


def test_a_stray_pulse_spoils_the_frames_that_it_reaches_and_starts_the_warm_up():
    framed = Model(GUARDED).run(spikes(228), PULSES)
    assert np.flatnonzero(framed["spoilt"]).tolist() == [*range(224, 260)]
    assert np.flatnonzero(framed["restart"]).tolist() == [200, 240]


def test_a_steep_response_is_no_stray_pulse_unless_it_is_sure_to_be():
    samples = spikes(208, 228, 249, 268, 288)
    assert not Model(GUARDED).run(samples, PULSES)["spoilt"].any()
    assert Model(replace(GUARDED, guard_sure=900)).run(samples, PULSES)["spoilt"][204:300].all()


def test_the_bits_are_the_same_however_the_samples_are_cut():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        settings = any_extras(rng, any_settings(rng, "trigger", longest=30))
        columns, model = hostile(rng, 600, settings.period), Model(settings)
        parts = np.split(np.arange(600), np.sort(rng.integers(0, 600, 40)))
        pieces = [model.run(*(each[part] for each in columns)) for part in parts]
        assert np.concatenate(pieces).tobytes() == Model(settings).run(*columns).tobytes()
