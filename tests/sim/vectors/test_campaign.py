"""Injected faults, and the figures that the data sheets give."""

import json
import re

import numpy as np
import pytest

from mwave.api.blocks import check_block, export_vectors, export_verilog, inject_faults
from mwave.blocks import BLOCKS, block
from mwave.blocks.canceller import extremes
from mwave.blocks.figures import RECORD
from mwave.boards.export import verilog
from mwave.sim.vectors.campaign import Faults
from mwave.sim.vectors.faults import choose
from mwave.spec.canceller import CancellerParams


def test_few_vectors_miss_the_faults_that_the_default_ones_catch(mwave, tmp_path):
    export_vectors("lt", tmp_path / "few", count=4)
    export_vectors("lt", tmp_path / "default")
    few = mwave("check", "lt", tmp_path / "few", "--faults", 40, "--json").json
    default = inject_faults("lt", tmp_path / "default", 40)
    assert (default.injected, default.missed) == (40, [])
    assert len(few["missed"]) > 5
    assert few["caught"] + len(few["missed"]) == default.caught
    assert few["harmless"] == default.harmless > 0  # The relation that `lt` accepts is tied.

    expected = tmp_path / "few" / "expected.hex"
    expected.write_text(re.sub(r"\d\n\Z", "f\n", expected.read_text()))
    assert "fail with no fault at all" in mwave("check", "lt", tmp_path / "few", "--faults", 40).err


def test_every_memory_is_cut_at_all_its_ports():
    text = verilog(block("mac", axi=True))
    memories = re.findall(r"^  reg .* (\w+) \[\d+:0\];", text, re.M)
    cuts = [each for each in choose(text, 50, np.random.default_rng(0)) if each.kind == "cut"]
    assert len(cuts) == len(memories) > 0
    assert all(len(each.spans) >= 2 for each in cuts)


@pytest.mark.parametrize("name", BLOCKS)
def test_the_recorded_figure_meets_the_target(name):
    faults = Faults(**json.loads(RECORD.read_text())[name]["faults"])
    assert faults.caught >= 0.95 * (faults.caught + len(faults.missed)) > 0


def test_the_extremes_have_every_order_and_every_method_at_both_limits():
    params = CancellerParams(max_order=7, max_length=100)
    cases = [settings for settings, _ in extremes(params, np.random.default_rng(0))]
    assert {each.order for each in cases} == set(range(1, 8))
    assert {each.method for each in cases if each.order == 7} == set(params.methods)
    assert {each.method for each in cases if each.length == 100} == set(params.methods)
    assert any((each.order, each.length) == (7, 100) for each in cases)


@pytest.mark.slow
def test_a_cut_template_is_caught_and_traced_to_its_first_operation(tmp_path):
    made = export_verilog("canceller", tmp_path, methods=["wiener"], max_order=2, max_length=64)
    text, count = re.subn(r"\btemplate\[([^]]+)\]", r"template[\1 % 32]", made.files[0].read_text())
    assert count == 2
    made.files[0].write_text(text)
    assert not check_block("canceller", tmp_path / "quick", verilog=made.files[0]).mismatches
    found = check_block("canceller", tmp_path, verilog=made.files[0]).mismatch
    # The first frames after the warm-up show it, but the fault strikes in the warm-up's first.
    assert (found.run, found.frame, found.settings["settings_length"]) == (2, 9, 64)
    assert re.match(
        r"The first operation that differs is number \d+ of frame [12],", found.operation
    )


@pytest.mark.slow
@pytest.mark.parametrize("cells", [1, 4])
def test_a_wrong_vector_is_not_blamed_on_an_operation(cells, tmp_path):
    build = {"methods": ["gs", "fitted"][: 3 - cells // 2], "max_order": 5, "max_length": 24}
    export_vectors("canceller", tmp_path, quick=True, cells=cells, **build)
    *lines, last = (tmp_path / "expected.hex").read_text().splitlines()
    (tmp_path / "expected.hex").write_text("\n".join([*lines, "3f800000" + last[8:]]))
    found = check_block("canceller", tmp_path).mismatch
    assert found.expected == 1 and found.operation.startswith("Every dot product")
