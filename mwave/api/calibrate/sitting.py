"""A recording of rest and effort, and what the loop's own chain hears in it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mwave.engines import Runner
from mwave.engines.chain import ChainJob
from mwave.golden import controller
from mwave.golden.controller.model import frame_rms
from mwave.spec.framer import RESERVED
from mwave.spec.loop import LoopSettings
from mwave.spec.protocol import Protocol
from mwave.spec.stimulator import StimulatorParams
from mwave.storage.calibration import Origin

from .frames import delay_s

Span = tuple[float, float]
Starts = NDArray[np.int64]

FEWEST_FRAMES = 12
#: A pulse's artefact is this many times as steep as the signal usually is. Hum that keeps step with
#: the pulses stays under 4, even with harmonics as large as itself.
_ARTEFACT_CREST = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Take:
    """One muscle's recording in converter steps, and the spans of its turn in seconds."""

    samples: NDArray[np.int16]
    missing: NDArray[np.bool_] | bool = False
    rest: Sequence[Span]
    effort: Sequence[Span]


@dataclass(frozen=True, kw_only=True, eq=False)
class Sitting:
    """A ``take`` for each muscle of ``protocol``, whose periods begin at the samples ``starts``.

    The stimulator has these ``limits``. The first sample is at ``start`` seconds, and a converter
    ``step`` is so much of ``unit``.
    """

    protocol: Protocol
    limits: StimulatorParams
    takes: Sequence[Take]
    starts: Starts
    fs: float
    start: float = 0.0
    step: float
    unit: str | None
    made: Origin

    @property
    def rests(self) -> list[Span]:
        """When every muscle rests."""
        return [span for take in self.takes for span in take.rest]

    def within(self, spans: Sequence[Span], length: int) -> Starts:
        """The starts of the frames of ``length`` samples that lie in ``spans``."""
        times = self.start + self.starts / self.fs
        inside = [(times >= begin) & (times + length / self.fs <= end) for begin, end in spans]
        return self.starts[np.any(inside, axis=0)]


def check_artefact(samples: NDArray[np.int16], pulses: Starts, period: float) -> None:
    """Raise ValueError unless something steep follows the ``pulses``."""
    places = pulses[:, None] + np.arange(-2, int(period) - 1)
    places = places[(places[:, 0] >= 0) & (places[:, -1] < len(samples))]
    slopes = np.abs(np.diff(samples[places].astype(int)))
    if not len(slopes) or np.median(slopes, axis=0).max() <= _ARTEFACT_CREST * np.median(slopes):
        raise ValueError(
            "the recording shows no artefact of stimulation, so its rest says nothing of what the "
            "canceller leaves of an M-wave: switch the output stage on, check the stimulating "
            "electrodes, and record again"
        )


def unclipped_from(sitting: Sitting, blank: int) -> int:
    """The place in a period, up to ``blank``, from which no pulse is given and nothing clips."""
    protocol, limits = sitting.protocol, sitting.limits
    ends_s = [
        delay_s(each.outputs[-1], limits)
        + (2 * each.ends(protocol.ma_per_code)[1].width_us + limits.gap_us) / 1e6
        for each in protocol.muscles
    ]
    places = np.minimum(
        sitting.starts[:, None] + np.arange(blank), len(sitting.takes[0].samples) - 1
    )
    clipped = [np.abs(take.samples[places].astype(int)) >= -RESERVED for take in sitting.takes]
    last = np.flatnonzero(np.any(clipped, axis=(0, 1))).max(initial=0)
    return max(int(last) + 1, math.ceil(max(ends_s) * sitting.fs))


class Hearing:
    """The efforts of one muscle, at ``rest`` and in ``effort``, as a loop would measure them.

    ``cancel`` would not do: it withholds what is left of an M-wave, and the loop cannot.
    """

    def __init__(
        self,
        sitting: Sitting,
        number: int,
        settings: LoopSettings,
        engine: str,
        progress: Callable[[int], object] | None,
    ) -> None:
        take, self._law = sitting.takes[number], settings.loops()[number].controller
        self._sitting, self._length = sitting, settings.framer.length
        first = np.zeros(len(take.samples), bool)
        first[sitting.starts] = True
        job = ChainJob(settings.framer, settings.canceller)
        with Runner(engine, progress=progress) as runner:
            self._results = runner.run(
                job, take.samples, first, np.zeros_like(first) | take.missing
            )
        if runner.mismatches:
            raise RuntimeError(
                f"the hardware differs from its model in {runner.mismatches} results"
            )
        with sitting.protocol.muscles[number].naming():
            #: It rests in every muscle's spans of rest, so that its threshold clears their M-waves.
            self.rest = self.efforts("rest", sitting.rests)
            self.effort = self.efforts("effort", take.effort)
        #: The RMS of the loudest single frame of effort. That of a short frame varies widely.
        self.peak = max(map(frame_rms, self._frames(take.effort)))

    @property
    def margin(self) -> float:
        """How many times the most of rest its typical effort is."""
        return float(np.median(self.effort)) / max(int(self.rest.max()), 1)

    def crossing_share(self, spans: Sequence[Span], loud: float) -> float:
        """Of the samples in ``spans`` that are ``loud``, the share that have just changed sign."""
        starts = self._sitting.within(spans, self._length)
        places = (starts[:, None] + np.arange(1, self._length)).ravel()
        now, before = (self._results[places[places < len(self._results)] - n] for n in (0, 1))
        counted = now["valid"] & before["valid"] & (np.abs(now["value"]) >= loud)
        crossed = np.signbit(now["value"]) != np.signbit(before["value"])
        return float(np.sum(crossed & counted) / max(counted.sum(), 1))

    def efforts(self, name: str, spans: Sequence[Span]) -> NDArray[np.int64]:
        """What the controller would report after each frame of the ``spans`` of ``name``."""
        return np.concatenate([self._efforts(name, span) for span in spans])

    def _frames(self, spans: Sequence[Span]) -> list[NDArray[np.float32]]:
        starts = self._sitting.within(spans, self._length)
        whole = (self._results[at : at + self._length] for at in starts)
        return [frame["value"][frame["valid"]] for frame in whole if frame["valid"].any()]

    def _efforts(self, name: str, span: Span) -> list[int]:
        frames = self._frames([span])
        if len(frames) < FEWEST_FRAMES:
            raise ValueError(
                f"the {name} span {span[0]:g}-{span[1]:g} s has {len(frames)} valid stimulated "
                f"frames, and needs {FEWEST_FRAMES}"
            )
        model = controller.Model(self._law)
        # The first rounds let the smoothing settle on this span, and on no other.
        rounds = 1 + math.ceil(5 * 2**self._law.smoothing / len(frames))
        return [model.frame(frame).effort for frame in frames * rounds][-len(frames) :]
