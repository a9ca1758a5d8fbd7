import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from mwave.spec import fields, registers
from mwave.spec.fields import check_fields, declare
from mwave.spec.framer import Sync


@dataclass(frozen=True, kw_only=True)
class Tap:
    level: int = declare("Its level", 0, 9, default=1, within=lambda tap: (0, tap.top))
    top: int = declare("Its highest level", 2, 9, default=5, called="the top")
    soft: bool = declare("It fades", default=True, since=3, absent=False)

    def __post_init__(self):
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class Panel:
    sync: Sync = declare("What starts it")
    taps: tuple[Tap, ...] = declare("Its taps", count=2, default=(Tap(), Tap(level=3)), since=2)

    def __post_init__(self):
        check_fields(self)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tap(level=6), "level must be a whole number from 0 to 5, not 6"),
        (lambda: Tap(top="5"), "the top must be a whole number from 2 to 9, not '5'"),
        (lambda: Panel(sync="free"), "unknown sync 'free'"),
        (lambda: Panel(sync="auto", taps=(Tap(),)), "there must be 2 taps, not 1"),
    ],
)
def test_a_value_outside_its_declaration_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_one_walk_gives_the_port_the_registers_and_the_file():
    panel = Panel(sync="auto")
    taps = [{"level": level, "top": 5, "soft": True} for level in (1, 3)]
    assert fields.port(panel) == {"sync": 2, "taps": taps}
    assert fields.as_json(panel) == {"sync": "auto", "taps": taps}
    assert list(fields.flat(panel).items())[::4] == [("sync", 2), ("taps.1.level", 3)]
    assert fields.flat(Tap(), "_", prefix="tap_") == {"tap_level": 1, "tap_top": 5, "tap_soft": 1}


def test_widths_and_descriptions_come_from_the_range():
    assert [(leaf.about.bits, leaf.about.description) for leaf in fields.leaves(Panel)[:4]] == [
        (2, "What starts it: 0 fixed, 1 trigger, 2 auto"),
        (4, "Its level (0 to 9)"),
        (4, "Its highest level (2 to 9)"),
        (1, "It fades"),
    ]


def test_a_class_tells_when_each_leaf_came_and_what_it_is_where_absent():
    found = {leaf.name(): (leaf.about.since, leaf.value) for leaf in fields.leaves(Panel)}
    assert (found["taps.1.level"], found["taps.1.soft"]) == ((2, 3), (3, False))


def test_a_later_setting_needs_a_default():
    with pytest.raises(TypeError, match="needs a default"):
        declare("Its depth", 0, 3, since=2)


def test_a_setting_needs_an_address():
    with pytest.raises(LookupError, match="sync needs an address"):
        registers._setting(fields.leaves(Panel)[0])


@pytest.mark.slow
def test_a_type_checker_wants_the_required_fields_and_takes_a_choice_by_name(tmp_path):
    (tmp_path / "user.py").write_text(
        "from mwave.spec.framer import FramerSettings, Sync\n"
        "good: Sync = FramerSettings(sync='trigger', length=80, period=80).sync\n"
        "FramerSettings()\n"
        "FramerSettings(sync=3, length=80, period=80)\n"
    )
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert set(re.findall(r"user.py:(\d+): error.*\[(.*)\]", done.stdout)) == {
        ("3", "call-arg"),
        ("4", "arg-type"),
    }
