"""Calibrate from a recording of ``record_calibration``, which says all that is needed."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mwave.recordings import Channel, Recording, read_recording
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.spec.stimulator import Order, StimulatorParams
from mwave.storage.calibration import VERSION, Calibration, Origin
from mwave.storage.entries import decode
from mwave.storage.files import AnyPath

from ..calibrate.frames import delay_s, last_delay_s
from ..calibrate.signal import (
    calibrate,
    check_spans,
    check_step,
    own_artefact_s,
    take_of,
)
from ..calibrate.sitting import Sitting, Span, Starts
from ..calibrate.stimulus import Stimulus, as_muscle
from ..calibrate.thresholds import calibrate_sitting
from ..signals import take_channel

KIND = "calibration"
REST, EFFORT = "rest", "effort"
#: The time that a person has to follow a prompt, and the canceller to warm up.
REACTION_S = 1.0
#: The arguments of ``calibrate`` that put something else in the place of the file's own timing.
_RETIMING = {"trigger", "stim_rate", "fs", "start", "missing"}
#: The pulses of one period all come within this share of it.
_VOLLEY = 0.9


def prompt_label(kind: str, name: str) -> str:
    """The event that marks the ``REST`` or the ``EFFORT`` of the muscle ``name``."""
    return f"{kind}: {name}" if name else kind


def is_calibration(recording: Recording) -> bool:
    """Whether :func:`record_calibration` made ``recording``."""
    return recording.settings.get("kind") == KIND and "mwave_session" in recording.settings


def recorded_protocol(recording: Recording) -> Protocol:
    """The protocol over whose range a calibration was recorded."""
    stored = recording.settings
    try:
        if "stimulus" in stored:  # The first version of the file has one muscle, in codes.
            one = as_muscle(decode(Stimulus, stored["stimulus"], "stimulus", VERSION))
            muscles = [replace(one, emg=stored["channel"])]
        else:
            names = sorted(name for name in stored if name.startswith("protocol."))
            muscles = [decode(MuscleProtocol, stored[name], name, VERSION) for name in names]
        return Protocol(
            rate_hz=stored.get("rate_hz") or 1e6 / stored["stimulator.period_us"],
            muscles=tuple(muscles),
            ma_per_code=stored.get("ma_per_code"),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the recording's note of its stimulus is damaged: {error}") from None


def traced(calibration: Calibration, recording: Recording, signal: Channel) -> Calibration:
    """``calibration`` with what ``recording`` says of where and when its ``signal`` was made."""
    made = replace(calibration.made, recording=recording.files[0].name if recording.files else None)
    if "mwave_session" not in (stored := recording.settings) or not signal.name.startswith("raw"):
        return replace(calibration, made=made)
    source = stored["source"]
    made = replace(
        made,
        date=stored["date"],
        port=stored.get("port"),
        simulated=source["model"],
        converter=source["converter"],
        gain=source["gain"],
        bias=tuple(source.get("bias", ())),
        unused=tuple(source.get("unused", ())),
        max_width_us=stored.get("max_width_us"),
    )
    return replace(calibration, made=made, channel=_number(recording, signal))


def calibrate_recording(
    recording: Recording | AnyPath, *, channel: str | int | None = None, **options: Any
) -> Calibration:
    """:func:`calibrate` for each muscle in a file of :func:`record_calibration`.

    Args:
        recording: The file, or what ``read_recording`` made of it.
        channel: For one muscle, another of the file's raw signals than the one it was recorded for.
        options: Arguments of :func:`calibrate`, in place of what the file says. Those that describe
            one muscle, such as its spans and its stimulus, need a file that has only one.
    """
    if not isinstance(recording, Recording):
        recording = read_recording(recording)
    if not is_calibration(recording):
        raise ValueError("it was not made by `record --calibration`: give --rest and --effort")
    stored, swept = recording.settings, recorded_protocol(recording)
    _check_options(swept, options | ({} if channel is None else {"channel": channel}))
    own = {name: stored[name] for name in ("step", "mains_hz", "method")}
    if options.get("method") in (None, stored["method"]):
        own["order"] = stored["order"]
    options = own | {"ma_per_code": swept.ma_per_code} | options

    signals = [
        _raw(recording, each.emg if channel is None else None, channel) for each in swept.muscles
    ]
    protocol = replace(swept, ma_per_code=options.pop("ma_per_code"))
    if "stimulus" in options:
        protocol = replace(protocol, muscles=(as_muscle(options.pop("stimulus")),))
    pulses = [_pulses(recording, each, swept.rate_hz) for each in swept.muscles]
    ending = max(each.max(initial=0) for each in pulses) / signals[0].fs
    spans = [_spans(recording, each.name, ending) for each in swept.muscles]
    spans[0] |= {name: options.pop(name) for name in (REST, EFFORT) if name in options}
    for each, found in zip(swept.muscles, spans, strict=True):
        for kind in (kind for kind in found if not found[kind]):
            whose = f"the {kind} of {each.name}" if each.name else f"its {kind}"
            raise ValueError(f"the recording ended before {whose}: record it again")
    for asked, given in zip(protocol.muscles, swept.muscles, strict=True):
        _warn_if_unswept(recording, given, asked.ends(protocol.ma_per_code)[1])

    if options.keys() & _RETIMING:
        options = {"trigger": pulses[0], "ma_per_code": protocol.ma_per_code} | spans[0] | options
        made = calibrate(signals[0], stimulus=protocol.muscles[0], **options)
    else:
        limits = StimulatorParams(max_width_us=stored.get("max_width_us", Stimulus.full.width_us))
        made = _calibrate(swept, protocol, limits, signals, pulses, spans, **options)
    return traced(made, recording, signals[0])


def _check_options(swept: Protocol, options: dict[str, Any]) -> None:
    of_one = sorted(options.keys() & {REST, EFFORT, "stimulus", "channel", *_RETIMING})
    if of_one and len(swept.muscles) > 1:
        raise ValueError(
            f"the recording has several muscles, so they cannot be given one {of_one[0]}: "
            "calibrate it as it is, and then edit each muscle in the settings file"
        )
    if swept.ma_per_code and options.get("ma_per_code", swept.ma_per_code) != swept.ma_per_code:
        raise ValueError(
            f"the recording was made at {swept.ma_per_code:g} mA a code, so at another step its "
            "currents were not those that it says: record it again"
        )


def _calibrate(
    swept: Protocol,
    protocol: Protocol,
    limits: StimulatorParams,
    channels: Sequence[Channel],
    pulses: Sequence[Starts],
    spans: Sequence[dict[str, list[Span]]],
    *,
    step: float,
    mains_hz: float,
    method: str,
    order: int | None = None,
    unit: str | None = None,
    blank_ms: float | None = None,
    engine: str = "golden",
    progress: Callable[[int], object] | None = None,
) -> Calibration:
    """Calibrate ``protocol`` on a sitting in which a board with ``limits`` gave ``swept``."""
    signals = [take_channel(each, None, None) for each in channels]
    fs, count = signals[0].fs, len(signals[0].values)
    check_step(step)
    takes, blank_s, starts = [], 0.0, []
    for given, asked, signal, own, turn in zip(
        swept.muscles, protocol.muscles, signals, pulses, spans, strict=True
    ):
        with given.naming():
            check_spans(turn[REST], turn[EFFORT], (0, count / fs))
            lasts_s = own_artefact_s(signal, own, blank_ms)
        blank_s = max(blank_s, lasts_s + last_delay_s(asked, limits))
        takes.append(take_of(signal, 0, step, turn[REST], turn[EFFORT]))
        starts.append(own - int(delay_s(given.outputs[0], limits) * fs))
    sitting = Sitting(
        protocol=protocol,
        limits=limits,
        takes=takes,
        starts=_every_period(np.concatenate(starts), fs / swept.rate_hz, count),
        fs=fs,
        step=step,
        unit=unit or signals[0].unit,
        made=Origin(),
    )
    doses = [
        [(x.outputs, x.ends(each.ma_per_code)) for x in each.muscles] for each in (protocol, swept)
    ]
    return calibrate_sitting(
        sitting,
        mains_hz,
        artefact_s=blank_s,
        may_blank_less=blank_ms is None and doses[0] == doses[1],
        method=method,
        order=order,
        engine=engine,
        progress=progress,
    )


def _raw(recording: Recording, number: int | None, key: str | int | None) -> Channel:
    """The raw signal of the converter's channel ``number``, or else the one that ``key`` names."""
    if key is None:
        key = "raw" if number == recording.settings["channel"] else f"raw{number}"
    signal = recording.channel(key)
    if not signal.name.startswith("raw"):
        raise ValueError(f"the loop is calibrated on a raw signal, not on {signal.name}")
    return signal


def _number(recording: Recording, raw: Channel) -> int:
    return int(raw.name.removeprefix("raw") or recording.settings["channel"])


def _widths(recording: Recording, muscle: MuscleProtocol) -> Channel:
    return recording.channel(f"width_us.{muscle.name}" if muscle.name else "width_us")


def _warn_if_unswept(recording: Recording, muscle: MuscleProtocol, full: Order) -> None:
    widths = _widths(recording, muscle).values
    highest = recording.channel("amplitude").values[widths > 0.5].max(initial=0)
    if full.width_us > round(widths.max()) or full.amplitude > round(highest):
        warnings.warn(
            f"{muscle.name and f'{muscle.name}: '}the stimulus goes beyond the one that was "
            "recorded, so the threshold may not clear what is left of its M-wave",
            stacklevel=3,
        )


def _pulses(recording: Recording, muscle: MuscleProtocol, rate: float) -> Starts:
    """The sample of the muscle's first pulse in each period that gave it any."""
    widths = _widths(recording, muscle)
    return _first_of_each(np.flatnonzero(widths.values > 0.5), widths.fs / rate)


def _first_of_each(pulses: Starts, period: float) -> Starts:
    kept: list[int] = []
    for pulse in np.sort(pulses).tolist():
        if not kept or pulse - kept[-1] > _VOLLEY * period:
            kept.append(pulse)
    return np.array(kept, np.int64)


def _every_period(starts: Starts, period: float, count: int) -> Starts:
    """``starts``, and those of the periods before and between them that gave no pulse."""
    known = _first_of_each(starts, period)
    edges = [known[0] % period, *known]
    between = (
        np.linspace(begin, end, round((end - begin) / period), endpoint=False)
        for begin, end in pairwise(edges)
    )
    every = np.rint(np.concatenate([*between, known[-1:]])).astype(np.int64)
    return every[(every >= 0) & (every < count)]


def _spans(recording: Recording, name: str, last_pulse_s: float) -> dict[str, list[Span]]:
    """A muscle's prompts, each from when it is followed until the next prompt or the last pulse."""
    marks = [x for x in recording.events if x.label.partition(":")[0] in (REST, EFFORT)]
    ends = [*(mark.time for mark in marks[1:]), last_pulse_s]
    return {
        kind: [
            (mark.time + REACTION_S, end)
            for mark, end in zip(marks, ends, strict=False)
            if mark.label == prompt_label(kind, name) and mark.time + REACTION_S < end
        ]
        for kind in (REST, EFFORT)
    }
