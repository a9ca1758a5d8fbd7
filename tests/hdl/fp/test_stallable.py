import random
from collections import deque

import pytest
from amaranth.sim import Simulator

from mwave.hdl.fp import Stallable
from mwave.hdl.fp.stallable import DEPTH
from tests.hdl.fp.fakes import Mixer, mix


def run(ready_on, clocks, latency=7):
    """Offer operands on every clock. Gives the clocks on which they and their results passed."""
    design, rng, taken, given = Stallable(Mixer(latency)), random.Random(0), [], []

    async def bench(ctx):
        owed = deque()
        for clock in range(clocks):
            a, b, last = rng.getrandbits(32), rng.getrandbits(32), rng.getrandbits(1)
            ctx.set(design.i.payload, {"a": a, "b": b, "last": last})
            ctx.set(design.i.valid, 1)
            ctx.set(design.o.ready, ready_on(clock))
            if ctx.get(design.o.valid):
                result = ctx.get(design.o.payload)
                assert (result.value, result.last) == owed[0]
                if ctx.get(design.o.ready):
                    owed.popleft()
                    given.append(clock)
            if ctx.get(design.i.ready):
                owed.append((mix(a, b), last))
                taken.append(clock)
            await ctx.tick()

    sim = Simulator(design)
    sim.add_clock(1e-6)
    sim.add_testbench(bench)
    sim.run()
    return taken, given


def test_it_keeps_the_units_rate_and_adds_two_clocks():
    assert run(lambda clock: 1, 60) == (list(range(60)), list(range(9, 60)))


@pytest.mark.parametrize("latency", [13, 14, 15, 34])
def test_a_deep_pipeline_keeps_its_rate_too(latency):
    assert run(lambda clock: 1, 90, latency)[0] == list(range(90))


def test_it_stops_taking_operands_when_the_queue_is_spoken_for():
    taken, given = run(lambda clock: clock >= 50, 100)
    assert taken == [*range(DEPTH), *range(51, 100)]
    assert given == list(range(50, 100))


def test_random_stalls_lose_nothing():
    rng = random.Random(1)
    _, given = run(lambda clock: rng.random() < (0.1, 0.5, 0.9)[clock // 60 % 3], 700)
    assert len(given) > 250
