"""What every experiment shares: the board, those who watch it, and the question before arming."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from mwave.golden.muscle import STEP_UV
from mwave.link import Board
from mwave.link.model import ModelBoard
from mwave.link.ports import AnyPort
from mwave.link.reasons import explain_unready
from mwave.link.troubles import Trouble
from mwave.live.electrodes import ADVICE, GOOD, HUM
from mwave.live.feed import Follower, Muscle, Signals
from mwave.live.file import STEPS_UV, check_path
from mwave.live.session import Recorded, Session
from mwave.spec.canceller import CancellerSettings
from mwave.spec.chain import ChainSettings
from mwave.spec.fields import flat
from mwave.spec.framer import FramerSettings
from mwave.spec.interlocks import Unready
from mwave.spec.loop import MAX_LOOPS, LoopSettings
from mwave.spec.methods import DEFAULT_METHOD, Method
from mwave.spec.stimulator import StimulatorParams
from mwave.storage.files import AnyPath
from mwave.storage.loop_settings import Calibration

SIMULATED = "sim"
Confirm = Callable[[str], bool]

#: From one poll to the next.
_POLL_S = 0.015
#: A model spends much of its time on polls, and loses nothing if they are fewer.
_MODEL_POLL_S = 0.08
#: A board that has said nothing for this long is gone. Its watchdog has stopped it long before.
_TIMEOUT_S = 2.0
#: The offset settles, and the board sees that it has a signal, before anything is recorded.
_SETTLING_S = 0.4
#: Electrodes that were mended must stay good for this long, so that no hand is still on them.
_MENDED_S = 2.0
_MENDABLE = Unready.LEAD_OFF | Unready.NO_SIGNAL


@dataclass(frozen=True, kw_only=True)
class Monitor:
    """How a live recording is watched. The functions run between heartbeats, and must not wait.

    Attributes:
        view: Whether to serve the live page. ``say`` is told its address.
        view_port: The page's port on this machine. 0 is any that is free.
        lsl: Whether to publish the signals and events on Lab Streaming Layer.
        speed: For ``"sim"``, simulated seconds in a real one. By default it is 1 if there is a
            page, a stream or no end, and otherwise as many as the computer can do.
        troubles: For ``"sim"``, what is to go wrong, each as ``--trouble`` takes it.
        say: Called with each prompt for the person, and each piece of news.
        progress: Called with the seconds recorded.
        stop: Asked many times a second. Once it is true, stimulation and the recording end.
        keys: Gives the keys that were typed since it was last called, for a run that can be tuned.
        withdraw: Called, from another thread, if a stop or an error comes while ``confirm`` waits
            for its answer, which then no longer matters.
    """

    view: bool = False
    view_port: int = 0
    lsl: bool = False
    speed: float | None = None
    troubles: Sequence[str] = ()
    say: Callable[[str], object] = print
    progress: Callable[[float], object] = lambda seconds: None
    stop: Callable[[], bool] = lambda: False
    keys: Callable[[], str] | None = None
    withdraw: Callable[[], object] = lambda: None


class Bench:
    """An open ``board``, on its way to recording ``seconds`` into ``path``. Use it in ``with``.

    A model is built with the stimulator's ``limits``, if any are given.
    """

    def __init__(
        self,
        port: AnyPort,
        path: AnyPath,
        seconds: float | None,
        monitor: Monitor | None,
        limits: StimulatorParams | None = None,
    ) -> None:
        self.path, self.seconds, self.monitor = Path(path), seconds, monitor or Monitor()
        check_path(self.path)
        if seconds is not None and not 0 < seconds < math.inf:
            raise ValueError(f"the recording must last a positive number of seconds, not {seconds}")
        port = self._simulated(port, limits)
        #: The model behind the board, if it is one.
        self.model = port if isinstance(port, ModelBoard) else None
        if self.model:
            self.model.rehearse(map(Trouble.parse, self.monitor.troubles))
        elif self.monitor.troubles:
            raise ValueError(f"--trouble is for --port {SIMULATED}")
        self._session: Session | None = None
        self._stop = threading.Event()
        self._cleanup = ExitStack()
        self.board = self._cleanup.enter_context(Board(port, timeout=_TIMEOUT_S))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        with ExitStack() as leaving:
            leaving.callback(self._cleanup.__exit__, kind, error, traceback)
            if session := self._session:
                if error:
                    session.fail(error)
                if session.state.prompt:
                    self.monitor.say(session.state.prompt.words)

    def _simulated(self, port: AnyPort, limits: StimulatorParams | None) -> AnyPort:
        monitor = self.monitor
        name, _, converter = port.partition(":") if isinstance(port, str) else ("", "", "")
        if name == SIMULATED:
            watched = monitor.view or monitor.lsl or self.seconds is None
            usual = 1 if watched else math.inf
            speed = usual if monitor.speed is None else monitor.speed
            return ModelBoard(converter or None, speed=speed, limits=limits)
        if monitor.speed is not None:
            raise ValueError(f"--speed is for --port {SIMULATED}")
        return port

    def wait(self) -> None:
        """Let the time between two polls pass."""
        if self.model:
            self.model.advance(_MODEL_POLL_S)
        else:
            time.sleep(_POLL_S)

    def step_uv(self, given: float | None = None) -> float | None:
        """One converter step in microvolts: the board's own if it knows, or else as ``given``."""
        if given is not None and not STEPS_UV[0] <= given <= STEPS_UV[1]:
            low, high = STEPS_UV
            raise ValueError(f"the converter's step must be {low} to {high} uV, not {given}")
        volts = self.board.front_end.step_volts
        known = 1e6 * volts if volts else STEP_UV if self.model else None
        if known and given and not math.isclose(known, given, rel_tol=0.02):
            raise ValueError(f"this board's step is {known:.4g} uV, not {given:g}")
        return known or given

    def canceller(
        self, method: str | None, order: int | None, framer: FramerSettings, fs: float
    ) -> CancellerSettings:
        """What is asked for, or else the nearest to the default that this build has."""
        codes = self.board.read("build.methods")
        built = [each for each in Method if codes >> each.value & 1]
        usual = DEFAULT_METHOD if DEFAULT_METHOD in built else built[-1]
        found = CancellerSettings.for_frames(
            method or usual, fs=fs, length=framer.length, blank=framer.blank, order=order
        )
        if order is None:
            return replace(found, order=min(found.order, self.board.read("build.max_order")))
        return found

    def load(self, calibration: Calibration) -> float:
        """Set the loop up and start it, disarmed. Returns the sampling rate."""
        if not self.board.has_loop:
            raise ValueError("this board has no stimulator: it can only record")
        return self.board.load(calibration)

    def follow(
        self,
        fs: float,
        step_uv: float | None,
        *,
        muscles: Sequence[Muscle] = (),
        ma_per_code: float | None = None,
    ) -> Session:
        """Open the page and the streams of a board that is live, and let its signal settle."""
        front_end, monitor = self.board.front_end, self.monitor
        if self.model:
            self.model.wiring = {n: x.channel for x in muscles if x.name for n in x.outputs}
        scale: dict[str, Any] = {"step": step_uv, "unit": "uV"} if step_uv else {}
        signals = Signals(
            fs=fs,
            channels=front_end.channels,
            chosen=front_end.channel,
            unused=front_end.unused,
            muscles=tuple(muscles),
            ma_per_code=ma_per_code,
            **scale,
        )
        followers: list[Follower] = []
        if monitor.lsl:
            from mwave.live.lsl import Streams

            followers.append(self._cleanup.enter_context(closing(Streams(signals))))
        if monitor.view:
            from mwave.live.view import Scope, View

            scope = Scope(signals, title=self.path.name)
            view = View(scope, self._stop, port=monitor.view_port)
            self._cleanup.callback(view.close)
            followers.append(scope)
            monitor.say(f"The live page is at {view.url}")
        self._session = Session(
            self.board,
            signals,
            followers,
            wait=self.wait,
            stopping=lambda: self._stop.is_set() or monitor.stop(),
        )
        self._session.idle(_SETTLING_S)
        return self._session

    def ask(self, session: Session, question: str, confirm: Confirm | None) -> None:
        """Put the ``question`` once the electrodes are good. Any answer but yes is a ValueError.

        With a page to mend them by, it waits for bad electrodes. Otherwise they are a RuntimeError.
        """
        while True:
            self._await_electrodes(session)
            if session.stopping():
                break
            if confirm is None:
                self.monitor.say(question)
                break
            session.awaiting("Answer the question in the terminal.")
            # A real board must be read all the while. A model can wait, unless it is watched.
            paused = self.model and not (self.monitor.view or self.monitor.lsl)
            with nullcontext() if paused else session.meanwhile(self.monitor.withdraw):
                agreed = confirm(question)
            if not (agreed or session.stopping()):
                session.end("stopped")
                raise ValueError("not armed: the answer was no")
            # An electrode may have come off while the question waited.
            if not self._obstacles(session):
                break
        if session.stopping():
            session.end("stopped")
            raise ValueError("not armed: it was told to stop")

    def _await_electrodes(self, session: Session) -> None:
        said, good_from = "", -math.inf
        while not session.stopping():
            if obstacles := self._obstacles(session):
                if not self.monitor.view or self.board.unready() & ~_MENDABLE:
                    raise RuntimeError(f"the stimulator will not arm: {obstacles}")
                if obstacles != said:
                    self.monitor.say(f"Waiting for the electrodes: {(said := obstacles)}")
                session.awaiting(f"Mend the electrodes: {obstacles}.")
                good_from = session.state.at + _MENDED_S * session.signals.fs
            elif session.state.at >= good_from:
                return
            else:
                session.awaiting("The electrodes are good again. Take your hands off them.")
            session.idle(_SETTLING_S / 2)

    def _obstacles(self, session: Session) -> str:
        """What would keep the board from arming, or bring a fault as soon as it had."""
        state, found = session.state, []
        for muscle in state.muscles:
            word = state.electrodes[muscle.channel].word
            where = f"on channel {muscle.channel}, " * (session.signals.channels > 1)
            # Until a muscle is calibrated, nobody knows how much hum its effort can stand above.
            if word == HUM and muscle.on is None:
                warnings.warn(where + ADVICE[word], stacklevel=2)
            elif word != GOOD:
                found.append(where + ADVICE[word])
        unready = self.board.unready()
        if found and self.monitor.view:
            unready &= ~_MENDABLE
        return explain_unready(unready) or "; ".join(found)

    def record(
        self,
        session: Session,
        settings: ChainSettings | LoopSettings,
        about: dict[str, Any],
        steer: Callable[[], None] = lambda: None,
    ) -> Recorded:
        """Record, armed if the ``settings`` are a loop's. The file keeps them, and ``about``."""

        def each_poll() -> None:
            steer()
            self.monitor.progress(session.seconds)

        front_end = self.board.front_end
        source: dict[str, Any] = {
            "converter": front_end.name,
            "gain": front_end.gain,
            "model": bool(self.model),
        }
        source |= {"bias": front_end.bias, "unused": front_end.unused}
        if self.model:
            self.model.begin()
        return session.record(
            self.path,
            about | {"source": source} | _in_use(settings),
            seconds=self.seconds,
            stimulate=isinstance(settings, LoopSettings),
            steer=each_poll,
        )


def _in_use(settings: ChainSettings | LoopSettings) -> dict[str, int]:
    """The settings by their registers' names, less those that are 0 or belong to no loop in use."""
    spare = range(settings.more_loops, MAX_LOOPS) if isinstance(settings, LoopSettings) else ()
    unused = tuple(f"others.{number}." for number in spare)
    return {name: x for name, x in flat(settings).items() if x and not name.startswith(unused)}
