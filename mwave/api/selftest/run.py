"""The order of the checks."""

import contextlib
import platform
import time
from collections.abc import Callable, Iterator, Sequence

from mwave import __version__
from mwave.link import Board, SimulatedBoard
from mwave.link.ports import is_pseudo_terminal

from . import converter, link, pins
from .report import Check, Failure, SelfTest, Skipped
from .subject import Subject

#: Each check, and the earlier one without which it would only fail for the same reason.
_CHECKS = (
    (link.identity, None),
    (link.delay, None),
    (link.vectors, None),
    (link.losses, None),
    (converter.converter, None),
    (converter.registers, "converter"),
    (converter.rate, "registers"),
    (converter.noise, "registers"),
    (converter.test_signal, "registers"),
    (converter.supplies, "registers"),
    (pins.stop_switch, None),
    (pins.open_lead, "registers"),
    (pins.trigger, "registers"),
)
_ADS129X_ONLY = (converter.registers, converter.noise, converter.test_signal, converter.supplies)
#: The troubles that a person brings about by hand.
_BY_HAND = ("stop", "lead_off")


def selftest(
    port: str,
    *,
    ask: Callable[[str], object] | None = None,
    troubles: Sequence[str] = (),
    progress: Callable[[Check], object] | None = None,
) -> SelfTest:
    """Check a board, its link and its converter. It is never armed, and is left stopped.

    Args:
        port: The board's serial port. ``"sim"`` and ``"sim:ads1299"`` simulate a ULX3S's gates.
        ask: Called with each instruction for a person, and returns once it has been followed.
            Without it, the checks that need hands are skipped.
        troubles: What to make go wrong on a simulated board: see `SimulatedBoard.inject`.
        progress: Called with each check as it ends.

    Returns:
        Every check, with the cause and the cure of each that ``failed``. A failure is no error.
    """
    checks = []
    facts = {"mwave": __version__, "computer": platform.platform(), "port": port}
    with contextlib.ExitStack() as stack:
        simulated = _simulate(port, troubles, stack)

        def instruct(words: str, trouble: str | None) -> None:
            assert ask
            ask(words)
            for each in set(_BY_HAND) - set(troubles):
                if simulated:  # It plays the person's part.
                    (simulated.inject if each == trouble else simulated.mend)(each)

        found: Iterator[Check]
        try:
            board = Board(simulated.port if simulated else port)
        except RuntimeError as error:
            found = iter([Check("identity", "failed", str(error))])
        else:
            stack.callback(_close, board)
            clock = None if is_pseudo_terminal(port) else time.perf_counter
            subject = Subject(
                board=board,
                clock=(lambda: simulated.time) if simulated else clock,
                simulated=bool(simulated) or clock is None,
                ask=instruct if ask else None,
                facts=facts,
            )
            found = run_checks(subject)
        for check in found:
            checks.append(check)
            if progress:
                progress(check)
    return SelfTest(checks=tuple(checks), facts=facts)


def run_checks(subject: Subject) -> Iterator[Check]:
    """Each check that suits the board's converter, as it ends."""
    blamed: dict[str | None, str] = {}
    for function, needs in _CHECKS:
        name = function.__name__.replace("_", " ")
        if needs in blamed:
            blamed[name] = blamed[needs]
        if function in _ADS129X_ONLY and not subject.board.front_end.chip:
            continue
        try:
            if name in blamed:
                raise Skipped(f"the check of the {blamed[name]} failed")
            yield Check(name, "passed", function(subject))
        except Skipped as reason:
            yield Check(name, "skipped", str(reason))
        except (Failure, RuntimeError, ValueError) as error:  # The link's errors name their cures.
            blamed[name] = name
            yield Check(name, "failed", str(error), getattr(error, "cure", ""))


def _simulate(
    port: str, troubles: Sequence[str], stack: contextlib.ExitStack
) -> SimulatedBoard | None:
    kind, _, chip = port.partition(":")
    if kind != "sim":
        if troubles:
            raise ValueError(f"only a simulated board can be given a trouble, not {port}")
        return None
    simulated = stack.enter_context(SimulatedBoard("ulx3s", converter=chip or None))
    for trouble in troubles:
        simulated.inject(trouble)
    return simulated


def _close(board: Board) -> None:
    with contextlib.suppress(RuntimeError):  # A link that broke has failed a check already.
        board.close()
