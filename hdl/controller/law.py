"""Smoothing, threshold, gain and slew limit: from a frame's RMS to the drive."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.controller import (
    EFFORT_BITS,
    EFFORT_FRACTION,
    GAIN_FRACTION,
    LAW_LATENCY,
    MAX_SMOOTHING,
    ControllerSettings,
)
from mwave.spec.stimulator import WIDTH_BITS

from ..pipeline import delay
from ..settings import layout_of
from .turns import swap_port, take_turns

SETTINGS = layout_of(ControllerSettings)
RESULT = data.StructLayout({"drive": WIDTH_BITS, "effort": EFFORT_BITS, "active": 1, "rejected": 1})


def _stage(m: Module, name: str, value: Value) -> Signal:
    """``value``, a clock later."""
    register = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register


class Law(wiring.Component):
    """Takes a frame's ``rms``, ``railed``, ``rose`` and ``novel`` at ``start``.

    ``result`` changes at the end of ``done``. Several ``loops`` take turns, each from one ``swap``.

    Without ``enable``, and after a rejected frame, effort is forgotten and the drive is the
    baseline at once: the slew limit never keeps a stimulus up that has lost its reason.

    Latency: ``LAW_LATENCY`` clocks to ``result``. Throughput: one frame at a time, during which
    ``settings`` must hold.
    """

    def __init__(self, *, loops: int = 1) -> None:
        self._loops = loops
        super().__init__(
            {
                "settings": In(SETTINGS),
                "enable": In(1),
                "start": In(1),
                "rms": In(EFFORT_BITS),
                "railed": In(1),
                "rose": In(1),
                "novel": In(1),
                "result": Out(RESULT),
                "done": Out(1),
                **swap_port(loops),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, result = self.settings, self.result
        later = Signal(LAW_LATENCY - 1)
        step = Cat(self.start, later)
        m.d.sync += later.eq(step)
        m.d.comb += self.done.eq(step[-1])

        # Effort must show in two frames running. An M-wave that has just changed shows in one.
        # Once it has, a frame that is known to read low is given the benefit of the doubt.
        previous = Signal(EFFORT_BITS)
        lenient = self.rose & result.active
        heard = _stage(m, "heard", Mux((self.rms < previous) ^ lenient, self.rms, previous))
        doubled = _stage(m, "doubled", self.novel & result.active & ~(self.rms | previous)[-1])
        rejected = Signal(reset_less=True)
        with m.If(step[0]):
            m.d.sync += previous.eq(self.rms)
            m.d.sync += rejected.eq(self.railed | (self.rms > settings.implausible))

        level = Signal(EFFORT_BITS + MAX_SMOOTHING)
        change = Signal(signed(len(level) + 1), reset_less=True)
        with m.If(step[1]):
            m.d.sync += change.eq((Mux(doubled, heard << 1, heard) << MAX_SMOOTHING) - level)
        for bit, chosen in enumerate(settings.smoothing):  # A clock for each shift: 1, 2 and 4.
            with m.If(step[2 + bit] & chosen):
                m.d.sync += change.eq(change >> (1 << bit))
        with m.If(step[2 + len(settings.smoothing)]):
            m.d.sync += level.eq(level + change)

        # From here on the stages run freely, and have settled by the last step.
        effort = level[MAX_SMOOTHING:]
        above_on = _stage(m, "above_on", effort > settings.on)
        excess = _stage(m, "excess", effort - settings.off)
        active = _stage(m, "active", (excess > 0) & (result.active | above_on))
        # A multiplier block lies far from this logic, so the way there and back has clocks of its
        # own: the registers next to it feed nothing else, and the placer can leave them there.
        factor, gain = delay(m, excess[:EFFORT_BITS], 2), delay(m, settings.gain, 2)
        boost = _stage(m, "boost", (factor * gain)[EFFORT_FRACTION + GAIN_FRACTION :])
        clipped = _stage(m, "clipped", Cat(boost[:WIDTH_BITS], boost[WIDTH_BITS:].any()))
        wanted = _stage(m, "wanted", settings.baseline + Mux(active, clipped, 0))
        target = _stage(
            m, "target", Mux(wanted > settings.full, settings.full, wanted[:WIDTH_BITS])
        )

        highest = _stage(m, "highest", result.drive + settings.slew)
        lowest = _stage(m, "lowest", result.drive - settings.slew)
        too_high = _stage(m, "too_high", target > highest)
        too_low = _stage(m, "too_low", target < lowest)
        with m.If(self.done):
            m.d.sync += [
                result.drive.eq(Mux(too_high, highest, Mux(too_low, lowest, target))),
                result.effort.eq(effort),
                result.active.eq(active),
                result.rejected.eq(rejected),
            ]
        take_turns(m, self, self._loops, previous, level, result)
        with m.If(~self.enable | self.done & rejected):
            m.d.sync += [previous.eq(0), level.eq(0), result.effort.eq(0), result.active.eq(0)]
            m.d.sync += result.drive.eq(settings.baseline)
        with m.If(~self.enable):
            m.d.sync += [later.eq(0), result.rejected.eq(0)]
        return m
