import subprocess
import sys
from pathlib import Path

import pytest
from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import Out

from mwave.boards.bitstream import DoesNotFit, TooSlow, make_bitstream, sources, synthesise
from mwave.boards.targets import BOARDS, target
from mwave.hdl.system.peripherals import outer_ports

ORANGECRAB = str(Path(__file__).parents[2] / "examples" / "orangecrab.py")


class Toy(wiring.Component):
    """Every pin is used, by ``depth`` additions in a row and a memory of ``words``."""

    def __init__(self, depth=1, words=0):
        self.depth, self.words = depth, words
        super().__init__({**outer_ports(), "leds": Out(2)})

    def elaborate(self, platform):
        m = Module()
        total = count = Signal(16)
        for _ in range(self.depth):
            before, total = total, Signal(16)
            m.d.comb += total.eq(before + (before.rotate_left(5) ^ self.rx))
        m.d.sync += [count.eq(total), self.adc.cnv.eq(self.trigger), self.adc.sck.eq(self.adc.sdo)]
        m.d.sync += self.leds.eq(count)
        if self.words:
            m.submodules.ram = ram = memory.Memory(shape=4, depth=self.words, init=[])
            read, write = ram.read_port(), ram.write_port()
            m.d.comb += [write.en.eq(self.rx), write.addr.eq(count), write.data.eq(total)]
            m.d.comb += [read.addr.eq(total), self.tx.eq(read.data.xor())]
        return m


@pytest.mark.parametrize("size", BOARDS["ulx3s"].chips)
def test_every_ulx3s_has_a_pll_and_its_pins(size):
    files = sources(target("ulx3s", size), Toy())
    assert "EHXPLLL" in files["top.il"]
    assert 'LOCATE COMP "adc_cnv_0__io" SITE "B11"' in files["top.lpf"]


@pytest.mark.slow
@pytest.mark.parametrize("board", ["ulx3s", "icebreaker"])
def test_the_netlist_holds_no_path_and_is_the_same_in_every_process(board, monkeypatch):
    program = (
        "from mwave.boards import bitstream, targets; from mwave.hdl.system import System\n"
        f"chip = targets.target({board!r})\n"
        "print(*bitstream.sources(chip, System(chip.board.system)).values())"
    )
    texts = set()
    for hash_seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        texts.add(subprocess.check_output([sys.executable, "-c", program], text=True))
    assert len(texts) == 1
    assert ".py" not in texts.pop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "preamble"), [("ulx3s", b"\xff\xff\xbd\xb3"), ("icebreaker", b"\x7e\xaa\x99\x7e")]
)
def test_a_design_becomes_a_bitstream_timed_at_the_plls_frequency(board, preamble, tmp_path):
    chip = target(board)
    made = make_bitstream(chip, Toy(), tmp_path, seeds=[5, 6])
    assert made.seed == 5
    assert preamble in made.path.read_bytes()[:100]
    derived = f"Derived frequency constraint of {chip.clock_mhz:.1f} MHz"
    assert derived in (tmp_path / "nextpnr.log").read_text()


def test_a_platforms_last_tool_is_looked_for_before_anything_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("DFU_SUFFIX", str(tmp_path / "absent"))
    with pytest.raises(OSError, match="needs dfu-suffix"):
        make_bitstream(target(ORANGECRAB), Toy(), tmp_path, seeds=[1])
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_platforms_own_last_steps_are_run(tmp_path, monkeypatch):
    tool = tmp_path / "suffix"
    tool.write_text('#!/bin/sh\nprintf "%s" "$*" >> "$6"\n')
    tool.chmod(0o755)
    monkeypatch.setenv("DFU_SUFFIX", str(tool))
    made = make_bitstream(target(ORANGECRAB), Toy(), tmp_path, seeds=[1])
    assert made.path.read_bytes().endswith(b"-v 1209 -p 5af0 -a top.bit")


class TwoParts(wiring.Component):
    """A `link` with a memory, and a `canceller` with six times the logic."""

    def __init__(self):
        super().__init__({**outer_ports(), "leds": Out(2)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.link = link = Toy(1, words=4096)
        m.submodules.canceller = canceller = Toy(6)
        m.d.comb += [link.rx.eq(self.rx), canceller.rx.eq(self.trigger)]
        m.d.comb += [self.tx.eq(link.tx), self.leds.eq(canceller.leds)]
        return m


@pytest.mark.slow
@pytest.mark.parametrize(("board", "rams"), [("ulx3s", 1), ("icebreaker", 4)])
def test_each_part_is_charged_with_its_own_cells(board, rams, tmp_path):
    parts = synthesise(target(board), sources(target(board), TwoParts()), tmp_path)
    assert (parts["link"].brams, parts["canceller"].brams, parts["canceller"].ffs) == (rams, 0, 18)
    assert parts["canceller"].luts > 6 * 16 > parts["link"].luts > 16


@pytest.mark.slow
def test_a_slow_design_gets_no_bitstream(tmp_path):
    steps = []
    with pytest.raises(TooSlow, match="the clock is 24 MHz"):
        make_bitstream(target("icebreaker"), Toy(10), tmp_path, seeds=[1, 2], report=steps.append)
    assert sum("reaches only" in step for step in steps) == 2
    assert not list(tmp_path.glob("*.bin"))


@pytest.mark.slow
def test_a_large_design_names_what_ran_out(tmp_path):
    with pytest.raises(DoesNotFit, match="it needs 32 of its 30 block RAMs"):
        make_bitstream(target("icebreaker"), Toy(words=32768), tmp_path, seeds=[1])
