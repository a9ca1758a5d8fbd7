"""A board's registers by name, and what they say of its build."""

from enum import Enum

from mwave.golden.packets import Columns
from mwave.spec.canceller import CancellerParams, Method
from mwave.spec.checks import check_range
from mwave.spec.framer import FramerParams
from mwave.spec.interlocks import Blindness, Unready
from mwave.spec.link import Kind
from mwave.spec.registers import (
    LOOP_ADDRESS,
    MAGIC,
    OLDEST_TO_ARM,
    REGISTERS,
    VERSION,
    Access,
    Mode,
    Register,
    joined,
)
from mwave.spec.stimulator import Fault

from .connection import Connection
from .feed import Feed
from .front_end import FrontEnd
from .ports import AnyPort
from .reasons import explain_faults, explain_unready
from .transfers import Replay


class BoardRegisters:
    """Reads and writes the registers of the board on the serial ``port``.

    Results and events that arrive meanwhile go to the transfer that is running, if there is one.
    """

    def __init__(self, port: AnyPort, *, timeout: float = 5.0) -> None:
        if not timeout > 0:
            raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}")
        self._transfer: Replay | Feed | None = None
        #: What this object has written, since the last stop, to the registers that a stop wipes.
        self._stimulus: dict[str, int] = {}
        self._has_armed = False
        self.version, self.loops = 1, 1
        self._link = Connection(
            port, timeout=timeout, on_results=self._receive, on_events=self._receive_events
        )
        try:
            self._identify()
        except BaseException:
            self._link.close()
            raise

    def _identify(self) -> None:
        magic, version = divmod(self.read("identity"), 1 << 16)
        if magic != MAGIC or not 1 <= version <= VERSION:
            remedy = "upgrade mwave" if magic == MAGIC and version > VERSION else "build it again"
            raise RuntimeError(
                f"the bitstream on {self._link.port} has version {version} of the registers, "
                f"and this mwave has version {VERSION}: {remedy}"
            )
        self.version = version
        self.clock_hz = self.read("build.clock_hz")
        methods, max_length = self.read("build.methods"), self.read("build.max_length")
        self._canceller = CancellerParams(
            methods=tuple(method for method in Method if methods >> method.value & 1),
            max_order=self.read("build.max_order"),
            max_length=max_length,
        )
        self.has_detector = bool(self.read("build.detector"))
        self._framer = FramerParams(
            max_length=max_length,
            detector=self.has_detector,
            guard=bool(self._read_if_there("build.guard")),
            hum=bool(self._read_if_there("build.hum")),
        )
        self._history = self.read("build.history")
        self.has_loop = bool(self.read("build.loop"))
        #: How many loops it can run at once.
        self.loops = self._read_if_there("build.loops") or int(self.has_loop)
        self._events = self._read_if_there("build.events")
        #: The converter, with its ``channels``, its ``gain`` and its ``step_volts``.
        self.front_end = FrontEnd.coded(self._read_if_there("build.converter"))

    def read(self, name: str) -> int:
        """A register's value. docs/link.md lists the names."""
        register = self._register(name)
        if register.access is Access.COMMAND:
            raise ValueError(f"the register {name} cannot be read")
        return self._ask(Kind.READ, name)

    def write(self, name: str, value: int | Enum) -> None:
        """Set a register, and check that the board kept the value.

        An armed board refuses what could pass the ceiling, and ValueError then gives the rule.
        """
        register = self._register(name)
        number = value.value if isinstance(value, Enum) else value
        if register.access is Access.STATUS:
            raise ValueError(f"the register {name} cannot be written")
        check_range(name, number, 0, 2**register.bits - 1)
        if name == "arm":
            self._link.challenge = self._challenge() if number else None
        elif name == "mode" and number != Mode.LIVE:
            self._link.challenge, self._stimulus = None, {}
        kept = self._ask(Kind.WRITE, name, number)
        if register.access is Access.SETTING and kept != number:
            raise ValueError(self._refusal(register, number, kept))
        if register.wiped:
            self._stimulus[name] = number

    def _refusal(self, register: Register, number: int, kept: int) -> str:
        name = register.name
        if self._has("heartbeat") and self.read("status.armed"):
            bound = f", which is {self.read(register.bound)}" if register.bound else ""
            if not register.takes(number, self.read):
                rule = register.while_armed + (bound if register.bound != name else "")
                return (
                    f"the board refused {name} = {number}: while armed it {rule}. It stays {kept}"
                )
        return f"this build cannot set {name} to {number}: it is now {kept}"

    def errors(self) -> dict[str, int]:
        """The board's error counters, and how many of its packets came ``damaged_here``."""
        names = [name for name in REGISTERS if name.startswith("errors.") and self._has(name)]
        counters = {name.removeprefix("errors."): self.read(name) for name in names}
        return {**counters, "damaged_here": self._link.decoder.damaged}

    def _has(self, name: str) -> bool:
        register = REGISTERS[name]
        built = register.address < LOOP_ADDRESS or (self.has_loop and register.loop < self.loops)
        return register.since <= self.version and built

    def _read_if_there(self, name: str) -> int:
        return self.read(name) if self._has(name) else 0

    def _read_whole(self, name: str) -> int:
        """A number that may go on in a second register, which an older bitstream lacks."""
        return joined(
            name, lambda part: self.read(part) if part == name else self._read_if_there(part)
        )

    def _register(self, name: str) -> Register:
        if name not in REGISTERS:
            raise ValueError(f"there is no register {name!r}")
        if REGISTERS[name].address >= LOOP_ADDRESS and not self.has_loop:
            raise ValueError(f"the board on {self._link.port} has no closed loop, so no {name}")
        if REGISTERS[name].since > self.version:
            raise ValueError(f"{self._age()}, so no {name}: build it again")
        if not self._has(name):
            raise ValueError(f"the board on {self._link.port} has only one loop, so no {name}")
        return REGISTERS[name]

    def _age(self) -> str:
        return f"the bitstream on {self._link.port} has version {self.version} of the registers"

    def _ask(self, kind: Kind, name: str, data: int = 0) -> int:
        if self._transfer:
            return self._transfer.ask(kind, name, data)
        return self._link.ask(kind, name, data).value

    def _receive(self, packets: Columns) -> None:
        if self._transfer:
            self._transfer.receive(packets)

    def _receive_events(self, packets: Columns) -> None:
        if self._transfer:
            self._transfer.receive_events(packets)

    def _check_version(self) -> None:
        if self.version < OLDEST_TO_ARM:
            raise RuntimeError(
                f"the stimulator will not arm: {self._age()}, which lacks the time limit and "
                "other safeguards. Build it again with `mwave build`"
            )

    def _challenge(self) -> int:
        """The first that the heartbeat must answer, if this object may arm the board."""
        self._check_version()
        if not any(self._stimulus.values()):
            reason = explain_unready(Unready.NO_STIMULUS)
            raise RuntimeError(f"the stimulator will not arm: {reason}")
        self._has_armed = True
        return self.read("heartbeat")

    def _explain(self, faults: Fault) -> str:
        blindness = Blindness(joined("status.blindness", self._read_if_there))
        return f"its faults are {explain_faults(faults, blindness)}"

    def faults(self) -> Fault:
        """Why stimulation ended, or will not start."""
        return Fault(self._read_whole("status.faults"))

    def blindness(self) -> Blindness:
        """What stayed wrong with the input, if that raised the fault ``CONVERTER``."""
        return Blindness(self._read_whole("status.blindness"))

    def unready(self) -> Unready:
        """What else than a fault would keep the board from arming."""
        return Unready(self.read("status.unready"))
