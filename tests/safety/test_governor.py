"""The time limit and the blocking, whatever the controllers say."""

from collections import defaultdict

import pytest
from amaranth import Cat, Module, Mux, Signal
from amaranth.asserts import AnyConst, AnySeq
from amaranth.hdl import Assert
from amaranth.sim import Simulator

from mwave.hdl.controller import governor, time_limit
from mwave.spec.governor import OVERTIME_MS, REST_MS
from mwave.spec.loop import MAX_LOOPS
from mwave.spec.stimulator import StimulatorParams
from tests.safety.claims import implies, past
from tests.safety.tools import mutate, ports_of, verdict, without_reset


class Claims:
    """``holds`` is said of the ports alone. Induction needs the ``invariants`` as well."""

    def __init__(self, params, loops):
        self.module = m = Module()
        m.submodules.design = self.design = design = governor.Governor(params, loops=loops)
        self.holds, self.invariants = defaultdict(list), []

        self.going, clocks = Signal(), Signal(range(params.clocks(1000)))
        m.d.sync += self.going.eq(design.armed & (self.going | design.trigger))
        m.d.sync += clocks.eq(Mux(self.going & (clocks < params.clocks(1000) - 1), clocks + 1, 0))
        self.ms = clocks == 0
        self.invariants += [
            self.going == design.running,
            clocks < params.clocks(1000),
            design.divider == Mux(self.ms, -1, params.clocks(1000) - 1 - clocks),
        ]
        for number in range(loops):
            self.time_limit(m, number)
            self.blocking(number)

    def time_limit(self, m, number):
        design, going = self.design, self.going
        settings, heard = design.settings[number], design.heard[number]
        decided, limit = design.decided[number], design.limits[number]

        # Milliseconds of raised periods since the last rest, and of calm periods in a row.
        raised, calm = Signal(), Signal()
        used, rest = Signal.like(limit.spent), Signal.like(limit.rested)
        with m.If(design.trigger):
            m.d.sync += raised.eq(decided.raised)
            m.d.sync += calm.eq(heard.seen & ~heard.result.active & ~decided.raised)
        with m.If(self.ms):
            m.d.sync += rest.eq(Mux(calm, rest + (rest < OVERTIME_MS - 1), 0))
            m.d.sync += used.eq(Mux(calm & (rest >= REST_MS - 1), 0, used + (raised & ~used[-1])))
        with m.If(~going):
            m.d.sync += Cat(raised, calm, used, rest).eq(0)

        spent = past(m, going & (used >= settings.limit_ms), 2)
        binding = past(m, ~design.spared & ~design.volley)
        self.holds["time"] += [
            implies(spent & binding, ~decided.raised),
            implies(~decided.raised, decided.drive == settings.controller.baseline),
            implies(decided.raised & going & design.volley & ~design.trigger, raised),
        ]
        self.invariants += [
            (raised == limit.counting) & (calm == limit.resting) & ~(raised & calm),
            (rest == limit.rested) & (rest < OVERTIME_MS),
            (used <= limit.spent) & (limit.spent <= 1 << len(used) - 1),
        ]

    def blocking(self, number):
        design, permitted = self.design, self.design.shaper.permitted
        for other in set(range(len(permitted))) - {number}:
            blocks = design.settings[number].blocks[other]
            both = design.decided[number].raised & design.decided[other].raised
            self.holds["blocks"] += [implies(blocks, ~both)]
            self.invariants += [implies(blocks, ~(permitted[number] & permitted[other]))]


def test_no_controller_can_outlast_its_time_limit_or_rise_while_blocked():
    claims = Claims(StimulatorParams(), MAX_LOOPS)
    m, design = claims.module, claims.design
    m.d.comb += [port.eq(AnySeq(len(port))) for port in ports_of(design, "In")]
    # The stimulator starts a volley with its trigger, and the registers lock `blocks`.
    m.d.comb += design.volley.eq(design.trigger | past(m, design.volley) & AnySeq(1))
    m.d.comb += [each.blocks.eq(AnyConst(MAX_LOOPS)) for each in design.settings]
    m.d.comb += [Assert(each) for claim in claims.holds.values() for each in claim]
    m.d.comb += [Assert(each) for each in claims.invariants]
    verdict(*without_reset(m), "PASS", mode="prove", depth=4)


def broken_claims():
    """Two loops with a limit of 3 ms, in periods of 1 ms. Their effort dips once."""
    claims = Claims(StimulatorParams(clock_hz=125_000), 2)
    design, broken = claims.design, set()
    held = {name: Signal(name=name) for name in claims.holds}
    claims.module.d.comb += [held[x].eq(Cat(each).all()) for x, each in claims.holds.items()]

    async def user(ctx):
        loop = {"controller": {"full": 9, "slew": 9}, "limit_ms": 3}
        ctx.set(design.settings, [loop | {"blocks": 0b10}, loop])
        ctx.set(Cat(design.armed, design.enable), 3)
        for clock in range(8 * 125):
            period, time = divmod(clock, 125)
            effort = {"result": {"drive": 9, "active": 1} if period != 2 else {}, "seen": 1}
            ctx.set(design.trigger, time == 0)
            ctx.set(design.volley, time < 30)
            ctx.set(design.start, time == 5)
            if time == 5:
                ctx.set(design.heard, [effort] * 2)
            broken.update(name for name, holds in held.items() if not ctx.get(holds))
            await ctx.tick()

    simulator = Simulator(claims.module)
    simulator.add_clock(1e-6)
    simulator.add_testbench(user)
    simulator.run()
    return broken


@pytest.mark.parametrize(
    ("claim", "change"),
    [
        (None, ()),
        ("time", (governor, "shaper.raised[number] & ~cut", "shaper.raised[number]")),
        ("time", (time_limit, "with m.If(rests):", "with m.If(1):")),
        ("time", (governor, "limit.raised.eq(decided.raised)", "limit.raised.eq(0)")),
        ("blocks", (governor, "wants[i] & ~blocked)", "wants[i])")),
    ],
)
def test_a_broken_governor_fails_its_claim_and_a_whole_one_none(monkeypatch, claim, change):
    if change:
        mutate(monkeypatch, *change)
    assert broken_claims() == {claim} - {None}
