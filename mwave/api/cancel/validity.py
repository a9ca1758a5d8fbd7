"""Which results are valid, and why the others are not: the same for a recording and a stream."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from mwave.golden import framer
from mwave.golden.framer.cutter import CUT
from mwave.spec.framer import FramerSettings, Role, Sync
from mwave.spec.methods import Method

from ..signals import Mask

Reasons = NDArray[np.uint8]

_EXPECTED = np.dtype([("certain", np.uint8), ("likely", np.uint8), ("restart", bool)])


class Reason(IntEnum):
    """Why a sample is not valid. Output files hold these codes, so they never change."""

    VALID = 0  #: It is valid.
    BLANKED = 1  #: It lies where the artefact does in every frame.
    WARM_UP = 2  #: The method had not yet learnt the response.
    GAP = 3  #: It is missing, or its frame holds a sample that is.
    CLIPPED = 4  #: It is at the amplifier's rails, or its frame holds a sample that is.
    STRAY = 5  #: It is near a pulse that started no frame.
    RESIDUE = 6  #: The audit found that it still looks like a response.
    UNFRAMED = (
        7  #: It is in no whole frame, and so near a frame or a gap that it may hold a response.
    )
    TOO_FEW = 8  #: It follows one of too few pulses to learn from.
    SURGE = 9  #: A stream's result rose too suddenly to be believed.
    FAILED = 10  #: Its channel could not be cancelled at all.

    def __str__(self) -> str:
        return self.name.lower()


class Validity:
    """Call :meth:`expect` with what the chain is fed, and then :meth:`judge` with what it gives.

    The hardware says only whether a result is valid. The reason comes from cutting the same frames
    here, and from each sample's *cause*: a reason that is known before it is fed.
    """

    def __init__(self, settings: FramerSettings, method: Method) -> None:
        self._settings, self._framer = settings, framer.Model(settings)
        self._withheld = Reason.WARM_UP if method.record.warm_up else Reason.BLANKED
        self._causes = np.zeros(0, np.uint8)
        self._open = np.zeros(0, CUT)
        self._expected = [np.zeros(0, _EXPECTED)]
        self._warm = False  # A frame has been valid since the last restart.

    def expect(self, samples: np.ndarray, trigger: Mask, causes: Reasons) -> None:
        """Take the next samples. Those with any cause but clipping are missing to the chain."""
        _, cut = self._framer.cut(samples, trigger, is_missing(causes))
        cut, causes = np.concatenate([self._open, cut]), np.concatenate([self._causes, causes])
        ends = cut["last"] | (cut["role"] > Role.TAIL)
        count = np.flatnonzero(ends).max(initial=-1) + 1
        self._open, self._causes = cut[count:], causes[count:]
        if count:
            self._expected.append(self._explain(cut[:count], causes[:count], ends[:count]))

    def _explain(self, cut: np.ndarray, causes: Reasons, ends: Mask) -> np.ndarray:
        """For whole frames: the reasons that hold in any case, and those if the chain agrees."""
        role, expected = cut["role"], np.zeros(len(cut), _EXPECTED)
        expected["restart"], firsts = cut["restart"], np.flatnonzero(np.r_[True, ends[:-1]])

        def in_frame(values: np.ndarray) -> np.ndarray:
            return np.repeat(np.maximum.reduceat(values, firsts), np.diff(firsts, append=len(cut)))

        # Fixed frames blank nothing, so a clipped artefact would cost every one of them.
        spreads = (causes == Reason.CLIPPED) & (role != Role.BLANK)
        spreads &= self._settings.sync is not Sync.FIXED
        expected["certain"] = np.where(causes, causes, in_frame(spreads) * np.uint8(Reason.CLIPPED))

        guarded = Reason.STRAY if self._settings.guard else Reason.WARM_UP
        spoilt = in_frame(cut["spoilt"])
        gaps = in_frame(causes * is_missing(causes))
        expected["likely"] = np.select(
            [role == Role.BLANK, role == Role.GAP, role > Role.GAP, spoilt & (gaps > 0), spoilt],
            [Reason.BLANKED, Reason.STRAY, Reason.UNFRAMED, gaps, guarded],
        )
        return expected

    def judge(self, results: np.ndarray) -> Reasons:
        """The reason for each of the chain's next results."""
        queue = self._expected[0] if len(self._expected) == 1 else np.concatenate(self._expected)
        expected, self._expected = queue[: len(results)], [queue[len(results) :]]
        valid = results["valid"]
        likely = np.where(expected["likely"], expected["likely"], np.uint8(self._withheld))
        if self._settings.surge and len(results):
            at, learnt = np.arange(len(results)), valid & results["stimulated"]
            latest = np.maximum.accumulate(np.where(learnt, at, -1 if self._warm else -2))
            warm = latest >= np.maximum.accumulate(np.where(expected["restart"], at, -1))
            likely[warm & (expected["likely"] == 0)] = Reason.SURGE
            self._warm = bool(warm[-1])
        reason = np.where(expected["certain"], expected["certain"], likely * ~valid)
        reason[results["railed"] & (valid | ~results["stimulated"])] = Reason.CLIPPED
        return reason


def is_missing(causes: Reasons) -> Mask:
    """Which samples the chain is not shown."""
    return (causes != Reason.VALID) & (causes != Reason.CLIPPED)


def void(reason: Reasons, where: Mask | slice, why: Reason) -> None:
    """Make these samples not valid. One that already is not keeps its reason."""
    part = reason[where]
    reason[where] = np.where(part, part, np.uint8(why))
