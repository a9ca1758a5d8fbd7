"""The conditions that a design adds to those of the stimulator's own interlock."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class ArmingGate(wiring.Component):
    """Stands before a stimulator's ``arm`` and ``clear``, and latches up to ``causes`` more faults.

    A refused edge is spent: nothing arms later, when the reason has gone and nobody expects it.

    Ports:
        arm: A rising edge asks to arm, and low disarms.
        clear: While ``arm`` is low, forgets ``tripped``.
        ready: An edge is passed on only while this is high.
        trip: A bit for each cause. It disarms, and is latched.
        tripped: The latched causes. Nothing arms while there is one.
        permitted: For the stimulator's ``arm``.
        clearing: For its ``clear``, which would act on a low ``permitted`` alone.

    Latency: one clock to ``tripped``, and none to the others. It never stalls.
    """

    def __init__(self, causes: int) -> None:
        super().__init__(
            {
                "arm": In(1),
                "clear": In(1),
                "ready": In(1),
                "trip": In(causes),
                "tripped": Out(causes),
                "permitted": Out(1),
                "clearing": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        was_high, kept = Signal(init=1), Signal()
        reasons = self.tripped | self.trip
        m.d.comb += [
            self.permitted.eq(self.arm & (kept | ~was_high & self.ready) & ~reasons.any()),
            self.clearing.eq(self.clear & ~self.arm),
        ]
        m.d.sync += [was_high.eq(self.arm), kept.eq(self.permitted), self.tripped.eq(reasons)]
        with m.If(self.clearing):
            m.d.sync += self.tripped.eq(self.trip)
        return m
