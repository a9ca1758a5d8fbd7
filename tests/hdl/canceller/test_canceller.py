"""The canceller against its schedule, on every clock."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from mwave.golden.canceller import Sample, Schedule, timing
from mwave.golden.synthetic import synthetic
from mwave.hdl.canceller import PROBE, RESULT, SAMPLE, SETTINGS, Canceller
from mwave.hdl.canceller.ports import FIT_WORD
from mwave.sim.bench import edge, expect, run_bench, settle
from mwave.sim.verilator import verilog_of
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.subspace import WARM_UP

FULL = CancellerParams()
SMALL = CancellerParams(methods=("gs",), max_order=6, max_length=256, shared=True)
WIDE = CancellerParams(max_order=9, max_length=200, cells=4, channels=3)
TWO = CancellerParams(methods=("gs", "eigen"), max_order=4, max_length=100, cells=2)
FOUR = CancellerParams(methods=("gs",), max_order=8, max_length=64, cells=4, channels=2)


def Scene(
    settings, samples, *, offer=1.0, accept=1.0, impatience=0.0, linger=0, then="wait", fit=()
):
    """Samples to send under some settings, and how the world outside behaves meanwhile.

    ``offer``, ``accept`` and ``impatience`` are the chances on each clock that a sample is offered,
    that a result is taken, and that a refused sample is dropped. After ``linger`` more clocks,
    ``then`` is to "wait" for every result, to "go on" at once, or to "reset". The words of
    ``fit`` go before the samples.
    """
    return SimpleNamespace(**locals())


PROBED = [(name, field.offset, (1 << field.width) - 1) for name, field in PROBE]


@cache
def bits(word):
    return (SAMPLE if isinstance(word, Sample) else RESULT).const(word._asdict()).as_bits()


async def follows_schedule(dut, *, params, scenes, slip=0):
    """Returns each scene's results, and whether an overrun was flagged in it."""
    timing.WAKE += slip
    model, rng, clock, outcomes = Schedule(params), np.random.default_rng(0), 0, []
    owed = 0

    async def tick(scene, sample=None, *, clear=False, reset=False, word=None):
        nonlocal clock, owed
        ready = rng.random() < scene.accept
        inputs = {"i__valid": sample is not None, "o__ready": ready, "clear": clear, "rst": reset}
        if sample:
            inputs["i__payload"] = bits(sample)
        if params.takes_fit:
            inputs["fit__valid"] = word is not None
            inputs["fit__payload"] = FIT_WORD.const(word._asdict() if word else {}).as_bits()
        await settle(dut, **inputs)
        if params.takes_fit:
            expect(dut, clock, {"fit__ready": model.fit_ready})
        expect(
            dut,
            clock,
            {
                "i__ready": model.ready,
                "o__valid": model.result is not None,
                "o__payload": model.result and bits(model.result),
                "overrun": model.overrun,
                "misconfigured": model.misconfigured,
            },
        )
        probe = int(dut.probe.value)
        inside = {"state": model.state.value, "step": model.step, **model.registers}
        for name, offset, mask in PROBED:
            found = probe >> offset & mask
            assert found == inside[name], (
                f"clock {clock}: {name} is {found:#x} in the hardware, "
                f"{inside[name]:#x} in the model"
            )
        if ready and model.result:
            outcomes[-1][0].append(tuple(model.result))
            owed -= 1
        taken = model.fit_ready if word else model.ready
        model.edge(sample, settings=scene.settings, ready=ready, clear=clear, reset=reset, fit=word)
        await edge(dut)
        clock += 1
        assert clock < 400_000, "the canceller has stopped"
        return taken

    for scene in scenes:
        outcomes.append([[], False])
        dut.settings.value = SETTINGS.const(vars(scene.settings)).as_bits()
        await tick(scene, clear=True)
        for word in scene.fit:
            while not await tick(scene, word=word):
                pass
        for sample in scene.samples:
            while rng.random() >= scene.offer:
                await tick(scene)
            while not await tick(scene, sample) and rng.random() >= scene.impatience:
                pass
            owed += 1
        for _ in range(scene.linger):
            await tick(scene)
        while scene.then == "wait" and owed:
            await tick(scene)
        outcomes[-1][1] = model.overrun
        if scene.then == "reset":
            await tick(scene, reset=True)
            owed = 0
    return outcomes


def setting(method, order, length, iterations=2):
    return CancellerSettings(method=method, order=order, length=length, iterations=iterations)


def m_waves(settings, frames, *, channels=1, seed=0):
    columns = [
        synthetic(frames, spread=0.6, seed=seed + channel, length=settings.length).samples.ravel()
        for channel in range(channels)
    ]
    return [Sample(int(value)) for value in np.ravel(columns, "F")]


def ragged(settings, frames, *, channels=1):
    """With blanks, short frames and a restart."""
    samples, size = m_waves(settings, frames, channels=channels), settings.length * channels
    kept = []
    for number in range(frames):
        frame = samples[number * size :][: size - number % 3 * channels]
        frame = [each._replace(blank=n < 2 * channels) for n, each in enumerate(frame)]
        frame[0] = frame[0]._replace(restart=number == frames // 2)
        kept += [*frame[:-1], frame[-1]._replace(last=True)]
    return kept


@cache
def verilog(params):
    return verilog_of(Canceller(params))


def run(params, *scenes, **options):
    outcomes = run_bench(verilog(params), follows_schedule, params=params, scenes=scenes, **options)
    return [(np.array(results).reshape(-1, 3), overrun) for results, overrun in outcomes]


def test_every_method_at_full_speed_and_under_stalls():
    scenes = []
    for method in FULL.methods:
        quick, stalled = setting(method, 3, 48), setting(method, 1, 17)
        if not method.record.learns_shapes:  # A long warm-up is paid for once.
            scenes.append(Scene(quick, m_waves(quick, 5)))
        frames = WARM_UP + 1 if method.record.learns_shapes else 6
        scenes.append(Scene(stalled, ragged(stalled, frames), offer=0.3, accept=0.05))
    for scene, (results, overrun) in zip(scenes, run(FULL, *scenes), strict=True):
        assert len(results) == len(scene.samples)
        assert results[-1, 1], f"{scene.settings} never gave a valid result"
        assert not overrun


def test_the_largest_and_smallest_settings():
    cases = [setting("gs", 15, 16), setting("gs", 1, 512), setting("eigen", 1, 16, iterations=15)]
    outcomes = run(FULL, *(Scene(each, m_waves(each, each.order + 1)) for each in cases))
    assert [results[:, 1].sum() for results, _ in outcomes] == [16, 512, 16]


@pytest.mark.parametrize("method", ["gs", "eigen"])
def test_degenerate_frames_give_finite_results_and_it_recovers(method):
    settings = setting(method, 2, 16)
    frame = m_waves(settings, 1)
    inputs = [[Sample(0)] * 64, [Sample(-32768)] * 64, frame * 4, m_waves(settings, 4, seed=1)]
    *degenerate, (after, _) = run(FULL, *(Scene(settings, samples) for samples in inputs))
    for results, _ in degenerate:
        assert results[-16:, 1].all()
        assert np.abs(results[-16:, 0].astype(np.uint32).view(np.float32)).max() < 1e-2
    assert after[-16:, 1].all()
    assert after[-16:, 0].any()


def test_a_reset_at_any_stage_leaves_no_trace():
    settings = setting("eigen", 2, 20, iterations=1)
    samples = m_waves(settings, 3)
    scenes = [Scene(settings, samples)]
    for cut, linger in [(47, 0), (60, 30), (60, 170), (60, 333), (60, 700), (60, 1111)]:
        scenes.append(Scene(settings, samples[:cut], then="reset", linger=linger, accept=0.5))
        scenes.append(Scene(settings, samples))
    first, *later = run(FULL, *scenes)[::2]
    assert first[0][:, 1].sum() == 20
    for results, _ in later:
        np.testing.assert_array_equal(results, first[0])


def test_a_change_of_order_in_mid_frame_waits_for_the_next_and_warms_up_again():
    low, high = setting("gs", 1, 16), setting("gs", 3, 16)
    samples = m_waves(low, 8)
    outcomes = run(FULL, Scene(low, samples[:40], then="go on"), Scene(high, samples[40:]))
    valid = np.concatenate([results[:, 1] for results, _ in outcomes])
    assert valid[::16].tolist() == [0, 1, 1, 0, 0, 0, 1, 1]


def test_settings_beyond_the_build_hold_the_input_off():
    scenes = [
        Scene(each, [], linger=3)
        for each in (setting("gs", 7, 16), setting("gs", 1, 257), setting("comb", 1, 16))
    ]
    good = setting("gs", 1, 16)
    assert run(SMALL, *scenes, Scene(good, m_waves(good, 2)))[-1][0][:, 1].sum() == 16


def test_an_overrun_is_flagged_and_its_frames_are_not_valid():
    settings = setting("gs", 1, 16)
    samples = m_waves(settings, 12)
    (clean, flagged), (_, _), (hurried, overrun), (calm, still) = run(
        FULL,
        Scene(settings, samples),
        Scene(settings, [], then="reset"),
        Scene(settings, samples[:128], impatience=0.01),
        Scene(settings, samples[128:]),
    )
    assert (flagged, overrun, still) == (False, True, False)
    results = np.concatenate([hurried, calm])
    valid = results[:, 1] == 1
    assert 0 < valid.sum() < clean[:, 1].sum()
    np.testing.assert_array_equal(results[valid], clean[valid])


def test_shared_arithmetic():
    settings = setting("gs", 6, 41)
    stalled = replace(settings, order=1)
    outcomes = run(
        SMALL,
        Scene(settings, m_waves(settings, 7)),
        Scene(stalled, m_waves(stalled, 2), then="reset", linger=701),
        Scene(stalled, ragged(stalled, 6), offer=0.5, accept=0.03, impatience=0.0005),
    )
    assert outcomes[0][0][:, 1].sum() == 41


@pytest.mark.parametrize("params", [TWO, WIDE])
@pytest.mark.slow
def test_several_cells_and_channels(params):
    cases = [setting("gs", params.max_order, 16), setting("gs", 2, params.max_length)]
    cases += [setting(method, 2, 18, iterations=1) for method in params.methods]
    channels = params.channels
    scenes = [Scene(each, m_waves(each, each.order + 2, channels=channels)) for each in cases[:2]]
    scenes += [
        Scene(each, ragged(each, WARM_UP + 1, channels=channels), accept=0.2) for each in cases[2:]
    ]
    scenes.append(Scene(cases[2], m_waves(cases[2], 6, channels=channels), impatience=0.01))
    for results, _ in run(params, *scenes)[:-1]:
        assert results[-1, 1]


@pytest.mark.slow
def test_a_finisher_at_full_speed_under_stalls_and_through_a_reset():
    high, low, long = setting("gs", 8, 16), setting("gs", 1, 17), setting("gs", 2, 64)
    scenes = [
        Scene(high, m_waves(high, 10, channels=2)),
        Scene(long, m_waves(long, 4, channels=2), accept=0.7),
        # So slow a reader fills the queue, and holds up the sweep that feeds the finisher.
        Scene(low, ragged(low, 7, channels=2), accept=0.02),
        Scene(low, m_waves(low, 3, channels=2), accept=0.1, linger=200, then="reset"),
        Scene(low, m_waves(low, 2, channels=2)),
    ]
    for scene, (results, _) in zip(scenes, run(FOUR, *scenes), strict=True):
        assert scene.then == "reset" or results[-1, 1]


def test_a_schedule_that_is_one_clock_out_is_caught():
    settings = setting("gs", 1, 16)
    with pytest.raises(AssertionError, match=r"clock \d+: state is 0x2 in the hardware, 0x1 in"):
        run(FULL, Scene(settings, m_waves(settings, 2)), slip=1)
