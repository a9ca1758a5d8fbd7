"""The ADS1298 and ADS1299: clocking them, setting them up, and reading their frames."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import cdc, data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.ads129x import (
    BITS,
    CHANNELS,
    COMPARATORS_ON,
    HEADER,
    MUX,
    SAMPLE_CLKS,
    TEST_SIGNAL_ON,
    UNCHECKED_BITS,
    UNUSED_CHANNEL,
    Address,
    FrontEndParams,
    FrontEndSettings,
    Input,
    Opcode,
    State,
)

from ..pipeline import delay
from ..settings import layout_of
from .spi import SLOT_CLKS, SPI_PINS, SlottedSpi

#: The wires to the chip, as its driver sees them.
PINS = wiring.Signature({**SPI_PINS, "drdy_n": In(1, init=1)})
SETTINGS = layout_of(FrontEndSettings)
#: One channel's conversion. If it is ``missing``, only ``channel`` means anything. An unused
#: channel has ``lead_off``.
CONVERSION = data.StructLayout(
    {"code": signed(BITS), "channel": range(CHANNELS), "lead_off": 1, "missing": 1}
)

_SLOTS = SAMPLE_CLKS // SLOT_CLKS
#: The slot in which DRDY falls. It may come one sooner or later, and the frame is read after that.
_DUE = 1
_FIRST = _DUE + 3
_WORD = BITS // 8
#: The data sheets' longest wait for the first frame is under five sample periods.
_FIRST_FRAME_SAMPLES = 8


class _Step(Enum):
    """What a sample period is spent on."""

    WAIT = 0  # For the chip to power up.
    IDENTIFY = 1
    CONFIGURE = 2
    ENABLE = 3  # The lead-off current, and the conversions.
    LOCK = 4  # Waiting for the first frame.
    READ = 5


class _Slot(NamedTuple):
    """What to do in a slot: CS is low if ``selected``, and ``byte`` goes out if it ``sends``.

    A slot that ``reads`` a register sends zeros, and the ``checked`` bits must be ``byte``'s.
    """

    selected: int = 0
    sends: int = 0
    byte: Value | int = 0
    reads: int = 0
    checked: int = 0


_PLAN = data.StructLayout({"selected": 1, "sends": 1, "byte": 8, "reads": 1, "checked": 8})


def _command(*sent: Value | int, answers: Sequence[_Slot] = ()) -> list[_Slot]:
    """A slot is 8 master clocks, which covers the 4 before CS may rise, and the 2 with it high."""
    return [*(_Slot(1, 1, byte) for byte in sent), *answers, _Slot(selected=1), _Slot()]


def _write(first: Address, *values: Value | int) -> list[_Slot]:
    return _command(Opcode.WREG + first, len(values) - 1, *values)


def _read(count: int, expected: Mapping[int, Value | int]) -> list[_Slot]:
    """Read the first ``count`` registers, and check those that are ``expected``."""
    checked = {address: 0xFF & ~UNCHECKED_BITS.get(address, 0) for address in expected}
    answers = [_Slot(1, 1, expected.get(n, 0), 1, checked.get(n, 0)) for n in range(count)]
    return _command(Opcode.RREG, count - 1, answers=answers)


class Ads129x(wiring.Component):
    """Runs the chip of ``params`` on ``pins`` at 2 kHz, from reset on::

        WAIT -> IDENTIFY -> CONFIGURE -> ENABLE -> LOCK -> READ
         ^---------'------------'----------'---------'------'   whenever anything is amiss

    The chip's master clock is made here, so its frames come exactly ``clock_hz / FS`` clocks apart.
    The driver checks the chip's identity, reads every register back, and holds every frame to its
    header and its time. One bit of LOFF separates a lead-off current of 6 nA from one of 6 uA, so
    no electrode is given that current before LOFF has been read back.

    ``state`` says how all that went, ``identity`` is what the ID register read, and ``read_back``
    what the one at ``settings.address`` did. A change of the gain, ``unused``, ``bias`` or
    ``input`` in ``settings`` sets the chip up afresh.

    ``o`` gives the channels in turn, 24 master clocks apart, and the last about 130 us after DRDY.
    It cannot be stalled, and its payload stays for 8 master clocks. With no chip it goes on, with
    conversions that are ``missing``. Only as a chip starts is there one period of another length.
    """

    def __init__(self, params: FrontEndParams) -> None:
        self.params = params
        super().__init__(
            {
                "settings": In(SETTINGS),
                "o": Out(stream.Signature(CONVERSION, always_ready=True)),
                "state": Out(range(len(State))),
                "identity": Out(8),
                "read_back": Out(8),
                "pins": Out(PINS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.spi = spi = SlottedSpi(self.params.clock_hz)
        m.d.comb += spi.dout.eq(self.pins.dout)
        for name in ("clk", "cs_n", "sclk", "din"):
            m.d.comb += getattr(self.pins, name).eq(getattr(spi, name))

        # `slot` names the slot that the port is to begin next, and the one before is on the wires.
        step, slot = Signal(_Step), Signal(range(_SLOTS))
        with m.If(spi.begun):
            m.d.sync += slot.eq(slot + 1)
        differs = self._run_scripts(m, spi, step, slot)
        headed = self._deliver(m, spi, slot)
        self._supervise(m, spi, step, slot, differs=differs, headed=headed)
        return m

    def _scripts(self, m: Module) -> dict[_Step, list[_Slot]]:
        settings, part = self.settings, self.params.chip.value
        gain = Mux(settings.gain < len(part.gains), settings.gain, 0)  # The last code is forbidden.
        used = gain << 4 | Array(MUX[each] for each in Input)[Value.cast(settings.input)]
        channels = [delay(m, Mux(off, UNUSED_CHANNEL, used)[:8]) for off in settings.unused]
        config1, config2, config3, loff = part.configuration
        tested = delay(m, config2 | Mux(settings.input == Input.TEST_SIGNAL, TEST_SIGNAL_ON, 0))
        configured = (config1, tested, config3, loff, *channels, settings.bias, settings.bias)
        sensed = delay(m, Mux(settings.input == Input.ELECTRODES, ~settings.unused, 0))
        enabled = dict(enumerate((*configured, sensed, sensed), Address.CONFIG1))
        return {
            # The chip starts, and comes out of reset, in a mode in which it takes only SDATAC. It
            # misses that as a frame becomes ready, at a time that is not always known.
            _Step.IDENTIFY: [
                *[_Slot()] * _FIRST,
                *_command(Opcode.SDATAC) * 2,
                *_command(Opcode.RESET),
                _Slot(),  # A reset takes 18 master clocks.
                *_command(Opcode.SDATAC),
                *_read(1, {}),
            ],
            _Step.CONFIGURE: [
                *_write(Address.CONFIG1, *configured),
                *_read(part.registers, dict(enumerate(configured, Address.CONFIG1))),
            ],
            _Step.ENABLE: [
                *_write(Address.LOFF_SENSP, sensed, sensed),
                *_write(Address.CONFIG4, COMPARATORS_ON),
                *_read(part.registers, enabled | {Address.CONFIG4: COMPARATORS_ON}),
                *_command(Opcode.START),
                *_command(Opcode.RDATAC),
            ],
            _Step.READ: [*[_Slot()] * _FIRST, *_command(*[0] * _WORD * (1 + CHANNELS))],
        }

    def _run_scripts(self, m: Module, spi: SlottedSpi, step: Signal, slot: Signal) -> Value:
        """Tell the port what to do in each slot. Returns a strobe for a byte that is wrong."""
        plan = Signal(_PLAN)
        for each, script in self._scripts(m).items():
            with m.If(step == each), m.Switch(slot):
                for number, planned in enumerate(script):
                    with m.Case(number):
                        m.d.comb += [plan[name].eq(x) for name, x in planned._asdict().items()]
        coming = delay(m, plan, 2)
        m.d.comb += [
            spi.select.eq(coming.selected),
            spi.send.eq(coming.sends),
            spi.byte.eq(Mux(coming.reads, 0, coming.byte)),
        ]
        current, address = Signal.like(plan), Signal.like(self.settings.address)
        with m.If(spi.begun):
            m.d.sync += [current.eq(coming), address.eq(Mux(current.reads, address + 1, 0))]
        heard = spi.begun & current.reads
        with m.If(heard & (address == Address.ID)):
            m.d.sync += self.identity.eq(spi.heard)

        m.submodules.copies = copies = memory.Memory(shape=8, depth=2 ** len(address), init=[])
        write, read = copies.write_port(), copies.read_port(domain="comb")
        m.d.comb += [write.en.eq(heard), write.addr.eq(address), write.data.eq(spi.heard)]
        m.d.comb += read.addr.eq(self.settings.address)
        m.d.sync += self.read_back.eq(read.data)
        return delay(m, heard & ((spi.heard ^ current.byte) & current.checked).any())

    def _deliver(self, m: Module, spi: SlottedSpi, slot: Signal) -> Value:
        """Cut the frame into words. Returns whether this period's began with the header."""
        out = self.o.payload
        lead_off, headed = Signal(CHANNELS, reset_less=True), Signal()
        ends = [_FIRST + _WORD * (1 + word) for word in range(1 + CHANNELS)]
        after_status, after_channel = delay(m, slot == ends[0]), delay(m, slot.matches(*ends[1:]))
        m.d.sync += self.o.valid.eq(spi.begun & after_channel)
        with m.If(spi.begun):
            m.d.sync += out.code.eq(Cat(spi.heard, out.code))
        with m.If(delay(m, spi.begun & after_status)):
            negative, positive = out.code[4:12], out.code[12:20]
            m.d.sync += [headed.eq(out.code[20:] == HEADER), out.channel.eq(CHANNELS - 1)]
            m.d.sync += lead_off.eq(positive | negative | self.settings.unused)
        with m.If(spi.begun & after_channel):
            m.d.sync += [out.channel.eq(out.channel + 1), Cat(out.lead_off, lead_off).eq(lead_off)]
            m.d.sync += out.missing.eq(~headed | (self.state != State.RUNNING))
        return headed

    def _supervise(
        self,
        m: Module,
        spi: SlottedSpi,
        step: Signal,
        slot: Signal,
        *,
        differs: Value,
        headed: Value,
    ) -> None:
        """Choose each period's step. It changes only between periods, when CS is high."""
        params, part = self.params, self.params.chip.value
        waits = (params.power_up_samples, params.reference_samples, _FIRST_FRAME_SAMPLES)
        left = Signal(range(max(waits)), init=params.power_up_samples - 1)
        over = delay(m, left == 0)
        # The choice is made in a period's last slot, so that the next script is looked up in time.
        turn = delay(m, spi.begun & (slot == _SLOTS - 1), reset_less=False)

        def enter(following: _Step, samples: int = 1) -> None:
            m.d.sync += [step.eq(following), left.eq(samples - 1)]

        drdy_n = Signal(init=1)
        m.submodules.drdy = cdc.FFSynchronizer(self.pins.drdy_n, drdy_n, init=1)
        fell = delay(m, delay(m, drdy_n) & ~drdy_n)
        # Whether DRDY has fallen at all since the last frame was due, and whether in time for this.
        came, on_time = Signal(), Signal()
        near, due = delay(m, slot.matches(_DUE, _DUE + 1, _DUE + 2)), slot == _FIRST
        with m.If(fell):
            m.d.sync += [came.eq(1), on_time.eq(on_time | near)]

        failed, changed = Signal(), Signal()
        wanted = Cat(
            self.settings.gain, self.settings.unused, self.settings.bias, self.settings.input
        )
        with m.If(delay(m, delay(m, wanted) != wanted)):
            m.d.sync += changed.eq(1)
        with m.If(changed & (self.state == State.RUNNING)):
            m.d.sync += self.state.eq(State.STARTING)

        def fail(why: Value | State) -> None:
            m.d.sync += [failed.eq(1), self.state.eq(why)]

        reading = step == _Step.READ
        with m.If(differs):
            fail(State.MISWRITTEN)
        with m.If(delay(m, spi.begun & due & reading)):
            m.d.sync += [came.eq(0), on_time.eq(0)]
            with m.If(~on_time):
                fail(Mux(came, State.UNLOCKED, State.ABSENT))
        with m.If(delay(m, spi.begun & (slot == _FIRST + _WORD + 1) & reading & ~headed) & ~failed):
            fail(State.ABSENT)

        known = delay(m, self.identity & part.identity_mask == part.identity)
        silent = delay(m, self.identity.matches(0x00, 0xFF))
        with m.If(fell & (step == _Step.LOCK)):
            m.d.sync += [slot.eq(_DUE + 1), on_time.eq(1)]
            enter(_Step.READ, params.reference_samples)
        with m.Elif(turn):
            m.d.sync += [left.eq(left - ~over), failed.eq(0)]
            with m.If(failed):
                enter(_Step.WAIT, params.power_up_samples)
            with m.Elif(Mux(step == _Step.WAIT, over, changed)):
                m.d.sync += changed.eq(0)
                enter(_Step.IDENTIFY)
            with m.Elif((step == _Step.IDENTIFY) & known):
                enter(_Step.CONFIGURE)
            with m.Elif(step == _Step.CONFIGURE):
                enter(_Step.ENABLE)
            with m.Elif(step == _Step.ENABLE):
                enter(_Step.LOCK, _FIRST_FRAME_SAMPLES)
            with m.Elif(over & reading):
                m.d.sync += self.state.eq(State.RUNNING)
            with m.Elif(over):
                m.d.sync += self.state.eq(Mux(known | silent, State.ABSENT, State.FOREIGN))
                enter(_Step.WAIT, params.power_up_samples)
