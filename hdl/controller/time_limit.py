"""How long a loop may stay above its baseline."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.governor import MAX_LIMIT_MS, OVERTIME_MS, REST_MS


class TimeLimit(wiring.Component):
    """Counts the milliseconds of the periods that start ``raised``, until there has been a rest.

    A rest is ``REST_MS`` of periods in a row that start ``calm``. Anything shorter is a dip,
    through which the count stands.

    Ports:
        ms: High for one clock in every millisecond.
        trigger: A period starts. The next three are read then, and stand for all of it.
        raised: The period's drive is above the baseline.
        calm: It is not, and the last frame showed no effort.
        spared: The person is on their feet, so time after the limit is not held against them.
        limit_ms: The limit.
        limited: The count has reached the limit.
        exceeded: Effort has gone on for ``OVERTIME_MS`` since. Or the limit has been reached twice
            running, with a shorter rest than that between.

    Latency: two clocks from ``ms`` to ``limited``, and one more to ``exceeded``. It never stalls.
    """

    def __init__(self) -> None:
        limit = range(MAX_LIMIT_MS + 1)
        # The state has names outside `elaborate` because the proofs' invariants speak of it.
        self.spent = Signal(MAX_LIMIT_MS.bit_length() + 1)
        self.rested = Signal(range(OVERTIME_MS + 1))
        self.counting, self.resting = Signal(), Signal()
        super().__init__(
            {
                **{name: In(1) for name in ("ms", "trigger", "raised", "calm", "spared")},
                "limit_ms": In(limit),
                "limited": Out(1),
                "exceeded": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spent, rested = self.spent, self.rested
        overtime = Signal(range(-1, OVERTIME_MS), init=OVERTIME_MS - 1)
        waiting, warned, rests, forgives = Signal(), Signal(), Signal(), Signal()
        with m.If(self.trigger):
            m.d.sync += [self.counting.eq(self.raised), self.resting.eq(self.calm)]
            m.d.sync += waiting.eq(self.spared)
        m.d.sync += [
            rests.eq(rested == REST_MS - 1),
            forgives.eq(rested == OVERTIME_MS - 1),
            self.limited.eq(spent >= self.limit_ms),
            self.exceeded.eq(overtime[-1] | warned & self.limited & ~self.resting),
        ]

        with m.If(self.ms & self.counting & ~spent[-1]):
            m.d.sync += spent.eq(spent + 1)
        with m.If(self.ms & ~self.resting):
            m.d.sync += rested.eq(0)
            with m.If(self.limited & ~waiting & ~overtime[-1]):
                m.d.sync += overtime.eq(overtime - 1)
        with m.Elif(self.ms & forgives):
            m.d.sync += warned.eq(0)
        with m.Elif(self.ms):
            m.d.sync += rested.eq(rested + 1)
            with m.If(rests):
                m.d.sync += [warned.eq(self.limited), spent.eq(0), overtime.eq(overtime.init)]
        return m
