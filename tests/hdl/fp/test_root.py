import pytest

from tests.hdl.fp.rack import TINY, check_against_softfloat, check_exhaustively

UNITS = ["sqrt", pytest.param("sqrt_pipelined", marks=pytest.mark.slow)]


@pytest.mark.parametrize("unit", UNITS)
def test_a_million_aimed_cases_equal_softfloat(unit):
    check_against_softfloat(unit)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("fmt", TINY, ids=str)
def test_every_case_of_a_tiny_format(unit, fmt):
    check_exhaustively(unit, fmt)
