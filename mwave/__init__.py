"""Open FPGA hardware that removes the M-wave from EMG in real time.

    channel = mwave.read_recording("build/demo/recording.csv").channel("EMG")
    result = mwave.cancel(channel)
    result.plot("clean.png")
    mwave.write_output("clean.csv", result)

``CancelStream`` does the same chunk by chunk. The functions beneath every other command are here
too. Each is imported on first use, so that this package and ``mwave --help`` stay light.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ._moved import Finder as _Finder

__version__ = "0.1.0"

# First in line, or Python would load a second copy of each module in a package that has moved.
sys.meta_path.insert(0, _Finder())

_HOMES = {
    "api.blocks": ("check_block", "export_vectors", "export_verilog", "measure_block"),
    "api.build": ("build",),
    "api.calibrate": ("Stimulus", "calibrate"),
    "api.cancel": ("CancelStream", "Cancellation", "Reason", "cancel"),
    "api.demo": ("demo",),
    "api.denoise": ("denoise",),
    "api.evoked": ("evoked",),
    "api.info": ("summarise",),
    "api.intent": ("IntentModel", "classify_intent", "train_intent"),
    "api.loop": ("calibrate_muscle", "close_loop"),
    "storage.loop_settings": ("read_settings", "write_settings"),
    "spec.protocol": ("MuscleProtocol", "Protocol"),
    "storage.protocol": ("read_protocol",),
    "api.program": ("program",),
    "api.reproduce": ("reproduce",),
    "api.selftest": ("selftest",),
    "api.session": ("Monitor", "calibrate_recording", "record", "record_calibration", "run_loop"),
    "api.study": ("study",),
    "api.velocity": ("velocity",),
    "outputs": ("Output", "write_output"),
    "recordings": ("Channel", "read_recording"),
}
_HOME = {name: home for home, names in _HOMES.items() for name in names}

if TYPE_CHECKING:
    from .api.blocks import check_block, export_vectors, export_verilog, measure_block
    from .api.build import build
    from .api.calibrate import Stimulus, calibrate
    from .api.cancel import Cancellation, CancelStream, Reason, cancel
    from .api.demo import demo
    from .api.denoise import denoise
    from .api.evoked import evoked
    from .api.info import summarise
    from .api.intent import IntentModel, classify_intent, train_intent
    from .api.loop import calibrate_muscle, close_loop
    from .api.program import program
    from .api.reproduce import reproduce
    from .api.selftest import selftest
    from .api.session import Monitor, calibrate_recording, record, record_calibration, run_loop
    from .api.study import study
    from .api.velocity import velocity
    from .outputs import Output, write_output
    from .recordings import Channel, read_recording
    from .spec.protocol import MuscleProtocol, Protocol
    from .storage.loop_settings import read_settings, write_settings
    from .storage.protocol import read_protocol

__all__ = [
    "CancelStream",
    "Cancellation",
    "Channel",
    "IntentModel",
    "Monitor",
    "MuscleProtocol",
    "Output",
    "Protocol",
    "Reason",
    "Stimulus",
    "build",
    "calibrate",
    "calibrate_muscle",
    "calibrate_recording",
    "cancel",
    "check_block",
    "classify_intent",
    "close_loop",
    "demo",
    "denoise",
    "evoked",
    "export_vectors",
    "export_verilog",
    "measure_block",
    "program",
    "read_protocol",
    "read_recording",
    "read_settings",
    "record",
    "record_calibration",
    "reproduce",
    "run_loop",
    "selftest",
    "study",
    "summarise",
    "train_intent",
    "velocity",
    "write_output",
    "write_settings",
]


def __dir__() -> list[str]:
    return sorted([*__all__, *(name for name in globals() if name.startswith("__"))])


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOME[name]}"), name)
