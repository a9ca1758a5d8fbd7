import numpy as np
from scipy.signal import lfilter

from mwave.golden.offset_tracker import OffsetTracker

OFFSETS = np.linspace(-7e6, 7e6, 8).astype(int)  # Up to 310 mV at the usual gains.


def level(steps, **masks):
    return OffsetTracker().run(16 * np.asarray(steps)[:, None] + OFFSETS, **masks)


def test_any_offset_goes_and_emg_passes_as_through_a_slow_high_pass_filter():
    emg = np.append(0, np.random.default_rng(0).integers(-1000, 1000, 3000))
    expected = lfilter([1, -1], [1, 2**-11 - 1], emg)
    assert np.abs(level(emg)[0] - expected[:, None]).max() <= 1


def test_an_artefact_at_the_rail_leaves_only_a_few_steps_behind():
    steps = np.zeros(100, int)
    steps[50:54] = 80_000
    values, _ = level(steps)
    assert (values[50:54] == 32767).all()
    assert np.abs(values[54:]).max() <= 8


def test_an_offset_that_jumps_out_of_range_is_found_again_in_16_ms():
    values, _ = level(np.repeat([0, -50_000], 50))
    assert (values[50:82] == -32768).all()
    assert not values[82:].any()


def test_a_clipped_input_never_passes_for_a_silent_one():
    values, _ = OffsetTracker().run(np.tile([2**23 - 1, -(2**23)], (100, 4)))
    assert (values == [32767, -32768] * 4).all()


def test_an_electrode_is_off_only_if_it_stays_so_for_longer_than_an_artefact():
    sensed = np.repeat([False, True, False, True, False], [5, 31, 4, 40, 5])
    values, off = level(np.zeros(len(sensed), int), lead_off=sensed[:, None])
    assert np.flatnonzero(off[:, 0]).tolist() == list(range(71, 80))
    assert np.array_equal(np.abs(values.astype(int)) >= 32767, off)
