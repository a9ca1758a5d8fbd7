import random
from collections import Counter
from dataclasses import asdict, replace

import numpy as np
import pytest

from mwave.golden.stimulator import Inputs, Model
from mwave.hdl.stimulator import Stimulator
from mwave.hdl.stimulator.layouts import ORDERS, SETTINGS
from mwave.sim.bench import edge, expect, run_bench, settle
from mwave.sim.harness import Simulation
from mwave.spec.sequence import WALKING, Command
from mwave.spec.stimulator import OWN_FAULTS, Fault, Order, StimulatorParams, StimulatorSettings

ALARMS = (Fault.NON_FINITE, Fault.OVERRUN, Fault.LATE)


def hurried(clock_hz):
    """A build whose periods, timeouts and rows pass in a few hundred clocks."""
    return StimulatorParams(
        clock_hz=clock_hz,
        max_width_us=32,
        max_rate_hz=2_000,
        setup_us=16,
        gap_us=8,
        converter_timeout_us=80,
        host_timeout_us=200,
        ramp_ms=2,
        slew_us=8,
        table=tuple(replace(row, ms=row.ms and 1) for row in WALKING),
    )


def wander(rng, model, inputs):
    """The next clock's inputs: mostly a user at work, now and then anything."""

    def once_in(clocks):
        return rng.random() * clocks < 1

    changes = {
        "command": rng.choices(list(Command), [3, 3, 3, 2])[0] if once_in(30) else None,
        "clear": once_in(10),
        "stop": once_in(400 if model.positive else 8_000),
        "alarms": ALARMS[model.clock % 3]
        if once_in(300 if model.negative else 3_000)
        else Fault(0),
        "arm": inputs.arm ^ once_in(3_000 if model.armed else 10),
        "sample": not once_in(4_000) if inputs.sample else once_in(30),
        "heartbeat": not once_in(4_000) if inputs.heartbeat else once_in(80),
    }
    if once_in(3):
        changes["orders"] = tuple(
            Order(width_us=rng.randrange(rng.choice([48, 1024])), amplitude=rng.randrange(256))
            for _ in range(4)
        )
    if once_in(60):
        changes["settings"] = StimulatorSettings(
            period_us=rng.randrange(700),
            blank_us=rng.randrange(80),
            sequenced=inputs.settings.sequenced ^ once_in(60 if inputs.settings.sequenced else 8),
        )
    return replace(inputs, **changes)


async def follows_the_model(dut, *, params, clocks):
    rng, model, inputs, seen = random.Random(1), Model(params), Inputs(arm=True), Counter()
    for clock in range(clocks):
        before, inputs = inputs, wander(rng, model, inputs)
        ports = {name: getattr(inputs, name) for name in ("arm", "clear", "stop", "sample")}
        if not clock or inputs.orders is not before.orders:
            ports["orders"] = ORDERS.const([asdict(order) for order in inputs.orders]).as_bits()
        if not clock or inputs.settings is not before.settings:
            ports["settings"] = SETTINGS.const(asdict(inputs.settings)).as_bits()
        await settle(
            dut,
            **ports,
            heartbeat=inputs.heartbeat,
            alarms=inputs.alarms >> 1,
            command__valid=inputs.command is not None,
            command__payload=(inputs.command or Command.SIT).value,
        )
        names = ("positive", "negative", "blank", "trigger", "armed", "faults", "row")
        outputs = {name: getattr(model, name) for name in names}
        expect(dut, clock, {**outputs, "amplitude": int.from_bytes(model.amplitude, "little")})
        seen.update([("negative", model.negative), ("row", model.row)])
        seen.update(("fault", fault.name) for fault in model.faults)
        model.step(inputs)
        await edge(dut)
    return set(seen)


@pytest.mark.parametrize(
    "clock_hz, clocks", [(375_000, 20_000), pytest.param(250_000, 60_000, marks=pytest.mark.slow)]
)
def test_every_pin_equals_the_model_on_every_clock(clock_hz, clocks):
    params = hurried(clock_hz)
    seen = run_bench(Stimulator(params), follows_the_model, params=params, clocks=clocks)
    assert seen >= {("negative", 1 << channel) for channel in range(4)}
    assert seen >= {("row", row) for row in range(len(WALKING))}
    assert seen >= {("fault", fault.name) for fault in OWN_FAULTS}


def edges(sim, clocks):
    """The clocks at which channel 0's phases change, as (clock, +1, 0 or -1)."""
    found, level = [], 0
    for _ in range(clocks // 10**6):
        start, pins = sim.clock, sim.run({}, watch=["positive", "negative"], clocks=10**6)
        drive = (pins["positive"] & 1).astype(int) - (pins["negative"] & 1).astype(int)
        found += [(start + at, drive[at]) for at in np.flatnonzero(np.diff(drive, prepend=level))]
        level = drive[-1]
    return found


def test_the_boards_build_reproduces_300_us_at_23_04_hz():
    with Simulation(Stimulator(StimulatorParams())) as sim:
        sim["settings"] = {"period_us": round(1e6 / 23.04)}
        sim["orders"] = [{"width_us": 300, "amplitude": 100}]
        sim["sample"] = sim["heartbeat"] = 1
        sim.tick()
        sim["arm"] = 1
        clocks, levels = np.array(edges(sim, 5 * 10**6)).T
    assert levels.tolist() == [1, 0, -1, 0] * 2
    assert np.diff(clocks[:4]).tolist() == [30_000, 4_800, 30_000]
    assert round(100e6 / (clocks[4] - clocks[0]), 3) == 23.04


def test_the_default_limits_are_these_numbers():
    """At a slow clock, but with every limit as a board has it, and orders far beyond them."""
    period, greedy = 33_334, [{"width_us": 1023, "amplitude": 255}]

    def pulses(periods):
        pins = sim.run({}, watch=["positive", "amplitude"], clocks=periods * period)
        on = (pins["positive"] & 1).reshape(periods, period)
        codes = (on * pins["amplitude"].reshape(periods, period)).max(axis=1)
        assert len(set(on.argmax(axis=1))) == 1  # At 30 Hz, each is in its place.
        return list(zip(on.sum(axis=1).tolist(), codes.tolist(), strict=True))

    with Simulation(Stimulator(StimulatorParams(clock_hz=1_000_000))) as sim:
        sim["orders"], sim["sample"], sim["heartbeat"] = greedy, 1, 1
        sim.tick()
        sim["arm"] = 1
        ramp = [37, 37, 50, 62, 75, 87, 100, 112, 112, 125, 137, 150, 162, 175, 187, 200, 200]
        assert pulses(17) == [(300, code) for code in ramp]
        sim["orders"] = [{"width_us": 200, "amplitude": 150}]
        assert pulses(1) == [(200, 150)]
        sim["orders"] = greedy
        assert pulses(5) == [(230, 170), (260, 190), (290, 200), (300, 200), (300, 200)]


def test_ramping_is_high_from_arming_to_the_end_of_the_ramp():
    with Simulation(Stimulator(StimulatorParams(clock_hz=1_000_000))) as sim:
        sim["sample"] = sim["heartbeat"] = 1
        ramping = sim.run({"arm": np.arange(510_000) >= 10}, watch=["ramping"])["ramping"]
    rise, fall = np.flatnonzero(np.diff(ramping.astype(int), prepend=0))
    assert (rise, fall - rise) == (11, 499_994)  # Thirteen steps of 38,461 us, and the start.
