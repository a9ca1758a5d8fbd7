import numpy as np
import pytest
from scipy.signal import lfilter

from mwave.golden.framer.offset import OffsetRemover
from mwave.spec.framer import FramerSettings, Role


def remove(samples, roles, **settings):
    remover = OffsetRemover(FramerSettings(sync="trigger", length=16, period=16, **settings))
    return remover.run(np.asarray(samples), np.broadcast_to(roles, len(samples)))


@pytest.mark.parametrize("shift", [1, 6, 11])
def test_between_frames_it_is_a_first_order_high_pass(shift):
    samples = np.rint(np.random.default_rng(0).normal(5000, 2000, 5000))
    expected = lfilter([1, -1], [1, 2.0**-shift - 1], samples)
    assert np.abs(remove(samples, Role.FREE, offset_shift=shift)[0] - expected).max() <= 1


def test_artefact_and_response_leave_no_trace_on_what_follows():
    roles = np.repeat([Role.SEED, Role.BLANK, Role.RESPONSE, Role.TAIL, Role.FREE], 4)
    samples = np.repeat([-700, 32767, 9300, -700, -700], 4)
    values, _ = remove(samples, roles, offset_shift=2)
    assert values.tolist() == np.repeat([0, 0, 10000, 0, 0], 4).tolist()


def test_a_difference_saturates_and_counts_as_railed():
    roles = [Role.SEED, Role.RESPONSE, Role.RESPONSE]
    values, railed = remove([-20000, 20000, 0], roles, offset_shift=6)
    assert (values.tolist(), railed.tolist()[1:]) == ([0, 32767, 20000], [True, False])


def test_rails_count_only_outside_the_blanking():
    samples = [999, 1000, -1000, -1001]
    assert remove(samples, Role.RESPONSE, rail=1000)[1].tolist() == [False, True, False, True]
    assert not remove(samples, Role.BLANK, rail=1000)[1].any()


def test_a_held_offset_stays_through_frames_whose_tails_move_the_mean():
    settings = FramerSettings(sync="trigger", length=16, period=16, offset_shift=1)
    roles = np.array([Role.SEED, Role.FREE, *[Role.TAIL] * 20, Role.FREE, Role.RESPONSE])
    samples, remover = np.r_[100, 100, [500] * 22], OffsetRemover(settings, hold=True)
    values = [remover.run(samples[part], roles[part])[0] for part in (slice(5), slice(5, None))]
    assert np.concatenate(values).tolist() == [0, 0, *[400] * 20, 0, 0]
