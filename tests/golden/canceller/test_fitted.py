from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz

from mwave.golden.canceller import Fit, Model, Reference
from mwave.golden.canceller.cases import any_fit
from mwave.golden.canceller.model import recording_model
from mwave.golden.synthetic import synthetic
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.fitted import SILENCE

LENGTH = 27


def loaded(kind, fit, order=15):
    model = kind(CancellerSettings(method="fitted", order=order, length=len(fit.template)))
    model.load(fit)
    return model


def hard_frames(rng):
    """Each with its blanks. Every third is short."""
    ordinary = synthetic(8, length=LENGTH).samples
    wild = rng.choice([-32768, 32767], (2, LENGTH))
    frames = [*ordinary, *0 * wild, *wild, *ordinary[[0, 0, 0]]]
    frames = [frame[: LENGTH - 5 * (number % 3 == 2)] for number, frame in enumerate(frames)]
    return [(frame, rng.random(len(frame)) < 0.1) for frame in frames]


@pytest.mark.parametrize(("order", "count"), [(1, 1), (4, 4), (15, 15), (9, 3), (2, 0)])
@pytest.mark.parametrize("scale", [1e-25, 1, 2.0**19])
def test_the_program_equals_the_quick_model_in_every_bit(order, count, scale):
    rng = np.random.default_rng(order)
    fit = any_fit(count, LENGTH, rng)
    fit = replace(fit, filters=scale * fit.filters, shapes=scale * fit.shapes, weight=0)
    quick = loaded(Model, fit, order)
    interpreted = recording_model(quick.settings, fit.stored(order))
    for frame in hard_frames(rng):
        (values, valid), expected = quick.frame(*frame), interpreted.frame(*frame)
        assert (values.tobytes(), valid.tolist()) == (expected[0].tobytes(), expected[1].tolist())
        assert valid.tolist() == (fit.valid[: len(valid)] & ~frame[1]).tolist()


@pytest.mark.parametrize("length", [16, 203, 4096])
def test_many_frames_at_once_equal_the_program_one_by_one(length):
    rng = np.random.default_rng(length)
    fit, present = any_fit(15, length, rng), rng.random((4, length)) < 0.9
    frames, quick = rng.integers(-9000, 9000, present.shape), loaded(Model, fit)
    interpreted = recording_model(quick.settings, fit.stored(15))
    expected = [interpreted.frame(*each)[0] for each in zip(frames, ~present, strict=True)]
    assert quick.frames(frames, present)[0].tobytes() == np.array(expected).tobytes()


def test_binary32_stays_close_to_float64():
    rng = np.random.default_rng(0)
    fit, frames = any_fit(15, LENGTH, rng), hard_frames(rng)
    single, double = (
        np.concatenate([model.frame(*frame)[0] for frame in frames])
        for model in (loaded(Model, fit), loaded(Reference, fit))
    )
    assert 20 * np.log10(np.linalg.norm(single - double) / np.linalg.norm(double)) < -110


def test_the_response_is_its_expectation_given_every_frame_so_far():
    """The Kalman filter against the normal equations. So heavy a template does not move."""
    rng, count, axes = np.random.default_rng(0), 12, np.eye(16)[:2]
    fit = Fit(
        template=np.zeros(16),
        weight=2.0**32,
        filters=axes,
        shapes=axes,
        variances=np.array([9e6, 0]),
        persistences=np.array([0.8, 0]),
        valid=np.ones(16, bool),
    )
    frames, model = rng.normal(0, 3000, (count, 16)), loaded(Reference, fit)
    covariance = 9e6 * toeplitz(0.8 ** np.arange(count))
    noisy = covariance + np.diag(SILENCE + frames[:, 1] ** 2)
    for n, frame in enumerate(frames, 1):
        response = covariance[n - 1, :n] @ np.linalg.solve(noisy[:n, :n], frames[:n, 0])
        np.testing.assert_allclose(model.frame(frame)[0], frame - response * axes[0], atol=0.1)


@pytest.mark.parametrize("kind", [Model, Reference])
def test_nothing_is_valid_without_a_fit_and_a_new_one_starts_afresh(kind):
    fit, frames = any_fit(3, LENGTH, np.random.default_rng(0)), synthetic(3, length=LENGTH).samples
    model = kind(CancellerSettings(method="fitted", order=3, length=LENGTH))
    assert not model.frame(frames[0])[1].any()
    runs = []
    for _ in range(2):
        model.load(fit)
        runs.append([model.frame(frame, restart=True)[0] for frame in frames])
    assert np.all(np.any(runs[0], axis=1)) and np.array_equal(*runs)


def test_a_fit_that_cannot_be_used_is_refused():
    fit = any_fit(3, LENGTH, np.random.default_rng(0))
    with pytest.raises(ValueError, match=r"3 directions .* order 2 and length 27"):
        loaded(Model, fit, order=2)
    with pytest.raises(ValueError, match="gs takes no fit"):
        Model(CancellerSettings(method="gs", order=3, length=LENGTH)).load(fit)
    with pytest.raises(ValueError, match="shapes must be finite"):
        replace(fit, shapes=fit.shapes * np.nan)
    with pytest.raises(ValueError, match="cannot be negative"):
        replace(fit, variances=-fit.variances)
    with pytest.raises(ValueError, match="cannot serve 8"):
        CancellerParams(methods=("fitted",), channels=8)
