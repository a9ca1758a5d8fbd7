"""What the denoiser is built with, what it is told at run time, and its formats."""

import math
from typing import Self

from .fields import check_fields, declare, declared
from .median import search_latency

#: Values inside the denoiser, and its output: converter steps with 7 fraction bits.
#: No 16-bit input can overflow them.
WIDTH = 27
FRACTION = 7
#: The finest details need fewer bits, which shortens the search for their deviation.
DETAIL_WIDTH = 24
TAP_FRACTION = 17
FACTOR_FRACTION = 12
#: Further fraction bits in the contraction detector's averages, and their longest time constant.
EXTRA_BITS = 10
SPAN_BITS = 16
MAX_LEVEL = 2 ** (WIDTH - 1) - 1

#: Daubechies' eight-tap decomposition filters (db4), in PyWavelets' order.
LOW_PASS = (
    -0.010597401785069032,
    0.0328830116668852,
    0.030841381835560764,
    -0.18703481171909309,
    -0.027983769416859854,
    0.6308807679298589,
    0.7148465705529157,
    0.2303778133088965,
)
HIGH_PASS = tuple(-tap * (-1) ** k for k, tap in enumerate(reversed(LOW_PASS)))
TAPS = len(LOW_PASS)

#: Clocks that the wavelet step takes besides its taps, and that the contraction detector takes.
SHRINKAGE_OVERHEAD = 11
DETECTOR_LATENCY = 12


def fixed_taps(taps: tuple[float, ...], gain: float = 1.0) -> tuple[int, ...]:
    """``taps`` as the hardware holds them.

    The even and the odd ones each keep their sum, so that no offset leaks into the details.
    """
    exact = [tap * gain * 2**TAP_FRACTION for tap in taps]
    whole = [round(tap) for tap in exact]
    for phase in (range(0, len(taps), 2), range(1, len(taps), 2)):
        short = round(sum(exact[k] for k in phase)) - sum(whole[k] for k in phase)
        whole[max(phase, key=lambda k: short * (exact[k] - whole[k]))] += short
    return tuple(whole)


@declared
class DenoiserParams:
    """Build parameters."""

    window: int = declare(
        "Samples in the FatBear filter's window, an odd number",
        3,
        15,
        default=7,
        called="the FatBear window",
    )
    levels: int = declare("Levels of the wavelet transform", 2, 5, default=5)
    block: int = declare(
        "Samples that share a threshold, a power of two",
        64,
        2048,
        default=512,
        called="block length",
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.window % 2 == 0:
            raise ValueError(f"the FatBear window must be odd, not {self.window}")
        if self.block & self.block - 1:
            raise ValueError(f"block length must be a power of two, not {self.block}")

    @property
    def factor(self) -> float:
        """The universal threshold, in median absolute deviations."""
        return math.sqrt(2 * math.log(self.block)) / 0.6745

    @property
    def products(self) -> int:
        """Multiplications to a sample: four filters to a level, less one, and the input itself."""
        return TAPS * (4 * self.levels - 1) + 1

    @property
    def lookahead(self) -> int:
        """Samples that the signal waits for its own block's threshold, even at the fastest rate."""
        search = search_latency(width=DETAIL_WIDTH, length=self.block)
        return self.block + search // self.products + 2

    @property
    def transform_delay(self) -> int:
        """Samples through the transform and its inverse."""
        return (TAPS - 1) * (2**self.levels - 1)

    @property
    def delay(self) -> int:
        """Samples by which ``value`` trails the input, whichever steps are switched off."""
        return self.window // 2 + self.lookahead + self.transform_delay

    @property
    def history(self) -> int:
        """Words in the delay lines' memory, and so the clocks that clearing it takes."""
        return 4096 if self.block <= 1024 else 8192


@declared
class DenoiserSettings:
    """Run-time settings. The default ``level`` is never exceeded."""

    fatbear: bool = declare("Run the FatBear filter", default=True)
    estimate: bool = declare("Estimate the threshold for each block", default=True)
    threshold: int = declare(
        "What the details shrink by without `estimate`, with 7 fraction bits; 0 is none",
        0,
        MAX_LEVEL,
        default=0,
    )
    smoothing: int = declare(
        "The envelope's time constant is 2 to this power of samples", 1, EXTRA_BITS, default=6
    )
    level: int = declare(
        "The envelope above which the muscle is active, with 7 fraction bits",
        0,
        MAX_LEVEL,
        default=MAX_LEVEL,
    )
    gap: int = declare(
        "Pauses of up to this many samples are bridged",
        0,
        2**SPAN_BITS - 1,
        default=1638,
        called="the gap in samples",
    )
    shortest: int = declare(
        "Spans of up to this many samples are dropped, once pauses are bridged",
        0,
        2**SPAN_BITS - 1,
        default=410,
        called="the shortest span in samples",
    )

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def lag(self) -> int:
        """Samples by which ``contracting`` trails ``value``."""
        return self.gap + self.shortest

    @classmethod
    def for_rate(cls, fs: float, *, gap_ms: float = 200.0, shortest_ms: float = 50.0) -> Self:
        """The detector's times in samples. Its envelope's time constant is about 6 ms."""
        if not 0 < fs < math.inf:
            raise ValueError(f"the sampling rate must be a positive number, not {fs!r}")
        longest_ms = 1000 * (2**SPAN_BITS - 1) / fs
        for name, ms in (("gap", gap_ms), ("shortest span", shortest_ms)):
            if not 0 <= ms <= longest_ms:
                raise ValueError(f"the {name} must be from 0 to {longest_ms:.0f} ms, not {ms:g}")
        return cls(
            smoothing=min(max(round(math.log2(0.006 * fs)), 1), EXTRA_BITS),
            gap=round(gap_ms * fs / 1000),
            shortest=round(shortest_ms * fs / 1000),
        )
