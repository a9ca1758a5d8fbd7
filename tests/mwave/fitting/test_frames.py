"""Fits to generated frames, at 2 kHz and 30 pulses a second."""

import numpy as np
import pytest
from scipy import signal

from mwave.fitting.frames import FEWEST_FRAMES, _lone, fit_frames
from mwave.golden.canceller import Model
from mwave.golden.scores import rms
from mwave.spec.canceller import CancellerSettings

LENGTH, PLACES = 66, np.arange(66)


def gait(count, rng):
    """Bursts of EMG with half of its power under 65 Hz, over noise 26 dB down."""
    band = signal.butter(2, (20, 110), "band", fs=2000, output="sos")
    emg = signal.sosfilt(band, rng.normal(size=count * LENGTH))
    emg *= 100 / emg.std() * np.clip(np.sin(np.arange(len(emg)) / 350), 0, None)
    return (emg + rng.normal(0, 5, len(emg))).reshape(count, LENGTH)


def responses(count, rng):
    """An artefact that falls anywhere between samples, and an M-wave that changes in size."""
    since = PLACES - 3 - rng.random((count, 1))
    phase, size = (since - 18) / 4, rng.normal(1, 0.1, (count, 1))
    return 9000 * np.exp(-(since**2) / 2) + 3000 * size * phase * np.exp(-(phase**2) / 2)


def cleaned(frames, present=None):
    """The fitting, and the bit-exact model's results and their validity."""
    present = np.ones(frames.shape, bool) if present is None else present
    frames = np.rint(frames) * present
    fitting = fit_frames(frames, present, np.arange(len(frames)) == 0, 15)
    model = Model(CancellerSettings(method="fitted", order=15, length=frames.shape[1]))
    model.load(fitting.fit)
    return fitting, *map(np.array, zip(*map(model.frame, frames, ~present), strict=True))


def likeness(found, true):
    return np.corrcoef(found, true)[0, 1], found @ true / (true @ true)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("size", "least"), [(1, 0.9), (0, 0.96)], ids=["stimulated", "sham"])
def test_low_bursts_of_emg_keep_their_size_from_the_first_frame(seed, size, least):
    rng = np.random.default_rng(seed)
    emg = gait(300, rng)
    fitting, found, valid = cleaned(emg + size * responses(300, rng))
    assert min(likeness(found[valid], emg[valid])) > least
    assert valid.mean() > 0.8 and valid[0].any() and not fitting.doubt
    assert rms(found[18:32]) < 10 and fitting.suspect.mean() < 0.02  # These frames are at rest.


def test_places_where_the_shapes_take_the_emg_are_not_valid():
    rng = np.random.default_rng(0)
    frames = gait(300, rng)
    frames[:, 10:19] += rng.normal(0, 3000, (300, 9))
    valid = cleaned(frames)[0].fit.valid
    assert not valid[13:16].any() and valid[20:].all()


def test_places_that_few_frames_reach_are_cleaned_too_and_a_cut_response_is_suspect():
    rng = np.random.default_rng(0)
    emg, lengths = gait(300, rng), np.where(np.arange(300) % 3, 60, LENGTH)
    lengths[100] = 20
    tails = rng.normal(1000, 80, (300, 1)) * np.exp(-PLACES / 30)
    fitting, found, valid = cleaned(emg + responses(300, rng) + tails, lengths[:, None] > PLACES)
    assert valid[::3, 60:].all() and rms((found - emg)[::3, 60:]) < 0.5 * rms(emg)
    assert fitting.suspect[100]


def test_a_first_frame_that_lacks_the_tail_of_one_before_is_suspect():
    rng = np.random.default_rng(0)
    frames = rng.normal(0, 5, (200, LENGTH)) + responses(200, rng)
    frames[0] += 100
    assert np.flatnonzero(cleaned(frames)[0].suspect).tolist() == [0]


def test_a_glitch_in_the_response_is_lone_and_no_burst_of_effort_is():
    emg = np.ones((20, LENGTH))
    emg[3, 10:20] = emg[7] = emg[10, 50:] = emg[14:16, 10:20] = 30
    lone = _lone(emg, emg > 0, PLACES >= 40, np.arange(20) == 0)
    assert np.flatnonzero(lone).tolist() == [3]


def test_a_short_train_is_cleaned_and_a_shorter_one_gives_nothing():
    rng = np.random.default_rng(0)
    emg = gait(14, rng)
    frames = emg + responses(14, rng)
    fitting, found, valid = cleaned(frames)
    assert not fitting.doubt and likeness(found[valid], emg[valid])[0] > 0.7
    fitting, _, valid = cleaned(frames[: FEWEST_FRAMES - 1])
    assert "too few pulses" in fitting.doubt and not valid.any()


def test_a_response_that_changes_in_every_way_is_in_doubt():
    rng = np.random.default_rng(0)
    frames = gait(300, rng)
    frames[:, :25] += rng.normal(0, 3000, (300, 25))
    assert "too many ways" in cleaned(frames)[0].doubt


def test_a_response_that_fills_the_frame_is_in_doubt():
    rng = np.random.default_rng(0)
    since = PLACES / rng.uniform(0.7, 1.3, (150, 1))
    waves = rng.uniform(-9000, 9000, (150, 1)) * np.sin(since / 4) * np.exp(-since / 25)
    assert "fills the frame" in cleaned(gait(150, rng) + waves)[0].doubt


def test_shapes_that_take_most_of_the_emg_are_in_doubt():
    rng = np.random.default_rng(0)
    bumps = np.exp(-(((PLACES - np.linspace(2, 48, 9)[:, None]) / 4) ** 2))
    frames = gait(300, rng) + rng.normal(0, 3000, (300, len(bumps))) @ bumps
    assert "most of the EMG" in cleaned(frames)[0].doubt


@pytest.mark.filterwarnings("error")
def test_degenerate_frames_in_any_mixture_give_a_fit_that_the_hardware_takes():
    rng = np.random.default_rng(0)
    for _ in range(60):
        count, length = rng.choice([1, 6, 7, 13, 40]), rng.choice([16, 17, 50])
        shape = rng.integers(-10_000, 10_000, length)
        kinds = np.array([0 * shape, shape, 3 * shape, 0 * shape + 32767, shape % 2, shape + 1])
        frames = rng.choice(kinds[rng.integers(len(kinds), size=rng.integers(1, 4))], count)
        present = np.tile(rng.random(length) < rng.choice([0.3, 0.7, 1]), (count, 1))
        present &= rng.random(present.shape) < rng.choice([0.98, 1])
        assert np.abs(cleaned(frames, present)[1]).max() < 2**20
