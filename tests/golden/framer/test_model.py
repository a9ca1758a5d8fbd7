from dataclasses import replace

import numpy as np
import pytest

from mwave.blocks.hostile import any_settings, hostile
from mwave.golden.chain import frame_bounds
from mwave.golden.framer import Model
from mwave.spec.framer import FramerSettings
from tests.golden.framer.signals import troubled


@pytest.mark.parametrize("sync", ["auto", "trigger", "fixed"])
def test_chunks_of_any_size_give_the_same_result(sync):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        settings = any_settings(rng, sync, longest=40)
        columns = hostile(rng, 1500, settings.period)
        cuts, model = np.sort(rng.integers(0, 1500, 60)), Model(settings)
        parts = [
            model.run(*part) for part in zip(*(np.split(c, cuts) for c in columns), strict=True)
        ]
        whole = Model(settings).run(*columns)
        assert len(whole) == 1500 - settings.delay
        np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_fixed_frames_change_no_sample():
    samples = np.random.default_rng(0).integers(-32768, 32768, 101)
    framed = Model(FramerSettings.for_rate(1000, 40, sync="fixed")).run(samples)
    np.testing.assert_array_equal(framed["value"], samples[:100])
    assert frame_bounds(framed) == ([0, 25, 50, 75], [25, 50, 75, 100])
    assert not framed["blank"].any()


def test_a_period_with_a_fraction_leaves_at_most_one_sample_over():
    signal = troubled("steady", 4000, 30)
    framed = Model(FramerSettings.for_rate(4000, 30.111)).run(signal.samples)
    starts, ends = map(np.array, frame_bounds(framed))
    assert set(starts[1:60] - ends[:59]) == {0, 1}
    assert framed["blank"][np.ceil(signal.pulses).astype(int)].all()


def test_each_burst_restarts_the_warm_up_and_missed_pulses_do_not():
    settings = replace(FramerSettings.for_rate(4000, 25), floor=50)
    for kind, expected in ("bursts", [0, 12, 24, 36, 48]), ("missed", [0]):
        framed = Model(settings).run(troubled(kind, 4000, 25).samples)
        assert np.flatnonzero(framed["restart"][frame_bounds(framed)[0]]).tolist() == expected
