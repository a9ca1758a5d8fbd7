"""What stands between a protocol and its first pulse: the build, the faults and the question."""

import warnings
from collections.abc import Sequence

from mwave.link import Board
from mwave.link.ports import AnyPort
from mwave.live.feed import Muscle
from mwave.live.session import Session
from mwave.spec.stimulator import Fault, StimulatorParams
from mwave.storage.files import AnyPath

from ..calibrate.signal import build_flags
from .bench import SIMULATED, Bench, Confirm, Monitor

#: The limits that cut a dose, and not only slow its rise.
_LIMITS = ("max_width_us", "max_amplitude", "max_rate_hz")
_STOPPED = "The emergency stop was pressed, and the board has not been armed since."
_EIGHT_CHANNELS = "ads1299"


def open_bench(
    port: AnyPort,
    path: AnyPath,
    seconds: float | None,
    monitor: Monitor | None,
    needed: StimulatorParams,
    muscles: Sequence[Muscle],
    converter: str | None = None,
) -> Bench:
    """A bench for ``muscles``. A model is built with the limits and the ``converter`` they need."""
    if len(muscles) > 1 or (muscles[0].name and muscles[0].channel):
        converter = converter or _EIGHT_CHANNELS
    if port == SIMULATED and converter:
        port = f"{SIMULATED}:{converter}"
    bench = Bench(port, path, seconds, monitor, needed)
    if bench.model and bench.model is not port and build_flags(needed):
        bench.monitor.say(f"A board would need: {_build_line(bench.board, needed)}")
    return bench


def limits_of(board: Board) -> StimulatorParams:
    """Those that the board was built with."""
    return StimulatorParams(**{name: board.read(f"limits.{name}") for name in _LIMITS})  # type: ignore[arg-type]


def shortfall(board: Board, needed: StimulatorParams) -> str:
    """Why the board would cut a dose that has ``needed`` limits, and the cure; or nothing."""
    for name in _LIMITS if board.has_loop else ():
        wanted, limit = getattr(needed, name), board.read(f"limits.{name}")
        if wanted > limit:
            return (
                f"the board holds to {name} = {limit}, and cannot give {wanted}: "
                f"it needs `{_build_line(board, needed)}`"
            )
    return ""


def _build_line(board: Board, needed: StimulatorParams) -> str:
    converter = f"--converter {board.front_end.name}" if board.front_end.chip else ""
    return " ".join(filter(None, ["mwave build ulx3s", converter, build_flags(needed), "-o build"]))


def agree(
    bench: Bench, session: Session, dose: str, confirm: Confirm | None, clear_stop: bool | Confirm
) -> None:
    """Show the ``dose``, and raise ValueError unless it may be given. Old faults are cleared.

    An emergency stop is not, unless ``clear_stop`` is true, or asks and is told so.
    """
    board = bench.board
    stopped, faults = Fault.STOP in board.faults(), _names(board.faults())
    if stopped:
        if not clear_stop:
            raise RuntimeError(
                f"the stimulator will not arm: its faults are {faults}. {_STOPPED} Find out why, "
                "and then answer the question without --yes, or give --clear-stop"
            )
        if callable(clear_stop):
            bench.ask(session, _STOPPED, clear_stop)
        board.clear_faults(stop=True)
        if Fault.STOP in board.faults():
            raise RuntimeError("the stimulator will not arm: the stop switch is still open")
    elif faults:
        dose += f"\nArming clears the faults that are latched: {faults}"
    bench.ask(session, dose, confirm)
    if faults:
        warnings.warn(f"the board had latched faults before this run: {faults}", stacklevel=3)
        board.clear_faults()  # A stop that came while the question waited stays.


def _names(faults: Fault) -> str:
    return ", ".join(str(fault.name).lower() for fault in faults)
