"""Drawing the random permutations of the test, which move the outputs only within their blocks.

What a permutation moves is called an item. An arrangement is a matrix that says how many copies of
each item each input holds. There are two ways to draw one, and the cheaper is used:
:class:`ByTable` draws a contingency table with fixed margins, and :class:`ByPermutation` permutes.

To keep a permutation of a long log cheap, its samples are tied into bundles that move together. The
permutations that keep the bundles whole form a group, and a permutation test is exact over any
group that was chosen without the outputs. The bundling therefore sees only inputs and blocks. With
some thousands of bundles, the test is about as powerful as with single samples.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.samples import encode
from channelkit.common.arrays import Vector
from channelkit.estimation.leaks.views import View
from channelkit.estimation.tally import Index, Matrix, Tally, distinct_rows

_MOST_IN_TABLES = 9 * 10**8  # NumPy's hypergeometric draws stop at 10**9.
_MOST_LISTED = 2**22
_SMALL_TABLE = 2**12
_LARGEST_TABLE = 2**18

# For the bundles. These trade power for speed, and the level of the test holds with any values.
_ENOUGH = 2**12
_FEWEST_STACKS = 64
_TIED = 4
_FEWEST_TO_TIE = 32
_LEFT_UNTIED = 2**10


class Arrangements(Protocol):
    """Several arrangements, one below the other, as a dense or a sparse matrix."""

    def __matmul__(self, values: Matrix, /) -> Matrix: ...


@attrs.frozen(eq=False)
class Items:
    """The items that are permuted, and their arrangement in the data.

    Attributes:
        lines: The lines of the tally that the items consist of; ``of_line`` says which item.
        blocks: The block of each item, which it never leaves.
        held: The arrangement of the data, as three vectors: input, item and copies.
    """

    lines: Index
    of_line: Index
    blocks: Index
    held: tuple[Index, Index, Vector]
    inputs: int

    def cell_counts(self, view: View) -> Matrix:
        """How many samples of each bin one copy of each item has."""
        pairs = self.of_line * view.size + view.cells[self.lines]
        counts = np.bincount(pairs, minlength=len(self.blocks) * view.size)
        return counts.reshape(-1, view.size).astype(float)

    def observed(self) -> Arrangements:
        from scipy.sparse import csc_array

        x, items, copies = self.held
        return csc_array((copies, (x, items)), shape=(self.inputs, len(self.blocks)))


class Shuffler(Protocol):
    """Draws arrangements as a uniformly random shuffle within the blocks gives them."""

    @property
    def items(self) -> Items: ...

    @property
    def entries(self) -> int:
        """How many numbers one arrangement stores."""

    def draw(self, shuffles: int, rng: np.random.Generator) -> Iterator[Arrangements]:
        """That many arrangements, in batches."""


def shuffler_for(
    tally: Tally, blocks: Index, views: Sequence[View], rng: np.random.Generator
) -> tuple[Shuffler, int]:
    """The cheaper shuffler, and how many of the samples it permutes."""
    samples, listable = int(tally.sizes.sum()), max(len(tally), _MOST_LISTED)
    # An entry of a table costs about as much as four single samples.
    entries = min(samples // 4, _SMALL_TABLE if samples <= listable else _LARGEST_TABLE)
    kinds = _kinds(blocks, views, entries // tally.inputs)
    counts = _thinned(tally, listable if kinds is None else _MOST_IN_TABLES, rng)
    if kinds is None:
        return ByPermutation.of(tally, counts, blocks, rng), int(counts.sum())
    return ByTable.of(tally, counts, blocks, kinds), int(counts.sum())


def _kinds(blocks: Index, views: Sequence[View], most: int) -> Index | None:
    """One code for the lines that agree in block and bins, or ``None`` if that takes too many."""
    kinds = blocks
    for view in views:
        if kinds.max() >= most:
            return None
        kinds = encode(kinds * view.size + view.cells, "output")[1].astype(np.intp)
    return kinds if kinds.max() < most else None


def _thinned(tally: Tally, most: int, rng: np.random.Generator) -> Vector:
    """Counts that sum to about ``most`` or less. Only its input decides if a sample is kept."""
    if tally.sizes.sum() <= most:
        return tally.counts
    chances = np.minimum(most / tally.inputs / np.maximum(tally.sizes, 1), 1)
    return rng.binomial(tally.counts.astype(np.int64), chances[tally.x]).astype(float)


@attrs.frozen(eq=False)
class ByTable:
    """Samples that the test cannot tell apart are copies of one item.

    A shuffle is then a random contingency table with fixed margins, whatever the number of samples.
    """

    items: Items
    table: NDArray[np.int64]

    @property
    def entries(self) -> int:
        return self.table.size

    @classmethod
    def of(cls, tally: Tally, counts: Vector, blocks: Index, kinds: Index) -> "ByTable":
        size = int(kinds.max()) + 1
        examples = np.empty(size, dtype=np.intp)
        examples[kinds] = np.arange(len(kinds))
        table = attrs.evolve(tally, counts=counts).dense_table(kinds, size)
        x, kind = table.nonzero()
        held = x, kind, table[x, kind]
        items = Items(examples, np.arange(size), blocks[examples], held, tally.inputs)
        return cls(items, table.astype(np.int64))

    def draw(self, shuffles: int, rng: np.random.Generator) -> Iterator[Arrangements]:
        batch = max(2**19 // max(self.table.size, 64 * len(self.table)), 1)
        for start in range(0, shuffles, batch):
            tables = np.empty((min(batch, shuffles - start), *self.table.shape))
            for block in np.unique(self.items.blocks):
                within = self.items.blocks == block
                tables[:, :, within] = _random_tables(self.table[:, within], len(tables), rng)
            yield tables.reshape(-1, self.table.shape[1])


def _random_tables(
    table: NDArray[np.int64], count: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """``count`` random contingency tables with the margins of ``table``.

    Hypergeometric draws split the column totals between the two halves of the rows, and each half
    is then split in the same way.
    """
    rows, columns = table.shape
    sizes = np.zeros(1 << (rows - 1).bit_length(), dtype=np.int64)
    sizes[:rows] = table.sum(axis=1)
    groups = np.tile(table.sum(axis=0)[:, None, None], (1, count, 1))  # Column, table, group.
    while groups.shape[2] < len(sizes):
        first_halves = sizes.reshape(groups.shape[2], 2, -1)[:, 0].sum(axis=1)
        wanted, later = np.tile(first_halves, (count, 1)), groups.sum(axis=0)
        taken = np.empty_like(groups)
        for j in range(columns - 1):
            later -= groups[j]
            taken[j] = rng.hypergeometric(groups[j], later, wanted)
            wanted -= taken[j]
        taken[-1] = wanted
        groups = np.stack([taken, groups - taken], axis=3).reshape(columns, count, -1)
    return groups[:, :, :rows].transpose(1, 2, 0)


@attrs.frozen(eq=False)
class ByPermutation:
    """Each item is one sample, or one bundle of them, and the items' inputs are permuted.

    Attributes:
        layouts: For each size of block, a matrix with the items of one such block in each row.
    """

    items: Items
    layouts: list[Index]

    @property
    def entries(self) -> int:
        return len(self.items.blocks)

    @classmethod
    def of(
        cls, tally: Tally, counts: Vector, blocks: Index, rng: np.random.Generator
    ) -> "ByPermutation":
        lines = np.repeat(np.arange(len(tally)), counts.astype(np.intp))
        of_line, x, blocks = bundled(tally.x[lines], blocks[lines], rng)
        held = x, np.arange(len(x)), np.ones(len(x))
        order = np.argsort(blocks, kind="stable")
        sizes = np.bincount(blocks)[blocks[order]]
        layouts = [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]
        return cls(Items(lines, of_line, blocks, held, tally.inputs), layouts)

    def draw(self, shuffles: int, rng: np.random.Generator) -> Iterator[Arrangements]:
        from scipy.sparse import csc_array

        x, inputs = self.items.held[0], self.items.inputs
        batch = max(min(2**19 // len(x), 2**9 // inputs), 1)
        for start in range(0, shuffles, batch):
            count = min(batch, shuffles - start)
            rows = np.empty((len(x), count), dtype=np.int32)
            for layout in self.layouts:
                rows[layout] = rng.permuted(np.repeat(x[layout][:, :, None], count, 2), axis=1)
            rows += inputs * np.arange(count)
            starts = count * np.arange(len(x) + 1, dtype=np.int32)
            entries = np.ones(rows.size), rows.ravel(), starts
            yield csc_array(entries, shape=(count * inputs, len(x)))


class Bundles(NamedTuple):
    """The bundle of each sample, and the input and the block of each bundle."""

    of_sample: Index
    x: Index
    blocks: Index


def bundled(x: Index, blocks: Index, rng: np.random.Generator) -> Bundles:
    """Bundles such that, without a leak, those of one block are exchangeable."""
    if len(x) <= _ENOUGH:
        return Bundles(np.arange(len(x)), x, blocks)
    # A log may be sorted by its outputs, so chance decides which samples go together.
    order = rng.permutation(len(x))
    of_sample = np.empty_like(order)
    of_sample[order] = np.arange(len(x))
    bundles = _stacked(Bundles(of_sample, x[order], blocks[order]))
    while (fewer := _tied(bundles)) is not None:
        bundles = fewer
    return bundles


def _merged(bundles: Bundles, leaders: Index, blocks: Index) -> Bundles:
    """Each bundle joins its leader, which has the same input and lies in one of ``blocks``."""
    leads = leaders == np.arange(len(leaders))
    places = np.cumsum(leads) - 1
    renumbered = np.unique(blocks[leads], return_inverse=True)[1]
    return Bundles(places[leaders][bundles.of_sample], bundles.x[leads], renumbered)


def _by_block_and_input(bundles: Bundles) -> tuple[Index, Index]:
    """An order in which equal pairs of block and input stand together, and those pairs' codes."""
    pairs = bundles.blocks * (bundles.x.max() + 1) + bundles.x
    order = np.argsort(pairs, kind="stable")
    return order, pairs[order]


def _stacked(bundles: Bundles) -> Bundles:
    """Join blocks that have the same inputs into stacks, whose blocks are all permuted alike."""
    sizes = np.bincount(bundles.blocks)
    height = min(len(bundles.x) // _ENOUGH, len(sizes) // (4 * _FEWEST_STACKS))
    if height < 2:
        return bundles
    order, _ = _by_block_and_input(bundles)
    starts, leaders = np.cumsum(sizes) - sizes, np.arange(len(order))
    for size in np.flatnonzero(np.bincount(sizes) > _FEWEST_STACKS):
        members = order[starts[sizes == size][:, None] + np.arange(size)]  # A block in each row.
        designs, _ = distinct_rows(bundles.x[members])
        members, designs = members[np.argsort(designs, kind="stable")], np.sort(designs)
        alike = np.bincount(designs)
        first = (np.cumsum(alike) - alike)[designs]
        stacks = np.maximum(alike // height, _FEWEST_STACKS)[designs]
        leaders[members] = members[first + (np.arange(len(designs)) - first) % stacks]
    return _merged(bundles, leaders, bundles.blocks)


def _tied(bundles: Bundles) -> Bundles | None:
    """In each large block, tie most of a frequent input's bundles in fours; ``None`` if none are.

    Larger bundles cannot stand in for smaller ones, so they form a new block. Some of every input
    stay behind, for the rare inputs to be compared with.
    """
    order, pairs = _by_block_and_input(bundles)
    _, first, alike = np.unique(pairs, return_index=True, return_counts=True)
    in_block = np.bincount(bundles.blocks)[bundles.blocks[order[first]]]
    tied = (alike - alike * _LEFT_UNTIED // in_block) // _TIED * _TIED
    tied[(in_block <= _ENOUGH) | (alike < _FEWEST_TO_TIE)] = 0
    if 2 * tied.sum() < _ENOUGH:
        return None
    place = np.arange(len(order)) - np.repeat(first, alike)
    moved = np.flatnonzero(place < np.repeat(tied, alike))
    leaders, blocks = np.arange(len(order)), bundles.blocks.copy()
    leaders[order[moved]] = order[moved - place[moved] % _TIED]
    blocks[order[moved]] += blocks.max() + 1
    return _merged(bundles, leaders, blocks)
