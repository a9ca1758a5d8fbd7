import numpy as np
import pytest

from mwave.golden.controller import Purity
from mwave.hdl.controller.purity import PurityMonitor
from mwave.spec.controller import PURITY_LATENCY, ElectrodeSettings
from mwave.spec.fields import port
from mwave.spec.interlocks import Blindness

FRAME, OFF = 25, 60


@pytest.mark.parametrize("lag", [16, 31])
def test_verdicts_equal_the_model_on_every_clock(simulate, lag):
    rng, settings = np.random.default_rng(lag), ElectrodeSettings(cycle=2, lag=lag)
    at = np.arange(1200)
    hum, white = 30 * np.sin(2 * np.pi * at / lag + 1), rng.normal(0, 20, len(at))
    emg = np.convolve(white, np.ones(5) / 2, "same")
    values = np.choose(at // 150 % 4, [hum, emg, white, emg]).astype(np.float32)
    valid = rng.random(len(at)) < 0.9
    dut, model, verdicts = PurityMonitor(max_lag=31), Purity(), []

    async def bench(ctx):
        ctx.set(dut.settings, port(settings))
        ctx.set(dut.off, OFF)
        await ctx.tick().repeat(3)
        for number, frame in enumerate(at.reshape(-1, FRAME)):
            active, enable, before = not 29 < number < 36, number != 28, model.verdict
            ctx.set(dut.active, active)
            ctx.set(dut.enable, 1)
            for n in frame:
                if rng.random() < 0.2:
                    await ctx.tick()
                ctx.set(dut.i.payload.value.as_value(), int(values[n].view(np.uint32)))
                ctx.set(dut.i.payload.valid, int(valid[n]))
                ctx.set(dut.i.payload.last, int(n == frame[-1]))
                ctx.set(dut.i.valid, 1)
                await ctx.tick()
                ctx.set(dut.i.valid, 0)
            model.run(values[frame], valid[frame], settings, off=OFF, active=active)
            for verdict in [before] * (PURITY_LATENCY - 1) + [model.verdict]:
                assert ctx.get(dut.verdict.as_value()) * Blindness.HUM == verdict, number
                await ctx.tick()
            verdicts.append(model.verdict)
            if not enable:
                ctx.set(dut.enable, 0)
                await ctx.tick()
                model.forget()

    simulate(dut, bench)
    assert {0, Blindness.HUM, Blindness.NOISE} <= set(verdicts)
