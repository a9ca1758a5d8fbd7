"""Notices that the walker cannot hear its user, and brings them to a seat."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.stimulator import StimulatorParams
from mwave.spec.walker import CONFIRMATIONS, WARNING_MS

from ..intent.recogniser import SAMPLE
from ..stimulator.interlock import Watchdog


class InputMonitor(wiring.Component):
    """Warns of bad input, then asks to sit, and trips once the person is seated.

    Ending stimulation at once would drop a person who stands by it, and going on would leave them
    no way to sit. A window is bad if a sample in it is missing, or if none differs from the one
    before. The trouble lasts until ``CONFIRMATIONS`` good windows come in a row, which is what a
    command takes. Its second bad window warns, and one ``WARNING_MS`` or more later is final.
    ``params`` has the clock and the sequencer's table.

    Ports:
        i: The recogniser's samples.
        window: High for one clock after each window's last sample.
        armed: The stimulator is armed.
        seated: The sequencer is in its first row.
        ready: The input allows arming: the latest sample was there, and there is no trouble.
        warning: The person is about to be sat down, or is being.
        sitting: The sequencer is to be told to sit, and nothing else.
        trip: They are seated, or the table has had time for all its rows and has not got there.

    Latency: two clocks at most. It never stalls.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self.params = params
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE, always_ready=True)),
                **{name: In(1) for name in ("window", "armed", "seated")},
                **{name: Out(1) for name in ("warning", "sitting", "trip")},
                "ready": Out(1, init=1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sample = self.i.payload
        before, absent, spoilt, moved = Signal.like(sample["values"]), Signal(), Signal(), Signal()
        with m.If(self.i.valid):
            m.d.sync += [before.eq(sample["values"]), absent.eq(sample.missing)]
            m.d.sync += spoilt.eq(spoilt | sample.missing)
            m.d.sync += moved.eq(moved | (sample["values"] != before))

        every_row_ms = sum(row.ms or 0 for row in self.params.table)
        m.submodules.grace = grace = Watchdog(self.params.clocks(1000 * WARNING_MS))
        m.submodules.descent = descent = Watchdog(self.params.clocks(1000 * (every_row_ms + 1)))
        owed, troubled = Signal(range(CONFIRMATIONS + 1)), Signal()
        with m.If(self.window):
            m.d.sync += [spoilt.eq(0), moved.eq(0)]
            with m.If(spoilt | ~moved):
                m.d.sync += [owed.eq(CONFIRMATIONS), troubled.eq(owed.any())]
                m.d.sync += self.sitting.eq(self.sitting | grace.expired)
            with m.Elif(owed.any()):
                m.d.sync += [owed.eq(owed - 1), troubled.eq(troubled & (owed != 1))]
        with m.If(~self.armed):
            m.d.sync += self.sitting.eq(0)

        m.d.comb += [grace.kick.eq(~self.warning), descent.kick.eq(~self.sitting)]
        m.d.sync += [
            self.ready.eq(~absent & ~troubled),
            self.warning.eq(self.armed & (troubled | self.sitting)),
            self.trip.eq(self.sitting & (self.seated | descent.expired)),
        ]
        return m
