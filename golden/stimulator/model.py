"""The stimulator as a diary: a pulse is the clocks at which its edges are due."""

from collections import deque
from dataclasses import dataclass, field

from mwave.spec.sequence import CHANNELS, FULL, Command
from mwave.spec.stimulator import (
    ORDER_LATENCY,
    STOP_LATENCY,
    Fault,
    Order,
    StimulatorParams,
    StimulatorSettings,
)

from .dose import Dose
from .sequence import Sequence

#: Clocks on either side of anything that is due, which :meth:`Model.coast` leaves to be stepped.
_MARGIN = 4


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The input ports in one clock. ``alarms`` holds any of NON_FINITE, OVERRUN and LATE."""

    settings: StimulatorSettings = field(default_factory=StimulatorSettings)
    orders: tuple[Order, ...] = (Order(),) * CHANNELS
    command: Command | None = None
    arm: bool = False
    clear: bool = False
    stop: bool = False
    sample: bool = True
    heartbeat: bool = True
    alarms: Fault = Fault(0)  # noqa: RUF009


@dataclass(frozen=True)
class _Pulse:
    channel: int
    positive: range
    negative: range


class Model:
    """Its attributes are the output ports in this clock, and :meth:`step` ends the clock."""

    def __init__(self, params: StimulatorParams) -> None:
        self.params = params
        self.clock = self.positive = self.negative = 0
        self.amplitude = [0] * CHANNELS
        self.blank = self.trigger = self.armed = False
        self.faults = Fault(0)

        self._sequence = Sequence(params)
        self._stops = deque([False] * (STOP_LATENCY - 1))
        self._history = deque([(Inputs(), self._sequence.levels)], ORDER_LATENCY + 1)
        self._arm_before = True
        self._fed = {Fault.CONVERTER: -1, Fault.HOST: -1}
        self._patience = {
            Fault.CONVERTER: params.clocks(params.converter_timeout_us),
            Fault.HOST: params.clocks(params.host_timeout_us),
        }
        self._tick = params.tick_clocks
        self._slots = {params.slot_start(n) * self._tick: n for n in range(CHANNELS)}
        self._period_start, self._period_end = 0, -1
        self._running = self._used = False
        self._dose, self._first_start = Dose(params), 0
        self._pulse: _Pulse | None = None
        self._blank_end = 0

    @property
    def row(self) -> int:
        """The sequencer's row."""
        return self._sequence.row

    def step(self, inputs: Inputs) -> None:
        """End a clock with these inputs."""
        self._stops.append(inputs.stop)
        stopping = self._stops.popleft()
        self._history.append((inputs, self._sequence.levels))
        self._running &= self.armed
        self._cover(inputs.settings)
        self._fire(stopping)
        self._keep_time()
        self._sequence.step(inputs.command, enable=self.armed and inputs.settings.sequenced)
        self._latch_faults(inputs, stopping)
        self.clock += 1

    def coast(self, most: int) -> int:
        """Pass over up to ``most`` clocks in which nothing is due, and say how many that was.

        The inputs stay as they were. That lets a second at 100 MHz be modelled in a moment.
        """
        inputs, pulse = self._history[-1][0], self._pulse
        steady = all(each == (inputs, self._sequence.levels) for each in self._history)
        starting, stopping = self.armed and not self._used, self._running and not self.armed
        if not steady or starting or stopping or any(self._stops) or inputs.command is not None:
            return 0
        last_tick = (self.params.period(inputs.settings) - 1) * self._tick
        due = [self._period_start + each for each in (0, *self._slots)]
        due += [max(self._period_start + last_tick, self.clock)]
        phases = (pulse.positive, pulse.negative) if pulse else ()
        due += [edge for each in phases for edge in (each.start, each.stop)] or [self._blank_end]
        fed = {Fault.CONVERTER: inputs.sample, Fault.HOST: inputs.heartbeat}
        fed = {each: given or not self.armed for each, given in fed.items()}
        due += [self._fed[each] + self._patience[each] for each in fed if not fed[each]]
        ahead = [each - _MARGIN - self.clock for each in due if each > self.clock - _MARGIN]
        clocks = self._sequence.coast(max(min(most, *ahead), 0) if self._used else most)
        self.clock += clocks
        self._fed |= {each: self.clock - 1 for each in fed if fed[each]}
        return clocks

    def _latch_faults(self, inputs: Inputs, stopping: bool) -> None:
        causes = inputs.alarms | Fault.STOP if stopping else inputs.alarms
        for fault, fed in ((Fault.CONVERTER, inputs.sample), (Fault.HOST, inputs.heartbeat)):
            if self.clock - self._fed[fault] > self._patience[fault]:
                causes |= fault
            if fed or not self.armed:
                self._fed[fault] = self.clock
        asked = inputs.arm and (self.armed or not self._arm_before)
        self.armed = asked and not causes and not self.faults
        self.faults = causes if inputs.clear and not inputs.arm else self.faults | causes
        self._arm_before = inputs.arm

    def _keep_time(self) -> None:
        following = self.clock + 1
        if not self._used and not following % self._tick:
            self._period_end = following
        self.trigger = following == self._period_end and self.armed
        self._used |= self.trigger
        ticks, part = divmod(following - self._period_start, self._tick)
        # The period's end is settled a tick ahead, from the setting of a clock before.
        period = self.params.period(self._history[-2][0].settings)
        if following == self._period_end:
            if not self._running:
                self._dose, self._first_start = Dose(self.params), following
            self._period_start, self._running = following, self.armed
        elif not part and ticks + 1 >= period:
            self._period_end = following + self._tick

    def _fire(self, stopping: bool) -> None:
        following, pulse = self.clock + 1, self._pulse
        if stopping or (pulse is None and not self._running):
            pulse, self.amplitude = None, [0] * CHANNELS
        elif pulse is None:
            channel = self._slots.get(following - self._period_start)
            pulse = None if channel is None else self._plan(channel, following)
        elif following == pulse.negative.stop or (
            not self._running and following <= pulse.positive.start
        ):
            pulse = None
        self._pulse = pulse
        self.positive = (following in pulse.positive) << pulse.channel if pulse else 0
        self.negative = (following in pulse.negative) << pulse.channel if pulse else 0

    def _plan(self, channel: int, clock: int) -> _Pulse | None:
        params, (inputs, levels) = self.params, self._history[0]
        level = levels[channel] if inputs.settings.sequenced else FULL
        ticks = (self._period_start - self._first_start) // self._tick
        order = self._dose.pulse(channel, inputs.orders[channel], ticks, level=level)
        self.amplitude[channel] = order.amplitude
        if not order.amplitude:
            return None
        setup, width, gap = (
            params.ticks(us) * self._tick for us in (params.setup_us, order.width_us, params.gap_us)
        )
        first, second = clock + setup, clock + setup + width + gap
        return _Pulse(channel, range(first, first + width), range(second, second + width))

    def _cover(self, settings: StimulatorSettings) -> None:
        following = self.clock + 1
        if self._pulse:
            ticks = self.params.ticks(settings.blank_us)
            self._blank_end = max((following // self._tick + ticks) * self._tick, following) + 1
        self.blank = following < self._blank_end
