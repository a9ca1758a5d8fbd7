"""The page that shows every channel of a study. It needs no script, and no other file."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwave.outputs import Output

#: A thumbnail's columns, and the steps from the middle of a trace to its edge.
_WIDTH, _HALF = 200, 20


def thumbnail(output: Output, epochs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """A channel in a few kilobytes: outlines, the columns that are not valid, and the epochs."""
    count = len(output.raw)
    edges = np.arange(_WIDTH) * count // _WIDTH
    valid = np.add.reduceat(output.valid, edges, dtype=float) / np.diff(edges, append=count).clip(1)
    lost = np.flatnonzero(np.diff(valid < 0.5, prepend=False, append=False)).reshape(-1, 2)
    spans = np.array([(each["start"], each["end"]) for each in epochs]).reshape(-1, 2)
    return {
        "raw": _outline(output.raw, edges),
        "emg": _outline(np.where(output.valid, output.emg, np.nan), edges),
        "lost": _bars(lost),
        "epochs": _bars((spans - output.start) * output.fs * _WIDTH / count),
    }


def _outline(values: NDArray[np.floating], edges: NDArray[np.intp]) -> dict[str, Any]:
    """An SVG path round each column's least and greatest value, and the value at its edge."""
    ends = np.stack([np.fmax.reduceat(values, edges), np.fmin.reduceat(values, edges)])
    if not np.isfinite(ends).any():
        return {"path": "", "peak": None}
    ends = np.nan_to_num(ends - np.nanmedian(values[:: len(values) // 10_000 + 1]))
    peak = float(abs(ends).max())
    top, bottom = np.rint(-ends * _HALF / (peak or 1)).astype(int).tolist()
    points = [*enumerate(top), *reversed(list(enumerate(bottom)))]
    return {"path": "M" + " ".join(f"{x} {y}" for x, y in points) + "Z", "peak": peak}


def _bars(spans: NDArray) -> str:
    return "".join(f"M{first:.1f} 0H{stop:.1f}v1H{first:.1f}Z" for first, stop in spans)


def write_page(path: Path, groups: Mapping[str, Iterable[Mapping]], **facts: Any) -> None:
    """Write each group's rows under its heading, one at a time."""
    import jinja2

    pages = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters["number"] = _number
    template = pages.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(template.generate(groups=groups, width=_WIDTH, half=_HALF, **facts))


def _number(value: Any, form: str = ".3g", unit: str | None = None) -> str:
    if not isinstance(value, int | float) or not np.isfinite(value):
        return "\N{EN DASH}"
    text = f"{value:.0f}" if form == ".3g" and abs(value) >= 100 else format(value, form)
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text
