"""From a signal to what the chain is given: its samples and its settings."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mwave.engines.job import Chunk
from mwave.recordings.quality import on_rails
from mwave.spec.canceller import CancellerSettings, Method
from mwave.spec.framer import FramerSettings, Sync
from mwave.survey.channels import Evidence, choose_source, pool, sight
from mwave.survey.frames import RECOVERY_S
from mwave.survey.framing import Framing, check_period, choose_framing
from mwave.survey.gaps import with_gaps
from mwave.survey.guarding import spans, stray_spans
from mwave.survey.scaling import Scaled, to_samples, wild_samples
from mwave.survey.stimulation import Stimulation, Times, find_stimulation

from ..signals import Signal
from . import reconcile
from .options import Options
from .validity import Reason, Reasons, is_missing, void

#: A recording with no pulses that is shorter than this may hide its stimulation.
_SHORTEST_S = 0.25


@dataclass(frozen=True, kw_only=True)
class Neighbours:
    """What a channel shows, and by their names the ``sources`` whose pulses it may take."""

    own: Evidence
    sources: tuple[tuple[str, Evidence], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One channel, ready to run."""

    fs: float
    scaled: Scaled
    #: For each sample, 0 or the reason that it cannot be valid, whatever the chain makes of it.
    causes: Reasons
    framing: Framing
    options: Options
    #: The samples at which the chain starts again from reset.
    breaks: tuple[int, ...] = ()
    #: The name of the channel whose pulses it takes, if they are not its own.
    source: str | None = None

    @property
    def canceller(self) -> CancellerSettings:
        """The canceller's settings."""
        return self.options.canceller(self.framing.settings, self.fs)

    @property
    def signal(self) -> np.ndarray:
        """The samples, with NaN in their gaps."""
        return _signal(self.scaled, self.causes)

    def feed(self, part: slice | None = None) -> tuple[Chunk, int]:
        """A segment's samples, triggers and gaps, and how many of them come before the segment."""
        (samples, trigger, causes), lead_in = self.columns(part or slice(0, len(self.causes)))
        return (samples, trigger, is_missing(causes)), lead_in

    def columns(self, part: slice) -> tuple[Chunk, int]:
        """As :meth:`feed`, with each sample's cause in the place of the gaps."""
        samples, causes, framer = (
            self.scaled.samples[part],
            self.causes[part],
            self.framing.settings,
        )
        lead_in, typical = 0, 0
        if self.framing.period is None:
            # The framer takes its first offset from a single sample: give it a typical one.
            known = samples[~is_missing(causes)][: 2**framer.offset_shift]
            lead_in, typical = framer.settle, round(np.median(known)) if len(known) else 0
        padding = lead_in, len(pushing_out(framer)[0])
        fed = np.pad(samples, padding, constant_values=(typical, 0))
        trigger = np.zeros(len(fed), bool)
        if (pulses := self.framing.trigger) is not None:
            trigger[pulses[(pulses >= part.start) & (pulses < part.stop)] - part.start] = True
        return (
            fed,
            trigger,
            np.pad(causes, padding, constant_values=(0, Reason.UNFRAMED)),
        ), lead_in

    def using(self, method: Method) -> Self:
        """The plan for another method, at its own order, with the same pulses."""
        options = replace(self.options, method=method, order=None)
        framing = _framing(self.fs, self.framing.stimulation, self.signal, self.causes, options)
        return replace(self, options=options, framing=framing)

    def within(self, part: slice, samples: np.ndarray | None = None) -> Self:
        """The plan of one ``part``, or of ``samples`` in its place, with the same settings."""
        trigger = self.framing.trigger
        samples = self.scaled.samples[part] if samples is None else samples
        return replace(
            self,
            scaled=self.scaled._replace(samples=samples),
            causes=self.causes[part],
            framing=replace(
                self.framing, trigger=None if trigger is None else trigger - part.start
            ),
            breaks=tuple(x - part.start for x in self.breaks if part.start < x < part.stop),
        )


def look(signal: Signal, options: Options) -> Evidence:
    """The pulses that a channel shows by itself. Its plan, not this, warns of its faults."""
    _check_stim_rate(signal, options.stim_rate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        scaled, causes = _scaled(signal, None)
    missing = causes > 0 if causes.any() else None
    return sight(scaled.samples, signal.fs, rate=options.stim_rate, missing=missing)


def look_together(signals: Sequence[Signal], options: Options) -> tuple[int, Evidence]:
    """The pulses that channels show only when they are pooled, and the clearest one's number."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        values = [_signal(*_scaled(each, None)) for each in signals]
    return pool(values, signals[0].fs, rate=options.stim_rate)


def plan_channel(
    signal: Signal,
    trigger: Times | None,
    options: Options,
    neighbours: Neighbours | None = None,
    *,
    step: float | None = None,
) -> Plan:
    """The plan of a channel, which takes a neighbour's pulses if those are the better.

    ``step`` is that of the converter, in the signal's unit. By default it suits the signal.
    """
    fs, rate = signal.fs, options.stim_rate
    _check_stim_rate(signal, rate)
    scaled, causes = _scaled(signal, step)
    if causes.all():
        raise ValueError("its gaps leave nothing to cancel: every sample of the signal is missing")
    values, source = _signal(scaled, causes), None
    if trigger is not None:
        found = reconcile.triggered(values, fs, trigger, rate) if len(trigger) else None
    elif neighbours and (lender := _lender(scaled, causes, fs, neighbours, options)):
        source, theirs = lender
        assert theirs.stimulation
        found = reconcile.borrowed(values, fs, theirs.stimulation, neighbours.own.stimulation)
        _void_unseen(causes, signal.name, source, theirs)
    else:
        seen = neighbours.own.stimulation if neighbours else find_stimulation(values, fs)
        found = reconcile.at_rate(values, fs, rate, seen, fixed=options.sync is Sync.FIXED)
    if found is None and options.sync is not Sync.FIXED:
        _check_unstimulated(len(values), fs, "signal" if trigger is None else "trigger")

    if found and len(found.strays) and options.sync is not Sync.FIXED:
        _warn_of_strays(found, fs, triggered=trigger is not None)
        void(causes, stray_spans(found, len(values), fs), Reason.STRAY)
    railed = np.flatnonzero(on_rails(np.where(causes == Reason.GAP, np.nan, signal.values)))
    void(causes, spans(railed, railed + 1 + round(RECOVERY_S * fs), len(values)), Reason.CLIPPED)
    if options.sync is Sync.AUTO and (trigger is not None or source):
        options = replace(options, sync=Sync.TRIGGER)
    framing = _framing(fs, found, values, causes, options)
    return Plan(
        fs=fs,
        scaled=scaled,
        causes=causes,
        framing=framing,
        options=options,
        breaks=signal.breaks,
        source=source,
    )


def _framing(
    fs: float, found: Stimulation | None, values: np.ndarray, causes: Reasons, options: Options
) -> Framing:
    clipped = causes == Reason.CLIPPED
    framing = choose_framing(
        fs,
        found,
        values,
        rate=options.stim_rate if options.sync is Sync.FIXED else None,
        sync=Sync.named(options.sync),
        clipped=clipped if clipped.any() else None,
        blank_ms=options.blank_ms,
        unblanked=options.chosen_method.record.takes_fit,
        keep_hum=options.keep_hum,
        build=options.build,
    )
    if framing.period is not None:
        check_room(framing.settings, options.canceller(framing.settings, fs))
    return framing


def pushing_out(framer: FramerSettings) -> Chunk:
    """A gap to go after the last sample, which pushes the last frame out."""
    count = framer.delay + framer.length
    return np.zeros(count, np.int16), np.zeros(count, bool), np.ones(count, bool)


def _check_stim_rate(signal: Signal, rate: float | None) -> None:
    """Raise ValueError if the signal cannot hold two pulses at this ``rate``."""
    if rate is not None:
        check_period(signal.fs, rate)
        if (seconds := len(signal.values) / signal.fs) * rate < 1:
            raise ValueError(
                f"a stimulation rate of {rate:g} Hz is impossible in a recording of "
                f"{seconds:.3g} s, which is too short for two pulses"
            )


def check_room(framer: FramerSettings, canceller: CancellerSettings) -> None:
    """Each shape that is subtracted takes one of a frame's degrees of freedom from the EMG."""
    room = framer.length - framer.blanked
    if canceller.method.record.learns_shapes and canceller.order > room / 3:
        warnings.warn(
            f"a frame has only {room} samples outside the blanking, so order {canceller.order} "
            f"removes much of the EMG too: try order {max(room // 3, 1)}, or sample faster",
            stacklevel=3,
        )


def _lender(
    scaled: Scaled, causes: Reasons, fs: float, neighbours: Neighbours, options: Options
) -> tuple[str, Evidence] | None:
    """The source whose pulses the channel shows a trace of. Fixed frames need only its rate."""
    missing, sources = causes > 0 if causes.any() else None, [x for _, x in neighbours.sources]
    fixed = options.sync is Sync.FIXED
    chosen = choose_source(scaled.samples, fs, missing, neighbours.own, sources, trusting=fixed)
    return None if chosen is None else neighbours.sources[chosen]


def _void_unseen(causes: Reasons, name: str, lender: str, source: Evidence) -> None:
    if source.gaps is None:
        return
    unseen = source.hides(np.arange(len(causes)), -1)
    if not causes[unseen].all():
        warnings.warn(
            f"{name} is not valid in the gaps of {lender}, where no channel shows the pulses: "
            "give a trigger to keep those samples",
            stacklevel=4,
        )
        void(causes, unseen, Reason.GAP)


def _check_unstimulated(count: int, fs: float, where: str) -> None:
    if where == "signal" and count < _SHORTEST_S * fs:
        raise ValueError(
            f"the recording is too short: {count} samples ({count / fs:.3g} s) are too few to "
            "tell whether it has pulses"
        )
    warnings.warn(
        f"no stimulation pulses found in the {where}: the EMG is passed on, with nothing cancelled",
        stacklevel=3,
    )


def _warn_of_strays(found: Stimulation, fs: float, *, triggered: bool) -> None:
    strays, count = len(found.strays), len(found.pulses)
    if found.rival:
        text = (
            f"a second stimulator runs at {found.rival:.4g} Hz beside the one at {found.rate:.4g} "
            "Hz, and nothing is valid while both do: drive them from one clock, at one rate"
        )
    elif strays <= max(count // 20, 2):
        return
    elif triggered:
        text = (
            f"the trigger's pulses miss {strays} artefacts in the signal, the first at "
            f"{found.strays[0] / fs:.2f} s: check their units and their delay, or leave them out"
        )
    else:
        text = (
            f"{strays} artefacts, the first at {found.strays[0] / fs:.2f} s, are not among the "
            "pulses, so they and their responses are not valid: if they are pulses, give a "
            "trigger that has them all"
        )
    warnings.warn(text, stacklevel=3)


def _signal(scaled: Scaled, causes: Reasons) -> np.ndarray:
    gaps = causes == Reason.GAP
    return with_gaps(scaled.samples, gaps if gaps.any() else None)


def _scaled(signal: Signal, step: float | None) -> tuple[Scaled, Reasons]:
    """The signal in 16 bits, and its gaps, to which its wild samples are added."""
    scaled = to_samples(signal.values, missing=signal.missing, step=step)
    causes = np.zeros(len(signal.values), np.uint8)
    causes[wild_samples(signal.values, scaled)] = Reason.GAP
    if signal.missing is not None:
        causes[signal.missing] = Reason.GAP
    return scaled, causes
