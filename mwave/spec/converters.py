"""The converters that a board can have, and all that the rest of the project needs of each."""

from dataclasses import dataclass

from . import ads129x
from .ads129x import Chip


@dataclass(frozen=True, kw_only=True)
class ConverterRecord:
    """A converter. One that is not its own amplifier has no gains, and its step is not known."""

    name: str  #: As ``--converter`` has it.
    code: int  #: Its value in the register ``build.converter``.
    channels: int = 1
    fs: int | None = None  #: The only rate that it samples at, if it has only one.
    chip: Chip | None = None  #: What the driver of an ADS129x needs to know.

    @property
    def gains(self) -> tuple[int, ...]:
        """The amplifier's gains, by their codes."""
        return self.chip.value.gains if self.chip else ()

    def step_volts(self, gain: int | None) -> float | None:
        """What one step of a sample is at the electrodes, if that is known."""
        return self.chip.step_volts(gain) if self.chip and gain else None


AD7980 = ConverterRecord(name="ad7980", code=0)
#: By name. Every board takes the first.
CONVERTERS = {AD7980.name: AD7980} | {
    str(chip): ConverterRecord(
        name=str(chip), code=chip.value.code, channels=ads129x.CHANNELS, fs=ads129x.FS, chip=chip
    )
    for chip in Chip
}


def find_converter(name: str | Chip | None) -> ConverterRecord:
    """The converter called ``name``, or by default the AD7980."""
    if str(name or AD7980.name) not in CONVERTERS:
        raise ValueError(f"unknown converter {name!r}: choose {', '.join(CONVERTERS)}")
    return CONVERTERS[str(name or AD7980.name)]
