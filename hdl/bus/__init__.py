"""The chain as a processor's peripheral."""

from .axi_lite import AxiLite
from .peripheral import Peripheral
from .wishbone import Wishbone

__all__ = ["AxiLite", "Peripheral", "Wishbone"]
