"""Lead a person through rest and effort under stimulation, one muscle after another."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mwave.golden import muscle, trial
from mwave.link.ports import AnyPort
from mwave.live.feed import Muscle
from mwave.live.session import Recorded, Session
from mwave.spec.interlocks import Ceiling
from mwave.spec.loop import LoopSettings
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.storage.calibration import Calibration, Levels
from mwave.storage.files import AnyPath
from mwave.storage.protocol import entries_of, read_protocol
from mwave.survey.framing import check_period

from ..calibrate.frames import loop_framer, mains_monitor
from ..calibrate.sitting import FEWEST_FRAMES
from ..calibrate.stimulus import Stimulus, as_muscle, swept
from ..calibrate.thresholds import silent_settings
from .arming import agree, limits_of, open_bench, shortfall
from .bench import Bench, Confirm, Monitor
from .dose import describe_sweep
from .plain import USUAL_FS, USUAL_RATE_HZ
from .recorded import EFFORT, KIND, REACTION_S, REST, prompt_label

#: A muscle's turn, and when its effort begins. A turn of another length keeps their proportion.
_USUAL_S, _EFFORT_FROM_S = float(trial.SWEEP_S[-1]), trial.SWEPT_REST[1]
_SHORTEST_S = 10
#: Stimulation ends a little before the recording does, and its last frame may not be whole.
_LOST_S, _LOST_FRAMES = 0.25, 2


def record_calibration(
    port: AnyPort,
    path: AnyPath,
    *,
    stimulus: Stimulus | MuscleProtocol | None = None,
    protocol: Protocol | AnyPath | None = None,
    ma_per_code: float | None = None,
    seconds: float | None = None,
    fs: float = USUAL_FS,
    stim_rate: float | None = None,
    mains_hz: float | None = None,
    method: str | None = None,
    order: int | None = None,
    channel: int = 0,
    gain: int | None = None,
    bias: Sequence[int] = (),
    unused: Sequence[int] = (),
    step_uv: float | None = None,
    confirm: Confirm | None = None,
    clear_stop: bool | Confirm = False,
    monitor: Monitor | None = None,
) -> Recorded:
    """For each muscle, record rest while its stimulus sweeps its range, and then effort.

    The file holds all that :func:`calibrate_recording` needs.

    Args:
        port: The board's serial port, or ``"sim"`` for a model of a board and a person.
        path: An EDF+ file, which is written as the samples come.
        stimulus: The range of pulses that one muscle's loop will use. None exceeds its full one.
        protocol: Up to four muscles with their rate, or the file that has them. It takes the place
            of ``stimulus``, ``ma_per_code``, ``stim_rate`` and ``channel``.
        ma_per_code: The output stage's current for one amplitude code, in milliamperes.
        seconds: How long the sitting takes: by default 30 s for each muscle, and at least 10.
        fs: The sampling rate in Hz.
        stim_rate: Pulses a second: 25 by default. The period is rounded up to whole samples.
        mains_hz: The mains frequency: 50 by default, and 60 for the model.
        method: How to cancel, as for :func:`cancel`. By default it is the board's best.
        order: The method's order.
        channel: Of eight channels, the one that will close the loop.
        gain: The gain of an ADS1298 or ADS1299.
        bias: The channels that steer its bias electrode.
        unused: Those that are switched off.
        step_uv: One step of an AD7980, in microvolts at the electrodes. Without it the file is in
            counts.
        confirm: Called with the dose in words. Unless it returns true, nothing is armed and
            ValueError is raised. Without it the board is armed unasked.
        clear_stop: Whether to clear a latched emergency stop, or a function that asks a person.
        monitor: The page, the streams, a way to stop, and where the prompts go.
    """
    if protocol is None:
        if stimulus is None:
            raise ValueError("a calibration needs the person's dose: a stimulus, or a protocol")
        one = as_muscle(stimulus)
        rate = USUAL_RATE_HZ if stim_rate is None else stim_rate
        muscles = (replace(one, emg=channel or one.emg),)
        protocol = Protocol(rate_hz=rate, muscles=muscles, ma_per_code=ma_per_code)
    elif channel or (stimulus, ma_per_code, stim_rate) != (None, None, None):
        raise ValueError("the protocol decides the dose, the rate and the channels")
    elif not isinstance(protocol, Protocol):
        protocol = read_protocol(protocol)
    check_period(fs, protocol.rate_hz)
    # So every M-wave is sampled alike, and no pulse is extra.
    protocol = replace(protocol, rate_hz=fs / math.ceil(fs / protocol.rate_hz - 1e-9))
    seconds = _duration(protocol, seconds)
    muscles_shown = [
        Muscle(name=x.name, channel=x.emg, outputs=x.outputs) for x in protocol.muscles
    ]

    with open_bench(port, path, seconds, monitor, protocol.limits(), muscles_shown) as bench:
        board = bench.board
        board.set_front_end(channel=protocol.muscles[0].emg, gain=gain, bias=bias, unused=unused)
        step_uv = bench.step_uv(step_uv)
        if bench.model:
            bench.model.intent = 0.0
        if mains_hz is None:
            mains_hz = muscle.MAINS_HZ if bench.model else 50.0
        # A board that cut the sweep short would leave the thresholds set for another stimulus.
        if short := shortfall(board, protocol.limits()):
            raise ValueError(short)
        loop = _open_loop(bench, protocol, fs, mains_hz, method, order)
        first, *others = (Levels(name=x.name, rest=0, effort=0) for x in protocol.muscles)
        unknown = Calibration(
            fs=fs, step=1, unit=None, settings=loop, **vars(first), others=tuple(others)
        )
        session = bench.follow(
            bench.load(unknown),
            step_uv,
            muscles=muscles_shown,
            ma_per_code=protocol.ma_per_code,
        )
        agree(bench, session, describe_sweep(protocol, seconds), confirm, clear_stop)
        about = {
            "kind": KIND,
            "port": board.port,
            "rate_hz": protocol.rate_hz,
            **{f"protocol.{n}": entries_of(each) for n, each in enumerate(protocol.muscles)},
            "mains_hz": mains_hz,
            "method": str(loop.canceller.method),
            "order": loop.canceller.order,
            "max_width_us": limits_of(board).max_width_us,
        }
        return bench.record(session, loop, about, _Turns(bench, session, protocol, seconds).steer)


def _duration(protocol: Protocol, seconds: float | None) -> float:
    """The sitting's length. At a low rate, each effort must be longer to hold enough frames."""
    effort_s = REACTION_S + _LOST_S + (FEWEST_FRAMES + _LOST_FRAMES) / protocol.rate_hz
    turn_s = max(math.ceil(effort_s * _USUAL_S / (_USUAL_S - _EFFORT_FROM_S)), _SHORTEST_S)
    count = len(protocol.muscles)
    if seconds is not None and not seconds >= count * turn_s:
        raise ValueError(f"this calibration takes at least {count * turn_s} s, not {seconds:g}")
    return count * max(turn_s, _USUAL_S) if seconds is None else seconds


def _open_loop(
    bench: Bench,
    protocol: Protocol,
    fs: float,
    mains_hz: float,
    method: str | None,
    order: int | None,
) -> LoopSettings:
    """Settings in which the host orders every pulse, and the loops only watch the electrodes."""
    framer = loop_framer(fs, protocol)
    best = bench.canceller(method, order, framer, fs)
    settings = silent_settings(protocol, fs, framer, str(best.method), best.order)
    # Nothing is known of this person's signal yet, but that it must move.
    electrode = replace(mains_monitor(fs, mains_hz), flat=1)
    watching = [replace(loop, controlled=0, electrode=electrode) for loop in protocol.loops()]
    fulls = settings.driven([loop.controller.full for loop in watching])
    ceilings = tuple(Ceiling(**vars(full)) for full in fulls)
    return replace(settings, ceilings=ceilings).with_loops(watching)


class _Turns:
    """Gives the prompts and moves each muscle's stimulus, as the recording goes."""

    def __init__(self, bench: Bench, session: Session, protocol: Protocol, seconds: float) -> None:
        self._bench, self._session, self._muscles = bench, session, protocol.muscles
        self._pace = len(self._muscles) * _USUAL_S / seconds
        self._ends = [each.ends(protocol.ma_per_code) for each in self._muscles]
        self._pulses = [baseline for baseline, _ in self._ends]
        self._prompts = [
            (turn * _USUAL_S + begin, end - begin, kind, each)
            for turn, each in enumerate(self._muscles)
            for kind, begin, end in ((REST, 0, _EFFORT_FROM_S), (EFFORT, _EFFORT_FROM_S, _USUAL_S))
        ]

    def steer(self) -> None:
        now = self._session.seconds * self._pace
        if self._prompts and now >= self._prompts[0][0]:
            self._prompt(*self._prompts.pop(0)[1:])
        for turn, each in enumerate(self._muscles):
            pulse = swept(self._ends[turn], now - turn * _USUAL_S)
            for part, value in vars(pulse).items() - vars(self._pulses[turn]).items():
                for output in each.outputs:
                    self._bench.board.write(f"orders.{output}.{part}", value)
            self._pulses[turn] = pulse

    def _prompt(self, lasting: float, kind: str, whose: MuscleProtocol) -> None:
        name = whose.name
        if kind == EFFORT:
            words = f"Effort{name and f': {name}'}! Contract as hard as you can, and hold it."
        elif name:
            words = f"Rest. Relax every muscle while the stimulus of {name} rises and falls."
        else:
            words = "Rest. Relax the muscle while the stimulus rises and falls."
        self._session.prompt(prompt_label(kind, name), words, seconds=lasting / self._pace)
        self._bench.monitor.say(words)
        if model := self._bench.model:
            model.intent = {whose.emg: float(kind == EFFORT)}
