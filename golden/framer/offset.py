"""Removes the electrodes' offset, and marks samples at the rails.

The offset is a running mean of the samples that hold no artefact and little response. So the
large ones never enter a filter, and nothing rings.
"""

import numpy as np
from numpy.typing import NDArray

from mwave.spec.framer import MAX_OFFSET_SHIFT, FramerSettings, Role


class OffsetRemover:
    """Call :meth:`run` chunk by chunk.

    With ``hold``, frames lose the offset that the last free sample found, and not the running mean,
    which the tails of the responses move.
    """

    def __init__(self, settings: FramerSettings, *, hold: bool = False) -> None:
        self._settings, self._hold, self._held = settings, hold, 0
        self._sum = 0  # The offset, with MAX_OFFSET_SHIFT bits of fraction.

    def run(
        self, samples: NDArray[np.integer], roles: NDArray[np.integer]
    ) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """The samples less the offset, 0 where they are not to be used, and which are railed."""
        values = samples.astype(np.int32)
        railed = np.maximum(values, ~values) >= self._settings.rail
        if self._settings.offset_shift:
            offsets = self._offsets(values, roles)
            values -= self._in_frames(offsets, roles) if self._hold else offsets
        limited = values.clip(-(2**15), 2**15 - 1)
        railed = (railed | (limited != values)) & ~np.isin(roles, (Role.BLANK, Role.GAP))
        used = np.isin(roles, (Role.RESPONSE, Role.TAIL, Role.FREE))
        return np.where(used, limited, 0).astype(np.int16), railed

    def _in_frames(self, offsets: NDArray[np.int32], roles: NDArray[np.integer]) -> NDArray:
        """``offsets`` with the held one in every frame."""
        free = roles == Role.FREE
        held = np.r_[self._held, offsets[free]]
        self._held = int(held[-1])
        return np.where(roles <= Role.TAIL, held[np.cumsum(free)], offsets)

    def _offsets(self, values: NDArray[np.int32], roles: NDArray[np.integer]) -> NDArray[np.int32]:
        """The offset that each sample finds."""
        counted = np.isin(roles, (Role.TAIL, Role.SETTLE, Role.SEED, Role.FREE))
        seeds = (roles[counted] == Role.SEED).tolist()
        weight = MAX_OFFSET_SHIFT - self._settings.offset_shift
        total = self._sum
        offsets = [offset := total >> MAX_OFFSET_SHIFT]
        for value, seed in zip(values[counted].tolist(), seeds, strict=True):
            total = value << MAX_OFFSET_SHIFT if seed else total + (value - offset << weight)
            offsets.append(offset := total >> MAX_OFFSET_SHIFT)
        self._sum = total
        return np.array(offsets, np.int32)[np.cumsum(counted) - counted]
