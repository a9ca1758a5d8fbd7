"""The register file, built from the table in :mod:`mwave.spec.registers`."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.interlocks import Rule
from mwave.spec.link import REQUEST, Kind
from mwave.spec.registers import REGISTERS, Access, Mode, Register

from ..pipeline import delay

#: Registers whose values are merged in one clock: two levels of logic.
_GROUP = 8


class RegisterFile(wiring.Component):
    """Serves the registers that ``wires`` names, each joined to its wire.

    A setting drives its wire and keeps only as many bits as that has; given a constant, it stays
    at that. A status reads its wire. A command's wire is a stream, which is valid for one clock
    with what was written. An answer's wire pulses when its challenge is written back. Every other
    address reads as zero.

    If ``wires`` has ``status.armed``, there is a stimulator to protect, and three more rules hold.
    A write that repeats the request before it is a host's retry, and is answered but not carried
    out. While armed, a write that breaks its register's ``rule`` is dropped. Writing any ``mode``
    but live zeroes the settings that are ``wiped``.

    Ports:
        i: Requests: ``kind``, ``address``, ``tag`` and ``data``.
        o: Replies: the request's ``tag``, and the register's ``value``.

    A request's payload must stay for two clocks after it. A write acts ``WRITE_LATENCY`` clocks
    later, and from ``LATENCY`` clocks on ``o`` offers what the register holds. ``i`` never
    stalls: a new request replaces a reply that is still waiting. Samples are passed over.

    Unless ``pipelined``, the choice of what is read has no registers, which suits a slow clock.
    """

    WRITE_LATENCY = 2
    LATENCY = 4

    def __init__(self, wires: Mapping[str, Any], *, pipelined: bool = True) -> None:
        self.wires = wires
        self.pipelined = pipelined
        self._armed = wires.get("status.armed")
        # These have names outside `elaborate` because the proofs speak of them.
        self.last = Signal(sum(REQUEST.values()))
        self.challenge = Signal(REGISTERS["heartbeat"].bits)
        for name, wire in wires.items():
            register = REGISTERS[name]
            bits = len(Value.cast(wire.payload if register.access is Access.COMMAND else wire))
            if bits > register.bits:
                raise ValueError(f"{name} has {register.bits} bits, not {bits}")
        reply = data.StructLayout({"tag": REQUEST["tag"], "value": REQUEST["data"]})
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout(REQUEST), always_ready=True)),
                "o": Out(stream.Signature(reply)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request = self.i.payload
        asked = self.i.valid & request.kind.matches(Kind.READ, Kind.WRITE)
        write = self._write(m, asked)
        wipe = Signal()

        readings = []
        for name, wire in self.wires.items():
            register, label = REGISTERS[name], name.replace(".", "_")
            selected = Signal(name=f"{label}_selected", reset_less=True)
            with m.If(asked):
                m.d.sync += selected.eq(request.address == register.address)
            if register.access is Access.COMMAND:
                m.d.sync += wire.valid.eq(selected & write & self._allowed(m, register, 0))
                m.d.comb += Value.cast(wire.payload).eq(request.data)
                continue
            wire = Value.cast(wire)
            if register.access is Access.ANSWER:
                wire = self._challenge(m, register, selected & write, answered=wire)
            elif register.access is Access.SETTING and not isinstance(wire, Const):
                kept = Signal(len(wire), name=label, init=register.initial % 2 ** len(wire))
                m.d.comb += wire.eq(kept)
                with m.If(selected & write & self._allowed(m, register, len(wire))):
                    m.d.sync += kept.eq(request.data)
                if register.wiped:
                    with m.If(wipe):
                        m.d.sync += kept.eq(0)
                if name == "mode":
                    m.d.sync += wipe.eq(selected & write & (request.data[: len(wire)] != Mode.LIVE))
            readings.append(Mux(selected, wire.as_unsigned(), 0))

        stage = int(self.pipelined)
        groups = [
            delay(m, reduce(or_, readings[first : first + _GROUP]), stage)
            for first in range(0, len(readings), _GROUP)
        ]
        value = delay(m, reduce(or_, groups, Const(0)), stage)
        m.d.comb += self.o.p.value.eq(value)

        settling = Signal(self.LATENCY - 1)
        m.d.sync += settling.eq(Cat(asked, settling))
        with m.If(asked):
            m.d.sync += [self.o.p.tag.eq(request.tag), self.o.valid.eq(0)]
        with m.Elif(settling[-1] | self.o.ready):
            m.d.sync += self.o.valid.eq(settling[-1])
        return m

    def _write(self, m: Module, asked: Value) -> Value:
        """High on the clock after a write that is to be carried out."""
        request, write = self.i.payload, Signal()
        wanted = self.i.valid & (request.kind == Kind.WRITE)
        if self._armed is not None:
            with m.If(asked):
                m.d.sync += self.last.eq(request)
            wanted &= request.as_value() != self.last
        m.d.sync += write.eq(wanted)
        return write

    def _allowed(self, m: Module, register: Register, bits: int) -> Value:
        """Whether ``register``, which keeps ``bits`` bits, takes the request of a clock ago."""
        if self._armed is None or register.rule is Rule.FREE:
            return Const(1)
        if register.rule is Rule.LOCKED:
            return ~self._armed
        value, bound = self.i.payload.data[:bits], self.wires[register.bound]
        within = delay(m, value <= bound if register.rule is Rule.AT_MOST else value >= bound)
        return within | ~self._armed

    def _challenge(self, m: Module, register: Register, write: Value, *, answered: Value) -> Value:
        """A number that changes when it is written back, to one that only its reply tells."""
        challenge, clocks = self.challenge, Signal(register.bits - 1)
        right = delay(m, self.i.payload.data[: register.bits] == challenge)
        m.d.sync += [clocks.eq(clocks + 1), answered.eq(write & right)]
        with m.If(write & right):
            # The lowest bit toggles, so that no answer is right twice in a row.
            m.d.sync += challenge.eq(Cat(~challenge[0], clocks))
        return challenge
