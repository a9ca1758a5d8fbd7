"""What is about to be given, in words, for whoever must agree to it."""

from collections.abc import Iterator

from mwave.golden.stimulator import delivered
from mwave.spec.protocol import Protocol, timing
from mwave.spec.stimulator import Order, StimulatorParams
from mwave.storage.calibration import CalibratedMuscle, Calibration, Origin


def describe_sweep(protocol: Protocol, seconds: float) -> str:
    """The pulses of a calibration."""
    lines = [_heading(protocol.rate_hz, seconds)]
    for muscle in protocol.muscles:
        pulses = describe_pulses(*muscle.ends(protocol.ma_per_code), protocol.ma_per_code)
        lines += [f"  {_channel(output, muscle.name)}: {pulses}" for output in muscle.outputs]
    return "\n".join(lines)


def describe_run(calibration: Calibration, limits: StimulatorParams, seconds: float | None) -> str:
    """Each channel that can fire, as a board with these ``limits`` would give it, and its rules."""
    settings, muscles, ma = calibration.settings, calibration.muscles, calibration.ma_per_code
    rate = 1e6 / (limits.period(settings.stimulator) * limits.tick_us)
    laws = [muscle.loop.controller for muscle in muscles]
    baselines = settings.driven([law.baseline for law in laws])
    fulls = settings.driven([law.full for law in laws])
    lines = [_heading(rate, seconds)]
    for output, ends in enumerate(zip(baselines, fulls, settings.most, strict=True)):
        *asked, most = (delivered(order, limits) for order in ends)
        least, full = (_lesser(order, most) for order in asked)
        if not most.amplitude:
            continue
        if not ends[0].width_us:  # No pulse has no amplitude either, but the order has one.
            least = Order(amplitude=min(ends[0].amplitude, full.amplitude))
        elif not ends[0].amplitude:
            least = Order(width_us=min(ends[0].width_us, full.width_us))
        muscle = next((each for each in muscles if output in each.loop.outputs), None)
        name = muscle.name if muscle else ""
        lines.append(f"  {_channel(output, name)}: {describe_pulses(least, full, ma)}")
        if most != full:
            lines.append(f"    its ceiling is {describe_pulses(most, most, ma)}")
        if muscle and output == muscle.loop.outputs[-1]:
            lines += [f"    {line}" for line in _rules(calibration, muscle, rate)]
    return "\n".join([*lines, _origin(calibration.made)])


def describe_pulses(least: Order, most: Order, ma_per_code: float | None) -> str:
    """A range of pulses, with the current and the charge if the stage's step is known."""
    widths = f"{_span(least.width_us, most.width_us)} us a phase"
    if not ma_per_code:
        return f"{widths}, amplitude code {_span(least.amplitude, most.amplitude)}"
    low, high = (order.amplitude * ma_per_code for order in (least, most))
    charge = f"{'up to ' * (least != most)}{high * most.width_us / 1000:.3g} uC a phase"
    return f"{widths}, {_span(low, high)} mA, {charge}"


def describe_thresholds(muscle: CalibratedMuscle, unit: str | None) -> str:
    """When the muscle's stimulus starts, ends and is full."""
    full = f", full at {muscle.full_at:.3g}" if muscle.full_at else ""
    return f"on above {muscle.on:.3g} {unit or 'units'}, off below {muscle.off:.3g}{full}"


def _rules(calibration: Calibration, muscle: CalibratedMuscle, rate: float) -> Iterator[str]:
    loop = muscle.loop
    if loop.controller.full == loop.controller.baseline:
        yield "a fixed dose: it is given all the time, whatever the effort"
        return
    thresholds = describe_thresholds(muscle, calibration.unit)
    yield f"EMG channel {loop.emg}: {thresholds}; rest reached {muscle.rest:.3g}"
    if loop.train.periods:
        yield (
            "effort starts a train of {train_s:.3g} s, which rises in {rise_s:.2g} s and falls in "
            "{fall_s:.2g} s; then {pause_s:.3g} s of pause".format(**timing(loop, rate))
        )
    blocked = [each.name for n, each in enumerate(calibration.muscles) if loop.blocks >> n & 1]
    blocks = f"; while it is on, it blocks {' and '.join(blocked)}" if blocked else ""
    yield f"time limit: {loop.limit_ms / 1000:g} s above the baseline{blocks}"


def _origin(made: Origin) -> str:
    if not made.date:
        return "The settings do not say where or when they were calibrated."
    where = "a model muscle" if made.simulated else made.port
    parts = [f"on {where}" if where else "", f"from {made.recording}" if made.recording else ""]
    text = " ".join(filter(None, ["Calibrated", *parts, f"at {made.date[:16].replace('T', ' ')}"]))
    return "".join(filter(str.isprintable, text))


def _heading(rate: float, seconds: float | None) -> str:
    lasting = "until it is stopped" if seconds is None else f"for {seconds:g} s"
    return f"Stimulation at {rate:.4g} Hz {lasting}"


def _channel(output: int, name: str) -> str:
    return f"channel {output}{name and f', {name}'}"


def _lesser(one: Order, other: Order) -> Order:
    return Order(**{name: min(value, getattr(other, name)) for name, value in vars(one).items()})


def _span(least: float, most: float) -> str:
    return f"{least:g} to {most:g}" if least < most else f"{most:g}"
