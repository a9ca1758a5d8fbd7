"""What the host knows of a board's converter, and how it sets up an ADS1298 or ADS1299."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mwave.spec.ads129x import FS, Chip, FrontEndSettings, Input, State
from mwave.spec.checks import check_range
from mwave.spec.converters import CONVERTERS, ConverterRecord, find_converter
from mwave.spec.units import volts

_POLL_S = 0.01
#: The driver tries a chip afresh in 0.3 s, so a trouble that has lasted this long will stay.
_RETRY_S = 0.7
_TROUBLES = {
    State.STARTING: "has not started",
    State.ABSENT: "does not answer: check its supplies and its wires",
    State.FOREIGN: "is some other chip: build again with the right --converter",
    State.UNLOCKED: "runs on a clock of its own: tie its CLKSEL low, and wire CLK to the board",
    State.MISWRITTEN: "does not keep what is written to it: `mwave selftest` names the register",
}


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """A board's converter. ``chip`` is None for the AD7980, whose amplifier is not ours to know.

    ``channel`` closes the loop, and is the one that ``Board.capture`` gives. The channels in
    ``unused`` are switched off, and those in ``bias`` steer the bias electrode. Only a self-test
    has an ``input`` other than the electrodes.
    """

    chip: Chip | None = None
    channel: int = 0
    gain: int | None = None
    unused: tuple[int, ...] = ()
    bias: tuple[int, ...] = ()
    input: Input = Input.ELECTRODES

    def __post_init__(self) -> None:
        for channel in (self.channel, *self.unused, *self.bias):
            check_range("channel", channel, 0, self.channels - 1)
        if self.chip is None:
            if self.gain is not None or self.unused or self.bias:
                raise ValueError("the AD7980 has no gain, bias or channels to set")
            return
        if self.gain is None:
            object.__setattr__(self, "gain", self.chip.value.usual_gain)
        self.chip.gain_code(self.gain or 0)
        if clashes := {self.channel, *self.bias} & set(self.unused):
            raise ValueError(f"channel {min(clashes)} is needed, so it cannot be unused")

    @classmethod
    def coded(cls, code: int) -> "FrontEnd":
        """The one whose ``build.converter`` is ``code``."""
        return cls(chip={each.code: each for each in CONVERTERS.values()}[code].chip)

    @property
    def converter(self) -> ConverterRecord:
        return find_converter(self.chip)

    @property
    def name(self) -> str:
        """As ``--converter`` has it."""
        return self.converter.name

    @property
    def channels(self) -> int:
        return self.converter.channels

    @property
    def fs(self) -> int | None:
        """The only rate that it samples at, if it has only one."""
        return self.converter.fs

    @property
    def step_volts(self) -> float | None:
        """What one step of a sample is at the electrodes, if that is known."""
        return self.converter.step_volts(self.gain)

    def gain_for(self, step_volts: float) -> int | None:
        """The gain whose step is nearest to ``step_volts``, if it has gains."""
        steps = {gain: self.converter.step_volts(gain) or 0 for gain in self.converter.gains}
        return min(steps, key=lambda gain: abs(math.log(steps[gain] / step_volts)), default=None)

    def settings(self) -> FrontEndSettings:
        """What the registers ``converter.*`` must hold."""
        gain = self.chip.gain_code(self.gain) if self.chip and self.gain else 0
        unused, bias = _mask(self.unused), _mask(self.bias)
        return FrontEndSettings(
            channel=self.channel, gain=gain, unused=unused, bias=bias, input=self.input
        )

    def check_loop(self, *, period_us: int, step: float, unit: str | None) -> None:
        """Raise ValueError unless a loop with this pulse period and converter step can run here."""
        if not (self.chip and self.step_volts):
            return
        sample_us = 1_000_000 // FS
        if period_us % sample_us:
            raise ValueError(
                f"a pulse period of {period_us} us is not a whole number of the {self.chip.name}'s "
                f"samples of {sample_us} us, so the M-wave would slide from frame to frame"
            )
        asked = step * (volts(unit) or 0)
        if asked and not math.isclose(asked, self.step_volts, rel_tol=0.02):
            raise ValueError(
                f"the settings are for a step of {asked * 1e6:.4g} uV, and at a gain "
                f"of {self.gain} the {self.chip.name}'s is {self.step_volts * 1e6:.4g} uV: "
                "set the gain that was recorded with, or calibrate with this step"
            )

    def wait(self, read: Callable[[str], int], timeout: float) -> None:
        """Return once the chip is running, or say why it is not. ``read`` reads a register."""
        waited = 0.0
        while (state := State(read("converter.state"))) is not State.RUNNING:
            if waited > (timeout if state is State.STARTING else min(timeout, _RETRY_S)):
                found = read("converter.identity")
                raise RuntimeError(
                    f"the {self.name.upper()} {_TROUBLES[state]} (its ID reads {found:#04x})"
                )
            time.sleep(_POLL_S)
            waited += _POLL_S


def _mask(channels: Iterable[int]) -> int:
    return sum(1 << channel for channel in set(channels))
