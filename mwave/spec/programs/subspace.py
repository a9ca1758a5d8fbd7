"""Subspace tracking: learn the shapes that the M-wave takes, and subtract only those.

Vectors M down to 1 of the stage buffer are the shapes, and vector 0 is the drift: what the shapes
left of the last frame. Scalars ``a`` and ``b`` are scratch. Its float64 reference has the steps.

No vector can overflow, which matters because vectors are never cleared: a shape is normalised on
every frame, and the pivot floor holds its step to 8 residuals.
"""

from .. import subspace as constants
from ..isa import FRAME, PIVOT_FLOOR, SELF, STAGE, Assembler, Bound, I, P, Program, Q, weight
from ..subspace import SILENCE
from .gs import factor

ZERO, ONE, M = Bound.ZERO, Bound.ONE, Bound.M


def start(code: Assembler) -> None:
    """The first frame becomes the first shape, and the others are empty."""
    level = code.named("level")
    with code.down(I, M, ONE):
        code.scalar(code.array("evidence")[I], 1.0)
        code.scalar(code.array("power")[I], 0.0)
    with code.at(I, ZERO):
        code.sweep(FRAME, to=(P,), dot=(level, SELF))
    with code.up(I, ZERO, Bound.M_LESS_ONE):
        code.sweep(None, to=(STAGE,))
    code.scalar(level, level, 1.0, SILENCE, plus=True)
    code.scalar(code.named("growth"), 1.0)
    with code.at(I, M):
        code.sweep(P, to=(STAGE,))


def subspace(code: Assembler) -> None:
    _tidy(code)
    _learn(code)
    _take_drift(code)
    _give_back(code)
    follow_level(code, roots=constants.LEVEL_ROOTS, within=constants.LEVEL_RANGE)
    gain = code.named("a")
    code.scalar(gain, 1.0, constants.CAUTION, code.named("stretch"), plus=True)
    code.divide(gain, 1.0, gain)
    code.sweep(None, gain, Q, plus=True)


def _tidy(code: Assembler) -> None:
    """Orthogonalise the vectors, find what will normalise them, and limit the evidence."""
    scale, evidence, power = (code.array(name)[I] for name in ("share", "evidence", "power"))
    a, b, level, growth = map(code.named, ("a", "b", "level", "growth"))
    size = weight(I, I)
    factor(code, STAGE)
    code.multiply(a, constants.MEMORY, level)
    with code.down(I, M, ONE):
        code.root(scale, size)
        code.divide(scale, scale, size)
        code.multiply(evidence, evidence, size)
        code.scalar(b, power, 1.0, constants.LEAST_POWER, plus=True)
        code.multiply(evidence, evidence, growth)
        code.scalar(b, evidence, a, b, clamp=True)
        code.scalar(evidence, evidence, 1.0, b)


def _learn(code: Assembler) -> None:
    """Take each shape out of the frame, and move it towards what is left. That ends in P."""
    share, evidence, leverage = (code.array(name)[I] for name in ("share", "evidence", "leverage"))
    a, b, energy, unspent = map(code.named, ("a", "b", "energy", "unspent"))
    settled = code.array("settled")[I]
    code.scalar(unspent, 1.0)
    with code.at(I, ZERO):
        code.sweep(FRAME, to=(P,))
    with code.down(I, M, ONE):
        # Until this sweep replaces it, `share` holds the scale that `_tidy` found.
        code.sweep(None, share, STAGE, plus=True, to=(Q,), dot=(share, P))
        code.sweep(P, share, Q, to=(P,), dot=(energy, SELF))
        code.multiply(leverage, share, share)
        code.scalar(a, PIVOT_FLOOR, 1.0, evidence, step=True)  # An empty shape is lent a share.
        code.scalar(a, share, 1.0, a, plus=True)
        code.multiply(b, unspent, a)
        code.scalar(a, evidence, b, a, plus=True)  # The new evidence.
        code.divide(leverage, leverage, evidence)
        code.divide(b, b, a)
        code.divide(settled, evidence, a)
        code.multiply(unspent, unspent, settled)
        code.scalar(evidence, a)
        code.sweep(Q, b, P, plus=True, to=(STAGE,))


def _take_drift(code: Assembler) -> None:
    """Q = P less the drift, as far as the two agree by more than chance."""
    a, b, energy = map(code.named, ("a", "b", "energy"))
    with code.at(I, ZERO):
        code.sweep(STAGE, dot=(a, P))
        code.divide(b, energy, a)
        code.divide(a, a, weight(I, I))
        code.scalar(a, a, constants.DRIFT_CHANCE, b, clamp=True)
        code.sweep(P, a, STAGE, to=(Q,), dot=(energy, SELF))
        code.sweep(P, to=(STAGE,))
    code.scalar(energy, energy, 1.0, SILENCE, plus=True)


def _give_back(code: Assembler) -> None:
    """Return to Q the part of each share that is likely to be EMG."""
    share, power, leverage = (code.array(name)[I] for name in ("share", "power", "leverage"))
    a, energy, stretch = map(code.named, ("a", "energy", "stretch"))
    code.scalar(stretch, 0.0)
    with code.down(I, M, ONE):
        code.divide(a, share, energy)
        code.scalar(a, power, a, share)
        code.scalar(power, power, constants.POWER_RATE, a)
        code.scalar(a, power, 1.0, constants.CHANCE, clamp=True)
        code.scalar(a, a, 1.0, constants.KNEE, plus=True)
        code.divide(a, constants.KNEE, a)  # The part that is kept.
        code.multiply(share, code.array("settled")[I], share)
        code.multiply(share, a, share)
        code.scalar(a, 1.0, 1.0, a)
        code.scalar(stretch, stretch, a, leverage, plus=True)
        code.sweep(Q, share, STAGE, plus=True, to=(Q,))


def follow_level(code: Assembler, *, roots: int, within: float) -> None:
    """Move the level towards this frame's energy, and then into range of it."""
    a, energy, level, growth = map(code.named, ("a", "energy", "level", "growth"))
    code.divide(a, energy, level)
    for done in range(roots):
        code.root(growth, growth if done else a)
    code.scalar(a, growth, constants.COLLAPSE, a, clamp=True)
    code.scalar(growth, growth, 1.0, a)
    code.multiply(level, level, growth)
    code.scalar(a, level, within, energy, clamp=True)
    code.scalar(level, level, 1.0, a)
    code.multiply(a, 1 / within, energy)
    code.scalar(a, a, 1.0, level, clamp=True)
    code.scalar(level, level, 1.0, a, plus=True)


SUBSPACE = Program(fresh=start, steady=subspace)
