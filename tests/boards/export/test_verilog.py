"""The exported files, in the tools that their users have."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cocotb
import numpy as np
import pytest

from mwave.api.blocks import check_block, export_vectors, export_verilog
from mwave.blocks import BLOCKS, block
from mwave.boards.export import verilog
from mwave.golden.canceller import Model
from mwave.golden.synthetic import synthetic
from mwave.sim.bench import run_bench
from mwave.sim.verilator import find_verilator
from mwave.spec.canceller import CancellerSettings

QUICK = ("add", "div", "gs-cell")
SMALL = {"methods": ["gs"], "max_order": 3, "max_length": 32}
#: Each parameter at an end of its range, where fields and memories shrink to nothing.
OTHER_BUILDS = [
    ("canceller", {"cells": 2, "max_order": 1, "max_length": 16, "channels": 3}),
    ("canceller", {"cells": 4, "methods": ["gs"], "max_order": 6}),
    ("canceller", {"shared": True, "methods": ["comb"], "max_order": 2, "max_length": 100}),
    ("mac", {"exponent_bits": 2, "fraction_bits": 2}),
    ("div", {"exponent_bits": 8, "fraction_bits": 2}),
    ("sqrt", {"exponent_bits": 2, "fraction_bits": 23}),
    ("stimulator", {"clock_hz": 1_000_000, "max_amplitude": 1}),
    ("velocity", {"max_length": 100}),
    ("denoiser", {"window": 3, "levels": 2, "block": 64}),
]


def icarus(folder, top, *options, run=("+vectors=quick",)):
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    sources = [f"{top}_tb.v", f"{top}.v"]
    subprocess.run(["iverilog", *options, "-o", "bench", *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "bench", *run], cwd=folder, capture_output=True, text=True)


def lint(folder, *words):
    done = subprocess.run(
        [find_verilator().program, "--lint-only", "-Wall", *words],
        cwd=folder,
        env={**os.environ, "VERILATOR_ROOT": str(find_verilator().root)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[:2000]


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in BLOCKS]
)
def test_it_passes_lint_and_its_own_bench(name, tmp_path):
    made = export_verilog(name, tmp_path)
    assert sorted(made.files) == sorted(each for each in tmp_path.rglob("*") if each.is_file())
    for file in made.files:
        for local in (str(Path(__file__).parents[3]), sys.prefix, ".py"):
            assert local not in file.read_text()

    lint(tmp_path, f"{made.top}.v")
    done = icarus(tmp_path, made.top)
    assert (done.returncode, done.stdout[:4]) == (0, "PASS"), done.stdout


@pytest.mark.slow
def test_wiener_takes_its_sampling_rate_from_the_port_of_the_iterations(tmp_path):
    """Its vectors are for 2 kHz, which is not what their frames' length would suggest."""
    made = export_verilog("canceller", tmp_path, methods=["wiener"], max_order=1, max_length=16)
    lint(tmp_path, f"{made.top}.v")
    done = icarus(tmp_path, made.top)
    assert (done.returncode, done.stdout[:4]) == (0, "PASS"), done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameters"), OTHER_BUILDS, ids=str)
def test_other_builds_pass_lint(name, parameters, tmp_path):
    (tmp_path / "block.v").write_text(verilog(block(name, **parameters)))
    lint(tmp_path, "block.v")


BOTH = """`timescale 1ns / 1ps
module both(input clk, rst, valid, input [31:0] a, b, output [1:0] done, output [9:0] flags,
            output [31:0] wide, output [15:0] narrow);
  adder one(.clk, .rst, .i_valid(valid), .i_a(a), .i_b(b),
            .o_valid(done[0]), .o_value(wide), .o_flags(flags[4:0]));
  verilator_half two(.clk, .rst, .i_valid(valid), .i_a(a[15:0]), .i_b(b[15:0]),
                     .o_valid(done[1]), .o_value(narrow), .o_flags(flags[9:5]));
endmodule
"""


@pytest.mark.slow
def test_two_builds_of_a_block_compile_together_under_their_own_names(mwave, tmp_path):
    builds = {"adder": [], "verilator_half": ["--exponent-bits", 5, "--fraction-bits", 10]}
    for top, options in builds.items():
        made = mwave("verilog", "add", "-o", tmp_path / top, "--name", top, *options, "--json")
        assert made.json["top"] == top
        for file in (tmp_path / top).rglob("*.*"):
            assert "mwave_add" not in file.name + file.read_text()
        text = (tmp_path / top / f"{top}.v").read_text()
        modules = re.findall(r"^module (\w+)", text, re.M)
        assert len(modules) > 1 and {each.split("__")[0] for each in modules} == {top}
        assert f"name: ::{top}:" in (tmp_path / top / f"{top}.core").read_text()
    assert "//   --exponent-bits 5\n//   --fraction-bits 10\n" in text
    (tmp_path / "both.v").write_text(BOTH)
    lint(tmp_path, "both.v", *(f"{top}/{top}.v" for top in builds))
    assert icarus(tmp_path / top, top).stdout.startswith("PASS")
    assert export_verilog("add", tmp_path / top, top=top).top == top  # Its own README may go.


@pytest.mark.parametrize(
    ("top", "why"),
    [
        *((each, "begin with a letter") for each in ("", "2x", "a-b", "../a", "a__b", "é", "a\n")),
        ("x" * 65, "at most 64"),
        ("logic", "reserved word"),
        ("o_value", "one of its ports"),
    ],
)
def test_a_name_that_tools_would_refuse_is_refused_first(top, why, tmp_path):
    with pytest.raises(ValueError, match=why):
        export_verilog("add", tmp_path / "new", top=top)
    assert not list(tmp_path.iterdir())


def test_the_bench_takes_any_number_of_vectors_and_plays_them_as_check_does(tmp_path):
    top = export_verilog("lt", tmp_path, exponent_bits=5, fraction_bits=10).top
    export_vectors("lt", tmp_path, count=12_000)  # They take the export's format.
    done = icarus(tmp_path, top, run=["+trace=waves.vcd"])
    assert f"PASS: 12000 results in {check_block('lt', tmp_path).clock} clocks" in done.stdout
    assert " o_value " in (tmp_path / "waves.vcd").read_text()
    with (tmp_path / "expected.hex").open("a") as table:
        table.write("0 00\n")
    assert "does not count" in icarus(tmp_path, top, run=[]).stdout


def test_rams_have_no_initial_contents_and_roms_keep_theirs():
    text = verilog(block("velocity", max_length=64))
    filled = set(re.findall(r"^    (\S+) ?\[0\] = ", text, re.M))
    written = set(re.findall(r"^ +([^[ ]+) ?\[.*\] <= ", text, re.M))
    assert filled and written and not filled & written


def test_the_bench_fails_on_a_wrong_result_and_on_x(tmp_path):
    top = export_verilog("sqrt", tmp_path).top
    expected, design = tmp_path / "quick" / "expected.hex", tmp_path / f"{top}.v"
    header, first, *rest = expected.read_text().splitlines()
    expected.write_text("\n".join([header, "12345678" + first[8:], *rest]))
    done = icarus(tmp_path, top, "-g2012")
    assert done.returncode != 0
    assert "row 1: o_value is" in done.stdout

    expected.write_text("\n".join([header, first, *rest]))
    design.write_text(design.read_text().replace("assign o_flags = ", "assign o_flags = 'bx ^ "))
    assert "o_flags is Xx" in icarus(tmp_path, top).stdout


@pytest.mark.slow
def test_the_files_are_the_same_on_every_run(tmp_path):
    for hash_seed in "12":
        command = [sys.executable, "-m", "mwave", "verilog", "canceller", "-o", hash_seed]
        command += ["--methods", "gs,comb", "--max-order", "2", "--max-length", "16"]
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    for file in (tmp_path / "1").rglob("*.*"):
        assert file.read_bytes() == (tmp_path / "2" / file.relative_to(tmp_path / "1")).read_bytes()


def test_someone_elses_readme_is_left_alone(tmp_path):
    (tmp_path / "README.md").write_text("# My project")
    with pytest.raises(ValueError, match="would be replaced"):
        export_verilog("add", tmp_path)


async def over_axi(dut, *, frames, blanks):
    from cocotb.clock import Clock
    from cocotb.triggers import ClockCycles, with_timeout
    from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

    rng = np.random.default_rng(0)
    dut.settings_method.value, dut.settings_order.value, dut.settings_length.value = 1, 2, 32
    dut.rst.value = 1
    cocotb.start_soon(Clock(dut.clk, 10, "ns").start())
    source, sink = (
        kind(AxiStreamBus.from_prefix(dut, prefix), dut.clk, dut.rst, byte_lanes=1)
        for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    )
    for end in (source, sink):
        end.set_pause_generator(iter(lambda: rng.random() < 0.5, None))
    await ClockCycles(dut.clk, 3)
    dut.rst.value = 0
    for frame, blank in zip(frames, blanks, strict=True):
        await source.send(AxiStreamFrame(frame.view(np.uint16).tolist(), tuser=blank.tolist()))
    received = [await with_timeout(sink.recv(compact=False), 100, "us") for _ in frames]
    return [(frame.tdata, frame.tuser) for frame in received], int(dut.overrun.value)


@pytest.mark.slow
def test_the_cancellers_ports_speak_axi4_stream(tmp_path):
    made = export_verilog("canceller", tmp_path, **SMALL)
    rows = synthetic(6, spread=0.5, seed=0, length=32).samples.reshape(6, 32)
    frames = [row[: 32 - number] for number, row in enumerate(rows)]
    blanks = [(np.arange(len(frame)) < 3).astype(int) for frame in frames]
    received, overrun = run_bench(
        made.files[0], over_axi, top=made.top, frames=frames, blanks=blanks
    )
    model = Model(CancellerSettings(method="gs", order=2, length=32))
    expected = [model.frame(*each) for each in zip(frames, blanks, strict=True)]
    assert received == [(v.view(np.uint32).tolist(), valid.tolist()) for v, valid in expected]
    assert any(received[-1][1])
    assert not overrun
