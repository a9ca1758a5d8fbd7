"""The closed loop: what the electrodes pick up sets the next pulse."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from mwave.spec.loop import LoopParams, LoopSettings, Modulation
from mwave.spec.stimulator import AMPLITUDE_BITS

from .chain import Chain
from .controller import Controller, ElectrodeMonitor
from .controller.electrode import unusable
from .controller.watch import SIGNS, InputWatch
from .settings import layout_of
from .stimulator import Stimulator
from .stimulator.arming import ArmingGate
from .stimulator.ceiling import Ceilings
from .stimulator.interlock import Watchdog
from .stimulator.layouts import FAULTS, ORDERS, PINS
from .stimulator.trigger import TriggerOutput

#: What is wrong with the input at this moment, so that arming would be refused.
UNREADY = data.StructLayout({"lead_off": 1, "no_signal": 1})


def _shape(component: wiring.Component, port: str) -> data.Layout:
    return component.signature.members[port].shape


class ClosedLoop(wiring.Component):
    """A :class:`Chain` whose frames drive a :class:`Stimulator`, whose trigger starts its frames.

    ::

        i -+-> chain -+-> o
           |    ^     +-> controller -> ceilings -> stimulator -> pins
           |    |             ^                      ^      |
           +----|-> electrode monitor -> watch -> arm gate  |
                +------------------ trigger ----------------+

    While armed, the first sample after each ``trigger`` starts a frame, and a frame whose drive is
    not ready for the next pulse is the fault ``late``. The drive is the baseline until the ramp is
    over. Bad input returns it there at once and makes the results not valid, and if it stays bad
    the fault is ``converter``: see :class:`InputWatch`. ``params`` has the build parameters of the
    canceller, the framer and the stimulator. ``chain`` may be another one with the same ports.

    Ports:
        i: The converter's samples, as for the chain. While armed their ``trigger`` is not read.
        o: The chain's results.
        settings: ``LoopSettings``. While armed, no change takes a pulse above ``ceilings``.
        misconfigured: The chain cannot run these settings.
        overrun: The chain lost a sample.
        clear: Clears ``overrun`` and, while ``arm`` is low, the faults whose causes have gone.
        command: A stream of ``Command`` for the sequencer.
        arm: A rising edge arms, unless there is a fault or a bit of ``unready``. Low disarms.
        stop: The emergency stop. It may be asynchronous.
        heartbeat: Must pulse every ``host_timeout_us`` while armed.
        lead_off: High while the amplifier says that an electrode is off. It may be asynchronous.
        restart: Resets the chain and the controller. It neither cuts a pulse nor clears a fault.
        positive, negative, amplitude, blank, trigger: The stimulator's pins.
        trigger_out: For a commercial stimulator: see :class:`TriggerOutput`.
        status: The stimulator's ``armed``, ``faults``, ``row`` and ``ramping``, the controller's
            ``effort``, ``active`` and ``drive``, the watch's ``recovering``, and in ``blindness``
            the signs that raised ``converter``.
        ceilings: The most that each channel can get: see :class:`Ceilings`.
        unready: ``lead_off``, and ``no_signal`` if the latest sample was missing or at a rail, or
            none has come for ``converter_timeout_us``.
        doubtful: The input is not trusted, so the results on ``o`` are 0 and not valid.

    Latency: the chain's and the controller's, from a frame's last sample to its order.
    Throughput: the chain's. Stalls: as the chain; while armed, ``o`` also pauses after ``last``
    for the controller.
    """

    def __init__(self, params: LoopParams, chain: wiring.Component | None = None) -> None:
        self.params = params
        self.chain = chain = chain or Chain(params.canceller, params.framer)
        self.controller = controller = Controller()
        self.electrode = ElectrodeMonitor()
        self.watch = InputWatch(params.stimulator)
        self.arming = ArmingGate(SIGNS.size)
        self.stimulator = stimulator = Stimulator(params.stimulator)
        status = {
            "armed": 1,
            "faults": FAULTS,
            "row": _shape(stimulator, "row"),
            "effort": controller.o.payload.effort.shape(),
            "active": 1,
            "drive": controller.o.payload.drive.shape(),
            "recovering": 1,
            "blindness": SIGNS.size,
            "ramping": 1,
        }
        super().__init__(
            {
                **{
                    name: port for name, port in chain.signature.members.items() if name != "forget"
                },
                "settings": In(layout_of(LoopSettings)),
                "command": stimulator.signature.members["command"],
                "arm": In(1),
                "stop": In(1),
                "heartbeat": In(1),
                "lead_off": In(1),
                "restart": In(1),
                **PINS,
                "trigger_out": Out(1),
                "status": Out(data.StructLayout(status)),
                "ceilings": Out(ORDERS),
                "unready": Out(UNREADY),
                "doubtful": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        chain, controller, electrode = self.chain, self.controller, self.electrode
        m.submodules.chain = ResetInserter(self.restart)(chain)
        m.submodules.controller = ResetInserter(self.restart)(controller)
        m.submodules.electrode = ResetInserter(self.restart)(electrode)
        m.submodules.stimulator = stimulator = self.stimulator
        settings, result = self.settings, controller.o.payload

        m.d.comb += [
            chain.settings.framer.eq(settings.framer),
            chain.settings.canceller.eq(settings.canceller),
            chain.clear.eq(self.clear),
            self.overrun.eq(chain.overrun),
            self.misconfigured.eq(chain.misconfigured),
            controller.settings.eq(settings.controller),
            electrode.settings.eq(settings.electrode),
            electrode.length.eq(settings.framer.length),
            stimulator.settings.eq(settings.stimulator),
            stimulator.stop.eq(self.stop),
            stimulator.heartbeat.eq(self.heartbeat),
            stimulator.alarms.non_finite.eq(controller.non_finite),
            stimulator.alarms.overrun.eq(chain.overrun),
            *(
                self.status[name].eq(getattr(stimulator, name))
                for name in ("armed", "row", "ramping")
            ),
            *(self.status[name].eq(result[name]) for name in ("effort", "active", "drive")),
            *(getattr(self, name).eq(getattr(stimulator, name)) for name in PINS),
        ]
        wiring.connect(m, wiring.flipped(self.command), stimulator.command)

        self._feed_chain(m)
        self._feed_controller(m)
        self._watch(m)
        self._permit(m)
        self._order(m)
        self._trigger_out(m)
        return m

    def _feed_chain(self, m: Module) -> None:
        chain, electrode, stimulator = self.chain, self.electrode, self.stimulator
        sample, taken = self.i.payload, self.i.valid & self.i.ready
        wiring.connect(m, wiring.flipped(self.i), chain.i)

        # It outlasts a disarming, because a pulse that has started still leaves an M-wave.
        pulsed = Signal()
        m.d.sync += pulsed.eq(stimulator.trigger | pulsed & ~taken & ~self.restart)
        m.d.comb += chain.i.payload.trigger.eq(pulsed | sample.trigger & ~stimulator.armed)
        m.d.sync += [
            stimulator.sample.eq(taken & ~sample.missing),
            electrode.i.valid.eq(taken),
            electrode.i.payload.value.eq(sample.value),
            electrode.i.payload.first.eq(pulsed),
        ]

    def _feed_controller(self, m: Module) -> None:
        source, sink, watch = self.chain.o, self.controller.i, self.watch
        m.d.comb += [
            self.o.payload.eq(source.payload),
            self.o.valid.eq(source.valid & sink.ready),
            source.ready.eq(self.o.ready & sink.ready),
            sink.valid.eq(source.valid & self.o.ready),
            sink.payload.value.eq(source.payload.value),
            sink.payload.valid.eq(
                source.payload.valid & source.payload.stimulated & watch.trusting
            ),
            sink.payload.railed.eq(source.payload.railed & source.payload.stimulated),
            sink.payload.last.eq(source.payload.last),
            self.controller.o.ready.eq(1),
        ]
        with m.If(self.doubtful):
            m.d.comb += [self.o.payload.valid.eq(0), self.o.payload.value.eq(0)]

    def _watch(self, m: Module) -> None:
        """Gather the signs of bad input, and keep the controller to its deadline."""
        m.submodules.watch = watch = self.watch
        m.submodules.lead_off = FFSynchronizer(self.lead_off, self.unready.lead_off)
        controller, stimulator, sink = self.controller, self.stimulator, self.controller.i
        # After this fault the input is still bad, so the doubt lasts until somebody clears it.
        between_frames = self.o.payload.last | ~self.o.payload.stimulated
        over = self.o.valid & self.o.ready & between_frames & ~self.arming.tripped.any()
        m.d.sync += watch.counted.eq(sink.valid & sink.ready & sink.payload.valid)
        m.d.comb += [
            watch.signs.lead_off.eq(self.unready.lead_off),
            watch.signs.no_signal.eq(self.electrode.dead),
            watch.signs.loose.eq(self.electrode.suspect),
            watch.signs.rejected.eq(controller.o.valid & controller.o.payload.rejected),
            watch.trigger.eq(stimulator.trigger),
            watch.armed.eq(stimulator.armed),
            watch.ramping.eq(stimulator.ramping),
            watch.release.eq(over | self.restart),
            controller.enable.eq(watch.listening),
            self.chain.forget.eq(watch.forget),
            self.status.recovering.eq(watch.recovering),
            self.doubtful.eq(watch.doubtful),
        ]

        owed = Signal()
        m.d.sync += owed.eq(stimulator.trigger | owed & watch.listening & ~controller.o.valid)
        m.d.sync += stimulator.alarms.late.eq(stimulator.trigger & owed & watch.listening)

    def _permit(self, m: Module) -> None:
        """Arm only with a signal, and add the watch's verdict to the stimulator's faults."""
        m.submodules.arming = arming = self.arming
        stimulator, sample = self.stimulator, self.electrode.i
        m.submodules.silence = silence = Watchdog(stimulator.interlock.converter.clocks)
        dead = Signal()
        with m.If(self.restart):
            m.d.sync += dead.eq(0)
        with m.Elif(sample.valid):
            m.d.sync += dead.eq(~stimulator.sample | unusable(sample.payload.value))
        m.d.comb += [
            silence.kick.eq(sample.valid | self.restart),
            self.unready.no_signal.eq(dead | silence.expired),
            arming.arm.eq(self.arm),
            arming.clear.eq(self.clear),
            arming.ready.eq(self.unready.as_value() == 0),
            arming.trip.eq(self.watch.trip),
            stimulator.arm.eq(arming.permitted),
            stimulator.clear.eq(arming.clearing),
            self.status.blindness.eq(arming.tripped),
            self.status.faults.eq(stimulator.faults),
            self.status.faults.converter.eq(stimulator.faults.converter | arming.tripped.any()),
        ]

    def _order(self, m: Module) -> None:
        m.submodules.ceilings = ceilings = Ceilings()
        settings = self.settings
        m.d.comb += [
            ceilings.chosen.eq(settings.ceilings),
            ceilings.armed.eq(self.stimulator.armed),
            self.stimulator.orders.eq(ceilings.orders),
            self.ceilings.eq(ceilings.ceilings),
        ]
        for orders, drive in (
            (ceilings.wanted, self.controller.o.payload.drive),
            (ceilings.usual, settings.controller.full),
        ):
            code = Mux(drive[AMPLITUDE_BITS:].any(), 2**AMPLITUDE_BITS - 1, drive)
            m.d.comb += orders.eq(settings.orders)
            for channel, order in enumerate(orders):
                with m.If(settings.controlled[channel]):
                    with m.If(settings.modulation == Modulation.WIDTH):
                        m.d.comb += order.width_us.eq(drive)
                    with m.Else():
                        m.d.comb += order.amplitude.eq(code)

    def _trigger_out(self, m: Module) -> None:
        m.submodules.trigger_out = output = TriggerOutput(self.params.stimulator)
        m.d.comb += [
            output.positive.eq(self.stimulator.positive),
            output.channel.eq(self.settings.trigger_channel),
            output.length_us.eq(self.settings.trigger_us),
            output.cut.eq(self.stimulator.faults.stop),
            self.trigger_out.eq(output.o),
        ]
