import numpy as np
import pytest

from mwave.golden.canceller import Model, Reference
from mwave.golden.synthetic import synthetic
from mwave.spec.canceller import CancellerSettings
from mwave.spec.methods import LIVE_METHODS


def cancel(kind, frames, method, order=6, **options):
    canceller = kind(
        CancellerSettings(method=method, order=order, length=len(frames[0]), **options)
    )
    return map(np.array, zip(*map(canceller.frame, frames), strict=True))


@pytest.mark.parametrize(
    ("method", "limit_db"), [("comb", -120), ("gs", -70), ("pef", -60), ("eigen", -60)]
)
@pytest.mark.parametrize("spread", [0.2, 0.8])
def test_binary32_stays_close_to_float64(method, limit_db, spread):
    frames = synthetic(60, spread=spread, seed=0).samples.reshape(60, -1)
    (single, valid), (double, same) = (cancel(kind, frames, method) for kind in (Model, Reference))
    np.testing.assert_array_equal(valid, same)
    assert single.dtype == np.float32
    assert 20 * np.log10(np.linalg.norm(single - double) / np.linalg.norm(double)) < limit_db


@pytest.mark.parametrize("method", LIVE_METHODS)
@pytest.mark.parametrize("order", [1, 6, 15])
def test_singular_frames_in_any_order_give_finite_valid_results(method, order):
    rng = np.random.default_rng(order)
    shape = rng.integers(-10_000, 10_000, 16)
    kinds = [0 * shape, shape, 3 * shape, np.full(16, 32767), np.full(16, -32768), shape + 1]
    frames = np.repeat(rng.choice(kinds, 20), rng.integers(1, 4, 20), axis=0)
    values, valid = cancel(Model, frames, method, order, iterations=2)
    assert valid[16:].all()
    assert np.abs(values).max() < 2**19


def test_warm_up_blanks_short_frames_and_restart():
    model = Model(CancellerSettings(method="comb", order=9, length=16))
    assert not model.frame(np.full(16, 4))[1].any()
    values, valid = model.frame([6, 6, 6], blank=[True, False, False])
    np.testing.assert_allclose(values, [0, 2**0.5, 2**0.5], rtol=1e-6)
    assert valid.tolist() == [False, True, True]
    # The blank and the padding went into the history as zeros.
    np.testing.assert_allclose(model.frame(np.zeros(16))[0][:4] * 2**0.5, [0, -6, -6, 0], rtol=1e-6)
    assert [model.frame(np.ones(16), restart=flag)[1].all() for flag in (True, False)] == [0, 1]
    with pytest.raises(ValueError, match="1 to 16 samples, not 17"):
        model.frame(np.zeros(17))
