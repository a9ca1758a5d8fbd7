"""The ulx3s design from its requests inwards: no sequence of them can get round a guard.

The stimulator's claims hold whatever its inputs do. These say what reaches those inputs, and that
the board's pins are the stimulator's.
"""

from collections import defaultdict

import pytest
from amaranth import Cat, Fragment, Module, Mux, Signal
from amaranth.asserts import AnySeq
from amaranth.hdl import Assert
from amaranth.sim import Simulator

from mwave.boards.targets import BOARDS
from mwave.hdl import loop
from mwave.hdl.chain import Chain
from mwave.hdl.controller import Controller, ElectrodeMonitor
from mwave.hdl.controller.purity import PurityMonitor
from mwave.hdl.converter.front_end import FrontEnd
from mwave.hdl.link import registers
from mwave.hdl.link.packets import PacketReceiver
from mwave.hdl.stimulator import arming, ceiling
from mwave.hdl.stimulator.layouts import ORDER, PINS
from mwave.hdl.system import System, control
from mwave.spec.link import Kind
from mwave.spec.registers import REGISTERS, Mode
from tests.safety.claims import implies, past
from tests.safety.tools import anything, mutate, ports_of, verdict, without_reset

#: Clocks from one request to the next, at least. The line takes 5,000 to carry one.
SPACING = 6


def any_requests(self, platform):
    m, recent = Module(), Signal(SPACING - 1)
    sending = AnySeq(1) & ~recent.any()
    m.d.sync += [recent.eq(Cat(sending, recent)), self.o.valid.eq(sending)]
    with m.If(sending):
        m.d.sync += self.o.payload.eq(AnySeq(self.o.payload.shape().size))
    return m


def nothing(self, platform):
    return Module()


class Board:
    """The design with ``receiver`` behind its UART, and ``part`` for all that reads the EMG."""

    def __init__(self, monkeypatch, receiver, part, converter=None):
        made = {}
        for kind in (Chain, Controller, ElectrodeMonitor, PurityMonitor, FrontEnd):
            monkeypatch.setattr(kind, "elaborate", part)
        monkeypatch.setattr(PacketReceiver, "elaborate", receiver)
        for kind in (PacketReceiver, registers.RegisterFile, loop.ClosedLoop, FrontEnd):

            def note(self, platform, kind=kind, elaborate=kind.elaborate):
                made[kind] = self
                return elaborate(self, platform)

            monkeypatch.setattr(kind, "elaborate", note)
        self.module = m = Module()
        self.system = System(BOARDS["ulx3s"].system_for(converter))
        m.submodules.system = Fragment.get(self.system, None)
        self.requests, self.file = made[PacketReceiver].o, made[registers.RegisterFile]
        self.loop = made[loop.ClosedLoop]
        chip = made.get(FrontEnd)
        leads = chip.lead_off if chip else self.system.lead_off
        #: Each loop's settings and status.
        self.each = list(zip(self.loop.each, self.loop.loops, strict=True))
        self.lead_off = Cat(leads.bit_select(own.emg, 1) & x.used for own, x in self.each).any()

        self.holds = defaultdict(list)
        self.armed = self.loop.status.armed
        self.was_armed = past(m, self.armed)
        request, self.before = self.requests.payload, Signal.like(self.requests.payload)
        with m.If(self.requests.valid & request.kind.matches(Kind.READ, Kind.WRITE)):
            m.d.sync += self.before.eq(request)
        self.pins(m)
        self.ceiling(m)
        self.locks(m)
        self.governed(m)
        self.arming(m)
        self.host(m)

    def writes(self, *names):
        """A write to one of these registers, and no repeat of the request before."""
        request = self.requests.payload
        there = request.address.matches(*(REGISTERS[name].address for name in names))
        return self.requests.valid & (request.kind == Kind.WRITE) & there & (request != self.before)

    def pins(self, m):
        stage, stimulator, out = self.system.stage, self.loop.stimulator, self.system.trigger_out
        self.holds["pins"] += [getattr(stage, name) == getattr(stimulator, name) for name in PINS]
        self.holds["pins"] += [stimulator.stop == self.system.stop]
        began = (stage.positive & ~past(m, stage.positive)).any()
        self.holds["trigger"] += [implies(out & ~past(m, out), past(m, began))]

    def ceiling(self, m):
        settings = self.loop.settings
        for channel, ceilings in enumerate(self.loop.ceilings):
            for part, _ in ORDER:
                now, before = ceilings[part], past(m, ceilings[part])
                chosen, order = settings.ceilings[channel][part], settings.orders[channel][part]
                driven = Cat(
                    past(m, own.controlled[channel]) & (now <= past(m, own.controller.full))
                    for own, _ in self.each
                ).any()
                usual = past(m, Mux(chosen.any(), chosen, order))
                given = self.loop.stimulator.orders[channel][part]
                self.holds["ceiling"] += [
                    implies(self.armed & self.was_armed, given <= before),
                    implies(self.was_armed, now <= before),
                    implies(self.armed & ~self.was_armed, (now <= usual) | driven & ~chosen.any()),
                ]

    def locks(self, m):
        settings = self.loop.settings
        period = settings.stimulator.period_us
        fixed = Cat(settings.framer, settings.stimulator.sequenced)
        self.holds["locks"] += [implies(self.was_armed, period >= past(m, period))]
        for own, _ in self.each:
            fixed = Cat(fixed, own.modulation, own.train, own.blocks, own.electrode.lag)
            self.holds["locks"] += [
                implies(self.was_armed, own.limit_ms <= past(m, own.limit_ms)),
                implies(
                    self.was_armed & own.controlled.any(), own.controlled == past(m, own.controlled)
                ),
            ]
        self.holds["locks"] += [implies(self.was_armed, fixed == past(m, fixed))]
        self.holds["period"] += [implies(self.armed, period != 0)]

    def governed(self, m):
        """What the governor's own proof takes for granted, and that its drives are the orders."""
        governor, stimulator = self.loop.governor, self.loop.stimulator
        self.holds["governed"] += [
            *(
                getattr(governor, x) == getattr(stimulator, x)
                for x in ("armed", "trigger", "volley")
            ),
            implies(governor.spared, past(m, self.loop.settings.stimulator.sequenced, 2)),
            *(governor.settings[n] == own for n, (own, _) in enumerate(self.each)),
        ]
        for channel, order in enumerate(stimulator.orders):
            drives = [past(m, own.controlled[channel] & x.used, 2) for own, x in self.each]
            obeyed = [
                Mux(past(m, own.modulation, 2), order.amplitude, order.width_us)
                <= past(m, decided.drive, 2 + (len(self.each) > 1))
                for (own, _), decided in zip(self.each, governor.decided, strict=True)
            ]
            self.holds["governed"] += [
                implies(self.armed & Cat(drives).any(), Cat(drives) & Cat(obeyed))
            ]

    def arming(self, m):
        request, settings = self.requests.payload, self.loop.settings
        arms = self.armed & ~self.was_armed
        self.holds["arming"] += [
            implies(arms, past(m, self.writes("arm") & request.data[0], 4)),
            implies(self.armed, past(m, self.system.leds.live)),
        ]
        self.holds["input"] += [
            implies(arms, ~past(m, self.lead_off, 3) & ~past(m, self.loop.unready.no_signal))
        ]
        # Registers take up to three clocks to follow a request.
        stopped = past(m, self.writes("mode") & (request.data[:2] != Mode.LIVE), 2)
        names = [name for name in REGISTERS if name.startswith(("orders", "ceilings"))]
        names += [name for name in REGISTERS if name.endswith("controlled")]
        ordered = Signal()
        m.d.sync += ordered.eq(ordered & ~stopped | self.writes(*names))
        stimulus = Cat(
            settings.orders, settings.ceilings, *(own.controlled for own, _ in self.each)
        )
        self.holds["stimulus"] += [implies(stimulus, ordered), implies(arms, ordered)]

    def host(self, m):
        challenge = self.file.challenge
        answered = self.writes("heartbeat") & (self.requests.payload.data[:16] == challenge)
        beat = self.loop.stimulator.heartbeat
        self.holds["heartbeat"] += [
            implies(beat, past(m, answered, 2) & (challenge != past(m, challenge)))
        ]
        self.holds["once"] += [
            self.loop.stimulator.command.valid == past(m, self.writes("command"), 2),
            implies(self.loop.clear, past(m, self.writes("clear_faults", "clear_stop"), 2)),
        ]
        stop = self.loop.status.faults.stop
        self.holds["stop"] += [
            implies(past(m, stop) & ~stop, past(m, self.writes("clear_stop"), 3))
        ]


@pytest.mark.parametrize("converter", ["ad7980", pytest.param("ads1299", marks=pytest.mark.slow)])
def test_no_requests_can_break_a_claim(monkeypatch, converter):
    board = Board(monkeypatch, any_requests, anything, converter)
    m = board.module
    m.d.comb += [Assert(each) for claim in board.holds.values() for each in claim]
    m.d.comb += Assert(board.before.as_value() == board.file.last)
    m, clock = without_reset(m)
    depth = SPACING + (4 if len(board.each) > 1 else 2)  # Several loops' orders take longer.
    verdict(m, clock + ports_of(board.system, "In"), "PASS", mode="prove", depth=depth)


_REARM = [("arm", 0), ("arm", 1)]
#: A careless host, who tries each guard in turn. `lead_off` and `stop` are the pins.
SCRIPT = [
    *[("mode", Mode.LIVE), ("orders.0.width_us", 100), ("orders.0.amplitude", 50), *_REARM],
    *[("stimulator.period_us", 40_000), ("lead_off", 1), *_REARM, ("lead_off", 0)],
    *[("stimulator.sequenced", 1), ("orders.1.width_us", 200), ("ceilings.1.width_us", 9), *_REARM],
    *[("orders.0.width_us", 90), ("ceilings.1.width_us", 0), ("orders.0.width_us", 300)],
    *[("stimulator.period_us", 0), ("stimulator.sequenced", 0), ("controlled", 1)],
    ("limit_ms", 30_000),
    *[("heartbeat", 77), ("heartbeat", 0), ("command", 0), ("command", 0)],
    *[*_REARM, ("mode", Mode.STOP), ("mode", Mode.LIVE), *_REARM],
    *[("stop", 1), ("arm", 0), ("stop", 0), ("arm", 0), ("clear_faults", 1), ("clear_stop", 1)],
    *[("orders.0.amplitude", 50), ("controller.full", 99), ("controlled", 1), *_REARM],
]


def broken_claims(monkeypatch):
    """The claims that fail on the script, and how often it armed."""
    board = Board(monkeypatch, nothing, nothing)
    held = {name: Signal(name=name) for name in board.holds}
    board.module.d.comb += [held[name].eq(Cat(each).all()) for name, each in board.holds.items()]
    broken, armings = set(), []

    async def host(ctx):
        for name, value in SCRIPT:
            if name in ("lead_off", "stop"):
                ctx.set(getattr(board.system, name), value)
                continue
            request = {"kind": Kind.WRITE, "address": REGISTERS[name].address, "data": value}
            ctx.set(board.requests.payload, request)
            for clock in range(SPACING):
                ctx.set(board.requests.valid, clock == 0)
                broken.update(claim for claim, holds in held.items() if not ctx.get(holds))
                armings.append(ctx.get(board.armed & ~board.was_armed))
                await ctx.tick()

    simulator = Simulator(board.module)
    simulator.add_clock(1e-8)
    simulator.add_testbench(host)
    simulator.run()
    return broken, sum(armings)


def test_the_script_arms_three_times_and_breaks_nothing(monkeypatch):
    assert broken_claims(monkeypatch) == (set(), 3)


BREAKAGES = [
    ("pins", loop, "stimulator.stop.eq(self.stop)", "stimulator.stop.eq(self.lead_off)"),
    ("trigger", loop, "eq(self.stimulator.positive)", "eq(self.stimulator.trigger)"),
    ("ceiling", ceiling, "lesser(wanted, ceiling)", "wanted"),
    ("ceiling", ceiling, "~self.armed | ", "1 | "),
    ("locks", registers, "return within | ~self._armed", "return Const(1)"),
    ("locks", registers, "return ~self._armed", "return Const(1)"),
    ("governed", loop, "[loop.drive for loop in self.loops]", "[loop.most for loop in self.loops]"),
    ("stop", control, " & ~loop.status.faults.stop", ""),
    ("period", control, " & ~no_period)", ")"),
    ("arming", control, "arm & self.live & ", "arm & "),
    ("input", arming, " & self.ready", ""),
    ("stimulus", registers, "if register.wiped:", "if False:"),
    ("stimulus", control, " & ~no_stimulus", ""),
    ("heartbeat", registers, "answered.eq(write & right)", "answered.eq(write)"),
    ("once", registers, "wanted &= ", "_ = "),
]


@pytest.mark.slow
@pytest.mark.parametrize("breakage", BREAKAGES, ids=lambda breakage: breakage[0])
def test_a_broken_board_fails_its_claim(monkeypatch, breakage):
    claim, *change = breakage
    mutate(monkeypatch, *change)
    assert claim in broken_claims(monkeypatch)[0]
