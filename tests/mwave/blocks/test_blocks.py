import json
import re
from dataclasses import dataclass, replace

import pytest
from amaranth import Module
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.blocks import BLOCKS, Block, block
from mwave.boards.export import datasheet, port_table
from mwave.hdl.settings import layout_of
from mwave.sim.vectors import Run, tabulate
from mwave.sim.vectors.replay import check_vectors
from mwave.spec.fields import declare


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_explains_its_ports_and_is_made_again_from_its_parameters(name):
    made = block(name)
    again = block(name, **json.loads(json.dumps(made.parameters)))
    assert (made.name, made.params) == (name, again.params)
    assert all(meaning for *_, meaning in port_table(made))
    assert {port for port in made.ports if port.startswith("settings_")} <= made.declared.keys()


def test_a_data_sheet_joins_a_declaration_with_what_the_build_allows():
    sheet = datasheet(block("canceller", max_order=3, channels=2))
    assert "| 4 | Earlier frames, or shapes, to use (1 to 15). This build takes up to 3 |" in sheet
    assert "| `--channel-count` | 2 | How many channels take turns |" in sheet


def test_a_data_sheet_gives_every_default_and_wires_up_an_example():
    chain = block("chain", max_order=3)
    sheet = datasheet(chain)
    assert "| `settings_framer_rail` | 32768 |" in sheet
    assert "| `settings_framer_length` | None; the example has 160 |" in sheet
    wired = dict(re.findall(r"^  \.(settings_\w+)\(\d+'d(\d+)\)", sheet, re.M))
    assert wired.keys() == {port for port in chain.ports if port.startswith("settings_")}
    assert (wired["settings_canceller_order"], wired["settings_framer_blank"]) == ("3", "40")


def test_the_cancellers_data_sheet_gives_the_warm_up_of_the_methods_that_are_built():
    sheet = datasheet(block("canceller", methods=["comb", "gs"]))
    assert "| `comb` | 1 | 1 |\n| `gs` | `settings_order` | `settings_order` |\n\n" in sheet


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("canceller --methods gs --channel-count 2", {"methods": ["gs"], "channels": 2}),
        ("canceller --methods gs --channels 2 --shared", {"channels": 2, "shared": True}),
        ("denoiser --block 64 --levels 2", {"block": 64, "levels": 2, "window": 7}),
        ("velocity --max-length 64 --power -0.2", {"max_length": 64, "power": -0.2}),
    ],
)
def test_every_parameter_has_a_flag(mwave, tmp_path, words, expected):
    assert mwave("vectors", *words.split(), "--count", 1, "-o", tmp_path).code == 0
    stored = json.loads((tmp_path / "manifest.json").read_text())["parameters"]
    assert {name: stored[name] for name in expected} == expected


@dataclass(frozen=True, kw_only=True)
class Terms:
    first: int = declare("A term", 0, 7)
    second: int = declare("A later term", 0, 7, default=1, since=2, absent=5)


class Summer(wiring.Component):
    settings: In(layout_of(Terms))
    extra: In(4)
    total: Out(5)
    spare: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.total.eq(self.settings.first + self.settings.second + self.extra)
        m.d.sync += self.spare.eq(1)
        return m


def test_a_setting_newer_than_its_block_is_tied_and_gets_no_port():
    old = Block(
        name="summer",
        component=Summer(),
        summary="",
        timing="",
        settings={"settings": Terms},
        meanings={},
        tied={"extra": 10},
        hidden=("spare",),
        clocked=True,
    )
    assert list(old.ports) == ["settings_first", "total"]
    assert "settings_second" in replace(old, since=2).ports
    Fragment.get(old.flat(), None)
    columns = {"settings_first": [1, 2], "settings_second": [5, 5], "total": [16, 17]}
    checked = check_vectors(tabulate(replace(old, component=Summer()), [Run(columns)]))
    assert (checked.cases, checked.first_mismatch) == (2, None)
    with pytest.raises(ValueError, match="ties settings_second to 5"):
        tabulate(old, [Run(columns | {"settings_second": [5, 1]})])
