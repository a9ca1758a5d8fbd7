"""What the adapters of every bus share."""

from typing import ClassVar

from amaranth.lib import wiring
from amaranth.lib.wiring import Flow, Out

from .peripheral import Peripheral


class Adapter(wiring.Component):
    """``peripheral`` behind a bus's ``PORTS``, with its ``irq``."""

    #: Each port's direction, width and meaning.
    PORTS: ClassVar[dict[str, tuple[Flow, int, str]]]

    def __init__(self, peripheral: Peripheral) -> None:
        self.peripheral = peripheral
        members = {name: flow(width) for name, (flow, width, _) in self.PORTS.items()}
        super().__init__(members | {"irq": Out(1)})
