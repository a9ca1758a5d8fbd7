from dataclasses import asdict

import numpy as np

from mwave.golden.controller import Schedule
from mwave.hdl.controller import Controller
from mwave.hdl.controller.controller import SAMPLE
from mwave.hdl.controller.law import RESULT, SETTINGS
from mwave.sim.bench import edge, expect, run_bench, settle
from mwave.spec.controller import MAX_EFFORT, ControllerSettings

ODD = np.array([0, -0.0, 1e-42, 0.124, 0.125, 32767.9, 32768, -1e30, np.inf, np.nan], np.float32)


def any_law(rng, size):
    """Settings that put an RMS of ``size`` steps near the thresholds."""
    on = min(int(8 * size * rng.uniform(0.2, 1)), MAX_EFFORT)
    full = int(rng.choice([300, 1023]))
    return ControllerSettings(
        on=on,
        off=int(on * rng.uniform(0.3, 1)),
        gain=min(int(4096 * 10 ** rng.uniform(2, 3.5) / size), 2**18 - 1),
        baseline=int(rng.integers(200)),
        full=full,
        slew=int(rng.choice([1, 30, 1023])),
        smoothing=int(rng.choice([0, 0, 1, 1, 2, 3, 4, 5, 6, 7])),
        implausible=min(on * 12, MAX_EFFORT),
    )


def frames(rng, size, lengths):
    """Samples as the fields of ``i``."""
    for length in lengths:
        values = rng.normal(0, size * rng.choice([0.1, 1, 2]), length).astype(np.float32)
        if rng.random() < 0.1:
            values[rng.integers(length)] = rng.choice(ODD)
        railed = int(rng.integers(length)) if rng.random() < 0.03 else None
        for n, value in enumerate(values):
            yield (
                value,
                {"valid": rng.random() < 0.8, "last": n == length - 1, "railed": n == railed},
            )


async def play(dut, rng, settings, samples, *, busy=0.8):
    """Reset, then hold every port to the schedule. Returns the results."""
    await settle(dut, rst=1, settings=SETTINGS.const(asdict(settings)).as_bits())
    await edge(dut)
    schedule, results, clock, waiting = Schedule(settings), [], 0, list(samples)[::-1]
    while waiting or not schedule.ready:
        value, flags = waiting[-1] if waiting and rng.random() < busy else (None, {})
        bits = 0x7FC00000 if value is None else int(value.view(np.uint32))
        ready, enable = rng.random() < 0.5, busy == 1 or rng.random() > 0.0005
        payload = SAMPLE.const({"value": bits, **flags}).as_bits()
        dose = {"rose": rng.random() < 0.4, "novel": rng.random() < 0.2}
        await settle(dut, rst=0, i__valid=bool(flags), i__payload=payload, o__ready=ready)
        await settle(dut, enable=enable, **dose)
        outputs = {
            "i__ready": schedule.ready,
            "o__valid": schedule.valid,
            "o__payload": RESULT.const(schedule.result._asdict()).as_bits(),
            "non_finite": schedule.non_finite,
        }
        expect(dut, clock, outputs)
        if flags and schedule.ready:
            waiting.pop()
        results += [schedule.result] if schedule.valid and ready else []
        schedule.step(value, **flags, ready=ready, enable=enable, **dose)
        clock += 1
        await edge(dut)
    return results


async def any_signal(dut):
    rng, results = np.random.default_rng(2), []
    for size in np.geomspace(0.3, 30_000, 14):
        samples = frames(rng, size, rng.integers(1, 12, 14).tolist())
        results += await play(dut, rng, any_law(rng, size), samples)
    return results


def test_every_port_equals_the_schedule_on_every_clock():
    results = run_bench(Controller(), any_signal)
    assert len({result.drive for result in results}) > 30
    kinds = {(result.active, result.rejected) for result in results}
    assert kinds == {(False, False), (True, False), (False, True)}


async def longest_frames(dut):
    settings = ControllerSettings(on=0, off=0, gain=2**18 - 1, full=1023, slew=1023, smoothing=0)
    samples = [
        (np.float32(1e6), {"valid": True, "last": n == length - 1, "railed": False})
        for length in (1, 4100)
        for n in range(length)
    ]
    return await play(dut, np.random.default_rng(0), settings, samples, busy=1)


def test_nothing_wraps_at_full_scale_in_an_overlong_frame():
    assert run_bench(Controller(), longest_frames)[-1] == (1023, MAX_EFFORT, True, False)


async def steady_frames(dut, *, laws):
    """For each law, the result of a third frame whose RMS is 80 eighths of a step."""
    sample = np.float32(10), {"valid": True, "last": True, "railed": False}
    rng = np.random.default_rng(0)
    return [(await play(dut, rng, law, [sample] * 3, busy=1))[-1] for law in laws]


def test_a_threshold_that_is_only_met_is_not_passed():
    limits = [(79, 79, 80), (80, 0, 80), (0, 0, 79)]
    laws = [
        ControllerSettings(on=on, off=off, gain=1, full=300, smoothing=0, implausible=implausible)
        for on, off, implausible in limits
    ]
    found = [
        (each.active, each.rejected) for each in run_bench(Controller(), steady_frames, laws=laws)
    ]
    assert found == [(True, False), (False, False), (False, True)]
