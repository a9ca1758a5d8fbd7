"""From a converter's samples to clean EMG."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Member, Out
from amaranth.utils import exact_log2

from mwave.spec.canceller import MIN_LENGTH, CancellerParams
from mwave.spec.chain import ChainSettings
from mwave.spec.framer import FramerParams

from .canceller import Canceller
from .canceller.ports import fit_port, takes_fit
from .framer import Framer
from .framer.bypass import RESULT, Bypass
from .framer.ports import SAMPLE
from .framer.surge import SurgeLimiter
from .pipeline import delay
from .settings import layout_of

SETTINGS = layout_of(ChainSettings)

__all__ = ["RESULT", "SAMPLE", "SETTINGS", "Chain"]


class Chain(wiring.Component):
    """A framer and a canceller, with the samples outside frames routed round the canceller::

        i -> framer -+-> canceller --+-> surge limiter -> o
                     +-> to float ---+

    ``canceller`` and ``framer`` are the build parameters of the two.

    ``o`` gives one result for each sample, in order. The framer holds the newest
    ``FramerSettings.delay`` samples back, and the canceller the open frame: ``missing`` samples
    push them out. A sample can enter as often as the :class:`Framer` takes one, and one outside a
    frame can leave every 20 clocks or sooner. ``i`` waits when that, the canceller or ``o`` falls
    too far behind. The surge limiter is built with the framer's ``guard``, and passes a result
    every 3 clocks. `mwave.golden.chain.Schedule` gives every clock.

    - A result that is not ``valid`` is 0. ``stimulated`` ones lay in a frame, which ``last`` ends.
    - A frame with a ``missing`` sample outside its blanking is not valid, and the warm-up follows.
    - The same holds for a frame that the guard finds a stray pulse in, or near.
    - ``railed`` marks every result of a frame with a railed sample outside its blanking. A railed
      sample outside a frame is marked too, and is not valid.
    - A sample that is withdrawn or changed while ``i.ready`` is low is lost, and sets ``overrun``
      until ``clear``. So a converter may offer each sample for one clock.
    - After a clock of ``forget``, the canceller's next frame uses nothing that earlier ones left.
    - A build with ``fitted`` has the :class:`Canceller`'s port ``fit``. For that method the offset
      is held through a train, since the template follows a drift and no response moves that.
    - While ``settings`` are beyond this build, ``misconfigured`` is high and the chain stalls.
      The canceller takes its length from the framer, so that the two cannot disagree.
    """

    def __init__(
        self, canceller: CancellerParams | None = None, framer: FramerParams | None = None
    ) -> None:
        self.canceller = canceller or CancellerParams()
        self.framer = framer or FramerParams(max_length=self.canceller.max_length)
        if self.framer.max_length > self.canceller.max_length:
            raise ValueError(
                f"the framer's max_length of {self.framer.max_length} is more than the "
                f"canceller's {self.canceller.max_length}"
            )
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "o": Out(stream.Signature(RESULT)),
                "settings": In(SETTINGS),
                "misconfigured": Out(1),
                "overrun": Out(1),
                "clear": In(1),
                "forget": In(1),
                **fit_port(self.canceller),
                **self._further_ports(),
            }
        )

    def _further_ports(self) -> dict[str, Member]:
        """What a chain of several channels adds."""
        if self.canceller.channels != 1:
            raise ValueError(f"a chain serves one channel, not {self.canceller.channels}")
        return {}

    def _framing(self, m: Module) -> tuple[Framer, wiring.Component]:
        """The framer and the bypass, of which a chain of several channels has its own kinds."""
        return Framer(self.framer, holds=self.canceller.takes_fit), Bypass(self.framer)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.framer, m.submodules.bypass = framer, bypass = self._framing(m)
        m.submodules.canceller = canceller = Canceller(self.canceller, guarded=False)
        wiring.connect(m, wiring.flipped(self.i), framer.i)
        wiring.connect(m, framer.o, bypass.i)
        wiring.connect(m, bypass.frames, canceller.i)
        wiring.connect(m, canceller.o, bypass.results)
        if self.canceller.takes_fit:
            wiring.connect(m, wiring.flipped(self.fit), canceller.fit)
            m.d.comb += framer.hold.eq(takes_fit(self.canceller, self.settings.canceller.method))
        results = bypass.o
        if self.framer.guard:
            m.submodules.surge = surge = SurgeLimiter()
            m.d.comb += surge.settings.eq(self.settings.framer)
            wiring.connect(m, bypass.o, surge.i)
            results = surge.o
        wiring.connect(m, results, wiring.flipped(self.o))

        length = Signal.like(framer.length, init=MIN_LENGTH)
        long_enough = framer.length[exact_log2(MIN_LENGTH) :].any()
        m.d.sync += length.eq(Mux(long_enough, framer.length, MIN_LENGTH))
        m.d.comb += [
            framer.settings.eq(self.settings.framer),
            canceller.settings.eq(self.settings.canceller),
            canceller.settings.length.eq(length),
            canceller.forget.eq(self.forget),
            self.misconfigured.eq(framer.misconfigured | canceller.misconfigured),
        ]

        offer = self.i.payload.as_value()
        refused = delay(m, self.i.valid & ~self.i.ready, reset_less=False)
        lost = refused & (~self.i.valid | (offer != delay(m, offer)))
        m.d.sync += self.overrun.eq(lost | self.overrun & ~self.clear)
        return m
