"""The methods of cancelling: one record for each, and the default."""

from dataclasses import dataclass
from enum import Enum, unique
from typing import Literal, TypeVar

from . import fitted, subspace, wiener
from .isa import Bound, Program
from .programs.comb import COMB
from .programs.eigen import EIGEN
from .programs.fitted import FITTED
from .programs.gs import GS
from .programs.subspace import SUBSPACE
from .programs.wiener import WIENER

#: A number of frames: fixed, or as many as the order.
Frames = int | Literal[Bound.M]
_Order = TypeVar("_Order")


def at_order(frames: Frames, order: _Order) -> int | _Order:
    """How many ``frames`` are at this order, which may be a number or a signal."""
    return order if frames is Bound.M else frames


@dataclass(frozen=True, kw_only=True)
class Record:
    """All that the hardware, the models and the commands know about a method."""

    code: int  #: Its value on the ``settings`` port. Stored files hold it, so it never changes.
    summary: str  #: What it does, as a phrase for help texts.
    program: Program
    default_order: int = 6
    #: A frame with fewer samples than this for each shape gets a lower order by default.
    samples_a_shape: int | None = None
    history: Frames = Bound.M  #: Earlier frames that the program reads.
    warm_up: Frames = Bound.M  #: Frames that are not valid, counted from a fresh one...
    warm_up_again: Frames = Bound.M  #: ...and from a restart.
    iterates: bool = False  #: The program's ``repeat`` runs ``iterations`` times, and not once.
    #: It keeps ``order`` shapes from frame to frame, and through a pause. So each channel needs a
    #: stage buffer and a scalar file of its own, and each shape takes a little of a frame's EMG.
    learns_shapes: bool = False
    #: It filters each frame, and keeps a template. So it reads ``sampling``, and its build has the
    #: template's memory and the paths of a filter.
    whitens: bool = False
    #: The host fits it to the recording, so it cannot follow a live signal. Its build has a port
    #: and a memory for the fit, and a template.
    takes_fit: bool = False

    def order_for(self, room: int) -> int:
        """The default order for frames with ``room`` samples outside the blanking."""
        if self.samples_a_shape is None:
            return self.default_order
        return min(max(room // self.samples_a_shape, wiener.LEAST_ORDER), self.default_order)


@unique
class Method(Enum):
    """A way to cancel. The value is its code on the ``settings`` port."""

    _value_: int
    record: Record

    COMB = Record(
        code=0,
        summary="subtracts the frame before",
        program=COMB,
        default_order=1,
        history=1,
        warm_up=1,
        warm_up_again=1,
    )
    GS = Record(code=1, summary="subtracts what the frames before predict", program=GS)
    PEF = Record(code=2, summary="is gs, scaled to keep the EMG's power", program=EIGEN)
    EIGEN = Record(
        code=3,
        summary="keeps the quietest mixture of recent frames",
        program=EIGEN,
        iterates=True,
    )
    SUBSPACE = Record(
        code=4,
        summary="learns the M-wave's shapes and subtracts them",
        program=SUBSPACE,
        default_order=subspace.DEFAULT_ORDER,
        history=0,
        warm_up=subspace.WARM_UP,
        warm_up_again=subspace.WARM_UP_AGAIN,
        learns_shapes=True,
    )
    WIENER = Record(
        code=5,
        summary="predicts the M-wave, and subtracts only the changes that EMG cannot explain",
        program=WIENER,
        default_order=wiener.DEFAULT_ORDER,
        samples_a_shape=wiener.SAMPLES_A_SHAPE,
        history=0,
        warm_up=wiener.WARM_UP,
        warm_up_again=wiener.WARM_UP_AGAIN,
        learns_shapes=True,
        whitens=True,
    )
    FITTED = Record(
        code=6,
        summary="is fitted to the recording, and returns its EMG at the true size",
        program=FITTED,
        default_order=fitted.DEFAULT_ORDER,
        history=0,
        warm_up=0,
        warm_up_again=0,
        takes_fit=True,
    )

    def __new__(cls, record: Record) -> "Method":
        method = object.__new__(cls)
        method._value_, method.record = record.code, record
        return method

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, name: "str | Method") -> "Method":
        """The method that the command line calls ``name``."""
        for method in cls:
            if name in (method, str(method)):
                return method
        raise ValueError(f"unknown method {name!r}: choose from {', '.join(map(str, cls))}")


#: What every function and command uses unless it is told otherwise.
DEFAULT_METHOD = Method.WIENER
#: Those that need nothing from a host. A build has these unless it names its methods.
LIVE_METHODS = tuple(method for method in Method if not method.record.takes_fit)
