"""Range checks whose messages name the bad value."""

import math
from numbers import Integral, Real


def check_range(name: str, value: int, low: int, high: int) -> None:
    """Raise ValueError unless ``value`` is a whole number from ``low`` to ``high``."""
    if not isinstance(value, Integral) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def check_number(name: str, value: float, low: float, high: float = math.inf) -> None:
    """Raise ValueError unless ``value`` is a finite number from ``low`` to ``high``."""
    if not (isinstance(value, Real) and low <= value <= high and value < math.inf):
        wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise ValueError(f"{name} must be a number {wanted}, not {value!r}")
