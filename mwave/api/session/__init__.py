"""Experiments on a live board: recording, calibrating and running the closed loop."""

from mwave.live.session import Recorded

from .bench import Monitor
from .calibration import record_calibration
from .plain import record
from .recorded import calibrate_recording
from .run import run_loop

__all__ = ["Monitor", "Recorded", "calibrate_recording", "record", "record_calibration", "run_loop"]
