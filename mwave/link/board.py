"""A board on a serial port, and its closed loop."""

import os
import time
import warnings
from dataclasses import replace

from mwave.spec.interlocks import Unready
from mwave.spec.loop import LoopSettings, Modulation
from mwave.storage.loop_settings import Calibration, read_settings

from .reasons import explain_unready
from .sampling import SamplingBoard

#: How often, and at what interval, `arm` looks for the first signal of a starting converter.
_SIGNAL_TRIES, _SIGNAL_WAIT_S = 200, 0.005


class Board(SamplingBoard):
    """The board on the serial ``port``. Use it in a ``with`` block, which stops what it started.

    Lost and damaged packets are sent again. After ``timeout`` seconds without progress, or when a
    result cannot be had, RuntimeError says so: no call returns a wrong or a missing sample.

    Nothing runs in the background. An armed board stops stimulating once half a second passes
    without a call that it answers, so a program that hangs or cannot hear is a silent host.

    ``version`` is that of the bitstream's registers. An older one replays and captures, without the
    settings that came after it.
    """

    def load(self, path: str | os.PathLike[str] | Calibration) -> float:
        """Set up the loop from a calibration or its file, and :meth:`start`, disarmed."""
        calibration = path if isinstance(path, Calibration) else read_settings(path)
        settings = calibration.settings
        if not self._chose_channel:
            self.front_end = replace(self.front_end, channel=calibration.channel)
        self.front_end.check_loop(
            period_us=settings.stimulator.period_us, step=calibration.step, unit=calibration.unit
        )
        self._check_limits(settings)
        self._configure(settings)
        return self.start(calibration.fs)

    def _check_limits(self, settings: LoopSettings) -> None:
        asked = {
            "max_width_us": max(order.width_us for order in settings.orders),
            "max_amplitude": max(order.amplitude for order in settings.orders),
            "max_rate_hz": 1e6 / max(settings.stimulator.period_us, 1),
        }
        driven = "max_width_us" if settings.modulation is Modulation.WIDTH else "max_amplitude"
        asked[driven] = max(asked[driven], settings.controller.full)
        for name, value in asked.items():
            if value > (limit := self.read(f"limits.{name}")):
                text = f"the settings ask for {value:g}, and the board holds to {name} = {limit}"
                warnings.warn(text, stacklevel=3)
        wanted = replace(settings, ceilings=LoopSettings.ceilings).most
        for channel, (order, most) in enumerate(zip(wanted, settings.most, strict=True)):
            if order.width_us > most.width_us or order.amplitude > most.amplitude:
                warnings.warn(
                    f"channel {channel} asks for up to {order.width_us} us at {order.amplitude}, "
                    f"and its ceiling is {most.width_us} us at {most.amplitude}",
                    stacklevel=3,
                )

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
