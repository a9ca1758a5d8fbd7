"""The safety claims: proved of the real design, covered, and refuted of broken ones."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from amaranth import Cat, Const, Fragment, Module, ResetSignal, Value
from amaranth.asserts import AnySeq
from amaranth.hdl import Assert, Cover

from mwave.hdl import loop
from mwave.hdl.chain import Chain
from mwave.hdl.stimulator import Stimulator, dose, interlock, pulses, stimulator
from mwave.hdl.stimulator.layouts import ORDERS, PINS, SETTINGS
from mwave.spec.loop import LoopParams
from mwave.spec.stimulator import StimulatorParams
from tests.safety.claims import Claims, past, register
from tests.safety.doses import Doses
from tests.safety.invariants import invariants, watchdog_invariants
from tests.safety.tools import anything, asserted, mutate, ports_of, verdict, without_reset

BOARD = StimulatorParams()
#: A search from reset cannot follow the board's pulses, 60,000 clocks long. Here a period is 32.
TINY = StimulatorParams(
    clock_hz=125_000,
    max_width_us=16,
    max_rate_hz=3_907,
    setup_us=8,
    gap_us=8,
    converter_timeout_us=40,
    host_timeout_us=56,
    ramp_ms=0,
)
RAMPED = replace(TINY, ramp_ms=1, slew_us=8)


def observe(design, ports=None):
    m = Module()
    claims = Claims(ports or design, getattr(design.params, "stimulator", design.params))
    m.submodules.design, m.submodules.claims = design, claims.module
    return m, claims


@pytest.mark.parametrize(
    "params",
    [
        pytest.param(BOARD, id="board"),
        pytest.param(RAMPED, id="tiny", marks=pytest.mark.slow),
        pytest.param(
            StimulatorParams(max_width_us=1000, max_amplitude=255, max_rate_hz=100),
            id="widest",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_stimulator_keeps_every_claim_for_ever(params):
    design = Stimulator(params)
    m, claims = observe(design)
    doses = Doses(claims)
    m.submodules.doses = doses.module
    m.d.comb += asserted(doses.invariants(design))
    m.d.comb += [Assert(each) for claim in claims.holds.values() for each in claim]
    m.d.comb += [Assert(each) for each in invariants(design, claims)]
    verdict(m, ports_of(design, "In"), "PASS", mode="prove", depth=5)


def observe_loop(monkeypatch, params):
    """The claims, with each fault's cause taken from the loop's own ports."""
    monkeypatch.setattr(Chain, "elaborate", anything)
    design, taps = loop.ClosedLoop(LoopParams(stimulator=params)), Module()
    i, o, running = design.i, design.chain.o, ~ResetSignal()
    non_finite = o.valid & o.ready & o.payload.value[23:31].all()
    alarms = {
        "non_finite": past(taps, non_finite & running),
        "overrun": design.overrun,
        "late": design.stimulator.alarms.late,
        "time_limit": design.governor.trip[0].time_limit,
    }
    ports = SimpleNamespace(
        **{name: getattr(design, name) for name in (*PINS, "arm", "clear", "stop", "heartbeat")},
        sample=past(taps, i.valid & i.ready & ~i.payload.missing & running),
        alarms=alarms,
        converter_given_up=Cat(design.watch.trip, design.governor.trip[0].impurity).any(),
        armed=design.status.armed,
        faults=design.status.faults,
    )
    m, claims = observe(design, ports)
    m.submodules.taps = taps
    return design, m, claims


def test_the_closed_loop_has_the_stimulators_pins_and_reports_every_fault(monkeypatch):
    design, m, claims = observe_loop(monkeypatch, BOARD)
    for name in PINS:
        m.d.comb += Assert(getattr(design, name) == getattr(design.stimulator, name))
    for name, claim in claims.holds.items():
        if name.startswith(("fault", "stop")):
            m.d.comb += [Assert(each) for each in claim]
    m.d.comb += [Assert(each) for each in watchdog_invariants(design.stimulator, claims)]
    verdict(m, ports_of(design, "In"), "PASS", mode="prove", depth=4)


def in_use(design, free=()):
    """A user who arms and asks too much. The solver plays with the inputs named in ``free``.

    Fewer choices make a search quick, and what it finds is a trace from reset all the same.
    """
    m, claims = observe(design)
    usual = {
        "arm": past(m, Const(1)),
        "sample": 1,
        "heartbeat": 1,
        "settings": SETTINGS.const({"period_us": 248}),
        "orders": ORDERS.const([{"width_us": 1000, "amplitude": 255}] * 4),
    }
    m.d.comb += [getattr(design, name).eq(value) for name, value in usual.items()]
    for name in free:
        port = Value.cast(getattr(design, name))
        m.d.comb += port.eq(AnySeq(len(port)))
    return m, claims


def test_pulses_do_occur():
    design = Stimulator(TINY)
    m, claims = in_use(design)
    for channel, code in enumerate(design.amplitude):
        ending = design.negative[channel] & (claims.charge == 1)
        m.d.comb += Cover(ending & (claims.on_for == 1) & (code == TINY.max_amplitude))
    m.d.comb += Cover(claims.starts[0] & past(m, claims.starts[0], TINY.min_period))
    log = verdict(*without_reset(m), "PASS", mode="cover", depth=44)
    assert log.count("Reached cover statement") == 5


#: The claim, the inputs that it takes to refute it, and the change to the source.
BREAKAGES = [
    ("off", ["arm"], interlock, "was_high = Signal(init=1)", "was_high = Signal()"),
    (
        "width",
        [],
        pulses,
        "left.eq(self.width)\n                with",
        "left.eq(3)\n                with",
    ),
    ("amplitude", [], dose, "Mux(share[-1], amplitude,", "Mux(share[-1], amplitude + 1,"),
    ("rate", [], pulses, "asked < params.min_period", "asked < 1"),
    ("balance", [], pulses, "phase.eq(Phase.NEGATIVE), ", "phase.eq(Phase.IDLE), "),
    ("balance", ["arm"], pulses, "m.If(self.stopping)", "m.If(self.stopping | ~self.armed)"),
    ("exclusive", [], pulses, "self.positive.eq(1 <<", "self.positive.eq(3 <<"),
    ("blank", [], pulses, "self.phase != Phase.IDLE", "self.phase == Phase.SETUP"),
    ("stop", ["stop"], pulses, "m.If(self.stopping)", "m.If(0)"),
    ("fault non_finite", ["alarms"], interlock, "eq(self.alarms.non_finite)", "eq(0)"),
    ("fault overrun", ["alarms", "clear"], interlock, "self.clear & ~self.arm", "self.clear"),
    ("fault late", ["alarms"], interlock, " & (reasons == 0)", ""),
    ("fault converter", ["sample"], interlock, "self.sample | ", "self.heartbeat | "),
    ("fault host", ["heartbeat"], interlock, "left.eq(self.clocks - 1)", "left.eq(self.clocks)"),
]


#: The same for the claims about the dose.
OVERDOSES = [
    ("order", ["orders"], dose, "order.eq(self.orders[self.channel])", "order.eq(-1)"),
    ("zero", ["orders"], pulses, "limiter.width.any() & limiter.amplitude.any()", "slot"),
    ("level", ["settings"], stimulator, "sequencer.levels, everything", "everything, everything"),
    ("ramp", [], pulses, "limiter.share.eq(ramp.share)", "limiter.share.eq(16)"),
    ("volley", [], pulses, "m.If(upcoming == CHANNELS - 1)", "m.If(1)"),
    ("slew", ["orders"], dose, "held + slew", "held + slew + 1"),
]


@pytest.mark.parametrize(
    "breakages",
    [
        pytest.param(BREAKAGES, id="limits"),
        pytest.param(OVERDOSES, id="dose", marks=pytest.mark.slow),
    ],
)
def test_a_broken_stimulator_fails_its_claim(breakages):
    """Side by side, to start the tools once: the assertion fails only if every claim has."""
    m, refuted = Module(), register(len(breakages))
    for number, (name, free, *change) in enumerate(breakages):
        with pytest.MonkeyPatch.context() as monkeypatch:
            mutate(monkeypatch, *change)
            broken, claims = in_use(Stimulator(RAMPED if name == "ramp" else TINY), free)
            if breakages is OVERDOSES:
                broken.submodules.doses = Doses(claims).module
            m.submodules += Fragment.get(broken, None)
        m.d.sync += refuted[number].eq(refuted[number] | ~Cat(claims.holds[name]).all())
    m.d.comb += Assert(~refuted.all())
    verdict(*without_reset(m), "FAIL", mode="bmc", depth=42, skip=41)


def test_a_loop_that_ignores_a_nan_fails(monkeypatch):
    mutate(monkeypatch, loop, "eq(listener.non_finite)", "eq(0)")
    design, m, claims = observe_loop(monkeypatch, TINY)
    m.d.comb += [Assert(each) for each in claims.holds["fault non_finite"]]
    verdict(m, ports_of(design, "In"), "FAIL", mode="bmc", depth=4)
