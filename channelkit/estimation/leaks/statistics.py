"""The test statistics of the data and of each shuffle, and the one p-value that they give.

:func:`statistics` measures in many ways how much the inputs differ. :func:`calibrated` reduces each
arrangement's statistics to one number, its evidence, and ranks the data's among the shuffles'.

The data and the shuffles are treated alike: reordering them only reorders their evidence. Without
a leak they are exchangeable, so the data's evidence is as likely to have one rank as another. The
choice of the statistics and of their weights therefore affects the power, and not the level.
``docs/proofs/confidence.rst`` has the proof.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.common.progress import counting
from channelkit.estimation.leaks.arrangements import Items, Shuffler
from channelkit.estimation.leaks.views import Difference, View
from channelkit.estimation.tally import Index, Matrix

_FEATURES_AT_A_TIME = 64
_MOST_KEPT = 2**23
_WEIGHT_OF_THE_LARGEST = 1 / 3
_ROUNDING_NOISE = 1e-18
_LEAST_EXCESS = 1e-6  # A count that is closer to its mean differs from it only by rounding.
_TIE = 1e-7
"""Values that are closer than this, in relative or in absolute terms, count as equal.

Rounding may be all that separates them, and must not put the data above a shuffle that equals them.
Ties count against a leak, so a tolerance far above the precision of a float can only cost power.
"""

# A large shift also moves the other statistics, so it is named unless they are well above it.
_PREFERENCE: dict[Difference, float] = {"shift": 3, "spread": 1, "shape": 1}


class Statistic(NamedTuple):
    """What one statistic is about. If it is ``specific``, it can name the kind of difference.

    Attributes:
        extremes: If it counts each input's few most extreme values, words for that difference.
    """

    column: int
    difference: Difference
    weight: float
    specific: bool
    extremes: str = ""


def statistics(
    views: Sequence[View],
    shuffler: Shuffler,
    shuffles: int,
    seed: np.random.SeedSequence,
    progress: bool | None = False,
) -> Iterator[tuple[list[Statistic], Matrix]]:
    """A few statistics at a time, with a row of values for each: the data's, then the shuffles'.

    Each input's sum of a feature is compared with its mean over all shuffles, in units of its
    standard deviation. A statistic is the average or the largest of the squares of these. For
    a group of extreme values the count is too small for that, and its deviance is used.
    """
    items = shuffler.items
    x, _, copies = items.held
    sizes = np.bincount(x, copies, items.inputs)
    # Many rare inputs would drown the others in noise. The largest square still sees them.
    shares = np.minimum(sizes, sizes.mean())
    shares /= shares.sum()
    portions = list(_portions(views, min(_FEATURES_AT_A_TIME, 2**21 // shuffles)))
    # Every portion must see the same shuffles. They are kept, or drawn again from the same seed.
    kept = []
    if len(portions) > 1 and shuffles * shuffler.entries <= _MOST_KEPT:
        kept = list(shuffler.draw(shuffles, np.random.default_rng(seed)))
    with counting(len(portions) * (shuffles + 1), "shuffle", progress) as count:
        for some in portions:
            values, precisions, means = _standardised(some, items)
            groups = _extreme_groups(some, means)
            shuffled = kept or shuffler.draw(shuffles, np.random.default_rng(seed))
            averages, largest = [], []
            for arrangements in itertools.chain([items.observed()], shuffled):
                squares = (arrangements @ values).reshape(-1, *precisions.shape)
                deviances = groups.largest_deviances(squares[:, :, groups.features])
                squares *= squares
                squares *= precisions
                averages.append(shares @ squares)
                largest.append(squares.max(axis=1))
                largest[-1][:, groups.features] = deviances
                count(len(squares))
            yield _pooled(some, np.vstack(averages).T, np.vstack(largest).T, items.inputs)


class _Groups(NamedTuple):
    """The features that mark a group of extreme values.

    Attributes:
        means: How many of each group each input holds, on average over all shuffles.
        sizes: How many samples each group has.
    """

    features: Index
    means: Matrix
    sizes: Vector

    def largest_deviances(self, excess: Matrix) -> Matrix:
        """For each arrangement and group, the largest binomial deviance of a count above its mean.

        That is about twice the logarithm of one over the chance of so large a count. A square would
        make far too much of a rare input that holds a single extreme value.
        """
        from scipy.special import rel_entr

        deviances = np.zeros(excess.shape)
        _, x, group = where = np.nonzero(excess > _LEAST_EXCESS)
        mean, size = self.means[x, group], self.sizes[group]
        held = np.minimum(np.rint(excess[where] + mean), size)
        deviances[where] = 2 * (rel_entr(held, mean) + rel_entr(size - held, size - mean))
        return deviances.max(axis=1)


def _extreme_groups(views: Sequence[View], means: Matrix) -> _Groups:
    every = [features for view in views for features in view.features]
    is_group = np.repeat([bool(f.extremes) for f in every], [f.values.shape[1] for f in every])
    return _Groups(np.flatnonzero(is_group), means[:, is_group], np.rint(means[:, is_group].sum(0)))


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


def _standardised(views: Sequence[View], items: Items) -> tuple[Matrix, Matrix, Matrix]:
    """The items' features less their block's mean, and two facts about each input's sum of them.

    Those are one over its variance, and its mean before the centring. All three are the same for
    every arrangement.
    """
    from scipy.sparse import csr_array

    x, held, copies = items.held
    shape = int(items.blocks.max()) + 1, len(items.blocks)
    members = csr_array((copies, (items.blocks[held], held)), shape=shape)
    sizes = np.maximum(members.sum(axis=1), 1)
    values = np.hstack(
        [items.cell_counts(view) @ np.hstack([f.values for f in view.features]) for view in views]
    )
    in_block = members @ values / sizes[:, None]
    values -= in_block[items.blocks]
    # Drawn without replacement, n of N values whose squares sum to S have a sum with the
    # variance S n (N - n) / (N (N - 1)). The blocks are independent.
    drawn = csr_array((copies, (x, items.blocks[held])), shape=(items.inputs, len(sizes)))
    means = drawn @ in_block
    n, total = drawn.data, sizes[drawn.indices]
    drawn.data = n * (total - n) / (total * np.maximum(total - 1, 1))
    variances = drawn @ (members @ (values * values))
    return values, 1 / np.where(variances > _ROUNDING_NOISE, variances, np.inf), means


def _pooled(
    views: Sequence[View], averages: Matrix, largest: Matrix, inputs: int
) -> tuple[list[Statistic], Matrix]:
    """From a row for each feature to a row for each statistic."""
    about, rows, start = [], [], 0
    for view in views:
        for features in view.features:
            width = features.values.shape[1]
            kind = view.column, features.difference
            if features.extremes:
                about.append(Statistic(*kind, features.weight, False, features.extremes))
                rows.append(largest[start : start + width].max(axis=0))
            else:
                about.append(Statistic(*kind, features.weight, features.specific))
                rows.append(averages[start : start + width].mean(axis=0))
            if not features.extremes and (inputs > 2 or width > 2):
                weight = features.weight * _WEIGHT_OF_THE_LARGEST
                about.append(Statistic(*kind, weight, False))
                rows.append(largest[start : start + width].max(axis=0))
            start += width
    return about, np.array(rows)


class Finding(NamedTuple):
    """The p-value, and where the evidence is strongest, if any statistic varies at all."""

    p_value: float
    column: int | None
    difference: Difference | None
    detail: str = ""


class _Seen(NamedTuple):
    """One statistic on the data: its value, how many arrangements reach that, and its evidence."""

    about: Statistic
    value: float
    reached: int
    evidence: float


def calibrated(portions: Iterable[tuple[list[Statistic], Matrix]], shuffles: int) -> Finding:
    """The p-value is the share of the arrangements whose strongest evidence reaches the data's."""
    strongest = np.full(shuffles + 1, -np.inf)
    seen: list[_Seen] = []
    for about, values in portions:
        reached = _reaching(values)
        evidence = _surprise(values, reached) + np.log([each.weight for each in about])[:, None]
        varies = np.flatnonzero(reached.min(axis=1) <= shuffles)
        strongest = np.maximum(strongest, evidence[varies].max(axis=0, initial=-np.inf))
        seen += [_Seen(about[i], values[i, 0], reached[i, 0], evidence[i, 0]) for i in varies]
    if not seen:
        return Finding(1.0, None, None)
    p_value = np.count_nonzero(strongest >= strongest[0] - _TIE) / (shuffles + 1)
    best = max(seen, key=lambda one: one.evidence)
    named = _to_name(best, seen)
    return Finding(float(p_value), named.column, named.difference, named.extremes)


def _reaching(values: Matrix) -> Index:
    """For each entry, how many of its row are at least as large, itself and ties included."""
    order = np.argsort(values, axis=1)
    rising = np.take_along_axis(values, order, axis=1)
    starts_a_tie = np.ones(values.shape, dtype=bool)
    starts_a_tie[:, 1:] = np.diff(rising, axis=1) > _TIE * (1 + rising[:, 1:])
    below = np.maximum.accumulate(starts_a_tie * np.arange(values.shape[1]), axis=1)
    reached = np.empty_like(order)
    np.put_along_axis(reached, order, values.shape[1] - below, axis=1)
    return reached


def _surprise(values: Matrix, reached: Index) -> Matrix:
    """Minus the log of each entry's p-value within its row.

    Among a thousand columns, almost every shuffle is the highest in some row. So the highest also
    gets credit for how far it stands out, by a normal approximation for the cube root. That only
    orders the arrangements: a poor approximation costs power, and never raises the level.
    """
    from scipy.special import log_ndtr

    surprise = np.log(values.shape[1] / reached)
    rows, highest = np.nonzero(reached == 1)
    roots = np.cbrt(values[rows])
    excess: Vector = (roots.max(axis=1) - roots.mean(axis=1)) / roots.std(axis=1)
    surprise[rows, highest] = np.maximum(surprise[rows, highest], -log_ndtr(-excess))
    return surprise


def _to_name(best: _Seen, seen: list[_Seen]) -> Statistic:
    """The statistic that describes the leak to the user.

    It is the largest of those that share the column of ``best`` and rank the data at least as high.
    """
    clear = [
        one for one in seen if one.about.column == best.about.column and one.reached <= best.reached
    ]
    # Single bins respond to any difference, so they are named only if nothing else is as clear.
    named = [one for one in clear if one.about.specific] or [o for o in clear if o.about.extremes]
    return max(named or [best], key=lambda one: one.value * _PREFERENCE[one.about.difference]).about
