"""The exported peripherals, under other people's bus models and under a real processor."""

import shutil
import subprocess
from pathlib import Path

import cocotb
import numpy as np
import pytest

from mwave.api.blocks import export_verilog
from mwave.blocks import block
from mwave.blocks.chain import runs
from mwave.boards.export import settings_files
from mwave.sim.bench import run_bench
from mwave.spec import bus
from mwave.spec.bus import Control, Flags, Sample, Status
from tests.boards.export.test_verilog import lint

pytestmark = pytest.mark.slow

SMALL = {"methods": ["gs"], "max_order": 2, "max_length": 16, "detector": False}
SMALL |= {"guard": False, "hum": False}
AT = {name: each[0] for name, each in (bus.REGISTERS | bus.setting_addresses()).items()}


def triggered(chain):
    """A run with more samples than the two queues hold together."""
    return runs(chain, seed=1, count=40)[1]


def golden(run):
    """The words of `sample`, and the values and the words of `flags` that they must give."""
    given = run.columns
    samples = given["i_value"].view(np.uint16) | given["i_trigger"] * int(Sample.TRIGGER)
    names = ("o_is_valid", "o_last", "o_stimulated", "o_railed")
    flags = sum(given[name] * int(flag) for name, flag in zip(names, Flags, strict=True))
    return samples | given["i_missing"] * int(Sample.MISSING), given["o_value"].copy(), flags


def axi_lite(dut):
    from cocotbext.axi import AxiLiteBus, AxiLiteMaster

    master, rng = (
        AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.clk),
        np.random.default_rng(0),
    )
    writer, reader = master.write_if, master.read_if
    for side in (writer, reader):
        side.log.setLevel("ERROR")
    for channel in (writer.aw_channel, writer.w_channel, writer.b_channel, reader.r_channel):
        channel.set_pause_generator(iter(lambda: rng.random() < 0.3, None))

    async def write(address, word, size=4):
        await master.write(address, int(word).to_bytes(4, "little")[:size])

    return master.read_dword, write


def wishbone(dut):
    from cocotbext.wishbone.driver import WBOp, WishboneMaster

    names = {name: f"{name}_i" for name in ("cyc", "stb", "we", "adr")}
    names |= {"datwr": "dat_i", "datrd": "dat_o", "ack": "ack_o", "sel": "sel_i"}
    master = WishboneMaster(dut, "wb", dut.clk, timeout=10, signals_dict=names)

    async def read(address):
        return int((await master.send_cycle([WBOp(address)]))[0].datrd)

    async def write(address, word, size=4):
        await master.send_cycle([WBOp(address, int(word), sel=2**size - 1)])

    return read, write


async def session(dut, *, name, settings, samples, count):
    from cocotb.clock import Clock
    from cocotb.triggers import ClockCycles

    dut.rst.value = 1
    cocotb.start_soon(Clock(dut.clk, 10, "ns").start())
    await ClockCycles(dut.clk, 2)
    read, write = {"axi-lite": axi_lite, "wishbone": wishbone}[name](dut)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    async def refused():
        status = await read(AT["status"])
        await write(AT["status"], Status.REFUSED)
        return bool(status & Status.REFUSED)

    async def start(control):
        await write(AT["control"], 0)
        await write(AT["control"], control)
        await ClockCycles(dut.clk, 4)

    assert await read(AT["identity"]) == bus.IDENTITY
    for key, value in settings.items():
        await write(AT[key], value)
    assert not await refused()
    order = AT["canceller_order"]
    for wrong in [(order, 0), (order, 17), (order, 1, 1), (0xFFC, 0), (AT["sample"], 0)]:
        await write(*wrong)
        assert await refused(), wrong
    assert {key: await read(AT[key]) for key in settings} == settings

    await write(order, 3)  # Within its range, but beyond this build.
    await start(Control.RUN)
    assert await read(AT["status"]) & Status.MISCONFIGURED
    await write(AT["control"], 0)
    await write(order, settings["canceller_order"])

    # Floats: both queues are filled before anything is read, and the interrupt marks the 100th.
    await start(Control.RUN)
    assert await read(AT["status"]) == Status.RUNNING | Status.ROOM
    for wrong in [(order, 1), (AT["control"], Control.RUN | Control.INTEGERS)]:
        await write(*wrong)
        assert await refused(), wrong
    assert (await read(AT["result"]), await refused()) == (0, True)
    await write(AT["threshold"], 100)
    await write(AT["interrupts"], Status.RESULTS)
    floats, sent, full = [], 0, False
    while len(floats) < count:
        await ClockCycles(dut.clk, 2000)
        room, waiting = await read(AT["room"]), await read(AT["waiting"])
        assert dut.irq.value == (waiting >= 100)
        for word in samples[sent : sent + room]:
            await write(AT["sample"], word)
        sent += room
        if not room and not full:
            await write(AT["sample"], 0)
            assert await refused()
            full = True
        for _ in range(waiting * full):
            floats.append((await read(AT["result"]), await read(AT["flags"])))

    await start(Control.RUN | Control.INTEGERS)
    for word in samples[:200]:
        await write(AT["sample"], word)
    await ClockCycles(dut.clk, 3000)
    integers = [await read(AT["result"]) for _ in range(160)]
    assert not await refused()
    return floats, integers


@pytest.mark.parametrize("name", bus.BUSES)
def test_a_bus_model_gets_the_golden_bits_and_every_refusal(name, tmp_path):
    made, chain = export_verilog("chain", tmp_path, bus=name, **SMALL), block("chain", **SMALL)
    run = triggered(chain)
    samples, values, flags = golden(run)
    lint(made.files[0].parent, made.files[0].name)
    settings = {
        key.removeprefix("settings_"): n for key, n in run.held.items() if key in chain.ports
    }
    floats, integers = run_bench(
        made.files[0],
        session,
        top=made.top,
        **{"name": name, "settings": settings, "samples": samples, "count": len(values)},
    )
    assert floats == list(zip(values.view(np.uint32).tolist(), flags.tolist(), strict=True))
    assert integers == np.rint(values[:160]).astype(np.int32).view(np.uint32).tolist()
    assert values[:160].min() < -1


def test_picorv32_runs_the_c_example_and_gets_the_golden_bits(tmp_path):
    compiler = shutil.which("riscv64-unknown-elf-gcc")
    if not (compiler and shutil.which("iverilog")):
        pytest.skip("it needs riscv64-unknown-elf-gcc and Icarus Verilog")
    from pythondata_cpu_picorv32 import data_location

    build, here, count = SMALL | {"methods": ["fitted"]}, Path(__file__).parent, 130
    folder, chain = tmp_path / "export", block("chain", **build)
    made, run = export_verilog("chain", folder, bus="wishbone", **build), triggered(chain)
    samples, values, flags = golden(run)
    fit = list(zip(run.columns["fit_address"], run.columns["fit_word"], strict=True))
    for file, text in settings_files(chain, run.held, about=[], fit=fit).items():
        (tmp_path / file).write_text(text)
    # The stretch ends with a frame, so what follows it makes no difference.
    assert flags[count - 1] & Flags.LAST
    marks = samples[:count] & int(Sample.TRIGGER | Sample.MISSING)
    columns = {"SAMPLES": run.columns["i_value"][:count], "MARKS": marks}
    options = [f"-D{name}={','.join(map(str, column))}" for name, column in columns.items()]
    options += ["-march=rv32i", "-mabi=ilp32", "-Os", "-std=c99", "-Wall", "-Wextra", "-Werror"]
    options += ["-ffreestanding", "-nostdlib", "-I.", f"-I{folder}", "-T", here / "firmware.ld"]
    sources = [here / "computer.v", Path(data_location, "picorv32.v"), made.files[0]]
    for command in (
        [compiler, *options, here / "firmware.c", folder / "example.c", "-o", "firmware"],
        [compiler.replace("gcc", "objcopy"), "-O", "verilog", "firmware", "firmware.hex"],
        ["iverilog", "-s", "computer", "-o", "computer", *sources],
        ["vvp", "computer"],
    ):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    words = [int(line[5:], 16) for line in done.stdout.splitlines() if line.startswith("word ")]
    assert words == np.ravel([values.view(np.uint32)[:count], flags[:count]], "F").tolist()
    assert np.count_nonzero(values[:count][flags[:count] & Flags.STIMULATED > 0]) > 10
