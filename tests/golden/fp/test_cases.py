import numpy as np
import pytest

from mwave.golden.fp.arithmetic import decode
from mwave.golden.fp.cases import MODELS, aimed, exhaustive
from mwave.spec.fp import BINARY32, Flag, Format

COUNT = 20_000


@pytest.mark.parametrize("operation", ["add", "mul", "div"])
@np.errstate(all="ignore")
def test_cases_hit_what_they_aim_at(operation):
    cases = aimed(operation, COUNT)
    value, flags = MODELS[operation](**cases)
    a, b = decode(cases["a"]), decode(cases["b"]) * (1 - 2 * cases.get("subtract", 0))
    exact = {"add": np.add, "mul": np.multiply, "div": np.divide}[operation](a, b)
    size = value & 0x7FFFFFFF
    tie = abs(exact - decode(value)) == np.spacing(size.view(np.float32)).astype(float) / 2
    subnormal = (size > 0) & (size < 1 << 23)
    assert tie.sum() > 100
    assert subnormal.sum() > 500
    assert np.count_nonzero(flags & Flag.OVERFLOW) > 100
    assert np.count_nonzero(flags & Flag.INVALID) > 100
    if operation == "add":
        assert ((exact != 0) & (abs(exact) < abs(a) / 2**16)).sum() > 200
    else:
        assert (tie & subnormal).sum() > 50


def test_roots_are_often_exact_or_of_subnormals():
    cases = aimed("sqrt", COUNT)
    assert (MODELS["sqrt"](**cases).flags == 0).sum() > 200
    assert (cases["a"] < 1 << BINARY32.fraction_bits).sum() > 1000


@pytest.mark.parametrize("operation", MODELS)
@pytest.mark.parametrize("count", [1, 5, 100])
def test_a_seed_gives_the_same_cases_in_the_number_asked(operation, count):
    first, again, other = (aimed(operation, count, seed=seed)["a"].tolist() for seed in (3, 3, 4))
    assert len(first) == count
    assert first == again != other


def test_exhaustive_leaves_nothing_out():
    cases = exhaustive("add", Format(2, 2))
    assert len(set(zip(*cases.values(), strict=True))) == 32 * 32 * 2


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="unknown operation 'log'"):
        aimed("log", 1)
    with pytest.raises(ValueError, match="at least 1, not 0"):
        aimed("add", 0)
