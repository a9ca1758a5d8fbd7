"""What can be made to go wrong on the model of a board, and when."""

import math
import re
from dataclasses import dataclass
from typing import Self

#: Each trouble, and what it is.
TROUBLES = {
    "lead_off": "an electrode is off",
    "hum": "a loose electrode picks up the mains",
    "drying": "a drying electrode gives white noise",
    "noise": "noise looks like EMG",
    "spasm": "a spasm grows with the stimulus",
    "flat": "the leads are shorted",
    "converter": "the converter is unplugged",
    "stimulator": "someone else's stimulator gives pulses",
    "stop": "the emergency stop is pressed",
    "deaf_host": "nothing reaches the computer",
    "hang": "the program hangs",
}
#: These would keep a run from starting, so unless told otherwise they come this far into it.
_MISHAPS, _MISHAP_S = ("stop", "deaf_host", "hang"), 2.0
_HANG_S = 3.0
_NUMBER = r"\d{1,6}(?:\.\d*)?"
_WRITTEN = re.compile(rf"(\w+)(?::(\d))?(?:@({_NUMBER}))?(?:\+({_NUMBER}))?")


@dataclass(frozen=True)
class Trouble:
    """One of ``TROUBLES``, on one ``channel`` of the converter or on all.

    It begins ``start_s`` into the recording, or is there from the outset, and lasts ``lasting_s``.
    """

    name: str
    channel: int | None = None
    start_s: float | None = None
    lasting_s: float = math.inf

    def __post_init__(self) -> None:
        if self.name not in TROUBLES:
            raise ValueError(f"cannot inject {self.name!r}: choose from {', '.join(TROUBLES)}")
        if self.channel is not None and self.name in _MISHAPS:
            raise ValueError(f"the trouble {self.name} belongs to no channel")

    @classmethod
    def parse(cls, text: str) -> Self:
        """The one that is written ``NAME[:CHANNEL][@START][+SECONDS]``."""
        if not (found := _WRITTEN.fullmatch(text)):
            raise ValueError(
                f"a trouble is NAME[:CHANNEL][@START][+SECONDS], such as hum:2@5+10, not {text!r}"
            )
        name, channel, start, lasting = found.groups()
        return cls(
            name,
            int(channel) if channel else None,
            float(start) if start else _MISHAP_S if name in _MISHAPS else None,
            float(lasting) if lasting else _HANG_S if name == "hang" else math.inf,
        )
