"""Choosing the layout of a MAT or HDF5 file."""

from pathlib import Path

from ..recording import Hints, Recording
from ..variables import stored_pulses, stored_settings, to_signals
from . import ced, labchart, opensignals, vendors
from .files import open_hdf, read_classic, read_hdf

#: Each returns the segments of a file in its layout, and none for any other.
_LAYOUTS = (
    labchart.standard,
    labchart.simple,
    ced.spike2,
    ced.signal,
    vendors.delsys,
    vendors.otb,
    vendors.noraxon,
)


def read(path: Path, hints: Hints) -> list[Recording]:
    """A file's channels, from its variables and from the structs and cells within them."""
    with path.open("rb") as file:
        head = file.read(16)
    kind = "MAT 7.3" if head.startswith(b"MATLAB 7.3") else "HDF5" if head[1:4] == b"HDF" else "MAT"
    if kind == "MAT":
        variables = read_classic(path)
    else:
        with open_hdf(path, kind) as hdf:
            if found := opensignals.read(hdf):
                return [found]
            variables = read_hdf(hdf, kind)
    for layout in _LAYOUTS:
        if segments := layout(variables, hints):
            return segments
    channels = to_signals(variables, hints)
    if not channels:
        raise ValueError(
            "there is no real vector or matrix in it (save a table or timetable as arrays)"
        )
    events, settings = stored_pulses(variables), stored_settings(variables)
    return [Recording(format=kind, channels=channels, events=events, settings=settings)]
