"""What a session tells the file, the page and the streams that follow it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mwave.link.feed import GivenPulse
from mwave.spec.stimulator import AMPLITUDE_BITS, WIDTH_BITS

COUNTS = "counts"
#: The greatest number that a signal can hold, in its own steps.
HIGHEST = 2**15 - 1
#: Effort is kept to a quarter of a converter step, and charge to 8 us at amplitude code 1.
_EFFORT_STEP, _CHARGE_STEP = 1 / 4, 8


@dataclass(frozen=True, kw_only=True)
class Muscle:
    """A muscle whose EMG on ``channel`` drives the stimulator's ``outputs``.

    It has a ``name`` only in a protocol. Its thresholds are in converter steps, once it has any.
    """

    name: str = ""
    channel: int = 0
    outputs: tuple[int, ...] = (0,)
    on: float | None = None
    off: float | None = None


class Column(NamedTuple):
    """One signal: whole numbers from ``low`` to ``high``, each worth ``step`` of ``unit``."""

    unit: str
    step: float = 1.0
    low: int = 0
    high: int = HIGHEST
    is_emg: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """Samples from number ``first`` on, in converter steps, with a row for each channel.

    ``effort`` has a row for each muscle, and is 0 while disarmed. ``starts`` marks the samples that
    begin a frame, whoever gave its pulse. A ``lost`` block stands for samples that never arrived.
    """

    first: int
    raw: NDArray[np.int16]
    emg: NDArray[np.float32]
    valid: NDArray[np.bool_]
    effort: NDArray[np.floating]
    starts: NDArray[np.bool_]
    pulses: tuple[GivenPulse, ...] = ()
    lost: bool = False

    def __len__(self) -> int:
        return self.raw.shape[1]

    @property
    def end(self) -> int:
        """The number of the sample that follows."""
        return self.first + len(self)

    def given(self, outputs: tuple[int, ...] | None = None) -> NDArray[np.int64]:
        """Rows of width and amplitude, which are 0 but at the sample that follows a pulse."""
        rows = np.zeros((2, len(self)), np.int64)
        # Should two outputs fire within one sample, the larger pulse is the one to keep.
        for pulse in sorted(self.pulses, key=lambda pulse: pulse.width_us * pulse.amplitude):
            if outputs is None or pulse.channel in outputs:
                rows[:, max(pulse.sample - self.first, 0)] = pulse.width_us, pulse.amplitude
        return rows


@dataclass(frozen=True, kw_only=True)
class Signals:
    """What a board's samples mean. One converter ``step`` is so much of ``unit``."""

    fs: float
    step: float = 1.0
    unit: str = COUNTS
    channels: int = 1
    #: The channel that has the plain names, from 0.
    chosen: int = 0
    #: The channels that are switched off.
    unused: tuple[int, ...] = ()
    #: In the order of their loops. A recording that never arms has none.
    muscles: tuple[Muscle, ...] = ()
    #: The output stage's step, if the user gave it.
    ma_per_code: float | None = None

    def name(self, kind: str, channel: int) -> str:
        """The chosen channel has the plain names, so a script finds it with any converter."""
        return kind if channel == self.chosen else f"{kind}{channel}"

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Each signal by its name, in the order of :meth:`rows`."""
        none = np.zeros((max(self.channels, len(self.muscles)), 0))
        empty = Block(first=0, raw=none, emg=none, valid=none, effort=none, starts=none[0])  # type: ignore[arg-type]
        return {name: column for name, column, _ in self._each(empty)}

    def rows(self, block: Block) -> NDArray[np.float64]:
        """Every signal of ``block``, in the steps of its column."""
        return np.array([row for _, _, row in self._each(block)], float)

    def _each(self, block: Block) -> Iterator[tuple[str, Column, NDArray]]:
        # Raw has every code. The EMG's range is even, so that its 0 is exact with any step.
        for kind, column, rows in (
            ("raw", Column(self.unit, self.step, -HIGHEST - 1, is_emg=True), block.raw),
            ("emg", Column(self.unit, self.step, -HIGHEST, is_emg=True), block.emg),
            ("valid", Column("", high=1), block.valid),
        ):
            for channel in range(self.channels):
                yield self.name(kind, channel), column, rows[channel]

        width, code = (
            Column("us", high=2**WIDTH_BITS - 1),
            Column("code", high=2**AMPLITUDE_BITS - 1),
        )
        widths, codes = block.given()
        yield "width_us", width, widths
        yield "amplitude", code, codes
        for muscle, effort in zip(self.muscles, block.effort, strict=False):
            own = f".{muscle.name}" if muscle.name else ""
            widths, codes = block.given(muscle.outputs)
            if own:
                yield f"width_us{own}", width, widths
            if ma := self.ma_per_code:
                yield f"amplitude_ma{own}", code._replace(unit="mA", step=ma), codes
                charge = Column("uC", ma * _CHARGE_STEP / 1000)
                yield f"charge_uc{own}", charge, widths * codes / _CHARGE_STEP
            elif own:
                yield f"amplitude{own}", code, codes
            yield f"effort{own}", Column(self.unit, self.step * _EFFORT_STEP), effort / _EFFORT_STEP


class Verdict(NamedTuple):
    """A channel's electrodes: "good" or what is wrong, and RMS figures in converter steps.

    The figures are None where they cannot be measured, as under stimulation.
    """

    word: str
    noise: float | None = None
    hum: float | None = None


class Prompt(NamedTuple):
    """What the person is asked to do, until sample ``until`` if that is known."""

    label: str
    words: str
    until: int | None = None


class LoopState(NamedTuple):
    """An armed loop's effort in converter steps, and what it is doing, in a few words."""

    effort: float
    doing: str
    limited: bool = False


@dataclass(frozen=True, kw_only=True)
class State:
    """How things are at sample ``at``."""

    at: int = 0
    #: The sample that is the file's first, once there is a file.
    origin: int | None = None
    #: Our stimulator may be giving pulses: from before it is told to arm until it says it is not.
    armed: bool = False
    #: Another stimulator's pulses have lately come.
    foreign: bool = False
    #: The muscles with their present thresholds, and each one's loop while it is armed.
    muscles: tuple[Muscle, ...] = ()
    loops: tuple[LoopState | None, ...] = ()
    #: Each channel's cleaned EMG as a smoothed RMS in converter steps, and its electrodes.
    rms: tuple[float, ...] = ()
    electrodes: tuple[Verdict, ...] = ()
    prompt: Prompt | None = None
    #: The faults that the board holds, in words.
    latched: str = ""
    #: What must happen before the stimulator is armed.
    awaited: str = ""
    pulses: int = 0
    lost_samples: int = 0
    #: Once the session is over, "finished", "stopped", "fault" or "error", and the cause in words.
    ended: str = ""
    cause: str = ""


class Follower:
    """Follows a session. Its methods run between heartbeats, so none of them may wait."""

    def samples(self, block: Block) -> None:
        """The next samples. Blocks follow each other with none left out."""

    def event(self, at: int, label: str) -> None:
        """Something happened at sample ``at``."""

    def state(self, state: State) -> None:
        """The latest state."""
