"""State that several loops keep on one copy of the logic."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Member


def swap_port(loops: int) -> dict[str, Member]:
    """The port that :func:`take_turns` needs. One loop takes no turns."""
    return {"swap": In(1)} if loops > 1 else {}


def take_turns(m: Module, owner: wiring.Component, loops: int, *state: Value) -> None:
    """On ``owner.swap``, put ``state`` at the back of a ring, and bring in the next loop's.

    Nothing else may change the state on that clock. No reset reaches those that wait.
    """
    if loops > 1:
        own = Cat(*state)
        waiting = Signal((loops - 1) * len(own), reset_less=True)
        with m.If(owner.swap):
            m.d.sync += Cat(own, waiting).eq(Cat(waiting, own))
