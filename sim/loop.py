"""The simulated closed loop, a period at a time."""

import os

import numpy as np
from numpy.typing import ArrayLike

from mwave.golden.chain import FLAGS
from mwave.golden.loop import Status
from mwave.hdl.chain import RESULT, SAMPLE
from mwave.hdl.loop import ClosedLoop
from mwave.spec.interlocks import Blindness
from mwave.spec.loop import LoopParams, LoopSettings
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import AMPLITUDE_BITS, Fault, Order

from .harness import Simulation
from .words import as_float32, pack, unpack
from .wrapper import Wrapper

_RECORD = np.dtype([("value", np.float32), *((flag, bool) for flag in FLAGS)])
#: Clocks that the chain is given for each channel of a row.
_ROW_CLOCKS = 8


class SimulatedLoop(Wrapper):
    """A compiled :class:`ClosedLoop`, armed, with the methods of ``mwave.golden.loop.Model``.

    A period's samples go in together, straight after its pulses. The canceller then has the rest
    of the period, so a slow clock will do, and no bit differs from a run at the converter's pace.
    With several channels they are rows, and the first loop listens to ``channel``.
    """

    def __init__(
        self,
        params: LoopParams,
        settings: LoopSettings,
        channel: int = 0,
        *,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        loop = ClosedLoop(params)
        self.simulation = Simulation(loop, trace=trace)
        self._chain, self._limits, self._status = loop.chain, params.stimulator, loop.status.shape()
        self._loops, self._channels = loop.loops.shape(), params.canceller.channels
        self.start(settings, channel)

    def start(self, settings: LoopSettings, channel: int = 0) -> None:
        """Reset, arm, and run up to the first trigger."""
        self._chain.canceller.check(settings.canceller)
        self._chain.framer.check(settings.framer)
        self._period = self._limits.period(settings.stimulator) * self._limits.tick_clocks
        self._held_back, self._slots = settings.framer.delay, settings.slots
        self.simulation["settings"] = settings.port()
        if self._channels > 1:
            self.simulation["chosen"] = channel
        self.simulation["heartbeat"] = self.simulation["o__ready"] = 1
        idle = dict.fromkeys(("arm", "lead_off", "i__valid"), (0, 0, 0))
        self.simulation.run({"rst": [1, 0, 0], **idle}, watch=[])
        self.simulation["arm"] = 1
        for _ in range(self._period):
            if not self.simulation["trigger"]:
                self.simulation.tick()
        self._next_trigger = self.simulation.clock

    @property
    def faults(self) -> Fault:
        """What the stimulator has latched."""
        return Fault(self._status.from_bits(self.simulation["status"]).faults.as_bits())

    @property
    def blindness(self) -> Blindness:
        """What stayed wrong with the input, if that raised a fault."""
        return Blindness(self._status.from_bits(self.simulation["status"]).blindness)

    @property
    def culprits(self) -> int:
        """A bit for each loop that raised the fault."""
        return int(self._status.from_bits(self.simulation["status"]).culprits)

    @property
    def statuses(self) -> tuple[Status, ...]:
        """That of each loop in use."""
        loops = self._loops.from_bits(self.simulation["loops"])
        return tuple(Status(*(x[name] for name in Status._fields)) for x in loops if x.used)

    def pulse(self) -> tuple[Order, ...]:
        """Measure each channel's pulse on the pins."""
        limits = self._limits
        clocks = limits.slot_start(self._slots) * limits.tick_clocks
        pins = self.simulation.run({}, watch=["positive", "amplitude"], clocks=clocks)
        if self.faults and not self.culprits:
            raise RuntimeError(
                f"the stimulator stopped at clock {self.simulation.clock}: {self.faults.name}"
            )
        self._next_trigger += self._period
        pulses = []
        for channel in range(CHANNELS):
            codes = pins["amplitude"][pins["positive"] == 1 << channel] >> AMPLITUDE_BITS * channel
            width_us = len(codes) * limits.tick_us // limits.tick_clocks
            amplitude = int(codes[0]) % 2**AMPLITUDE_BITS if len(codes) else 0
            pulses.append(Order(width_us=width_us, amplitude=amplitude))
        return tuple(pulses)

    def run(self, samples: ArrayLike, *, lead_off: int = 0) -> tuple[np.ndarray, Status]:
        """Feed the period's samples, and run up to the next trigger."""
        if lead_off:
            self.simulation.run({"lead_off": [lead_off, 0, 0, 0]}, watch=[])
        count, self._held_back = np.shape(samples)[-1] - self._held_back, 0
        if self._channels > 1:
            words = self._feed_rows(np.asarray(samples), count)
        else:
            words = self.simulation.stream(pack(SAMPLE, value=samples), results=count).words
        columns = unpack(RESULT, words)
        results = np.zeros(len(columns["value"]), _RECORD)
        results["value"] = as_float32(columns.pop("value"))
        for flag, column in columns.items():
            results[flag] = column

        if self.simulation.clock > self._next_trigger:
            raise RuntimeError(f"a clock of {self._limits.clock_hz} Hz is too slow for this loop")
        self.simulation.tick(self._next_trigger - self.simulation.clock)
        return results.reshape(count, -1).T if self._channels > 1 else results, self.statuses[0]

    def _feed_rows(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Nothing stalls a row, so these are paced, and the results are watched for."""
        channels, clocks = self._channels, self._next_trigger - self.simulation.clock
        starts = np.arange(rows.shape[1]) * _ROW_CLOCKS * channels
        given = (starts[:, None] + 2 + np.arange(channels)).ravel()
        inputs = {
            name: np.zeros(clocks, int) for name in ("i__valid", "row__valid", "row__payload")
        }
        inputs["i__valid"][starts] = inputs["row__valid"][given] = 1
        inputs["row__payload"][given] = rows.T.ravel().astype(np.uint16)
        seen = self.simulation.run(inputs, watch=["results__valid", "results__payload"])
        words = seen["results__payload"][seen["results__valid"] == 1]
        if len(words) != count * channels:
            raise RuntimeError(f"a clock of {self._limits.clock_hz} Hz is too slow for this loop")
        return words
