"""numpy's NPY and NPZ files. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .libraries import parsing
from .limits import check_size
from .recording import Hints, Recording
from .variables import Variables, stored_pulses, stored_settings, to_signals

_PICKLED = "holds Python objects, which are never unpickled"


def read(path: Path, hints: Hints) -> Recording:
    """An NPY or NPZ file's channels."""
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            variables = _archive(path)
            channels = to_signals(variables, hints)
            events, settings = stored_pulses(variables), stored_settings(variables)
            return Recording(format="NPZ", channels=channels, events=events, settings=settings)
        file.seek(0)
        if _holds_objects(file, "NPY"):
            raise ValueError(f"it {_PICKLED}: save an array of numbers")
    with parsing("NPY"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.squeeze().ndim > 2 or array.dtype.kind == "c":
        raise ValueError(
            f"it holds {array.dtype} in the shape {array.shape}, not a vector or matrix of reals"
        )
    return Recording(format="NPY", channels=to_signals(_variables("", array), hints))


def _archive(path: Path) -> Variables:
    variables: Variables = {}
    pickled = []
    with parsing("NPZ"):
        archive = zipfile.ZipFile(path)
    with archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        check_size(channels=len(members), size=sum(each.file_size for each in members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            with parsing("NPZ"):
                file = archive.open(member)
            with file:
                if _holds_objects(file, "NPZ"):
                    pickled.append(name)
                    continue
                with parsing("NPZ"):
                    file.seek(0)
                    variables |= _variables(name, npy.read_array(file, allow_pickle=False))
    if pickled and not any(np.size(value) > 1 for value in variables.values()):
        raise ValueError(f"{pickled[0]} {_PICKLED}: save an array of numbers")
    if pickled:
        warnings.warn(f"{pickled[0]} {_PICKLED}, and is left out", stacklevel=2)
    return variables


def _holds_objects(file: IO[bytes], kind: str) -> bool:
    """Read an array's header, and refuse one that is too large."""
    with parsing(kind):
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    check_size(samples=max(shape, default=0), size=math.prod(shape) * dtype.itemsize)
    return dtype.hasobject


def _variables(name: str, array: NDArray) -> Variables:
    if array.dtype.names:
        prefix = f"{name}." if name else ""
        fields = [_variables(prefix + field, array[field]) for field in array.dtype.names]
        return {key: value for each in fields for key, value in each.items()}
    if array.dtype.kind in "SU":
        return {name: [text.strip() for text in array.astype(str).ravel().tolist()]}
    return {name: array} if array.dtype.kind in "biuf" else {}
