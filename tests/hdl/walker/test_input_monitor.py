"""Here a window is three clocks: two samples, and then its end."""

from types import SimpleNamespace

import pytest

from mwave.hdl.walker.input_monitor import InputMonitor
from mwave.spec.sequence import WALKING

#: The warning lasts 4 clocks, and the table's rows 14.
HURRIED = SimpleNamespace(clocks=lambda us: us // 250_000, table=WALKING)
#: Each kind of window's values, and its missing samples.
WINDOWS = {
    "g": ("12.", "..."),  # Good.
    "h": ("33.", "..."),  # Good too, though only its first sample moves.
    "m": ("12.", "1.."),
    "M": ("12.", ".1."),
    "s": ("22.", "..."),  # Stuck.
}


def windows(kinds):
    """The diagram's lines for these kinds of window."""
    values, missing = (" ".join(part) for part in zip(*map(WINDOWS.get, kinds), strict=True))
    return f"""
        i.valid      {"11." * len(kinds)}
        window       {"..1" * len(kinds)}
        i.p.values   {values}
        i.p.missing  {missing}"""


@pytest.mark.parametrize(
    ("kinds", "ready"),
    [
        ("gsgggsg", "111 111 111 111 111 111 111"),
        ("ghghghg", "111 111 111 111 111 111 111"),
        ("gssgggg", "111 111 111 1.. ... ... .11"),
        ("gsggsgg", "111 111 111 111 111 1.. ..."),
        ("mmggggg", "11. 11. 1.. ... ... .11 111"),
        ("gMggggg", "111 111 ..1 111 111 111 111"),
    ],
)
def test_a_second_bad_window_is_trouble_until_three_good_ones(diagram, kinds, ready):
    diagram(
        InputMonitor(HURRIED),
        f"""{windows(kinds)}
        ready        {ready}
        warning      {"..." * 7}
        """,
    )


def test_a_warning_passes_if_the_signal_comes_back_in_time(diagram):
    diagram(
        InputMonitor(HURRIED),
        f"""{windows("gssgggg")}
        armed        111 111 111 111 111 111 111
        warning      ... ... ... .11 111 111 1..
        sitting      ... ... ... ... ... ... ...
        """,
    )


@pytest.mark.parametrize(
    ("seated", "trip"), [("1.. ... ...", ".1. ... 111"), ("... ... ...", "... ... 111")]
)
def test_once_begun_the_sitting_goes_on_until_it_is_disarmed(diagram, seated, trip):
    diagram(
        InputMonitor(HURRIED),
        f"""{windows("gssssggggggg")}
        armed        111 111 111 111 111 111 111 111 111 111 111 ...
        seated       111 ... ... ... ... ... ... ... {seated} ...
        warning      ... ... ... .11 111 111 111 111 111 111 111 1..
        sitting      ... ... ... ... ... 111 111 111 111 111 111 1..
        trip         ... ... ... ... ... ... ... ... {trip} 11.
        """,
    )
