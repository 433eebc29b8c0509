"""A matrix as float64 linear algebra sees it: each row divided by its sum, read in tiles.

The rounding error of a sum is at most about ``depth * 2**-53`` times the sum of the absolute values
of its terms, where the *depth* is the most additions that any term goes through. A sum of ``n``
terms has a depth of at most ``n``, in whatever order it is taken. Long sums are taken in blocks,
for which the depth is at most the length of a block plus the number of blocks.

``proof/float64/matrices.py`` computes its allowances for rounding from the depths reported here.
The sizes of tiles and blocks are heuristics for speed and for a small depth; any would be valid.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import TINY, Indices, Vector, greatest, smallest

_TILE = 2**15  # Entries that fit the cache together with their logarithms.
_RUN = 2**11  # The longest sum taken in one go: rounding errors grow with its length.


def _totals(index: Indices, values: Vector, size: int) -> Vector:
    """For each place below ``size``, the sum of the values that have it as their index."""
    return np.bincount(index, values, size).astype(float, copy=False)


class DenseRows:
    """A dense array, which is never copied or changed.

    Attributes:
        least: The smallest entry, or NaN if there is one.
        size: The number of stored entries.
        sums: The sum of each stored row.
        sum_range: The least and the greatest of them.
        scale: The reciprocal of each sum, which normalises its row.
        neg_entropy: ``sum_y W(y|x) log W(y|x)`` for each normalised row.
        depth: The most additions that any term of a sum along a row goes through.
    """

    sparse = False

    def __init__(self, data: Any) -> None:
        self.data = data
        self.shape: tuple[int, int] = data.shape
        self.size: int = data.size
        self.sums, self.neg_entropy = np.zeros(self.shape[0]), np.zeros(self.shape[0])
        with np.errstate(all="ignore"):  # Invalid entries are reported by whoever owns the rows.
            self.least = self._scan()
            self.sum_range = smallest(self.sums), greatest(self.sums)
            self.scale = 1 / self.sums
            self.neg_entropy *= self.scale
            self.neg_entropy -= np.log(self.sums)

    def _scan(self) -> float:
        """Add up ``w`` and ``w log w`` along each stored row, and return the smallest entry."""
        n, m = self.shape
        by_column = self.data.strides[0] < self.data.strides[1] and n * m > _TILE
        self._width = min(m, max(16, int(m**0.5)) if by_column else _RUN)
        self._height = min(n, _RUN, _TILE // self._width)
        flags = self.data.flags
        contiguous = (flags.c_contiguous or flags.f_contiguous) and flags.aligned
        self._direct = contiguous and self.data.dtype == np.float64
        # dot may take a row of up to _RUN entries in one sum. All other sums go tile by tile.
        self.depth = max(min(m, _RUN), self._width + -(-m // self._width))
        least, ones = np.inf, np.ones(self._width)
        for down, _, tile in self._tiles(self.data):
            low = tile.min()
            if not low >= least and least == least:  # A NaN is taken, and then kept.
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

    def mix(self, index: Indices, weights: Vector) -> tuple[Vector, int]:
        """A mixture of these distinct rows, and the most additions that any term goes through."""
        step = min(_RUN, max(32, 32 * _TILE // self.shape[1]))
        weights = weights * self.scale[index]
        if len(index) > 32 and 4 * len(index) > self.shape[0] and self._direct:
            return self._mix_in_place(_totals(index, weights, self.shape[0]))
        if len(index) <= step:
            return weights @ self.data[index].astype(np.float64, copy=False), len(index)
        mixture = np.zeros(self.shape[1])
        for start in range(0, len(index), step):
            block = self.data[index[start : start + step]].astype(np.float64, copy=False)
            mixture += weights[start : start + step] @ block
        return mixture, step + -(-len(index) // step)

    def _mix_in_place(self, weights: Vector) -> tuple[Vector, int]:
        """:meth:`mix` with a weight for every row. Reading all is quicker than copying many."""
        n = self.shape[0]
        step = min(n, _RUN, max(256, n // 64))
        starts = range(0, n, step)
        parts = (weights[top : top + step] @ self.data[top : top + step] for top in starts)
        return sum(parts, np.zeros(self.shape[1])), step + len(starts)

    def take(self, index: Indices) -> Any:
        """A normalised copy of the chosen rows."""
        return np.multiply(self.data[index], self.scale[index, None], order="C")

    def stored(self, row: int) -> tuple[Indices, NDArray[Any]]:
        """The columns and the stored values of a row's non-zero entries."""
        columns = np.flatnonzero(self.data[row])
        return columns, self.data[row, columns]


class SparseRows(DenseRows):
    """A canonical float64 CSR array, which is never made dense as a whole."""

    sparse = True

    def _scan(self) -> float:
        values, pointers = self.data.data, self._cut_into_runs()
        sums, terms = np.empty((2, len(pointers) - 1))
        edges = np.searchsorted(pointers[:-1], range(0, self.size, _TILE)).tolist()
        for first, last in itertools.pairwise([*edges, len(sums)]):
            tile = values[pointers[first] : pointers[last]]
            logs, starts = np.log(np.maximum(tile, TINY)), pointers[first:last] - pointers[first]
            logs *= tile
            sums[first:last] = np.add.reduceat(tile, starts)
            terms[first:last] = np.add.reduceat(logs, starts)
        self.sums += self._by_row(sums)
        self.neg_entropy += self._by_row(terms)
        full = self.size == self.shape[0] * self.shape[1]
        return float(values.min(initial=np.inf if full else 0.0))

    def _cut_into_runs(self) -> Indices:
        """Where each run starts. A run is a segment of one row, neither empty nor too long."""
        pointers = self.data.indptr
        lengths = pointers[1:] - pointers[:-1]
        longest = int(greatest(lengths))
        self.depth = min(longest, _RUN) + -(-longest // _RUN)
        self._owners: Indices | None = None
        if longest > _RUN or not smallest(lengths):
            counts = -(-lengths // _RUN)
            self._owners = owners = np.repeat(np.arange(len(counts)), counts)
            places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
            pointers = np.append(pointers[owners] + _RUN * places, self.size).astype(pointers.dtype)
        self._pointers = pointers
        return pointers

    def _by_row(self, runs: Vector) -> Vector:
        """Add up the values of each row's runs."""
        return runs if self._owners is None else _totals(self._owners, runs, self.shape[0])

    @functools.cached_property
    def _runs(self) -> Any:
        """The same entries, with a row for each run."""
        if self._owners is None:
            return self.data
        arrays = self.data.data, self.data.indices, self._pointers
        return type(self.data)(arrays, shape=(len(self._owners), self.shape[1]))

    @functools.cached_property
    def _transposed(self) -> Any:
        return self.data.T

    @functools.cached_property
    def _longest_column(self) -> int:
        indices, m = self.data.indices, self.shape[1]
        step = max(32 * _TILE, m)
        parts = (np.bincount(indices[i : i + step], minlength=m) for i in range(0, self.size, step))
        return int(np.max(sum(parts)))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the views, which a pickle would hold as copies."""
        return {k: v for k, v in vars(self).items() if k not in ("_runs", "_transposed")}

    def dot(self, values: Vector) -> Vector:
        return self._by_row(self._runs @ values) * self.scale

    def combine(self, weights: Vector) -> Vector:
        return self._transposed @ (weights * self.scale)

    def mix(self, index: Indices, weights: Vector) -> tuple[Vector, int]:
        weights = weights * self.scale[index]
        depth, harmless = len(index), max(256, 8 * self.depth)
        if depth > harmless:
            depth = min(depth, self._longest_column)
        # Adding a zero rounds nothing, so the depth is at most the number of chosen rows, and at
        # most the length of the longest column.
        if depth <= max(harmless, _RUN):
            return self._transposed @ _totals(index, weights, self.shape[0]), depth
        starts = range(0, len(index), _RUN)
        parts = (weights[i : i + _RUN] @ self.data[index[i : i + _RUN]] for i in starts)
        return sum(parts, np.zeros(self.shape[1])), _RUN + len(starts)

    def take(self, index: Indices) -> Any:
        """A normalised copy of the chosen rows: dense if that is cheap, else CSR."""
        block = self.data[index]
        block.data *= np.repeat(self.scale[index], np.diff(block.indptr))
        return block if stays_sparse(block.shape[0], block.shape[1], block.nnz) else block.toarray()

    def stored(self, row: int) -> tuple[Indices, NDArray[Any]]:
        entries = slice(*self.data.indptr[row : row + 2])
        return self.data.indices[entries], self.data.data[entries]


def stays_sparse(n: int, m: int, size: int) -> bool:
    """Whether a block of rows with ``size`` non-zeros is better kept sparse."""
    return n * m > max(2**16, 12 * size)


def as_rows(data: Any) -> DenseRows:
    """Wrap a two-dimensional array or a canonical CSR array."""
    return DenseRows(data) if isinstance(data, np.ndarray) else SparseRows(data)
