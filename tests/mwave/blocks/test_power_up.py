"""Every block must work after one clock of reset, whatever its registers and RAMs held before.

An FPGA loads their initial values, but only once, and other chips never do. So the Verilog is
rewritten to start all that a clock can write from noise. ROMs keep their contents.
"""

import ctypes
import re
from dataclasses import replace

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from mwave.blocks import BLOCKS, Block, block, generate
from mwave.boards.export import verilog
from mwave.sim.vectors import Run, replay, rig, tabulate
from mwave.sim.vectors.designs import own_design

QUICK = ("div", "stimulator")
#: Builds that have state which the default one has not.
OTHERS = {
    "shared": {"methods": ["gs"], "max_order": 3, "max_length": 32, "shared": True},
}
#: All ones makes every float a NaN and every valid bit true, which chance would seldom do.
STATES = ("ones", "zeros", *range(12))

NAME = r"(\\\S+ |\w+)"


def scramble(module):
    """The text of a Verilog module, with noise in place of its initial values."""
    written, noise = set(re.findall(rf"^ +{NAME}(?:\[.*\])? <= ", module, re.M)), []

    def declare(found):
        head, top, name, last = found.groups()
        if name not in written:
            return found[0]
        word = "{" + ", ".join(['$c32("mrand48()")'] * (int(top or 0) // 32 + 1)) + "}"
        if last is None:
            noise.append(f"  initial {name} = {word};\n")
            return f"{head}{name};\n"
        noise.append(f"  initial for (int n = 0; n <= {last}; n++) {name}[n] = {word};\n")
        return f"{head}{name} [{last}:0];\n"

    # A memory's declaration may be followed by its contents, and a register's ends in its value.
    ending = r"(?: \[(\d+):0\];(?:\n  initial begin\n.*?  end)?| = \S+;|;)\n"
    pattern = rf"(  reg (?:signed )?(?:\[(\d+):0\] )?){NAME}{ending}"
    module = re.sub(pattern, declare, module, flags=re.S)
    assert len(noise) == len(written), "some state was declared in a way that is not known here"
    return module + "".join(noise)


def choose_noise(state):
    """Set the C library's generator. To give one word for ever, it multiplies by 1 and adds 0."""
    libc = ctypes.CDLL(None)
    if isinstance(state, int):
        libc.srand48(ctypes.c_long(state))
    else:
        libc.lcong48((ctypes.c_ushort * 7)(*[0xFFFF * (state == "ones")] * 3, 1, 0, 0, 0))


@pytest.fixture
def failures(monkeypatch):
    """Gives the first mismatch of each run that has one, when each run follows a power-up."""
    monkeypatch.setattr(rig, "RESET_CLOCKS", 1)

    def play(vectors):
        *modules, _ = verilog(vectors.block).split("endmodule")
        text = "".join(f"{scramble(each)}endmodule" for each in modules) + "\n"
        design = own_design(vectors.block, text)
        found = {}
        for state in STATES:
            choose_noise(state)
            for number, run in enumerate(vectors.runs):
                checked = replay.check_vectors(replace(vectors, runs=[run]), design)
                if checked.mismatches:
                    found[state, number] = checked.first_mismatch
        return found

    return play


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in BLOCKS]
)
def test_a_block_needs_only_a_reset(name, failures):
    assert failures(generate(block(name), quick=True)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("build", OTHERS)
def test_so_do_the_cancellers_other_builds(build, failures):
    assert failures(generate(block("canceller", **OTHERS[build]), quick=True)) == {}


class Careless(wiring.Component):
    """Trusts the initial values of a RAM and of a register. Its ROM is safe."""

    write: In(1)
    from_ram: Out(8)
    from_register: Out(8)
    from_rom: Out(8)

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = Memory(shape=8, depth=2, init=[5, 5])
        m.submodules.rom = rom = Memory(shape=8, depth=2, init=[5, 6])
        writer, register = ram.write_port(), Signal(8, init=5, reset_less=True)
        m.d.sync += register.eq(register + self.write)
        m.d.comb += [
            writer.en.eq(self.write),
            self.from_ram.eq(ram.read_port(domain="comb").data),
            self.from_register.eq(register),
        ]
        m.d.sync += self.from_rom.eq(rom.read_port(domain="comb").data)
        return m


@pytest.mark.parametrize(
    ("port", "fails"), [("from_ram", True), ("from_register", True), ("from_rom", False)]
)
def test_trust_in_an_initial_value_is_caught(port, fails, failures):
    outputs = {"from_ram": [5, 5], "from_register": [5, 5], "from_rom": [0, 5]}
    careless = Block(
        name="careless",
        component=Careless(),
        summary="",
        timing="",
        meanings={},
        hidden=tuple(outputs.keys() - {port}),
        clocked=True,
    )
    vectors = tabulate(careless, [Run({"write": [0, 0], port: outputs[port]})])
    assert len(failures(vectors)) == len(STATES) * fails
