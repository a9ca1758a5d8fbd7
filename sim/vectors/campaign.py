"""How many injected faults a set of vectors catches.

A fault that the vectors miss may change no output at all, as one in logic that a build does not
use. To tell, the faulty and the sound design are both given a *challenge*: other vectors as they
are, and then again with bits turned over, words withdrawn, controls pulsed and settings out of
range. That needs no model, and reaches what vectors cannot describe.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mwave.boards import export
from mwave.hdl.block import Block
from mwave.spec.checks import check_range

from .designs import own_design
from .faults import choose, inject
from .replay import at_fault
from .rig import Ending, Manners, Played, Rig
from .tables import Table, Vectors, held_wires, sheets

MAX_FAULTS = 4000
#: In a rude run, one input word in this many has a bit turned over.
_DAMAGE = 64
#: Clocks for which a setting is held out of range, to see whether the block says so.
_GLANCE = 16


@dataclass(frozen=True)
class Faults:
    """What became of the injected faults.

    ``missed`` describes each that the vectors pass, though it changes an output. ``retimed`` ones
    only move results to other clocks, which vectors allow. ``harmless`` ones changed nothing.
    """

    caught: int
    missed: list[str]
    retimed: int
    harmless: int

    @property
    def injected(self) -> int:
        return self.caught + len(self.missed) + self.retimed + self.harmless

    def __str__(self) -> str:
        harmful = self.caught + len(self.missed)
        share = f" ({1000 * self.caught // harmful / 10:g}%)" if harmful else ""
        return (
            f"Of {self.injected} injected faults, {harmful} change an output, and the vectors "
            f"catch {self.caught} of those{share}. Another {self.retimed} only move results to "
            f"other clocks, and {self.harmless} changed nothing"
        )


@dataclass
class _Trial:
    """A run, and what the sound design makes of it from power-up."""

    held: dict[str, int]
    tables: dict[str, Table]
    manners: Manners
    until: int | None = None
    sound: Played = field(init=False)
    excited: np.ndarray = field(init=False)

    def rehearse(self, rig: Rig) -> "_Trial":
        rig.excited[:] = 0
        with rig.powered():
            self.sound = rig.play(
                self.held, self.tables, switches=[0], manners=self.manners, until=self.until
            )
        self.excited = rig.excited.copy()
        if self.manners is Manners.CHECKING:
            right = (np.array_equal(x, self.tables[file]) for file, x in self.sound.found.items())
            if not all(right) or at_fault(rig.block, self.sound):
                raise ValueError("these vectors fail with no fault at all: see `mwave check`")
        elif not rig.block.clocked:  # So that the first word that departs from these ends a run.
            self.tables = self.tables | {
                file: np.vstack([found, self.tables[file][len(found) :]])
                for file, found in self.sound.found.items()
            }
        return self

    def verdict(self, rig: Rig, faults: list[int]) -> Literal["wrong", "moved", None]:
        """Whether these faults, all at once, change an output, or the clock of one."""
        sound = self.sound
        with rig.powered():
            played = rig.play(
                self.held,
                self.tables,
                stop=True,
                switches=faults,
                patience=4 * sound.wait + 4096,
                manners=self.manners,
                until=self.until,
            )
        if self.manners is Manners.CHECKING:
            wrong = played.ending is Ending.MISMATCH or bool(at_fault(rig.block, played))
        else:
            wrong = (played.ending, played.course) != (sound.ending, sound.course)
        return "wrong" if wrong else "moved" if played.timing != sound.timing else None

    def culprits(self, rig: Rig, faults: list[int], *, timed: bool) -> Iterator[tuple[int, str]]:
        """Each of ``faults`` that has a verdict when it is alone.

        Few that get past the first runs have one, so they are tried together, and halved only if
        something shows. That takes two runs where one at a time would take a hundred.
        """
        verdict = self.verdict(rig, faults) if faults else None
        if verdict is None or (verdict == "moved" and not timed):
            return
        if len(faults) == 1:
            yield faults[0], verdict
            return
        for half in (faults[::2], faults[1::2]):
            yield from self.culprits(rig, half, timed=timed)


def count_faults(
    vectors: Vectors, challenge: Sequence[Vectors], *, count: int, seed: int = 0
) -> Faults:
    """Put ``count`` faults into the exported Verilog, and see which of them ``vectors`` catch.

    ``challenge`` has other vectors for the same block.
    """
    check_range("the number of faults", count, 1, MAX_FAULTS)
    block, rng = vectors.block, np.random.default_rng(seed)
    text = export.verilog(block)
    faults = choose(text, count, rng)
    design = replace(own_design(block, inject(text, faults)), switches=len(faults) + 1)
    rig = Rig(block, design)

    def rehearsed(sets: Sequence[Vectors], manners: Manners) -> list[_Trial]:
        trials = [_Trial(*run, manners).rehearse(rig) for each in sets for run in each.runs]
        return sorted(trials, key=lambda trial: trial.sound.end)

    own = rehearsed([vectors], Manners.CHECKING)
    polite = rehearsed(challenge, Manners.WATCHING)
    rude = [trial.rehearse(rig) for trial in _rude(block, polite, rng)]

    fates = dict.fromkeys(range(1, len(faults) + 1), "harmless")
    for trial in (*own, *polite, *rude):
        wrong = "caught" if trial.manners is Manners.CHECKING else "missed"
        # What a rude run loses depends on the clock, so a fault that moves results would differ.
        for fate in ("harmless", "retimed")[: 1 if trial.manners is Manners.RUDE else 2]:
            group = [n for n, each in fates.items() if each == fate and trial.excited[n]]
            for number, verdict in trial.culprits(rig, group, timed=fate == "harmless"):
                fates[number] = wrong if verdict == "wrong" else "retimed"
    missed = [str(faults[number - 1]) for number, fate in fates.items() if fate == "missed"]
    counts = Counter(fates.values())
    return Faults(counts["caught"], missed, counts["retimed"], counts["harmless"])


def _rude(block: Block, polite: list[_Trial], rng: np.random.Generator) -> Iterator[_Trial]:
    """Each setting at both ends of its port, and the shorter runs with damage and bad manners."""
    for wire in held_wires(block):
        for value in (0, 2**wire.width - 1):
            first = polite[0]
            yield _Trial(first.held | {wire.name: value}, first.tables, Manners.WATCHING, _GLANCE)
    for trial in polite[: -(-len(polite) // 2)]:
        tables = dict(trial.tables)
        for sheet in (sheet for sheet in sheets(block) if sheet.file == "input.hex"):
            tables[sheet.file] = table = tables[sheet.file].copy()
            rows = np.flatnonzero(rng.integers(_DAMAGE, size=len(table)) == 0)
            columns = rng.integers(block.clocked, len(sheet.widths), len(rows))
            bits = rng.integers(np.take(sheet.widths, columns)).astype(np.uint64)
            table[rows, columns] ^= np.uint64(1) << bits
        yield _Trial(trial.held, tables, Manners.RUDE, trial.sound.end)
