"""Tying samples into bundles that move together, so that a shuffle of a long log costs little.

The shuffles that keep the bundles whole form a group, and a permutation test is exact over any
group that was chosen without the outputs. This file sees only inputs and blocks. With some
thousands of bundles, the test is about as powerful as with single samples.
"""

from typing import NamedTuple

import numpy as np

from channelkit.estimation.tally import Index, distinct_rows

_ENOUGH = 2**12
_FEWEST_STACKS = 64
_TIED = 4
_FEWEST_TO_TIE = 32
_LEFT_UNTIED = 2**10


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
    """Lay blocks that have the same inputs on top of each other, to be shuffled in one way."""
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
