"""Masked arrays, whose masks NumPy drops on conversion."""

from collections.abc import Sequence

import numpy as np


def has_masked(data: object) -> bool:
    """Whether an array, or a part of a sequence, hides entries that ``np.asarray`` would expose."""
    parts = data if isinstance(data, Sequence) else [data]
    return any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts)
