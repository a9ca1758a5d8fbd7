"""The serial link's packets.

A byte carries seven bits of a packet, and its top bit marks the packet's last byte, so a receiver
finds the next packet whatever was lost. Fields are sent in the order given here, least significant
bit first, and three bytes of CRC-21/CAN-FD follow them. A packet's length tells its kind.
"""

from collections.abc import Mapping
from enum import IntEnum

#: Both boards' clocks, and both boards' USB bridges, divide to this exactly.
BAUD = 2_000_000
MIN_CLOCKS_PER_BIT = 4

BITS_PER_BYTE = 7
CHECK_BITS = 21
CHECK_POLYNOMIAL = 0x102899

#: Field names and widths.
Fields = Mapping[str, int]

#: Host to board. A sample's ``address`` is the low bits of its index.
REQUEST: Fields = {"kind": 2, "address": 10, "tag": 5, "data": 32}
#: A sample, in a request's ``data``.
SAMPLE: Fields = {"value": 16, "trigger": 1, "missing": 1}
#: Board to host. A reply has its request's tag in ``raw``, and in ``index`` the next result's.
RESPONSE: Fields = {
    "reply": 1,
    "index": 16,
    "value": 32,
    "raw": 16,
    "valid": 1,
    "last": 1,
    "stimulated": 1,
    "railed": 1,
    "stale": 1,
}
#: The fields of a response that come from the chain.
RESULT: Fields = {
    name: RESPONSE[name] for name in ("value", "valid", "last", "stimulated", "railed")
}

#: A board with this many channels sends a ``ROW`` for each sample, where others send a result in a
#: ``RESPONSE``. At 2 kHz eight responses would be 208 kB/s, on a line of 200; rows are 140.
ROW_CHANNELS = 8
#: One channel's part of a row. ``missing`` says that the converter gave no sample.
CHANNEL: Fields = {
    **RESULT,
    "raw": 16,
    "lead_off": 1,
    "missing": 1,
    "stale": 1,
    "spare": 1,
}
#: What follows a row's last channel.
ROW_END: Fields = {"index": 16, "spare": 5}
ROW: Fields = {
    **{f"{n}.{name}": bits for n in range(ROW_CHANNELS) for name, bits in CHANNEL.items()},
    **ROW_END,
}

#: Board to host, once ``events.resend`` has been written. ``index`` counts events since the last
#: stop, and ``sample`` is how many samples had been taken when this one began.
EVENT: Fields = {"index": 16, "stale": 1, "kind": 2, "sample": 32, "data": 26}
#: An event's ``data``, by its kind.
PULSE: Fields = {"channel": 2, "width_us": 10, "amplitude": 8}
STATUS: Fields = {"armed": 1, "faults": 7, "blindness": 6}
#: A loop as a period starts. It is ``raised`` above its baseline, or its time limit, another loop,
#: hum or noise, or a bad electrode may keep it there.
LOOP: Fields = {
    "loop": 2,
    "effort": 18,
    **dict.fromkeys(("active", "raised", "limited", "blocked", "impure", "recovering"), 1),
}


class Event(IntEnum):
    """What an event tells of."""

    PULSE = 0  #: A first phase on the stage's pins.
    STATUS = 1  #: The stimulator was armed or disarmed, or its faults changed.
    DROPPED = 2  #: Just before this sample, the chain had no room for ``data`` others.
    LOOP = 3  #: One for each loop in use, in every period while armed.


class Kind(IntEnum):
    """What a request asks for. Reads and writes get a reply; samples get none."""

    READ = 1
    WRITE = 2
    SAMPLE = 3


def packet_bytes(fields: Fields) -> int:
    """The length of a packet with these fields, its checksum included."""
    return (sum(fields.values()) + CHECK_BITS) // BITS_PER_BYTE


def clocks_per_bit(clock_hz: int) -> int:
    """The divisor that makes ``BAUD`` of ``clock_hz``, or ValueError if it is 2% out."""
    divisor = round(clock_hz / BAUD)
    if divisor < MIN_CLOCKS_PER_BIT or abs(clock_hz / divisor / BAUD - 1) > 0.02:
        raise ValueError(f"a clock of {clock_hz} Hz cannot make {BAUD} baud")
    return divisor
