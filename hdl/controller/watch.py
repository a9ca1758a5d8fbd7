"""Decides whether the loop can trust its input, and when to give up on it."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.interlocks import BLIND_MS
from mwave.spec.loop import RECOVERY
from mwave.spec.stimulator import StimulatorParams

from ..stimulator.interlock import Watchdog

#: The lower bits of ``Blindness``. Hum and noise need no fresh start, and the governor times them.
SIGNS = data.StructLayout(dict.fromkeys(("lead_off", "no_signal", "loose", "rejected"), 1))


class InputWatch(wiring.Component):
    """Waits out bad input, and trips if it stays bad. ``params`` gives the clock.

    A sign of bad input acts at once. ``RECOVERY`` periods after the last, the canceller starts
    afresh, since what it learnt meanwhile is wrong. It does so after the ramp too, whose growing
    M-waves would read as effort. The trouble is over only once a frame has come through valid: a
    signal that fails again each time that it is trusted is no better than one that stays bad.

    Ports:
        signs: A bit for each of ``SIGNS``, high for a clock or more.
        counted: The controller took a valid sample.
        trigger: A period starts.
        armed: The stimulator is armed. Signs count only then.
        ramping: With ``trigger``, this period's amplitude is not yet full.
        release: While disarmed, ends ``doubtful``.
        listening: Enables the controller, from a trigger to the next sign.
        trusting: The controller may take this period's frame for EMG.
        doubtful: No result is valid, from a sign until the canceller starts afresh.
        recovering: Periods are being counted after a sign.
        forget: High for one clock, before the frame with which the canceller starts afresh.
        trip: For one clock, the signs of a period that ended ``BLIND_MS`` or more after the first
            bad one.

    Latency: one clock, and none to ``forget``. It never stalls.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self.patience = Watchdog(params.clocks(1000 * BLIND_MS) - 1)
        inputs = ("counted", "trigger", "armed", "ramping", "release")
        outputs = ("listening", "trusting", "doubtful", "recovering", "forget")
        super().__init__(
            {
                "signs": In(SIGNS),
                **{name: In(1) for name in inputs},
                **{name: Out(1) for name in outputs},
                "trip": Out(SIGNS.size),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        wait = Signal(range(RECOVERY + 1))
        m.d.comb += self.recovering.eq(wait.any())
        with m.If(self.trigger):
            m.d.sync += self.listening.eq(1)
            with m.If(self.recovering):
                m.d.sync += wait.eq(wait - 1)
            with m.Else():
                m.d.sync += [self.doubtful.eq(0), self.trusting.eq(~self.ramping)]
                m.d.comb += self.forget.eq(self.doubtful | ~self.trusting & ~self.ramping)
        with m.If(~self.armed):
            m.d.sync += Cat(wait, self.listening, self.trusting).eq(0)
            with m.If(self.release):
                m.d.sync += self.doubtful.eq(0)
        with m.Elif(self.signs.as_value().any()):
            m.d.sync += [wait.eq(RECOVERY), self.doubtful.eq(1)]
            m.d.sync += [self.listening.eq(0), self.trusting.eq(0)]
        self._give_up(m)
        return m

    def _give_up(self, m: Module) -> None:
        """Judge each period as the next starts, in time to withhold that one's pulses."""
        m.submodules.patience = self.patience
        seen, counted, troubled = Signal(SIGNS.size), Signal(), Signal()
        m.d.comb += self.patience.kick.eq(~troubled)
        m.d.sync += [seen.eq(seen | self.signs.as_value()), counted.eq(counted | self.counted)]
        m.d.sync += self.trip.eq(0)
        with m.If(self.trigger):
            m.d.sync += [seen.eq(self.signs), counted.eq(0)]
            m.d.sync += troubled.eq(seen.any() | troubled & ~counted)
            with m.If(self.patience.expired):
                m.d.sync += self.trip.eq(seen)
        with m.If(~self.armed):
            m.d.sync += Cat(seen, counted, troubled).eq(0)
