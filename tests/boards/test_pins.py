import re
from pathlib import Path

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mwave.boards import icebreaker, ulx3s
from mwave.boards.bitstream import sources
from mwave.boards.targets import target
from mwave.hdl.system import System

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "boards.md").read_text()


class Shell(wiring.Component):
    """Ports with nothing behind them."""

    def elaborate(self, platform):
        return Module()


@pytest.mark.parametrize("header", [*ulx3s.HEADERS, *icebreaker.HEADERS], ids=lambda h: h.port)
def test_the_manual_has_the_wiring(header):
    pull = (header.pull or "").lower()
    assert f"| `{header.port}` | {' '.join(header.labels)} | {pull} |" in PAGE


@pytest.mark.parametrize(("board", "pins"), [("ulx3s", 62), ("icebreaker", 9)])
def test_every_port_of_the_design_has_a_pin_of_its_own(board, pins):
    chip = target(board)
    _, constraints, _ = sources(chip, Shell(System(chip.board.system).signature)).values()
    sites = re.findall(r'(?:SITE "|set_io \S+ )(\w+)', constraints)
    assert len(set(sites)) == len(sites) == pins


@pytest.mark.parametrize("port", ["stop", "lead_off"])
def test_a_cut_wire_reads_as_the_alarm(port):
    constraints = sources(target("ulx3s"), Shell({port: In(1)}))["top.lpf"]
    assert re.search(f'IOBUF PORT "{port}_0__io".* PULLMODE=UP', constraints)


def test_the_esp32_is_kept_from_loading_its_own_bitstream():
    netlist, constraints, _ = sources(target("ulx3s"), Shell({})).values()
    for port, ball in [("wifi_gpio0_0__io", "L2"), ("wifi_gpio0_v31_0__io", "F1")]:
        assert f'LOCATE COMP "{port}" SITE "{ball}"' in constraints
        assert re.search(f'IOBUF PORT "{port}".* PULLMODE=UP', constraints)
    assert re.search(r"wire width 1 output \d+ +\\wifi_gpio0_0__io", netlist)


def test_the_front_end_has_pins_of_its_own_and_the_manual_has_them():
    chip, page = target("ulx3s"), (DOCS / "channels.md").read_text()
    design = System(chip.board.system_for("ads1299"))
    sites = re.findall(r'SITE "(\w+)', sources(chip, Shell(design.signature))["top.lpf"])
    assert len(set(sites)) == len(sites)
    for header in ulx3s.FRONT_END_HEADERS:
        assert f"| `{header.port}` | {header.labels[0]} | {(header.pull or '').lower()} |" in page


def test_a_port_with_no_pin_is_refused():
    with pytest.raises(ValueError, match="no pins for audio"):
        sources(target("ulx3s"), Shell({"audio": Out(1)}))
