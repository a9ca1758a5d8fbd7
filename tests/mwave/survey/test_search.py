"""The search finds every pulse of sessions that are drawn at random, and nothing else."""

import tracemalloc

import numpy as np
import pytest

from mwave.recordings import read_recording
from mwave.survey.channels import pool
from mwave.survey.stimulation import find_stimulation, follow
from tests.golden.framer.protocols import session
from tests.golden.framer.signals import stimulated, train
from tests.mwave.survey.sessions import PROTOCOLS, drawn, walking

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATES = [
    (1000, 0),
    (2222, 1),
    *(
        pytest.param(*x, marks=pytest.mark.slow)
        for x in [(1000, 2), (1000, 4), (4000, 3), (20_000, 5)]
    ),
]


def assert_found(found, times, fs):
    """Each pulse, no other, and all of them one short delay of the amplifier's from the truth."""
    assert len(found.times) == len(times)
    errors = found.times - times
    assert abs(np.median(errors)) < 0.001 * fs and np.std(errors) < 0.35


@pytest.mark.parametrize(("fs", "seed"), RATES)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_pulse_is_found_to_a_fraction_of_a_sample(protocol, fs, seed):
    made = drawn(protocol, fs, 10 * PROTOCOLS.index(protocol) + seed)
    found = find_stimulation(made.samples, fs)
    assert_found(found, made.times, fs)
    assert len(found.further) == (protocol in ("pairs", "cycle")) and not found.rival
    assert len(found.strays) == (protocol == "primed")


@pytest.mark.parametrize(("fs", "seed"), RATES)
def test_walking_is_not_stimulation(fs, seed):
    for each in range(seed, 24, 6):
        assert find_stimulation(drawn("none", fs, each).samples, fs) is None


@pytest.mark.parametrize(("fs", "seed"), RATES)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fast", ""),
        ("random", "varying"),
        ("doublets", "doublets"),
        ("interleaved", "2 channels"),
        ("two stimulators", "second stimulator"),
    ],
)
def test_the_pattern_is_told(name, words, fs, seed):
    made = session(name, fs=fs, rate=np.random.default_rng(seed).uniform(20, 33), seed=seed)
    pattern = find_stimulation(made.samples, fs).pattern
    assert words in pattern if words else not pattern


@pytest.mark.slow
def test_singles_at_100_khz():
    made = drawn("singles", 100_000, 1)
    assert_found(find_stimulation(made.samples, 100_000), made.times, 100_000)


def test_one_pulse_is_found():
    made = drawn("singles", 2000, 1, size=60)
    found = find_stimulation(made.samples[: round(made.times[1]) - 10], 2000)
    assert_found(found, made.times[:1], 2000)


def test_a_train_that_is_smaller_than_the_emg_is_found_by_its_beat():
    made = drawn("primed", 2000, 1, size=0.15)
    found = find_stimulation(made.samples, 2000)
    errors = np.abs(found.times[:, None] - made.times).min(axis=1)
    assert found.faint and np.sum(errors < 4) > 0.9 * max(len(made.times), len(errors))


def test_a_reflex_is_no_second_pulse():
    made = drawn("singles", 4000, 2)
    ms = (np.arange(len(made.samples))[:, None] - made.times) / 4 - 38
    reflex = 30 * np.sum(np.sin(ms / 2) * np.exp(-((ms / 3) ** 2)), axis=1)
    assert_found(find_stimulation(made.samples + reflex, 4000), made.times, 4000)


@pytest.mark.parametrize("lags_ms", [(12.5,), (8.3, 16.7), (6.25, 12.5, 18.75), (3, 6)])
def test_a_burst_in_each_period_keeps_the_rate_of_the_bursts(lags_ms):
    firsts = train(40.1, 120)
    samples = stimulated(4000, firsts, seconds=4).samples.astype(float)
    for time in np.add.outer(firsts, np.divide(lags_ms, 1000)).ravel() * 4000:
        at = np.arange(np.ceil(time), time + 12).astype(int)
        samples[at] += 14_000 * (1 - np.exp((time - at) / 0.4)) * np.exp((time - at) / 3)
    assert find_stimulation(samples, 4000).rate == pytest.approx(40.1, rel=0.002)


def test_channels_together_show_what_none_does_alone():
    times, rng = np.r_[2000, 2100, 6000, 6100, 10_000, 10_100], np.random.default_rng(0)
    rows = rng.normal(size=(12, 12_000))
    rows[:, times[:, None] + np.arange(6)] += rng.normal(0, 2, (12, 1, 6))
    assert not any(find_stimulation(row, 2000) for row in rows)
    found = pool(list(rows), 2000, rate=None)[1].stimulation
    assert np.abs(found.times - times).max() < 4 and found.further == pytest.approx((100,), abs=1)


@pytest.mark.parametrize("drift", [0, 1, 9])
@pytest.mark.parametrize("rate", [25, 28.3])
def test_a_trigger_follows_its_artefacts(rate, drift):
    made = stimulated(2000, train(rate, 100, start=0.30025), seconds=4.5)
    true = np.ceil(made.pulses).astype(int)
    found = follow(made.samples, 2000, true + np.linspace(0, drift, 100).round().astype(int))
    assert np.abs(found.pulses - true).max() <= (drift > 1 or (drift and rate > 25))
    assert np.std(found.times - made.pulses) < 0.35 and not len(found.strays)


@pytest.mark.parametrize("fs", [50, 200, 1000, 100_000])
def test_a_spike_in_silence_is_no_error_at_any_sampling_rate(fs):
    samples = np.zeros(5000)
    samples[[900, 1700, 3100]] = 300
    find_stimulation(samples, fs)
    assert follow(samples, fs, np.array([200, 4999])).pulses.tolist() == [200, 4999]


def test_a_sham_trigger_stays_where_it_is():
    trigger = np.arange(100, 11_000, 71)
    found = follow(walking(2000, 1), 2000, trigger)
    assert found.pulses.tolist() == found.times.tolist() == trigger.tolist()


@pytest.mark.slow
def test_memory_is_a_small_multiple_of_the_signal():
    samples = np.tile(drawn("train", 4000, 1).samples.astype(np.float32), 100)
    tracemalloc.start()
    found = find_stimulation(samples, 4000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found.pulses) % 100 == 0 and peak < 12 * samples.nbytes


def test_a_real_train_of_eight_shows_in_its_channels_together(data):
    channels = read_recording(data / "stimulated/short-train.csv").select("all")
    found = pool([each.values for each in channels], 1000, rate=None)[1].stimulation
    assert np.diff(found.times) == pytest.approx([40] * 7, abs=2)


@pytest.mark.parametrize("factor", [1, 2])
def test_a_real_train_is_whole_though_it_clips_and_is_interpolated(data, factor):
    values = read_recording(data / "stimulated/ap8.csv").channel("EDC").values
    values = np.interp(np.arange(factor * len(values)) / factor, np.arange(len(values)), values)
    found = find_stimulation(values, 1000 * factor)
    assert len(found.times) == 1073 and np.abs(np.diff(found.times) / factor - 40).max() < 2.5
