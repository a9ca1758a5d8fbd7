"""The framer."""

from itertools import pairwise

from amaranth import Cat, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.framer import MAX_OFFSET_SHIFT, MIN_PERIOD, PARTS, FramerParams, Sync

from ..pipeline import delay
from .cutter import Cutter
from .delay import DelayLine
from .detector import Detector
from .guard import Guard
from .hum import HumRemover
from .offset import OffsetRemover
from .ports import FRAMED, SAMPLE, SETTINGS
from .stage import Stage


class Framer(wiring.Component):
    """Cuts samples into frames that start at the stimulation pulses, blanked and free of offset::

        i -> detector -> delay line -> cutter -> guard -> hum remover -> offset remover -> o

    Every sample comes out, in order, once ``FramerSettings.delay`` more have gone in. That takes
    ``latency`` clocks, and a sample can enter every 6; with neither detector nor guard, every 3.
    Removing hum takes 61 clocks a sample, and 59 of the ``latency`` pass only then. ``i`` waits
    when ``o`` does, and while ``misconfigured`` says that this build cannot run ``settings``.
    ``length`` is the setting that the open frame began with. ``params`` can leave out the detector
    with its delay line, the guard and the hum remover. One that ``holds`` has the input ``hold``
    of its :class:`OffsetRemover`.
    """

    def __init__(self, params: FramerParams | None = None, *, holds: bool = False) -> None:
        self._holds = holds
        self.params = params = params or FramerParams()
        self._cutter = Cutter(params)
        self._stages: dict[str, Stage] = {}
        if params.detector:
            self._stages |= {"detector": Detector(params), "delay": DelayLine(params)}
        self._stages["cutter"] = self._cutter
        if params.guard:
            self._stages["guard"] = Guard(params)
        if params.hum:
            self._stages["hum"] = HumRemover(params)
        self._stages["offset"] = self._last_stage()
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "o": Out(stream.Signature(FRAMED)),
                "settings": In(SETTINGS),
                "misconfigured": Out(1),
                "length": Out(self._cutter.length.shape()),
                **({"hold": In(1)} if holds else {}),
            }
        )

    def _last_stage(self) -> Stage:
        """A framer of several channels has one of its own."""
        return OffsetRemover(holds=self._holds)

    @property
    def latency(self) -> int:
        return sum(stage.latency for stage in self._stages.values())

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, stage in self._stages.items():
            m.submodules[name] = stage
            m.d.comb += stage.settings.eq(self.settings)
        first, *_, final = stages = list(self._stages.values())
        for source, sink in pairwise(stages):
            wiring.connect(m, source.o, sink.i)
        wiring.connect(m, final.o, wiring.flipped(self.o))
        if self._holds:
            m.d.comb += final.hold.eq(self.hold)

        ok = delay(m, self._runnable(), reset_less=False)
        m.d.comb += [
            self.misconfigured.eq(~ok),
            self.length.eq(self._cutter.length),
            self.i.ready.eq(first.i.ready & ok),
            first.i.valid.eq(self.i.valid & ok),
            first.i.payload.value.eq(self.i.payload.value),
            first.i.payload.missing.eq(self.i.payload.missing),
        ]
        trigger = first.i.payload.trigger if self.params.detector else first.i.payload.mark.pulse
        m.d.comb += trigger.eq(self.i.payload.trigger)
        return m

    def _runnable(self) -> Value:
        given, longest = self.settings, self.params.max_length
        sync = (given.sync == Sync.FIXED) | (given.sync == Sync.TRIGGER)
        if self.params.detector:
            period = (given.period >= MIN_PERIOD) & (given.period <= longest)
            sync |= (given.sync == Sync.AUTO) & period & (given.floor != 0)
        absent = (names for part, names in PARTS.items() if not getattr(self.params, part))
        return (
            sync
            & ~Cat(given[name] for names in absent for name in names).any()
            & (given.guard_before <= longest // 2)
            & (given.length >= MIN_PERIOD // 2)
            & (given.length <= longest)
            & (given.lead <= (longest // 4 if self.params.detector else 0))
            & (given.offset_shift <= MAX_OFFSET_SHIFT)
        )
