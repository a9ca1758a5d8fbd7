"""The pulses to go by, where the user gives a rate or a trigger and the signal shows its own."""

import warnings

import numpy as np

from mwave.spec.framer import MIN_PERIOD
from mwave.survey.cycles import Cycles
from mwave.survey.stimulation import RATE_TOLERANCE, Stimulation, describe, find_stimulation, follow
from mwave.survey.trains import Times


def at_rate(
    signal: np.ndarray, fs: float, rate: float | None, seen: Stimulation | None, *, fixed: bool
) -> Stimulation | None:
    """The pulses at the user's ``rate`` if the signal has them, and otherwise those ``seen``.

    ``fixed`` frames keep to the rate in any case.
    """
    if rate is None or (seen and _counts(rate, seen)):
        return seen
    found = seen if fixed else find_stimulation(signal, fs, rate=rate) or seen
    if seen and found:
        _check_rate(rate, seen, used=rate if fixed else found.rate, source="signal")
    return found


def _check_rate(rate: float | None, seen: Stimulation, *, used: float, source: str) -> None:
    """Warn if the user's ``rate`` is not that of the pulses ``seen`` in this ``source``."""
    if rate is not None and not _counts(rate, seen):
        warnings.warn(
            f"the stimulation rate of {rate:g} Hz disagrees with the {source}, which has pulses "
            f"at {seen.rate:.4g} Hz: using {used:.4g} Hz",
            stacklevel=2,
        )


def triggered(signal: np.ndarray, fs: float, trigger: Times, rate: float | None) -> Stimulation:
    """The pulses of a ``trigger``, which follow their artefacts if it drifts."""
    found = follow(signal, fs, trigger)
    if found.period < MIN_PERIOD:
        raise ValueError(
            f"the trigger's pulses are {found.period:.3g} samples apart, and a period must have "
            f"at least {MIN_PERIOD}: are they times in seconds, where sample numbers are needed?"
        )
    _check_rate(rate, found, used=found.rate, source="trigger")
    return found


def borrowed(
    signal: np.ndarray, fs: float, source: Stimulation, own: Stimulation | None
) -> Stimulation:
    """Another channel's pulses in this one, whose ``own`` may include a second stimulator's."""
    others = np.union1d(own.strays, own.pulses) if own and own.rival else source.strays
    others = np.union1d(others, own.strays) if own else others
    cycles = Cycles(source.pulses, source.period, source.further)
    return describe(signal, fs, cycles, others, source.times)


def _counts(rate: float, seen: Stimulation) -> bool:
    """Whether ``rate`` counts the cycles of ``seen``, or every pulse in them."""
    return any(abs(rate / seen.rate / n - 1) <= RATE_TOLERANCE for n in (1, len(seen.further) + 1))
