"""Decides which loops may be above their baselines, and for how long."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.interlocks import IMPURE_MS
from mwave.spec.stimulator import WIDTH_BITS, StimulatorParams

from ..pipeline import delay
from .law import RESULT
from .purity import IMPURITY
from .shaper import LOOP, Shaper
from .time_limit import TimeLimit

#: What is known of a loop after a frame: its result, and whether that came of valid, pure samples.
HEARD = data.StructLayout({"result": RESULT, "seen": 1, "impurity": IMPURITY})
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
        start: The controllers have new results.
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

    Latency: ``GOVERNOR_LATENCY`` clocks from ``start`` to ``done``, outside a volley. It never
    stalls.
    """

    def __init__(self, params: StimulatorParams, *, loops: int) -> None:
        self.shapers = [Shaper() for _ in range(loops)]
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
        ms, step = self._keep_time(m), self._step(m)
        impure_long = self._time_impurity(m, ms)
        wants = []
        for number, (shaper, limit) in enumerate(zip(self.shapers, self.limits, strict=True)):
            m.submodules[f"shaper_{number}"] = ResetInserter(~self.running)(shaper)
            m.submodules[f"limit_{number}"] = ResetInserter(~self.running)(limit)
            settings, heard, decided = (
                self.settings[number],
                self.heard[number],
                self.decided[number],
            )
            # The limit cuts the drive as soon as it may, and bars the shaper from the next period.
            cut, barred = Signal(name=f"cut_{number}"), Signal(name=f"barred_{number}")
            with m.If(~self.volley):
                m.d.sync += cut.eq(limit.limited & ~self.spared)
            with m.If(self.trigger):
                m.d.sync += barred.eq(cut)
            m.d.comb += [
                shaper.settings.eq(settings),
                shaper.result.eq(heard.result),
                shaper.seen.eq(heard.seen),
                shaper.step.eq(step),
                shaper.enable.eq(self.enable),
                limit.ms.eq(ms),
                limit.trigger.eq(self.trigger),
                limit.raised.eq(decided.raised),
                limit.calm.eq(heard.seen & ~heard.result.active & ~decided.raised),
                limit.spared.eq(self.spared),
                limit.limit_ms.eq(settings.limit_ms),
                decided.raised.eq(shaper.raised & ~cut),
                decided.drive.eq(Mux(decided.raised, shaper.drive, settings.controller.baseline)),
                decided.limited.eq(limit.limited),
                decided.rose.eq(shaper.rose),
                decided.novel.eq(shaper.novel),
            ]
            wants.append(delay(m, shaper.wants & ~barred & ~heard.impurity.as_value().any()))

            trip = self.trip[number]
            m.d.sync += trip.impurity.eq(Mux(self.trigger & impure_long, heard.impurity, 0))
            m.d.sync += trip.time_limit.eq(self.trigger & limit.exceeded & ~self.spared)
        self._arbitrate(m, wants, step)
        return m

    def _keep_time(self, m: Module) -> Value:
        """A strobe for each millisecond, the first a clock after the first trigger."""
        divider = self.divider
        m.d.sync += self.running.eq(self.armed & (self.running | self.trigger))
        m.d.sync += divider.eq(Mux(divider[-1], self.ms_clocks - 2, divider - 1))
        with m.If(~self.running):
            m.d.sync += divider.eq(-1)
        return divider[-1]  # Until then it is high too, but all that counts it is held in reset.

    def _step(self, m: Module) -> Value:
        """A strobe for the shapers, once they have settled and no channel has yet to fire."""
        settling, due = Signal(Shaper.SETTLING), Signal()
        step = due & ~self.volley
        m.d.sync += [settling.eq(Cat(self.start, settling)), due.eq(settling[-1] | due & ~step)]
        m.d.comb += self.done.eq(delay(m, step, 2, reset_less=False))
        with m.If(~self.enable):
            m.d.sync += Cat(settling, due).eq(0)
        return step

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

    def _arbitrate(self, m: Module, wants: list[Value], step: Value) -> None:
        """One clock decides for all, so a loop and one that it blocks are never both raised."""
        loops = range(len(wants))
        rivals = [[j for j in loops if j != i] for i in loops]
        blocks = [self.settings[j].blocks for j in loops]
        shut = [Cat(self.shapers[j].raised & blocks[j][i] for j in rivals[i]).any() for i in loops]
        free = [wants[i] & ~shut[i] for i in loops]
        for i in loops:
            beaten = (free[j] & blocks[j][i] & ~(blocks[i][j] & (i < j)) for j in rivals[i])
            blocked = shut[i] | Cat(beaten).any()
            told = Signal(name=f"blocked_{i}")
            m.d.comb += self.shapers[i].allowed.eq(wants[i] & ~blocked)
            m.d.comb += self.decided[i].blocked.eq(told)
            with m.If(step | ~self.running):
                m.d.sync += told.eq(blocked & self.running)
