"""The registers on the serial link. The hardware, the host and docs/link.md are made from this.

A released register keeps its place and its width. One that is added says ``since=VERSION``, and a
host passes it over on an older bitstream. Register 0 and the packets that read it never change, so
that any host can tell any board's version.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, IntEnum

from .ads129x import FrontEndSettings, State
from .canceller import CancellerParams
from .fields import Leaf, code, declarations, leaves
from .framer import FramerParams
from .interlocks import Blindness, Rule, Unready
from .loop import LoopSettings
from .sequence import CHANNELS
from .stimulator import Fault, Order, StimulatorParams

VERSION = 2
#: Older bitstreams lack interlocks that the host relies on, so it does not arm them.
OLDEST_TO_ARM = 2
#: The upper half of ``identity``: "MW".
MAGIC = 0x4D57
COUNTER_BITS = 8
#: Only a design with the closed loop has the registers from here on.
LOOP_ADDRESS = 0x40
#: The first of ``FrontEndSettings``, which follow each other.
_FRONT_END_ADDRESS = 0xA8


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
    with the register called ``bound``, and a write that breaks it is refused.
    """

    address: int
    name: str
    access: Access
    bits: int
    meaning: str
    since: int = 1
    initial: int = 0
    wiped: bool = False
    rule: Rule = Rule.FREE
    bound: str = ""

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
            return "cannot change"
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
    "stimulator.period_us": 0x68,
    "stimulator.blank_us": 0x69,
    "stimulator.sequenced": 0x6A,
    **{f"orders.{n}.width_us": 0x70 + 2 * n for n in range(CHANNELS)},
    **{f"orders.{n}.amplitude": 0x71 + 2 * n for n in range(CHANNELS)},
    **{f"ceilings.{n}.width_us": 0x78 + 2 * n for n in range(CHANNELS)},
    **{f"ceilings.{n}.amplitude": 0x79 + 2 * n for n in range(CHANNELS)},
    "trigger_us": 0x83,
    "trigger_channel": 0x84,
}
#: Settings that have no register: the chain takes the canceller's length from the framer.
UNREGISTERED = frozenset({"canceller.length"})
#: Tests of the input that are off until they are set: at zero, they would pass no signal.
_START_OFF = ("controller.implausible", "electrode.hum", "electrode.wild")


def _rule(name: str) -> tuple[Rule, str]:
    """The rule and the bound of a setting. Those that are free act only below the ceiling."""
    group, _, rest = name.partition(".")
    if group in ("orders", "ceilings"):
        return Rule.AT_MOST, f"status.ceilings.{rest}"
    if name in ("controller.full", "controller.baseline"):
        return Rule.AT_MOST, "controller.full"
    if name in ("stimulator.period_us", "stimulator.sequenced"):
        return Rule.AT_LEAST, name
    free = group in ("canceller", "controller", "electrode") or name == "stimulator.blank_us"
    return Rule.FREE if free else Rule.LOCKED, ""


def _setting(leaf: Leaf) -> Register:
    name = leaf.name()
    if name not in _SETTINGS:
        raise LookupError(f"the setting {name} needs an address in {__name__}")
    about, (rule, bound) = leaf.about, _rule(name)
    return Register(
        *(_SETTINGS[name], name, _RW, about.bits, about.description),
        since=about.since,
        initial=code(leaf) if about.since > 1 or name in _START_OFF else 0,
        wiped=leaf.path[0] in ("orders", "ceilings", "controlled"),
        rule=rule,
        bound=bound,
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


_STATES = ", ".join(f"{state.value} {state.name.lower()}" for state in State)
#: The log of events, and a converter of eight channels.
_FRONT_END = (
    Register(0x0C, "build.converter", _R, 2, "0 AD7980, 1 ADS1298, 2 ADS1299"),
    Register(0x0D, "build.events", _R, 16, "How many events can be sent again; 0 if none is kept"),
    Register(0x0E, "samples", _R, 32, "The whole count of `accepted`, where events are kept"),
    Register(0xA0, "events.count", _R, 16, "Events since the last stop"),
    Register(0xA1, "events.resend", _W, 16, "Send the events from this index, and all that follow"),
    *(
        Register(address, f"converter.{name}", _RW, about.bits, about.description, rule=Rule.LOCKED)
        for address, (name, about) in enumerate(
            declarations(FrontEndSettings).items(), _FRONT_END_ADDRESS
        )
    ),
    Register(0xB0, "converter.state", _R, 3, f"Of an ADS1298 or ADS1299: {_STATES}"),
    Register(0xB1, "converter.identity", _R, 8, "What its ID register last read"),
    Register(0xB2, "converter.lead_off", _R, 8, "A bit for each channel with an electrode off"),
)

_UNSORTED = (
    *(replace(each, since=2) for each in _FRONT_END),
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
    Register(0x08, "mode", _RW, 2, "0 stops and resets the chain, 1 replays, 2 runs live"),
    Register(
        0x09, "sample_period", _RW, 22, "Clocks from one conversion to the next", rule=Rule.LOCKED
    ),
    Register(0x0A, "accepted", _R, 16, "Samples taken since the last stop"),
    Register(0x0B, "resend", _W, 16, "Send the results again from this index"),
    Register(0x10, "errors.damaged", _R, COUNTER_BITS, "Packets that failed their checks"),
    Register(0x11, "errors.refused", _R, COUNTER_BITS, "Host samples out of turn, or too early"),
    Register(0x12, "errors.dropped", _R, COUNTER_BITS, "Live samples that found the chain busy"),
    Register(0x13, "errors.misconfigured", _R, 1, "The chain is stopped, or cannot run as set"),
    Register(0x14, "clear_errors", _W, 1, "Zero the counters, which stop at their largest value"),
    Register(0x40, "arm", _RW, 1, "Going to 1 in live mode arms the stimulator; 0 disarms it"),
    Register(0x41, "command", _W, 2, "For the sequencer: 0 stand, 1 left, 2 right, 3 sit"),
    _parameter(0x44, "limits.max_width_us", StimulatorParams),
    _parameter(0x45, "limits.max_amplitude", StimulatorParams),
    _parameter(0x46, "limits.max_rate_hz", StimulatorParams),
    Register(0x47, "clear_faults", _W, 1, "If `arm` is 0, forget faults whose causes have gone"),
    Register(0x48, "status.armed", _R, 1, "Pulses may start"),
    Register(0x49, "status.faults", _R, 6, f"From bit 0: {_bits(Fault)}"),
    Register(0x4A, "status.row", _R, 5, "The sequencer's row"),
    Register(0x4B, "status.effort", _R, 18, "Smoothed RMS, in eighths of a converter step"),
    Register(0x4C, "status.active", _R, 1, "Effort is over the threshold"),
    Register(0x4D, "status.drive", _R, 10, "The width or amplitude that the controller orders"),
    Register(0x4E, "status.recovering", _R, 1, "A bad electrode is being waited out"),
    Register(0x4F, "status.blindness", _R, 4, f"What raised `converter`: {_bits(Blindness)}", 2),
    Register(0x80, "heartbeat", Access.ANSWER, 16, "Write back what it holds, to stay armed", 2),
    Register(0x81, "status.unready", _R, 5, f"Why it would not arm: {_bits(Unready)}", 2),
    Register(0x82, "status.ramping", _R, 1, "The amplitude is still climbing after arming", 2),
    _parameter(0x85, "limits.ramp_ms", StimulatorParams),
    _parameter(0x86, "limits.slew_us", StimulatorParams),
    _parameter(0x87, "limits.slew_codes", StimulatorParams),
    *_ceilings(0x88),
    *(_setting(leaf) for leaf in leaves(LoopSettings) if leaf.name() not in UNREGISTERED),
)
_TABLE = sorted(_UNSORTED, key=lambda register: register.address)

REGISTERS = {register.name: register for register in _TABLE}


def markdown() -> str:
    """The table of registers that docs/link.md holds."""
    rows = [
        f"| {each.address:#04x} | `{each.name}` | {each.access.value} | {each.bits} "
        f"| {each.since} | {each.meaning} | {each.while_armed} |"
        for each in _TABLE
    ]
    head = "| Address | Name | Access | Bits | Since | Meaning | While armed |"
    return "\n".join([head, "|---" * 7 + "|", *rows])
