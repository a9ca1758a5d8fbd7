"""The canceller."""

from amaranth import Const, EnableInserter, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import CancellerParams
from mwave.spec.fp import STRIDE

from ..fp import Adder, Multiplier, SharedUnit
from .cell import Arithmetic
from .finisher import Finisher
from .frames import FrameBanks
from .intake import OverrunDetector, SettingsCheck
from .ports import PROBE, RESULT, SAMPLE, SETTINGS, fit_port
from .processor import Processor
from .results import ResultBuffer


class Canceller(wiring.Component):
    """Removes from each frame what repeats from pulse to pulse.

    A *frame* is the samples from one stimulus to the next. It ends after ``settings.length``
    samples of each channel, or at a ``last`` on the last channel. A short frame is padded with
    zeros, which give no results. The first few frames are a *warm-up*, in which the method gathers
    what it needs.

    Parameters:
        params: The build: its methods, limits, cells and channels.
        guarded: Whether to notice lost samples. A source that always waits can save that logic.

    Ports:
        i (in): A stream of signed 16-bit samples, the channels in turn. A ``blank`` one counts as
            0. ``restart``, on any sample, starts the warm-up again from that frame.
        o (out): A stream with a binary32 result for each sample, in order and in the same steps.
            ``last`` ends a frame. Blank and warm-up results are 0, and not ``valid``.
        settings (in): The fields of `CancellerSettings`. A frame reads them one clock before its
            first sample, and a change starts the warm-up again.
        misconfigured (out): ``settings`` are beyond this build, so no frame begins.
        overrun (out): A sample was withdrawn or changed while ``i.ready`` was low. A blank takes
            its place, its frame is not valid, and the warm-up follows.
        clear (in): Lowers ``overrun``, which stays high until then.
        forget (in): After a clock of this, the next frame to begin uses nothing that earlier ones
            left.
        probe (out): The controller's state and step, and the registers AC, CC and w, for traces.
        fit (in): Only in a build with ``fitted``: a stream of a fit's words, each with its address,
            as `mwave.golden.canceller.Fit.words` gives them. It waits while a frame is worked on.
            Frames are not valid from a reset, or from a fit's first word, until its last.

    The next frame streams in, and the previous one out, while a frame is worked on. ``i`` waits
    when a whole frame is queued; the work waits when ``o`` has not taken the previous frame.
    `mwave.golden.canceller.Schedule` gives every port, ``probe`` included, on every clock.
    """

    def __init__(self, params: CancellerParams | None = None, *, guarded: bool = True) -> None:
        self.params = params or CancellerParams()
        self._guarded = guarded
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "o": Out(stream.Signature(RESULT)),
                "settings": In(SETTINGS),
                "misconfigured": Out(1),
                "overrun": Out(1),
                "clear": In(1),
                "forget": In(1),
                "probe": Out(PROBE),
                **fit_port(self.params),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params = self.params
        m.submodules.check = check = SettingsCheck(params)
        m.submodules.banks = banks = FrameBanks(params)
        results = Finisher(params) if params.has_finisher else ResultBuffer(params)
        m.submodules.results = results
        if params.shared:
            arithmetic, tick = _share(m)
            processor = Processor(params, arithmetic=arithmetic)
            m.submodules.processor = EnableInserter(tick)(processor)
        else:
            m.submodules.processor = processor = Processor(params)
            tick = Const(1)

        if self._guarded:
            m.submodules.overruns = overruns = OverrunDetector(channels=params.channels)
            wiring.connect(m, wiring.flipped(self.i), overruns.i)
            wiring.connect(m, overruns.o, banks.i)
            m.d.comb += [
                overruns.clear.eq(self.clear),
                self.overrun.eq(overruns.overrun),
                banks.filler.eq(overruns.filler),
            ]
        else:
            wiring.connect(m, wiring.flipped(self.i), banks.i)
        wiring.connect(m, processor.frames, banks.reader)
        wiring.connect(m, processor.results, results.writer)
        wiring.connect(m, results.o, wiring.flipped(self.o))
        m.d.comb += [
            check.settings.eq(self.settings),
            self.misconfigured.eq(~check.ok),
            banks.settings.eq(check.checked),
            banks.ok.eq(check.ok),
            banks.forget.eq(self.forget),
            banks.tick.eq(tick),
            processor.job.valid.eq(banks.job.valid),
            processor.job.payload.eq(banks.job.payload),
            banks.job.ready.eq(processor.job.ready & tick),
            self.probe.eq(processor.probe),
        ]
        if params.takes_fit:
            m.d.comb += [
                processor.fit.valid.eq(self.fit.valid),
                processor.fit.payload.eq(self.fit.payload),
                self.fit.ready.eq(processor.fit.ready & tick),
            ]
        if not params.has_finisher:
            m.d.comb += results.tick.eq(tick)
        return m


def _share(m: Module) -> tuple[Arithmetic, Value]:
    """One adder and one multiplier for the whole cell, and the tick on which it may move."""
    m.submodules.adder = adder = SharedUnit(Adder(), ways=3)
    # A chip that must share runs out of LUTs before DSPs, so this is the multiplier with four DSPs.
    m.submodules.multiplier = multiplier = SharedUnit(Multiplier(karatsuba=False), ways=2)
    phase, tick = Signal(range(STRIDE)), Signal()
    m.d.sync += [phase.eq(phase + 1), tick.eq(phase == STRIDE - 2)]
    m.d.comb += [adder.phase.eq(phase), multiplier.phase.eq(phase)]
    scale, correlate = multiplier.ports
    subtract, accumulate, reduce = adder.ports
    return Arithmetic(scale, subtract, correlate, accumulate, reduce), tick
