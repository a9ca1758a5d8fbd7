"""The closed loop as a job."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mwave.golden import loop
from mwave.link.reasons import explain_faults
from mwave.spec.loop import LoopParams, LoopSettings
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import Order
from mwave.storage.files import AnyPath

from .job import Job

ENGINES = ("auto", "rtl", "golden")

_STRETCH_PERIODS = 50
_PERIOD = np.dtype(
    [
        *((name, np.int64) for name in loop.Status._fields),
        ("digest", "U64"),  # Of the chain's results, whose number varies from period to period.
        *((name, np.int64, CHANNELS) for name in ("width_us", "amplitude")),
    ]
)


class LoopJob(Job):
    """Takes a period's samples, and gives one record: the status then, and the next pulses.

    The first pulses come before any sample, so the first chunk is empty.
    """

    result = "pulse"
    chunk = None
    enough = _STRETCH_PERIODS // 2

    def __init__(self, params: LoopParams, settings: LoopSettings) -> None:
        self._params, self._settings = params, settings
        self.stretch = _STRETCH_PERIODS * settings.framer.period

    def model(self, *, exact: bool) -> Any:
        return _Periods(loop.Model(self._params, self._settings))

    @contextmanager
    def hardware(self, trace: AnyPath | None) -> Iterator[Any]:
        from mwave.sim.loop import SimulatedLoop

        with SimulatedLoop(self._params, self._settings, trace=trace) as simulated:
            yield _Periods(simulated)

    def busy(self, results: np.ndarray) -> int:
        """Rest leaves the controller at its baseline, so the check goes on to some effort."""
        return int(np.count_nonzero(results["active"]))


def pulse_of(record: np.void, channel: int) -> Order:
    """The pulse that a channel gets, from one of the job's records."""
    return Order(**{name: int(record[name][channel]) for name in ("width_us", "amplitude")})


class _Periods:
    def __init__(self, closed: Any) -> None:
        self._loop = closed

    def run(self, samples: np.ndarray) -> np.ndarray:
        record = np.zeros(1, _PERIOD)
        if len(samples):
            results, status = self._loop.run(samples)
            record[list(status._fields)] = tuple(status)
            record["digest"] = hashlib.sha256(results.tobytes()).hexdigest()
        pulses = self._loop.pulse()
        if faults := self._loop.faults:
            raise RuntimeError(
                f"the stimulator stopped: {explain_faults(faults, self._loop.blindness)}"
            )
        record["width_us"] = [pulse.width_us for pulse in pulses]
        record["amplitude"] = [pulse.amplitude for pulse in pulses]
        return record
