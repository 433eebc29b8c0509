"""Counting observed pairs of input and output."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError


def encode(observed: Any, side: str) -> tuple[list[Any], NDArray[np.integer[Any]]]:
    """The distinct labels, sorted if they can be, and each observation's position among them."""
    if isinstance(observed, np.ma.MaskedArray) and np.ma.is_masked(observed):
        raise ChannelError(f"The {side} of sample {np.argmax(observed.mask)} is masked.")
    if hasattr(observed, "to_numpy") or isinstance(observed, np.ma.MaskedArray):
        observed = np.asarray(observed)
    if isinstance(observed, np.ndarray) and observed.ndim == 2 and observed.shape[1] == 1:
        observed = observed[:, 0]
    numeric = isinstance(observed, np.ndarray) and observed.dtype.kind in "iuf"
    if numeric and observed.ndim == 1 and observed.size and not np.isnan(least := observed.min()):
        small = least >= 0 and float(observed.max()) < min(4 * observed.size, 2**31)
        if small and observed.dtype.kind != "f":
            seen = np.zeros(int(observed.max()) + 1, dtype=bool)
            seen[observed] = True
            return np.flatnonzero(seen).tolist(), (np.cumsum(seen, dtype=np.int32) - 1)[observed]
        distinct, codes = np.unique(observed, return_inverse=True)
        return distinct.tolist(), codes
    try:
        values = observed.tolist() if hasattr(observed, "tolist") else list(observed)
        labels = list(dict.fromkeys(values))
    except TypeError as error:
        raise ChannelError(f"The {side}s must be a sequence of hashable labels: {error}.") from None
    for label in labels:
        if type(label).__name__ == "NAType" or label != label:  # pandas.NA, or a NaN
            position = next(i for i, value in enumerate(values) if value is label)
            raise ChannelError(f"The {side} of sample {position} is missing ({label}).")
    with contextlib.suppress(TypeError):
        labels = sorted(labels)
    positions = {label: i for i, label in enumerate(labels)}
    return labels, np.fromiter(map(positions.__getitem__, values), np.intp, len(values))


def count_pairs(
    x: NDArray[Any],
    y: NDArray[Any],
    shape: tuple[int, int],
    counts: NDArray[np.float64] | None = None,
) -> Any:
    """How often each pair of codes occurs: dense where that costs little, else sparse."""
    if len(x) != len(y):
        raise ChannelError(f"There are {len(x)} inputs but {len(y)} outputs; they must pair up.")
    if len(x) == 0:
        raise ChannelError("There are no samples.")
    if shape[0] * shape[1] <= max(2**16, 4 * len(x)):
        cells = np.multiply(x, shape[1], dtype=np.intp)
        cells += y
        table = np.zeros(shape)
        np.add.at(table.reshape(-1), cells, 1.0 if counts is None else counts)
        return table
    from scipy.sparse import coo_array

    return coo_array((np.ones(len(x)) if counts is None else counts, (x, y)), shape=shape).tocsr()
