"""The interlock, the sequencer and the pulse generator, wired together."""

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.sequence import CHANNELS, FULL
from mwave.spec.stimulator import StimulatorParams

from .interlock import Interlock
from .layouts import ALARMS, FAULTS, LEVELS, ORDERS, PINS, SETTINGS
from .pulses import PulseGenerator
from .sequencer import Sequencer


class Stimulator(wiring.Component):
    """Logic-level outputs for an external, isolated four-channel stage.

    ``params`` has the clock, and the limits that no input can change: on width, amplitude and
    rate, the ramp that follows arming, and the most by which an order rises in a period.

    Ports:
        settings: The period and the blanking in microseconds, and whether the sequencer is used.
        orders: Each channel's width of a phase in microseconds, and amplitude code. 0 is no pulse.
        command: A stream of ``Command`` for the sequencer, which is always ready.
        arm: A rising edge starts pulses with the next period, if there is no fault. Low disarms.
        clear: While ``arm`` is low, forgets the faults whose causes have gone.
        stop: The emergency stop, which cuts a pulse. It may be asynchronous.
        sample: Must pulse every ``params.converter_timeout_us`` while armed.
        heartbeat: Must pulse every ``params.host_timeout_us`` while armed.
        alarms: ``non_finite``, ``overrun`` and ``late``. Each disarms, and latches its fault.
        positive: The first phase, a bit for each channel.
        negative: The second phase, a bit for each channel.
        amplitude: Each channel's code, which is set ``params.setup_us`` before its pulse.
        blank: For the amplifier: high round every pulse.
        trigger: For the framer: one clock as each period starts while armed, even with no pulse.
        armed: Pulses may start.
        faults: Why they may not, a bit for each ``Fault``, latched until ``clear``.
        row: The sequencer's row.
        ramping: It is armed, and the amplitude is still climbing to its order.
        volley: High from ``trigger`` until the last channel has taken its order.

    Latency: an order that stands when ``trigger`` is high shapes that period's pulse. ``stop``
    takes ``STOP_LATENCY`` clocks. Throughput: a pulse a channel a period. It never stalls.
    """

    def __init__(self, params: StimulatorParams) -> None:
        self.params = params
        self.interlock = Interlock(params)
        self.sequencer = Sequencer(params)
        self.pulses = PulseGenerator(params)
        super().__init__(
            {
                "settings": In(SETTINGS),
                "orders": In(ORDERS),
                "command": self.sequencer.signature.members["command"],
                "arm": In(1),
                "clear": In(1),
                "stop": In(1),
                "sample": In(1),
                "heartbeat": In(1),
                "alarms": In(ALARMS),
                **PINS,
                "armed": Out(1),
                "faults": Out(FAULTS),
                "row": self.sequencer.signature.members["row"],
                "ramping": Out(1),
                "volley": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.interlock = interlock = self.interlock
        m.submodules.sequencer = sequencer = self.sequencer
        m.submodules.pulses = pulses = self.pulses

        for name in ("arm", "clear", "stop", "sample", "heartbeat", "alarms"):
            m.d.comb += getattr(interlock, name).eq(getattr(self, name))
        for name in PINS:
            m.d.comb += getattr(self, name).eq(getattr(pulses, name))
        wiring.connect(m, wiring.flipped(self.command), sequencer.command)
        everything = LEVELS.const([FULL] * CHANNELS)
        m.d.comb += [
            sequencer.enable.eq(interlock.armed & self.settings.sequenced),
            pulses.settings.eq(self.settings),
            pulses.orders.eq(self.orders),
            pulses.levels.eq(Mux(self.settings.sequenced, sequencer.levels, everything)),
            pulses.armed.eq(interlock.armed),
            pulses.stopping.eq(interlock.stopping),
            self.armed.eq(interlock.armed),
            self.faults.eq(interlock.faults),
            self.volley.eq(pulses.volley),
            self.row.eq(sequencer.row),
            self.ramping.eq(pulses.ramping & interlock.armed),
        ]
        return m
