"""``subspace`` in float64: learn the shapes that the M-wave takes, and subtract only those.

The frames seen so far are summed up as U D U': orthonormal shapes, and the evidence for each.
Row 0 of the vectors is the drift, what the shapes left of the last frame. The shapes follow, the
largest last, as Gram-Schmidt takes them.

With x0 for the frame, u_k for the shapes and d_k for their evidence:

1. Subtract and learn. From ``e = x0`` and ``a = 1``, for each shape in turn:

        c_k = u_k . e           e = e - c_k u_k
        d' = d_k + a c_k^2      u_k = u_k + (a c_k / d') e      a = a d_k / d'      d_k = d'

   This adds the frame to the factored covariance ``U D U'``. A large new shape outweighs the old
   evidence and is learnt in a frame or two. Gram-Schmidt then makes the shapes orthonormal again.
2. Take out drift. If ``e`` resembles the last frame's ``e`` by more than chance, the M-wave is
   changing faster than the shapes. The part that they share is subtracted.
3. Give back EMG. Each shape takes a little EMG with it. One whose recent ``c_k^2`` is no more than
   EMG would give it is added back, and a weak one is added back in part, as in a Wiener filter.
4. Allow for doubt. The output is divided by ``1 + 2 H``, where H sums ``c_k^2 / d_k`` over the
   shapes that were subtracted. H is small for a familiar frame, and large when the M-wave is unlike
   those before it. So a jump in the stimulus reads as too little effort rather than too much.
5. Forget. Frames are weighted by the inverse of the EMG's level, so quiet ones teach most. A shape
   keeps at most 512 frames' worth of evidence at its recent size, so one that goes unused gives up
   its place.
"""

import numpy as np

from mwave.spec import subspace as constants
from mwave.spec.canceller import PIVOT_FLOOR
from mwave.spec.subspace import SILENCE

from .reference import Matrix, factor


def ratio(a: float, b: float) -> float:
    """a / b, or 0 if b has vanished."""
    return a / b if b >= PIVOT_FLOOR else 0.0


def follow_level(level: float, energy: float, *, roots: int, within: float) -> tuple[float, float]:
    """The level after a frame of this ``energy``, and the factor by which the evidence grows."""
    change = energy / level
    growth = min(change**0.5**roots, constants.COLLAPSE * change)
    return min(max(level * growth, energy / within), energy * within), growth


class Reference:
    """It starts from the first frame, which it gives back as it is."""

    def __init__(self, order: int, length: int) -> None:
        self.vectors = np.zeros((order + 1, length))
        self.evidence = np.ones(order + 1)
        self.power = np.zeros(order + 1)
        self.level = 0.0  # Only until the first frame: silence itself has a level.
        self.growth = 1.0

    def cancel(self, frames: Matrix) -> Matrix:
        """The EMG in the next frame, which is the only row of ``frames``."""
        (frame,) = frames
        if not self.level:
            self.vectors[-1], self.level = frame, float(frame @ frame) + SILENCE
            return frame
        self._tidy()
        residual, shares, leverage, settled = self._learn(frame)
        emg = self._take_drift(residual)
        energy = float(emg @ emg) + SILENCE

        # A Wiener filter: of a shape that is hardly stronger than chance, most is EMG. Only as
        # much of it is given back as was settled before this frame, or the EMG would count twice.
        self.power += constants.POWER_RATE * (shares**2 / energy - self.power)
        kept = constants.KNEE / (constants.KNEE + np.maximum(self.power - constants.CHANCE, 0))
        emg += (kept * settled * shares) @ self.vectors

        self.level, self.growth = follow_level(
            self.level, energy, roots=constants.LEVEL_ROOTS, within=constants.LEVEL_RANGE
        )

        # The shapes' own error comes out in proportion to how far this frame stretches them.
        return emg / (1 + constants.CAUTION * leverage @ (1 - kept))

    def _tidy(self) -> None:
        """Make the shapes orthonormal again, and forget what recent frames do not bear out."""
        self.vectors = factor(self.vectors)[0]
        sizes = np.sum(self.vectors**2, axis=1)
        for shape, size in zip(self.vectors[1:], sizes[1:], strict=True):
            shape *= ratio(np.sqrt(size), size)
        # Scaling the past as the level moves weighs each frame by the inverse of its own level.
        limit = constants.MEMORY * self.level * (self.power + constants.LEAST_POWER)
        self.evidence = np.minimum(self.evidence * sizes * self.growth, limit)

    def _learn(self, frame: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """Take each shape out of the frame, and add the frame to U D U', a rank-one update."""
        residual, unspent = np.array(frame), 1.0
        shares, leverage, settled = np.zeros((3, len(self.vectors)))
        for k in range(len(self.vectors) - 1, 0, -1):
            before = self.evidence[k]
            shares[k] = self.vectors[k] @ residual
            leverage[k] = ratio(shares[k] ** 2, before)
            residual -= shares[k] * self.vectors[k]

            # An empty shape has no share, so it is lent one, and becomes the residual.
            pull = shares[k] + (before < PIVOT_FLOOR)
            self.evidence[k] += unspent * pull**2
            self.vectors[k] += ratio(unspent * pull, self.evidence[k]) * residual
            settled[k] = ratio(before, self.evidence[k])
            unspent *= settled[k]
        return residual, shares, leverage, settled

    def _take_drift(self, residual: Matrix) -> Matrix:
        """A residual that repeats is a change in the M-wave which the shapes have yet to follow."""
        drift = self.vectors[0].copy()
        overlap = float(drift @ residual)
        chance = constants.DRIFT_CHANCE * ratio(float(residual @ residual), overlap)
        self.vectors[0] = residual
        return residual - max(ratio(overlap, float(drift @ drift)) - chance, 0) * drift
