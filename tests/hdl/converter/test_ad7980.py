import numpy as np
import pytest
from amaranth.sim import Simulator

from mwave.golden.converter import AD7980
from mwave.hdl.converter import Converter
from mwave.spec.ad7980 import ConverterParams

CODES = [0x0000, 0xFFFF, 0x8000, 0x7FFF, 0xAAAA, 0x1235]


def convert(params, *, period, clocks, wire_ns=0.0, enabled=lambda clock: True, real_hz=None):
    """The clocks of each start, and of each sample with its values, with bus models on the pins."""
    dut = Converter(params)
    parts = [AD7980(np.roll(CODES, -n).tolist() * 9) for n in range(params.channels)]
    step = 1e9 / (real_hz or params.clock_hz)
    rng = np.random.default_rng(0)
    starts, samples = [], []

    async def bench(ctx):
        ctx.set(dut.period, period)
        await ctx.tick()
        edges = []
        for clock in range(clocks):
            ctx.set(dut.enable, enabled(clock))
            if ctx.get(dut.started):
                starts.append(clock)
            if ctx.get(dut.o.valid):
                samples.append((clock, list(ctx.get(dut.o.payload))))
            edges.append((clock * step + wire_ns, ctx.get(dut.pins.cnv), ctx.get(dut.pins.sck)))
            left = (clock + 1) * step - wire_ns  # When what the next edge catches left the parts.
            while edges and edges[0][0] <= left:
                time, cnv, sck = edges.pop(0)
                for part in parts:
                    part.drive(time, cnv=cnv, sck=sck)
            bits = [part.sdo(left) for part in parts]
            bits = [int(rng.integers(2)) if bit is None else bit for bit in bits]
            ctx.set(dut.pins.sdo, sum(bit << n for n, bit in enumerate(bits)))
            await ctx.tick()

    sim = Simulator(dut)
    sim.add_clock(1e-6)
    sim.add_testbench(bench)
    sim.run()
    return starts, samples


@pytest.mark.parametrize("wire_ns", [0, 30])
@pytest.mark.parametrize(("clock_hz", "channels"), [(100_000_000, 4), (24_000_000, 1)])
def test_samples_are_right_and_on_time_at_the_highest_rate(clock_hz, channels, wire_ns):
    params = ConverterParams(clock_hz=clock_hz, channels=channels)
    period = params.periods[0]
    starts, samples = convert(params, period=period, clocks=7 * period + 1, wire_ns=wire_ns)
    assert starts[:6] == [period * n for n in range(1, 7)]
    assert samples == [
        (start + params.latency, [CODES[(n + each) % 6] - 0x8000 for each in range(channels)])
        for n, start in enumerate(starts[:6])
    ]


@pytest.mark.parametrize("period", [2, 3, 17, 53])
def test_no_period_and_no_enable_breaks_the_timing(period):
    params = ConverterParams(clock_hz=24_000_000)
    starts, samples = convert(params, period=period, clocks=800, enabled=lambda at: at % 97 < 70)
    assert all((start - 2) % 97 < 70 for start in starts)
    assert [values[0] + 0x8000 for _, values in samples[:6]] == CODES


def test_the_bus_model_catches_a_driver_that_is_clocked_too_fast():
    with pytest.raises(RuntimeError, match="tCONV"):
        convert(ConverterParams(clock_hz=24_000_000), period=60, clocks=200, real_hz=27e6)
