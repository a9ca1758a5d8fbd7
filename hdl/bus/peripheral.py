"""The chain behind registers and two queues, for any bus."""

from collections.abc import Mapping
from enum import IntFlag

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mwave.spec import bus
from mwave.spec.bus import QUEUE, Control, Flags, Sample, Status
from mwave.spec.fields import Declaration

from ..block import Block
from ..fp import ToInt
from ..pipeline import delay

#: A read or a write lasts one clock, and the next comes at least two clocks later. ``whole`` says
#: that a write has all four bytes. ``answer`` has a read's word from the next clock on.
ACCESS = wiring.Signature(
    {
        "address": Out(bus.ADDRESS_BITS),
        "read": Out(1),
        "write": Out(1),
        "whole": Out(1),
        "word": Out(32),
        "answer": In(32),
    }
)

#: Clocks from the end of the chain's reset until its ``misconfigured`` can be trusted.
_WAKING = 4


def _bit(word: Value, flag: IntFlag) -> Value:
    return word[flag.bit_length() - 1]


def _allows(about: Declaration, word: Value) -> Value:
    if about.is_choice:
        return word.matches(*(each.value for each in about.kind))
    return (word >= about.low) & (word <= (1 if about.high is None else about.high))


class Peripheral(wiring.Component):
    """The registers of `mwave.spec.bus`::

        sample --> queue --> chain --> to integer, or not --> queue --> result, flags

    Parameters:
        chain: The chain's block. Each setting that it has a port for gets a register.
        initial: What each of those holds after a reset, by its name in the map.

    Ports:
        access (in): Reads and writes, as ``ACCESS`` describes.
        irq (out): High while an enabled bit of the status is.

    Every access ends at once. One that cannot be done does nothing, reads as 0 and sets REFUSED:
    an unknown address, part of a word, a value out of range, a setting while the chain runs, a
    sample with no room, or a result that is not there.
    """

    def __init__(self, chain: Block, initial: Mapping[str, int]) -> None:
        self.chain, self.initial = chain, initial
        self.registers = bus.REGISTERS | (bus.FIT_REGISTERS if "fit_word" in chain.ports else {})
        self.settings = {
            name: place
            for name, place in bus.setting_addresses().items()
            if f"settings_{name}" in chain.ports
        }
        super().__init__({"access": In(ACCESS), "irq": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = self.access.word
        control, interrupts = Signal(len(Control)), Signal(len(Status))
        threshold, flags = Signal(range(QUEUE + 1), init=1), Signal(len(Flags))
        run, refused = _bit(control, Control.RUN), Signal()

        chain = self.chain.flat()
        samples = SyncFIFOBuffered(width=16 + len(Sample), depth=QUEUE)
        results = SyncFIFOBuffered(width=32 + len(Flags), depth=QUEUE)
        core = Module()
        core.submodules.chain, core.submodules.samples = chain, samples
        core.submodules.results = results
        _join(core, samples, chain, results, integers=_bit(control, Control.INTEGERS))
        running = delay(core, run, _WAKING, reset_less=False)
        m.submodules.core = ResetInserter(~run)(core)

        loading = getattr(chain, "fit_valid", Const(0))
        bits = {
            Status.RUNNING: running,
            Status.RESULTS: results.level >= threshold,
            Status.ROOM: running & (samples.level <= QUEUE // 2),
            Status.MISCONFIGURED: running & chain.misconfigured,
            Status.REFUSED: refused,
            Status.LOADING: loading,
        }
        status = Cat(bits[flag] for flag in Status)
        m.d.sync += self.irq.eq((status & interrupts).any())

        # By register: what a read gives, if it may; and what a write sets, if it may.
        reads: dict[str, tuple[Value | int, Value | int]] = {
            "identity": (bus.IDENTITY, 1),
            "control": (control, 1),
            "status": (status, 1),
            "interrupts": (interrupts, 1),
            "threshold": (threshold, 1),
            "room": (Mux(running, QUEUE - samples.level, 0), 1),
            "waiting": (results.level, 1),
            "result": (results.r_data[:32], results.r_rdy),
            "flags": (flags, 1),
        }
        writes: dict[str, tuple[Value, Value | int]] = {
            # Results that are queued would be misread if their format changed under them.
            "control": (
                control,
                (word >> len(control) == 0) & (~run | ~word[0] | (word == control)),
            ),
            "status": (Cat(), 1),
            "interrupts": (interrupts, 1),
            "threshold": (threshold, (word >= 1) & (word <= QUEUE)),
            "sample": (Cat(), running & samples.w_rdy & (word >> samples.width == 0)),
        }
        if "fit_word" in self.registers:
            writes["fit_address"] = (
                chain.fit_address,
                ~loading & (word >> len(chain.fit_address) == 0),
            )
            writes["fit_word"] = chain.fit_word, ~loading & running
        for name, (_, leaf) in self.settings.items():
            setting = Signal(leaf.about.bits, init=self.initial[name], name=name)
            m.d.comb += getattr(chain, f"settings_{name}").eq(setting)
            reads[name], writes[name] = (setting, 1), (setting, ~run & _allows(leaf.about, word))

        was_read, was_written = self._decode(m, reads, writes)
        m.d.comb += [
            samples.w_data.eq(word),
            samples.w_en.eq(was_written["sample"]),
            results.r_en.eq(was_read["result"]),
        ]
        with m.If(was_read["result"]):
            m.d.sync += flags.eq(results.r_data[32:])
        with m.If(was_written["status"] & _bit(word, Status.REFUSED)):
            m.d.sync += refused.eq(0)
        done = Cat(*was_read.values(), *was_written.values()).any()
        with m.If((self.access.read | self.access.write) & ~done):
            m.d.sync += refused.eq(1)
        if "fit_word" in self.registers:
            m.d.sync += loading.eq(was_written["fit_word"] | loading & ~chain.fit_ready & run)
        return m

    def _decode(
        self,
        m: Module,
        reads: Mapping[str, tuple[Value | int, Value | int]],
        writes: Mapping[str, tuple[Value, Value | int]],
    ) -> tuple[dict[str, Value], dict[str, Value]]:
        """Do this clock's access. For each register, tell whether it was read, and written."""
        access = self.access
        addresses = {name: each[0] for name, each in (self.registers | self.settings).items()}
        was_read, was_written = (
            {name: Signal(name=f"{name}_{verb}") for name in table}
            for table, verb in ((reads, "read"), (writes, "written"))
        )
        with m.If(access.read):
            m.d.sync += access.answer.eq(0)
        for name, (value, allowed) in reads.items():
            with m.If(access.read & (access.address[2:] == addresses[name] // 4) & allowed):
                m.d.comb += was_read[name].eq(1)
                m.d.sync += access.answer.eq(value)
        for name, (target, allowed) in writes.items():
            chosen = access.address[2:] == addresses[name] // 4
            with m.If(access.write & access.whole & chosen & allowed):
                m.d.comb += was_written[name].eq(1)
                m.d.sync += target.eq(access.word)
        return was_read, was_written


def _join(
    m: Module,
    samples: SyncFIFOBuffered,
    chain: wiring.Component,
    results: SyncFIFOBuffered,
    *,
    integers: Value,
) -> None:
    """The way from one queue to the other."""
    m.submodules.to_integer = converter = ToInt()
    flags = Cat(chain.o_is_valid, chain.o_last, chain.o_stimulated, chain.o_railed)
    late = delay(m, Cat(chain.o_value, flags), converter.latency)
    # The converter cannot stall, so the queue keeps room for all that may be inside it.
    m.d.sync += chain.o_ready.eq(results.level < QUEUE - converter.latency - 2)
    m.d.comb += [
        Cat(chain.i_value, chain.i_trigger, chain.i_missing).eq(samples.r_data),
        chain.i_valid.eq(samples.r_rdy),
        samples.r_en.eq(chain.i_ready),
        converter.i.valid.eq(chain.o_valid & chain.o_ready),
        converter.i.payload.a.eq(chain.o_value),
        results.w_en.eq(converter.o.valid),
        results.w_data.eq(Cat(Mux(integers, converter.o.payload.value, late[:32])[:32], late[32:])),
    ]
