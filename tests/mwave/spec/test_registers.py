import hashlib
import re
from pathlib import Path

import pytest

from mwave.golden.packets import encode
from mwave.spec import link
from mwave.spec.registers import _TABLE, REGISTERS, VERSION, Access, Register, joined, split

PAGE = (Path(__file__).parents[3] / "docs" / "link.md").read_text()


def test_every_register_has_its_own_name_and_address():
    addresses = {each.address for each in _TABLE}
    assert len(addresses) == len(REGISTERS) == len(_TABLE)
    assert max(addresses) < 1 << link.REQUEST["address"]


def test_a_register_that_declares_no_rule_is_locked_whatever_its_name():
    assert not Register(0x58, "controller.new", Access.SETTING, 8, "").takes(0, lambda _: 1)


def test_a_number_that_outgrew_its_register_goes_on_in_another():
    halves = split({"stimulator.period_us": 1_000_000})
    assert all(value < 2 ** REGISTERS[name].bits for name, value in halves.items())
    assert joined("stimulator.period_us", halves.get) == 1_000_000


def test_the_manual_has_the_packets():
    for fields in (link.REQUEST, link.RESPONSE):
        listed = ", ".join(f"`{name}` {bits}" for name, bits in fields.items())
        assert f"| {link.packet_bytes(fields)} | {listed} |" in PAGE
    example = re.search(r"with tag 1 is\s+`(.*?)`", PAGE)[1]
    assert bytes.fromhex(example) == encode(link.REQUEST, kind=link.Kind.READ, tag=1)


def test_a_register_that_the_release_lacked_says_so():
    first = [each for each in _TABLE if each.since == 1]
    places = [(each.address, each.name, each.access.name, each.bits) for each in first]
    assert hashlib.sha256(repr(places).encode()).hexdigest()[:12] == "94f37876553e"
    assert max(each.since for each in _TABLE) == VERSION


@pytest.mark.parametrize(
    ("name", "taken"),
    [
        ("orders.2.amplitude", [0, 1]),
        ("ceilings.0.width_us", [0, 1]),
        ("controller.full", [0, 1]),
        ("stimulator.period_us", [1, 2]),
        ("limit_ms", [0, 1]),
        ("others.2.limit_ms", [0, 1]),
        ("stimulator.period_us_upper", []),
        ("stimulator.sequenced", []),
        ("electrode.crossings", []),
        ("controlled", []),
        ("framer.blank", []),
        ("controller.gain", [0, 1, 2]),
    ],
)
def test_an_armed_board_takes_no_write_that_could_pass_the_ceiling(name, taken):
    assert [value for value in range(3) if REGISTERS[name].takes(value, lambda _: 1)] == taken
