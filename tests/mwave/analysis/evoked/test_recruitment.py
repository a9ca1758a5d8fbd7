import numpy as np
import pytest

from mwave.analysis.evoked.recruitment import fit_curve

DOSES = np.repeat(np.arange(1.0, 13), 3)


def sigmoid(middle, width=0.6):
    return 1 / (1 + np.exp((middle - DOSES) / width))


def noisy(sizes):
    return sizes + 0.02 * np.random.default_rng(0).standard_normal(len(sizes))


def test_a_sigmoid_has_its_threshold_and_plateau():
    curve = fit_curve(DOSES, noisy(4 * sigmoid(6)))
    assert (curve.shape, curve.saturated, curve.dose_at_maximum) == ("sigmoid", True, None)
    assert curve.threshold == pytest.approx(6 - 0.6 * np.log(9), abs=0.05)
    assert curve.maximum == pytest.approx(4, rel=0.01)


def test_a_reflex_is_a_hill():
    true = 2 * sigmoid(4) * (1 - sigmoid(8))
    curve = fit_curve(DOSES, noisy(true))
    assert curve.shape == "hill"
    assert (curve.maximum, curve.dose_at_maximum) == pytest.approx((true.max(), 6), rel=0.03)


def test_what_the_doses_do_not_reach_is_not_guessed():
    short = fit_curve(DOSES, noisy(4 * sigmoid(12, 1.5)))
    assert not short.saturated
    assert short.maximum == pytest.approx(2, rel=0.03)
    assert fit_curve(DOSES, noisy(1 + 0 * DOSES)) is None
    assert fit_curve(DOSES[:12], DOSES[:12]) is None


def test_the_curves_agree_with_those_of_mckinnon_et_al(data):
    peer = pytest.importorskip("RecruitmentCurveFitting")
    table = data / "evoked/h-reflex-sizes.txt"
    doses, m_wave, reflex = np.loadtxt(table, delimiter=",", usecols=(2, 3, 4), unpack=True)
    ours, theirs = fit_curve(doses, m_wave), peer.Sigmoid(doses, m_wave)
    assert ours.maximum == pytest.approx(theirs.uHeight.finalValue, rel=0.01)
    assert ours.threshold == pytest.approx(theirs.Backward(0.1, scaled=False), rel=0.01)
    ours, peak = fit_curve(doses, reflex), peer.HillCurve(doses, reflex).Find("max")
    assert (ours.dose_at_maximum, ours.maximum) == pytest.approx(peak, rel=0.03)
