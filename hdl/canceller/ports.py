"""What passes the canceller's ports, and what its parts hand each other."""

from amaranth import Cat, Shape, Value, signed
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Member

from mwave.spec.canceller import CancellerParams, CancellerSettings, Method, State
from mwave.spec.fitted import ADDRESS_BITS

from ..settings import layout_of

SAMPLE = data.StructLayout({"value": signed(16), "blank": 1, "last": 1, "restart": 1})
RESULT = data.StructLayout({"value": 32, "valid": 1, "last": 1})
FIT_WORD = data.StructLayout({"address": ADDRESS_BITS, "word": 32})

SETTINGS = layout_of(CancellerSettings)

#: The controller's state, the count of operations begun in this frame, and the cell's registers.
PROBE = data.StructLayout({"state": State, "step": 13, "ac": 32, "cc": 32, "w": 32})


def fit_port(params: CancellerParams) -> dict[str, Member]:
    """The port ``fit``, if this build has one."""
    return {"fit": In(stream.Signature(FIT_WORD))} if params.takes_fit else {}


def takes_fit(params: CancellerParams, method: Value) -> Value:
    """Whether ``method`` is one of this build's that need a fit."""
    return Cat(method == each for each in params.methods if each.record.takes_fit).any()


def index_shape(params: CancellerParams) -> Shape:
    """Holds any order, and any cell's number."""
    return Shape.cast(range(max(params.max_order + 1, params.cells)))


def position_shape(params: CancellerParams) -> Shape:
    """Holds a sample's place in its frame."""
    return Shape.cast(range(params.max_length))


def place_layout(params: CancellerParams) -> data.StructLayout:
    """Where a sample lies in a frame of all the channels. It is the low part of an address."""
    return data.StructLayout(
        {"position": position_shape(params), "channel": range(params.channels)}
    )


def checked_layout(params: CancellerParams) -> data.StructLayout:
    """Settings that this build can run. ``end`` is the length less one. ``sampling`` is known."""
    return data.StructLayout(
        {
            "method": Method,
            "order": index_shape(params),
            "end": position_shape(params),
            "iterations": SETTINGS["iterations"].width if params.iterates else 0,
            "sampling": SETTINGS["sampling"].width if params.whitens else 0,
        }
    )


def job_layout(params: CancellerParams) -> data.StructLayout:
    """A frame that is ready for the controller."""
    return data.StructLayout(
        {
            "settings": checked_layout(params),
            "last": position_shape(params),  # The last sample that is not padding.
            "fresh": 1,  # Nothing that earlier frames left behind may be used.
            "restart": 1,  # The warm-up begins again. Every fresh frame has this too.
        }
    )
