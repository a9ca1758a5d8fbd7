from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from mwave.api.cancel import cancel
from mwave.golden.canceller import Model, Reference
from mwave.golden.scores import fidelity, rms, separation, synthetic_fidelity, synthetic_onset
from mwave.golden.synthetic import STEPS_PER_UNIT, m_wave, synthetic
from mwave.golden.voluntary import MotorUnits
from mwave.recordings import read_recording
from mwave.spec import wiener
from mwave.spec.canceller import CancellerSettings
from tests.golden.canceller.test_subspace import MISHAPS, noise, response


def run(frames, kind=Reference, *, fs=2000, method="wiener", order=None):
    settings = CancellerSettings.for_frames(method, fs=fs, length=frames.shape[1], order=order)
    model = kind(settings)
    return np.array([model.frame(np.rint(frame))[0] for frame in frames], float)


def voluntary(frames, length=60, *, fs=2000, seed=0):
    return MotorUnits(fs, seed=seed).run(np.ones(frames * length)).reshape(frames, length)


def steady(frames):
    """An M-wave whose size wanders by a fifth and jitters by 2%."""
    size = 1 + 0.2 * np.sin(np.arange(frames) / 25) + 0.02 * noise(frames, 1, 1)[:, 0]
    return size[:, None] * response(np.full(frames, 0.5))


def slope(output, truth):
    return np.vdot(output, truth) / np.vdot(truth, truth)


def test_it_keeps_the_emg_of_motor_units_where_subspace_loses_it():
    effort = np.arange(300)[:, None] // 50 % 2 == 1
    emg = 150 * voluntary(300) * effort
    frames, on = steady(300) + emg + noise(300), effort[:, 0]
    kept, lost = (run(frames, method=method) for method in ("wiener", "subspace"))
    assert fidelity(kept[on], emg[on]).correlation > 0.88
    assert 1.1 > slope(kept[on], emg[on]) > 0.8 > slope(lost[on], emg[on]) + 0.2
    assert rms(kept[~on]) < 15


def test_it_meets_its_figures_on_the_synthetic_signal():
    def at_4_khz(frames):
        return run(frames, fs=4000)

    score = synthetic_fidelity(at_4_khz)
    assert score.false_positives <= 4
    assert 0.85 <= score.gain <= 1.1
    assert score.correlation >= 0.87
    assert synthetic_onset(at_4_khz, seeds=2) <= 1


@pytest.mark.slow
def test_it_tells_effort_from_rest_on_public_recordings(data):
    wrist = read_recording(data / "stimulated/ap8.csv").channel("EDC")
    emg = cancel(wrist.values, wrist.fs, method="wiener", engine="golden").emg
    score = separation(emg, wrist.fs, effort=[(10, 20)], rest=[(27, 46)])
    assert score.contrast_db >= 15
    assert score.margin_db >= 5

    spine = read_recording(data / "stimulated/SingleCh_StimON.mat", 4000).channel("raw_on")
    score = separation(
        cancel(spine.values, spine.fs, method="wiener", engine="golden").emg,
        spine.fs,
        effort=[(81, 83.5), (91.5, 94), (104.5, 106.5), (134.5, 136.5), (144, 146)],
        rest=[(22, 34), (86, 90), (109, 121)],
    )
    assert score.contrast_db >= 22
    assert score.margin_db >= 15


@pytest.mark.parametrize(("order", "sampling"), [(1, 1), (6, 6), (15, 15)])
def test_the_program_equals_the_reference_through_blanks_and_short_frames(order, sampling):
    settings = CancellerSettings(method="wiener", order=order, length=60, sampling=sampling)
    # The jump sets off the alarm, the drift and the echo.
    frames = np.rint(steady(40) * np.repeat([1, 1.5], 20)[:, None] + 30 * voluntary(40))
    blank = np.isin(np.arange(60), [0, 1, 2, 30, 31])
    exact, rounded = (
        np.concatenate(
            [model.frame(x[: 60 - n % 3], blank[: 60 - n % 3])[0] for n, x in enumerate(frames)]
        )
        for model in (Reference(settings), Model(settings))
    )
    assert rms(rounded - exact) < 3e-3 * rms(exact)


@pytest.mark.parametrize("code", [1, 4, 8, wiener.MAX_SAMPLING])
def test_the_whitener_solves_the_normal_equations_and_can_be_undone(code):
    f = np.fft.rfftfreq(4096, 1 / wiener.design_rate(code))
    power = f**2 / (f**2 + wiener.CORNER_HZ**2) ** 3
    r = np.fft.irfft(power / power.max() + wiener.FLOOR)[:3]
    taps = wiener.whitener(code)
    np.testing.assert_allclose(taps, -linalg.solve_toeplitz(r[:2], r[1:]), atol=1e-3)
    assert np.abs(np.roots([1, *taps])).max() ** 16 < 5e-4


@pytest.mark.parametrize("seed", range(3))
def test_an_early_burst_comes_out_within_2_db_of_a_later_one(seed):
    burst, levels = 150 * voluntary(20, seed=seed), []
    for start in (wiener.WARM_UP + 2, 150):
        frames = steady(start + 20) + noise(start + 20)
        frames[start:] += burst
        levels.append(rms(run(frames)[start:]))
    assert abs(20 * np.log10(levels[0] / levels[1])) < 2


def test_a_change_of_stimulus_does_not_read_as_effort():
    stimulus = np.interp(np.arange(220), [60, 70, 120, 121, 180, 181], [0, 1, 1, 0.3, 0.3, 0.7])
    emg = noise(220)
    assert rms(run(response(stimulus) + emg), axis=1).max() < 3 * rms(emg)


def test_nor_does_the_first_change_in_an_m_wave_that_had_never_varied():
    emg = noise(80)
    frames = response(np.full(80, 0.5)) * np.repeat([1, 1.3], 40)[:, None] + emg
    assert rms(frames[40] - frames[39]) > 30 * rms(emg)
    assert rms(run(frames), axis=1).max() < 1.5 * rms(emg)


def test_the_output_follows_a_hundredfold_effort_up_and_down():
    emg = noise(150, level=np.repeat([3, 300, 3], 50))
    gain = rms(run(steady(150) + emg), axis=1) / rms(emg, axis=1)
    assert gain[51:100].min() > 0.5
    assert gain[105:].max() < 8


@pytest.mark.parametrize(("length", "order"), [(10, 3), (16, 4), (20, 5), (24, 6)])
def test_a_short_frame_gets_fewer_shapes_and_lets_no_m_wave_through(length, order):
    assert CancellerSettings.for_frames("wiener", fs=1000, length=length).order == order
    rng, on = np.random.default_rng(1), np.arange(200) // 50 % 2 == 1
    size, tau = rng.uniform(0.8, 1.2, (2, 200)) * [[5000], [length / 8]]
    emg = 100 * voluntary(200, length, fs=1000) * on[:, None]
    output = run(m_wave(length, amplitude=size, tau=tau) + emg + noise(200, length, 5), fs=1000)
    assert rms(output[~on]) < rms(output[on]) / 5
    assert fidelity(output[on], emg[on]).correlation > 0.6


def test_a_frame_with_a_hole_in_it_teaches_nothing_false():
    frames, hole = np.rint(steady(60) + noise(60)), np.arange(60) > 15
    model = Reference(CancellerSettings(method="wiener", order=6, length=60))
    output = [model.frame(x, hole & (40 <= n < 45))[0] for n, x in enumerate(frames)]
    assert 5 < rms(output[45:]) < 15


def test_settings_made_by_hand_judge_the_sampling_rate_from_the_length():
    by_hand = CancellerSettings(method="wiener", order=6, length=66)
    assert by_hand.known_sampling == wiener.sampling_code(2000)
    assert replace(by_hand, length=4096).known_sampling == wiener.sampling_code(50_000)
    assert replace(by_hand, sampling=9).known_sampling == 9
    assert replace(by_hand, method="gs", sampling=9).known_sampling == 0


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("before", [0, 30])
def test_binary32_stays_bounded_and_recovers_by_itself(mishap, before):
    signal = synthetic(150 if mishap == "full-scale noise" else 80, spread=0.4)
    frames = np.concatenate([signal.samples[:before], MISHAPS[mishap][:50], signal.samples])
    model = Model(CancellerSettings.for_frames("wiener", fs=4000, length=160))
    values, valid = map(np.array, zip(*map(model.frame, np.rint(frames)), strict=True))
    assert valid[wiener.WARM_UP :].all()
    assert rms(values, axis=1).max() < 2 * rms(frames, axis=1).max()
    score = fidelity(values[-30:] / STEPS_PER_UNIT, signal.emg[-30:])
    assert score.correlation > 0.8
    assert 0.7 < score.gain < 1.2
