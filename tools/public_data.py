"""Make the benchmarks' recordings from their public originals.

    python tools/public_data.py ORIGINALS DATA

It looks for each original anywhere under the folder ORIGINALS, writes what it can into DATA, and
says where to get the rest. DATA is then the folder for MWAVE_DATA.
"""

import argparse
import io
import pickle
import sys
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

#: Each file that an original gives: its path under DATA, and its contents.
Made = Iterator[tuple[str, bytes]]

_CYCLING_ROWS = {
    **{"bic_d": 0, "tric_d": 8, "delt_ant_d": 9, "tri_g": 12},
    **{"trap_sup_d": 1, "trap_sup_g": 5, "dors_d": 2, "delt_med_g": 4},
}
_BURSTS_ROW = 13
#: The first sample of that row, in mV, by which the right recording is known.
_BURSTS_START = -2.24353


def table(fs: float, columns: dict[str, np.ndarray], *, time: int, decimals: int) -> bytes:
    """CSV with a column of times that have ``time`` decimals."""
    file, rows = io.BytesIO(), np.column_stack(list(columns.values()))
    np.savetxt(
        file,
        np.column_stack([np.arange(len(rows)) / fs, rows]),
        fmt=[f"%.{time}f"] + [f"%.{decimals}f"] * len(columns),
        delimiter=",",
        header=",".join(["time (s)", *columns]),
        comments="",
    )
    return file.getvalue()


def wrist(path: Path) -> Made:
    """A MATLAB figure is a MAT file, in which each plotted line holds its samples."""
    axes = loadmat(path, simplify_cells=True, variable_names=["hgS_070000"])["hgS_070000"]
    lines = (each["children"] for each in axes["children"][:3])
    edc, fds, theirs = ((x[0] if isinstance(x, list) else x)["properties"]["YData"] for x in lines)
    write = partial(table, 1000, time=3, decimals=5)
    yield "stimulated/ap8.csv", write({"EDC (mV)": edc, "FDS (mV)": fds})
    yield "stimulated/ap8-authors-output.csv", write({"EDC (mV)": theirs})


class _ArraysOnly(pickle.Unpickler):
    """A pickle can run any code, so this one may name nothing but the parts of an array."""

    def find_class(self, module: str, name: str) -> Any:
        parts = ("ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar")
        if module.partition(".")[0] != "numpy" or name not in parts:
            raise ValueError(f"it holds {module}.{name}, which is no part of an array")
        return super().find_class(module, name)


def cycling(path: Path) -> Made:
    """A pickled dictionary, whose ``emg`` has a row in volts for each of 16 muscles."""
    with path.open("rb") as file:
        rows = 1000 * np.asarray(_ArraysOnly(file).load()["emg"])
    if rows.shape != (16, 10_000) or abs(rows[_BURSTS_ROW, 0] - _BURSTS_START) > 1e-5:
        raise ValueError("it is not the recording that the figures were measured on")
    archive, emg = io.BytesIO(), rows[list(_CYCLING_ROWS.values())].T.astype(np.float32)
    np.savez_compressed(archive, emg=emg, labels=list(_CYCLING_ROWS), fs=2000.0, unit="mV")
    yield "stimulated/cycling.npz", archive.getvalue()
    bursts = {"deltoid (mV)": rows[_BURSTS_ROW]}
    yield "stimulated/bursts.csv", table(2000, bursts, time=4, decimals=5)


def vastus(path: Path) -> Made:
    """Ten seconds of a grid's column, as double differences of three neighbouring electrodes."""
    sample = zipfile.Path(path, "openhdemg/library/decomposed_test_files/otb_testfile.mat")
    x = loadmat(io.BytesIO(sample.read_bytes()), simplify_cells=True)["Data"][20480:40960]
    x, centres = x.astype(float), {"A": 32, "B": 31, "C": 34, "D": 35}
    columns = {
        f"{name} (uV)": x[:, k - 1] - 2 * x[:, k] + x[:, k + 1] for name, k in centres.items()
    }
    yield "velocity/vastus.csv", table(2048, columns, time=8, decimals=2)


def reflexes(path: Path) -> Made:
    folder = zipfile.Path(path, "RecruitmentCurveFitting/")
    yield "evoked/h-reflex-waveforms.csv", (folder / "example-waveforms.csv").read_bytes()
    yield "evoked/h-reflex-sizes.txt", (folder / "example-data1.txt").read_bytes()


def copy(name: str) -> Callable[[Path], Made]:
    return lambda path: iter([(name, path.read_bytes())])


class Original(NamedTuple):
    pattern: str
    source: str
    convert: Callable[[Path], Made]


def _on_github(repository: str, *names: str) -> list[Original]:
    source = f"a sample file of github.com/{repository}"
    return [Original(name, source, copy(f"formats/{name}")) for name in names]


def _vicon(path: Path) -> Made:
    """Five lines of headings, and the first 2,000 rows."""
    yield "formats/vicon-analogs.csv", b"".join(path.read_bytes().splitlines(True)[:2005])


ORIGINALS = (
    Original(
        "AP8_wrist_trace.fig",
        "IFESS2019/ in github.com/BethelOsuagwu/active-fes, at commit 7626e72",
        wrist,
    ),
    Original(
        "test_fes.bio*", "github.com/aceglia/tscs_artifact_remover, at commit 3f72eb5", cycling
    ),
    Original(
        "SingleCh_StimON.mat",
        "Data/ in github.com/vermanikhil96/Stim_artifact_removal_from_EMG",
        copy("stimulated/SingleCh_StimON.mat"),
    ),
    *(
        Original(
            name,
            "'EMG dataset in Lower Limb' in the UCI Machine Learning Repository",
            copy(f"movements/{name}"),
        )
        for name in ("5Nmar.txt", "5Npie.txt", "5Nsen.txt")
    ),
    Original("openhdemg-0.1.2-*.whl", "pip download --no-deps openhdemg==0.1.2", vastus),
    Original(
        "recruitmentcurvefitting-1.2.8-*.whl",
        "pip download --no-deps RecruitmentCurveFitting==1.2.8",
        reflexes,
    ),
    Original(
        "Example Data 3.csv", "github.com/AEWorthy/MonStim-Plotter", copy("evoked/monstim-3.csv")
    ),
    # Only the tests of the readers use the rest.
    *_on_github("holgern/pyedflib", "test_generator.bdf", "test_utf8.edf"),
    *_on_github("uwmadison-chm/bioread", "r42_test.acq", "nojournal-3.8.1-c.acq"),
    *_on_github("pyomeca/pyomeca", "markers_analogs.c3d"),
    Original("analogs.csv", "a sample file of github.com/pyomeca/pyomeca", _vicon),
    *_on_github("neuromechanist/emgio", "truncated_trigno_sample.csv"),
    *_on_github("PGomes92/opensignalsreader", "SampleECG.txt"),
    *_on_github("PIA-Group/BioSPPy", "emg_1.txt"),
    *_on_github("MIT-LCP/wfdb-python", "test01_00s.hea", "test01_00s.dat"),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("originals", type=Path, help="the folder with the originals in it")
    parser.add_argument("data", type=Path, help="the folder to write")
    args, lacking = parser.parse_args(), 0
    for pattern, source, convert in ORIGINALS:
        found = sorted(args.originals.rglob(pattern))
        try:
            if not found:
                raise ValueError("it is not there")
            for name, contents in convert(found[0]):
                (args.data / name).parent.mkdir(parents=True, exist_ok=True)
                (args.data / name).write_bytes(contents)
                print(f"Wrote {args.data / name}")
        except (ValueError, KeyError, OSError, pickle.UnpicklingError, zipfile.BadZipFile) as error:
            print(f"{pattern}: {error}. Get it from: {source}", file=sys.stderr)
            lacking += 1
    return int(lacking > 0)


if __name__ == "__main__":
    sys.exit(main())
