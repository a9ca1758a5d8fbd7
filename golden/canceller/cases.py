"""Fits for tests and vectors, which need every word to count more than they need it to cancel."""

import numpy as np

from .fit import Fit


def any_fit(order: int, length: int, rng: np.random.Generator) -> Fit:
    """Random directions, a third of them gauges, and a few places that are not valid."""
    filters = rng.normal(size=(order, length)) / np.sqrt(length)
    return Fit(
        template=rng.normal(0, 1000, length),
        weight=rng.uniform(0, 1000),
        filters=filters,
        shapes=filters * rng.uniform(0.5, 1.5, filters.shape),
        variances=10 ** rng.uniform(3, 8, order) * (np.arange(order) % 3 != 1),
        persistences=rng.uniform(-1, 1, order),
        valid=np.arange(length) % 13 != rng.integers(13),
    )
