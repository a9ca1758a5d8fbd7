"""The recogniser and the stimulator, wired together."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.sequence import Command
from mwave.spec.stimulator import StimulatorParams

from ..intent.recogniser import MODEL_WORD, SAMPLE, Recogniser
from ..stimulator import Stimulator
from ..stimulator.arming import ArmingGate
from ..stimulator.layouts import PINS
from .commander import COMMANDS, OUTCOME, Commander
from .input_monitor import InputMonitor

_CONTROLS = ("settings", "orders", "stop")
_STATUS = (*PINS, "armed", "faults", "row")
_RAILS = (-(2**15), 2**15 - 1)


class Walker(wiring.Component):
    """EMG in, class out, and the stimulator's sequences on its pins::

        i -> Recogniser -> o -> Commander -> Stimulator -> positive, negative, amplitude

    If the input stays bad, an :class:`InputMonitor` warns, sits the person down through the table's
    rows, and then latches the fault ``converter``. ``params`` are the stimulator's, whose watchdogs
    follow the samples and the decisions.

    Ports:
        i: The recogniser's samples. One at either end of the range counts as missing.
        o: Each window's ``label``, and whether it was ``decided``.
        load, loaded: The recogniser's model, and that it is whole.
        commands: The command of each class, if it has one.
        arm: A rising edge arms, unless there is a fault or the input is bad. Low disarms.
        settings, orders, clear, stop: The stimulator's inputs.
        positive, negative, amplitude, blank, trigger, armed, faults, row: Its outputs.
        warning: The input is bad, and the person is about to be sat down or is being.

    Latency: the recogniser's, and one clock before it; a command follows ``o`` by two clocks.
    Throughput: the recogniser's. ``i`` and ``o`` cannot stall: a sample that comes while the
    recogniser is busy is lost, which is the stimulator's ``overrun`` fault.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self._stimulator = Stimulator(params)
        shared = self._stimulator.signature.members
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE, always_ready=True)),
                "o": Out(stream.Signature(OUTCOME, always_ready=True)),
                "load": In(stream.Signature(MODEL_WORD)),
                "loaded": Out(1),
                "commands": In(COMMANDS),
                **{name: shared[name] for name in (*_CONTROLS, "arm", "clear", *_STATUS)},
                "warning": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.recogniser = recogniser = Recogniser()
        m.submodules.stimulator = stimulator = self._stimulator
        m.submodules.commander = commander = Commander(stimulator.params.table)

        sample = self.i.payload
        railed = Cat(value == rail for value in sample["values"] for rail in _RAILS).any()
        lost = Signal()
        m.d.sync += [
            recogniser.i.valid.eq(self.i.valid),
            recogniser.i.payload["values"].eq(sample["values"]),
            recogniser.i.payload.missing.eq(sample.missing | railed),
            lost.eq(recogniser.i.valid & ~recogniser.i.ready),
        ]
        wiring.connect(m, wiring.flipped(self.load), recogniser.load)

        m.d.comb += [getattr(stimulator, name).eq(getattr(self, name)) for name in _CONTROLS]
        m.d.comb += [getattr(self, name).eq(getattr(stimulator, name)) for name in _STATUS]
        m.d.comb += [
            self.loaded.eq(recogniser.loaded),
            recogniser.o.ready.eq(1),
            self.o.valid.eq(recogniser.o.valid),
            self.o.payload.label.eq(recogniser.o.payload.label),
            self.o.payload.decided.eq(recogniser.o.payload.decided),
            commander.i.valid.eq(self.o.valid),
            commander.i.payload.eq(self.o.payload),
            commander.commands.eq(self.commands),
            commander.armed.eq(stimulator.armed & ~self.warning),
            commander.row.eq(stimulator.row),
            stimulator.command.valid.eq(commander.o.valid),
            stimulator.command.payload.eq(commander.o.payload),
            stimulator.sample.eq(recogniser.i.valid),
            stimulator.heartbeat.eq(self.o.valid),
            stimulator.alarms.overrun.eq(lost),
        ]
        self._look_out(m, recogniser.i)
        return m

    def _look_out(self, m: Module, samples: stream.Interface) -> None:
        stimulator = self._stimulator
        m.submodules.monitor = monitor = InputMonitor(stimulator.params)
        m.submodules.arming = arming = ArmingGate(1)
        m.d.comb += [
            monitor.i.valid.eq(samples.valid),
            monitor.i.payload.eq(samples.payload),
            monitor.window.eq(self.o.valid),
            monitor.armed.eq(stimulator.armed),
            monitor.seated.eq(stimulator.row == 0),
            arming.arm.eq(self.arm),
            arming.clear.eq(self.clear),
            arming.ready.eq(monitor.ready),
            arming.trip.eq(monitor.trip),
            stimulator.arm.eq(arming.permitted),
            stimulator.clear.eq(arming.clearing),
            self.faults.converter.eq(stimulator.faults.converter | arming.tripped),
            self.warning.eq(monitor.warning),
        ]
        # A row that does not list the command drops it, so a step is finished first.
        with m.If(monitor.sitting):
            m.d.comb += [stimulator.command.valid.eq(1), stimulator.command.payload.eq(Command.SIT)]
