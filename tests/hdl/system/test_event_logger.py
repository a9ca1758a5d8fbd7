import pytest

from mwave.golden.packets import unpack
from mwave.hdl.system.event_logger import EventLogger
from mwave.spec.link import LOOP, PULSE, STATUS, Event
from mwave.spec.stimulator import StimulatorParams


def told(simulate, script, *, clock_hz=4_000_000):
    """The entries from a logger whose inputs are, for so many clocks each, as ``script`` says."""
    dut, entries = EventLogger(StimulatorParams(clock_hz=clock_hz)), []

    async def bench(ctx):
        for clocks, inputs in [(3, {}), *script, (20, {"status": script[-1][1].get("status", {})})]:
            inputs = dict(inputs)
            ctx.set(dut.taken, inputs.pop("taken", 0))
            ctx.set(dut.dropped, inputs.pop("dropped", 0))
            ctx.set(dut.seen, inputs)
            for _ in range(clocks):
                ready = ctx.get(dut.o.valid) and not ctx.get(dut.o.ready)  # As the log takes them.
                ctx.set(dut.o.ready, ready)
                if ready:
                    entry = ctx.get(dut.o.payload)
                    entries.append((entry.kind, entry.sample, entry.data))
                await ctx.tick()

    simulate(dut, bench)
    return entries


def pulse(channel, **more):
    return {"positive": 1 << channel, "amplitude": [11, 22, 33, 255], **more}


@pytest.mark.parametrize(
    ("clock_hz", "clocks", "width_us"),
    [(4_000_000, 40, 10), (4_000_000, 41, 11), (4_000_000, 1, 1), (375_000, 6, 16)],
)
def test_a_pulse_is_as_wide_as_its_pin_was_high_rounded_up(simulate, clock_hz, clocks, width_us):
    script = [step for channel in range(4) for step in [(clocks, pulse(channel)), (9, {})]]
    assert [unpack(PULSE, data) for _, _, data in told(simulate, script, clock_hz=clock_hz)] == [
        {"channel": channel, "width_us": width_us, "amplitude": amplitude}
        for channel, amplitude in enumerate([11, 22, 33, 255])
    ]


def test_each_loop_in_use_is_told_as_it_stood_at_the_trigger(simulate):
    loops = [{"used": 1, "effort": 700}, {"used": 1, "effort": 9, "limited": 1}, {"effort": 5}]
    entries = told(simulate, [(1, {"trigger": 1, "loops": loops}), (9, {})])
    assert [kind for kind, _, _ in entries] == [Event.LOOP] * 2
    assert [{x: n for x, n in unpack(LOOP, data).items() if n} for _, _, data in entries] == [
        {"effort": 700},
        {"loop": 1, "effort": 9, "limited": 1},
    ]


def test_what_happens_at_once_is_all_told_and_each_at_its_sample(simulate):
    sample, drop, wait = (1, {"taken": 1}), (1, {"dropped": 1}), (6, {})
    stopped = {"status": {"faults": 1, "blindness": 9}}
    script = [sample, wait, drop, wait, drop, wait, (8, pulse(2)), (1, pulse(2, taken=1))]
    script += [(8, pulse(2)), (1, pulse(2, dropped=1)), (6, pulse(2)), (1, {"taken": 1, **stopped})]
    entries = told(simulate, script)
    assert [entry for entry in entries if entry[0] == Event.DROPPED] == [(2, 1, 2), (2, 2, 1)]
    [(_, began, given)] = [entry for entry in entries if entry[0] == Event.PULSE]
    assert (began, unpack(PULSE, given)["width_us"]) == (1, 6)
    [(_, changed, status)] = [entry for entry in entries if entry[0] == Event.STATUS]
    assert (changed, unpack(STATUS, status)) == (3, {"armed": 0, "faults": 1, "blindness": 9})
