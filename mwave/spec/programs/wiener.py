"""A Wiener filter on what the template did not predict. Its float64 reference has the steps.

Vectors M down to 1 of the stage buffer are the shapes, and vector 0 is the drift: what the shapes
left of the last frame. Scalars ``a`` and ``b`` and the array ``scratch`` hold nothing for long.

A loop of one operation runs at the issue rate, where a longer one would wait for each result. So
the shapes' numbers are worked out an operation at a time, for all of the shapes.
"""

from contextlib import AbstractContextManager
from itertools import pairwise

from .. import wiener as constants
from ..isa import (
    COLUMNS,
    FRAME,
    LAGGED,
    ONES,
    PIVOT_FLOOR,
    SELF,
    STAGE,
    TEMPLATE,
    Assembler,
    Bound,
    I,
    P,
    Program,
    Q,
    Scalar,
    weight,
)
from ..wiener import SILENCE
from .gs import factor
from .subspace import follow_level

ZERO, ONE, M = Bound.ZERO, Bound.ONE, Bound.M


def start(code: Assembler) -> None:
    """The first frame becomes the template, and the shapes are empty."""
    with code.down(I, M, ZERO):
        code.sweep(None, to=(STAGE,))
        code.scalar(code.array("evidence")[I], 0.0)
        code.scalar(code.array("change")[I], 0.0)
    level = code.named("level")
    with code.at(I, ZERO):
        code.sweep(FRAME, to=(TEMPLATE,), dot=(level, SELF))
    code.scalar(level, SILENCE, constants.FIRST_LEVEL, level, plus=True)
    code.scalar(code.named("growth"), 1.0)
    code.scalar(code.named("youth"), 0.5)
    # (1 + p z + q zz) (1 - p z + q zz) = 1 + (2q - pp) zz + qq zzzz: see `_colour`.
    for (p, q), (next_p, next_q) in pairwise(_taps(code)):
        code.multiply(next_p, 2.0, q)
        code.scalar(next_p, next_p, p, p)
        code.multiply(next_q, q, q)
    code.sweep(TEMPLATE)


def wiener(code: Assembler) -> None:
    _tidy(code)
    _find_surprise(code)
    _find_shares(code)
    _weigh_drift(code)
    _weigh_shapes(code)
    _subtract_and_learn(code)
    follow_level(code, roots=constants.LEVEL_ROOTS, within=constants.LEVEL_RANGE)
    _colour(code)
    _finish(code)


def _shapes(code: Assembler) -> AbstractContextManager[None]:
    return code.down(I, M, ONE)


def _arrays(code: Assembler, *names: str) -> list[Scalar]:
    return [code.array(name)[I] for name in names]


def _taps(code: Assembler) -> list[tuple[Scalar, Scalar]]:
    """The whitening filter's two taps, and those that `start` finds for each longer lag."""
    p, q = map(code.table, zip(*map(constants.whitener, range(COLUMNS)), strict=True))
    row = code.array("taps").row
    return [(p, q), *((Scalar(row, 2 * n), Scalar(row, 2 * n + 1)) for n in range(len(LAGGED) - 1))]


def _tidy(code: Assembler) -> None:
    """Orthogonalise the vectors, find what will normalise them, and age the evidence."""
    scale, evidence, empty = _arrays(code, "share", "evidence", "empty")
    growth, size = code.named("growth"), weight(I, I)
    factor(code, STAGE)
    with code.down(I, M, ZERO):
        code.root(scale, size)
    with code.down(I, M, ZERO):
        code.divide(scale, scale, size)
    code.multiply(growth, 1 - constants.FORGETTING, growth)
    with _shapes(code):
        code.scalar(empty, PIVOT_FLOOR, 1.0, size, step=True)
    with _shapes(code):
        code.multiply(evidence, evidence, size)
    with _shapes(code):
        code.scalar(evidence, empty, growth, evidence, plus=True)


def _find_surprise(code: Assembler) -> None:
    """P and Q = the frame less the template, whitened. A blank sample surprises nobody."""
    p, q = _taps(code)[0]
    with code.at(I, ZERO):
        code.sweep(None, 1.0, ONES, plus=True, masked=True, dot=(code.named("room"), SELF))
        code.sweep(FRAME, 1.0, TEMPLATE, masked=True, to=(P,))
    code.sweep(TEMPLATE, constants.FOLLOW_RATE, P, plus=True, to=(TEMPLATE,))
    code.sweep(P, p, LAGGED[1], plus=True, masked=True, to=(Q,))
    energy = code.named("energy")
    code.sweep(Q, q, LAGGED[2], plus=True, masked=True, to=(P, Q), dot=(energy, SELF))


def _find_shares(code: Assembler) -> None:
    """Each vector's share of the surprise, and the energy that none of them explains."""
    share, square = _arrays(code, "share", "square")
    a, energy = code.named("a"), code.named("energy")
    with code.down(I, M, ZERO):
        # Until this sweep replaces it, `share` holds the scale that `_tidy` found.
        code.sweep(None, share, STAGE, plus=True, to=(STAGE,), dot=(share, P))
    code.scalar(a, SILENCE, constants.ROUNDING, energy, plus=True)
    with code.down(I, M, ZERO):
        code.multiply(square, share, share)
    with code.down(I, M, ZERO):
        code.scalar(energy, energy, 1.0, square, clamp=True)
    code.scalar(energy, energy, 1.0, a, plus=True)


def _weigh_drift(code: Assembler) -> None:
    """Cut the drift's share to what is beyond chance. The rest of it counts as EMG."""
    share, square, taken = _arrays(code, "share", "square", "taken")
    a, energy, doubt = map(code.named, ("a", "energy", "doubt"))
    with code.at(I, ZERO):
        code.scalar(a, square, constants.DRIFT_CHANCE, energy, clamp=True)
        code.divide(taken, a, square)
        code.divide(doubt, a, energy)
        code.scalar(a, share, taken, share)
        code.multiply(share, taken, share)
    code.scalar(energy, energy, a, a, plus=True)


def _weigh_shapes(code: Assembler) -> None:
    """Cut each share to the part that is likely to be M-wave, and find how far its shape moves."""
    share, square, taken, pull = _arrays(code, "share", "square", "taken", "pull")
    evidence, change, empty, scratch = _arrays(code, "evidence", "change", "empty", "scratch")
    a, b, energy, room, chance = map(code.named, ("a", "b", "energy", "room", "chance"))
    doubt, lost, youth = map(code.named, ("doubt", "lost", "youth"))

    density = code.table([constants.density(each) for each in range(COLUMNS)])
    code.scalar(room, constants.LEAST_ROOM, density, room, plus=True)
    code.scalar(a, 1.0, 1.0, youth, plus=True)
    with _shapes(code):
        code.scalar(pull, evidence, constants.INERTIA, energy, plus=True)
    code.divide(youth, youth, a)  # 1/3, 1/4, 1/5: the first frames teach faster.
    with _shapes(code):
        code.divide(pull, share, pull)
    code.divide(chance, energy, room)
    code.scalar(chance, PIVOT_FLOOR, constants.CHANCE, chance, plus=True)

    # `a` becomes the alarm, by which a frame that stretches the shapes raises every change.
    code.scalar(a, 0.0)
    with _shapes(code):
        code.scalar(a, a, pull, share, plus=True)
    code.scalar(a, 1.0, constants.ALARM, a, plus=True)
    with _shapes(code):
        code.scalar(taken, change, constants.LEAST_CHANGE, chance, plus=True)
    with _shapes(code):
        code.multiply(taken, a, taken)
    with _shapes(code):
        code.scalar(scratch, taken, 1.0, chance, plus=True)
    with _shapes(code):
        code.divide(taken, taken, scratch)

    # The change is learnt only as far as the M-wave stands out, so strong EMG teaches it little.
    code.scalar(b, constants.CHANGE_RATE, 1.0, youth, plus=True)
    with _shapes(code):
        code.scalar(scratch, square, 1.0, change)
    with _shapes(code):
        code.scalar(scratch, scratch, 1.0, chance)
    with _shapes(code):
        code.multiply(scratch, taken, scratch)
    with _shapes(code):
        code.scalar(change, change, b, scratch, plus=True, clamp=True)
    with _shapes(code):
        code.scalar(evidence, evidence, 1.0, square, plus=True)
    with _shapes(code):
        code.multiply(pull, taken, pull)

    code.scalar(lost, 0.0)
    with _shapes(code):
        code.scalar(lost, lost, 1.0, taken, plus=True)
    code.scalar(a, 1.0)  # It becomes 1 plus the leverage of what is subtracted.
    with _shapes(code):
        code.scalar(a, a, pull, share, plus=True)
    code.divide(b, 1.0, a)
    with _shapes(code):
        code.multiply(share, taken, share)
    with _shapes(code):
        code.scalar(pull, empty, b, pull, plus=True)  # An empty shape becomes the remainder.
    code.scalar(doubt, 1 - constants.CAUTION, constants.DRIFT_CAUTION, doubt, plus=True)
    code.scalar(doubt, doubt, constants.CAUTION, a, plus=True)


def _subtract_and_learn(code: Assembler) -> None:
    """Take each share out of Q, and move its shape towards what is left. The EMG ends in P."""
    share, pull = _arrays(code, "share", "pull")
    with _shapes(code):
        code.sweep(Q, share, STAGE, to=(Q,))
        code.sweep(STAGE, pull, Q, plus=True, to=(STAGE,))
    with code.at(I, ZERO):
        code.sweep(Q, share, STAGE, to=(P,))
        code.sweep(Q, to=(STAGE,))


def _colour(code: Assembler) -> None:
    """Undo the whitening of P, and leave its energy in ``energy``.

    A recursive filter would wait for the whole pipeline at every sample. But a filter with its odd
    tap negated turns the whitener into one of twice the lag and much smaller taps. After four such
    steps, what is left undone is under a thousandth.
    """
    *whole, (last, (p_last, _)) = zip(LAGGED, _taps(code), strict=True)
    for lag, (p, q) in whole:
        code.sweep(P, p, LAGGED[lag], to=(Q,))
        code.sweep(Q, q, LAGGED[2 * lag], plus=True, to=(P,))
    code.sweep(P, p_last, LAGGED[last], to=(P,), dot=(code.named("energy"), SELF))


def _finish(code: Assembler) -> None:
    """Teach the template, and give out P as loudly as it deserves."""
    a, b, energy, room = map(code.named, ("a", "b", "energy", "room"))
    doubt, lost, youth = map(code.named, ("doubt", "lost", "youth"))
    # The template has already followed the whole surprise, of which this part was EMG.
    code.scalar(a, constants.TEMPLATE_RATE - constants.FOLLOW_RATE, 1.0, youth, plus=True)
    code.sweep(TEMPLATE, a, P, plus=True, masked=True, to=(TEMPLATE,), dot=(a, P))
    code.sweep(TEMPLATE, dot=(b, SELF))

    # A steady M-wave teaches the shapes nothing, so its first change of size is left to this.
    code.divide(b, a, b)
    code.multiply(a, a, b)
    code.scalar(energy, energy, 1.0, a, clamp=True)
    code.scalar(energy, energy, 1.0, SILENCE, plus=True)
    code.scalar(a, a, constants.ECHO_CHANCE, energy, clamp=True)
    code.divide(a, a, energy)
    code.divide(lost, lost, room)
    code.scalar(doubt, doubt, constants.ECHO_CAUTION, a, plus=True)

    code.scalar(lost, 1.0, constants.MAKE_UP, lost, plus=True)
    code.divide(a, lost, doubt)
    code.sweep(None, a, P, plus=True)


WIENER = Program(fresh=start, steady=wiener)
