"""Every unit ends in the one rounding stage, whose widths all follow the format."""

import pytest

from mwave.golden.fp.cases import aimed
from mwave.spec.fp import Format
from tests.hdl.fp.rack import UNITS, check_against_model, plain

#: binary16, bfloat16, the extremes, and each side of a step in a shifter or the multiplier.
FORMATS = tuple(
    Format(*widths) for widths in [(5, 10), (8, 7), (2, 23), (8, 2), (4, 12), (6, 15), (7, 16)]
)


@pytest.mark.slow
@pytest.mark.parametrize("fmt", FORMATS, ids=str)
@pytest.mark.parametrize("operation", UNITS)
def test_other_formats(operation, fmt):
    check_against_model(operation, aimed(plain(operation), 20_000, fmt=fmt), fmt, FORMATS)
