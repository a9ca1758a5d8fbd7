"""The registers through which a processor works the chain. Addresses count bytes."""

from enum import IntFlag
from typing import NamedTuple

from .chain import ChainSettings
from .fields import Leaf, leaves

BUSES = ("axi-lite", "wishbone")
ADDRESS_BITS = 12
#: "mw", and the version of this map.
IDENTITY = 0x6D77_0001
#: Samples, and results, that can wait.
QUEUE = 256

#: Each group of settings has a page, so that a new setting moves no other.
_PAGES = {"framer": 0x100, "canceller": 0x200}


class Control(IntFlag):
    """The bits of ``control``."""

    RUN = 1
    INTEGERS = 2


class Status(IntFlag):
    """The bits of ``status`` and of ``interrupts``."""

    RUNNING = 1
    RESULTS = 2
    ROOM = 4
    MISCONFIGURED = 8
    REFUSED = 16
    LOADING = 32


class Sample(IntFlag):
    """The bits of ``sample`` above its value."""

    TRIGGER = 1 << 16
    MISSING = 1 << 17


class Flags(IntFlag):
    """The bits of ``flags``, named as the fields of the chain's result."""

    VALID = 1
    LAST = 2
    STIMULATED = 4
    RAILED = 8


BITS = {
    Control: {
        "RUN": "While 0 the chain is held in reset, both queues are empty, and settings can change",
        "INTEGERS": "Results are whole converter steps, signed, and not binary32",
    },
    Status: {
        "RUNNING": "The chain has left its reset",
        "RESULTS": "At least `threshold` results wait",
        "ROOM": "The queue of samples is at most half full",
        "MISCONFIGURED": "The settings are beyond this build, so no sample is taken",
        "REFUSED": "An access did nothing. It stays until this bit is written as 1",
        "LOADING": "A word of a fit has not been taken yet",
    },
    Sample: {
        "TRIGGER": "A pulse falls on this sample",
        "MISSING": "The sample is lost, and only keeps its place",
    },
    Flags: {
        "VALID": "The result is EMG. Otherwise it is 0",
        "LAST": "It ends a frame",
        "STIMULATED": "It lay in a frame",
        "RAILED": "It, or a sample of its frame, was at the rail",
    },
}


class Register(NamedTuple):
    """``access`` has R if it can be read, and W if it can be written."""

    address: int
    access: str
    meaning: str


REGISTERS = {
    "identity": Register(0x00, "R", f"Always {IDENTITY:#x}"),
    "control": Register(0x04, "RW", "Starts the chain, and chooses the results' format"),
    "status": Register(0x08, "RW", "What the chain and the queues are doing"),
    "interrupts": Register(0x0C, "RW", "The bits of `status` that raise `irq` while they are 1"),
    "threshold": Register(0x10, "RW", f"Results that raise RESULTS, from 1 to {QUEUE}; 1 at first"),
    "room": Register(0x14, "R", "How many samples can be written now"),
    "waiting": Register(0x18, "R", "How many results can be read now"),
    "sample": Register(0x1C, "W", "Queues the signed sample in bits 0 to 15"),
    "result": Register(0x20, "R", "Takes the oldest result from its queue"),
    "flags": Register(0x24, "R", "Those of the result that was read last"),
}
#: Only a build that takes a fit has these.
FIT_REGISTERS = {
    "fit_address": Register(0x28, "W", "Where the next word of a fit goes"),
    "fit_word": Register(0x2C, "W", "Loads that word. The chain must be running"),
}


def setting_addresses() -> dict[str, tuple[int, Leaf]]:
    """The address and the declaration of each of the chain's settings, by its name."""
    found, following = {}, dict(_PAGES)
    for leaf in leaves(ChainSettings):
        page = str(leaf.path[0])
        found[leaf.name("_")] = following[page], leaf
        following[page] += 4
    return found
