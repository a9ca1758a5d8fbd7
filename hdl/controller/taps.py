"""Picks each loop's channel out of a row of all of them."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


class RowTaps(wiring.Component):
    """Takes the ``channels`` of a row in turn on ``i``, each of this ``shape``.

    ``o`` then gives, for each of ``loops``, the one that ``chosen`` names. Its payload stands until
    the next row begins. ``channels`` is a power of two.

    Latency: one clock from a row's last channel. Neither stream can be stalled.
    """

    def __init__(self, shape: Any, *, channels: int, loops: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "i": In(stream.Signature(shape, always_ready=True)),
                "chosen": In(data.ArrayLayout(range(channels), loops)),
                "o": Out(stream.Signature(data.ArrayLayout(shape, loops), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        turn, kept = Signal(range(self._channels)), Signal.like(self.o.payload, reset_less=True)
        m.d.sync += [turn.eq(turn + self.i.valid), self.o.valid.eq(self.i.valid & turn.all())]
        m.d.comb += self.o.payload.eq(kept)
        for chosen, tap in zip(self.chosen, kept, strict=True):
            with m.If(self.i.valid & (turn == chosen)):
                m.d.sync += tap.eq(self.i.payload)
        return m
