from dataclasses import asdict, replace

import numpy as np
import pytest

from mwave.blocks.hostile import any_extras, any_settings, hostile
from mwave.golden.framer import Model, Schedule
from mwave.hdl.framer import Framer
from mwave.hdl.framer.ports import FRAMED, SAMPLE, SETTINGS
from mwave.sim.harness import Simulation
from mwave.sim.words import pack, unpack
from mwave.spec.framer import FramerParams, FramerSettings, Sync
from tests.golden.framer.signals import TROUBLES, troubled
from tests.hdl.framer.drive import follow, reset, run

SMALL = FramerParams(max_length=32)
WHOLE = FramerParams(guard=True, hum=True)
SYNCS = ("auto", "trigger", "auto", "fixed")


async def follows_its_schedule(dut, *, params, syncs, count=400):
    for seed, sync in enumerate(syncs):
        rng = np.random.default_rng(seed)
        settings = any_settings(rng, sync, longest=params.max_length, lead=params.detector)
        settings = any_extras(rng, settings) if params.guard else settings
        await reset(dut, SETTINGS.const(asdict(settings)).as_bits())
        columns = hostile(rng, count, settings.period)
        schedule = Schedule(settings, params)
        stalls = seed % 3 * 0.3
        results = await follow(dut, schedule, FRAMED, columns, rng, stalls=stalls, drain=200)
        assert len(results) == count - settings.delay
        assert any(result.last for result in results)


def test_every_clock_follows_the_schedule():
    run(Framer(SMALL), follows_its_schedule, params=SMALL, syncs=SYNCS * 2)


@pytest.mark.slow
def test_every_clock_follows_the_schedule_with_guard_and_hum_remover():
    params = replace(WHOLE, max_length=32)
    run(Framer(params), follows_its_schedule, params=params, syncs=SYNCS, count=150)


@pytest.fixture(scope="module")
def whole():
    with Simulation(Framer(WHOLE)) as simulation:
        yield simulation


@pytest.fixture(scope="module")
def framer():
    with Simulation(Framer()) as simulation:
        yield simulation


def start(framer, settings):
    framer["settings"], framer["rst"] = settings, 1
    framer.tick()
    framer["rst"] = 0


def assert_matches(framer, settings, samples, trigger=False, missing=False):
    start(framer, asdict(settings))
    samples, trigger, missing = np.broadcast_arrays(samples, trigger, missing)
    expected = Model(settings).run(samples, trigger, missing)
    words = pack(SAMPLE, value=samples, trigger=trigger, missing=missing)
    streamed = framer.stream(words, results=len(expected))
    for name, column in unpack(FRAMED, streamed.words).items():
        np.testing.assert_array_equal(column, expected[name], f"{name} with {settings}")
    return streamed


def test_hostile_input_gives_the_models_bits(framer):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        settings = any_settings(rng, SYNCS[seed % 4], longest=512 if seed % 7 == 0 else 70)
        assert_matches(framer, settings, *hostile(rng, 60 * settings.period, settings.period))


@pytest.mark.parametrize(
    "seeds", [range(1, 25), pytest.param(range(25, 100), marks=pytest.mark.slow)]
)
def test_guard_and_hum_remover_give_the_models_bits(whole, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        settings = any_settings(rng, SYNCS[seed % 4], longest=512 if seed == 99 else 50)
        samples, *flags = hostile(rng, 50 * settings.period, settings.period)
        hum = rng.choice([0, 300, 60_000]) * np.sin(2 * np.pi * np.arange(len(samples)) / 40.1)
        samples = (samples + hum).clip(-32768, 32767).astype(np.int16)
        assert_matches(whole, any_extras(rng, settings), samples, *flags)


def test_guard_and_hum_remover_change_no_bit_until_they_are_set(whole):
    settings, samples = FramerSettings.for_rate(2000, 33), troubled("bursts", 2000, 33).samples
    assert set(np.diff(assert_matches(whole, settings, samples).accepted)) == {6}
    humming = assert_matches(whole, replace(settings, hum_harmonics=1), samples[:400])
    assert np.diff(humming.clocks).tolist() == [61] * (399 - settings.delay)


@pytest.mark.parametrize("kind", TROUBLES)
def test_generated_recordings_give_the_models_bits(framer, kind):
    assert_matches(framer, FramerSettings.for_rate(2000, 33), troubled(kind, 2000, 33).samples)


def test_latency_and_throughput(framer):
    settings = FramerSettings.for_rate(1000, 25)
    streamed = assert_matches(framer, settings, np.arange(200))
    assert set(np.diff(streamed.accepted)) == {6}
    assert set(streamed.clocks - streamed.accepted[settings.delay :]) == {Framer().latency} == {13}


@pytest.mark.parametrize(
    "bad",
    [
        {"sync": 3},
        {"length": 3},
        {"length": 513},
        {"period": 7},
        {"period": 513},
        {"lead": 129},
        {"offset_shift": 12},
        {"floor": 0},
        {"guard": 1},
        {"hum_harmonics": 1},
    ],
)
def test_settings_beyond_the_build_stop_it(framer, bad):
    good = asdict(FramerSettings.for_rate(1000, 25)) | {"sync": Sync.AUTO.value}
    for fields, stopped in (good | bad, 1), (good, 0):
        start(framer, sum(value << SETTINGS[name].offset for name, value in fields.items()))
        framer.tick()
        assert (framer["misconfigured"], framer["i__ready"]) == (stopped, 1 - stopped)


def test_a_new_length_waits_for_the_next_frame(framer):
    settings = FramerSettings(sync="fixed", length=20, period=20)
    start(framer, asdict(settings))
    early = framer.stream(np.zeros(10), results=9).words
    framer["settings"] = asdict(replace(settings, length=12))
    late = framer.stream(np.zeros(40), results=40).words
    ends = np.flatnonzero(unpack(FRAMED, np.concatenate([early, late]))["last"])
    assert ends.tolist() == [19, 31, 43]
