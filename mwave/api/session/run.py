"""Run the closed loop on a board, and record it."""

from mwave.link.ports import AnyPort
from mwave.live.file import STEPS_UV
from mwave.live.session import Recorded
from mwave.spec.units import volts
from mwave.storage.files import AnyPath
from mwave.storage.loop_settings import Calibration, read_settings

from .bench import Bench, Confirm, Monitor


def run_loop(
    calibration: Calibration | AnyPath,
    port: AnyPort,
    path: AnyPath,
    *,
    seconds: float | None = None,
    channel: int | None = None,
    gain: int | None = None,
    confirm: Confirm | None = None,
    monitor: Monitor | None = None,
) -> Recorded:
    """Arm the closed loop, and record it with every pulse that it gives.

    Whatever ends the call disarms the board. A fault ends it early, and is named in the result.

    Args:
        calibration: The loop's settings, or the file that holds them.
        port: The board's serial port, or ``"sim"`` for a model of a board and a muscle.
        path: An EDF+ file, which is written as the samples come.
        seconds: How long to run. By default it is until ``monitor`` says stop.
        channel: Of eight channels, the one that closes the loop. By default it is the one that
            was calibrated.
        gain: The gain of an ADS1298 or ADS1299. By default it is the one that was calibrated.
        confirm: Called with the dose in words. Unless it returns true, nothing is armed and
            ValueError is raised. Without it the board is armed unasked.
        monitor: The page, the streams, and a way to stop.
    """
    if not isinstance(calibration, Calibration):
        calibration = read_settings(calibration)
    loop, step_uv = calibration.settings, _step_uv(calibration)
    with Bench(port, path, seconds, monitor) as bench:
        if step_uv and gain is None:
            gain = bench.board.front_end.gain_for(step_uv * 1e-6)
        channel = calibration.channel if channel is None else channel
        bench.board.set_front_end(channel=channel, gain=gain)
        session = bench.follow(bench.load(calibration), bench.step_uv() or step_uv, loop)
        bench.ask(session, loop, confirm)
        return bench.record(session, loop, {"kind": "run"})


def _step_uv(calibration: Calibration) -> float | None:
    step = calibration.step * ((volts(calibration.unit) or 0) / 1e-6)
    return step if STEPS_UV[0] <= step <= STEPS_UV[1] else None
