"""Exact IEEE-754 float units."""

from .adder import Adder
from .comparator import Comparator
from .convert import FromInt, ToInt
from .divider import Divider
from .fma import FusedMultiplyAdder
from .mac import Mac
from .multiplier import Multiplier
from .root import SquareRoot
from .shared import SharedUnit
from .stallable import Stallable
from .unit import FLAGS, Port

__all__ = [
    "FLAGS",
    "Adder",
    "Comparator",
    "Divider",
    "FromInt",
    "FusedMultiplyAdder",
    "Mac",
    "Multiplier",
    "Port",
    "SharedUnit",
    "SquareRoot",
    "Stallable",
    "ToInt",
]
