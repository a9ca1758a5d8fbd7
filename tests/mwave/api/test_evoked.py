import numpy as np
import pandas as pd
import pytest

import mwave
from mwave.golden.evoked import Wave, evoked_recording

FS = 2000
TRAIN = 0.2 + np.arange(100) / 24.93
SIGNAL = evoked_recording(TRAIN, FS, Wave(size=np.linspace(2, 1.4, 100)))
TRIGGER = np.ceil(TRAIN * FS).astype(int)
pytestmark = pytest.mark.filterwarnings("error")


def test_a_train_is_found_and_gives_its_trend():
    found = mwave.evoked(SIGNAL, FS)
    table = pd.DataFrame(found.table())
    assert table.time.to_numpy() == pytest.approx(TRAIN, abs=1.5 / FS)
    assert table.peak_to_peak.to_numpy() == pytest.approx(np.linspace(2, 1.4, 100), rel=0.02)
    assert table.latency_ms.to_numpy() == pytest.approx(5, abs=0.6)
    assert table.dose.isna().all() and table.ratio.isna().all() and not table.clipped.any()
    assert found.trends["M"].change == pytest.approx(-0.3, abs=0.01)
    assert (found.curves, found.reflex_ratio) == ({}, None)


def test_pairs_give_the_second_over_the_first():
    times = np.add.outer(0.3 + 0.7 * np.arange(5), [0, 0.06]).ravel()
    signal = evoked_recording(times, FS, Wave(size=np.resize([2, 0.5], 10), latency_ms=12))
    ratios = mwave.evoked(signal, FS, trigger=np.rint(times * FS)).table()["ratio"]
    assert np.isnan(ratios[::2]).all()
    assert ratios[1::2] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("form", ["each pulse", "held", "brief"])
def test_doses_give_curves_and_the_reflexs_share(form):
    times = 0.2 + 0.25 * np.arange(24)
    doses = np.random.default_rng(0).permutation(np.arange(24) // 2 + 1.0)
    m_wave = 4 / (1 + np.exp((7 - doses) / 0.6))
    reflex = (2 - m_wave / 2) / (1 + np.exp((3.5 - doses) / 0.4))
    waves = Wave(size=m_wave), Wave(size=reflex, latency_ms=30)
    signal, pulses = evoked_recording(times, FS, *waves, spike=doses / 2), np.rint(times * FS)
    samples = np.arange(len(signal))
    held = doses[np.searchsorted(pulses - 20, samples).clip(1) - 1]
    dose = {"each pulse": doses, "held": held, "brief": held * np.isin(samples, pulses + 1)}[form]
    found = mwave.evoked(signal, FS, trigger=pulses, dose=dose)
    assert np.array_equal(found.doses, doses)
    assert found.curves["M"].threshold == pytest.approx(7 - 0.6 * np.log(9), abs=0.1)
    assert found.reflex_ratio == pytest.approx(reflex.max() / 4, rel=0.03)


def test_sweeps_are_rows_and_have_no_trend_or_pairs():
    sweeps = SIGNAL[TRIGGER[:30, None] + np.arange(-20, 58)]
    found = mwave.evoked(sweeps, FS, pulse_ms=10, windows={"M": (4, 20)})
    assert found.table()["peak_to_peak"] == pytest.approx(np.linspace(2, 1.4, 100)[:30], rel=0.02)
    assert found.trends == {}
    assert len(mwave.evoked(list(sweeps) * 3, FS, pulse_ms=10).times) == 90


def test_what_is_clipped_or_cut_is_marked_and_told():
    signal = SIGNAL.clip(None, 1.15)
    signal[TRIGGER[90] + 20 : TRIGGER[90] + 24] = np.nan
    with pytest.warns(UserWarning) as told:
        windows = {"M": (4, 20), "late": (30, 50)}
        table = mwave.evoked(signal, FS, trigger=TRAIN * FS, windows=windows).table()
    clipped, sizes = table["clipped"][::2], table["peak_to_peak"][::2]
    assert clipped[0] and not clipped[-1]
    assert np.flatnonzero(np.isnan(sizes)).tolist() == [90]
    said = " ".join(str(each.message) for each in told)
    assert f"{clipped.sum()} responses are clipped in window M" in said
    assert "99 responses have no size, as a gap or the next pulse cuts window late" in said


def test_the_tail_can_be_kept():
    signal, given = evoked_recording(TRAIN, FS, tail=0.5), {"windows": {"M": (3, 20)}}
    with pytest.warns(UserWarning, match="no response stands out"):
        kept = mwave.evoked(signal, FS, trigger=TRAIN * FS, keep_tail=True, **given)
    assert kept.table()["peak_to_peak"] == pytest.approx(1.5 * np.exp(-2.75 / 3), rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"windows": {"M": (20, 5)}}, "must start before it ends"),
        ({"windows": [5, 20]}, "windows must be like"),
        ({"trigger": TRIGGER, "dose": [1, 2]}, "2 doses for 100 pulses"),
        ({"trigger": TRIGGER[::-1], "dose": TRIGGER}, "must be in order"),
        ({"trigger": TRAIN}, "multiply times in seconds"),
        ({"trigger": []}, "no pulses"),
        ({"trigger": TRIGGER, "pulse_ms": 3}, "not both"),
        ({"pulse_ms": 1e6}, "outside a sweep"),
        ({"signal": SIGNAL[:8000].reshape(4, -1)}, "give pulse_ms"),
        ({"signal": SIGNAL[:8000].reshape(-1, 4), "pulse_ms": 0}, "each sweep must be a row"),
        ({"signal": np.where(SIGNAL > 2, np.inf, SIGNAL)}, "not finite"),
        ({"signal": 0 * SIGNAL, "trigger": TRIGGER}, "flat"),
        ({"signal": np.random.default_rng(0).standard_normal(4000)}, "shows no pulses"),
        ({"signal": mwave.Output(raw=SIGNAL, emg=SIGNAL, valid=SIGNAL < 1, fs=FS)}, "the raw"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        mwave.evoked(**{"signal": SIGNAL, "fs": FS} | arguments)


def test_a_real_train_at_rest_has_no_saw_tooth(data):
    channel = mwave.read_recording(data / "stimulated/ap8.csv").channel("EDC")
    with pytest.warns(UserWarning):  # Its artefact runs into the window.
        table = mwave.evoked(channel, windows={"M": (5, 20)}).table()
    sizes = table["peak_to_peak"][(table["time"] > 27) & (table["time"] < 46)]
    assert sizes.std() < 0.02 * sizes.mean()
