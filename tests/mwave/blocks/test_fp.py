"""The float units' options, from the command line to the exported files."""

import json

import cocotb
import numpy as np
import pytest

from mwave.api.blocks import export_verilog
from mwave.blocks import block
from mwave.boards.export import datasheet
from mwave.golden import fp
from mwave.golden.fp.cases import aimed
from mwave.sim.bench import run_bench
from tests.boards.export.test_verilog import icarus, lint


@pytest.mark.parametrize(
    "words",
    [
        "mul --axi --flush-to-zero --rounding up",
        *(
            pytest.param(words, marks=pytest.mark.slow)
            for words in (
                "mac --axi --rounding down --exponent-bits 4 --fraction-bits 3",
                "sqrt --axi --rounding zero --exponent-bits 5 --fraction-bits 10",
                "fma --axi --rounding down",
                "div --pipelined --axi --exponent-bits 5 --fraction-bits 10",
                "compare --axi --flush-to-zero",
                "to-int --rounding away --integer-bits 2",
                "from-int --rounding down --integer-bits 21 --fraction-bits 7",
            )
        ),
    ],
)
def test_a_build_with_options_passes_lint_and_its_own_bench(mwave, tmp_path, words):
    top = mwave("verilog", *words.split(), "-o", tmp_path, "--json").json["top"]
    lint(tmp_path, f"{top}.v")
    assert icarus(tmp_path, top).stdout.startswith("PASS")


def test_a_data_sheet_states_the_options():
    sheet = datasheet(block("mul", rounding="zero", flush_to_zero=True, axi=True))
    assert "rounding towards zero, except that subnormals are read and written as zero" in sheet
    assert "Latency 6 clocks" in sheet
    assert "| `s_axis_tdata` | in | 64 | Operand a. In the bits above: Operand b |" in sheet


def test_vectors_state_their_options_and_check_holds_them_to_it(mwave, tmp_path):
    mwave("vectors", "add", "--rounding", "up", "--count", 40, "-o", tmp_path)
    assert json.loads((tmp_path / "manifest.json").read_text())["parameters"]["rounding"] == "up"
    refused = mwave("check", "add", tmp_path, "--rounding", "down")
    assert refused.code == 2
    assert "made with rounding up, not down" in refused.err


@pytest.mark.parametrize(
    ("words", "lines", "mismatches"),
    [
        # 1 + 2^-24 in binary16: rounded up, and then as if to nearest.
        ("add --rounding up", "3C00 0001 3C01 01\n3C00 0001 3C00 01\n7C00 FC00 FE00 10", 1),
        pytest.param(
            "fma", "3C01 3C01 BC02 0010 00\n3C01 3C01 BC02 0000", 1, marks=pytest.mark.slow
        ),
        ("lt", "3F800000 40000000 1 00\n7FC00000 40000000 0 10\n80000000 00000000 1", 1),
        pytest.param("to-int", "4100 00000002 01\n7E00 80000000 10", 0, marks=pytest.mark.slow),
        pytest.param("from-int", "00000801 6800 01\nFFFFFFFF BC00", 0, marks=pytest.mark.slow),
    ],
)
def test_testfloats_other_files(mwave, tmp_path, words, lines, mismatches):
    (tmp_path / "cases").write_text(lines)
    name, *options = words.split()
    found = mwave("check", name, tmp_path / "cases", *options, "--json").json
    assert (found["cases"], found["mismatches"]) == (len(lines.splitlines()), mismatches)


async def over_axi(dut, *, packets):
    from cocotb.clock import Clock
    from cocotb.triggers import ClockCycles, with_timeout
    from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

    rng = np.random.default_rng(0)
    dut.rst.value = 1
    cocotb.start_soon(Clock(dut.clk, 10, "ns").start())
    source, sink = (
        kind(AxiStreamBus.from_prefix(dut, prefix), dut.clk, dut.rst, byte_lanes=1)
        for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    )
    source.set_pause_generator(iter(lambda: rng.random() < 0.2, None))
    sink.set_pause_generator(iter(lambda: rng.random() < 0.7, None))
    await ClockCycles(dut.clk, 3)
    dut.rst.value = 0
    for packet in packets:
        await source.send(AxiStreamFrame(packet))
    received = [await with_timeout(sink.recv(compact=False), 100, "us") for _ in packets]
    return [(frame.tdata, frame.tuser) for frame in received]


@pytest.mark.slow
def test_the_ports_speak_axi4_stream(tmp_path):
    made, cases = export_verilog("sub", tmp_path, axi=True), aimed("add", 200)
    packets = np.split(np.array([cases["a"], cases["b"]], np.uint64), [1, 2, 60], axis=1)
    words = [(a | b << np.uint64(32)).tolist() for a, b in packets]
    received = run_bench(made.files[0], over_axi, top=made.top, packets=words)
    assert received == [tuple(each.tolist() for each in fp.add(a, b, 1)) for a, b in packets]
