"""What each loop hears in the chain's results: effort, or hum or noise."""

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.controller import TURN_CLOCKS

from ..framer.bypass import RESULT
from ..pipeline import delay
from .controller import Controller
from .purity import PurityMonitor
from .shaper import HEARD, LOOP

#: The clocks of a turn on which a loop that starts afresh is cleared, and its sample is given.
_CLEARS, _GIVES = 1, 3


class Listener(wiring.Component):
    """One :class:`Controller` and one :class:`PurityMonitor`, at which ``loops`` take turns.

    ``max_lag`` is the purity monitor's.

    Ports:
        i: A result of the chain for each loop. Those of several must stand until it is ready again.
        settings: Each loop's.
        used: A bit for each loop. The others hear nothing.
        rose, novel: A bit for each loop, for the controller.
        enable: While it is low all effort is forgotten.
        trusting: Valid results may be taken for EMG.
        trigger: A period starts, in which nothing has yet been seen.
        restart: The chain starts again, so earlier samples are no longer there to compare with.
        heard: What each loop made of the latest frame.
        done: High for one clock, when ``heard`` is of a new frame.
        counted: A valid sample of a frame was taken.
        non_finite: An infinity or a NaN was.

    With one loop the latency, throughput and stalls are the controller's. With several, each loop
    takes ``TURN_CLOCKS`` for a sample, and the controller's latency more for a frame's last.
    """

    def __init__(self, *, loops: int, max_lag: int) -> None:
        self._loops = loops
        self.controller = Controller(loops=loops)
        self.purity = PurityMonitor(max_lag=max_lag, loops=loops)
        super().__init__(
            {
                "i": In(stream.Signature(data.ArrayLayout(RESULT, loops))),
                "settings": In(data.ArrayLayout(LOOP, loops)),
                **{name: In(loops) for name in ("used", "rose", "novel")},
                **{name: In(1) for name in ("enable", "trusting", "trigger", "restart")},
                "heard": Out(data.ArrayLayout(HEARD, loops)),
                **{name: Out(1) for name in ("done", "counted", "non_finite")},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.controller = controller = self.controller
        m.submodules.purity = ResetInserter(self.restart)(purity := self.purity)
        turn, came, enable = self._take_turns(m) if self._loops > 1 else self._alone(m)
        own, result, rose, novel = (
            delay(m, each, int(self._loops > 1))
            for each in (
                *(self.settings[turn], self.i.payload[turn]),
                *(self.rose.bit_select(turn, 1), self.novel.bit_select(turn, 1)),
            )
        )
        trusted, sample = result.valid & self.trusting, controller.i.payload
        m.d.comb += [
            controller.i.valid.eq(came),
            sample.value.eq(result.value),
            sample.valid.eq(trusted & result.stimulated),
            sample.railed.eq(result.railed & result.stimulated),
            sample.last.eq(result.last),
            controller.settings.eq(own.controller),
            controller.enable.eq(enable),
            controller.rose.eq(rose),
            controller.novel.eq(novel),
            controller.o.ready.eq(1),
            purity.settings.eq(own.electrode),
            purity.off.eq(own.controller.off),
            purity.active.eq(controller.o.payload.active),
            purity.enable.eq(enable),
            self.non_finite.eq(controller.non_finite),
        ]
        m.d.sync += [purity.i.valid.eq(came), purity.i.p.value.eq(result.value)]
        m.d.sync += [purity.i.p.valid.eq(trusted), purity.i.p.last.eq(result.last)]

        seen = Signal(self._loops)
        m.d.sync += self.counted.eq(came & sample.valid)
        m.d.sync += seen.eq((seen | self.counted << turn) & self.used)
        with m.If(self.trigger | ~self.enable):
            m.d.sync += seen.eq(0)
        m.d.comb += [heard.seen.eq(bit) for heard, bit in zip(self.heard, seen, strict=True)]
        return m

    def _alone(self, m: Module) -> tuple[int, Value, Value]:
        """Whose turn it is, when its sample is taken, and the ``enable`` of the two parts."""
        m.d.comb += [
            self.i.ready.eq(self.controller.i.ready),
            self.done.eq(self.controller.o.valid),
            self.heard[0].result.eq(self.controller.o.payload),
            self.heard[0].impurity.eq(self.purity.verdict),
        ]
        return 0, self.i.valid & self.i.ready, self.enable

    def _take_turns(self, m: Module) -> tuple[Value, Value, Value]:
        """As :meth:`_alone`. A loop that has been disabled is cleared when its turn next comes."""
        controller, purity, loops = self.controller, self.purity, self._loops
        turn, phase = Signal(range(loops)), Signal(TURN_CLOCKS - 1)
        busy, swap, framed = Signal(), Signal(), Signal()
        final, begins = swap & (turn == loops - 1), self.i.valid & self.i.ready
        ends = phase[-1] & controller.i.ready
        m.d.comb += [self.i.ready.eq(~busy), controller.swap.eq(swap), purity.swap.eq(swap)]
        m.d.sync += [
            phase.eq(Cat(begins | swap & ~final, phase[:-2], phase[-2] | phase[-1] & ~ends)),
            swap.eq(ends),
            turn.eq(turn + swap),
            busy.eq(begins | busy & ~delay(m, final, reset_less=False)),
            framed.eq(self.enable & ~begins & (framed | controller.o.valid)),
            self.done.eq(final & framed),
        ]

        stale = Signal(loops, init=-1)
        clears = phase[_CLEARS] & stale.bit_select(turn, 1)
        m.d.sync += stale.eq(stale & ~(phase[_CLEARS] << turn) | (~self.enable).replicate(loops))
        for number, heard in enumerate(self.heard):
            parts = Cat(heard.result, heard.impurity)
            kept = Signal(len(parts), name=f"heard_{number}")
            m.d.comb += parts.eq(kept)
            with m.If(~self.enable | ~self.used[number]):
                m.d.sync += kept.eq(0)
            with m.Elif(swap & (turn == number)):
                m.d.sync += kept.eq(Cat(controller.o.payload, purity.verdict))
        return turn, phase[_GIVES], delay(m, self.enable & ~clears, reset_less=False)
