"""What a board's whole design is built with."""

from dataclasses import dataclass, field

from .ad7980 import ConverterParams
from .ads129x import FrontEndParams
from .canceller import CancellerParams
from .controller import MAINS_REPEAT_S, MAX_LAG
from .converters import ConverterRecord, find_converter
from .framer import NO_LONE, PARTS, FramerParams
from .link import clocks_per_bit
from .loop import LoopParams
from .registers import MAGIC, VERSION
from .stimulator import StimulatorParams

#: Events that a board with a stimulator can repeat. They fill one block RAM.
EVENTS = 256


@dataclass(frozen=True, kw_only=True)
class SystemParams:
    """Without a ``stimulator`` there is no closed loop. The link can repeat ``history`` results.

    The converter is an AD7980, unless there is a ``front_end`` of eight channels.
    """

    clock_hz: int
    history: int = 4096
    canceller: CancellerParams = field(default_factory=CancellerParams)
    framer: FramerParams = field(default_factory=FramerParams)
    stimulator: StimulatorParams | None = None
    front_end: FrontEndParams | None = None

    def __post_init__(self) -> None:
        clocks_per_bit(self.clock_hz)
        if self.stimulator and self.stimulator.clock_hz != self.clock_hz:
            raise ValueError(
                f"the stimulator is timed for {self.stimulator.clock_hz} Hz, "
                f"but the clock is {self.clock_hz} Hz"
            )
        if self.front_end and not (self.stimulator and self.front_end.clock_hz == self.clock_hz):
            raise ValueError("a front end needs a design with the closed loop, and the same clock")
        if self.canceller.channels != self.channels:
            raise ValueError(
                f"the converter has {self.channels} channels, and the canceller "
                f"{self.canceller.channels}"
            )
        if self.history < (frames := self.history_frames) * self.framer.max_length:
            raise ValueError(f"a history of {self.history} does not hold {frames} frames")

    @property
    def history_frames(self) -> int:
        """A result comes a frame after its sample, or three with the detector, and one is sent."""
        return 4 if self.framer.detector else 2

    @property
    def channels(self) -> int:
        return self.converter_record.channels

    @property
    def loop(self) -> LoopParams | None:
        """The closed loop's part of these, if there is one."""
        if not self.stimulator:
            return None
        fs = self.converter_record.fs
        return LoopParams(
            canceller=self.canceller,
            framer=self.framer,
            stimulator=self.stimulator,
            max_lag=round(MAINS_REPEAT_S * fs) if fs else MAX_LAG,
        )

    @property
    def events(self) -> int:
        """How many events the link can repeat. Without a stimulator it keeps none."""
        return EVENTS if self.stimulator else 0

    @property
    def converter_record(self) -> ConverterRecord:
        return find_converter(self.front_end.chip if self.front_end else None)

    @property
    def converter(self) -> ConverterParams:
        return ConverterParams(clock_hz=self.clock_hz)


def build_registers(params: SystemParams) -> dict[str, int]:
    """What every build tells a host about itself, by the name of each register."""
    return {
        "identity": MAGIC << 16 | VERSION,
        "build.clock_hz": params.clock_hz,
        "build.methods": sum(1 << method.value for method in params.canceller.methods),
        "build.max_order": params.canceller.max_order,
        "build.max_length": min(params.canceller.max_length, params.framer.max_length),
        "build.history": params.history,
        "build.detector": int(params.framer.detector),
        "build.guard": int(params.framer.guard),
        "build.hum": int(params.framer.hum),
        "build.loop": int(params.stimulator is not None),
        "build.loops": params.loop.loops if params.loop else 0,
    }


def fixed_settings(canceller: CancellerParams, framer: FramerParams) -> dict[str, int]:
    """The settings that such a build has no use for, and the values they stay at."""
    fixed = {}
    if len(canceller.methods) == 1:
        fixed["canceller.method"] = canceller.methods[0].value
    if not canceller.iterates:
        fixed["canceller.iterations"] = 1
    if not canceller.whitens:
        fixed["canceller.sampling"] = 0
    if not framer.detector:
        fixed |= {"framer.period": framer.max_length, "framer.lead": 0}
        fixed |= {"framer.floor": 1, "framer.lone": NO_LONE}
    for part, names in PARTS.items():
        if not getattr(framer, part):
            fixed |= {f"framer.{name}": 0 for name in names}
    return fixed
