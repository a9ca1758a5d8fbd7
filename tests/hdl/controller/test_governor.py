from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mwave.golden.controller import Result, governor
from mwave.hdl.controller.governor import Governor
from mwave.sim.harness import Simulation
from mwave.spec.controller import ControllerSettings
from mwave.spec.fields import port
from mwave.spec.governor import TrainSettings, governor_latency
from mwave.spec.interlocks import Blindness
from mwave.spec.loop import UNUSED
from mwave.spec.stimulator import StimulatorParams

#: A period is no whole number of milliseconds, which have 125 clocks.
PARAMS, PERIOD, VOLLEY = StimulatorParams(clock_hz=125_000), 25_025, 40


def any_loop(rng, number):
    law = ControllerSettings(
        on=0, off=0, gain=0, baseline=int(rng.choice([0, 90])), slew=int(rng.choice([25, 1023]))
    )
    rise, fall = (int(each) for each in rng.choice([3000, 9001, 65535], 2))
    return replace(
        UNUSED,
        controller=law,
        limit_ms=int(rng.choice([900, 2600, 20_000])),
        train=TrainSettings(periods=int(rng.choice([0, 0, 1, 7])), rise=rise, fall=fall, pause=4),
        blocks=int(rng.integers(16) & rng.integers(16)) & ~(1 << number),
    )


def spells(rng, periods, lengths):
    """A mask that is off and on in turn, for lengths that are drawn from these."""
    return np.repeat(np.arange(periods) % 2 == 1, rng.choice(lengths, periods))[:periods].tolist()


@pytest.mark.slow
def test_decisions_and_trips_equal_the_model_and_come_on_their_clocks():
    dut, met = Governor(PARAMS, loops=4), Counter()
    sim = Simulation(dut)

    def decided():
        fields = governor.Decided._fields
        each = dut.decided.shape().from_bits(sim["decided"])
        return [tuple(one[name] for name in fields) for one in each]

    def show(heard):
        sim["heard"] = [
            {
                "result": each.result._asdict(),
                "seen": each.seen,
                "impurity": {x.name.lower(): 1 for x in each.impurity},
            }
            for each in heard
        ]

    for seed in range(6):
        rng, periods = np.random.default_rng(seed), 170
        model = governor.Governor([any_loop(rng, number) for number in range(4)])
        efforts = [spells(rng, periods, [1, 3, 8, 13, 70]) for _ in range(4)]
        impure, standing = spells(rng, periods, [4, 12, 60]), spells(rng, periods, [30, 200])
        heard = [governor.Heard(Result(0))] * 4
        show(heard)
        sim["settings"], sim["armed"], sim["spared"] = [port(x) for x in model.loops], 0, 0
        sim.tick(4)
        sim["armed"] = sim["enable"] = 1
        for period in range(periods):
            assert decided() == model.decided, (seed, period)
            begun, ended = (-(-n * PERIOD // 125) for n in (period, period + 1))
            trips = model.trigger(heard, ended - begun)
            sim["volley"], began = 1, sim.clock
            seen = sim.run({"trigger": [1, 0, 0]}, watch=["trip"])["trip"].tolist()
            bits = [each.impurity // Blindness.HUM | each.time_limit << 2 for each in trips]
            assert seen == [0, sum(each << 3 * n for n, each in enumerate(bits)), 0], (seed, period)

            heard = [
                governor.Heard(
                    Result(int(rng.integers(60, 300)) if active else 0, active=active),
                    seen=rng.random() < 0.98,
                    impurity=Blindness(16 << seed % 2)
                    if impure[period] and n == 1
                    else Blindness(0),
                )
                for n, active in enumerate(each[period] for each in efforts)
            ]
            show(heard)
            # A result that comes during the volley must wait for its end.
            start, clocks = rng.choice([5, VOLLEY + 9]), np.arange(3 * VOLLEY)
            inputs = {"start": clocks == start, "volley": clocks < VOLLEY}
            done = np.flatnonzero(sim.run(inputs, watch=["done"])["done"]).tolist()
            assert done == [max(start, VOLLEY - 2) + governor_latency(4)]
            model.step(heard)
            if rng.random() < 0.02:
                sim.run({"enable": [0, 1]}, watch=[])
                model.drop()
            sim["spared"] = model.spared = standing[period]
            sim.tick(began + PERIOD - sim.clock)
            for each, trip in zip(model.decided, trips, strict=True):
                met.update(name for name, on in (each._asdict() | trip._asdict()).items() if on)
    assert min(met[name] for name in (*governor.Decided._fields, *governor.Trip._fields)) > 10
