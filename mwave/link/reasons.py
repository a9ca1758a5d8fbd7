"""Why a board refused or ended stimulation, in words."""

import numpy as np

from mwave.spec.interlocks import Blindness, Unready
from mwave.spec.stimulator import Fault

_UNREADY = {
    Unready.NOT_LIVE: "the converter is not running",
    Unready.NO_STIMULUS: "no stimulus was set since the last stop: call load(), or write orders",
    Unready.NO_PERIOD: "stimulator.period_us is 0",
    Unready.LEAD_OFF: "lead_off is high: an electrode is off, or that pin is not connected",
    Unready.NO_SIGNAL: "the converter gives no signal: it is unplugged, or its input is at a rail",
}
_BLINDNESS = {
    Blindness.LEAD_OFF: "lead_off stayed high",
    Blindness.NO_SIGNAL: "no signal came from it",
    Blindness.LOOSE: "the electrode's signal stayed flat, humming or wild",
    Blindness.REJECTED: "frames stayed railed or implausibly large",
    Blindness.HUM: "mains hum passed for effort",
    Blindness.NOISE: "noise passed for effort, as from an electrode that is drying",
}
_FAULTS = {
    Fault.STOP: "The emergency stop was pressed, or its wire is open",
    Fault.NON_FINITE: "The canceller gave a result that is not a number",
    Fault.OVERRUN: "The board lost a sample: lower the sampling rate or the order",
    Fault.LATE: "The board did not finish a frame before the next pulse: lower the order",
    Fault.CONVERTER: "The signal from the electrodes could not be trusted",
    Fault.HOST: "The board heard nothing from the computer for half a second",
    Fault.TIME_LIMIT: "Effort went on after the time limit, as it does with a spasm or noise",
}


class FaultWarning(UserWarning):
    """A board latched ``faults``, and stimulates no more. ``records`` are what was captured."""

    def __init__(self, text: str, faults: Fault, records: np.ndarray) -> None:
        super().__init__(text)
        self.faults, self.records = faults, records


def explain_faults(faults: Fault, blindness: Blindness) -> str:
    """The faults' names, and for ``converter`` what was wrong with the input."""
    names = {fault: str(fault.name).lower() for fault in faults}
    if blindness:
        names[Fault.CONVERTER] = f"converter ({'; '.join(_BLINDNESS[each] for each in blindness)})"
    return ", ".join(names.values())


def describe_faults(faults: Fault, blindness: Blindness | None = None) -> str:
    """A sentence for each fault, for someone who does not know their names."""
    texts = {fault: _FAULTS[fault] for fault in faults}
    if blindness and Fault.CONVERTER in faults:
        words = _BLINDNESS | {Blindness.LEAD_OFF: "an electrode was off"}
        texts[Fault.CONVERTER] += f" ({'; '.join(words[each] for each in blindness)})"
    return " ".join(f"{text}." for text in texts.values())


def explain_unready(unready: Unready) -> str:
    """Each reason for refusing to arm."""
    return "; ".join(_UNREADY[each] for each in unready)
