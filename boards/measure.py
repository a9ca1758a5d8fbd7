"""The size and speed of one component, placed and routed on its own."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from amaranth import ClockDomain, Const, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from mwave.spec.checks import check_range

from . import toolchain
from .packing import pack_products
from .toolchain import LFE5U_25F, Device, Measurement, ToolError


def measure(
    component: wiring.Component,
    *,
    seeds: Sequence[int] = (1,),
    device: Device = LFE5U_25F,
    clock_mhz: float = 120.0,
    keep: str | os.PathLike[str] | None = None,
    pack: bool = True,
) -> dict[int, Measurement]:
    """Place and route ``component`` with each seed, with a register on every port and on reset.

    Those registers count in ``ffs``. Only the clock gets a pin, so the ports may be of any width.
    ``clock_mhz`` is what the placer aims at, and ``keep`` is a folder for the netlist and logs.
    Without ``pack``, the ECP5's multiplier blocks do without their own registers.
    """
    if not seeds:
        raise ValueError("measuring needs at least one seed")
    for seed in seeds:
        check_range("seed", seed, 0, 2**31 - 1)
    toolchain.require("yosys", f"nextpnr-{device.family}")
    with ExitStack() as stack:
        stack.enter_context(_keeping_the_log())
        folder = Path(keep or stack.enter_context(tempfile.TemporaryDirectory(prefix="mwave-")))
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "top.il").write_text(_registered(component))
        script = [
            "read_rtlil top.il",
            f"{toolchain.SYNTHESIS[device.family]} -top top",
            # Nothing is optimised after this, so the registers stay when their ports have gone.
            "delete -port top/x:* top/w:clk %d",
            "write_json top.json",
        ]
        toolchain.yosys(script, folder)
        if pack:
            pack_products(folder / "top.json")
        place = partial(toolchain.place_and_route, device, "top.json", folder, clock_mhz=clock_mhz)
        return {seed: place(seed=seed) for seed in seeds}


@contextmanager
def _keeping_the_log() -> Iterator[None]:
    try:
        yield
    except ToolError as error:
        raise error.kept_in(Path(tempfile.mkdtemp(prefix="mwave-"), "failed.log")) from None


def _registered(component: wiring.Component) -> str:
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.block = component
    reset = Signal()
    m.d.sync += (late_reset := Signal(reset_less=True)).eq(reset)
    m.d.comb += sync.rst.eq(late_reset)

    pins = [sync.clk, reset]
    for path, member, port in component.signature.flatten(component):
        inner = Value.cast(port)
        if isinstance(inner, Const) or not len(inner):
            continue
        name = "__".join(map(str, path))
        pin = Signal(len(inner), name=f"{name}_pin")
        register = Signal(len(inner), name=name, reset_less=True)
        source, sink = (pin, inner) if member.flow == wiring.In else (inner, pin)
        m.d.sync += register.eq(source)
        m.d.comb += sink.eq(register)
        pins.append(pin)
    return str(rtlil.convert(m, ports=pins))
