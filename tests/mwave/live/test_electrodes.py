import numpy as np
import pytest

from mwave.link.results import MARKED_RECORD
from mwave.live.electrodes import Electrodes, noise_and_hum
from mwave.live.feed import Muscle, Signals


def records_of(raw):
    records = np.zeros(np.shape(raw), MARKED_RECORD)
    records["raw"] = np.rint(raw)
    return records


def test_each_trouble_has_its_word_which_outlasts_it_by_half_a_second():
    judge, words = Electrodes(Signals(fs=1000, channels=7, unused=(6,))), []
    for end in range(100, 1001, 100):
        records = records_of(np.zeros((7, 100)))
        records["raw"][:5] = np.arange(100) % 3
        if end == 100:
            records["lead_off"][1, 7] = records["railed"][2, 7] = records["lost"][3] = True
        judge.judge(records, end, (), {4: "bad signal"} if end == 100 else {})
        words.append([verdict.word for verdict in judge.verdicts])
    assert words[4] == ["good", "off", "railed", "no signal", "bad signal", "flat", "unused"]
    assert words[5] == [*["good"] * 5, "flat", "unused"]


@pytest.mark.parametrize("mains", [49.9, 60.05])
@pytest.mark.parametrize(("fs", "seconds"), [(2000, 1), (2000, 0.3), (1000, 1), (8000, 1)])
def test_noise_and_hum_are_told_apart_under_an_offset_that_drifts(mains, fs, seconds):
    at = np.arange(round(fs * seconds)) / fs
    hum = sum(size * np.sin(2 * np.pi * mains * n * at + n) for n, size in ((1, 48), (3, 14)))
    white = np.random.default_rng(0).normal(size=(40, len(at)))
    noise, found = noise_and_hum(5 * white + hum + 3000 + 200 * at, fs)
    assert noise.mean() == pytest.approx(5, rel=0.08)
    assert found == pytest.approx(50 / np.sqrt(2), rel=0.04)
    noise, found = noise_and_hum(100 * white, fs)
    assert noise.mean() == pytest.approx(100, rel=0.08) and (found < noise).all()


def test_hum_is_too_much_where_it_would_pass_for_effort_and_is_not_measured_under_pulses():
    at = np.arange(2000) / 2000
    noise = np.random.default_rng(0).normal(size=(4, len(at))) * [[4], [4], [4], [200]]
    records = records_of(noise + np.sin(2 * np.pi * 50 * at) * [[40], [80], [40], [80]])
    judge = Electrodes(Signals(fs=2000, step=0.5, unit="uV", channels=4))
    judge.judge(records, 2000, [Muscle(channel=2, on=20, off=10)], {})
    assert [verdict.word for verdict in judge.verdicts] == ["good", "hum", "hum", "good"]
    assert judge.verdicts[1][1:] == pytest.approx((4, 80 / np.sqrt(2)), rel=0.1)
    records["raw"][1] = records["raw"][3]
    judge.judge(records, 4000, [], {})
    assert [judge.verdicts[channel].word for channel in (1, 3)] == ["hum", "good"]
    records["stimulated"] = True
    judge.judge(records, 6000, [], {})
    assert judge.verdicts[:2] == [("good", None, None), ("hum", None, None)]
