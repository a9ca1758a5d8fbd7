"""The sequencer, clock by clock."""

from mwave.spec.sequence import Command
from mwave.spec.stimulator import StimulatorParams


class Sequence:
    """``row`` and ``levels`` are the outputs in this clock, and :meth:`step` ends the clock."""

    def __init__(self, params: StimulatorParams) -> None:
        self._params = params
        self._numbers = {row.name: number for number, row in enumerate(params.table)}
        self._stayed = self.row = 0
        self.levels = params.table[0].levels

    def coast(self, clocks: int) -> int:
        """Let up to ``clocks`` pass with no command, short of this row's end. Say how many did."""
        if ms := self._params.table[self.row].ms:
            clocks = max(min(clocks, self._params.clocks(1000 * ms) - self._stayed - 1), 0)
        self._stayed += clocks
        return clocks

    def step(self, command: Command | None, *, enable: bool) -> None:
        """End a clock in which ``command`` was given."""
        row = self._params.table[self.row]
        self.levels = row.levels
        self._stayed += 1
        following = next((name for wanted, name in row.on if wanted == command), None)
        if following is None and row.ms and self._stayed == self._params.clocks(1000 * row.ms):
            following = row.then
        if following is not None or not enable:
            self._stayed, self.row = 0, self._numbers[following] if following and enable else 0
