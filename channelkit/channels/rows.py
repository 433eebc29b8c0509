"""A matrix as float64 linear algebra sees it: each row divided by its sum, read in tiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

TINY = 1e-300
"""Stands in for zero under a logarithm. The checker allows for what that changes."""

_TILE = 2**15  # Entries that fit the cache together with their logarithms.
_RUN = 2**11  # The longest sum taken in one go: rounding errors grow with its length.


def smallest(values: Vector) -> float:
    """``values.min()``, NaN included, without the microsecond that would dominate a small solve."""
    return values.item(values.argmin())


def greatest(values: Vector) -> float:
    """``values.max()``; see :func:`smallest`."""
    return values.item(values.argmax())


class DenseRows:
    """A dense array, which is never copied or changed.

    Attributes:
        least: The smallest entry, or NaN if there is one.
        sums: The sum of each stored row.
        sum_range: The least and the greatest of them.
        neg_entropy: ``sum_y W(y|x) log W(y|x)`` for each normalised row.
        depth: The most additions that any term of a sum along a row goes through.
    """

    sparse = False

    def __init__(self, data: Any) -> None:
        self.data = data
        self.shape: tuple[int, int] = data.shape
        self.sums, self.neg_entropy = np.zeros(self.shape[0]), np.zeros(self.shape[0])
        with np.errstate(all="ignore"):  # Invalid entries are reported by whoever owns the rows.
            self.least = self._scan()
            self.sum_range = smallest(self.sums), greatest(self.sums)
            self.scale = 1 / self.sums
            self.neg_entropy *= self.scale
            self.neg_entropy -= np.log(self.sums)

    def _scan(self) -> float:
        n, m = self.shape
        by_column = self.data.strides[0] < self.data.strides[1] and n * m > _TILE
        self._width = min(m, max(16, int(m**0.5)) if by_column else _RUN)
        self._height = min(n, _RUN, _TILE // self._width)
        flags = self.data.flags
        contiguous = (flags.c_contiguous or flags.f_contiguous) and flags.aligned
        self._direct = contiguous and self.data.dtype == np.float64
        self.depth = max(min(m, _RUN), self._width + -(-m // self._width))
        least, ones = np.inf, np.ones(self._width)
        for down, _, tile in self._tiles(self.data):
            low = tile.min()
            if not low >= least and least == least:
                least = low
            logs = np.log(tile if low > 0 else np.maximum(tile, TINY))
            self.neg_entropy[down] += (
                np.einsum("ij,ij->i", tile, logs) if by_column else np.vecdot(tile, logs)
            )
            self.sums[down] += tile @ ones[: tile.shape[1]]
        return float(least)

    def _tiles(self, data: Any) -> Iterator[tuple[slice, slice, Vector]]:
        for top in range(0, data.shape[0], self._height):
            for left in range(0, data.shape[1], self._width):
                down, across = slice(top, top + self._height), slice(left, left + self._width)
                yield down, across, np.asarray(data[down, across], dtype=np.float64)

    def dot(self, values: Vector) -> Vector:
        """``W @ values``: the mean of ``values`` under each row."""
        if self._direct and self.shape[1] <= _RUN:
            means = self.data.dot(values)
        else:
            means = np.zeros(self.shape[0])
            for down, across, tile in self._tiles(self.data):
                means[down] += tile @ values[across]
        means *= self.scale
        return means

    def combine(self, weights: Vector) -> Vector:
        """``weights @ W``: a mixture of all the rows."""
        weights = weights * self.scale
        if self._direct:
            return weights @ self.data
        mixture = np.zeros(self.shape[1])
        for down, across, tile in self._tiles(self.data):
            mixture[across] += weights[down] @ tile
        return mixture

    def mix(self, index: NDArray[np.intp], weights: Vector) -> tuple[Vector, int]:
        """A mixture of the chosen rows, and the most additions that any term goes through."""
        step = min(_RUN, max(32, 32 * _TILE // self.shape[1]))
        weights = weights * self.scale[index]
        if len(index) <= step:
            return weights @ self.data[index].astype(np.float64, copy=False), len(index)
        mixture = np.zeros(self.shape[1])
        for start in range(0, len(index), step):
            block = self.data[index[start : start + step]].astype(np.float64, copy=False)
            mixture += weights[start : start + step] @ block
        return mixture, step + -(-len(index) // step)

    def take(self, index: NDArray[np.intp]) -> Any:
        """A normalised copy of the chosen rows."""
        return np.multiply(self.data[index], self.scale[index, None], order="C")

    def stored(self, row: int) -> tuple[NDArray[np.intp], NDArray[Any]]:
        """The columns and the stored values of a row's non-zero entries."""
        columns = np.flatnonzero(self.data[row])
        return columns, self.data[row, columns]


class SparseRows(DenseRows):
    """A canonical float64 CSR array, which is never made dense as a whole."""

    sparse = True

    def _scan(self) -> float:
        values = self.data.data
        longest = int(np.diff(self.data.indptr).max())
        self._short = longest <= _RUN
        self.depth = min(longest, _RUN) + -(-longest // _RUN)
        self.sums += self._row_sums(values)
        terms = np.maximum(values, TINY)
        np.log(terms, out=terms)
        terms *= values
        self.neg_entropy += self._row_sums(terms)
        full = self.data.nnz == self.shape[0] * self.shape[1]
        return float(values.min(initial=np.inf if full else 0.0))

    def _row_sums(self, terms: Vector) -> Vector:
        """Add up each row's terms in runs of limited length, and then add up the runs."""
        pointers = self.data.indptr
        starts = np.union1d(pointers[:-1], np.arange(0, len(terms), _RUN))
        starts = starts[starts < len(terms)]
        owners = np.searchsorted(pointers, starts, side="right") - 1
        runs = np.add.reduceat(terms, starts) if len(starts) else np.zeros(0)
        return np.bincount(owners, runs, minlength=self.shape[0]).astype(float)

    def dot(self, values: Vector) -> Vector:
        if self._short:
            return (self.data @ values) * self.scale
        return self._row_sums(self.data.data * values[self.data.indices]) * self.scale

    def combine(self, weights: Vector) -> Vector:
        return self.data.T @ (weights * self.scale)

    def take(self, index: NDArray[np.intp]) -> Any:
        """A normalised copy of the chosen rows: dense if that is cheap, else CSR."""
        block = self.data[index]
        block.data *= np.repeat(self.scale[index], np.diff(block.indptr))
        size = block.shape[0] * block.shape[1]
        return block.toarray() if size <= max(2**16, 12 * block.nnz) else block

    def stored(self, row: int) -> tuple[NDArray[np.intp], NDArray[Any]]:
        entries = slice(*self.data.indptr[row : row + 2])
        return self.data.indices[entries], self.data.data[entries]


def as_rows(data: Any) -> DenseRows:
    """Wrap a two-dimensional array or a canonical CSR array."""
    return DenseRows(data) if isinstance(data, np.ndarray) else SparseRows(data)
