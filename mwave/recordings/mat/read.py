"""Choosing the layout of a MAT or HDF5 file."""

import warnings
from pathlib import Path

from ..recording import Hints, Recording
from ..variables import stored_pulses, stored_settings, to_signals
from . import ced, labchart, objects, opensignals, vendors
from .files import OBJECT, open_hdf, read_classic, read_hdf

#: The bytes before the HDF5 in a file of version 7.3.
_HEADER = 512
#: Each returns the segments of a file in its layout, and none for any other.
_LAYOUTS = (
    labchart.standard,
    labchart.simple,
    ced.spike2,
    ced.signal,
    vendors.delsys,
    vendors.otb,
    vendors.noraxon,
    vendors.qualisys,
)


def read(path: Path, hints: Hints) -> list[Recording]:
    """A file's channels, from its variables and from the structs and cells within them."""
    with path.open("rb") as file:
        head = file.read(_HEADER + 4)
    # Some writers call a file "MATLAB 5.0" that is HDF5 behind that header.
    newer = head.startswith(b"MATLAB 7.3") or head[_HEADER + 1 :] == b"HDF"
    kind = "MAT 7.3" if newer else "HDF5" if head[1:4] == b"HDF" else "MAT"
    if kind == "MAT":
        variables = read_classic(path)
    else:
        with open_hdf(path, kind) as hdf:
            if found := opensignals.read(hdf):
                return [found]
            variables = read_hdf(hdf, kind)
    classes = {name.removeprefix(OBJECT) for name in variables if name.startswith(OBJECT)}
    unread = None
    if classes & objects.READABLE:
        try:
            variables |= objects.read_objects(path)
        except (ImportError, ValueError) as error:
            unread = error if classes & objects.TABLES else None
    for layout in _LAYOUTS:
        if segments := layout(variables, hints):
            return segments
    channels = to_signals(variables, hints)
    if unread and not channels:
        raise type(unread)(f"its only signals are in a table or timetable, and {unread}")
    if unread:
        warnings.warn(f"its tables are left out: {unread}", stacklevel=2)
    if not channels:
        raise ValueError("there is no real vector, matrix or table of numbers in it")
    events, settings = stored_pulses(variables), stored_settings(variables)
    return [Recording(format=kind, channels=channels, events=events, settings=settings)]
