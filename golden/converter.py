"""An AD7980 at its pins, in 3-wire CS mode without the busy indicator (SDI tied high)."""

from collections.abc import Iterable
from math import inf

from mwave.spec import ad7980 as sheet


class AD7980:
    """Converts each of ``codes`` in turn, and raises RuntimeError when its timing is broken.

    Times are in nanoseconds and never go back. Codes are straight binary, as the part's are.
    """

    def __init__(self, codes: Iterable[int]) -> None:
        self._codes = iter(codes)
        self._code = 0
        self._cnv = self._sck = False
        self._started = self._selected = self._rose = self._fell = -inf
        self._shifted = sheet.BITS

    def drive(self, time: float, *, cnv: bool, sck: bool) -> None:
        """Set the inputs at ``time``."""

        def require(name: str, since: float, least: float) -> None:
            if time - since < least:
                raise RuntimeError(f"{name} is {time - since:g} ns at {time:g} ns: under {least}")

        if cnv and not self._cnv:
            require("tCYC", self._started, sheet.T_CYC)
            require("tACQ", self._started + sheet.T_CONV, sheet.T_ACQ)
            self._started, self._code = time, next(self._codes)
        elif self._cnv and not cnv:
            # Low any sooner, CNV may select the busy indicator, which adds a bit to the word.
            require("tCONV", self._started, sheet.T_CONV)
            self._selected, self._shifted = time, 0
        if sck != self._sck and cnv:
            raise RuntimeError(f"SCK moves during a conversion, at {time:g} ns")
        if sck and not self._sck:
            require("tSCKL", self._fell, sheet.T_SCK_LEVEL)
            require("tSCK", self._rose, sheet.T_SCK)
            self._rose = time
        elif self._sck and not sck:
            require("tSCKH", self._rose, sheet.T_SCK_LEVEL)
            require("tSCK", self._fell, sheet.T_SCK)
            self._fell, self._shifted = time, self._shifted + 1
        self._cnv, self._sck = cnv, sck

    def sdo(self, time: float) -> int | None:
        """The output at ``time``, or None while it floats or changes."""
        held = time - self._fell <= sheet.T_HSDO
        changing = not held and time - self._fell < sheet.T_DSDO
        bit = sheet.BITS - 1 - self._shifted + held
        if self._cnv or time - self._selected < sheet.T_EN or changing or not 0 <= bit < sheet.BITS:
            return None
        return self._code >> bit & 1
