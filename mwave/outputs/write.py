"""The writers of CSV, NPZ and MAT files, and the choice between formats."""

import errno
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mwave import __version__
from mwave.storage.files import AnyPath, Outputs

from .output import FORMAT_VERSION, HasOutputs, Output

_ROWS = 1 << 16


def check_output(path: AnyPath) -> None:
    """Raise ValueError unless ``path`` names a format that :func:`write_output` knows."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise ValueError(f"cannot write {path}: its name must end in {', '.join(_WRITERS)}")


def paths_for(path: AnyPath, names: Sequence[str]) -> list[Path]:
    """``path`` with each channel's name added: safe on any disk, and never the same."""
    words = ["".join(x if x.isalnum() else " " for x in name).split() for name in names]
    tags = ["_".join(each)[:40] for each in words]
    if not all(tags) or len({tag.casefold() for tag in tags}) < len(tags):
        tags = [f"{number}_{tag}".rstrip("_") for number, tag in enumerate(tags)]
    return [Path(path).with_stem(f"{Path(path).stem}-{tag}") for tag in tags]


def write_output(
    path: AnyPath, output: Output | HasOutputs, *, progress: Callable[[int], object] | None = None
) -> list[Path]:
    """Write ``time``, ``raw``, ``emg`` and ``valid``, whole or not at all.

    Args:
        path: A name that ends in .csv, .npz, .mat or .edf. Several channels get a file each, with
            the channel's name added, as in ``out-TA.csv``.
        output: The result of ``cancel`` or ``denoise``, or an :class:`Output`.
        progress: Called with the rows done of a CSV file, which is slow to write.

    Returns:
        The files that were written.
    """
    if isinstance(path, Output | HasOutputs):
        raise ValueError("the arguments are swapped: the file's name comes first, then the result")
    if not isinstance(output, Output | HasOutputs):
        raise ValueError(
            f"cannot write a {type(output).__name__}: it takes a cleaned signal, which is the "
            "result of cancel or denoise, or an Output"
        )
    check_output(path)
    channels = [output] if isinstance(output, Output) else output.outputs()
    paths = paths_for(path, [each.name for each in channels]) if channels[1:] else [Path(path)]
    with Outputs() as outputs:
        for staged, channel in zip([outputs.file(each) for each in paths], channels, strict=True):
            _write(staged, channel, progress)
    return paths


def _write(path: Path, output: Output, progress: Callable[[int], object] | None) -> None:
    writer = _WRITERS[path.suffix.lower()]
    try:
        if writer is _write_csv:
            _write_csv(path, output, progress)
        else:
            writer(path, output)
    except OSError as error:  # numpy reports a full disk only as a short write.
        cause = error.strerror or f"the disk is full ({error})"
        raise OSError(error.errno or errno.ENOSPC, cause, path.name) from error


def _settings(output: Output) -> str:
    return json.dumps({"mwave": __version__, **output.settings}, default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _write_csv(path: Path, output: Output, progress: Callable[[int], object] | None = None) -> None:
    # Nine digits hold a float32, but not a faint signal on a large offset.
    row = "%.15g,%.15g,%.9g,%d\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("time,raw,emg,valid\n")
        for first in range(0, len(output.raw), _ROWS):
            part = slice(first, first + _ROWS)
            time = output.time(part.start, part.stop).round(9)
            table = np.column_stack([time, output.raw[part], output.emg[part], output.valid[part]])
            file.write(row * len(table) % tuple(table.ravel().tolist()))
            if progress:
                progress(first + len(table))


def _variables(output: Output) -> dict[str, Any]:
    optional = {"pulse_times": output.pulse_times, "reason": output.reason}
    return {name: x for name, x in optional.items() if x is not None} | {
        "time": output.time(),
        "raw": output.raw,
        "emg": output.emg,
        "valid": np.asarray(output.valid, dtype=bool),
        "fs": float(output.fs),
        "channel": output.name,
        "unit": output.unit or "",
        "settings": _settings(output),
        "mwave_format": FORMAT_VERSION,
    }


def _write_npz(path: Path, output: Output) -> None:
    with path.open("wb") as file:  # Given a name, numpy would add ".npz" to "OUT.NPZ".
        np.savez(file, **_variables(output))


def _write_mat(path: Path, output: Output) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        savemat(file, _variables(output), oned_as="column")


def _write_edf(path: Path, output: Output) -> None:
    from .edf import write_edf

    write_edf(path, output, json.loads(_settings(output)))


_WRITERS: dict[str, Callable[[Path, Output], None]] = {
    ".csv": _write_csv,
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".edf": _write_edf,
}
