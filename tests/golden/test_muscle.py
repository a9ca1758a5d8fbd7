import numpy as np
import pytest

from mwave.golden.muscle import STEP_UV, TROUBLES, VOLUNTARY_UV, Limb, Muscle
from mwave.spec.stimulator import Order

RESPONSE = slice(12, 60)


def frames(muscle, width_us, count, intent=0.0):
    pulse = Order(width_us=width_us, amplitude=100)
    uv = np.array([muscle.period(pulse, intent) for _ in range(count)]) * STEP_UV
    return uv - uv[:, 65:].mean()


def m_wave(width_us):
    return frames(Muscle(2000, 0.04), width_us, 10)[-1, RESPONSE]


def test_the_m_wave_grows_with_the_stimulus_and_changes_shape():
    small, middle, large = (m_wave(width) for width in (100, 180, 300))
    assert 3 * np.ptp(small) < np.ptp(middle) < 0.7 * np.ptp(large)
    assert 20 * np.log10(np.abs(large).max() / VOLUNTARY_UV) > 30
    left = large - small * (small @ large) / (small @ small)
    assert np.std(left) > VOLUNTARY_UV


def test_fatigue_shrinks_and_slows_the_m_wave_and_rest_undoes_it():
    muscle = Muscle(2000, 0.04)
    fresh, tired = frames(muscle, 300, 750)[[10, -1], RESPONSE]
    assert np.ptp(tired) < 0.85 * np.ptp(fresh)
    assert tired.argmin() >= fresh.argmin() + 4
    before = muscle.fatigue.mean()
    frames(muscle, 0, 250)
    assert muscle.fatigue.mean() < 0.9 * before


def test_the_artefact_clips():
    assert Muscle(2000, 0.04).period(Order(width_us=100, amplitude=100), 0)[0] == 32767


@pytest.mark.parametrize("motor_units", [False, True])
@pytest.mark.parametrize("fs", [1000, 4000])
def test_voluntary_emg_has_the_rms_of_the_intent(fs, motor_units):
    muscle = Muscle(fs, 0.04, motor_units=motor_units)
    samples = np.concatenate([muscle.period(Order(), 3.0) for _ in range(200)])
    assert np.std(samples) * STEP_UV == pytest.approx(3 * VOLUNTARY_UV, rel=0.05)


def test_a_fractional_period_loses_no_sample():
    muscle = Muscle(2000, 1 / 23.04)
    lengths = [len(muscle.period(Order(), 0)) for _ in range(576)]
    assert (set(lengths), sum(lengths)) == ({86, 87}, 50_000)


def test_a_muscle_sees_a_little_of_its_neighbours_effort_and_m_wave():
    pulse = Order(width_us=300, amplitude=100)
    for pulses, intents, most in ([pulse, Order()], [0, 0], 0.15), ([Order()] * 2, [9, 0], 0.08):
        limb = Limb(2000, 0.04, [0, 1])
        own, other = np.hstack([limb.period(pulses, intents)[:, 20:] for _ in range(5)]).std(axis=1)
        assert most / 4 < other / own < most


def test_at_a_high_rate_a_response_runs_on_under_the_next_period():
    muscle = Muscle(2000, 0.01)
    muscle.period(Order(width_us=300, amplitude=100), 0)
    assert np.ptp(muscle.period(Order(), 0)) * STEP_UV > 1000


@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_trouble_looks_like_effort_on_its_own_muscle_until_it_ends(trouble):
    limb, sound = (Limb(2000, 0.04, [0, 1]) for _ in range(2))
    pulses = [Order(width_us=300, amplitude=100)] * 2

    def added_uv(periods):
        rows = [limb.period(pulses, [0, 0]) - sound.period(pulses, [0, 0]) for _ in range(periods)]
        return STEP_UV * np.hstack([each[:, 60:] for each in rows[-10:]]).std(axis=1)

    limb.begin(trouble, [1])
    other, own = added_uv(60)
    assert other < 10 and 30 < own < 120
    limb.end(trouble)
    assert added_uv(20).max() < 10
