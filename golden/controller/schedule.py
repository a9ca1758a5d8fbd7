"""The controller's ports, clock by clock."""

import numpy as np

from mwave.spec.controller import LAW_LATENCY, RMS_LATENCY, ControllerSettings

from .model import Model, Result


class Schedule:
    """Its attributes are the outputs in this clock, and :meth:`step` ends the clock."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._model = Model(settings)
        self.result = self._model.result = Result(drive=0)
        self.non_finite = False
        self._start_frame()

    def _start_frame(self) -> None:
        self._values: list[np.float32] = []
        self._railed = False
        self._dose: dict[str, bool] = {}
        self._wait = 0
        self.ready, self.valid = True, False

    def step(
        self,
        value: np.float32 | None = None,
        *,
        valid: bool = True,
        last: bool = False,
        railed: bool = False,
        ready: bool = True,
        enable: bool = True,
        rose: bool = False,
        novel: bool = False,
    ) -> None:
        """``value`` is the sample on offer, if there is one, and ``ready`` is that of ``o``."""
        taken = value if self.ready else None
        self.non_finite = taken is not None and not np.isfinite(taken)
        if not enable:
            self._model.forget()
            self.result = self._model.result
        if not enable or (self.valid and ready):
            self._start_frame()
        elif taken is not None:
            self._values += [taken] if valid else []
            self._railed |= railed
            if last:
                self.ready, self._wait = False, RMS_LATENCY + LAW_LATENCY - 1
        elif self._wait:
            self._wait -= 1
            if self._wait == LAW_LATENCY - 1:
                self._dose = {"rose": rose, "novel": novel}
            if not self._wait:
                self.result = self._model.frame(self._values, railed=self._railed, **self._dose)
                self.valid = True
