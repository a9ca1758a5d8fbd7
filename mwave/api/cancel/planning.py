"""From a signal to what the chain is given: its samples and its settings."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mwave.engines.workers import Workers, naming
from mwave.spec.canceller import CancellerSettings
from mwave.spec.framer import FramerSettings, Sync
from mwave.survey.channels import Evidence, choose_source, completed, find_sources, sight
from mwave.survey.framing import Framing, check_period, follow_framing, idle_framing, plan_framing
from mwave.survey.gaps import with_gaps
from mwave.survey.scaling import Scaled, to_samples, wild_samples
from mwave.survey.stimulation import Times

from ..signals import Mask, Signal
from .options import Options


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One channel, ready to run."""

    scaled: Scaled
    missing: Mask | None
    framing: Framing
    #: The name of the channel whose pulses it takes, if they are not its own.
    source: str | None = None
    #: Whether another channel of the same run is traced, checked and judged in its stead.
    follows: bool = False
    #: The samples at which the chain starts again from reset.
    breaks: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Neighbours:
    """What a channel shows, and by their names the ``sources`` whose pulses it may take."""

    own: Evidence
    sources: tuple[tuple[str, Evidence], ...] = ()
    #: Whether it takes the likeliest pulses even if it shows no trace of them.
    trusting: bool = True


def look(signal: Signal, options: Options) -> Evidence:
    """The pulses that a channel shows by itself. Its plan, not this, warns of its faults."""
    if options.stim_rate is not None:
        check_period(signal.fs, options.stim_rate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        scaled, missing = _scaled(signal)
    return sight(scaled.samples, signal.fs, rate=options.stim_rate, missing=missing)


def introduce(names: list[str], sightings: list[Evidence]) -> list[Neighbours]:
    """The neighbours of each channel of one recording. A source needs none."""
    numbers = find_sources(sightings)
    sources = tuple((names[n], completed(sightings[n], sightings)) for n in numbers)
    return [
        Neighbours(own=own, sources=() if number in numbers else sources)
        for number, own in enumerate(sightings)
    ]


def plan_channel(
    signal: Signal, trigger: Times | None, options: Options, neighbours: Neighbours | None = None
) -> Plan:
    """The plan of a channel, which takes a neighbour's pulses if those are the better."""
    (scaled, missing), fs = _scaled(signal), signal.fs
    if neighbours and trigger is None and options.sync is Sync.AUTO:
        sightings = [each for _, each in neighbours.sources]
        chosen = choose_source(
            scaled.samples, fs, missing, neighbours.own, sightings, trusting=neighbours.trusting
        )
        if chosen is not None:
            return _borrow(
                signal, scaled, missing, options, neighbours.own, *neighbours.sources[chosen]
            )
    if _is_void(missing):
        raise ValueError("every sample of the signal is missing")
    framing = plan_framing(
        scaled.samples,
        fs,
        sync=options.sync,
        stim_rate=options.stim_rate,
        trigger=trigger,
        missing=missing,
        blank_ms=options.blank_ms,
        sighting=neighbours.own if neighbours and options.stim_rate is None else None,
        replayed=True,
    )
    if framing.period is not None:
        check_room(framing.settings, options.canceller(framing.settings, fs))
    return Plan(scaled=scaled, missing=missing, framing=framing, breaks=signal.breaks)


def plan_channels(
    signals: list[Signal], trigger: Times | None, options: Options, workers: Workers
) -> list[Plan]:
    """A plan for each channel. All but the clearest ``follows``."""
    if options.stim_rate is not None:
        check_period(signals[0].fs, options.stim_rate)
    sightings = list(workers.run((each.name, partial(look, each, options)) for each in signals))
    everyone = introduce([each.name for each in signals], sightings)
    sources = find_sources(sightings)
    # If no channel shows pulses, any that has samples will do.
    best = next(iter(sources or (n for n, x in enumerate(signals) if not _is_void(x.missing))), 0)
    leader = plan_channel(signals[best], trigger, options, everyone[best])
    found = leader.framing.stimulation

    def follower(signal: Signal, neighbours: Neighbours) -> Plan:
        if sources and trigger is None and options.sync is Sync.AUTO:
            return plan_channel(signal, None, options, neighbours)
        scaled, missing = _scaled(signal)
        if found:
            given = replace(sightings[best], stimulation=found, gaps=None)
            return replace(
                _borrow(signal, scaled, missing, options, neighbours.own, "", given), source=None
            )
        framing = leader.framing
        if framing.period is None and not _is_void(missing):
            framing = idle_framing(with_gaps(scaled.samples, missing), signal.fs)
        return Plan(scaled=scaled, missing=missing, framing=framing, breaks=signal.breaks)

    others = [number for number in range(len(signals)) if number != best]
    plans = []
    for number in others:
        with naming(signals[number].name):
            plans.append(replace(follower(signals[number], everyone[number]), follows=True))
    plans.insert(best, leader)
    return plans


def _borrow(
    signal: Signal,
    scaled: Scaled,
    missing: Mask | None,
    options: Options,
    own: Evidence,
    name: str,
    source: Evidence,
) -> Plan:
    """The plan of a channel that takes the pulses of the channel called ``name``."""
    assert source.stimulation
    if source.gaps is not None:
        unseen = source.hides(np.arange(len(scaled.samples)), -1)
        if np.any(unseen if missing is None else unseen & ~missing):
            warnings.warn(
                f"{signal.name} is not valid in the gaps of {name}, where no channel shows "
                "the pulses: give a trigger to keep those samples",
                stacklevel=4,
            )
            missing = unseen if missing is None else missing | unseen
    framing = follow_framing(
        source.stimulation,
        scaled.samples,
        signal.fs,
        missing=missing,
        blank_ms=options.blank_ms,
        own=own.stimulation,
    )
    return Plan(scaled=scaled, missing=missing, framing=framing, source=name, breaks=signal.breaks)


def check_room(framer: FramerSettings, canceller: CancellerSettings) -> None:
    """Each shape that is subtracted takes one of a frame's degrees of freedom from the EMG."""
    room = framer.length - framer.blanked
    if canceller.method.record.learns_shapes and canceller.order > room / 3:
        warnings.warn(
            f"a frame has only {room} samples outside the blanking, so order {canceller.order} "
            f"removes much of the EMG too: try order {max(room // 3, 1)}, or sample faster",
            stacklevel=3,
        )


def _is_void(missing: Mask | None) -> bool:
    return missing is not None and bool(missing.all())


def _scaled(signal: Signal) -> tuple[Scaled, NDArray[np.bool_] | None]:
    """The signal in 16 bits, and its gaps, to which its wild samples are added."""
    scaled, gaps = to_samples(signal.values, missing=signal.missing), signal.missing
    if len(wild := wild_samples(signal.values, scaled)):
        gaps = np.zeros(len(signal.values), bool) if gaps is None else gaps.copy()
        gaps[wild] = True
    return scaled, gaps
