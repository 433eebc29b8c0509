"""How much the inputs differ, in the data and in each shuffle."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from channelkit.estimation.leaks.arrangements import Dealer, Items
from channelkit.estimation.leaks.views import Difference, View
from channelkit.estimation.tally import Matrix

_FEATURES_AT_A_TIME = 64
_MOST_KEPT = 2**23
_WEIGHT_OF_THE_LARGEST = 1 / 3
_ROUNDING_NOISE = 1e-18


class Statistic(NamedTuple):
    """What one statistic is about. If it is ``specific``, its size can name the difference."""

    column: int
    difference: Difference
    weight: float
    specific: bool


def statistics(
    views: Sequence[View], dealer: Dealer, shuffles: int, seed: np.random.SeedSequence
) -> Iterator[tuple[list[Statistic], Matrix]]:
    """A few statistics at a time, with a row of values for each: the data's, then the shuffles'.

    Each input's sum of a feature is compared with its mean over all shuffles, in units of its
    standard deviation. A statistic is the average or the largest of the squares of these.
    """
    items = dealer.items
    x, _, copies = items.held
    sizes = np.bincount(x, copies, items.inputs)
    # Many rare inputs would drown the others in noise. The largest square still sees them.
    shares = np.minimum(sizes, sizes.mean())
    shares /= shares.sum()
    portions = list(_portions(views, min(_FEATURES_AT_A_TIME, 2**21 // shuffles)))
    # Every portion must see the same shuffles. They are kept, or drawn again from the same seed.
    kept = []
    if len(portions) > 1 and shuffles * dealer.entries <= _MOST_KEPT:
        kept = list(dealer.draw(shuffles, np.random.default_rng(seed)))
    for some in portions:
        values, precisions = _standardised(some, items)
        shuffled = kept or dealer.draw(shuffles, np.random.default_rng(seed))
        averages, largest = [], []
        for arrangements in itertools.chain([items.observed()], shuffled):
            squares = (arrangements @ values).reshape(-1, *precisions.shape)
            squares *= squares
            squares *= precisions
            averages.append(shares @ squares)
            largest.append(squares.max(axis=1))
        yield _pooled(some, np.vstack(averages).T, np.vstack(largest).T, items.inputs)


def _portions(views: Sequence[View], most: int) -> Iterator[list[View]]:
    """The views, in lists with about this many features."""
    portion, width = [], 0
    for view in views:
        portion.append(view)
        width += sum(features.values.shape[1] for features in view.features)
        if width >= most:
            yield portion
            portion, width = [], 0
    if portion:
        yield portion


def _standardised(views: Sequence[View], items: Items) -> tuple[Matrix, Matrix]:
    """The items' features less their block's mean, and one over the variance of each input's sum.

    Both are the same for every arrangement.
    """
    from scipy.sparse import csr_array

    x, held, copies = items.held
    shape = int(items.blocks.max()) + 1, len(items.blocks)
    members = csr_array((copies, (items.blocks[held], held)), shape=shape)
    sizes = np.maximum(members.sum(axis=1), 1)
    values = np.hstack(
        [items.cell_counts(view) @ np.hstack([f.values for f in view.features]) for view in views]
    )
    values -= (members @ values / sizes[:, None])[items.blocks]
    # Drawn without replacement, n of N values whose squares sum to S have a sum with the
    # variance S n (N - n) / (N (N - 1)). The blocks are independent.
    drawn = csr_array((copies, (x, items.blocks[held])), shape=(items.inputs, len(sizes)))
    n, total = drawn.data, sizes[drawn.indices]
    drawn.data = n * (total - n) / (total * np.maximum(total - 1, 1))
    variances = drawn @ (members @ (values * values))
    return values, 1 / np.where(variances > _ROUNDING_NOISE, variances, np.inf)


def _pooled(
    views: Sequence[View], averages: Matrix, largest: Matrix, inputs: int
) -> tuple[list[Statistic], Matrix]:
    """From a row for each feature to a row for each statistic."""
    about, rows, start = [], [], 0
    for view in views:
        for features in view.features:
            width = features.values.shape[1]
            kind = view.column, features.difference
            about.append(Statistic(*kind, features.weight, features.specific))
            rows.append(averages[start : start + width].mean(axis=0))
            if inputs > 2 or width > 2:
                weight = features.weight * _WEIGHT_OF_THE_LARGEST
                about.append(Statistic(*kind, weight, False))
                rows.append(largest[start : start + width].max(axis=0))
            start += width
    return about, np.array(rows)
