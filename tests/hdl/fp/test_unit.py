"""The handshake that all units share, clock by clock, under gaps, a clock enable and resets."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pytest
from amaranth import EnableInserter, Module
from amaranth.lib import wiring

from mwave.golden.fp import mac
from mwave.golden.fp.cases import MODELS, aimed
from mwave.hdl.fp import Adder, Divider, FromInt, FusedMultiplyAdder, Mac, Multiplier, SquareRoot
from mwave.sim.bench import edge, expect, run_bench, settle
from mwave.sim.verilator import verilog_of
from mwave.spec import fp
from tests.hdl.fp.rack import plain

CLOCKS = 4000

#: Each unit, its latency, and the clocks for which it refuses another operation or `last`.
UNITS = {
    "add": (Adder, fp.ADD_LATENCY, 1),
    "mul": (Multiplier, fp.MUL_LATENCY, 1),
    "div": (Divider, fp.DIV_LATENCY, fp.DIV_LATENCY),
    "sqrt": (SquareRoot, fp.SQRT_LATENCY, fp.SQRT_LATENCY),
    "fma": (FusedMultiplyAdder, fp.FMA_LATENCY, 1),
    "div_pipelined": (partial(Divider, pipelined=True), 34, 1),
    "sqrt_pipelined": (partial(SquareRoot, pipelined=True), 34, 1),
    "from_int": (FromInt, fp.CONVERT_LATENCY, 1),
    "mac": (Mac, fp.mac_latency(), fp.MAC_SPACING),
}


class Gated(wiring.Component):
    def __init__(self):
        self.units = {name: kind() for name, (kind, _, _) in UNITS.items()}
        members = {name: wiring.Out(unit.signature) for name, unit in self.units.items()}
        super().__init__({"enable": wiring.In(1), **members})

    def elaborate(self, platform):
        m = Module()
        for name, unit in self.units.items():
            m.submodules[name] = EnableInserter(self.enable)(unit)
            wiring.connect(m, wiring.flipped(getattr(self, name)), unit)
        return m


def schedule(name, enable, reset, rng):
    """For each clock, a unit's inputs and the outputs that it must show."""
    _, latency, spacing = UNITS[name]
    if name == "mac":
        a, b = rng.normal(size=(2, CLOCKS)).astype(np.float32).view(np.uint32).astype(np.int64)
        cases = {"a": a, "b": b, "last": rng.random(CLOCKS) < 0.08}
    else:
        cases = aimed(plain(name), CLOCKS)
        value, flags = MODELS[plain(name)](**cases)
    tick, free, due, vector = 0, 0, {}, []
    for clock in range(CLOCKS):
        word = sum(int(column[clock]) << 32 * k for k, column in enumerate(cases.values()))
        valid = rng.random() < 0.8
        completes = name != "mac" or cases["last"][clock]
        ready = tick >= free or not completes
        outputs = {"o__valid": tick in due, "o__payload": due.get(tick)}
        if spacing > 1:
            outputs["i__ready"] = ready
        yield {"i__valid": valid, "i__payload": word}, outputs

        if enable[clock] and valid and ready:
            vector.append(clock)
            if completes:
                result = (
                    mac(a[vector], b[vector]) if name == "mac" else (value[clock], flags[clock])
                )
                due[tick + latency] = int(result[0]) | int(result[1]) << 32
                free, vector = tick + spacing, []
        tick += int(enable[clock])
        if reset[clock]:
            free, due, vector = 0, {}, []


async def every_clock(dut):
    rng = np.random.default_rng(0)
    enable = (rng.random(CLOCKS) < 0.7) | (np.arange(CLOCKS) < CLOCKS // 2)
    reset = rng.random(CLOCKS) < 0.005
    results = dict.fromkeys(UNITS, 0)
    schedules = [schedule(name, enable, reset, rng) for name in UNITS]
    for clock, rows in enumerate(zip(*schedules, strict=True)):
        inputs, outputs = {}, {}
        for name, (given, wanted) in zip(UNITS, rows, strict=True):
            inputs |= {f"{name}__{port}": value for port, value in given.items()}
            outputs |= {f"{name}__{port}": value for port, value in wanted.items()}
            results[name] += wanted["o__valid"]
        await settle(dut, enable=enable[clock], rst=reset[clock], **inputs)
        expect(dut, clock, outputs)
        await edge(dut)
    return results


def test_every_clock_equals_the_model():
    assert min(run_bench(Gated(), every_clock).values()) > 50


UNKNOWN_BETWEEN_OPERATIONS = """
module bench;
    reg clk = 0, valid = 0;
    reg [64:0] payload = 'bx;
    wire [36:0] result;
    wire done;
    integer clock;
    top unit (.clk(clk), .rst(1'b0), .i__valid(valid), .i__payload(payload),
              .o__valid(done), .o__payload(result));
    initial for (clock = 1; clock < 200; clock = clock + 1) begin
        #1 if (done !== 0) $display("%b %h", done, result);
        clk = 1;
        #1 clk = 0;
        valid = clock % 50 == 0;
        payload = valid ? 65'h1_40000000_40800000 : 'bx;
    end
endmodule
"""


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
@pytest.mark.parametrize(
    ("name", "number"),
    [("add", 2), ("mul", 8), ("div", 2), ("sqrt", 2), ("from_int", 0), ("mac", 8)],
)
def test_unknown_operands_while_idle_leave_no_trace(name, number, tmp_path):
    (tmp_path / "bench.v").write_text(UNKNOWN_BETWEEN_OPERATIONS)
    subprocess.run(["iverilog", "bench.v", verilog_of(UNITS[name][0]())], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "-n", "a.out"], cwd=tmp_path, text=True)
    assert printed.splitlines() == [f"1 {np.float32(number).view(np.uint32):010x}"] * 3
