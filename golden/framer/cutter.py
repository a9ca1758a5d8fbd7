"""Cuts the stream into frames, and gives every sample its role."""

import numpy as np
from numpy.typing import NDArray

from mwave.spec.framer import PAUSE, FramerSettings, Role, Sync

#: ``last`` ends a frame, ``restart`` starts a burst, and ``spoilt`` makes its frame not valid.
CUT = np.dtype([("role", np.uint8), ("last", bool), ("restart", bool), ("spoilt", bool)])

Mask = NDArray[np.bool_]


class Cutter:
    """Call :meth:`run` chunk by chunk."""

    def __init__(self, settings: FramerSettings) -> None:
        self._settings = settings
        self._inside = False
        self._count = 0  # Samples since a frame started or ended, or since a gap.
        self._lost = True  # The offset is unknown.
        self._stale = True  # What the canceller has learnt no longer holds.

        tail = settings.length - settings.length // 4
        self._frame = np.where(np.arange(settings.length) < tail, Role.RESPONSE, Role.TAIL)
        self._frame[: settings.blank] = Role.BLANK
        for start in filter(None, (settings.blank_2, settings.blank_3, settings.blank_4)):
            self._frame[start : start + settings.blank_more] = Role.BLANK

    def run(self, starts: Mask, changed: Mask, missing: Mask) -> np.ndarray:
        """``starts`` has one element more than the others: a frame ends if the next one starts."""
        cut = np.zeros(len(missing), CUT)
        fixed = self._settings.sync is Sync.FIXED
        # Between these bounds nothing starts and either no sample is missing or all are.
        breaks = starts[1:-1] & (not fixed) | (missing[1:] != missing[:-1])
        at = 0
        for bound in [*(np.flatnonzero(breaks) + 1).tolist(), len(cut)]:
            starting = not fixed and starts[at]
            while at < bound:
                if starting or (fixed and not self._inside):
                    paused = self._count >= PAUSE * self._settings.length
                    paused &= not self._settings.steady
                    resumes = paused and self._settings.resume
                    cut["restart"][at] = self._stale or (paused and not resumes) or changed[at]
                    cut["spoilt"][at] = resumes and not self._settings.keeps_offset
                    self._inside, self._count = True, 0
                    self._lost = self._stale = starting = False
                if self._inside:
                    at += self._within(cut[at:bound], missing[at], not fixed and starts[bound])
                else:
                    self._between(cut[at:bound], missing[at])
                    at = bound
        return cut

    def _within(self, cut: np.ndarray, missing: bool, interrupted: bool) -> int:
        """Fill in the start of ``cut`` from the open frame, and say how many samples that was."""
        roles = self._frame[self._count : self._count + len(cut)]
        part = cut[: len(roles)]
        if missing:
            part["role"] = Role.BLANK
            part["spoilt"] |= roles != Role.BLANK
            self._stale |= bool(np.any(roles != Role.BLANK))
        else:
            part["role"] = roles
        self._count += len(part)
        if self._count == self._settings.length or interrupted:
            part["last"][-1], self._inside, self._count = True, False, 0
        return len(part)

    def _between(self, cut: np.ndarray, missing: bool) -> None:
        if missing:
            cut["role"] = Role.GAP
            self._count, self._lost, self._stale = 0, True, True
            return
        left = self._settings.settle - self._count - np.arange(len(cut))
        seeds = self._lost | (left == 1) & (not self._settings.keeps_offset)
        cut["role"] = np.where(left <= 0, Role.FREE, np.where(seeds, Role.SEED, Role.SETTLE))
        self._count += len(cut)
        self._lost &= left[-1] > 1
