"""The registers on the serial link. The hardware, the host and docs/link.md are made from this.

A released register keeps its place and its width. One that is added says ``since=VERSION``, and a
host passes it over on an older bitstream. A number that outgrows its register goes on in a second.
Register 0 and the packets that read it never change, so that any host can tell any board's version.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, IntEnum

from .ads129x import FrontEndSettings, State
from .canceller import CancellerParams
from .fields import Leaf, code, declarations, leaves
from .fitted import ADDRESS_BITS
from .framer import FramerParams
from .interlocks import Blindness, Rule, Unready
from .loop import MAX_LOOPS, Loop, LoopSettings
from .sequence import CHANNELS
from .stimulator import Fault, Order, StimulatorParams

VERSION = 3
#: Older bitstreams lack interlocks that the host relies on, so it does not arm them.
OLDEST_TO_ARM = 3
#: The upper half of ``identity``: "MW".
MAGIC = 0x4D57
COUNTER_BITS = 8
#: Only a design with the closed loop has the registers from here on.
LOOP_ADDRESS = 0x40
#: The first of ``FrontEndSettings``, which follow each other.
_FRONT_END_ADDRESS = 0xA8
#: Each loop after the first has so many addresses, from here on: its settings, then its status.
_OTHERS_ADDRESS, _OTHERS_STRIDE, _OTHERS_STATUS = 0x100, 0x40, 0x30


class Access(Enum):
    """What the host can do with a register."""

    STATUS = "read"
    SETTING = "read, write"
    COMMAND = "write"
    #: It holds a challenge. Writing that back counts, and brings a new one.
    ANSWER = "read, answer"


class Mode(IntEnum):
    """Where the samples come from."""

    STOP = 0
    REPLAY = 1
    LIVE = 2


@dataclass(frozen=True)
class Register:
    """An unsigned number of at most ``bits`` bits, in the bitstreams from version ``since`` on.

    A setting starts at ``initial``. If it is ``wiped``, it returns to 0 whenever ``mode`` is
    written with anything but live. While the stimulator is armed, ``rule`` compares what is written
    with the register called ``bound``, and a write that breaks it is refused. One that declares no
    rule is locked. A build has it only if it has the ``loop`` of that number.
    """

    address: int
    name: str
    access: Access
    bits: int
    meaning: str
    since: int = 1
    initial: int = 0
    wiped: bool = False
    rule: Rule = Rule.LOCKED
    bound: str = ""
    loop: int = 0

    def takes(self, value: int, read: Callable[[str], int]) -> bool:
        """Whether an armed board, whose registers ``read`` gives, takes this write."""
        if self.rule is Rule.AT_MOST:
            return value <= read(self.bound)
        if self.rule is Rule.AT_LEAST:
            return value >= read(self.bound)
        return self.rule is Rule.FREE

    @property
    def while_armed(self) -> str:
        """The rule in words, or nothing if any write is taken."""
        if self.rule is Rule.LOCKED:
            return "" if self.access is Access.STATUS else "cannot change"
        if self.bound == self.name:
            return "cannot rise" if self.rule is Rule.AT_MOST else "cannot fall"
        return self.bound and f"must be {self.rule.value} `{self.bound}`"


_R, _RW, _W = Access.STATUS, Access.SETTING, Access.COMMAND


def _bits(flags: type[Enum]) -> str:
    return ", ".join(name.lower() for name in flags.__members__)


#: The address of each leaf of ``LoopSettings``. The rest of its register is in its declaration.
_SETTINGS = {
    "canceller.method": 0x18,
    "canceller.order": 0x19,
    "canceller.iterations": 0x1A,
    "canceller.sampling": 0x1B,
    "framer.sync": 0x20,
    "framer.length": 0x21,
    "framer.period": 0x22,
    "framer.lead": 0x23,
    "framer.blank": 0x24,
    "framer.settle": 0x25,
    "framer.offset_shift": 0x26,
    "framer.rail": 0x27,
    "framer.floor": 0x28,
    "framer.lone": 0x29,
    "framer.blank_2": 0x2A,
    "framer.blank_3": 0x2B,
    "framer.blank_4": 0x2C,
    "framer.blank_more": 0x2D,
    "framer.resume": 0x2E,
    "framer.guard": 0x2F,
    "framer.guard_crest": 0x30,
    "framer.guard_sure": 0x31,
    "framer.guard_before": 0x32,
    "framer.guard_after": 0x33,
    "framer.surge": 0x34,
    "framer.hum_harmonics": 0x35,
    "framer.hum_step": 0x36,
    "framer.hum_slowness": 0x37,
    "framer.steady": 0x38,
    "controlled": 0x42,
    "modulation": 0x43,
    "controller.on": 0x50,
    "controller.off": 0x51,
    "controller.gain": 0x52,
    "controller.baseline": 0x53,
    "controller.full": 0x54,
    "controller.slew": 0x55,
    "controller.smoothing": 0x56,
    "controller.implausible": 0x57,
    "electrode.cycle": 0x60,
    "electrode.flat": 0x61,
    "electrode.hum": 0x62,
    "electrode.wild": 0x63,
    "electrode.lag": 0x64,
    "electrode.crossings": 0x65,
    "stimulator.period_us": 0x68,
    "stimulator.blank_us": 0x69,
    "stimulator.sequenced": 0x6A,
    **{f"orders.{n}.width_us": 0x70 + 2 * n for n in range(CHANNELS)},
    **{f"orders.{n}.amplitude": 0x71 + 2 * n for n in range(CHANNELS)},
    **{f"ceilings.{n}.width_us": 0x78 + 2 * n for n in range(CHANNELS)},
    **{f"ceilings.{n}.amplitude": 0x79 + 2 * n for n in range(CHANNELS)},
    "trigger_us": 0x83,
    "trigger_channel": 0x84,
    "limit_ms": 0xC0,
    "train.periods": 0xC1,
    "train.rise": 0xC2,
    "train.fall": 0xC3,
    "train.pause": 0xC4,
    "blocks": 0xC5,
    "more_loops": 0xC6,
    **{
        f"others.{n}.{leaf.name()}": _OTHERS_ADDRESS + n * _OTHERS_STRIDE + at
        for n in range(MAX_LOOPS - 1)
        for at, leaf in enumerate(leaves(Loop))
    },
}
#: Settings that have no register: the chain takes the canceller's length from the framer.
UNREGISTERED = frozenset({"canceller.length"})
#: Tests of the input that are off until they are set: at zero, they would pass no signal.
_START_OFF = ("controller.implausible", "electrode.hum", "electrode.wild")
#: Numbers that have outgrown their registers: the bits that those hold, and where the rest are.
_OUTGROWN = {
    "stimulator.period_us": (17, 0x6B),
    "status.faults": (6, 0xCA),
    "status.blindness": (4, 0xCB),
}
#: The register that has the upper bits of each.
UPPER = {name: f"{name}_upper" for name in _OUTGROWN}


def loop_register(loop: int, name: str) -> str:
    """The register of that ``loop`` which has this ``name`` in the first, as ``controller.on``."""
    return f"others.{loop - 1}.{name}" if loop else name


def _in_every_loop(*names: str) -> list[str]:
    return [loop_register(loop, name) for loop in range(MAX_LOOPS) for name in names]


#: What an armed board takes, as a rule and its bound. Any other write is refused.
_RULES: dict[str, tuple[Rule, str]] = {
    # These act only below the ceiling and within the time limit, or not on the stimulus at all.
    **dict.fromkeys(
        (
            *("mode", "resend", "events.resend", "clear_errors", "heartbeat"),
            *("arm", "command", "clear_faults", "clear_stop", "stimulator.blank_us"),
            *(f"canceller.{name}" for name in ("method", "order", "iterations", "sampling")),
            *_in_every_loop("controller.on", "controller.off", "controller.gain"),
            *_in_every_loop("controller.slew", "controller.smoothing", "controller.implausible"),
            *_in_every_loop("electrode.cycle", "electrode.flat", "electrode.hum", "electrode.wild"),
        ),
        (Rule.FREE, ""),
    ),
    **{
        f"{group}.{n}.{part}": (Rule.AT_MOST, f"status.ceilings.{n}.{part}")
        for group in ("orders", "ceilings")
        for n in range(CHANNELS)
        for part in declarations(Order)
    },
    **{
        loop_register(loop, name): (Rule.AT_MOST, loop_register(loop, bound))
        for loop in range(MAX_LOOPS)
        for name, bound in (
            ("controller.full", "status.most"),
            ("controller.baseline", "controller.full"),
            ("limit_ms", "limit_ms"),
        )
    },
    "stimulator.period_us": (Rule.AT_LEAST, "stimulator.period_us"),
}


def _setting(leaf: Leaf) -> Register:
    name, about, path = leaf.name(), leaf.about, leaf.path
    if name not in _SETTINGS:
        raise LookupError(f"the setting {name} needs an address in {__name__}")
    return Register(
        *(_SETTINGS[name], name, _RW, about.bits, about.description),
        since=about.since,
        initial=code(leaf) if about.since > 1 or name in _START_OFF else 0,
        wiped=bool({"orders", "ceilings", "controlled", "more_loops"} & {*path}),
        loop=int(path[1]) + 1 if path[0] == "others" else 0,
    )


def _parameter(address: int, name: str, kind: type) -> Register:
    """The register that shows the build parameter of ``kind`` with which ``name`` ends."""
    about = declarations(kind)[name.rpartition(".")[2]]
    return Register(address, name, _R, about.bits, about.meaning, about.since)


def _ceilings(address: int) -> list[Register]:
    """The ceiling in force on each channel."""
    parts = [(n, leaf) for n in range(CHANNELS) for leaf in leaves(Order)]
    meaning = "The ceiling in force while armed, or else that which arming would set"
    return [
        Register(
            address + at, f"status.ceilings.{n}.{leaf.name()}", _R, leaf.about.bits, meaning, 2
        )
        for at, (n, leaf) in enumerate(parts)
    ]


#: What each loop shows of itself, where the first has it.
_OF_A_LOOP = (
    Register(0x4B, "status.effort", _R, 18, "Smoothed RMS, in eighths of a converter step"),
    Register(0x4C, "status.active", _R, 1, "Effort is over the threshold"),
    Register(0x4D, "status.drive", _R, 10, "The width or amplitude that the loop orders"),
    Register(0xD0, "status.most", _R, 10, "The ceiling of the drive, on its first channel", 3),
    Register(0xD1, "status.limited", _R, 1, "The time limit is spent, and effort has not ended", 3),
    Register(0xD2, "status.blocked", _R, 1, "Another loop keeps this one at its baseline", 3),
    Register(0xD3, "status.impure", _R, 1, "What passes for effort is hum or noise", 3),
)


def _of_another(loop: int) -> list[Register]:
    first = _OTHERS_ADDRESS + (loop - 1) * _OTHERS_STRIDE + _OTHERS_STATUS
    return [
        replace(each, address=address, name=loop_register(loop, each.name), since=3, loop=loop)
        for address, each in enumerate(_OF_A_LOOP, first)
    ]


_STATES = ", ".join(f"{state.value} {state.name.lower()}" for state in State)
#: The log of events, and a converter of eight channels.
_FRONT_END = (
    Register(0x0C, "build.converter", _R, 2, "0 AD7980, 1 ADS1298, 2 ADS1299"),
    Register(0x0D, "build.events", _R, 16, "How many events can be sent again; 0 if none is kept"),
    Register(0x0E, "samples", _R, 32, "The whole count of `accepted`, where events are kept"),
    Register(0xA0, "events.count", _R, 16, "Events since the last stop"),
    Register(0xA1, "events.resend", _W, 16, "Send the events from this index, and all that follow"),
    *(
        Register(address, f"converter.{name}", _RW, about.bits, about.description, about.since)
        for address, (name, about) in enumerate(
            declarations(FrontEndSettings).items(), _FRONT_END_ADDRESS
        )
    ),
    Register(0xB0, "converter.state", _R, 3, f"Of an ADS1298 or ADS1299: {_STATES}"),
    Register(0xB1, "converter.identity", _R, 8, "What its ID register last read"),
    Register(0xB2, "converter.lead_off", _R, 8, "A bit for each channel with an electrode off"),
    Register(0xB3, "converter.register", _R, 8, "What that at `converter.address` last read", 3),
    Register(0xB4, "converter.code", _R, 24, "The latest conversion of `converter.channel`", 3),
)

_UNSORTED = (
    *(replace(each, since=max(each.since, 2)) for each in _FRONT_END),
    Register(0x00, "identity", _R, 32, f"{MAGIC:#x} in the upper half, the version in the lower"),
    Register(0x01, "build.clock_hz", _R, 32, "The clock"),
    Register(0x02, "build.methods", _R, 8, "A bit for each method's code"),
    _parameter(0x03, "build.max_order", CancellerParams),
    _parameter(0x04, "build.max_length", CancellerParams),
    Register(0x05, "build.history", _R, 16, "How many results can be sent again"),
    _parameter(0x06, "build.detector", FramerParams),
    _parameter(0x3E, "build.guard", FramerParams),
    _parameter(0x3F, "build.hum", FramerParams),
    Register(0x07, "build.loop", _R, 1, "There is a closed loop, with the registers from 0x40 on"),
    Register(0x0F, "build.loops", _R, 3, "How many loops it can run at once", 3),
    Register(0x08, "mode", _RW, 2, "0 stops and resets the chain, 1 replays, 2 runs live"),
    Register(0x09, "sample_period", _RW, 22, "Clocks from one conversion to the next"),
    Register(0x0A, "accepted", _R, 16, "Samples taken since the last stop"),
    Register(0x0B, "resend", _W, 16, "Send the results again from this index"),
    Register(0x10, "errors.damaged", _R, COUNTER_BITS, "Packets that failed their checks"),
    Register(0x11, "errors.refused", _R, COUNTER_BITS, "Host samples out of turn, or too early"),
    Register(0x12, "errors.dropped", _R, COUNTER_BITS, "Live samples that found the chain busy"),
    Register(0x13, "errors.misconfigured", _R, 1, "The chain is stopped, or cannot run as set"),
    Register(0x14, "clear_errors", _W, 1, "Zero the counters, which stop at their largest value"),
    Register(
        0x1C, "fit.address", _W, ADDRESS_BITS, "With `fitted`: where a fit's next word goes", 3
    ),
    Register(0x1D, "fit.word", _W, 32, "Store it there and step on, unless a frame is at work", 3),
    Register(0x1E, "fit.next", _R, ADDRESS_BITS, "That address now, which counts the words", 3),
    Register(0x40, "arm", _RW, 1, "Going to 1 in live mode arms the stimulator; 0 disarms it"),
    Register(0x41, "command", _W, 2, "For the sequencer: 0 stand, 1 left, 2 right, 3 sit"),
    _parameter(0x44, "limits.max_width_us", StimulatorParams),
    _parameter(0x45, "limits.max_amplitude", StimulatorParams),
    _parameter(0x46, "limits.max_rate_hz", StimulatorParams),
    Register(0x47, "clear_faults", _W, 1, "As `clear_stop`, unless a stop is latched"),
    Register(0xC8, "clear_stop", _W, 1, "If `arm` is 0, forget faults whose causes have gone", 3),
    Register(0xC9, "status.culprits", _R, MAX_LOOPS, "A bit for each loop that raised a fault", 3),
    Register(0x48, "status.armed", _R, 1, "Pulses may start"),
    Register(0x49, "status.faults", _R, len(Fault), f"From bit 0: {_bits(Fault)}"),
    Register(0x4A, "status.row", _R, 5, "The sequencer's row"),
    *_OF_A_LOOP,
    *(each for loop in range(1, MAX_LOOPS) for each in _of_another(loop)),
    Register(0x4E, "status.recovering", _R, 1, "A bad electrode is being waited out"),
    Register(
        0x4F, "status.blindness", _R, len(Blindness), f"Why `converter`: {_bits(Blindness)}", 2
    ),
    Register(0x80, "heartbeat", Access.ANSWER, 16, "Write back what it holds, to stay armed", 2),
    Register(0x81, "status.unready", _R, 5, f"Why it would not arm: {_bits(Unready)}", 2),
    Register(0x82, "status.ramping", _R, 1, "The amplitude is still climbing after arming", 2),
    _parameter(0x85, "limits.ramp_ms", StimulatorParams),
    _parameter(0x86, "limits.slew_us", StimulatorParams),
    _parameter(0x87, "limits.slew_codes", StimulatorParams),
    *_ceilings(0x88),
    *(_setting(leaf) for leaf in leaves(LoopSettings) if leaf.name() not in UNREGISTERED),
)


def _finished(registers: Iterable[Register]) -> Iterable[Register]:
    """Each with its rule, and as two if it has outgrown its place."""
    for each in registers:
        rule, bound = _RULES.get(each.name, (each.rule, each.bound))
        bits, address = _OUTGROWN.get(each.name, (each.bits, None))
        yield replace(each, rule=rule, bound=bound, bits=bits)
        if address:
            meaning = f"The bits of `{each.name}` from bit {bits} on"
            yield Register(address, UPPER[each.name], each.access, each.bits - bits, meaning, 3)


_TABLE = sorted(_finished(_UNSORTED), key=lambda register: register.address)

REGISTERS = {register.name: register for register in _TABLE}


def split(numbers: Mapping[str, int]) -> dict[str, int]:
    """``numbers`` as registers hold them: one that has outgrown its own is in two."""
    found = dict(numbers)
    for name in found.keys() & UPPER.keys():
        found[UPPER[name]], found[name] = divmod(found[name], 1 << REGISTERS[name].bits)
    return found


def joined(name: str, read: Callable[[str], int]) -> int:
    """The whole number called ``name``, from the registers that ``read`` gives."""
    return read(name) | (read(UPPER[name]) << REGISTERS[name].bits if name in UPPER else 0)


def markdown() -> str:
    """The table of registers that docs/link.md holds."""
    rows = [
        f"| {each.address:#04x} | `{each.name}` | {each.access.value} | {each.bits} "
        f"| {each.since} | {each.meaning} | {each.while_armed} |"
        for each in _TABLE
    ]
    head = "| Address | Name | Access | Bits | Since | Meaning | While armed |"
    return "\n".join([head, "|---" * 7 + "|", *rows])
