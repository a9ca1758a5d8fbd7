"""MATLAB files: up to version 7 through scipy, and 7.3, which is HDF5, through h5py."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat
from scipy.io.matlab import matfile_version, varmats_from_mat

from ..libraries import parsing, require
from ..limits import MAX_CHANNELS, check_size
from ..variables import RATE, Variables

_DEEPEST = 8
#: Before an object's class, in the path that stands for it among the variables.
OBJECT = "#object "


#: The fields that scipy gives an object, of which the third is its class.
_OPAQUE = ("s0", "s1", "s2", "arr")


class _Object(NamedTuple):
    kind: str


def _check_shapes(shapes: list[tuple[int, ...]]) -> None:
    longest = max((side for shape in shapes for side in shape), default=0)
    check_size(samples=longest, size=8 * sum(map(math.prod, shapes)))


def read_classic(path: Path) -> Variables:
    """The variables of a file up to version 7. An object stands as the name of its class."""
    variables: Variables = {}
    with path.open("rb") as file, parsing("MAT"):
        # One at a time, since scipy gives every object the same name, and cannot measure one.
        if matfile_version(file)[0]:
            parts = [part for name, part in varmats_from_mat(file) if name]
        else:
            parts = [io.BytesIO(file.read())]  # Version 4 has no objects.
        shapes = [shape for part in parts for shape in _shapes(part)]
    _check_shapes(shapes)
    with parsing("MAT"):
        while parts:
            loaded = loadmat(parts.pop(0), simplify_cells=True)
            own = {name: value for name, value in loaded.items() if not name.startswith("__")}
            variables |= _flatten("", own)
    return variables


def _shapes(part: BinaryIO) -> list[tuple[int, ...]]:
    try:
        return [shape for _, shape, _ in whosmat(part)]
    except TypeError:  # An object.
        return []


def _flatten(path: str, value: Any) -> Iterator[tuple[str, NDArray | list[str]]]:
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _flatten(f"{path}.{name}" if path else name, field)
    elif isinstance(value, _Object):
        yield f"{OBJECT}{value.kind}", []
    elif getattr(getattr(value, "dtype", None), "names", None) == _OPAQUE:
        yield from _flatten(path, _Object(np.ravel(value["s2"])[0].decode("latin-1")))
    elif isinstance(value, str):
        yield path, [value.strip()]
    elif isinstance(value, list) or getattr(value, "dtype", np.dtype(float)).kind in "OU":
        cells = value if isinstance(value, list) else np.ravel(value).tolist()
        if any(isinstance(cell, str) for cell in cells):  # An empty text is an empty array.
            cells = ["" if getattr(cell, "size", 1) == 0 else cell for cell in cells]
        if cells and all(isinstance(cell, str) for cell in cells):
            yield path, [cell.strip() for cell in cells]
        else:
            for number, cell in enumerate(cells[:MAX_CHANNELS], 1):
                yield from _flatten(f"{path}{{{number}}}", cell)
    elif (array := np.asarray(value)).dtype.kind in "biuf":
        yield path, array


def open_hdf(path: Path, kind: str) -> Any:
    """An HDF5 file, to use in a ``with`` block."""
    h5py = require("h5py", kind)
    with parsing(kind):
        return h5py.File(path, "r")


def members(group: Any) -> dict[str, Any]:
    """What a group holds, without the links and the datasets that lead out of the file."""
    import h5py

    if not isinstance(group, h5py.Group):
        return {}
    own = {
        key: group[key] for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)
    }
    return {
        k: x
        for k, x in own.items()
        if not isinstance(x, h5py.Dataset) or not (x.external or x.is_virtual)
    }


def _rates(node: Any, suffix: str = "") -> dict[str, Any]:
    """The sampling rates among a node's attributes, where plain HDF5 files keep them."""
    keys = [key for key in node.attrs if re.fullmatch(RATE, key.replace(" ", "_"), re.I)]
    return {f"fs{suffix}": node.attrs[key] for key in keys}


def read_hdf(file: Any, kind: str) -> Variables:
    """The variables of an open file of version 7.3, or the arrays of any other HDF5 file."""
    import h5py

    shapes: list[tuple[int, ...]] = []

    def measure(_: str, node: Any) -> None:
        shapes.append(getattr(node, "shape", None) or ())

    def load(node: Any, depth: int) -> Any:
        if node.attrs.get("MATLAB_empty"):
            return "" if node.attrs.get("MATLAB_class") in (b"char", "char") else None
        if depth > _DEEPEST or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            # "#refs#" holds what cells point to.
            fields = _rates(node)
            for key, member in members(node).items():
                if not key.startswith("#"):
                    fields |= {key: load(member, depth + 1), **_rates(member, f"_{key}")}
            return fields
        if "MATLAB_object_decode" in node.attrs:
            return _Object(np.bytes_(node.attrs.get("MATLAB_class", b"")).decode("latin-1"))
        if node.external or node.is_virtual:
            return None
        array = np.asarray(node[()]).T  # MATLAB stores its arrays by columns.
        if h5py.check_ref_dtype(node.dtype):
            return [load(node.file[each], depth + 1) for each in array.ravel()[:MAX_CHANNELS]]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            texts = ["".join(map(chr, row)) for row in np.atleast_2d(array).tolist()]
            return texts[0] if len(texts) == 1 else texts
        return array

    with parsing(kind):
        file.visititems(measure)
    _check_shapes(shapes)
    with parsing(kind):
        return dict(_flatten("", load(file, 0)))
