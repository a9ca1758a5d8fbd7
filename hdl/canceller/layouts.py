"""The bits of an instruction, as the program ROM holds them."""

from amaranth.lib import data

from mwave.spec.isa import COLUMNS, LAGGED, Assembler, Bound, Index, Kind


def _flags(*names: str) -> data.StructLayout:
    return data.StructLayout(dict.fromkeys(names, 1))


_SOURCES = ("frame", "stage", "p", "q", "scalar", "template")

#: How an operation steers the data. One flag to a path, so that synthesis drops the paths that a
#: build's routines never take.
ROUTE = data.StructLayout(
    {
        "a": _flags(*_SOURCES, "filters"),
        "b": _flags(*_SOURCES, "ones", "shapes", *(f"lag{lag}" for lag in LAGGED)),
        "partner": _flags("p", "q", "self"),
        "store": _flags("stage", "p", "q", "template", "partner_in_p"),
        "plus": 1,
        "masked": 1,
    }
)

#: What becomes of a scalar result on its way to the scalar file.
FINISH = data.StructLayout({"root": 1, "clamp": 1, "step": 1})


def instruction_layout(code: Assembler) -> data.StructLayout:
    """An instruction's fields, as wide as the routines in ``code`` need."""
    place = data.StructLayout(
        {
            "row": range(code.rows),
            "column": range(COLUMNS),
            "row_from": Index,
            "column_from": Index,
        }
    )
    loop = data.StructLayout({"opens": 1, "first": Bound, "closes": 1, "last": Bound, "up": 1})
    return data.StructLayout(
        {
            **{"kind": Kind, "route": ROUTE, "finish": FINISH, "writes": 1, "end": 1},
            **dict.fromkeys(("w", "a", "b", "to"), place),
            **dict.fromkeys("ijk", loop),
            "awaits": data.StructLayout({"i": 1, "j": 1, "named": 1}),
        }
    )
