"""What a canceller is built with, and what it is told at run time."""

from collections.abc import Sequence
from enum import Enum
from typing import Self

from .fields import Named, check_fields, declare, declared
from .isa import PIVOT_FLOOR as PIVOT_FLOOR
from .methods import LIVE_METHODS
from .methods import Method as Method
from .wiener import MAX_SAMPLING, SAMPLES_A_CODE, SAMPLING_STEP_HZ, sampling_code

MAX_ORDER = 15
MAX_ITERATIONS = 15
MAX_CHANNELS = 16
MIN_LENGTH = 16
MAX_LENGTH = 4096

#: The most lost samples that a canceller keeps count of, and replaces with blanks.
MAX_OWED = 4096

#: The most results that a build with a finisher has read from its buffer and not yet given out.
FINISHER_QUEUE = 32


class State(Enum):
    """What the controller is doing."""

    IDLE = 0  # Waiting for a frame.
    RUN = 1  # Issuing a frame's operations.
    DRAIN = 2  # Waiting for the last of them to leave the cell.


@declared
class CancellerSettings:
    """Run-time settings. A method's record says which of them it reads."""

    method: Named[Method, str] = declare("How to cancel")
    order: int = declare("Earlier frames, or shapes, to use", 1, MAX_ORDER)
    length: int = declare(
        "Samples of each channel in a frame", MIN_LENGTH, MAX_LENGTH, called="frame length"
    )
    iterations: int = declare(
        "Inverse iterations, for a method that makes them", 1, MAX_ITERATIONS, default=6
    )
    sampling: int = declare(
        f"For `wiener`, the sampling rate in steps of {SAMPLING_STEP_HZ} Hz, with {MAX_SAMPLING} "
        "for any faster; 0 judges it from the frame's length, as for about 30 pulses a second",
        0,
        MAX_SAMPLING,
        default=0,
        since=2,
    )

    def __post_init__(self) -> None:
        check_fields(self)

    @classmethod
    def for_frames(
        cls,
        method: Method | str,
        *,
        fs: float,
        length: int,
        blank: int = 0,
        order: int | None = None,
        iterations: int = 6,
    ) -> Self:
        """Settings for frames of ``length`` samples at ``fs`` Hz, of which ``blank`` are blanked.

        Without an ``order``, the method chooses one that suits such a frame.
        """
        method = Method.named(method)
        return cls(
            method=method,
            order=method.record.order_for(length - blank) if order is None else order,
            length=max(length, MIN_LENGTH),
            iterations=iterations,
            sampling=sampling_code(fs) if method.record.whitens else 0,
        )

    @property
    def known_sampling(self) -> int:
        """The ``sampling`` that the method goes by, or 0 if it reads none."""
        if not self.method.record.whitens:
            return 0
        return self.sampling or min(self.length // SAMPLES_A_CODE, MAX_SAMPLING)


@declared
class CancellerParams:
    """Build parameters. None of them changes a bit of any result."""

    max_order: int = declare("The highest order", 1, MAX_ORDER, default=MAX_ORDER)
    max_length: int = declare("The longest frame, in samples", MIN_LENGTH, MAX_LENGTH, default=512)
    methods: Named[tuple[Method, ...], Sequence[Method | str]] = declare(
        "The methods that can be chosen at run time", default=LIVE_METHODS
    )
    cells: int = declare("Cells that share a frame's work: 1, 2 or 4", default=1)
    channels: int = declare(
        "How many channels take turns", 1, MAX_CHANNELS, default=1, flag="--channel-count"
    )
    shared: bool = declare(
        "One adder and one multiplier do all the work, at a quarter of the speed", default=False
    )

    def __post_init__(self) -> None:
        check_fields(self)
        chosen = {Method.named(method) for method in self.methods}
        object.__setattr__(self, "methods", tuple(each for each in Method if each in chosen))
        if not self.methods:
            raise ValueError("a canceller needs at least one method")
        if self.cells not in (1, 2, 4):
            raise ValueError(f"cells must be 1, 2 or 4, not {self.cells!r}")
        if self.shared and self.cells != 1:
            raise ValueError(f"shared arithmetic serves one cell, not {self.cells}")
        if self.takes_fit and self.channels != 1:
            raise ValueError(f"a fit suits one channel, so fitted cannot serve {self.channels}")

    @property
    def relief(self) -> int:
        """Clocks in each pipeline stage that only speed needs: 1, or 0 in a ``shared`` build."""
        return int(not self.shared)

    @property
    def dividers(self) -> int:
        """Four cells would wait long for one divider, so they have one each."""
        return 4 if self.cells == 4 else 1

    @property
    def has_finisher(self) -> bool:
        """Whether a frame's last sweep is left to the result buffer: four cells, `gs` alone."""
        return self.cells == 4 and self.methods == (Method.GS,)

    @property
    def iterates(self) -> bool:
        """Whether any of its methods reads ``iterations``."""
        return any(method.record.iterates for method in self.methods)

    @property
    def whitens(self) -> bool:
        """Whether any of its methods filters the frames, and so reads ``sampling``."""
        return any(method.record.whitens for method in self.methods)

    @property
    def takes_fit(self) -> bool:
        """Whether any of its methods is fitted by a host, so that it has the port ``fit``."""
        return any(method.record.takes_fit for method in self.methods)

    def objection(self, settings: CancellerSettings) -> str | None:
        """Why this build cannot run ``settings``, if it cannot."""
        if settings.method not in self.methods:
            built = ", ".join(map(str, self.methods))
            return f"this build leaves out {settings.method}: it has {built}"
        if settings.order > self.max_order:
            return f"this build's order is at most {self.max_order}, not {settings.order}"
        if settings.length > self.max_length:
            return f"this build's frame length is at most {self.max_length}, not {settings.length}"
        return None

    def check(self, settings: CancellerSettings) -> None:
        """Raise ValueError if this build cannot run ``settings``."""
        if objection := self.objection(settings):
            raise ValueError(objection)
