"""Tells hum and noise from EMG, in the cleaned signal that the controller takes for effort."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from mwave.spec.controller import (
    CALM_WEIGHT,
    EFFORT_BITS,
    EFFORT_FRACTION,
    HUM_SHARE,
    PURITY_LATENCY,
    SHARES,
    VERDICT_LAGS,
)
from mwave.spec.fp import BINARY32

from ..pipeline import delay
from .electrode import SETTINGS
from .meter import BINARY32 as FLOAT
from .turns import swap_port, take_turns

SAMPLE = data.StructLayout({"value": FLOAT, "valid": 1, "last": 1})
IMPURITY = data.StructLayout({"hum": 1, "noise": 1})

_SIGN = data.StructLayout({"negative": 1, "valid": 1})


def _times(value: Value, factor: int) -> Value:
    """A product in additions, which would otherwise take a multiplier block."""
    return sum(value << bit for bit in range(factor.bit_length()) if factor >> bit & 1)


class PurityMonitor(wiring.Component):
    """Lets each loud sample vote on whether its sign is like that of EMG.

    Hum repeats its sign after ``settings.lag`` samples, and EMG does so only by chance. White noise
    changes its sign from one sample to the next as often as not, and loud EMG seldom does. Signs
    need no multiplier, and two bits of memory each, for a lag of up to ``max_lag``.
    Several ``loops`` take turns, with a sample each, and a clock of ``swap`` once it has voted.

    Ports:
        i: Every result of the chain, with ``valid`` if it can be trusted. It is always ready.
        settings: ``lag`` and ``crossings`` are read. They must hold while ``enable`` is high.
        off: The controller's threshold. A sample is loud from the next power of two above it.
        active: Effort is over the threshold. Otherwise there are no votes, and the tallies drain.
        enable: While it is low, the votes so far are dropped.
        verdict: ``hum`` and ``noise``, as they stood at the end of the latest frame.

    Latency: ``PURITY_LATENCY`` clocks from a frame's last sample. Throughput: a sample a clock.
    """

    def __init__(self, *, max_lag: int, loops: int = 1) -> None:
        self._bits, self._loops = max_lag.bit_length(), loops
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE, always_ready=True)),
                "settings": In(SETTINGS),
                "off": In(EFFORT_BITS),
                "active": In(1),
                "enable": In(1),
                "verdict": Out(IMPURITY),
                **swap_port(loops),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sample, came = self.i.payload, self.i.valid
        sign, before = Signal(_SIGN), Signal(_SIGN)
        m.d.comb += [sign.negative.eq(sample.value.sign), sign.valid.eq(sample.valid)]
        with m.If(came):
            m.d.sync += before.eq(sign)

        loud_from = Signal(BINARY32.exponent_bits, reset_less=True)
        m.d.sync += loud_from.eq(BINARY32.bias - EFFORT_FRACTION)
        for bit, present in enumerate(self.off):
            with m.If(present):
                m.d.sync += loud_from.eq(BINARY32.bias - EFFORT_FRACTION + bit + 1)
        exponent, negative = delay(m, sample.value.exponent), delay(m, sign.negative, 2)
        counts, active = delay(m, came & sample.valid, reset_less=False), delay(m, self.active)
        votes = delay(m, counts & active & (exponent >= loud_from), reset_less=False)
        drains = delay(m, counts & ~active, reset_less=False)

        bound = delay(m, _times(self.settings.lag[: self._bits], VERDICT_LAGS) - 1)
        found = Signal(IMPURITY)
        take_turns(m, self, self._loops, before, self.verdict)
        for name, other, differs, share in (
            ("hum", self._lagged(m, sign), 0, HUM_SHARE),
            ("noise", delay(m, before, 2), 1, self.settings.crossings),
        ):
            aye = (negative ^ other.negative) == differs
            weight = Signal(range(-SHARES, SHARES), name=f"{name}_weight")
            vote = Mux(aye, SHARES - share, -share)
            m.d.sync += weight.eq(Mux(drains, -CALM_WEIGHT, Mux(votes & other.valid, vote, 0)))
            self._tally(m, weight, bound, found[name])

        with m.If(delay(m, came & sample.last, PURITY_LATENCY - 1, reset_less=False)):
            m.d.sync += self.verdict.eq(found)
        with m.If(~self.enable):
            m.d.sync += self.verdict.eq(0)
        return m

    def _lagged(self, m: Module, sign: data.View) -> data.View:
        """The sign that came ``lag`` samples before this one, two clocks later."""
        depth = self._loops << self._bits
        # No word is used that was read on the clock that wrote it.
        signs = memory.Memory(shape=_SIGN, depth=depth, init=[], attrs={"no_rw_check": 1})
        m.submodules.signs = signs
        write, read = signs.write_port(), signs.read_port()
        filled = Signal()  # A reset does not clear the memory.
        with m.If(self.i.valid):
            m.d.sync += [write.addr.eq(write.addr + 1), filled.eq(filled | write.addr.all())]
        address = write.addr - (self.settings.lag[: self._bits] << exact_log2(self._loops))
        m.d.comb += [write.en.eq(self.i.valid), write.data.eq(sign), read.addr.eq(address)]
        lagged, known = Signal(_SIGN, reset_less=True), delay(m, filled | ~address[-1])
        m.d.sync += [lagged.eq(read.data), lagged.valid.eq(read.data.valid & known)]
        return lagged

    def _tally(self, m: Module, weight: Value, bound: Value, found: Value) -> None:
        """A cumulative sum (Page 1954): ``found`` is set at its top, and cleared at its bottom.

        The distances to both ends are kept, each less 1, so that their signs say when one is met.
        """
        above, below = (Signal(signed(len(bound) + 1), reset_less=True) for _ in range(2))
        higher, lower = above + weight, below - weight
        m.d.sync += [above.eq(higher), below.eq(lower)]
        with m.If(higher[-1] | ~self.enable):
            m.d.sync += [above.eq(-1), below.eq(bound), found.eq(0)]
        with m.Elif(lower[-1]):
            m.d.sync += [above.eq(bound), below.eq(-1), found.eq(1)]
        take_turns(m, self, self._loops, above, below, found)
