import json

import pytest

from mwave.boards.packing import pack_products


def flip_flop(d, q, **changes):
    modes = {"CEMUX": "1 ", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    pins = {"CLK": [2], "CE": [3], "LSR": ["0"], "DI": [d], "Q": [q]}
    return {
        "type": "TRELLIS_FF",
        "parameters": {name: changes.get(name, value) for name, value in modes.items()},
        "port_directions": {pin: "output" if pin == "Q" else "input" for pin in pins},
        "connections": {pin: changes.get(pin, bits) for pin, bits in pins.items()},
    }


def packed(tmp_path, outputs=(20, 21), **registers):
    """The cells after packing a block with two product bits that are used, and one that is not."""
    pins = {"P0": [10], "P1": [11], "P2": [12]}
    block = {"type": "MULT18X18D", "parameters": {}, "connections": pins}
    block["port_directions"] = dict.fromkeys(pins, "output")
    top = {"ports": {"y": {"bits": list(outputs)}}, "cells": {"block": block, **registers}}
    netlist = tmp_path / "top.json"
    netlist.write_text(json.dumps({"modules": {"top": top}}))
    pack_products(netlist)
    return json.loads(netlist.read_text())["modules"]["top"]["cells"]


def test_a_block_takes_over_its_register(tmp_path):
    cells = packed(tmp_path, a=flip_flop(10, 20), b=flip_flop(11, 21))
    assert list(cells) == ["block"]
    assert cells["block"]["parameters"]["REG_OUTPUT_CLK"] == "CLK0"
    pins = {"P0": [20], "P1": [21], "P2": [12], "CLK0": [2], "CE0": ["1"], "RST0": ["0"]}
    assert cells["block"]["connections"] == pins


@pytest.mark.parametrize(
    "change",
    [{"LSR": [4]}, {"REGSET": "SET"}, {"CLKMUX": "INV"}, {"CEMUX": "INV"}, {"CEMUX": "CE"}],
    ids=str,
)
def test_a_register_that_the_block_cannot_imitate_stays(tmp_path, change):
    assert len(packed(tmp_path, a=flip_flop(10, 20, **change), b=flip_flop(11, 21, **change))) == 3


def test_a_product_that_is_not_all_in_one_register_stays(tmp_path):
    a, b = flip_flop(10, 20), flip_flop(11, 21)
    assert len(packed(tmp_path, a=a, b=flip_flop(11, 21, CEMUX="CE"))) == 3
    assert len(packed(tmp_path, a=a, b=flip_flop(11, 21, CLK=[4]))) == 3
    assert len(packed(tmp_path, outputs=(20, 21, 11), a=a, b=b)) == 3
    assert len(packed(tmp_path, outputs=(20, 21, 12), a=a, b=b)) == 3
