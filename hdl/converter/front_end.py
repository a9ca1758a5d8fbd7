"""An ADS1298 or ADS1299 as a board's converter."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.ads129x import BITS, CHANNELS, FrontEndParams, Input, State

from ..link.history import sample_shape
from ..pipeline import delay
from .ads129x import PINS, SETTINGS, Ads129x
from .offset_tracker import OffsetTracker

_SAMPLE = data.StructLayout({"value": signed(16), "missing": 1})


class FrontEnd(wiring.Component):
    """The driver on ``pins``, and an offset tracker that makes 16-bit samples of its conversions::

        pins -> Ads129x -> OffsetTracker -+-> the chosen channel -> o
                                          +-> all eight, kept until one is taken -> row

    The chip runs from reset on, so that it has settled when it is wanted. ``settings`` are followed
    only while ``live`` is low, and ``channel`` is the one in force. ``state``, ``identity`` and
    ``read_back`` are the driver's, and ``code`` is that channel's latest conversion, whole.
    ``lead_off`` has a bit for each channel, as of its latest sample. While the chip measures
    anything but its electrodes they all count as off, so that no test signal can pass for effort.

    ``started`` pulses as a frame's first sample is ready, and ``o`` has the chosen channel's once
    the last is. When a sample has been ``taken``, ``row`` gives all eight from 2 clocks later,
    one a clock. Unless ``live``, those are copies of the sample that was taken, so that a recording
    can be replayed. Nothing can be stalled.

    ``params`` names the chip, and gives the clock rate and the waits at power-up.
    """

    def __init__(self, params: FrontEndParams) -> None:
        self.params = params
        super().__init__(
            {
                "settings": In(SETTINGS),
                "live": In(1),
                "started": Out(1),
                "o": Out(stream.Signature(_SAMPLE, always_ready=True)),
                "taken": In(stream.Signature(_SAMPLE, always_ready=True)),
                "row": Out(stream.Signature(sample_shape(CHANNELS), always_ready=True)),
                "channel": Out(range(CHANNELS)),
                "lead_off": Out(CHANNELS),
                "state": Out(range(len(State))),
                "identity": Out(8),
                "read_back": Out(8),
                "code": Out(BITS),
                "pins": Out(PINS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.driver = driver = Ads129x(self.params)
        m.submodules.offset_tracker = offset_tracker = OffsetTracker()
        wiring.connect(m, driver.pins, wiring.flipped(self.pins))
        wiring.connect(m, driver.o, offset_tracker.i)
        with m.If(~self.live):
            m.d.sync += driver.settings.eq(self.settings)
        m.d.comb += [
            self.channel.eq(driver.settings.channel),
            self.state.eq(driver.state),
            self.identity.eq(driver.identity),
            self.read_back.eq(driver.read_back),
        ]
        with m.If(driver.o.valid & (driver.o.p.channel == self.channel)):
            m.d.sync += self.code.eq(driver.o.p.code)
        testing = delay(m, driver.settings.input != Input.ELECTRODES)

        came, sample = offset_tracker.o.valid, offset_tracker.o.payload
        m.d.sync += [
            self.started.eq(came & (sample.channel == 0)),
            self.o.valid.eq(came & (sample.channel == CHANNELS - 1)),
        ]
        with m.If(came):
            m.d.sync += self.lead_off.bit_select(sample.channel, 1).eq(sample.lead_off | testing)
            # A chip that is lost in the middle of a frame leaves its last channel missing.
            m.d.sync += self.o.p.missing.eq(sample.missing)
            with m.If(sample.channel == self.channel):
                m.d.sync += self.o.p.value.eq(sample.value)

        values = Signal(data.ArrayLayout(16, CHANNELS), reset_less=True)
        copied = Signal(_SAMPLE, reset_less=True)
        turn, turning = Signal(range(CHANNELS)), Signal()
        with m.If(came | turning & self.live):
            m.d.sync += values.eq(Cat(values[1:], sample.value))
        with m.If(self.taken.valid):
            m.d.sync += [copied.eq(self.taken.payload), turning.eq(1)]
        with m.If(turning):
            m.d.sync += [turn.eq(turn + 1), turning.eq(~turn.all())]
        m.d.sync += [
            self.row.valid.eq(turning),
            self.row.p.raw.eq(Mux(self.live, values[0], copied.value)),
            self.row.p.lead_off.eq(self.live & self.lead_off.bit_select(turn, 1)),
            self.row.p.missing.eq(copied.missing),
        ]
        return m
