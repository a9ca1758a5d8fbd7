import pytest
from amaranth.sim import Simulator

from mwave.hdl.canceller.intake import OverrunDetector, SettingsCheck
from mwave.spec.canceller import MAX_OWED, CancellerParams


def simulate(dut, bench):
    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    ("change", "ok"),
    [
        ({}, True),
        ({"order": 0}, False),
        ({"order": 7}, False),
        ({"length": 15}, False),
        ({"length": 16}, True),
        ({"length": 201}, False),
        ({"length": 256 + 100}, False),
        ({"method": 0}, False),
        ({"method": 7}, False),
        ({"iterations": 0}, False),
        ({"method": 1, "iterations": 0}, True),
    ],
)
def test_settings_are_checked_against_the_build(change, ok):
    dut = SettingsCheck(CancellerParams(methods=("gs", "eigen"), max_order=6, max_length=200))

    async def bench(context):
        for name, value in (
            {"method": 3, "order": 6, "length": 200, "iterations": 1} | change
        ).items():
            field = dut.settings.shape()[name]
            context.set(dut.settings.as_value()[field.offset :][: field.width], value)
        await context.tick()
        assert context.get(dut.ok) == ok

    simulate(dut, bench)


def test_a_sample_lost_while_clear_is_high_still_shows():
    dut, seen = OverrunDetector(channels=1), []

    async def bench(context):
        context.set(dut.clear, 1)
        for offered in (1, 0, 0, 0, 0):
            context.set(dut.i.valid, offered)
            await context.tick()
            seen.append(context.get(dut.overrun))

    simulate(dut, bench)
    assert seen == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(("lost", "fillers"), [(5, 5), (MAX_OWED + 4, MAX_OWED - 2)])
def test_lost_samples_are_replaced_and_channels_keep_their_turn(lost, fillers):
    dut = OverrunDetector(channels=3)

    async def bench(context):
        context.set(dut.i.valid, 1)
        for value in range(lost):
            context.set(dut.i.payload.value, value)
            await context.tick()
        context.set(dut.i.valid, 0)
        await context.tick().repeat(3)
        assert context.get(dut.overrun)
        context.set(dut.o.ready, 1)
        count = 0
        while context.get(dut.o.valid):
            assert context.get(dut.o.payload.blank)
            count += 1
            await context.tick()
        assert count == fillers
        assert count % 3 == lost % 3

    simulate(dut, bench)
