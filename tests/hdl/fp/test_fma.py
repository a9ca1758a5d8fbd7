import pytest

from mwave.golden.fp.cases import aimed, exhaustive
from mwave.spec.fp import Format
from tests.hdl.fp.rack import TINY, check_against_model, check_against_softfloat

pytestmark = pytest.mark.slow


def test_a_million_aimed_cases_equal_softfloat():
    check_against_softfloat("fma")


@pytest.mark.parametrize("fmt", TINY, ids=str)
def test_tiny_formats(fmt):
    cases = exhaustive("fma", fmt) if fmt == Format(2, 2) else aimed("fma", 200_000, fmt=fmt)
    check_against_model("fma", cases, fmt, TINY)
