"""Checks of the bitstream and of the way to it."""

import time

import numpy as np

from mwave.golden import chain
from mwave.golden.canceller.cases import any_fit
from mwave.golden.synthetic import synthetic
from mwave.spec.registers import REGISTERS, VERSION

from .report import Failure
from .subject import FRAME, Subject

_ROUND_TRIPS = 20
#: The longest usual round trip, in seconds. It is three times the 16 ms for which an FTDI bridge
#: holds a reply by default, and a tenth of what an armed board waits for its host.
_SLOWEST_S = 0.05
#: Enough frames to outlast every method's warm-up.
_FRAMES = 14


def identity(subject: Subject) -> str:
    board = subject.board
    names = [name for name in REGISTERS if name.startswith(("build.", "limits."))]
    subject.facts["build"] = ", ".join(
        f"{name.partition('.')[2]} {board.read(name)}" for name in names if board._has(name)
    )
    found = (
        f"registers of version {board.version}, {board.clock_hz / 1e6:g} MHz, "
        f"the {board.front_end.name.upper()}, {'a' if board.has_loop else 'no'} closed loop"
    )
    if board.version < VERSION:
        raise Failure(found, f"This mwave has version {VERSION}: run `mwave build` again")
    return found


def delay(subject: Subject) -> str:
    clock, times = subject.clock or time.perf_counter, []
    for _ in range(_ROUND_TRIPS):
        asked = clock()
        subject.board.read("identity")
        times.append(clock() - asked)
    found = f"a reply takes {1e3 * np.median(times):.1f} ms, and at worst {1e3 * max(times):.1f}"
    if np.median(times) > _SLOWEST_S and subject.clock:
        raise Failure(
            found,
            "The driver holds replies back, so stopping would be slow. Set the port's latency "
            "timer to 1 ms, and use no USB hub or virtual machine",
        )
    return found


def vectors(subject: Subject) -> str:
    """Replay a generated recording through each method, and compare every bit with the model's."""
    samples = synthetic(_FRAMES, spread=0.4, length=FRAME).samples.ravel()
    trigger, compared, methods = np.arange(len(samples)) % FRAME == 0, 0, subject.methods
    for method in methods:
        framer, canceller = subject.configure(method)
        model = chain.Model(framer, canceller)
        if method.record.takes_fit:
            fit = any_fit(canceller.order, canceller.length, np.random.default_rng(0))
            model.load(fit)
            subject.board.load_fit(fit)
        expected = model.run(samples, trigger)
        results = subject.board.replay(samples, trigger, results=len(expected))
        wrong = results["value"].view(np.uint32) != expected["value"].view(np.uint32)
        wrong |= results["valid"] != expected["valid"]
        if wrong.any():
            raise Failure(
                f"{wrong.sum()} of {len(wrong)} results of {method} are not the golden model's, "
                f"from sample {wrong.argmax()} on",
                "The gates compute wrongly. Load a bitstream whose build met timing, and check "
                "the board's power",
            )
        compared += len(expected)
    return f"{compared:,} results equal the golden model's, in {', '.join(map(str, methods))}"


def losses(subject: Subject) -> str:
    """What was damaged in the vectors' traffic: on the way to the board, in their last run."""
    errors = subject.board.errors()
    to_board, to_host = errors["damaged"], errors["damaged_here"]
    if to_board or to_host:
        raise Failure(
            f"{to_board} packets were damaged on their way to the board, and {to_host} from it",
            "They were sent again, but a sound line loses none. Try a shorter cable and another "
            "USB socket, and keep the cable away from the stimulator's leads",
        )
    return "no packet was damaged"
