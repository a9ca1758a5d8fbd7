"""Lead a person through rest and effort under stimulation, and calibrate from that recording."""

import math
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwave.golden import muscle, trial
from mwave.link.ports import AnyPort
from mwave.live.session import Recorded, Session
from mwave.recordings import Recording, read_recording
from mwave.spec.controller import MAX_EFFORT, ElectrodeSettings
from mwave.spec.fields import as_json
from mwave.spec.interlocks import Ceiling
from mwave.spec.loop import LoopSettings
from mwave.spec.sequence import CHANNELS
from mwave.spec.stimulator import Order, StimulatorSettings
from mwave.storage.files import AnyPath
from mwave.storage.loop_settings import Calibration
from mwave.survey.framing import check_period

from ..calibrate import Span, Stimulus, calibrate, loop_framer, mains_cycle
from .bench import Bench, Confirm, Monitor
from .plain import USUAL_FS, USUAL_RATE_HZ

KIND = "calibration"
#: Each prompt's label in the file, when it comes in a sitting of ``_USUAL_S``, and its words.
_PROMPTS = (
    ("rest", 0.0, "Rest. Relax the muscle while the stimulus rises and falls."),
    ("effort", trial.SWEPT_REST[1], "Effort! Contract as hard as you can, and hold it."),
)
_USUAL_S, _SHORTEST_S = float(trial.SWEEP_S[-1]), 10.0
#: The time that a person has to follow a prompt, and the canceller to warm up.
_REACTION_S = 1.0
#: The four channels fire within this time of each other, and the next period is further off.
_VOLLEY_S = 0.01


def record_calibration(
    port: AnyPort,
    path: AnyPath,
    *,
    stimulus: Stimulus,
    seconds: float | None = None,
    fs: float = USUAL_FS,
    stim_rate: float | None = None,
    mains_hz: float | None = None,
    method: str | None = None,
    order: int | None = None,
    channel: int = 0,
    gain: int | None = None,
    step_uv: float | None = None,
    confirm: Confirm | None = None,
    monitor: Monitor | None = None,
) -> Recorded:
    """Record rest while the stimulus sweeps its range, and then effort, with a prompt for each.

    The file holds all that :func:`calibrate_recording` needs.

    Args:
        port: The board's serial port, or ``"sim"`` for a model of a board and a muscle.
        path: An EDF+ file, which is written as the samples come.
        stimulus: The range of pulses that the loop will use. No pulse exceeds its full one.
        seconds: How long the sitting takes: 30 s by default, and at least 10.
        fs: The sampling rate in Hz.
        stim_rate: Pulses a second: 25 by default. The period is rounded to whole samples.
        mains_hz: The mains frequency: 50 by default, and 60 for the model.
        method: How to cancel, as for :func:`cancel`. By default it is the board's best.
        order: The method's order.
        channel: Of eight channels, the one that will close the loop.
        gain: The gain of an ADS1298 or ADS1299.
        step_uv: One step of an AD7980, in microvolts at the electrodes. Without it the file is in
            counts.
        confirm: Called with the dose in words. Unless it returns true, nothing is armed and
            ValueError is raised. Without it the board is armed unasked.
        monitor: The page, the streams, a way to stop, and where the prompts go.
    """
    seconds = _USUAL_S if seconds is None else seconds
    if not seconds >= _SHORTEST_S:
        raise ValueError(f"a calibration takes at least {_SHORTEST_S:g} s, not {seconds:g}")
    rate = USUAL_RATE_HZ if stim_rate is None else stim_rate
    check_period(fs, rate)
    rate = fs / math.ceil(fs / rate - 1e-9)  # So every M-wave is sampled alike, and none is extra.
    with Bench(port, path, seconds, monitor) as bench:
        bench.board.set_front_end(channel=channel, gain=gain)
        step_uv = bench.step_uv(step_uv)
        if bench.model:
            bench.model.intent = 0.0
        if mains_hz is None:
            mains_hz = muscle.MAINS_HZ if bench.model else 50.0
        framer = loop_framer(fs, rate, stimulus)
        full = Ceiling(width_us=stimulus.full.width_us, amplitude=stimulus.full.amplitude)
        used = [each in stimulus.channels for each in range(CHANNELS)]
        loop = LoopSettings(
            framer=framer,
            canceller=bench.canceller(method, order, framer, fs),
            controller=stimulus.law(on=MAX_EFFORT, off=0, gain=0),
            # Nothing is known of this person's signal yet, but that it must move.
            electrode=ElectrodeSettings(cycle=mains_cycle(fs, mains_hz), flat=1),
            stimulator=StimulatorSettings(period_us=round(1e6 / rate)),
            orders=tuple(stimulus.baseline if each else Order() for each in used),
            ceilings=tuple(full if each else Ceiling() for each in used),
            controlled=0,
            modulation=stimulus.modulation,
        )
        _check_limits(bench, stimulus, rate)
        unknown = Calibration(fs=fs, step=1, unit=None, rest=0, effort=0, settings=loop)
        session = bench.follow(bench.load(unknown), step_uv, loop)
        bench.ask(session, loop, confirm)
        about = {"kind": KIND, "stimulus": as_json(stimulus), "mains_hz": mains_hz}
        about |= {"method": str(loop.canceller.method), "order": loop.canceller.order}
        return bench.record(session, loop, about, _Sitting(bench, session, stimulus, seconds).steer)


def _check_limits(bench: Bench, stimulus: Stimulus, rate: float) -> None:
    """A board that cut the sweep short would leave the thresholds set for another stimulus."""
    full = stimulus.full
    asked = {"max_width_us": full.width_us, "max_amplitude": full.amplitude, "max_rate_hz": rate}
    for name, value in asked.items() if bench.board.has_loop else ():
        if value > (limit := bench.board.read(f"limits.{name}")):
            raise ValueError(f"the board holds to {name} = {limit}, and cannot give {value:.4g}")


class _Sitting:
    """Gives the prompts and moves the stimulus, as the recording goes."""

    def __init__(self, bench: Bench, session: Session, stimulus: Stimulus, seconds: float) -> None:
        self._bench, self._session, self._stimulus = bench, session, stimulus
        self._pace = _USUAL_S / seconds
        self._prompts = list(_PROMPTS)
        self._drive = stimulus.modulation.of(stimulus.baseline)

    def steer(self) -> None:
        bench, stimulus = self._bench, self._stimulus
        now = self._session.seconds * self._pace
        if self._prompts and now >= self._prompts[0][1]:
            label, _, words = self._prompts.pop(0)
            self._session.prompt(label, words)
            bench.monitor.say(words)
            if bench.model:
                bench.model.intent = float(label == "effort")
        low, high = (stimulus.modulation.of(end) for end in (stimulus.baseline, stimulus.full))
        drive = round(low + (high - low) * float(np.interp(now, trial.SWEEP_S, trial.SWEEP)))
        if drive != self._drive:
            self._drive = drive
            part = (
                "amplitude" if stimulus.full.width_us == stimulus.baseline.width_us else "width_us"
            )
            for channel in stimulus.channels:
                bench.board.write(f"orders.{channel}.{part}", drive)


def is_calibration(recording: Recording) -> bool:
    """Whether :func:`record_calibration` made ``recording``."""
    return recording.settings.get("kind") == KIND and "mwave_session" in recording.settings


def recorded_stimulus(recording: Recording) -> Stimulus:
    """The stimulus over whose range a calibration was recorded."""
    try:
        stored = dict(recording.settings["stimulus"])
        ends: dict[str, Any] = {name: Order(**stored.pop(name)) for name in ("baseline", "full")}
        return Stimulus(**ends, channels=tuple(stored.pop("channels")), **stored)
    except (KeyError, TypeError) as error:
        raise ValueError(f"the recording's note of its stimulus is damaged: {error}") from None


def calibrate_recording(
    recording: Recording | AnyPath, *, channel: str | int | None = None, **options: Any
) -> Calibration:
    """:func:`calibrate` on a file of :func:`record_calibration`, which says all that it needs.

    Args:
        recording: The file, or what ``read_recording`` made of it.
        channel: Another of the file's raw signals than the one it was recorded for.
        options: Arguments of :func:`calibrate`, in place of what the file says.
    """
    if not isinstance(recording, Recording):
        recording = read_recording(recording)
    if not is_calibration(recording):
        raise ValueError("it was not made by `record --calibration`: give --rest and --effort")
    stored, signal = recording.settings, recording.channel("raw" if channel is None else channel)
    if not signal.name.startswith("raw"):
        raise ValueError(f"the loop is calibrated on a raw signal, not on {signal.name}")
    pulses, swept = _pulses(recording), recorded_stimulus(recording)
    spans = _spans(recording, pulses.max(initial=0) / signal.fs)
    if missed := [name for name, found in spans.items() if not found and name not in options]:
        raise ValueError(f"the recording ended before its {missed[0]}: record it again")
    own: dict[str, Any] = spans | {"stimulus": swept, "trigger": pulses}
    own |= {"step": stored["step"], "mains_hz": stored["mains_hz"]}
    if options.get("method") in (None, stored["method"]):
        own |= {name: stored[name] for name in ("method", "order")}
    full = options.get("stimulus", swept).full
    if full.width_us > swept.full.width_us or full.amplitude > swept.full.amplitude:
        warnings.warn(
            "the stimulus goes beyond the one that was recorded, so the threshold may not clear "
            "what is left of its M-wave",
            stacklevel=2,
        )
    found = calibrate(signal, **(own | options))
    return replace(found, channel=int(signal.name.removeprefix("raw") or stored["channel"]))


def _pulses(recording: Recording) -> NDArray[np.int64]:
    """The sample of each period's first pulse."""
    widths = recording.channel("width_us")
    every = np.flatnonzero(widths.values > 0.5)
    return every[np.diff(every, prepend=-math.inf) > _VOLLEY_S * widths.fs]


def _spans(recording: Recording, last_pulse_s: float) -> dict[str, list[Span]]:
    """Each prompt's time, from when it is followed until the next prompt or the last pulse."""
    spans: dict[str, list[Span]] = {label: [] for label, _, _ in _PROMPTS}
    marks = [(event.time, event.label) for event in recording.events if event.label in spans]
    for (start, label), (end, _) in pairwise([*marks, (last_pulse_s, "")]):
        if start + _REACTION_S < end:
            spans[label].append((start + _REACTION_S, end))
    return spans
