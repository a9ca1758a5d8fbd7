"""What every output format holds."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

#: Raised whenever a stored name changes its meaning. Readers refuse a higher one.
FORMAT_VERSION = 1
#: The same for what a live recording adds: the stimulus, the events and the settings.
SESSION_VERSION = 2


def check_version(version: float, newest: int = FORMAT_VERSION) -> None:
    """Raise ValueError for a file in a later format than this one."""
    if version > newest:
        raise ValueError(
            f"it has version {version:g} of mwave's format, and this mwave reads up to "
            f"{newest}: upgrade mwave"
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Output:
    """A channel before and after processing, as :func:`write_output` stores it.

    Attributes:
        raw: The input, with NaN in gaps, or masked there.
        emg: The result, in the same unit and in step with it.
        valid: Which samples of the result are EMG. A masked sample of any column is not.
        fs: The sampling rate in Hz.
        name: The channel's name.
        unit: Its unit, if that is known.
        start: The time of the first sample, in seconds.
        settings: What made the result, as anything that suits JSON.
        pulse_times: The time of each stimulation pulse, in seconds on the axis of ``start``.
        reason: For each sample, 0 if it is valid, or the code of why it is not.
    """

    raw: NDArray[np.floating]
    emg: NDArray[np.floating]
    valid: NDArray[np.bool_]
    fs: float
    name: str = "EMG"
    unit: str | None = None
    start: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)
    pulse_times: NDArray[np.floating] | None = None
    reason: NDArray[np.uint8] | None = None

    def __post_init__(self) -> None:
        if not len(self.raw) == len(self.emg) == len(self.valid):
            raise ValueError(
                "raw, emg and valid must be equally long, not "
                f"{len(self.raw)}, {len(self.emg)} and {len(self.valid)}"
            )
        columns = {"raw": np.nan, "emg": 0.0, "valid": False}
        if any(np.ma.isMaskedArray(getattr(self, name)) for name in columns):
            masks = {name: np.ma.getmaskarray(getattr(self, name)) for name in columns}
            hidden = np.any(list(masks.values()), axis=0)
            for name, filling in columns.items():
                gaps = masks[name] if name == "raw" else hidden
                plain = np.where(gaps, filling, np.ma.getdata(getattr(self, name)))
                object.__setattr__(self, name, plain)

    def time(self, first: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        """The time in seconds of each sample, or of those from ``first`` up to ``stop``."""
        time = np.arange(*slice(first, stop).indices(len(self.raw)), dtype=np.float64)
        time /= self.fs
        time += self.start
        return time


@runtime_checkable
class HasOutputs(Protocol):
    """A result that can be written."""

    def outputs(self) -> list[Output]:
        """An output for each of its channels."""
