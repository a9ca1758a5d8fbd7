"""What the governor promises, in periods of 100 ms. A character stands for each period."""

from dataclasses import replace

import pytest

from mwave.golden.controller import Result
from mwave.golden.controller.governor import Governor, Heard
from mwave.spec.controller import ControllerSettings
from mwave.spec.governor import TrainSettings
from mwave.spec.loop import UNUSED

LOOP = replace(
    UNUSED,
    controller=ControllerSettings(on=0, off=0, gain=0, baseline=0, full=4, slew=4),
    limit_ms=1000,
)


def drives(loops, *efforts, spared=""):
    """The drives that follow: ``#`` is effort, ``.`` none, ``?`` unseen, and ``!`` a fault."""
    governor, heard, given = Governor(loops), [Heard(Result(0))] * len(loops), [""] * len(loops)
    for period, marks in enumerate(zip(*efforts, strict=True)):
        if any(trip.time_limit for trip in governor.trigger(heard, 100)):
            return [each + "!" for each in given]
        heard = [Heard(Result(4 * (x == "#"), active=x == "#"), seen=x != "?") for x in marks]
        governor.step(heard)
        governor.spared = period < len(spared)
        given = [x + str(now.drive or ".") for x, now in zip(given, governor.decided, strict=True)]
    return given


@pytest.mark.parametrize(
    ("effort", "expected"),
    [
        ("#" * 14, "4" * 10 + "." * 4),
        ("#" * 6 + "." * 19 + "#" * 6, "4" * 6 + "." * 19 + "4444.."),  # A dip is no rest.
        ("#" * 6 + "." * 20 + "#" * 6, "4" * 6 + "." * 20 + "4" * 6),
        ("#" * 11 + "?" * 40 + "###", "4" * 10 + "." * 44),  # Nor is a time of bad input.
        ("#" * 11 + "." * 21 + "###", "4" * 10 + "." * 22 + "444"),
        ("#" * 120, "4" * 10 + "." * 101 + "!"),
        ("#" * 11 + "." * 21 + "#" * 20, "4" * 10 + "." * 22 + "4" * 10 + ".!"),
        ("#" * 11 + "." * 101 + "#" * 13, "4" * 10 + "." * 102 + "4" * 10 + "..."),
    ],
)
def test_the_time_limit_holds_until_effort_has_been_seen_to_end(effort, expected):
    assert drives([LOOP], effort) == [expected]


def test_the_time_limit_waits_while_the_person_stands():
    assert drives([LOOP], "#" * 203, spared="#" * 200) == ["4" * 200 + "..."]


def test_an_effort_starts_one_train_and_the_next_waits_for_the_pause_and_a_new_effort():
    train = TrainSettings.lasting(0.7, rise_s=0.4, fall_s=0.2, pause_s=0.4, rate=10, span=4)
    loops = [replace(LOOP, train=train, limit_ms=20_000)]
    assert drives(loops, ".#........############.####") == [".1234442...." + "1234442....1234"]
    with pytest.raises(ValueError, match="cannot hold a rise"):
        TrainSettings.lasting(0.5, rise_s=0.4, fall_s=0.2, pause_s=0, rate=10, span=4)


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ((0b10, 0), ["..4444..44", "44.....4.."]),
        ((0b10, 0b01), ["....44....", "444....444"]),
    ],
)
def test_a_loop_keeps_those_that_it_blocks_at_their_baselines(blocks, expected):
    loops = [replace(LOOP, blocks=each) for each in blocks]
    assert drives(loops, "..####..##", "###...####") == expected
