"""Times the pulses."""

from collections.abc import Callable

from amaranth import Array, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import StimulatorParams

from ..pipeline import delay
from .dose import Limiter, Ramp, in_ticks
from .layouts import LEVELS, ORDERS, PINS, SETTINGS

#: Any word that flip-flops are unlikely to hold at power-up.
_USED = 0x6D776176


class Phase(enum.Enum, shape=3):  # type: ignore[call-arg]
    """Where the one pulse in progress stands."""

    IDLE = 0
    SETUP = 1
    POSITIVE = 2
    GAP = 3
    NEGATIVE = 4


class PulseGenerator(wiring.Component):
    """One state machine serves the channels in turn, so that two cannot be on together.

    ::

        trigger   _|____________________________________ ... _|_
        amplitude __X==================================== ...
        positive  ________/^^^^^^^\\______________________
        negative  ____________________/^^^^^^^\\__________
        blank     __/^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^\\___
                    |setup| width |gap| width | blank |

    The first arming after power-up starts the period's timer. From then on it runs, armed or not,
    and a reset makes it wait a whole period, so that nothing can bring a pulse early. ``params``
    has the clock, the times and the limits, which a :class:`Limiter` and a :class:`Ramp` apply.

    Ports:
        settings: The period and the blanking, in microseconds. ``sequenced`` is not read here.
        orders: Each channel's width in microseconds, and amplitude code.
        levels: Each channel's share of its amplitude, in quarters.
        armed: Pulses may start, from the next period on. Losing it lets a started pulse finish.
        stopping: Cuts a pulse, and clears every code, on the next clock.
        positive: The first phase, a bit for each channel.
        negative: The second phase, a bit for each channel.
        amplitude: Each channel's code. It changes at the channel's slot, ahead of the pulse.
        blank: High from a clock after the code is set until ``settings.blank_us`` after the pulse.
        trigger: High for one clock as each period starts while armed, with or without a pulse.
        ramping: The amplitude has not yet climbed to its order since arming.
        volley: High from ``trigger`` until the last channel has taken its order.

    Latency: a channel reads its order ``ORDER_LATENCY`` clocks before its slot. Throughput: a
    pulse a channel a period. It never stalls.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self.params = params
        longest = params.ticks(max(params.max_width_us, params.gap_us))

        # The state has names outside `elaborate` because the proofs' invariants speak of it.
        self.divider = Signal(range(params.tick_clocks))
        self.tick = Signal(init=params.tick_clocks == 1)
        self.now = Signal(range(1 + params.ticks(2 ** SETTINGS["period_us"].width - 1)), init=1)
        self.final = Signal()
        self.unused = Signal()
        self.upcoming = Signal(range(CHANNELS))
        self.started = Signal()
        self.phase = Signal(Phase)
        self.channel = Signal(range(CHANNELS))
        self.width = Signal(range(longest + 1))
        self.left = Signal(range(longest + 1))
        self.ramp, self.limiter = Ramp(params), Limiter(params)
        super().__init__(
            {
                "settings": In(SETTINGS),
                "orders": In(ORDERS),
                "levels": In(LEVELS),
                "armed": In(1),
                "stopping": In(1),
                **PINS,
                "ramping": Out(1),
                "volley": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, tick, phase, left = self.params, self.tick, self.phase, self.left
        running = self._keep_time(m)

        upcoming = self.upcoming
        slot = tick & self._reached(m, params.slot_start, upcoming)
        due = tick & self._reached(m, params.pulse_start, self.channel)
        width, amplitude, wanted = self._limit(m, running, slot)
        with m.If(slot & ~self.unused):
            m.d.sync += upcoming.eq(upcoming + 1)
            with m.If(upcoming == CHANNELS - 1):
                m.d.sync += self.volley.eq(0)

        over = tick & (left == 1)
        with m.If(tick):
            m.d.sync += left.eq(left - 1)
        with m.Switch(phase):
            with m.Case(Phase.IDLE):
                m.d.sync += [self.channel.eq(upcoming), self.width.eq(width)]
                with m.If(~running):
                    m.d.sync += self.amplitude.eq(0)
                with m.Elif(slot):
                    m.d.sync += self.amplitude[upcoming].eq(Mux(wanted, amplitude, 0))
                    with m.If(wanted):
                        m.d.sync += phase.eq(Phase.SETUP)
            with m.Case(Phase.SETUP):
                m.d.sync += left.eq(self.width)
                with m.If(~running):
                    m.d.sync += phase.eq(Phase.IDLE)
                with m.Elif(due):
                    m.d.sync += [phase.eq(Phase.POSITIVE), self.positive.eq(1 << self.channel)]
            with m.Case(Phase.POSITIVE), m.If(over):
                m.d.sync += [phase.eq(Phase.GAP), self.positive.eq(0)]
                m.d.sync += left.eq(params.ticks(params.gap_us))
            with m.Case(Phase.GAP), m.If(over):
                m.d.sync += [phase.eq(Phase.NEGATIVE), self.negative.eq(1 << self.channel)]
                m.d.sync += left.eq(self.width)
            with m.Case(Phase.NEGATIVE), m.If(over):
                m.d.sync += [phase.eq(Phase.IDLE), self.negative.eq(0)]
        with m.If(self.stopping):
            m.d.sync += [self.positive.eq(0), self.negative.eq(0), self.amplitude.eq(0)]
            m.d.sync += phase.eq(Phase.IDLE)

        self._blank(m)
        return m

    def _reached(self, m: Module, time: Callable[[int], int], channel: Value) -> Value:
        """Whether it is that channel's ``time``. Ticks of several clocks leave room for a stage."""
        reached = Array(self.now == time(n) for n in range(CHANNELS))[channel]
        return delay(m, reached, int(self.params.tick_clocks > 1))

    def _keep_time(self, m: Module) -> Value:
        """Count ticks from 1 to the period. Returns whether it was armed all this period."""
        params = self.params
        if params.tick_clocks > 1:
            m.d.sync += self.divider.eq(Mux(self.tick, 0, self.divider + 1))
            m.d.sync += self.tick.eq(self.divider == params.tick_clocks - 2)

        asked = in_ticks(self.settings.period_us, params)
        last_but_one = Signal.like(self.now, init=params.min_period - 1)
        m.d.sync += last_but_one.eq(Mux(asked < params.min_period, last_but_one.init, asked - 1))

        # Worked out a tick ahead, to keep the comparison off the counter's path.
        final = self.final
        with m.If(self.tick):
            m.d.sync += self.now.eq(Mux(final | self.unused, 1, self.now + 1))
            m.d.sync += final.eq(~final & (self.now >= last_but_one))

        start = self.tick & (final | self.unused) & self.armed
        # That there has been a pulse must outlast a reset, and one bit would need an initial value,
        # which not every chip has. So it takes a whole word to say so, and any other says no.
        mark = Signal(32, reset_less=True)
        m.d.comb += self.unused.eq(mark != _USED)
        # A true first start finds the timer at 1. One made of noise, before any reset, does not.
        with m.If(start & (self.now == 1) & ~ResetSignal(allow_reset_less=True)):
            m.d.sync += mark.eq(_USED)
        started = self.started
        m.d.sync += [self.trigger.eq(start), started.eq(start | started & self.armed)]
        with m.If(start):
            m.d.sync += self.volley.eq(1)
        return started & self.armed

    def _limit(self, m: Module, running: Value, slot: Value) -> tuple[Value, Value, Value]:
        """The upcoming channel's width in ticks and its amplitude, and whether it fires."""
        m.submodules.ramp = ramp = self.ramp
        m.submodules.limiter = limiter = self.limiter
        m.d.comb += [
            ramp.tick.eq(self.tick),
            ramp.running.eq(running),
            ramp.trigger.eq(self.trigger),
            self.ramping.eq(ramp.ramping),
            limiter.orders.eq(self.orders),
            limiter.levels.eq(self.levels),
            limiter.share.eq(ramp.share),
            limiter.channel.eq(self.upcoming),
            limiter.take.eq(slot),
            limiter.running.eq(running),
        ]
        return limiter.width, limiter.amplitude, limiter.width.any() & limiter.amplitude.any()

    def _blank(self, m: Module) -> None:
        length = in_ticks(self.settings.blank_us, self.params)
        tail = Signal(len(length))
        with m.If(self.phase != Phase.IDLE):
            m.d.sync += [self.blank.eq(1), tail.eq(length)]
        with m.Elif(tail == 0):
            m.d.sync += self.blank.eq(0)
        with m.Elif(self.tick):
            m.d.sync += tail.eq(tail - 1)
