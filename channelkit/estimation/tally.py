"""The samples as a table with one input, one output and a count in each line, and its random parts.

Throughout ``estimation``, a line is one row of a :class:`Tally`, and may stand for many samples.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.samples import count_pairs, encode
from channelkit.common.arrays import Vector

Index = NDArray[np.intp]
Matrix = NDArray[np.float64]

_MOST_SPLIT_EVENLY = 2**17


@attrs.frozen(eq=False)
class Tally:
    """Lines that each say how often an input gave an output.

    Attributes:
        x: The position of each line's input among the ``inputs``.
        y: Each line's output, as a row of numbers. A label is a code.
        counts: Whole numbers above 0.
    """

    x: Index
    y: Matrix
    counts: Vector
    inputs: int

    def __len__(self) -> int:
        return len(self.x)

    @functools.cached_property
    def sizes(self) -> Vector:
        """The number of samples of each input."""
        return np.bincount(self.x, self.counts, self.inputs).astype(float)

    @functools.cached_property
    def runs(self) -> tuple[Matrix, Index]:
        """The outputs without immediate repeats, and each line's position among them."""
        new = np.ones(len(self), dtype=bool)
        new[1:] = (self.y[1:] != self.y[:-1]).any(axis=1)
        return self.y[new], np.cumsum(new) - 1

    def sums(self, values: Vector) -> Vector:
        """For each input, the sum over its samples of a value that is given for each line."""
        return np.bincount(self.x, self.counts * values, self.inputs).astype(float)

    def lines(self, chosen: Index | slice) -> Self:
        return type(self)(self.x[chosen], self.y[chosen], self.counts[chosen], self.inputs)

    def part(self, counts: NDArray[Any]) -> Self:
        """The same lines with other counts."""
        kept = np.flatnonzero(counts)
        return type(self)(self.x[kept], self.y[kept], counts[kept].astype(float), self.inputs)

    def thinned(self, lines: int, rng: np.random.Generator) -> Self:
        """A random part with about this many lines, if there are more."""
        if len(self) <= lines:
            return self
        return self.part(rng.binomial(self.counts.astype(np.int64), lines / len(self)))

    def pieces(self, lines: int) -> Iterator[Self]:
        return (self.lines(slice(start, start + lines)) for start in range(0, len(self), lines))

    def table(self) -> Any:
        """The contingency table of inputs and outputs, dense or sparse. Outputs must be whole."""
        codes, size = distinct_rows(self.y)
        return count_pairs(self.x, codes, (self.inputs, size), self.counts)

    def dense_table(self, cells: Index, size: int) -> Matrix:
        """The counts by input and cell, given the cell of each line."""
        counts = np.bincount(self.x * size + cells, self.counts, self.inputs * size)
        return counts.reshape(-1, size).astype(float, copy=False)

    def by_output(self) -> Self:
        """The lines in the order of their first column, in which bins are found much faster."""
        return self.lines(np.argsort(self.y[:, 0]))

    def merged(self) -> Self:
        """One line for each distinct pair, with equal outputs together. Outputs must be whole."""
        codes, size = distinct_rows(self.y)
        outputs = np.empty((size, self.y.shape[1]))
        outputs[codes] = self.y
        table = count_pairs(codes, self.x, (size, self.inputs), self.counts)
        codes, x = (index.astype(np.intp) for index in table.nonzero())
        return type(self)(x, outputs[codes], table[codes, x], self.inputs)

    def nested_subsets(
        self, cuts: Sequence[float], rng: np.random.Generator
    ) -> Iterator[NDArray[np.int64]]:
        """Nested random subsets of the samples: for each cut, how many of each line are in it.

        The cuts rise, and each subset holds about that share of the samples. Where a sample goes
        does not depend on its output, so the parts between successive cuts are independent.
        """
        counts = self.counts.astype(np.int64)
        if counts.sum() <= _MOST_SPLIT_EVENLY:
            # With few samples it matters that each input gets its share of each part.
            line = rng.permutation(np.repeat(np.arange(len(self)), counts))
            line = line[np.argsort(self.x[line], kind="stable")]
            x = self.x[line]
            place = (np.arange(len(x)) - (np.cumsum(self.sizes) - self.sizes)[x]) / self.sizes[x]
            for cut in cuts:
                yield np.bincount(line[place < cut], minlength=len(self))
            return
        taken, before = np.zeros_like(counts), 0.0
        for cut in cuts:
            chance = (cut - before) / (1 - before)
            taken = taken + rng.binomial(counts - taken, chance) if cut < 1 else counts
            before = cut
            yield taken

    def split(self, share: float, rng: np.random.Generator) -> tuple[Self, Self]:
        """A random share of each input's samples, and the others."""
        (first,) = self.nested_subsets([share], rng)
        return self.part(first), self.part(self.counts - first)


def distinct_rows(rows: Matrix | Index) -> tuple[Index, int]:
    """A code for each row of whole numbers, and how many different rows there are."""
    joint, size = np.zeros(len(rows), dtype=np.intp), 1
    for column in rows.T:
        whole = column.astype(np.int64)
        values, codes = encode(whole - whole.min(), "output")
        if size > 1:
            values, codes = encode(joint * len(values) + codes, "output")
        joint, size = codes.astype(np.intp), len(values)
    return joint, size


def ranked(values: Vector, counts: Vector) -> tuple[Vector, Vector]:
    """The distinct values, and for each the share of the samples below it, ties counting half.

    Of very many lines only some are looked at.
    """
    if len(values) > 2**15:
        some = np.random.default_rng(0).integers(len(values), size=2**15)
        values, counts = values[some], counts[some]
    distinct, codes = np.unique(values, return_inverse=True)
    shares = np.bincount(codes, counts) / counts.sum()
    return distinct, np.cumsum(shares) - shares / 2


def even_edges(values: Vector, counts: Vector, bins: int) -> Vector:
    """The inner edges of at most this many bins with about equally many samples."""
    distinct, ranks = ranked(values, counts)
    if len(distinct) <= bins:
        above = np.arange(1, len(distinct))
    else:
        above = np.unique(np.searchsorted(ranks, np.arange(1, bins) / bins))
        above = above[(above > 0) & (above < len(distinct))]
    return distinct[above - 1] / 2 + distinct[above] / 2


def half_from_median(numbers: Vector, counts: Vector, blocks: Index) -> Vector:
    """Half the distance of each number from the median of its block. Halves cannot overflow.

    Unlike a mean, a median does not depend on the order of the lines even in its last bit.
    """
    order = np.argsort(numbers)
    order = order[np.argsort(blocks[order], kind="stable")]
    passed = np.cumsum(counts[order].astype(np.int64))
    sizes = np.bincount(blocks, counts).astype(np.int64)
    starts = np.cumsum(sizes) - sizes
    low, high = (
        numbers[order[np.searchsorted(passed[:-1], starts + middle, side="right")]]
        for middle in ((sizes - 1) // 2, sizes // 2)
    )
    return numbers / 2 - (low / 4 + high / 4)[blocks]
