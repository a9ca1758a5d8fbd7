"""How the loop cuts a protocol's periods into frames."""

import math
from dataclasses import replace

from mwave.spec.controller import MAX_CYCLE, ElectrodeSettings
from mwave.spec.framer import MIN_PERIOD, PAUSE, FramerParams, FramerSettings
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.spec.stimulator import StimulatorParams
from mwave.survey.framing import Use, choose_framing

#: The end of each period is left for working out the next pulse. A short period has a short frame,
#: which takes less work, so a tenth of the period will do.
_WORKING_S, _WORKING_SHARE = 0.002, 0.1
#: Every build with a loop holds a frame of this long at 2,000 samples a second. An M-wave is over
#: well before it ends.
_LONGEST_FRAME_S = 0.064


def mains_monitor(fs: float, mains_hz: float) -> ElectrodeSettings:
    """The electrode monitor's timing, with none of its thresholds."""
    if not 0 < mains_hz < math.inf or not 2 <= round(fs / mains_hz) <= MAX_CYCLE:
        raise ValueError(
            f"a cycle of {mains_hz:g} Hz mains must have 2 to {MAX_CYCLE} samples at {fs:g} Hz: "
            "resample the recording to the rate of the loop's converter"
        )
    return ElectrodeSettings(cycle=round(fs / mains_hz)).sampled_at(fs)


def delay_s(output: int, limits: StimulatorParams) -> float:
    """From the start of a period to the pulse on ``output``."""
    return limits.pulse_start(output) * limits.tick_us / 1e6


def last_delay_s(muscle: MuscleProtocol, limits: StimulatorParams) -> float:
    """How much later than the first of the stimulator's channels the last of ``muscle`` fires."""
    return delay_s(muscle.outputs[-1], limits) - delay_s(0, limits)


def loop_framer(fs: float, protocol: Protocol, blank_s: float | None = None) -> FramerSettings:
    """The loop's frames start at the trigger, and end in time for the next pulse.

    ``blank_s`` is how far into a period its last artefact lasts, if that is known.
    """
    rate = protocol.rate_hz
    if fs / rate < MIN_PERIOD:
        raise ValueError(f"the loop cannot run at {rate:.4g} pulses and {fs:g} samples a second")
    spare = math.ceil(min(_WORKING_S, _WORKING_SHARE / rate) * fs) + 1
    build = FramerParams(
        max_length=min(max(round(_LONGEST_FRAME_S * fs), 128), 512), detector=False
    )

    def framer(blank_s: float | None) -> FramerSettings:
        blank_ms = None if blank_s is None else 1000 * blank_s
        return choose_framing(
            fs, rate=rate, use=Use.LOOP, spare=spare, blank_ms=blank_ms, build=build
        ).settings

    if blank_s is None:
        usual = framer(None)
        latest = max(last_delay_s(muscle, protocol.limits()) for muscle in protocol.muscles)
        blank_s = min(usual.blank + latest * fs, usual.length - 1) / fs
    found = framer(blank_s)
    return replace(found, steady=found.period > PAUSE * found.length)
