"""Checks of the input pins, which need a person's hands. Nobody may be on the electrodes."""

from collections.abc import Callable

from mwave.spec.interlocks import Unready
from mwave.spec.stimulator import Fault

from .report import Failure, Skipped
from .subject import FRAME, Subject

#: Seconds that a pin is given to change. A lead-off current of 6 nA takes about 1.8 s to charge
#: an input's capacitor to the threshold. A simulated pin has no capacitor.
_PATIENCE_S, _SIMULATED_PATIENCE_S = 3.0, 0.06


def _hands(subject: Subject, *, loop: bool = True) -> Callable[[str, str | None], None]:
    if loop and not subject.board.has_loop:
        raise Skipped("this build has no stimulator, so no such pin")
    if subject.ask is None:
        raise Skipped("it needs hands")
    return subject.ask


def _comes_true(subject: Subject, holds: Callable[[], bool]) -> bool:
    fs = subject.start()
    patience = _SIMULATED_PATIENCE_S if subject.simulated else _PATIENCE_S
    for _ in range(round(fs * patience / FRAME)):
        if holds():
            return True
        subject.listen(FRAME)
    return holds()


def stop_switch(subject: Subject) -> str:
    ask, board = _hands(subject), subject.board

    def release() -> None:
        ask("Release the stop switch. Going on clears an emergency stop that has latched.", None)
        board.clear_faults(stop=True)
        if Fault.STOP in board.faults():
            raise Failure(
                "the stop stays on while the switch is released",
                "The switch must be normally closed, from its pin to ground: check its wires",
            )

    release()
    ask("Press the stop switch, and hold it.", "stop")
    if Fault.STOP not in board.faults():
        raise Failure(
            "pressing the switch does not stop",
            "Do not stimulate. The pin is tied to ground, or the switch is on another pin",
        )
    release()
    return "it stops when it is pressed, and only then"


def open_lead(subject: Subject) -> str:
    ask, board = _hands(subject), subject.board
    ask("With nobody connected, join channel 0's two leads to the reference lead.", None)
    if not _comes_true(subject, lambda: Unready.LEAD_OFF not in board.unready()):
        raise Failure(
            "joined leads read as open",
            "A lead is broken, or the amplifier's lead-off output is not on its pin",
        )
    ask("Take one of channel 0's leads off.", "lead_off")
    if not _comes_true(subject, lambda: Unready.LEAD_OFF in board.unready()):
        raise Failure(
            "an open lead goes unnoticed",
            "Check the amplifier's lead-off output, and that no resistor to ground carries the "
            "lead-off current away",
        )
    return "an open lead is noticed, and joined leads pass"


def trigger(subject: Subject) -> str:
    """The loop-back is from the converter's pins, since only an armed board gives a trigger."""
    pin = "CS" if subject.board.front_end.chip else "CNV"
    _hands(subject, loop=False)(f"Join the trigger pin to the converter's {pin} pin.", None)
    if not _comes_true(subject, lambda: bool(subject.listen(FRAME)["stimulated"].any())):
        raise Failure("no edge arrives", "Check the wire, and that it is on the trigger pin")
    return "edges on the pin start frames. Take the wire off again"
