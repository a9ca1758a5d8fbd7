from dataclasses import asdict, replace

import numpy as np
import pytest

from mwave.blocks.hostile import any_extras, any_settings, hostile
from mwave.golden.canceller.cases import any_fit
from mwave.golden.chain import Model, Schedule
from mwave.hdl.chain import RESULT, SAMPLE, SETTINGS, Chain
from mwave.sim.chain import SimulatedChain
from mwave.sim.words import pack, unpack
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.framer import FramerParams, FramerSettings
from tests.golden.framer.signals import troubled
from tests.hdl.framer.drive import follow, reset, run

# The framer's own bench has the detector, and so has the compiled chain below.
CANCELLER = CancellerParams(methods=("comb", "gs"), max_order=2, max_length=32)
FRAMER = FramerParams(max_length=32, detector=False, backlog=4)


async def follows_its_schedule(dut, *, params, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        sync = ("fixed", "trigger", "auto" if params.detector else "trigger")[min(seed % 4, 2)]
        framer = any_settings(rng, sync, longest=32, lead=params.detector)
        framer = any_extras(rng, framer).without("hum") if params.guard else framer
        # The chain must pay no heed to this length.
        canceller = CancellerSettings(method=("comb", "gs")[seed % 2], order=2, length=23)
        port = {"framer": asdict(framer), "canceller": asdict(canceller)}
        await reset(dut, SETTINGS.const(port).as_bits())
        patient = seed % 5 != 4
        columns = hostile(rng, 300 if patient else 1500, framer.period)
        schedule = Schedule(framer, canceller, CANCELLER, params)
        options = {"stalls": seed % 3 * 0.3, "patient": patient, "drain": 700}
        results = await follow(dut, schedule, RESULT, columns, rng, **options)
        if patient:
            expected = Model(framer, canceller).run(*columns)
            words = expected.view([("value", np.uint32), *expected.dtype.descr[1:]])
            assert results == words.tolist()
            assert not schedule.overrun


def test_every_clock_follows_the_schedule():
    run(Chain(CANCELLER, FRAMER), follows_its_schedule, params=FRAMER, seeds=range(5))


@pytest.mark.slow
def test_every_clock_follows_the_schedule_with_the_guard():
    params = replace(FRAMER, guard=True)
    run(Chain(CANCELLER, params), follows_its_schedule, params=params, seeds=range(4))


@pytest.mark.slow
def test_every_clock_follows_the_schedule_with_the_detector():
    params = FramerParams(max_length=32)
    run(Chain(CANCELLER, params), follows_its_schedule, params=params, seeds=range(5, 25))


@pytest.mark.slow
def test_fitted_gives_the_models_bits_on_hostile_input_with_its_offset_held():
    """On the build that the rtl engine uses."""
    canceller, rng = (
        CancellerSettings(method="fitted", order=3, length=16),
        np.random.default_rng(0),
    )
    built = CancellerParams(methods=("fitted",)), FramerParams(guard=True)
    with SimulatedChain(AUTO, canceller, *built) as compiled:
        for sync in ("trigger", "auto", "fixed") * 4:
            framer = any_extras(rng, any_settings(rng, sync, longest=40)).without("hum")
            port = {"framer": asdict(framer), "canceller": asdict(canceller)}
            compiled.simulation["settings"], compiled.simulation["rst"] = port, 1
            compiled.simulation.tick()
            compiled.simulation["rst"] = 0
            model, fit = Model(framer, canceller), any_fit(3, framer.canceller_length, rng)
            model.load(fit)
            compiled.load(fit)
            columns = hostile(rng, 1500, framer.period)
            expected = model.run(*columns)
            found = compiled.run(*columns, results=len(expected))
            assert found[list(expected.dtype.names)].tolist() == expected.tolist()


GS = CancellerSettings(method="gs", order=3, length=40)
AUTO = FramerSettings.for_rate(1000, 25)


@pytest.fixture(scope="module")
def compiled():
    """The build that the rtl engine uses."""
    with SimulatedChain(AUTO, GS, CancellerParams(methods=("gs",))) as wrapper:
        yield wrapper


@pytest.fixture
def chain(compiled):
    chain = compiled.simulation
    chain["settings"] = {"framer": asdict(AUTO), "canceller": asdict(GS)}
    chain["i__valid"], chain["clear"], chain["rst"] = 0, 0, 1
    chain.tick()
    chain["rst"] = 0
    return chain


def strobe(chain, samples, interval):
    """Offer each sample for one clock, as a converter does. Returns the results."""
    payload = np.repeat(pack(SAMPLE, value=samples), interval)
    chain["o__ready"] = 1
    chain.tick()
    inputs = {"i__payload": payload, "i__valid": np.arange(len(payload)) % interval == 0}
    seen = chain.run(inputs, watch=["o__valid", "o__payload"])
    return unpack(RESULT, seen["o__payload"][seen["o__valid"] == 1])


def test_a_live_converter_loses_nothing(chain):
    samples = troubled("bursts", 1000, 25).samples
    results = strobe(chain, samples, interval=30)
    assert not chain["overrun"]
    expected = Model(AUTO, GS).run(samples)[: len(results["value"])]
    assert len(expected) >= len(samples) - AUTO.delay - 1
    np.testing.assert_array_equal(results["value"], expected["value"].view(np.uint32))


def test_a_converter_that_is_too_fast_sets_overrun_until_it_is_cleared(chain):
    strobe(chain, troubled("steady", 1000, 25).samples, interval=7)
    chain.tick(5000)
    assert chain["overrun"]
    chain["clear"] = 1
    chain.tick()
    assert not chain["overrun"]


def test_results_keep_their_places_when_the_length_changes_in_mid_frame(chain, compiled):
    rng = np.random.default_rng(0)
    parts, fed = [], np.arange(6000)
    for chunk in np.array_split(fed, 170):
        framer = FramerSettings(sync="trigger", length=int(rng.integers(16, 48)), period=50)
        chain["settings"] = {"framer": asdict(framer), "canceller": asdict(GS)}
        parts.append(compiled.run(chunk, chunk % 50 == 0, False))
    results = np.concatenate(parts)
    passed = np.flatnonzero(~results["stimulated"])
    assert len(passed) > 1000
    np.testing.assert_array_equal(results["value"][passed], passed)


@pytest.mark.parametrize(
    "bad", [{"framer": asdict(AUTO) | {"period": 7}}, {"canceller": asdict(GS) | {"order": 0}}]
)
def test_either_half_can_say_that_it_is_misconfigured(chain, bad):
    for change, stopped in ({}, 0), (bad, 1):
        chain["settings"] = {"framer": asdict(AUTO), "canceller": asdict(GS)} | change
        chain.tick(5)
        assert chain["misconfigured"] == stopped


def test_the_lowest_eight_codes_are_railed_even_with_no_rail_set(chain):
    framer = FramerSettings(sync="trigger", length=40, period=40)
    chain["settings"] = {"framer": asdict(framer), "canceller": asdict(GS)}
    samples = [0, -32768, -32761, -32760, 32767, 0, 0]
    results = strobe(chain, samples, interval=40)
    assert results["railed"][:5].tolist() == [0, 1, 1, 0, 0]
    assert results["valid"][:5].tolist() == [1, 0, 0, 1, 1]


def test_builds_that_cannot_work_are_refused():
    with pytest.raises(ValueError, match="one channel, not 2"):
        Chain(CancellerParams(channels=2))
    with pytest.raises(ValueError, match="max_length of 512 is more than the canceller's 32"):
        Chain(CANCELLER, FramerParams())


async def blanks_a_frame_that_the_first_sample_starts(dut):
    framer = FramerSettings(sync="trigger", length=16, period=16, blank=1, rail=100)
    canceller = CancellerSettings(method="comb", order=1, length=16)
    await reset(
        dut, SETTINGS.const({"framer": asdict(framer), "canceller": asdict(canceller)}).as_bits()
    )
    pulses = np.arange(40) % 16 == 0
    columns = 5000 * pulses, pulses, np.zeros(40, bool)
    schedule, rng = Schedule(framer, canceller, CANCELLER, FRAMER), np.random.default_rng(0)
    results = await follow(dut, schedule, RESULT, columns, rng, stalls=0, drain=300)
    assert len(results) == 32 and not any(result.railed for result in results)


@pytest.mark.slow
def test_a_frame_that_the_first_sample_starts_is_blanked():
    run(Chain(CANCELLER, FRAMER), blanks_a_frame_that_the_first_sample_starts)
