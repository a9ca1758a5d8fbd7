"""The closed loop: what the electrodes pick up sets the next pulse."""

from functools import reduce
from operator import or_

from amaranth import Array, Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from mwave.spec.controller import EFFORT_BITS, MAX_DRIVE
from mwave.spec.governor import READS_LOW
from mwave.spec.interlocks import Blindness
from mwave.spec.loop import FIRST_LOOP, LoopParams, LoopSettings, Modulation
from mwave.spec.stimulator import AMPLITUDE_BITS, WIDTH_BITS

from .chain import Chain
from .controller import ElectrodeMonitor
from .controller.electrode import unusable
from .controller.governor import TRIP, Governor
from .controller.listener import Listener
from .controller.shaper import LOOP
from .controller.taps import RowTaps
from .controller.watch import SIGNS, InputWatch
from .pipeline import delay
from .row_chain import RowChain
from .settings import layout_of
from .stimulator import Stimulator
from .stimulator.arming import ArmingGate
from .stimulator.ceiling import Ceilings
from .stimulator.interlock import Watchdog
from .stimulator.layouts import FAULTS, ORDERS, PINS
from .stimulator.trigger import TriggerOutput

#: What is wrong with the input at this moment, so that arming would be refused.
UNREADY = data.StructLayout({"lead_off": 1, "no_signal": 1})
#: What each loop shows of itself. ``most`` is the ceiling of its drive, on its first channel.
LOOP_STATUS = data.StructLayout(
    {"effort": EFFORT_BITS, "drive": WIDTH_BITS, "most": WIDTH_BITS}
    | dict.fromkeys(("used", "active", "raised", "limited", "blocked", "impure", "recovering"), 1)
)
_FAULTS = data.StructLayout({**FAULTS.members, "time_limit": 1})
#: The causes that the arming gate latches: those of ``Blindness``, and then the time limit.
_CAUSES = data.StructLayout({"signs": SIGNS, **TRIP.members})


class ClosedLoop(wiring.Component):
    """A :class:`Chain` whose frames drive a :class:`Stimulator`, whose trigger starts its frames.

    ::

        i -+-> chain -+-> o
           |    ^     +-> controller ------> governor -> ceilings -> stimulator -> pins
           |    |     +-> purity monitor ------^  ^                   ^      |
           +----|-> electrode monitor -> watch ---+-----> arm gate ---+      |
                +------------------------- trigger --------------------------+

    While armed, the first sample after each ``trigger`` starts a frame, and a frame whose drive is
    not ready for the next pulse is the fault ``late``. The drive is the baseline until the ramp is
    over. Bad input returns it there at once and makes the results not valid, and if it stays bad
    the fault is ``converter``: see :class:`InputWatch`. ``params`` has the build parameters of the
    canceller, the framer and the stimulator. ``chain`` may be another one with the same ports.

    A canceller of several channels makes the chain a :class:`RowChain`, with its further ports, and
    brings up to four loops, which take turns at the controller and the monitors. They share the
    frames and the canceller's fresh starts, so bad input on one returns all to their baselines.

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
        lead_off: A bit for each channel, high while an electrode is off. It may be asynchronous.
        restart: Resets the chain and the controller. It neither cuts a pulse nor clears a fault.
        positive, negative, amplitude, blank, trigger: The stimulator's pins.
        trigger_out: For a commercial stimulator: see :class:`TriggerOutput`.
        status: The stimulator's ``armed``, ``faults``, ``row`` and ``ramping``, the first loop's
            ``effort``, ``active`` and ``drive``, the watch's ``recovering``, in ``blindness`` the
            signs that raised ``converter``, and in ``culprits`` the loops that raised a fault.
        loops: Each loop's ``LOOP_STATUS``.
        ceilings: The most that each channel can get: see :class:`Ceilings`.
        unready: ``lead_off``, and ``no_signal`` if the latest sample was missing or at a rail, or
            none has come for ``converter_timeout_us``.
        doubtful: The input is not trusted, so the results on ``o`` are 0 and not valid.

    Latency: the chain's, the controller's and the governor's, from a frame's last sample to its
    order. Throughput: the chain's. Stalls: as the chain; while armed, ``o`` also pauses after
    ``last`` for the controller.
    """

    def __init__(self, params: LoopParams, chain: wiring.Component | None = None) -> None:
        self.params, loops, channels = params, params.loops, params.canceller.channels
        kind = RowChain if channels > 1 else Chain
        self.chain = chain = chain or kind(params.canceller, params.framer)
        self.listener = Listener(loops=loops, max_lag=params.max_lag)
        self.controller = self.listener.controller
        self.electrode = ElectrodeMonitor(channels=loops)
        self.governor = Governor(params.stimulator, loops=loops)
        self.watch = InputWatch(params.stimulator)
        self.arming = ArmingGate(_CAUSES.size)
        self.stimulator = stimulator = Stimulator(params.stimulator)
        self._stage = int(loops > 1)  # Choosing among several loops' drives takes a clock.
        #: Each loop's settings, laid out alike.
        self.each = Signal(data.ArrayLayout(LOOP, loops))
        status = {
            "armed": 1,
            "faults": _FAULTS,
            "row": stimulator.signature.members["row"].shape,
            **{name: LOOP_STATUS[name].shape for name in ("effort", "active", "drive")},
            "recovering": 1,
            "blindness": len(Blindness),
            "ramping": 1,
            "culprits": loops,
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
                "lead_off": In(channels),
                "restart": In(1),
                **PINS,
                "trigger_out": Out(1),
                "status": Out(data.StructLayout(status)),
                "loops": Out(data.ArrayLayout(LOOP_STATUS, loops)),
                "ceilings": Out(ORDERS),
                "unready": Out(UNREADY),
                "doubtful": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.chain = ResetInserter(self.restart)(chain := self.chain)
        m.submodules.stimulator = stimulator = self.stimulator
        settings = self.settings
        m.d.comb += [
            chain.settings.framer.eq(settings.framer),
            chain.settings.canceller.eq(settings.canceller),
            chain.clear.eq(self.clear),
            self.overrun.eq(chain.overrun),
            self.misconfigured.eq(chain.misconfigured),
            stimulator.settings.eq(settings.stimulator),
            stimulator.stop.eq(self.stop),
            stimulator.heartbeat.eq(self.heartbeat),
            stimulator.alarms.overrun.eq(chain.overrun),
            *(self.status[x].eq(getattr(stimulator, x)) for x in ("armed", "row", "ramping")),
            *(self.status[x].eq(self.loops[0][x]) for x in ("effort", "active", "drive")),
            *(getattr(self, name).eq(getattr(stimulator, name)) for name in PINS),
            *(self.each[0][name].eq(settings[name]) for name in FIRST_LOOP),
            self.loops[0].used.eq(1),
        ]
        for number in range(1, self.params.loops):
            m.d.comb += self.each[number].eq(settings.others[number - 1])
            m.d.comb += self.loops[number].used.eq(delay(m, settings.more_loops >= number))
        wiring.connect(m, wiring.flipped(self.command), stimulator.command)

        dead = self._feed_chain(m)
        self._listen(m)
        blamed = self._watch(m)
        self._govern(m)
        self._permit(m, dead, blamed)
        self._order(m)
        self._trigger_out(m)
        return m

    def _taps(self, m: Module, name: str, row: stream.Interface) -> stream.Interface:
        """Each loop's channel of every ``row``."""
        channels, loops = self.params.canceller.channels, self.params.loops
        taps = RowTaps(row.payload.shape(), channels=channels, loops=loops)
        m.submodules[name] = ResetInserter(self.restart)(taps)
        m.d.comb += [taps.i.valid.eq(row.valid), taps.i.payload.eq(row.payload)]
        m.d.comb += [tap.eq(loop.emg) for tap, loop in zip(taps.chosen, self.each, strict=True)]
        return taps.o

    def _feed_chain(self, m: Module) -> Value:
        """Feed the electrode monitor too. Returns whether a loop's latest sample was of no use."""
        m.submodules.electrode = ResetInserter(self.restart)(electrode := self.electrode)
        chain, stimulator, loops = self.chain, self.stimulator, self.params.loops
        sample, taken = self.i.payload, self.i.valid & self.i.ready
        wiring.connect(m, wiring.flipped(self.i), chain.i)

        # It outlasts a disarming, because a pulse that has started still leaves an M-wave.
        pulsed, missing = Signal(), Signal()
        m.d.sync += pulsed.eq(stimulator.trigger | pulsed & ~taken & ~self.restart)
        m.d.comb += chain.i.payload.trigger.eq(pulsed | sample.trigger & ~stimulator.armed)
        m.d.sync += stimulator.sample.eq(taken & ~sample.missing)
        m.d.comb += electrode.length.eq(self.settings.framer.length)
        m.d.comb += electrode.settings.eq(Cat(loop.electrode for loop in self.each))
        with m.If(taken):
            m.d.sync += [electrode.i.payload.first.eq(pulsed), missing.eq(sample.missing)]

        given, turn = electrode.i, Signal(range(loops))
        if loops == 1:
            m.d.sync += [given.valid.eq(taken), given.payload.value.eq(sample.value)]
        else:
            m.d.comb += [chain.chosen.eq(self.chosen), self.each[0].emg.eq(self.chosen)]
            wiring.connect(m, wiring.flipped(self.row), chain.row)
            raw, fetched = self._taps(m, "raw_taps", self.row), Signal.like(turn)
            fetching = raw.valid | fetched.any()
            m.d.sync += [given.valid.eq(fetching), given.payload.value.eq(raw.payload[fetched])]
            m.d.sync += [fetched.eq(fetched + fetching), turn.eq(fetched)]

        dead = Signal(loops)
        with m.If(self.restart):
            m.d.sync += dead.eq(0)
        with m.Elif(given.valid):
            m.d.sync += dead.bit_select(turn, 1).eq(missing | unusable(given.payload.value))
        return (dead & self._used).any()

    @property
    def _used(self) -> Value:
        return Cat(loop.used for loop in self.loops)

    def _results(self, m: Module) -> tuple[Value, data.View]:
        """Give out the chain's results, unless doubted. Returns a strobe, and each loop's."""
        source, ready = self.chain.o, self.listener.i.ready
        m.d.comb += [
            self.o.payload.eq(source.payload),
            self.o.valid.eq(source.valid & ready),
            source.ready.eq(self.o.ready & ready),
        ]
        with m.If(self.doubtful):
            m.d.comb += [self.o.payload.valid.eq(0), self.o.payload.value.eq(0)]
        if self.params.loops == 1:
            return source.valid & self.o.ready, source.payload

        # A row follows the chosen channel's result, and is doubted if that was.
        wiring.connect(m, self.chain.results, wiring.flipped(self.results))
        doubted = Signal()
        with m.If(self.o.valid):
            m.d.sync += doubted.eq(self.doubtful)
        with m.If(doubted):
            m.d.comb += [self.results.p.value.eq(0), self.results.p.valid.eq(0)]
        tapped = self._taps(m, "result_taps", self.chain.results)
        return tapped.valid, tapped.payload

    def _listen(self, m: Module) -> None:
        m.submodules.listener = listener = self.listener
        watch, decided = self.watch, self.governor.decided
        came, results = self._results(m)
        reads_low = delay(m, self.settings.canceller.method.matches(*READS_LOW))
        # This resets much, so it comes straight from a register.
        m.d.sync += listener.enable.eq(watch.listening & ~self.restart)
        m.d.comb += [
            listener.i.valid.eq(came),
            listener.i.payload.eq(results),
            listener.settings.eq(self.each),
            listener.used.eq(self._used),
            listener.rose.eq(Cat(each.rose & reads_low for each in decided)),
            listener.novel.eq(Cat(each.novel & reads_low for each in decided)),
            listener.trusting.eq(watch.trusting),
            listener.trigger.eq(self.stimulator.trigger),
            listener.restart.eq(self.restart),
            watch.counted.eq(listener.counted),
            self.stimulator.alarms.non_finite.eq(listener.non_finite),
        ]
        for status, heard, own in zip(self.loops, listener.heard, decided, strict=True):
            m.d.comb += [
                *(status[name].eq(heard.result[name]) for name in ("effort", "active")),
                *(status[name].eq(own[name]) for name in ("drive", "raised", "limited", "blocked")),
                status.impure.eq(heard.impurity.as_value().any()),
                status.recovering.eq(watch.recovering),
            ]

    def _watch(self, m: Module) -> Value:
        """Gather the signs of bad input. Returns which loops had any in the last period."""
        m.submodules.watch = watch = self.watch
        stimulator, used = self.stimulator, self._used
        lead_off = Signal.like(used)
        chosen = Cat(Array(self.lead_off)[loop.emg] for loop in self.each)
        m.submodules.lead_off = FFSynchronizer(chosen & used, lead_off)
        signs = {
            "lead_off": lead_off,
            "no_signal": self.electrode.dead & used,
            "loose": self.electrode.suspect & used,
            "rejected": Cat(self.listener.done & x.result.rejected for x in self.listener.heard),
        }
        # After this fault the input is still bad, so the doubt lasts until somebody clears it.
        between_frames = self.o.payload.last | ~self.o.payload.stimulated
        over = self.o.valid & self.o.ready & between_frames & ~self.arming.tripped.any()
        m.d.comb += [
            *(watch.signs[name].eq(loops.any()) for name, loops in signs.items()),
            watch.trigger.eq(stimulator.trigger),
            watch.armed.eq(stimulator.armed),
            watch.ramping.eq(stimulator.ramping),
            watch.release.eq(over | self.restart),
            self.chain.forget.eq(watch.forget),
            self.unready.lead_off.eq(lead_off.any()),
            self.status.recovering.eq(watch.recovering),
            self.doubtful.eq(watch.doubtful),
        ]
        # The watch trips a clock after the trigger, so this one's period starts a clock later too.
        blamed, now = Signal.like(used), delay(m, reduce(or_, signs.values()))
        m.d.sync += blamed.eq(Mux(delay(m, stimulator.trigger), 0, blamed) | now)
        return blamed

    def _govern(self, m: Module) -> None:
        """Join the governor, and keep it to its deadline."""
        m.submodules.governor = governor = self.governor
        stimulator, listening = self.stimulator, self.watch.listening
        m.d.comb += [
            governor.settings.eq(self.each),
            governor.heard.eq(self.listener.heard),
            governor.start.eq(self.listener.done & ~self.watch.signs.rejected),
            governor.enable.eq(self.listener.enable),
            *(
                getattr(governor, x).eq(getattr(stimulator, x))
                for x in ("armed", "trigger", "volley")
            ),
        ]
        m.d.sync += governor.spared.eq(stimulator.row.any())
        owed, done = Signal(), delay(m, governor.done, self._stage, reset_less=False)
        m.d.sync += owed.eq(stimulator.trigger | owed & listening & ~done)
        m.d.sync += stimulator.alarms.late.eq(stimulator.trigger & owed & listening)

    def _permit(self, m: Module, dead: Value, blamed: Value) -> None:
        """Arm only with a signal, and add the loops' own faults to the stimulator's."""
        m.submodules.arming = arming = self.arming
        stimulator, status = self.stimulator, self.status
        m.submodules.silence = silence = Watchdog(stimulator.interlock.converter.clocks)
        trips, tripped = [each.as_value() for each in self.governor.trip], _CAUSES(arming.tripped)
        m.d.comb += [
            silence.kick.eq(self.electrode.i.valid | self.restart),
            self.unready.no_signal.eq(dead | silence.expired),
            arming.arm.eq(self.arm),
            arming.clear.eq(self.clear),
            arming.ready.eq(self.unready.as_value() == 0),
            arming.trip.eq(Cat(self.watch.trip, reduce(or_, trips))),
            stimulator.arm.eq(arming.permitted),
            stimulator.clear.eq(arming.clearing),
            status.blindness.eq(Cat(tripped.signs, tripped.impurity)),
            status.faults.eq(Cat(stimulator.faults, tripped.time_limit)),
            status.faults.converter.eq(stimulator.faults.converter | status.blindness.any()),
        ]
        culprits = Signal.like(status.culprits)
        new = Cat(each.any() for each in trips) | Mux(self.watch.trip.any(), blamed, 0)
        m.d.sync += culprits.eq(Mux(arming.clearing, 0, culprits) | new)
        m.d.comb += status.culprits.eq(culprits)

    def _order(self, m: Module) -> None:
        m.submodules.ceilings = ceilings = Ceilings()
        wanted = self._driven(m, [loop.drive for loop in self.loops])
        m.d.sync += ceilings.wanted.eq(wanted)
        m.d.comb += [
            ceilings.usual.eq(self._driven(m, [loop.controller.full for loop in self.each])),
            ceilings.chosen.eq(self.settings.ceilings),
            ceilings.armed.eq(self.stimulator.armed),
            self.stimulator.orders.eq(ceilings.orders),
            self.ceilings.eq(ceilings.ceilings),
        ]
        for loop, status in zip(self.each, self.loops, strict=True):
            by_width = loop.modulation == Modulation.WIDTH
            most = Signal(WIDTH_BITS, reset_less=True)
            m.d.comb += status.most.eq(most)
            m.d.sync += most.eq(MAX_DRIVE)
            for channel, ceiling in reversed(list(enumerate(self.ceilings))):
                with m.If(loop.controlled[channel]):
                    m.d.sync += most.eq(Mux(by_width, ceiling.width_us, ceiling.amplitude))

    def _driven(self, m: Module, drives: list[Value]) -> data.View:
        """Each channel's order, when the loops have these ``drives``."""
        orders = Signal(ORDERS)
        m.d.comb += orders.eq(self.settings.orders)
        for channel, order in enumerate(orders):
            drives_it = [
                x.controlled[channel] & y.used for x, y in zip(self.each, self.loops, strict=True)
            ]
            owner, by_width = Signal(range(len(drives))), Signal()
            for number, loop in enumerate(self.each):
                with m.If(drives_it[number]):
                    m.d.comb += [owner.eq(number), by_width.eq(loop.modulation == Modulation.WIDTH)]
            by_code = Cat(drives_it).any()
            owner, by_width, by_code = (
                delay(m, x, self._stage) for x in (owner, by_width, by_code)
            )
            drive = delay(m, Array(drives)[owner], self._stage)
            with m.If(by_width):
                m.d.comb += order.width_us.eq(drive)
            with m.Elif(by_code):
                m.d.comb += order.amplitude.eq(Mux(drive[AMPLITUDE_BITS:].any(), -1, drive))
        return orders

    def _trigger_out(self, m: Module) -> None:
        m.submodules.trigger_out = output = TriggerOutput(self.params.stimulator)
        m.d.comb += [
            output.positive.eq(self.stimulator.positive),
            output.channel.eq(self.settings.trigger_channel),
            output.length_us.eq(self.settings.trigger_us),
            output.cut.eq(self.stimulator.faults.stop),
            self.trigger_out.eq(output.o),
        ]
