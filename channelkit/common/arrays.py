"""What the package's arrays hold, and a few things that all users of them need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
"""Floats along one axis."""

FloatArray = NDArray[np.float64]
"""Floats along several axes. Rows of a channel have one line for each input."""

Indices = NDArray[np.intp]

ExactArray = NDArray[Any]
"""Numbers that stand for their exact values: floats, integers, or fractions as objects."""

TINY = 1e-300
"""Stands in for zero under a logarithm. The proof allows for what that changes."""


def smallest(values: Vector) -> float:
    """``values.min()``, NaN included, without the microsecond that would dominate a small solve."""
    return values.item(values.argmin())


def greatest(values: Vector) -> float:
    """``values.max()``; see :func:`smallest`."""
    return values.item(values.argmax())


def has_masked(data: object) -> bool:
    """Whether an array, or a part of a sequence, hides entries that ``np.asarray`` would expose."""
    parts = data if isinstance(data, Sequence) else [data]
    return any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts)
