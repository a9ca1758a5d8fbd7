"""Each board's canceller after synthesis, DSPs and block RAMs included, against golden vectors."""

from dataclasses import asdict

import pytest
from amaranth.back import rtlil

from mwave.blocks import block, generate
from mwave.blocks.canceller import canceller_run, runs
from mwave.boards import bitstream, toolchain
from mwave.boards.packing import pack_products
from mwave.boards.targets import BOARDS
from mwave.sim.vectors.designs import users_design
from mwave.sim.vectors.replay import check_vectors
from mwave.sim.vectors.tables import tabulate
from mwave.spec.canceller import CancellerSettings

pytestmark = pytest.mark.slow


def synthesised(chosen, family, folder):
    """The block's netlist in Verilog, as nextpnr would be given it."""
    design = rtlil.convert(chosen.flat(), emit_src=False)
    (folder / "top.il").write_text(design)
    script = ["read_rtlil top.il", *bitstream._FLOWS[family].synthesis, "write_json top.json"]
    toolchain.yosys(script, folder)
    pack_products(folder / "top.json")
    script = ["read_json top.json", "splitnets", "opt_clean -purge"]
    toolchain.yosys([*script, "write_verilog -noattr netlist.v"], folder)
    return folder / "netlist.v"


@pytest.mark.parametrize(("family", "mark"), [("ecp5", "REG_OUTPUT_CLK"), ("ice40", " SB_MAC16 ")])
def test_the_multiplier_works_on_three_blocks_with_their_own_registers(family, mark, tmp_path):
    chosen = block("mul")
    netlist = synthesised(chosen, family, tmp_path)
    assert netlist.read_text().count(mark) == 3
    checked = check_vectors(generate(chosen), users_design(chosen, [netlist]))
    assert (checked.cases, checked.first_mismatch) == (10_000, None)


@pytest.mark.parametrize(
    ("board", "family", "primitives"),
    [
        ("ulx3s", "ecp5", ["MULT18X18D", "DP16KD"]),
        ("icebreaker", "ice40", ["SB_MAC16", "SB_RAM40_4K"]),
    ],
)
def test_the_synthesised_canceller_gives_the_golden_bits(board, family, primitives, tmp_path):
    params = BOARDS[board].system.canceller
    chosen = block("canceller", **asdict(params))
    netlist = synthesised(chosen, family, tmp_path)
    assert all(primitive in netlist.read_text() for primitive in primitives)

    # The highest order goes round the whole ring of frames, and the longest frame fills each one.
    order, length = params.max_order, params.max_length
    extremes = [
        canceller_run(CancellerSettings(method="gs", order=m, length=n), m + 4, channels=1, seed=1)
        for m, n in ((order, 16), (2, length))
    ]
    vectors = tabulate(chosen, runs(chosen, seed=0) + extremes)
    checked = check_vectors(vectors, users_design(chosen, [netlist]))
    assert checked.first_mismatch is None
    assert checked.cases > 6 * (length - 1)
