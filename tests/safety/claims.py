"""What is proved, said of the ports alone and counted in clocks.

The registers here ignore the design's reset unless a claim says otherwise, so the claims hold
across a reset at any moment too.
"""

from collections import defaultdict

from amaranth import Cat, Module, Mux, ResetSignal, Signal
from amaranth.asserts import AnyConst

from mwave.spec.stimulator import ALARM_LATENCY, STOP_LATENCY


def register(shape=1, init=0):
    return Signal(shape, init=init, reset_less=True, src_loc_at=1)


def past(m, value, clocks=1):
    for _ in range(clocks):
        earlier = register(len(value))
        m.d.sync += earlier.eq(value)
        value = earlier
    return value


def implies(condition, consequence):
    return ~condition.bool() | consequence.bool()


class Claims:
    """``holds[name]`` lists what must be true on every clock. Add ``module`` to the design."""

    def __init__(self, ports, params):
        self.ports, self.params = ports, params
        self.module = m = Module()
        self.holds = defaultdict(list)
        self.reset = ResetSignal()
        self.phases = Cat(ports.positive, ports.negative)
        self.starts = ports.positive & ~past(m, ports.positive)
        self.stopping = ports.stop
        for _ in range(STOP_LATENCY - 1):
            self.stopping = past(m, self.stopping & ~self.reset)
        self.off_until_armed(m)
        self.limits(m)
        self.balance(m)
        self.emergency_stop(m)
        self.faults(m)

    def off_until_armed(self, m):
        ports = self.ports
        was_low, asked = register(), register()
        m.d.sync += was_low.eq(~ports.arm & ~self.reset)
        m.d.sync += asked.eq((asked | was_low & ports.arm) & ~self.reset)
        everything = Cat(self.phases, ports.amplitude, ports.blank, ports.trigger, ports.armed)
        self.holds["off"] += [
            implies(~asked, everything == 0),
            implies(ports.armed, past(m, ports.arm)),
            implies(ports.armed & ~past(m, ports.armed), past(m, was_low)),
            implies(self.starts, past(m, ports.armed, ALARM_LATENCY)),
        ]

    def limits(self, m):
        ports, params = self.ports, self.params
        widest = params.clocks(params.max_width_us)
        self.on_for = register(range(widest + 2))
        m.d.sync += self.on_for.eq(Mux(self.phases.any(), self.on_for + 1, 0))
        self.holds["width"] += [self.on_for <= widest]
        self.holds["amplitude"] += [code <= params.max_amplitude for code in ports.amplitude]

        # A stopwatch, in ticks and clocks, on whichever channel the solver likes. It stops when
        # a pulse may come again.
        self.watched = AnyConst(range(len(self.starts)))
        self.spacing = -(-params.clock_hz // (params.max_rate_hz * params.tick_clocks))
        self.ticks = register(range(self.spacing + 1), self.spacing)
        self.clocks = register(range(params.tick_clocks))
        start = self.starts.bit_select(self.watched, 1)
        ticks, clocks = Mux(start, 0, self.ticks), Mux(start, 0, self.clocks)
        whole = clocks == params.tick_clocks - 1
        with m.If(ticks < self.spacing):
            m.d.sync += [self.ticks.eq(ticks + whole), self.clocks.eq(Mux(whole, 0, clocks + 1))]
        self.holds["rate"] += [implies(start, self.ticks >= self.spacing)]

    def balance(self, m):
        """Charge that goes in comes out: on that channel, at that amplitude, after the gap."""
        ports, params = self.ports, self.params
        self.gap = params.ticks(params.gap_us) * params.tick_clocks
        self.charge = charge = register(len(self.on_for) + 1)
        self.paused = paused = register(range(self.gap + 2))
        self.owner = owner = register(len(ports.positive))
        self.code = code = register(len(ports.amplitude[0]))

        def code_of(mask):
            return sum(Mux(bit, each, 0) for bit, each in zip(mask, ports.amplitude, strict=True))

        m.d.sync += charge.eq(charge + ports.positive.any() - ports.negative.any())
        m.d.sync += paused.eq(paused + (self.phases == 0))
        with m.If(charge == 0):
            m.d.sync += [owner.eq(ports.positive), code.eq(code_of(ports.positive)), paused.eq(0)]
        with m.If(self.stopping | self.reset):
            m.d.sync += charge.eq(0)

        self.holds["exclusive"] += [(self.phases & (self.phases - 1)) == 0]
        self.holds["balance"] += [
            implies(ports.positive.any() & charge.any(), (ports.positive == owner) & (paused == 0)),
            implies(
                ports.negative, charge.any() & (ports.negative == owner) & (paused == self.gap)
            ),
            implies(charge.any() & (self.phases == 0), paused < self.gap),
            implies(charge, code_of(owner) == code),
        ]
        self.holds["blank"] += [implies(self.phases, ports.blank)]

    def emergency_stop(self, m):
        dead = Cat(self.phases, self.ports.amplitude, self.ports.armed) == 0
        self.holds["stop"] += [implies(past(m, self.stopping), dead)]

    def faults(self, m):
        ports, params = self.ports, self.params
        causes = Signal.like(ports.faults)
        m.d.comb += causes.stop.eq(self.stopping)
        for name in sorted(causes.shape().members.keys() - {"stop", "converter", "host"}):
            m.d.comb += causes[name].eq(ports.alarms[name])
        self.silences = {}
        for name, sign, us in (
            ("converter", ports.sample, params.converter_timeout_us),
            ("host", ports.heartbeat, params.host_timeout_us),
        ):
            self.silences[name] = silence = register(range(params.clocks(us) + 1))
            expired = silence == params.clocks(us)
            m.d.comb += causes[name].eq(expired | getattr(ports, f"{name}_given_up", 0))
            m.d.sync += silence.eq(Mux(sign | ~ports.armed | self.reset, 0, silence + ~expired))

        for name, _ in causes.shape():
            tripped = register()
            kept = tripped & ~(ports.clear & ~ports.arm)
            m.d.sync += tripped.eq((causes[name] | kept) & ~self.reset)
            self.holds[f"fault {name}"] += [
                ports.faults[name] == tripped,
                implies(tripped, ~ports.armed),
                implies(past(m, tripped, ALARM_LATENCY), self.starts == 0),
            ]
