"""Moves each loop's drive after its controller's, or through a train."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.governor import MAX_STEP, PEAK_SHIFT, STEP_CLOCKS, STEP_FRACTION
from mwave.spec.loop import Loop
from mwave.spec.stimulator import WIDTH_BITS

from ..pipeline import delay
from ..settings import layout_of
from .law import RESULT
from .purity import IMPURITY

LOOP = layout_of(Loop)
#: What is known of a loop after a frame: its result, and whether that came of valid, pure samples.
HEARD = data.StructLayout({"result": RESULT, "seen": 1, "impurity": IMPURITY})

_STATE = data.StructLayout(
    {
        **dict.fromkeys(("level", "peak"), range(MAX_STEP + 1)),
        **dict.fromkeys(("left", "pause"), LOOP["train"].shape["periods"].shape),
        **dict.fromkeys(("raised", "rose", "novel", "primed"), 1),
    }
)


class Shaper(wiring.Component):
    """Takes each of ``loops`` in turn a step towards its target, from its baseline if not raised.

    ::

        proportional   the controller's drive, which it rejoins at that one's slew after a bar
        a train        ____/^^^^^^^^^^\\__________
                           |  periods |  | pause |

    Ports:
        settings: Each loop's, of which the controller's and the train's are read.
        heard: Each loop's. A train waits for a frame that was seen to be free of effort.
        wants: A bit for each loop that effort and the pause would let be raised after a step.
        start: Begins the steps, unless ``busy``.
        busy: High until the last has been taken.
        allowed: With ``start``, a bit for each loop. The others are at their baselines at once.
        hold: No step is taken while it is high.
        enable: While it is low, every loop is at its baseline.
        raised: A bit for each loop that is above its baseline.
        drives: Those loops' drives.
        rose: A bit for each loop whose last step was upwards.
        novel: And for each where that was to a higher drive than any of late.

    Latency: one clock to ``wants``, and ``STEP_CLOCKS`` for each loop's step.
    """

    def __init__(self, *, loops: int) -> None:
        self._loops = loops
        #: What ``allowed`` was. The proofs speak of it.
        self.permitted = Signal(loops)
        super().__init__(
            {
                "settings": In(data.ArrayLayout(LOOP, loops)),
                "heard": In(data.ArrayLayout(HEARD, loops)),
                "allowed": In(loops),
                **{name: In(1) for name in ("start", "hold", "enable")},
                "busy": Out(1),
                **{name: Out(loops) for name in ("wants", "raised", "rose", "novel")},
                "drives": Out(data.ArrayLayout(WIDTH_BITS, loops)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loops, states = self._loops, Signal(data.ArrayLayout(_STATE, self._loops))
        turn, phase = Signal(range(loops)), Signal(STEP_CLOCKS)
        begins, step = self.start & ~self.busy, phase[-1] & ~self.hold
        final = step & (turn == loops - 1)
        m.d.sync += [
            phase.eq(Cat(begins | step & ~final, phase[:-2], phase[-2] | phase[-1] & ~step)),
            turn.eq(turn + step),
            self.busy.eq(begins | self.busy & ~final),
        ]
        with m.If(begins):
            m.d.sync += self.permitted.eq(self.allowed)

        chosen = (self.settings[turn], self.heard[turn], states[turn])
        allowed = self.permitted.bit_select(turn, 1)
        held = (delay(m, each, int(loops > 1)) for each in chosen)
        following = self._step(m, *held, allowed=allowed)
        for number, (own, state) in enumerate(zip(self.settings, states, strict=True)):
            with m.If(step & (turn == number)):
                m.d.sync += state.eq(following)
            with m.If(~self.enable):
                m.d.sync += Cat(state.raised, state.rose, state.novel, state.peak).eq(0)
            may_start = delay(m, ~own.train.periods.any() | state.primed & ~state.pause[1:].any())
            active = self.heard[number].result.active
            m.d.sync += self.wants[number].eq(state.raised | active & may_start)
            m.d.comb += [
                self.raised[number].eq(state.raised & self.permitted[number]),
                self.drives[number].eq(state.level[STEP_FRACTION:]),
                self.rose[number].eq(state.rose),
                self.novel[number].eq(state.novel),
            ]
        with m.If(~self.enable):
            m.d.sync += self.permitted.eq(0)
        return m

    def _step(
        self, m: Module, own: data.View, heard: data.View, state: data.View, *, allowed: Value
    ) -> data.View:
        """The ``state`` after a step. The stages run freely, and have settled by then."""
        law, train, raised = own.controller, own.train, state.raised
        floor, triggered = law.baseline << STEP_FRACTION, delay(m, train.periods.any())
        start = delay(m, Mux(raised, state.level, floor))
        holding = delay(m, ~raised | state.left.any())
        target = delay(m, Mux(triggered, Mux(holding, law.full, law.baseline), heard.result.drive))
        highest = delay(m, start + Mux(triggered, train.rise, law.slew << STEP_FRACTION))
        lowest, goal = delay(m, start - train.fall), target << STEP_FRACTION
        too_high, too_low = delay(m, goal > highest), delay(m, triggered & (goal < lowest))
        level = delay(m, Mux(too_high, highest, Mux(too_low, lowest, goal))[: len(state.level)])
        above, higher, record = (delay(m, level > each) for each in (floor, start, state.peak))

        after, stays = Signal(_STATE, reset_less=True), allowed & above
        faded = delay(m, state.peak - state.peak[PEAK_SHIFT:])
        shorter = delay(m, state.pause - delay(m, ~raised & state.pause.any()))
        m.d.sync += [
            after.level.eq(level),
            after.raised.eq(stays),
            after.rose.eq(stays & higher),
            after.novel.eq(stays & higher & record),
            after.peak.eq(Mux(stays & higher & record, level, faded)),
            after.left.eq(Mux(raised, state.left, train.periods) - holding),
            after.pause.eq(Mux(stays, train.pause, shorter)),
            after.primed.eq(~stays & (state.primed | ~raised & heard.seen & ~heard.result.active)),
        ]
        return after
