"""The options of cancelling, checked before any work starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from mwave.engines import Runner, check_engine
from mwave.engines.chain import ENGINES
from mwave.spec.canceller import MAX_ORDER, MIN_LENGTH, CancellerParams, CancellerSettings, Method
from mwave.spec.framer import FramerParams, FramerSettings, Sync
from mwave.spec.methods import DEFAULT_METHOD
from mwave.storage.files import AnyPath

#: What cancels a whole recording, unless the user chooses.
MEASURING_METHOD = Method.FITTED


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``cancel``, and what a board that runs them was built with."""

    method: Method | str | None = None
    order: int | None = None
    iterations: int = 6
    cells: int = 1
    stim_rate: float | None = None
    sync: Sync | str = Sync.AUTO
    blank_ms: float | None = None
    keep_hum: bool = False
    probe: bool = True
    engine: str = "auto"
    port: str | None = None
    trace: AnyPath | None = None
    #: The framer's build, and the canceller's methods and highest order: by default the largest.
    build: FramerParams | None = None
    methods: tuple[Method, ...] = tuple(Method)
    max_order: int = MAX_ORDER

    def __post_init__(self) -> None:
        object.__setattr__(self, "sync", Sync.named(self.sync))
        order = 1 if self.order is None else self.order
        CancellerSettings(
            method=self.chosen_method, order=order, length=MIN_LENGTH, iterations=self.iterations
        )
        CancellerParams(cells=self.cells)
        check_engine(self.engine, self.trace, self.port, engines=ENGINES)

    @property
    def chosen_method(self) -> Method:
        """The user's, or else the best that the build has."""
        if self.method is not None:
            return Method.named(self.method)
        preferred = MEASURING_METHOD, DEFAULT_METHOD, *reversed(self.methods)
        return next(each for each in preferred if each in self.methods)

    def on_board(self) -> Self:
        """These options with the build of the board on ``port``, if there is one."""
        if self.port is None:
            return self
        from mwave.link import Board

        with Board(self.port) as board:
            built = board.canceller_params
            return replace(
                self, build=board.framer_params, methods=built.methods, max_order=built.max_order
            )

    def modelled(self) -> Self:
        """These options, with no hardware to run or to check."""
        engine = "float64" if self.engine == "float64" else "golden"
        return replace(self, engine=engine, port=None, trace=None)

    def canceller(self, framer: FramerSettings, fs: float) -> CancellerSettings:
        """The canceller's settings, for this framer's frames at ``fs`` samples a second."""
        settings = CancellerSettings.for_frames(
            self.chosen_method,
            fs=fs,
            length=framer.length,
            blank=framer.blanked,
            order=self.order,
            iterations=self.iterations,
        )
        return replace(settings, order=self.order or min(settings.order, self.max_order))

    def runner(self, progress: Callable[[int], object] | None, total: int | None = None) -> Runner:
        """The chosen engine. Jobs of ``total`` samples in all share one check."""
        return Runner(self.engine, trace=self.trace, port=self.port, total=total, progress=progress)
