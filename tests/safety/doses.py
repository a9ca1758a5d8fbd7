"""That no pulse is more than was ordered: the claims, and the invariants that they need.

The solver picks a channel, and any width, amplitude and level as caps. A claim has the form: if the
order has kept under the caps since the period began, so does the pulse. That holds for every cap,
so it holds for the order itself.
"""

from amaranth import Array, Const, Module, Mux, Signal
from amaranth.asserts import AnyConst

from mwave.hdl.stimulator.pulses import Phase
from mwave.spec.sequence import CHANNELS
from tests.safety.claims import implies, past


class Doses:
    """Adds to ``claims``. These registers are reset with the design, which ends every period."""

    def __init__(self, claims):
        ports, params, holds = claims.ports, claims.params, claims.holds
        self.module = m = Module()
        self.claims, channel = claims, claims.watched
        self.width, self.amplitude, self.level = AnyConst(10), AnyConst(8), AnyConst(3)
        order, code = ports.orders[channel], ports.amplitude[channel]
        start = claims.starts.bit_select(channel, 1)
        on = ports.positive.bit_select(channel, 1)

        rows = Array(Array(Const(each, 3) for each in row.levels)[channel] for row in params.table)
        level = Mux(ports.settings.sequenced, past(m, rows[ports.row]), 4)
        under = (order.width_us <= self.width) & (order.amplitude <= self.amplitude)
        self.kept, self.kept_level = Signal(), Signal()
        m.d.sync += self.kept.eq((ports.trigger | self.kept) & under)
        m.d.sync += self.kept_level.eq((ports.trigger | self.kept_level) & (level <= self.level))

        # Time since the first period after arming, in clocks, ticks and steps of the ramp.
        self.going = Signal()
        running = (ports.trigger | self.going) & ports.armed
        m.d.sync += self.going.eq(running)
        self.clocks, self.ticks = Signal(range(params.tick_clocks)), Signal(20)
        self.steps = Signal(5, init=3 if params.ramp_ms else 16)
        whole = self.clocks == params.tick_clocks - 1
        m.d.sync += self.clocks.eq(Mux(whole, 0, self.clocks + 1))
        with m.If(~running):
            m.d.sync += [self.clocks.eq(0), self.ticks.eq(0), self.steps.eq(self.steps.init)]
        with m.Elif(whole & (self.steps < 16)):
            stepped = self.ticks == params.ticks(1000 * params.ramp_ms) // 13 - 1
            m.d.sync += self.ticks.eq(Mux(stepped, 0, self.ticks + 1))
            m.d.sync += self.steps.eq(self.steps + stepped)

        # Whether the last period kept under the caps, with the stimulator armed throughout.
        self.low_before = Signal()
        with m.If(ports.trigger):
            m.d.sync += self.low_before.eq(self.kept & self.going)

        # What the pulse in hand must keep to is settled as it starts.
        self.ordered, self.slewed = Signal(), Signal()
        with m.If(start):
            m.d.sync += [self.ordered.eq(self.kept), self.slewed.eq(self.low_before)]
        self.widest = self.width // params.tick_us
        self.wider = self.widest + params.slew_ticks
        self.higher = self.amplitude + params.slew_amplitude
        lasted, going_on = claims.on_for, on & ~start
        holds["order"] += [
            implies(start & self.kept, (code <= self.amplitude) & (self.widest > 0)),
            implies(going_on & self.ordered, lasted < self.widest * params.tick_clocks),
        ]
        holds["zero"] += [
            implies(start, code > 0),
            implies(start & self.kept, (self.width > 0) & (self.amplitude > 0)),
        ]
        self.within_level = 4 * code <= self.amplitude * self.level
        self.within_ramp = 16 * code <= self.amplitude * self.steps
        holds["level"] += [implies(start & self.kept & self.kept_level, self.within_level)]
        holds["ramp"] += [implies(start & self.kept, self.within_ramp)]
        holds["slew"] += [
            implies(start & self.low_before, code <= self.higher),
            implies(going_on & self.slewed, lasted < self.wider * params.tick_clocks),
        ]
        holds["volley"] += [
            implies(code.any() & (code != past(m, code)), past(m, ports.volley)),
            implies(ports.volley & ~past(m, ports.volley), ports.trigger),
            implies(ports.trigger, ports.volley),
        ]
        self.going_on = going_on

    def invariants(self, stimulator):
        pulses, channel = stimulator.pulses, self.claims.watched
        params, now, ramp, limiter = pulses.params, pulses.now, pulses.ramp, pulses.limiter
        slots = Array(Const(params.slot_start(n), len(now)) for n in range(CHANNELS))
        starts = Array(Const(params.pulse_start(n), len(now)) for n in range(CHANNELS))

        # Slots come in turn, and a channel is set up only between its slot and its pulse.
        passed = sum(now > slot for slot in slots)
        yield pulses.upcoming == Mux(pulses.unused, 0, passed[:2])
        yield implies(pulses.trigger, (now == 1) & (pulses.divider == 0) & pulses.started)
        yield implies(pulses.started, ~pulses.unused)
        yield implies(pulses.started & (now <= slots[CHANNELS - 1]), pulses.volley)
        setup = pulses.phase == Phase.SETUP
        yield implies(setup, (now > slots[pulses.channel]) & (now <= starts[pulses.channel]))
        yield implies(setup, pulses.amplitude[pulses.channel] > 0)
        yield pulses.started == (self.going | pulses.trigger)

        yield implies(pulses.started, self.clocks == pulses.divider)
        yield implies(~self.going, (self.steps == self.steps.init) & (self.ticks == 0))
        yield self.steps <= 16
        yield ramp.share <= 16
        yield limiter.levels[channel] <= 4
        if params.ramp_ms:
            yield (self.steps == ramp.climb) & (self.ticks == ramp.ticks)
            yield self.ticks < params.ramp_step
            yield implies(self.going, ramp.share <= self.steps)

        ours = setup & (pulses.channel == channel) & self.going
        code = pulses.amplitude[channel]
        under = (code <= self.amplitude) & (pulses.width <= self.widest) & self.within_ramp
        yield implies(ours & self.kept, under & implies(self.kept_level, self.within_level))
        yield implies(ours & self.low_before, (code <= self.higher) & (pulses.width <= self.wider))
        yield implies(self.going_on & self.ordered, pulses.width <= self.widest)
        yield implies(self.going_on & self.slewed, pulses.width <= self.wider)

        taken = pulses.trigger | (now > slots[channel])
        low = self.going & Mux(taken, self.kept, self.low_before)
        for part, cap, top in (
            ("width", self.wider, params.ticks(params.max_width_us)),
            ("amplitude", self.higher, params.max_amplitude),
        ):
            yield from (bound <= top for bound in limiter.bounds[part])
            yield implies(low, Array(limiter.bounds[part])[channel] <= cap)
