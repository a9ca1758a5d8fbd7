"""The OrangeCrab r0.2, as a board from outside the package: `mwave build examples/orangecrab.py`.

It has no USB serial bridge, so the link needs one on pins 0 and 1.
"""

from typing import Any

from amaranth import Elaboratable, Module
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import wiring
from amaranth_boards.orangecrab_r0_2 import OrangeCrabR0_2_25FPlatform

from mwave.boards.pins import Header, attach, ports_of
from mwave.boards.record import BoardRecord, Chip
from mwave.boards.toolchain import Device
from mwave.spec.canceller import CancellerParams
from mwave.spec.framer import FramerParams
from mwave.spec.system import SystemParams

HEADERS = (
    Header("rx", ("0",), pull="UP"),
    Header("tx", ("1",)),
    Header("adc.cnv", ("5",)),
    Header("adc.sck", ("sck",)),
    Header("adc.sdo", ("cipo",), pull="UP"),
    Header("trigger", ("6",), pull="DOWN"),
)


class OrangeCrab(Elaboratable):
    """Wires ``design`` to the pins. The platform gives it the 48 MHz oscillator, and a reset."""

    def __init__(self, design: wiring.Component) -> None:
        self.design = design

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.design = self.design
        ports = ports_of(self.design, [*(each.port for each in HEADERS), "leds"])
        for header in HEADERS:
            value, direction = ports[header.port]
            name = header.port.replace(".", "_")
            pins = Pins(" ".join(header.labels), dir=direction, conn=("io", 0))
            attrs = Attrs(IO_TYPE="LVCMOS33", PULLMODE=header.pull or "NONE")
            platform.add_resources([Resource(name, 0, pins, attrs)])
            attach(m, platform.request(name, 0, dir="-"), value, direction)
        led = platform.request("rgb_led", 0, dir="-")
        for colour, light in zip((led.r, led.g, led.b), ports["leds"][0], strict=False):
            attach(m, colour, light, "o")
        return m


RECORD = BoardRecord(
    name="orangecrab",
    top=OrangeCrab,
    system=SystemParams(
        clock_hz=48_000_000,
        canceller=CancellerParams(max_order=6, max_length=256),
        framer=FramerParams(max_length=256, guard=True, hum=True),
    ),
    designs=("canceller",),
    chips={
        "25F": Chip(
            device=Device(
                "LFE5U-25F, speed 8", "ecp5", ("--25k", "--speed=8", "--package=CSFBGA285")
            ),
            platform=OrangeCrabR0_2_25FPlatform,
        )
    },
    usual_size="25F",
    loader="orangeCrab",
)
