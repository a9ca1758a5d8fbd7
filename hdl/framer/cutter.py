"""Cuts the stream into frames, and gives every sample its role."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out
from amaranth.utils import exact_log2

from mwave.spec.framer import CUTTER_LATENCY, PAUSE, FramerParams, Role, Sync

from ..pipeline import delay
from .ports import CUT, MARKED, keeps_offset
from .stage import Stage


class Cutter(Stage):
    """Holds one sample back, because a frame ends early if the next sample starts another.

    ``length`` is the length of the open frame: a change of the setting waits for the next.

    Parameters:
        params: The longest frame, and whether the build has the guard.

    Ports:
        i (in): Samples, each with a mark if a frame starts with it.
        o (out): The same samples, each with its role in its frame.
        settings (in): The framer's. They give the frame's length and its blanking.

    Latency 1, a sample every 2 clocks; it stalls as every :class:`Stage` does.
    """

    def __init__(self, params: FramerParams) -> None:
        self._max_length, self._guarded = params.max_length, params.guard
        super().__init__(MARKED, CUT, CUTTER_LATENCY, length=Out(range(params.max_length + 1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, coming, out, length = self.settings, self.i.payload, self.o.payload, self.length
        filled = Signal()
        (take,) = self._steps(m, emits=filled)

        # All this describes the sample that is held.
        value, missing = Signal.like(coming.value, reset_less=True), Signal()
        inside, restart = Signal(), Signal()
        lost = Signal(init=1)  # The offset is unknown.
        stale = Signal(init=1)  # What the canceller has learnt no longer holds.
        # From 1, since a frame started or ended, or since a gap.
        count = Signal(range(PAUSE * self._max_length + 1), init=1)

        # Tests for equality are half the size of comparisons, so flags remember what has passed.
        waited = Signal()  # The blanking, or the settling, is over.
        in_tail = Signal()
        # The first sample gives no result, so the second can follow it before `inside` is known.
        fixed = settings.sync == Sync.FIXED
        framed = Mux(filled, inside, fixed | coming.mark.pulse)
        wait_ends = delay(m, Mux(framed, count == settings.blank, count == settings.settle))
        response_ends = delay(m, count + (length >> 2) == length)
        complete = delay(m, count == length)
        paused = delay(m, count == length << exact_log2(PAUSE))
        waiting = delay(m, ~waited & Mux(framed, settings.blank.any(), settings.settle.any()))

        last = inside & (complete | coming.mark.pulse & ~fixed)
        starts = Mux(fixed, ~inside | complete, coming.mark.pulse)
        blanked, forgets, seeds = waiting, paused & ~settings.steady, wait_ends
        resumed = Signal()  # It starts the first frame after a pause, which is in doubt.
        if self._guarded:
            blanked = waiting | self._further_pulses(m, count, take=take, starts=starts)
            forgets &= ~settings.resume
            in_bursts = delay(m, ~keeps_offset(settings))
            seeds = wait_ends & in_bursts
            with m.If(take):
                pause_ends = starts & ~inside & ~missing & paused & ~settings.steady
                m.d.sync += resumed.eq(pause_ends & settings.resume & in_bursts)
        gap, spoilt = ~inside & missing, inside & missing & ~blanked
        renew = stale | gap | spoilt | ~inside & forgets | coming.mark.changed

        with m.If((~inside | take & starts) & (settings.length <= self._max_length)):
            m.d.sync += length.eq(settings.length)
        with m.If(take):
            m.d.sync += [value.eq(coming.value), missing.eq(coming.missing), filled.eq(1)]
            m.d.sync += [out.value.eq(value), out.last.eq(last), out.spoilt.eq(spoilt | resumed)]
            m.d.sync += [out.restart.eq(restart), restart.eq(starts & renew)]
            m.d.sync += inside.eq(starts | inside & ~last)
            m.d.sync += stale.eq(~starts & (stale | gap | spoilt))
            m.d.sync += lost.eq(~starts & (gap | lost & (~filled | waiting & ~wait_ends)))
            with m.If(starts | last | gap):
                m.d.sync += [count.eq(1), waited.eq(0), in_tail.eq(0)]
            with m.Elif(filled & ~paused):
                m.d.sync += count.eq(count + 1)
                m.d.sync += [waited.eq(waited | wait_ends), in_tail.eq(in_tail | response_ends)]

            with m.If(inside):
                unblanked = Mux(in_tail, Role.TAIL, Role.RESPONSE)
                m.d.sync += out.role.eq(Mux(blanked | missing, Role.BLANK, unblanked))
            with m.Elif(missing):
                m.d.sync += out.role.eq(Role.GAP)
            with m.Elif(waiting):
                m.d.sync += out.role.eq(Mux(lost | seeds, Role.SEED, Role.SETTLE))
            with m.Else():
                m.d.sync += out.role.eq(Role.FREE)
        return m

    def _further_pulses(self, m: Module, count: Value, *, take: Value, starts: Value) -> Value:
        """Whether the held sample, if it is in a frame, lies in a further pulse's blanking."""
        settings = self.settings
        places = settings.blank_2, settings.blank_3, settings.blank_4
        begins = delay(m, Cat(count == place for place in places).any())
        left = Signal.like(settings.blank_more)
        blanked = delay(m, left.any())
        with m.If(take):
            with m.If(starts):
                m.d.sync += left.eq(0)
            with m.Elif(begins):
                m.d.sync += left.eq(settings.blank_more)
            with m.Elif(blanked):
                m.d.sync += left.eq(left - 1)
        return blanked
