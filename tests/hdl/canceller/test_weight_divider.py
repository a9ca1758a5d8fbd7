import numpy as np

from mwave.hdl.canceller.weight_divider import SLOT, WeightDivider
from mwave.spec.canceller import PIVOT_FLOOR


def test_a_pivot_has_vanished_below_the_floor_and_not_at_it(simulate):
    floor = np.float32(PIVOT_FLOOR)
    pivots = np.array([floor, np.nextafter(floor, np.float32(0)), -1], np.float32)
    dut, weights = WeightDivider(cells=1, root=False), []

    async def bench(ctx):
        ctx.set(dut.numerator, int(floor.view(np.uint32)))
        for pivot in pivots.view(np.uint32).tolist():
            ctx.set(dut.denominator, pivot)
            for clock in range(SLOT):
                ctx.set(dut.request, clock == 0)
                await ctx.tick()
                weights.extend([ctx.get(dut.result)] * ctx.get(dut.done))

    simulate(dut, bench)
    assert np.array(weights, np.uint32).view(np.float32).tolist() == [1, 0, 0]
