"""Run the closed loop on a board, and record it."""

import warnings
from collections.abc import Iterator, Sequence

from mwave.link.ports import AnyPort
from mwave.live.file import STEPS_UV
from mwave.live.session import Recorded
from mwave.spec.converters import CONVERTERS
from mwave.spec.protocol import needed_limits
from mwave.spec.units import volts
from mwave.storage.calibration import Calibration
from mwave.storage.files import AnyPath, Outputs
from mwave.storage.loop_settings import read_settings, write_settings

from .arming import agree, limits_of, open_bench
from .bench import Bench, Confirm, Monitor
from .dose import describe_run
from .tuning import Tuner, shown


def run_loop(
    calibration: Calibration | AnyPath,
    port: AnyPort,
    path: AnyPath,
    *,
    seconds: float | None = None,
    channel: int | None = None,
    gain: int | None = None,
    bias: Sequence[int] | None = None,
    unused: Sequence[int] | None = None,
    confirm: Confirm | None = None,
    clear_stop: bool | Confirm = False,
    ignore_origin: bool = False,
    save: AnyPath | None = None,
    monitor: Monitor | None = None,
) -> Recorded:
    """Arm the closed loop, and record it with every pulse that it gives.

    Whatever ends the call disarms the board. A fault ends it early, and is named in the result.

    Args:
        calibration: The loop's settings, or the file that holds them.
        port: The board's serial port, or ``"sim"`` for a model of a board and a person.
        path: An EDF+ file, which is written as the samples come.
        seconds: How long to run. By default it is until ``monitor`` says stop.
        channel: Of eight channels, the first muscle's. By default it is as calibrated.
        gain: The gain of an ADS1298 or ADS1299, likewise.
        bias: The channels that steer its bias electrode, likewise.
        unused: Those that are switched off, likewise.
        confirm: Called with the dose in words. Unless it returns true, nothing is armed and
            ValueError is raised. Without it the board is armed unasked.
        clear_stop: Whether to clear a latched emergency stop, or a function that asks a person.
        ignore_origin: Only warn of settings that were made on a model, for another channel or at
            another gain. Otherwise they raise ValueError.
        save: A file for the settings as the keys of ``monitor`` leave them, however the run ends.
        monitor: The page, the streams, a way to stop, and the keys that tune.
    """
    inputs = [] if isinstance(calibration, Calibration) else [calibration]
    if not isinstance(calibration, Calibration):
        calibration = read_settings(calibration)
    if save is not None:
        with Outputs(inputs=inputs) as outputs:  # A bad name fails now, and not after the sitting.
            outputs.file(path), outputs.file(save)
    made, step_uv = calibration.made, _step_uv(calibration)
    needed = needed_limits(calibration.settings)
    calibrated_channel = calibration.channel
    loops = list(calibration.settings.loops(calibrated_channel if channel is None else channel))
    calibration = calibration.with_loops(loops)
    muscles = shown(calibration)
    converter = made.converter if made.gain and made.converter in CONVERTERS else None

    with open_bench(port, path, seconds, monitor, needed, muscles, converter) as bench:
        board = bench.board
        if gain is None and board.front_end.chip:
            gain = board.front_end.gain_for(step_uv * 1e-6) if step_uv else made.gain
        board.set_front_end(
            channel=calibration.channel,
            gain=gain,
            bias=(made.bias if board.front_end.chip else ()) if bias is None else bias,
            unused=(made.unused if board.front_end.chip else ()) if unused is None else unused,
        )
        misfits = list(_misfits(bench, calibration, calibrated_channel))
        if misfits and not ignore_origin:
            raise ValueError(
                f"the settings {', and '.join(misfits)}: calibrate again here, or give "
                "--ignore-origin if their thresholds are known to suit"
            )
        doubts = [f"the settings {misfit}" for misfit in misfits]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        session = bench.follow(
            bench.load(calibration),
            bench.step_uv() or step_uv,
            muscles=muscles,
            ma_per_code=calibration.ma_per_code,
        )
        limits, keys = limits_of(board), bench.monitor.keys
        tuner = Tuner(board, session, calibration, limits, bench.monitor.say)
        lines = [describe_run(calibration, limits, seconds), *(f"Beware: {x}" for x in doubts)]
        agree(bench, session, "\n".join(lines + [tuner.help] * bool(keys)), confirm, clear_stop)
        try:
            return bench.record(
                session,
                calibration.settings,
                {"kind": "run", "port": board.port},
                lambda: tuner.press(keys() if keys else ""),
            )
        finally:
            if save is not None:
                write_settings(save, tuner.final())


def _step_uv(calibration: Calibration) -> float | None:
    step = calibration.step * ((volts(calibration.unit) or 0) / 1e-6)
    return step if STEPS_UV[0] <= step <= STEPS_UV[1] else None


def _misfits(bench: Bench, calibration: Calibration, channel: int) -> Iterator[str]:
    """Each reason why thresholds that were set on ``channel`` may not suit this bench."""
    made, front_end = calibration.made, bench.board.front_end
    if made.simulated and not bench.model:
        yield "were calibrated on a model muscle, and this is a real port"
    # Settings from another maker's recording belong to no channel of ours.
    foreign = made.date and not made.converter and not channel
    if front_end.channel != channel and not foreign:
        yield f"were calibrated on channel {channel}, and not on {front_end.channel}"
    # A step in volts is checked against the board's as the settings are loaded.
    if not (volts(calibration.unit) and front_end.chip):
        here = (front_end.name, front_end.gain)
        if (made.converter, made.gain) != here and (made.converter or front_end.chip):
            known = _converter(made.converter, made.gain) if made.converter else "another converter"
            yield f"are in the steps of {known}, and this is {_converter(*here)}"
    delayed = any(muscle.loop.controlled > 1 for muscle in calibration.muscles)
    slot = made.max_width_us if delayed and bench.board.has_loop else None
    if slot and limits_of(bench.board).max_width_us > slot:
        yield "were made on a build with a lower max_width_us, whose later channels fire sooner"


def _converter(name: str, gain: int | None) -> str:
    return f"an {name.upper()}" + (f" at a gain of {gain}" if gain else "")
