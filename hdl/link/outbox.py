"""Decides what goes to the host next, and puts it into its packet."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec import link
from mwave.spec.link import BITS_PER_BYTE, CHANNEL, EVENT, REQUEST, RESPONSE, ROW_END

from ..pipeline import delay
from .history import INDEX_BITS, pair_layout
from .packets import PacketSender

REPLY = data.StructLayout({"tag": REQUEST["tag"], "value": REQUEST["data"]})


class Outbox(wiring.Component):
    """Sends ``replies`` first, then ``events``, then the history's ``pairs``, on ``tx``.

    ``index`` is that of the pair on offer. With one of ``channels`` a pair is a packet. With
    ``ROW_CHANNELS`` that many make a row, which nothing interrupts: if ``restart`` empties the
    history first, the rest of the row is sent as stale. Without ``logged``, ``events`` is ignored.

    A bit on the line lasts ``clocks_per_bit`` clocks.

    An input is taken only when the line has room for it, and need not stay valid until then.
    Packets leave with no pause between them. A slow clock can save a register with
    ``pipelined=False``.
    """

    def __init__(
        self, *, clocks_per_bit: int, channels: int, logged: bool, pipelined: bool = True
    ) -> None:
        if channels not in (1, link.ROW_CHANNELS):
            raise ValueError(f"the link carries 1 or {link.ROW_CHANNELS} channels, not {channels}")
        self._channels, self._logged, self._stage = channels, logged, int(pipelined)
        self._pieces = logged or channels > 1
        self._sender = PacketSender(
            EVENT if self._pieces else RESPONSE, clocks_per_bit=clocks_per_bit, pieces=self._pieces
        )
        super().__init__(
            {
                "replies": In(stream.Signature(REPLY)),
                "events": In(stream.Signature(data.StructLayout(EVENT))),
                "pairs": In(stream.Signature(pair_layout(channels))),
                "index": In(INDEX_BITS),
                "restart": In(1),
                "tx": Out(1, init=1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sender = sender = self._sender
        # A sender that is ready stays so, and takes a word on the clock after it is chosen.
        free = sender.i.ready & ~sender.i.valid if self._stage else sender.i.ready
        word, more = Signal.like(sender.i.payload.as_value()), Signal()
        unused = Signal(range(len(word) // BITS_PER_BYTE))
        offered = Signal()

        def offer(fields: link.Fields, **values: Value | int) -> None:
            piece = Signal(data.StructLayout(fields))
            m.d.comb += [piece[name].eq(value) for name, value in values.items()]
            spare = (len(word) - piece.shape().size) // BITS_PER_BYTE
            m.d.comb += [word.eq(piece), unused.eq(spare)]

        pair, reply = self.pairs.payload, self.replies.payload
        result = {name: pair.result[name] for name in link.RESULT}
        sent, abandoned, index = self._row(m, free & offered & more, free & ~more)
        # `sent` moves only as a word is taken, and the stage then gives these a clock to follow.
        lag = self._stage if self._channels > 1 else 0
        between = ~delay(m, sent != 0, lag, reset_less=False)
        whole = delay(m, sent == self._channels, lag, reset_less=False)
        with m.If(between & self.replies.valid):
            offer(RESPONSE, reply=1, index=self.index, value=reply.value, raw=reply.tag)
            m.d.comb += [offered.eq(1), self.replies.ready.eq(free)]
        if self._logged:
            with m.Elif(between & self.events.valid):
                offer(EVENT, **{name: self.events.payload[name] for name in EVENT})
                m.d.comb += [offered.eq(1), self.events.ready.eq(free)]
        if self._channels == 1:
            with m.Else():
                offer(RESPONSE, index=self.index, raw=pair.sample, stale=pair.stale, **result)
                m.d.comb += [offered.eq(self.pairs.valid), self.pairs.ready.eq(free)]
        else:
            with m.Elif(whole):
                offer(ROW_END, index=index)
                m.d.comb += offered.eq(1)
            with m.Else():
                sample = {name: pair.sample[name] for name, _ in pair.sample.shape()}
                offer(CHANNEL, stale=pair.stale | abandoned, **sample, **result)
                m.d.comb += [offered.eq(self.pairs.valid | abandoned), more.eq(1)]
                m.d.comb += self.pairs.ready.eq(free & ~abandoned)

        m.d.comb += [
            sender.i.valid.eq(delay(m, free & offered, self._stage, reset_less=False)),
            sender.i.payload.eq(delay(m, word, self._stage)),
            self.tx.eq(sender.tx),
        ]
        if self._pieces:
            m.d.comb += sender.unused.eq(delay(m, unused, self._stage))
            m.d.comb += sender.more.eq(delay(m, more, self._stage))
        return m

    def _row(self, m: Module, grows: Value, ends: Value) -> tuple[Value, Value, Value]:
        """How many channels of a row have gone, whether it was abandoned, and its index."""
        if self._channels == 1:
            return Value.cast(0), Value.cast(0), self.index
        sent, abandoned = Signal(range(self._channels + 1)), Signal()
        index = Signal.like(self.index, reset_less=True)
        with m.If(sent == 0):
            m.d.sync += index.eq(self.index)
        m.d.sync += sent.eq(Mux(ends, 0, sent + grows))
        m.d.sync += abandoned.eq(~ends & (abandoned | self.restart & (grows | (sent != 0))))
        return sent, abandoned, index
