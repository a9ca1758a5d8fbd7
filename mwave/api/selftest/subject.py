"""The board under test, and what the checks need around it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mwave.link import Board
from mwave.spec.canceller import CancellerSettings
from mwave.spec.framer import FramerSettings, Sync
from mwave.spec.methods import Method

#: Frames are short, so that a slow simulation soon has results.
FRAME = 40
#: The rate that a converter with a choice of rates is tried at.
_FS = 2000


@dataclass(kw_only=True)
class Subject:
    """A ``board``, with a ``clock`` in seconds, unless none keeps the board's time.

    ``ask`` has a person do something, and returns once they have. It is told the words, and the
    trouble that should be in force afterwards, so that a simulated board can play their part.
    """

    board: Board
    clock: Callable[[], float] | None
    simulated: bool = False
    ask: Callable[[str, str | None], None] | None
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def methods(self) -> list[Method]:
        """Those of the build."""
        built = self.board.read("build.methods")
        return [method for method in Method if built >> method.value & 1]

    def configure(self, method: Method) -> tuple[FramerSettings, CancellerSettings]:
        """Set the chain up for frames that follow a trigger, and return its settings."""
        framer = FramerSettings(
            sync=Sync.TRIGGER, length=FRAME, period=FRAME, blank=3, settle=5, offset_shift=6
        )
        order = min(method.record.default_order, self.board.read("build.max_order"), 3)
        canceller = CancellerSettings(method=method, order=order, length=FRAME)
        self.board.configure(framer, canceller)
        return framer, canceller

    def start(self, **front_end: Any) -> float:
        """Start the converter, with these fields of its front end changed. Returns its rate."""
        self.configure(self.methods[0])
        self.board.set_front_end()
        self.board.front_end = replace(self.board.front_end, **front_end)
        return self.board.start(self.board.front_end.fs or _FS)

    def listen(self, count: int) -> np.ndarray:
        """The next ``count`` records or more of each channel, less those that were lost."""
        parts: list[np.ndarray] = []
        while sum(part.shape[1] for part in parts) < count:
            records = self.board.poll().records
            parts.append(records[:, ~records["lost"].any(axis=0)])
            if self.board.front_end.chip:  # One that is lost would give lost samples for ever.
                self.board.front_end.wait(self.board.read, timeout=0)
        return np.hstack(parts)
