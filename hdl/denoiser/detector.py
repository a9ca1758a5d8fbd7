"""Spans of contraction in a denoised signal."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.denoiser import DETECTOR_LATENCY, EXTRA_BITS

from ..pipeline import delay
from .layouts import SETTINGS, WORD


class ContractionDetector(wiring.Component):
    """Compares a signal's envelope with a level, bridges short pauses, and drops short spans.

    The envelope is the running mean of the signal's distance from its own running mean. Bridging
    and dropping each need to see ahead. Done on the past instead, they take three counters and no
    memory, and make ``contracting`` late by ``gap + shortest`` samples.

    Ports:
        settings (in): It reads ``smoothing``, ``level``, ``gap`` and ``shortest``.
        start (in): ``word`` is the next sample.
        word (in): A denoised ``value`` with 7 fraction bits, and whether it is ``valid``. It must
            hold until ``done``. One that is not valid has an envelope of zero.
        done (out): High for one clock when ``contracting`` has taken the sample in.
        contracting (out): The muscle is active. It holds from one sample to the next.

    Latency: 12 clocks from ``start`` to ``done``. Throughput: a sample in that time. It never
    stalls.
    """

    latency = DETECTOR_LATENCY

    def __init__(self) -> None:
        super().__init__(
            {
                "settings": In(SETTINGS),
                "start": In(1),
                "word": In(WORD),
                "done": Out(1),
                "contracting": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, value = self.settings, self.word.value
        after = Signal(self.latency)
        m.d.sync += after.eq(Cat(self.start, after))
        clock = Cat(self.start, after)

        # With no shift both averages jump to their input, so a gap leaves nothing behind.
        shift = delay(m, Mux(self.word.valid, settings.smoothing, 0))
        baseline = _average(m, value, shift, update=clock[2])
        distance = delay(m, abs(delay(m, value - baseline))[: len(value)])
        envelope = _average(m, distance, shift, update=clock[7])
        active = delay(m, envelope > settings.level)

        bridged = _stretch(m, active, settings.gap, update=clock[9])
        lasting = _outlast(m, bridged, delay(m, settings.gap + settings.shortest), update=clock[10])
        m.d.comb += [
            self.contracting.eq(_stretch(m, lasting, settings.shortest, update=clock[11])),
            self.done.eq(clock[12]),
        ]
        return m


def _average(m: Module, value: Value, shift: Value, *, update: Value) -> Value:
    """A one-pole mean. ``value`` must have stood for two clocks before ``update``."""
    state = Signal(signed(len(value) + 1 + EXTRA_BITS), src_loc_at=1)
    error = delay(m, value.shift_left(EXTRA_BITS) - state)
    step = delay(m, error >> shift)
    with m.If(update):
        m.d.sync += state.eq(state + step)
    return state.shift_right(EXTRA_BITS)


def _stretch(m: Module, flag: Value, span: Value, *, update: Value) -> Value:
    """``flag`` was set at this update, or at any of the ``span`` before."""
    left, stretched = Signal.like(span), Signal(src_loc_at=1)
    with m.If(update):
        m.d.sync += [stretched.eq(flag | (left != 0)), left.eq(Mux(flag, span, left - (left != 0)))]
    return stretched


def _outlast(m: Module, flag: Value, span: Value, *, update: Value) -> Value:
    """``flag`` was set at this update, and at all of the ``span`` before."""
    run, lasted = Signal(len(span)), Signal(src_loc_at=1)
    enough = delay(m, run >= span)
    with m.If(update):
        m.d.sync += [lasted.eq(flag & enough), run.eq(Mux(flag, run + ~enough, 0))]
    return lasted
