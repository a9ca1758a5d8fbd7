"""Comparing simulated Verilog with vectors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mwave.hdl.block import Block, Wire
from mwave.spec.fp import Format

from .designs import own_design
from .mismatch import Mismatch, locate
from .operations import first_difference
from .rig import Design, Ending, Played, Rig
from .tables import Sheet, Table, Vectors, sheets

#: A trace holds this many clocks. One of every clock would fill a disk.
TRACE_CLOCKS = 20_000


@dataclass(frozen=True)
class Checked:
    """How many results were compared, and how many differed.

    ``first_mismatch`` gives the first one's place in the files, and its bits. ``mismatch`` has it
    in the signal's own terms, if it was a wrong word. ``ran`` says which Verilog was simulated,
    and ``clock`` is that of the first mismatch, or else the last.
    """

    cases: int
    mismatches: int
    first_mismatch: str | None
    mismatch: Mismatch | None = None
    ran: str = ""
    clock: int = 0


def _same_nan(fmt: Format, values: Table) -> Table:
    """``values`` with every NaN made the one that the units give."""
    return np.where(values % (1 << fmt.width - 1) > fmt.infinity, np.uint64(fmt.nan), values)


def _compare(
    found: Table, expected: Table, wires: Sequence[Wire], where: Callable[[int], str]
) -> Checked:
    """Count the rows that differ, or did not come. ``where`` says where a row came from."""
    rows, columns = np.nonzero(found != expected[: len(found)])
    count, first = len(set(rows.tolist())) + len(expected) - len(found), None
    if len(rows):
        row, column = rows[0], columns[0]
        digits = -(-wires[column].width // 4)
        first = (
            f"{where(row)}: {wires[column].name} is {found[row, column]:0{digits}x} in the "
            f"hardware, and should be {expected[row, column]:0{digits}x}"
        )
    elif count:
        first = f"{where(len(found))}: the hardware stalled, and this result never came"
    return Checked(len(expected), count, first)


def check_vectors(
    vectors: Vectors,
    design: Design | None = None,
    *,
    trace: Path | None = None,
    where: Callable[[str, int], str] = lambda file, row: f"{file}, row {row + 1}",
) -> Checked:
    """Compare ``design``, or else our own, with ``vectors``. From a float unit, any NaN will do.

    ``trace`` gets the waveforms of the clocks that lead up to the first mismatch or, if there is
    none, of the first ones. ``where`` names the place of a file's row.
    """
    block = vectors.block
    design = design or own_design(block)
    rig = Rig(block, design, trace=trace is not None)
    parts: list[Checked] = []
    with rig.powered():
        for number, run in enumerate(vectors.runs):
            parts += _judge(vectors, number, rig.play(*run), where)
    wrong = min((part for part in parts if part.mismatches), key=lambda p: p.clock, default=None)
    checked = replace(
        wrong or parts[-1],
        ran=design.origin,
        cases=sum(part.cases for part in parts),
        mismatches=sum(part.mismatches for part in parts),
    )
    explained = checked.mismatch if design.watched else None
    if explained or trace:
        # A run is the same every time, so it is played again to be looked into.
        end = checked.clock + 2 if wrong else min(checked.clock, TRACE_CLOCKS)
        with rig.powered(watch=True, trace=trace, during=range(end - TRACE_CLOCKS, end)):
            for held, tables in vectors.runs:
                if (played := rig.play(held, tables, until=end)).end >= end:
                    break
    if explained:
        operation = first_difference(block, held, tables, played.changes)
        checked = replace(checked, mismatch=replace(explained, operation=operation))
    return checked


def at_fault(block: Block, played: Played) -> str | None:
    """What is wrong with a run's end, whatever its words were."""
    if played.ending is Ending.SURPLUS:
        return "a result came after the last one that was expected"
    if played.ending is Ending.STALLED:
        return "the hardware stalled"
    for name, level in block.at_rest.items():
        if played.ending is Ending.FINISHED and played.status[name] != level:
            return f"{name} is {played.status[name]} at the end, and should be {level}"
    return None


def _judge(
    vectors: Vectors, number: int, played: Played, where: Callable[[str, int], str]
) -> Iterator[Checked]:
    """A verdict on each output of one run, and then on how it ended."""
    verdicts = [
        _judge_sheet(vectors, number, played, sheet, where)
        for sheet in sheets(vectors.block)
        if not sheet.is_input
    ]
    yield from verdicts
    if not any(each.mismatches for each in verdicts) and (why := at_fault(vectors.block, played)):
        yield Checked(0, 1, f"runs.hex, row {number + 1}: {why}", clock=played.end)


def _judge_sheet(
    vectors: Vectors, number: int, played: Played, sheet: Sheet, where: Callable[[str, int], str]
) -> Checked:
    block, (held, tables) = vectors.block, vectors.runs[number]
    found, expected = played.found[sheet.file], tables[sheet.file].copy()
    if fmt := getattr(block.component, "result_format", None):
        found[:, 0], expected[:, 0] = _same_nan(fmt, found[:, 0]), _same_nan(fmt, expected[:, 0])
    before = sum(len(earlier[sheet.file]) for _, earlier in vectors.runs[:number])
    checked = _compare(found, expected, sheet.wires, lambda row: where(sheet.file, before + row))
    if block.clocked:
        checked = replace(checked, cases=int(tables["input.hex"][:, 0].sum()))
    for row, column in np.argwhere(found != expected[: len(found)])[:1].tolist():
        clock = int(played.clocks[sheet.file][row])
        mismatch = locate(block, sheet, number, held, (found, expected), (row, column), clock)
        return replace(checked, mismatch=mismatch, clock=clock)
    # What stalled did so when the waiting began, and that is where a trace should end.
    waited = block.patience - TRACE_CLOCKS // 10 if played.ending is Ending.STALLED else 0
    return replace(checked, clock=played.end - waited)
