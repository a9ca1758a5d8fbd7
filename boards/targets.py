"""The boards that can be built for."""

import importlib
import runpy
from dataclasses import dataclass
from pathlib import Path
from traceback import extract_tb
from typing import Any

from . import icebreaker, ulx3s
from .record import BoardRecord, Chip
from .toolchain import INSTALL, SYNTHESIS, Device

BOARDS = {record.name: record for record in (ulx3s.RECORD, icebreaker.RECORD)}


@dataclass(frozen=True)
class Target:
    """A board with its chip of one ``size``."""

    board: BoardRecord
    size: str

    @property
    def chip(self) -> Chip:
        return self.board.chips[self.size]

    @property
    def device(self) -> Device:
        return self.chip.device

    @property
    def clock_mhz(self) -> float:
        return self.board.system.clock_hz / 1e6

    def platform(self) -> Any:
        """A new description of the board for Amaranth."""
        if not isinstance(self.chip.platform, str):
            return self.chip.platform()
        try:
            module = importlib.import_module(f"amaranth_boards.{self.board.name}")
        except ImportError:
            raise OSError(f"amaranth-boards is not installed; it comes with: {INSTALL}") from None
        return getattr(module, self.chip.platform)()


def find(board: str) -> BoardRecord:
    """The record of the board with this name, or the ``RECORD`` in this Python file."""
    if board.endswith(".py"):
        return _described_in(Path(board))
    if board not in BOARDS:
        raise ValueError(
            f"unknown board {board!r}: choose {' or '.join(BOARDS)}, or a board's .py file"
        )
    return BOARDS[board]


def _described_in(file: Path) -> BoardRecord:
    file.stat()
    try:
        record = runpy.run_path(str(file)).get("RECORD")
    except Exception as error:  # The user's own code, which can fail in any way.
        lines = [
            each.lineno for each in extract_tb(error.__traceback__) if each.filename == str(file)
        ]
        place = f"{file}, line {lines[-1]}" if lines else file
        raise ValueError(f"{place}: {type(error).__name__}: {error}") from None
    if not isinstance(record, BoardRecord):
        raise ValueError(f"{file} describes no board: it must set RECORD to a BoardRecord")
    for chip in record.chips.values():
        if chip.device.family not in SYNTHESIS:
            raise ValueError(
                f"{file}: mwave builds for {' and '.join(SYNTHESIS)}, not {chip.device.family!r}"
            )
    return record


def target(board: str, size: str | None = None) -> Target:
    """``board`` with the chip of ``size``, or else with its usual one."""
    record = find(board)
    size = (size or record.usual_size).upper()
    if size in record.chips:
        return Target(record, size)
    if len(record.chips) == 1:
        raise ValueError(
            f"the {record.name} comes in one size, the {record.usual_size}, not {size!r}"
        )
    raise ValueError(f"unknown size {size!r}: the {record.name} has {', '.join(record.chips)}")
