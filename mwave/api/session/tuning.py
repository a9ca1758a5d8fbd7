"""Keys that move a muscle's thresholds, or its dose within its ceiling, while the loop runs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from mwave.golden.stimulator import delivered
from mwave.link import Board
from mwave.live.feed import Muscle
from mwave.live.session import Session
from mwave.spec.controller import EFFORT_ONE
from mwave.spec.fields import flat
from mwave.spec.loop import Modulation
from mwave.spec.stimulator import StimulatorParams
from mwave.storage.calibration import Calibration

from .dose import describe_pulses, describe_thresholds

_MUSCLES = "1234"
_THRESHOLDS = {"[": -1, "]": 1}
#: On many keyboards the plus is a shifted equals sign.
_DOSES = {"-": -1, "+": 1, "=": 1}
KEYS = "".join([_MUSCLES, *_THRESHOLDS, *_DOSES])
#: A key moves the thresholds by this factor, and the dose by one amplitude code.
_FACTOR = 1.1


def shown(calibration: Calibration) -> list[Muscle]:
    """The muscles as the file and the page take them."""
    return [
        Muscle(
            name=each.name,
            channel=each.loop.emg,
            outputs=tuple(each.loop.outputs),
            on=each.loop.controller.on / EFFORT_ONE,
            off=each.loop.controller.off / EFFORT_ONE,
        )
        for each in calibration.muscles
    ]


class Tuner:
    """Acts on keys, and keeps the ``calibration`` that the board then has."""

    def __init__(
        self,
        board: Board,
        session: Session,
        calibration: Calibration,
        limits: StimulatorParams,
        say: Callable[[str], object],
    ) -> None:
        self.calibration = self._initial = calibration
        self._board, self._session, self._say = board, session, say
        self._ceilings = [delivered(most, limits) for most in calibration.settings.most]
        self._chosen, self._steps = 0, [0] * len(calibration.muscles)

    @property
    def help(self) -> str:
        """What the keys do."""
        names = [f"{n} {each.name}" for n, each in enumerate(self.calibration.muscles, 1)]
        choice = f"; {', '.join(names)}" if len(names) > 1 else ""
        return f"Keys: [ and ] move the thresholds, - and + the amplitude{choice}."

    def press(self, keys: str) -> None:
        """Act on the keys of one poll. Nobody types faster, so a paste makes only one change."""
        for key in keys:
            if key in _MUSCLES[: len(self._steps)]:
                self._chosen = _MUSCLES.index(key)
                self._tell(f"{self._thresholds()}; {self._dose()}")
            elif key in _THRESHOLDS:
                self._move_thresholds(_THRESHOLDS[key])
                break
            elif key in _DOSES:
                self._move_dose(_DOSES[key])
                break

    def final(self) -> Calibration:
        """The settings to keep. A train keeps its times, whatever its dose has become."""
        tuned = self.calibration
        with suppress(ValueError):
            pairs = zip(tuned.settings.loops(tuned.channel), tuned.protocol.loops(), strict=True)
            return tuned.with_loops(
                [
                    replace(
                        x, train=y.train, controller=replace(x.controller, slew=y.controller.slew)
                    )
                    for x, y in pairs
                ]
            )
        return tuned

    def _move_thresholds(self, direction: int) -> None:
        first, steps = self._initial.muscles[self._chosen], self._steps[self._chosen] + direction
        law = first.loop.controller
        rest = round(first.rest / self.calibration.step * EFFORT_ONE)
        on, off = (max(round(each * _FACTOR**steps), rest) for each in (law.on, law.off))
        if direction < 0 and on == self.calibration.muscles[self._chosen].loop.controller.on:
            self._tell("the thresholds stay: rest would pass any lower ones")
            return
        if on > law.implausible:
            self._tell("the thresholds stay: no effort would pass any higher ones")
            return
        self._steps[self._chosen] = steps
        self._apply(self._with_law(on=on, off=off), self._thresholds)

    def _move_dose(self, direction: int) -> None:
        settings, loop = self.calibration.settings, self.calibration.muscles[self._chosen].loop
        if loop.modulation is Modulation.AMPLITUDE:
            codes = dict.fromkeys(loop.outputs, loop.controller.full + direction)
            least = loop.controller.baseline + 1
        else:
            codes, least = {n: settings.orders[n].amplitude + direction for n in loop.outputs}, 1
        if min(codes.values(), default=0) < least:
            self._tell("the amplitude stays: it can go no lower")
            return
        if direction > 0 and any(code > self._ceilings[n].amplitude for n, code in codes.items()):
            self._tell("the amplitude stays: it is at its ceiling")
            return
        if loop.modulation is Modulation.AMPLITUDE:
            self._apply(self._with_law(full=loop.controller.full + direction), self._dose)
            return
        orders = [
            replace(x, amplitude=codes.get(n, x.amplitude)) for n, x in enumerate(settings.orders)
        ]
        tuned = replace(self.calibration, settings=replace(settings, orders=tuple(orders)))
        self._apply(tuned, self._dose)

    def _with_law(self, **changes: int) -> Calibration:
        loops = [each.loop for each in self.calibration.muscles]
        chosen = loops[self._chosen]
        loops[self._chosen] = replace(chosen, controller=replace(chosen.controller, **changes))
        return self.calibration.with_loops(loops)

    def _apply(self, tuned: Calibration, words: Callable[[], str]) -> None:
        before = flat(self.calibration.settings)
        for name, value in flat(tuned.settings).items():
            if value != before[name]:
                self._board.write(name, value)
        self.calibration = tuned
        self._session.tuned(shown(tuned))
        self._session.event(f"tuned: {self._tell(words())}")

    def _thresholds(self) -> str:
        return describe_thresholds(self.calibration.muscles[self._chosen], self.calibration.unit)

    def _dose(self) -> str:
        tuned = self.calibration
        fulls = tuned.settings.driven([each.loop.controller.full for each in tuned.muscles])
        full = fulls[min(tuned.muscles[self._chosen].loop.outputs, default=0)]
        return describe_pulses(full, full, tuned.ma_per_code)

    def _tell(self, words: str) -> str:
        name = self.calibration.muscles[self._chosen].name
        self._say(text := f"{name}: {words}" if name else words)
        return text
