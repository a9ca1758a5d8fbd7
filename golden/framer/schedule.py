"""Every port of the framer, on every clock."""

from dataclasses import dataclass
from typing import NamedTuple

from mwave.spec.framer import (
    CUTTER_LATENCY,
    DELAY_LATENCY,
    DETECTOR_LATENCY,
    GUARD_LATENCY,
    OFFSET_LATENCY,
    FramerParams,
    FramerSettings,
)
from mwave.spec.hum import HUM_LATENCY

from .model import Model


class Sample(NamedTuple):
    """A word on ``i``."""

    value: int
    trigger: bool = False
    missing: bool = False


class Framed(NamedTuple):
    """A word on ``o``."""

    value: int
    stimulated: bool
    blank: bool
    last: bool
    restart: bool
    spoilt: bool
    railed: bool


@dataclass
class _Stage:
    latency: int
    #: So many samples after a reset give no result.
    swallows: int = 0
    #: Clocks since it took a sample, or 0 if it is idle.
    age: int = 0
    #: What that sample pushes out of the framer.
    result: Framed | None = None

    @property
    def offering(self) -> bool:
        return self.age == self.latency


class Schedule:
    """Read the attributes for this clock, then give :meth:`edge` this clock's inputs.

    It starts on the clock after a reset, and the settings stay as they are.
    """

    def __init__(
        self, settings: FramerSettings, params: FramerParams | None = None, *, hold: bool = False
    ) -> None:
        params = params or FramerParams()
        params.check(settings)
        self.misconfigured = True  # Until the settings have been looked at.
        self._model = Model(settings, hold=hold)
        held = settings.delay - 1 - settings.guard_before
        finder = [_Stage(DETECTOR_LATENCY), _Stage(DELAY_LATENCY, swallows=held)]
        self._stages = finder if params.detector else []
        self._stages.append(_Stage(CUTTER_LATENCY, swallows=1))
        if params.guard:
            self._stages.append(_Stage(GUARD_LATENCY, swallows=settings.guard_before))
        if params.hum:
            self._stages.append(_Stage(HUM_LATENCY if settings.hum_harmonics else 1))
        self._stages.append(_Stage(OFFSET_LATENCY))

    @property
    def ready(self) -> bool:
        """``i.ready``."""
        return not self._stages[0].age and not self.misconfigured

    @property
    def result(self) -> Framed | None:
        """What ``o`` offers."""
        return self._stages[-1].result if self._stages[-1].offering else None

    def edge(self, sample: Sample | None = None, *, ready: bool = True) -> None:
        """End the clock. ``sample`` is what ``i`` offers, and ``ready`` is ``o.ready``."""
        offers = [(False, None), *((stage.offering, stage.result) for stage in self._stages)]
        if sample is not None and self.ready:
            out = self._model.run([sample.value], [sample.trigger], [sample.missing])
            offers[0] = True, Framed(*out[0].item()) if len(out) else None
        wanted = [*(not stage.age for stage in self._stages[1:]), ready]

        for stage, (offered, result), taken in zip(self._stages, offers, wanted, strict=False):
            if stage.offering:
                stage.age = 0 if taken else stage.age
                continue
            if stage.age:
                stage.age += 1
            elif offered:
                stage.age, stage.result = 1, result
            if stage.offering and stage.swallows:
                stage.age, stage.swallows = 0, stage.swallows - 1
        self.misconfigured = False
