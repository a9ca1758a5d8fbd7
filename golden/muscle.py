"""A stimulated, partly paralysed muscle as a 16-bit converter sees it.

Each motor unit has its own threshold, latency and action potential, and the M-wave is the sum
over the units that a pulse recruits. So its shape changes with the stimulus as well as its size.
The figures are typical of surface recordings, and were fitted to none.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mwave.spec.checks import check_range
from mwave.spec.stimulator import Order

from .voluntary import MotorUnits

Floats = NDArray[np.floating]

#: Microvolts in a converter step: the rails are at +-9.8 mV.
STEP_UV = 0.3
MAINS_HZ = 60.0

_UNITS = 200
#: Thresholds are log-normal, in amplitude codes of an endless pulse (Weiss's law scales them).
_MEDIAN_THRESHOLD, _THRESHOLD_SPREAD, _CHRONAXIE_US = 42.0, 0.3, 250.0
#: A threshold wavers by this much from pulse to pulse, so that units near it come and go.
_ALTERNATION = 0.017
_LATENCY_S, _LATENCY_SPREAD_S, _WIDTH_S = 0.011, 0.0015, (0.002, 0.004)
_M_WAVE_UV = 4000.0
#: A response lasts this long, so at high rates it runs on under the next ones.
_RESPONSE_S = 0.033

#: A unit that fires on every pulse tires with the first time constant, and rests with the second.
_TIRING_S, _RESTING_S = 20.0, 60.0
#: A spent unit is so much slower and smaller.
_SLOWING, _SHRINKING = 0.25, 0.3
#: Contraction moves the muscle under the electrodes, which changes the M-wave's size and latency.
_CONTRACTION_S, _MOVING_SIZE, _MOVING_LATENCY = 0.1, 0.15, 0.02
_SIZE_NOISE = 0.01

#: The artefact of 300 us at code 100: a spike far beyond the rails, then the skin's discharge.
_SPIKE_UV, _SPIKE_S, _TAIL_UV, _TAIL_S, _ARTEFACT_NOISE = 200e3, 0.0005, -3000.0, 0.004, 0.02

#: RMS at an intent of 1, 36 dB below the largest M-wave's peak.
VOLUNTARY_UV = 60.0
_VOLUNTARY_BAND_HZ = (30.0, 250.0)
_NOISE_UV, _HUM_UV, _OFFSET_UV, _DRIFT_UV, _DRIFT_HZ = 2.0, 3.0, 400.0, 50.0, 0.2

#: What can be wrong with a muscle of a :class:`Limb`. Each passes for effort in a resting person.
TROUBLES = ("spasm", "hum", "drying", "noise")
#: A spasm grows over this range of recruitment, to so many times full effort.
_SPASM_RECRUITED, _SPASM = (0.12, 0.77), 1.35
#: The peak of each of the hum's odd harmonics. The mains is never exactly on its frequency.
_LOUD_HUM_UV, _HARMONICS, _MAINS_ERROR_HZ = 50.0, (1, 3, 5, 7), 0.03
#: Noise grows to this RMS in so many seconds. That of a drying electrode is white.
_LOUD_NOISE_UV, _GROWING_S = 80.0, 4.0
#: The shares of a neighbour's voluntary EMG, M-wave and artefact that a pair of electrodes sees.
_CROSS_TALK = np.array([0.05, 0.1, 0.3])


class Muscle:
    """``seed`` chooses the muscle, and ``session`` the noise of one sitting with it.

    Its voluntary EMG is Gaussian noise, or with ``motor_units`` the spikes of :class:`MotorUnits`.
    """

    def __init__(
        self,
        fs: float,
        period_s: float,
        *,
        seed: int = 0,
        session: int = 0,
        motor_units: bool = False,
    ) -> None:
        from scipy import signal  # Slow to import, and most users of this package never need it.

        check_range("the seed", seed, 0, 2**32 - 1)
        self.fs, self.period_s = fs, period_s
        anatomy, self._rng = np.random.default_rng(seed), np.random.default_rng([seed, 1 + session])
        self._thresholds = _MEDIAN_THRESHOLD * anatomy.lognormal(0, _THRESHOLD_SPREAD, _UNITS)
        # Units that need more current lie deeper, so their potentials come later and wider.
        depth = self._thresholds.argsort().argsort() / _UNITS
        self._latencies = _LATENCY_S + _LATENCY_SPREAD_S * (anatomy.normal(size=_UNITS) + depth)
        self._widths = np.interp((depth + anatomy.random(_UNITS)) / 2, (0, 1), _WIDTH_S)
        self._skews = anatomy.normal(0.3, 0.3, _UNITS)
        self._sizes = anatomy.lognormal(0, 0.6, _UNITS)
        self.fatigue = np.zeros(_UNITS)
        self._sizes *= _M_WAVE_UV / np.abs(self._m_wave(np.arange(400) * 1e-4, depth >= 0)).max()

        low, high = _VOLUNTARY_BAND_HZ
        self._band = signal.butter(2, (low, min(high, 0.45 * fs)), "bandpass", fs=fs)
        self._band_gain = np.linalg.norm(signal.lfilter(*self._band, np.eye(1, round(fs))[0]))
        self._band_state, self._filter = np.zeros(4), signal.lfilter
        self._units = MotorUnits(fs, seed=seed, session=session) if motor_units else None
        self._pulses = 0
        self._lingering: Floats = np.zeros((2, 0))  # What earlier pulses have yet to add.
        #: The share of the muscle that the last pulse recruited.
        self.recruited = self._contraction = 0.0

    def times(self, periods: int = 1) -> Floats:
        """When each sample of the coming ``periods`` is taken."""
        pulses = np.array([self._pulses, self._pulses + periods])
        first, end = np.ceil(pulses * self.period_s * self.fs - 1e-6)
        return np.arange(first, end) / self.fs

    def period(self, pulse: Order, intent: ArrayLike) -> NDArray[np.int16]:
        """The samples from ``pulse`` to the next. ``intent`` is one number, or one a sample."""
        return _converted(self.sources(pulse, intent).sum(axis=0))

    def sources(self, pulse: Order, intent: ArrayLike, start_s: float = 0.0) -> Floats:
        """A period in microvolts: rows of voluntary EMG, M-wave, artefact and background.

        The pulse comes ``start_s`` into the period.
        """
        times, reach = self.times(), self.times(math.ceil(_RESPONSE_S / self.period_s))
        since = reach - self._pulses * self.period_s - start_s
        self._pulses += 1

        voluntary = self._voluntary(np.broadcast_to(intent, len(times)))
        response = self._response(pulse, np.abs(since), float(np.asarray(intent).mean()))
        response *= since > -1e-9
        response[:, : self._lingering.shape[1]] += self._lingering
        response, self._lingering = np.hsplit(response, [len(times)])
        background = _NOISE_UV * self._rng.normal(size=len(times)) + _OFFSET_UV
        background += _HUM_UV * np.sin(2 * np.pi * MAINS_HZ * times)
        background += _DRIFT_UV * np.sin(2 * np.pi * _DRIFT_HZ * times)
        return np.vstack([voluntary, response, background])

    def _voluntary(self, intent: Floats) -> Floats:
        if self._units:
            return VOLUNTARY_UV * self._units.run(intent)
        white = self._rng.normal(size=len(intent))
        emg, self._band_state = self._filter(*self._band, white, zi=self._band_state)
        return VOLUNTARY_UV * intent * emg / self._band_gain

    def _response(self, pulse: Order, since: Floats, intent: float) -> Floats:
        rng, dt = self._rng, self.period_s
        strength = pulse.amplitude * pulse.width_us / (pulse.width_us + _CHRONAXIE_US)
        fired = strength > self._thresholds * rng.normal(1, _ALTERNATION, _UNITS)
        self.recruited = float(self._sizes @ fired / self._sizes.sum())

        moved = self._contraction
        size = rng.normal(1 + _MOVING_SIZE * moved, _SIZE_NOISE)
        m_wave = size * self._m_wave(since * (1 + _MOVING_LATENCY * moved), fired)
        pace = min(dt / _CONTRACTION_S, 1)
        self._contraction += (0.8 * self.recruited + 0.2 * intent - moved) * pace
        self.fatigue += dt * np.where(
            fired, (1 - self.fatigue) / _TIRING_S, -self.fatigue / _RESTING_S
        )

        charge = pulse.amplitude * pulse.width_us / 30_000 * rng.normal(1, _ARTEFACT_NOISE)
        artefact = _SPIKE_UV * np.exp(-since / _SPIKE_S) + _TAIL_UV * np.exp(-since / _TAIL_S)
        return np.stack([m_wave, charge * artefact])

    def _m_wave(self, since: Floats, fired: NDArray[np.bool_]) -> Floats:
        """The units' potentials: the first two Hermite-Rodriguez functions, mixed."""
        tired = self.fatigue[fired, None]
        x = (since / (1 + _SLOWING * tired) - self._latencies[fired, None]) / self._widths[
            fired, None
        ]
        shapes = (self._skews[fired, None] * (0.5 - x**2) - x) * np.exp(-(x**2))
        return self._sizes[fired] @ ((1 - _SHRINKING * tired) * shapes)


class Limb:
    """Neighbouring muscles, one for each of ``seeds``, whose electrodes also see each other's.

    The other arguments are those of :class:`Muscle`. ``mains_hz`` is that of the trouble ``hum``,
    and ``step_uv`` is the step of the converter that sees them.
    """

    def __init__(
        self,
        fs: float,
        period_s: float,
        seeds: Iterable[int],
        *,
        session: int = 0,
        motor_units: bool = False,
        mains_hz: float = MAINS_HZ,
        step_uv: float = STEP_UV,
    ) -> None:
        self.muscles = [
            Muscle(fs, period_s, seed=seed, session=session, motor_units=motor_units)
            for seed in seeds
        ]
        self._mains_hz, self._rng = mains_hz, np.random.default_rng([session, 2])
        self._step_uv = step_uv
        self._began: list[dict[str, float]] = [{} for _ in self.muscles]

    def times(self) -> Floats:
        """When each sample of the coming period is taken."""
        return self.muscles[0].times()

    def begin(self, trouble: str, muscles: Iterable[int] | None = None) -> None:
        """Give one of ``TROUBLES`` to the muscles with these numbers, or to all, from now on."""
        if trouble not in TROUBLES:
            raise ValueError(f"a muscle has no {trouble!r}: choose from {', '.join(TROUBLES)}")
        for number in range(len(self.muscles)) if muscles is None else muscles:
            self._began[number].setdefault(trouble, self.times()[0])

    def end(self, trouble: str) -> None:
        """Take that trouble from every muscle."""
        for began in self._began:
            began.pop(trouble, None)

    def period(
        self,
        pulses: Sequence[Order],
        intents: Sequence[ArrayLike],
        starts_s: Sequence[float] | None = None,
    ) -> NDArray[np.int16]:
        """A row of samples for each muscle, from its pulse, its intent and its pulse's start."""
        times, rows = self.times(), []
        starts_s = [0.0] * len(pulses) if starts_s is None else starts_s
        for muscle, began, pulse, intent, start_s in zip(
            self.muscles, self._began, pulses, intents, starts_s, strict=True
        ):
            growth = {name: np.clip((times - at) / _GROWING_S, 0, 1) for name, at in began.items()}
            spasm = np.interp(muscle.recruited, _SPASM_RECRUITED, (0, _SPASM)) * ("spasm" in began)
            like_emg = growth.get("noise", 0) * _LOUD_NOISE_UV / VOLUNTARY_UV
            rows.append(muscle.sources(pulse, np.hypot(np.hypot(intent, spasm), like_emg), start_s))
            if "drying" in began:
                rows[-1][-1] += growth["drying"] * self._rng.normal(0, _LOUD_NOISE_UV, len(times))
            if "hum" in began:
                turns = 2 * np.pi * (self._mains_hz + _MAINS_ERROR_HZ) * times
                rows[-1][-1] += _LOUD_HUM_UV * sum(np.sin(n * turns + n) for n in _HARMONICS)
        sources = np.array(rows)
        spread = _CROSS_TALK @ sources[:, :-1]
        # Each pair of electrodes lies beside the next, and further ones see less.
        apart = np.abs(np.subtract.outer(*[np.arange(len(rows))] * 2))
        seen = sources.sum(axis=1) + (apart > 0) / np.maximum(apart, 1) @ spread
        return _converted(seen, self._step_uv)


def _converted(microvolts: Floats, step_uv: float = STEP_UV) -> NDArray[np.int16]:
    return np.clip(np.rint(microvolts / step_uv), -32768, 32767).astype(np.int16)
