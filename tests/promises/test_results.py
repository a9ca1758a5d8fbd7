"""A released method gives the same bits in every later release."""

import hashlib

import numpy as np
import pytest

from mwave.golden.canceller import Model
from mwave.golden.params.canceller import CancellerSettings

DIGESTS = {
    ("comb", 1): "48e3199a17457d89",
    ("gs", 6): "2465f5ecb81aa806",
    ("pef", 6): "9f2caad4281bc59c",
    ("eigen", 6): "8fdab9001d7a12d6",
    ("subspace", 1): "c3c6da03d2cf1a43",
    ("subspace", 5): "66161cdd176fadcd",
    ("subspace", 15): "f83347242f2840b0",
    ("wiener", 1): "d4d7d57255052e91",
    ("wiener", 6): "d575c61acfea254a",
    ("wiener", 15): "4abffc5a4e372085",
}


def digest(method, order):
    """Of sixty frames of whole numbers: a response that changes, a ripple, and a restart."""
    model = Model(CancellerSettings(method=method, order=order, length=80))
    n, found = np.arange(80), hashlib.sha256()
    for k in range(60):
        response = (900 + 7 * k) * (n * (40 + k % 5 - n)).clip(0) // 100
        ripple = (n + 80 * k) ** 3 % 1009 // 8 - 63
        for column in model.frame(response + ripple, n < 4, k == 40):
            found.update(column.tobytes())
    return found.hexdigest()[:16]


@pytest.mark.parametrize(("method", "order"), DIGESTS)
def test_a_method_keeps_its_bits(method, order):
    assert digest(method, order) == DIGESTS[method, order]
