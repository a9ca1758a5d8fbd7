"""The analysers are for voluntary EMG, so each asks first whether it has been given more."""

from collections.abc import Iterable

from mwave.survey.stimulation import find_stimulation

from .signals import Signal

#: A patient's EMG has impulses of its own. Fewer like ones than these may be chance.
_FEWEST_PULSES = 8


def stimulation_doubt(signals: Iterable[Signal], harm: str) -> str | None:
    """A warning about the first of these signals that holds pulses, which do this ``harm``."""
    for signal in signals:
        found = None if signal.cleaned else find_stimulation(signal.with_nan(), signal.fs)
        if found and len(found.pulses) >= _FEWEST_PULSES:
            return (
                f"{signal.name} is stimulated, with {len(found.pulses)} pulses at "
                f"{found.rate:.4g} Hz, which {harm}: clean it with mwave cancel first"
            )
    return None
