"""``wiener`` in float64: predict the M-wave, and subtract the changes that EMG cannot explain.

The template is the prediction, and a frame less the template is its *surprise*. The shapes are
the directions in which the M-wave has surprised before. Row 0 of the vectors is the drift, what
the shapes left of the last frame. The shapes follow, the largest last, as Gram-Schmidt takes them.

For each shape u_k it keeps the *evidence* d_k, the energy that it has seen along that shape, and
v_k, the variance of the M-wave along it. With x0 for the frame and T for the template:

1. Subtract the template. ``z = W (x0 - T)``, with 0 at blank samples. W is a filter of three taps
   that mildly whitens a typical surface EMG. Each shape's share is ``s_k = u_k . z``.
2. Measure the EMG. What no shape explains has an energy E. From E and the number of samples follows
   the *chance* c: the energy that EMG of this strength could give one shape by itself.
3. Take out drift. The last frame's remainder is one more shape. Any of its share that chance cannot
   explain is an M-wave that changes faster than the shapes can follow, and is subtracted.
4. Subtract in proportion. The part of each share that is taken for M-wave is

        t_k = A v_k / (A v_k + c)        y = inverse(W) (z - sum of t_k s_k u_k)

   So strong EMG is kept, as by a running template, and at rest every shape is subtracted, as by
   ``subspace``. The factor A is ``1 + 4 sum of s_k^2 / d_k``, which is large for an unfamiliar
   frame.
5. Learn. Each shape steps towards what is left, and ``v_k`` towards ``s_k^2 - c``, both in
   proportion to ``t_k``. A shape therefore learns little from a frame whose EMG could explain it.
   Quiet frames count most, and evidence is forgotten over about 50 frames. T follows what was
   subtracted over about 16 frames, and what was kept over 64.
6. Scale. The output is raised to make up for the EMG that the shapes took. It is lowered when it is
   in doubt: when the frame's shares were unusually large, when it drifted, or when the output looks
   like T. So a jump in the stimulus reads as too little effort rather than too much.
"""

import numpy as np
from numpy.typing import NDArray

from mwave.spec import wiener as constants
from mwave.spec.canceller import PIVOT_FLOOR
from mwave.spec.wiener import SILENCE

from .reference import Matrix, factor
from .subspace import follow_level, ratio


class Reference:
    """It starts from the first frame, which it gives back as it is."""

    def __init__(self, order: int, length: int, sampling: int) -> None:
        self.whitener = (1.0, *constants.whitener(sampling))
        self.density = constants.density(sampling)
        self.template = np.zeros(length)
        self.vectors = np.zeros((order + 1, length))
        #: For each shape, the energy seen along it, and the variance of the M-wave along it.
        self.evidence, self.change = np.zeros((2, order))
        self.level = self.growth = 1.0
        self.frames = 0

    def cancel(self, frames: Matrix, present: NDArray[np.bool_]) -> Matrix:
        """The EMG in the only row of ``frames``, which is blank where it is not ``present``."""
        from scipy.signal import lfilter  # Slow to import, and the other methods never need it.

        (frame,) = frames
        self.frames += 1
        if self.frames == 1:
            self.template = frame.copy()
            self.level = SILENCE + constants.FIRST_LEVEL * float(frame @ frame)
            return frame
        empty, youth = self._tidy(), 1 / (self.frames + 1)
        surprise = (frame - self.template) * present
        white = lfilter(self.whitener, 1, surprise) * present
        room = constants.LEAST_ROOM + self.density * present.sum()

        # What no vector explains tells how strong this frame's EMG is.
        drift, shares = self.vectors[0] @ white, self.vectors[1:] @ white
        unexplained = white - drift * self.vectors[0] - shares @ self.vectors[1:]
        energy = unexplained @ unexplained + SILENCE + constants.ROUNDING * (white @ white)
        excess = max(drift**2 - constants.DRIFT_CHANCE * energy, 0)
        drifted = drift * ratio(excess, drift**2)
        doubt = constants.DRIFT_CAUTION * excess / energy
        energy += (drift - drifted) ** 2

        # A Wiener filter: each share is M-wave in the proportion of change to chance.
        chance = PIVOT_FLOOR + constants.CHANCE * energy / room
        pulls = shares / (self.evidence + constants.INERTIA * energy)
        alarm = 1 + constants.ALARM * pulls @ shares
        expected = alarm * (self.change + constants.LEAST_CHANGE * chance)
        taken = expected / (expected + chance)
        leverage = (taken * pulls) @ shares

        rate = (constants.CHANGE_RATE + youth) * taken
        self.change = np.maximum(self.change + rate * (shares**2 - self.change - chance), 0)
        self.evidence += shares**2
        self.level, self.growth = follow_level(
            self.level, energy, roots=constants.LEVEL_ROOTS, within=constants.LEVEL_RANGE
        )
        remainder = self._learn(white, taken * shares, taken * pulls / (1 + leverage) + empty)
        emg: Matrix = lfilter([1], self.whitener, remainder - drifted * self.vectors[0])
        self.vectors[0] = remainder

        kept = emg * present
        self.template += constants.FOLLOW_RATE * (surprise - kept)
        self.template += (constants.TEMPLATE_RATE + youth) * kept
        doubt += constants.CAUTION * leverage + constants.ECHO_CAUTION * self._echo(emg)
        return emg * float((1 + constants.MAKE_UP * taken.sum() / room) / (1 + doubt))

    def _tidy(self) -> NDArray[np.bool_]:
        """Make the vectors orthonormal again and age the evidence. Returns the empty shapes."""
        self.vectors = factor(self.vectors)[0]
        sizes = np.sum(self.vectors**2, axis=1)
        for vector, size in zip(self.vectors, sizes, strict=True):
            vector *= ratio(np.sqrt(size), size)
        empty: NDArray[np.bool_] = sizes[1:] < PIVOT_FLOOR
        # Scaling the past as the level moves weighs each frame by the inverse of its own level.
        self.evidence *= sizes[1:] * self.growth * (1 - constants.FORGETTING)
        self.evidence += empty
        return empty

    def _learn(self, white: Matrix, parts: Matrix, steps: Matrix) -> Matrix:
        """Take each shape's part out, and step the shape towards what is then left."""
        remainder = white.copy()
        for shape, part, step in zip(self.vectors[:0:-1], parts[::-1], steps[::-1], strict=True):
            remainder -= part * shape
            shape += step * remainder
        return remainder

    def _echo(self, emg: Matrix) -> float:
        """How much more the output resembles the template than EMG would."""
        along = ratio(float(emg @ self.template) ** 2, float(self.template @ self.template))
        across = max(float(emg @ emg) - along, 0) + SILENCE
        return max(along / across - constants.ECHO_CHANCE, 0)
