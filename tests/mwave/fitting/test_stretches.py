import tracemalloc

import numpy as np
import pytest

from mwave.engines import Runner
from mwave.engines.chain import ChainJob
from mwave.fitting import stretches
from mwave.golden import chain
from mwave.spec.canceller import CancellerSettings
from mwave.spec.framer import FramerSettings

FRAMER = FramerSettings(sync="trigger", length=20, period=20, lead=2, settle=5, offset_shift=6)
CANCELLER = CancellerSettings(method="fitted", order=6, length=20)


@pytest.fixture(autouse=True)
def small(monkeypatch):
    for name, value in (("STRETCH_FRAMES", 64), ("AHEAD_SAMPLES", 8000), ("_CHUNK", 500)):
        monkeypatch.setattr(stretches, name, value)


def recording(pulses, count):
    """Noise, and responses of changing size whose latency grows from 3 samples to 9."""
    rng, trigger = np.random.default_rng(0), np.isin(np.arange(count), pulses)
    noise = rng.normal(0, 20, count)
    samples = noise.copy()
    for pulse, latency in zip(pulses, np.linspace(3, 9, len(pulses)), strict=True):
        samples[pulse:][:18] += rng.normal(5000, 500) * np.exp(
            -((np.arange(18) - latency) ** 2) / 4
        )
    return noise, (np.rint(samples).astype(np.int16), trigger, np.zeros(count, bool))


def test_new_fits_follow_a_tiring_muscle_and_lose_no_frame():
    noise, columns = recording(np.arange(50, 8000, 20), 8100)
    job = ChainJob(FRAMER, CANCELLER)
    results = np.concatenate(list(job.pieces(Runner("golden"), *columns)))
    valid = results["valid"] & results["stimulated"]
    assert valid[48:8008].reshape(-1, 20).sum(axis=1).min() >= 12 and not job.doubts
    assert np.corrcoef(results["value"][valid], noise[: len(valid)][valid])[0, 1] > 0.85


@pytest.mark.parametrize(
    "pulses",
    [
        np.arange(50, 4000, 20),
        np.r_[50:500:20, 7950:9000:20, 30_000:30_300:20],
        np.r_[9:30_000:190],
    ],
    ids=["steady", "long pauses", "slow"],
)
def test_the_stretches_are_the_chains_own_frames_and_none_is_a_handful(pulses):
    _, columns = recording(pulses, pulses[-1] + 100)
    model, done, expected = chain.Model(FRAMER, CANCELLER), 0, []
    for stretch in stretches.fit_stretches(FRAMER, 6, *columns):
        model.load(stretch.fit)
        expected.append(model.run(*(column[done : stretch.until] for column in columns)))
        assert len(expected[-1]) == len(stretch.framed) <= 8500 and not stretch.doubt
        assert not 0 < expected[-1]["last"].sum() < 15
        done = stretch.until
    found = ChainJob(FRAMER, CANCELLER).pieces(Runner("golden"), *columns)
    assert len(expected) > 2 and np.array_equal(np.concatenate([*found]), np.concatenate(expected))


def test_memory_does_not_grow_with_the_recording():
    peaks = []
    for count in (4000, 4000, 24_000):
        _, columns = recording(np.arange(50, count - 50, 20), count)
        tracemalloc.start()
        assert all(each.fit.valid.any() for each in stretches.fit_stretches(FRAMER, 6, *columns))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_a_train_that_is_too_short_is_reported_where_it_lies():
    job = ChainJob(FRAMER, CANCELLER)
    results = np.concatenate(list(job.pieces(Runner("golden"), *recording([50, 70, 90], 200)[1])))
    assert not np.any(results["valid"] & results["stimulated"])
    assert [doubt[:2] for doubt in job.doubts] == [(48, 108)]
