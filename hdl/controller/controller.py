"""The meter and the control law, behind stream ports."""

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.controller import LAW_LATENCY, RMS_LATENCY

from .law import RESULT, SETTINGS, Law
from .meter import BINARY32, Meter
from .turns import swap_port, take_turns

SAMPLE = data.StructLayout({"value": 32, "valid": 1, "last": 1, "railed": 1})


class Controller(wiring.Component):
    """Turns each frame of binary32 EMG into the next pulse's ``drive``.

    ::

        RMS of valid samples -> lesser of two frames -> smoothing -> threshold -> gain -> slew

    The samples arrive on ``i``, and ``settings`` has the fields of `ControllerSettings`.
    ``o.payload`` holds from one result to the next. Without ``enable`` samples are dropped and
    the drive is the baseline. ``non_finite`` pulses a clock after any infinity or NaN is taken.

    A canceller may read low while the M-wave grows. So while effort is over the threshold, a frame
    whose pulse ``rose`` counts for the greater of two frames, and twice that if the dose was also
    ``novel``. Both must stand from the frame's last sample to its result.

    Several ``loops`` take turns. A clock of ``swap``, with no sample under way, brings in the next
    one's state, and ``enable`` acts on that alone.

    Latency: :attr:`latency` clocks from taking ``last`` to ``o.valid``. Throughput: a sample a
    clock within a frame. Stalls: ``i`` waits from ``last`` until its result is taken.
    """

    def __init__(self, *, loops: int = 1) -> None:
        self._loops = loops
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "o": Out(stream.Signature(RESULT)),
                "settings": In(SETTINGS),
                "enable": In(1, init=1),
                "rose": In(1),
                "novel": In(1),
                "non_finite": Out(1),
                **swap_port(loops),
            }
        )

    @property
    def latency(self) -> int:
        """Clocks from taking a frame's last sample to offering its result."""
        return RMS_LATENCY + LAW_LATENCY

    def elaborate(self, platform: object) -> Module:
        m = Module()
        meter = Meter(loops=self._loops)
        m.submodules.meter = ResetInserter(~self.enable)(meter)
        m.submodules.law = law = Law(loops=self._loops)

        sample, taken = self.i.payload, self.i.valid & self.i.ready
        busy, railed = Signal(), Signal()
        m.d.comb += [
            self.i.ready.eq(~busy),
            meter.value.eq(sample.value),
            meter.add.eq(taken & sample.valid),
            meter.finish.eq(taken & sample.last),
            law.settings.eq(self.settings),
            law.enable.eq(self.enable),
            law.start.eq(meter.done),
            law.rms.eq(meter.rms),
            law.railed.eq(railed),
            law.rose.eq(self.rose),
            law.novel.eq(self.novel),
            self.o.payload.eq(law.result),
        ]
        m.d.sync += self.non_finite.eq(taken & BINARY32(sample.value).exponent.all())

        with m.If(taken):
            m.d.sync += [busy.eq(sample.last), railed.eq(railed | sample.railed)]
        take_turns(m, self, self._loops, railed)
        if self._loops > 1:
            m.d.comb += [meter.swap.eq(self.swap), law.swap.eq(self.swap)]
        with m.If(law.done):
            m.d.sync += self.o.valid.eq(1)
        with m.If(self.o.valid & self.o.ready | ~self.enable):
            m.d.sync += [self.o.valid.eq(0), busy.eq(0), railed.eq(0)]
        return m
