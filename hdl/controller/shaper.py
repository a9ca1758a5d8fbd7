"""Moves a loop's drive after its controller's, or through a train."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.governor import MAX_STEP, PEAK_SHIFT, STEP_FRACTION
from mwave.spec.loop import Loop
from mwave.spec.stimulator import WIDTH_BITS

from ..pipeline import delay
from ..settings import layout_of
from .law import RESULT

LOOP = layout_of(Loop)


class Shaper(wiring.Component):
    """Takes a step towards a target in each period, from the baseline if it was not ``raised``.

    ::

        proportional   the controller's drive, which it rejoins at that one's slew after a bar
        a train        ____/^^^^^^^^^^\\__________
                           |  periods |  | pause |

    Ports:
        settings: The loop's, of which the controller's and the train's are read.
        result: The controller's latest.
        seen: That result came of valid samples. A train waits for such a one without effort.
        wants: The next step would be above the baseline, as far as effort and the pause decide.
        step: Takes it.
        allowed: With ``step``, that it may be above the baseline.
        enable: While it is low, the drive is the baseline.
        raised: The drive is above the baseline.
        drive: That drive. It means nothing unless ``raised``.
        rose: The last step was upwards.
        novel: It was to a higher drive than any of late.

    Latency: ``step`` must wait ``SETTLING`` clocks after a change of an input or the step before,
    and acts in one more. It never stalls.
    """

    SETTLING = 5

    def __init__(self) -> None:
        super().__init__(
            {
                "settings": In(LOOP),
                "result": In(RESULT),
                **{name: In(1) for name in ("seen", "step", "allowed", "enable")},
                **{name: Out(1) for name in ("wants", "raised", "rose", "novel")},
                "drive": Out(WIDTH_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        law, train, raised = self.settings.controller, self.settings.train, self.raised
        level, peak = Signal(range(MAX_STEP + 1), reset_less=True), Signal(range(MAX_STEP + 1))
        left, pause = Signal.like(train.periods, reset_less=True), Signal.like(train.pause)
        primed = Signal()
        m.d.comb += self.drive.eq(level[STEP_FRACTION:])

        # These stages run freely, and have settled by the step.
        floor, triggered = law.baseline << STEP_FRACTION, delay(m, train.periods.any())
        start = delay(m, Mux(raised, level, floor))
        holding = delay(m, ~raised | left.any())
        target = delay(m, Mux(triggered, Mux(holding, law.full, law.baseline), self.result.drive))
        highest = delay(m, start + Mux(triggered, train.rise, law.slew << STEP_FRACTION))
        lowest = delay(m, start - train.fall)
        goal = target << STEP_FRACTION
        too_high, too_low = delay(m, goal > highest), delay(m, triggered & (goal < lowest))
        following = delay(m, Mux(too_high, highest, Mux(too_low, lowest, goal))[: len(level)])
        above, higher, record = (delay(m, following > each) for each in (floor, start, peak))
        may_start = delay(m, ~triggered | primed & ~pause[1:].any())
        m.d.sync += self.wants.eq(raised | self.result.active & may_start)

        stays = self.allowed & above
        with m.If(self.step):
            m.d.sync += [level.eq(following), raised.eq(stays)]
            m.d.sync += [self.rose.eq(stays & higher), self.novel.eq(stays & higher & record)]

        # The rest follows a clock behind, to keep it off the path through `allowed`.
        stepped, was_raised = delay(m, self.step, reset_less=False), delay(m, raised)
        with m.If(stepped):
            m.d.sync += peak.eq(Mux(self.novel, level, peak - peak[PEAK_SHIFT:]))
            m.d.sync += left.eq(Mux(was_raised, left, train.periods) - holding)
            with m.If(raised):
                m.d.sync += [primed.eq(0), pause.eq(train.pause)]
            with m.Elif(~was_raised):
                m.d.sync += primed.eq(primed | self.seen & ~self.result.active)
                m.d.sync += pause.eq(pause - pause.any())
        with m.If(~self.enable):
            m.d.sync += Cat(raised, self.rose, self.novel, peak).eq(0)
        return m
