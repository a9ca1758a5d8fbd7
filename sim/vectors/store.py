"""Golden vectors on disk: tables that ``$readmemh`` reads, and a manifest that describes them."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mwave.hdl.block import Block

from .tables import Table, Vectors, held_wires, sheets

FORMAT, VERSION = "mwave-vectors", 1
MANIFEST, RUNS = "manifest.json", "runs.hex"


def run_columns(described: Block) -> dict[str, int]:
    """The columns of the table of runs, and their widths: its rows in each file, and its inputs."""
    counts = {f"rows_of_{Path(sheet.file).stem}": 32 for sheet in sheets(described)}
    return counts | {wire.name: wire.width for wire in held_wires(described)}


def _columns(described: Block) -> dict[str, dict[str, int]]:
    return {RUNS: run_columns(described)} | {
        sheet.file: dict(zip(sheet.names, sheet.widths, strict=True)) for sheet in sheets(described)
    }


def write_vectors(vectors: Vectors, folder: Path, *, called: str) -> list[str]:
    """Write ``vectors`` into ``folder``, as the set ``called``, and return the files' names."""
    folder.mkdir(exist_ok=True)
    rows = [[*map(len, tables.values()), *held.values()] for held, tables in vectors.runs]
    tables = {RUNS: np.array(rows, np.uint64)} | {
        sheet.file: np.vstack([run[sheet.file] for _, run in vectors.runs])
        for sheet in sheets(vectors.block)
    }
    files = {}
    for file, columns in _columns(vectors.block).items():
        digits = [f"%0{-(-width // 4)}x" for width in columns.values()]
        np.savetxt(folder / file, tables[file], digits, header=" ".join(columns), comments="// ")
        files[file] = {"rows": len(tables[file]), "columns": columns}
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "block": vectors.block.name,
        "set": called,
        "parameters": vectors.block.parameters,
        "files": files,
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
    return [MANIFEST, *files]


def read_text(path: Path) -> str:
    """A text file in UTF-8 or, after a byte-order mark, UTF-16."""
    raw = path.read_bytes()
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    # Only a comment can hold more than ASCII: anywhere else, what replaces it is refused.
    return raw.decode(encoding, errors="replace")


def lines_of_words(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and its hexadecimal words, less comments and empty lines."""
    for number, line in enumerate(read_text(path).splitlines(), 1):
        text = line.partition("//")[0].partition("#")[0]
        if wrong := re.search(r"\S*[^\s0-9a-fA-F]\S*", text):
            raise ValueError(f"{path}, line {number}: {wrong[0][:40]!r} is not hexadecimal")
        if words := text.split():
            yield number, words


def _read_table(path: Path, widths: Sequence[int], rows: int) -> Table:
    table = []
    for number, words in lines_of_words(path):
        row = [int(word, 16) for word in words]
        if len(row) != len(widths):
            raise ValueError(f"{path}, line {number}: {len(row)} words, not {len(widths)}")
        for value, width in zip(row, widths, strict=True):
            if value >> width:
                raise ValueError(f"{path}, line {number}: {value:x} does not fit {width} bits")
        table.append(row)
    if len(table) != rows:
        raise ValueError(f"{path} has {len(table)} rows, and should have {rows}")
    return np.array(table, np.uint64).reshape(rows, len(widths))


def _read_manifest(path: Path, name: str) -> dict[str, Any]:
    try:
        manifest = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} is not a manifest that `mwave vectors` wrote")
    if manifest.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {manifest.get('version')}, and this mwave reads {VERSION}"
        )
    if manifest.get("block") != name:
        raise ValueError(f"{path} describes vectors for {manifest.get('block')}, not {name}")
    return manifest


def stored_parameters(name: str, folder: Path) -> dict[str, Any]:
    """The build parameters of the vectors in ``folder``, if it has any for the block ``name``."""
    try:
        return dict(_read_manifest(folder / MANIFEST, name)["parameters"])
    except (OSError, ValueError, KeyError):
        return {}


def read_vectors(name: str, folder: Path, make: Callable[..., Block]) -> Vectors:
    """The vectors in ``folder``, for the block called ``name``, which ``make`` builds."""
    manifest = _read_manifest(folder / MANIFEST, name)
    try:
        described = make(**manifest["parameters"])
        columns = _columns(described)
        listed = {file: list(manifest["files"][file]["columns"].items()) for file in columns}
        count = int(manifest["files"][RUNS]["rows"])
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{folder / MANIFEST} is damaged: {error!r}") from None
    for file, wanted in columns.items():
        if listed[file] != list(wanted.items()):
            raise ValueError(f"{folder / MANIFEST} gives {file} other columns than {name} has")

    runs = _read_table(folder / RUNS, list(columns.pop(RUNS).values()), count).astype(np.int64)
    pieces = {}
    for (file, widths), sizes in zip(columns.items(), runs.T, strict=False):
        table = _read_table(folder / file, list(widths.values()), sizes.sum())
        pieces[file] = np.split(table, np.cumsum(sizes)[:-1])
    if not runs[:, len(columns) - 1].any():
        raise ValueError(f"{folder} holds no cases")
    names = [wire.name for wire in held_wires(described)]
    return Vectors(
        described,
        [
            (
                dict(zip(names, row[len(columns) :].tolist(), strict=True)),
                {file: tables[number] for file, tables in pieces.items()},
            )
            for number, row in enumerate(runs)
        ],
    )
