"""One muscle's stimulus in the hardware's own units, and the sweep that calibrates it."""

from dataclasses import dataclass

import numpy as np

from mwave.golden import trial
from mwave.spec.controller import ControllerSettings
from mwave.spec.loop import Modulation
from mwave.spec.protocol import MuscleProtocol
from mwave.spec.stimulator import Order

#: A ``Stimulus`` counts in pulses, so its law is the same at every rate.
_ANY_RATE_HZ = 25.0
#: What effort does unless it is told otherwise.
USUAL = MuscleProtocol(width_us=(100, 300), amplitude=100)


@dataclass(frozen=True, kw_only=True)
class Stimulus:
    """What effort does to the stimulator. A ``MuscleProtocol`` can say more, and serves as one.

    Attributes:
        baseline: The pulse at rest.
        full: The pulse at full effort. It may differ from the baseline in width or in amplitude.
        channels: The stimulator's channels that effort drives, from 0 to 3.
        rise_pulses: The fewest pulses in which the stimulus may go from baseline to full.
        smoothing: The effort's RMS is smoothed over ``2**smoothing`` frames.
    """

    baseline: Order = Order(width_us=100, amplitude=100)  # noqa: RUF009
    full: Order = Order(width_us=300, amplitude=100)  # noqa: RUF009
    channels: tuple[int, ...] = (0,)
    rise_pulses: int = 10
    smoothing: int = 2

    def __post_init__(self) -> None:
        self.law(on=0, off=0, gain=0)

    @property
    def modulation(self) -> Modulation:
        """Which of the two moves."""
        return as_muscle(self).loop(_ANY_RATE_HZ, None).modulation

    def law(self, **thresholds: int) -> ControllerSettings:
        """The controller's settings, with these thresholds and this gain."""
        uncalibrated = as_muscle(self).loop(_ANY_RATE_HZ, None).controller
        return ControllerSettings(**vars(uncalibrated) | thresholds)


def as_muscle(stimulus: Stimulus | MuscleProtocol | None) -> MuscleProtocol:
    """``stimulus``, or else the usual one, as a protocol has it."""
    if not isinstance(stimulus, Stimulus):
        return stimulus or USUAL
    return MuscleProtocol(
        output=tuple(stimulus.channels),
        width_us=(stimulus.baseline.width_us, stimulus.full.width_us),
        amplitude=(stimulus.baseline.amplitude, stimulus.full.amplitude),
        rise_pulses=stimulus.rise_pulses,
        smoothing=stimulus.smoothing,
    )


def swept(ends: tuple[Order, Order], seconds: float) -> Order:
    """The pulse so long into a muscle's turn. Before and after its turn, it is the baseline."""
    share = float(np.interp(seconds, trial.SWEEP_S, trial.SWEEP, right=0))
    low, high = ends
    return Order(
        width_us=round(low.width_us + share * (high.width_us - low.width_us)),
        amplitude=round(low.amplitude + share * (high.amplitude - low.amplitude)),
    )
