"""Decides which loops may be above their baselines, and for how long."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.interlocks import IMPURE_MS
from mwave.spec.stimulator import WIDTH_BITS, StimulatorParams

from ..pipeline import delay
from .purity import IMPURITY
from .shaper import HEARD, LOOP, Shaper
from .time_limit import TimeLimit

DECIDED = data.StructLayout(
    {"drive": WIDTH_BITS} | dict.fromkeys(("raised", "limited", "blocked", "rose", "novel"), 1)
)
#: Why a loop ends the stimulation.
TRIP = data.StructLayout({"impurity": IMPURITY, "time_limit": 1})


class Governor(wiring.Component):
    """Stands between the controllers of up to ``loops`` loops and their orders.

    ::

        heard -> may it rise? ---> blocking -> shaper -> time limit -> decided
                 (pure, in time)   (all loops)

    A drive rises only between one ``volley`` and the next, so the drive at ``trigger`` is the most
    that the period's pulses get, and the time limit cannot miss one. Of two loops that block each
    other the earlier stays raised, or in a tie the one with the lower number. ``params`` gives the
    clock.

    Ports:
        settings: Each loop's.
        heard: Each loop's, which must stand from ``start`` to ``done``.
        start: There are new results.
        done: High a clock after ``decided`` has followed them.
        armed: While it is low, all is forgotten.
        enable: While it is low, every drive is the baseline.
        trigger: A period starts.
        volley: High from ``trigger`` until every channel has taken its order.
        spared: The person is on their feet, so no time limit lowers a drive or trips.
        decided: Each loop's ``drive``, whether it is ``raised`` above the baseline, ``limited`` in
            time or ``blocked`` by another, and the shaper's ``rose`` and ``novel``.
        trip: For one clock after ``trigger``, each loop's reasons to give up: hum or noise, once
            some loop has had any for ``IMPURE_MS``, or an exceeded :class:`TimeLimit`.

    Latency: ``governor_latency(loops)`` clocks from ``start`` to ``done``, outside a volley.
    It never stalls.
    """

    def __init__(self, params: StimulatorParams, *, loops: int) -> None:
        self.shaper = Shaper(loops=loops)
        self.limits = [TimeLimit() for _ in range(loops)]
        self.ms_clocks = params.clocks(1000)
        self.running, self.divider = Signal(), Signal(range(-1, self.ms_clocks), init=-1)
        inputs = ("start", "armed", "enable", "trigger", "volley", "spared")
        super().__init__(
            {
                "settings": In(data.ArrayLayout(LOOP, loops)),
                "heard": In(data.ArrayLayout(HEARD, loops)),
                **{name: In(1) for name in inputs},
                "done": Out(1),
                "decided": Out(data.ArrayLayout(DECIDED, loops)),
                "trip": Out(data.ArrayLayout(TRIP, loops)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.shaper = ResetInserter(~self.running)(shaper := self.shaper)
        ms = self._keep_time(m)
        self._start_shaper(m)
        impure_long = self._time_impurity(m, ms)
        wants = []
        for number, limit in enumerate(self.limits):
            m.submodules[f"limit_{number}"] = ResetInserter(~self.running)(limit)
            settings, heard, decided = (
                self.settings[number],
                self.heard[number],
                self.decided[number],
            )
            # The limit cuts the drive as soon as it may, and bars the shaper from the next period.
            cut, barred = Signal(name=f"cut_{number}"), Signal(name=f"barred_{number}")
            drive, impure = shaper.drives[number], heard.impurity.as_value().any()
            with m.If(~self.volley):
                m.d.sync += cut.eq(limit.limited & ~self.spared)
            with m.If(self.trigger):
                m.d.sync += barred.eq(cut)
            m.d.comb += [
                limit.ms.eq(ms),
                limit.trigger.eq(self.trigger),
                limit.raised.eq(decided.raised),
                limit.calm.eq(heard.seen & ~heard.result.active & ~decided.raised),
                limit.spared.eq(self.spared),
                limit.limit_ms.eq(settings.limit_ms),
                decided.raised.eq(shaper.raised[number] & ~cut),
                decided.drive.eq(Mux(decided.raised, drive, settings.controller.baseline)),
                decided.limited.eq(limit.limited),
                decided.rose.eq(shaper.rose[number]),
                decided.novel.eq(shaper.novel[number]),
            ]
            wants.append(delay(m, shaper.wants[number] & ~barred & ~impure))

            trip = self.trip[number]
            m.d.sync += trip.impurity.eq(Mux(self.trigger & impure_long, heard.impurity, 0))
            m.d.sync += trip.time_limit.eq(self.trigger & limit.exceeded & ~self.spared)
        self._arbitrate(m, wants)
        return m

    def _keep_time(self, m: Module) -> Value:
        """A strobe for each millisecond, the first a clock after the first trigger."""
        divider = self.divider
        m.d.sync += self.running.eq(self.armed & (self.running | self.trigger))
        m.d.sync += divider.eq(Mux(divider[-1], self.ms_clocks - 2, divider - 1))
        with m.If(~self.running):
            m.d.sync += divider.eq(-1)
        return divider[-1]  # Until then it is high too, but all that counts it is held in reset.

    def _start_shaper(self, m: Module) -> None:
        """Once what each loop wants has settled, and no channel has yet to take its order."""
        shaper, due = self.shaper, Signal()
        m.d.sync += due.eq(self.enable & (delay(m, self.start) | due & ~shaper.start))
        m.d.sync += self.done.eq(delay(m, shaper.busy, reset_less=False) & ~shaper.busy)
        m.d.comb += [
            shaper.settings.eq(self.settings),
            shaper.heard.eq(self.heard),
            shaper.start.eq(due & ~self.volley),
            shaper.hold.eq(self.volley),
            shaper.enable.eq(self.enable),
        ]

    def _time_impurity(self, m: Module, ms: Value) -> Value:
        """Whether the periods of the last ``IMPURE_MS`` all began with hum or noise."""
        impure, left = Signal(), Signal(range(-1, IMPURE_MS), init=IMPURE_MS - 1)
        with m.If(self.trigger | ~self.running):
            m.d.sync += impure.eq(self.running & Cat(each.impurity for each in self.heard).any())
        with m.If(~impure):
            m.d.sync += left.eq(left.init)
        with m.Elif(ms & ~left[-1]):
            m.d.sync += left.eq(left - 1)
        return left[-1]

    def _arbitrate(self, m: Module, wants: list[Value]) -> None:
        """One clock decides for all, so a loop and one that it blocks are never both raised."""
        loops = range(len(wants))
        rivals = [[j for j in loops if j != i] for i in loops]
        blocks = [self.settings[j].blocks for j in loops]
        shut = [Cat(self.shaper.raised[j] & blocks[j][i] for j in rivals[i]).any() for i in loops]
        free = [wants[i] & ~shut[i] for i in loops]
        for i in loops:
            beaten = (free[j] & blocks[j][i] & ~(blocks[i][j] & (i < j)) for j in rivals[i])
            blocked = shut[i] | Cat(beaten).any()
            told = Signal(name=f"blocked_{i}")
            m.d.comb += self.shaper.allowed[i].eq(wants[i] & ~blocked)
            m.d.comb += self.decided[i].blocked.eq(told)
            with m.If(self.shaper.start | ~self.running):
                m.d.sync += told.eq(blocked & self.running)
