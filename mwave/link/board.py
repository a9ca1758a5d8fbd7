"""A board on a serial port, and its closed loop."""

import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

from mwave.spec.interlocks import Unready
from mwave.spec.loop import LoopSettings
from mwave.storage.loop_settings import Calibration, read_settings

from .reasons import explain_unready
from .sampling import SamplingBoard

#: How often, and at what interval, `arm` looks for the first signal of a starting converter.
_SIGNAL_TRIES, _SIGNAL_WAIT_S = 200, 0.005


class Board(SamplingBoard):
    """The board on the serial ``port``. Use it in a ``with`` block, which stops what it started.

    Lost and damaged packets are sent again. After ``timeout`` seconds without progress, or when a
    result cannot be had, RuntimeError says so: no call returns a wrong or a missing sample.

    No heartbeat runs in the background. An armed board stops stimulating once half a second passes
    without a call that it answers, so a program that hangs or cannot hear is a silent host.

    ``version`` is that of the bitstream's registers. An older one replays and captures, without the
    settings that came after it.
    """

    def load(self, path: str | os.PathLike[str] | Calibration) -> float:
        """Set up the loop from a calibration or its file, and :meth:`start`, disarmed."""
        calibration = path if isinstance(path, Calibration) else read_settings(path)
        settings = calibration.settings
        calibration.check_thresholds()
        if calibration.made.simulated and self.port != "sim":
            text = f"the settings for {self.port} were calibrated on a model muscle"
            warnings.warn(text, stacklevel=2)
        if not self._chose_channel:
            self.front_end = replace(self.front_end, channel=calibration.channel)
        self._check_loops(settings)
        self.front_end.check_loop(
            period_us=settings.stimulator.period_us, step=calibration.step, unit=calibration.unit
        )
        self._check_limits(settings)
        self._configure(settings)
        return self.start(calibration.fs)

    def _check_loops(self, settings: LoopSettings) -> None:
        loops = settings.loops(self.front_end.channel)
        if len(loops) > max(self.loops, 1):
            raise ValueError(
                f"the settings have {len(loops)} muscles, and this board has one loop: build it "
                "with --converter ads1298 or ads1299"
            )
        for loop in loops:
            if loop.emg in self.front_end.unused:
                raise ValueError(f"channel {loop.emg} is needed, so it cannot be unused")

    def _check_limits(self, settings: LoopSettings) -> None:
        wanted = replace(settings, ceilings=LoopSettings.ceilings).most
        asked = {
            "max_width_us": max(order.width_us for order in wanted),
            "max_amplitude": max(order.amplitude for order in wanted),
            "max_rate_hz": round(1e6 / max(settings.stimulator.period_us, 1), 2),
        }
        for name, value in asked.items():
            if value > (limit := self.read(f"limits.{name}")):
                flag = "--" + name.replace("_", "-")
                warnings.warn(
                    f"the settings ask for {value:g}, and the board holds to {name} = {limit}: "
                    f"build it with {flag} {math.ceil(value)}",
                    stacklevel=3,
                )
        for channel, (order, most) in enumerate(zip(wanted, settings.most, strict=True)):
            if order.width_us > most.width_us or order.amplitude > most.amplitude:
                warnings.warn(
                    f"channel {channel} asks for up to {order.width_us} us at {order.amplitude}, "
                    f"and its ceiling is {most.width_us} us at {most.amplitude}",
                    stacklevel=3,
                )

    @property
    def port(self) -> str:
        """The name of its port."""
        return self._link.port

    def disarm_when(self, must: Callable[[], bool]) -> None:
        """Ask ``must`` every 10 ms while a reply is awaited, and disarm as soon as it says so."""
        self._link.must_disarm = must

    def arm(self) -> None:
        """Start stimulating, from a fraction of the amplitude. RuntimeError says why it will not.

        It needs a stimulus that this object set after the last stop, a signal from the converter,
        a low ``lead_off``, and no latched fault: see :meth:`clear_faults`.
        """
        self.write("arm", 0)
        self._live()
        self._check_version()
        for _ in range(_SIGNAL_TRIES):
            if self.read("accepted") and Unready.NO_SIGNAL not in self.unready():
                break
            time.sleep(_SIGNAL_WAIT_S)
        self.write("arm", 1)
        if not self.read("status.armed"):
            self.disarm()
            self._known_faults = faults = self.faults()
            reasons = [self._explain(faults) if faults else "", explain_unready(self.unready())]
            text = "; ".join(filter(None, reasons)) or "its input was bad for a moment"
            raise RuntimeError(f"the stimulator will not arm: {text}")

    def disarm(self) -> None:
        """Start no further pulse. Sampling goes on."""
        self.write("arm", 0)

    def clear_faults(self, *, stop: bool = False) -> None:
        """Disarm, and forget the faults whose causes have gone.

        Somebody pressed an emergency stop for a reason, so while one is latched nothing is
        forgotten, unless ``stop`` is true.
        """
        self.disarm()
        self.write("clear_stop" if stop else "clear_faults", 1)
        self._known_faults = self.faults()
