"""The upper confidence bound, and a permutation test of the empirical capacity. All is in nats.

The empirical capacity, that of the observed frequencies, is at least the samples' mean gain under
the true channel's optimal input and posterior. The expectation of that mean is the capacity, so by
Chernoff's bound the empirical capacity is seldom far below it. :func:`upper_bound` inverts this.
``docs/proofs/confidence.rst`` has the proof, in which the gain is ``Z``, ``surprise`` is ``L``, and
a stake is Chernoff's parameter ``s``.

:func:`permutation_test` takes the empirical capacity as its test statistic. It gives the p-value
and the noise floor of an estimate, and no bound relies on it.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.tables.samples import count_pairs
from channelkit.common.arrays import Vector
from channelkit.common.progress import counting
from channelkit.constraints import AverageCost
from channelkit.errors import ChannelError
from channelkit.solving.result import Result
from channelkit.solving.solver import DEFAULT_SOLVER, outcome_of

# The ends of the ranges of an input's probability, as shares of the most that it can be. Each range
# is bounded by its worst case, so a coarser grid only widens the bound. The last end must be 1.
_SHARES = np.concatenate([np.geomspace(1e-3, 0.1, 24, endpoint=False), np.geomspace(0.1, 1, 160)])
# The stakes to try, as multiples of a guess at the best. Each gives a bound, and the best is taken.
_STAKES = np.geomspace(0.7, 5, 24)[:, None]
_MOST_SAMPLES = 10**9  # NumPy's hypergeometric draws go no further.
_MOST_BATCHES = 256


def empirical(table: Any, constraints: Sequence[AverageCost], tol: float) -> Result:
    """Bounds on the empirical capacity, which hold even if they end more than ``tol`` apart."""
    channel = MatrixDMC.from_counts(table, as_given=True)
    return outcome_of(DEFAULT_SOLVER, channel, constraints, max(tol, 1e-11), "nats")[0]


def plain_bound(observed: Any, samples: Any, surprise: float) -> Any:
    """The bound in closed form, which holds under costs too.

    Args:
        observed: An upper bound on the capacity of the empirical channel.
        samples: The fewest samples of any input.
        surprise: The bound fails with a probability of at most ``exp(-surprise)``.
    """
    return (np.sqrt(observed + surprise / samples) + np.sqrt(surprise / samples)) ** 2


def sharp_bound(observed: float, samples: float, surprise: float) -> float:
    """A bound for a channel without costs, with the arguments of :func:`plain_bound`.

    Any capacity that the data refute is a bound, so the search need not be exact.
    """
    rate = surprise / samples
    low, high = observed, float(plain_bound(observed, samples, surprise))
    for _ in range(11):
        middle = (low + high) / 2
        if least_empirical(middle, rate) > observed:
            high = middle
        else:
            low = middle
    return high


def least_empirical(capacity: float, rate: float) -> float:
    """A value that the empirical capacity exceeds, but for a chance of ``exp(-rate * samples)``.

    That holds for each channel without costs whose capacity is at least ``capacity``.
    """
    p = _SHARES * math.exp(-capacity)  # No optimal input has more mass than exp(-capacity).
    # The worst gain takes two values: one as far above the mean as can be, and one below.
    above = -np.log(_SHARES[:-1])
    below = _depth(capacity, above)
    chance = above / (above + below)
    stakes = _STAKES * math.sqrt(rate / (capacity * (1 + capacity) * p[-1]))
    t = stakes * p[1:]
    losses = np.log1p(chance * np.expm1(t * below) + (1 - chance) * np.expm1(-t * above)) / t
    # The range next to 0 has no largest gain, so it takes the inequality behind plain_bound.
    lightest = stakes[:, 0] * p[0] * (1 - math.log(p[0])) * capacity
    loss = np.maximum(losses.max(axis=1), lightest) + rate / stakes[:, 0]
    return capacity - float(np.min(loss, where=t[:, -1] < 1, initial=np.inf))


def _depth(mean: float, above: Vector) -> Vector:
    """An upper bound on how far the lower of a gain's two values lies below its mean.

    The higher value lies ``above`` over the mean, and ``exp(-gain)`` averages 1.
    """
    # The bisection needs high to be enough from the start. _SHARES makes above at least 0.014, so
    # there 1 + excess is at least 0.014 * expm1(high) / (high + 0.014), far more than exp(mean).
    low, high = np.zeros_like(above), np.full_like(above, 2 * mean + 20)
    for _ in range(44):
        below = (low + high) / 2
        excess = (above * np.expm1(below) + below * np.expm1(-above)) / (above + below)
        enough = excess >= math.expm1(mean)
        low, high = np.where(enough, low, below), np.where(enough, below, high)
    return high


def upper_bound(
    table: Any, sizes: Vector, whole: Result, constraints: Sequence[AverageCost], delta: float
) -> float:
    """A bound that is below the capacity with a probability of at most ``delta``.

    Args:
        whole: The result of :func:`empirical` for this table and these constraints.
    """
    choices, best = _fewest_kept(sizes, -math.log(delta)), math.inf
    surprise = math.log(len(choices) / delta)  # The choices share delta, by the union bound.
    for fewest in choices:
        kept = np.flatnonzero(sizes >= fewest)
        if aside := len(sizes) - len(kept):
            # The others alone need not meet the budgets, so they are bounded without them.
            others = 0.0
            if len(kept) > 1:
                observed = empirical(table[kept], (), tolerance(fewest)).upper
                others = sharp_bound(observed, fewest, surprise)
            best = min(best, math.log(aside + math.exp(others)))
        else:
            bound = plain_bound if constraints else sharp_bound
            best = min(best, float(bound(whole.upper, fewest, surprise)))
    return best


def tolerance(samples: float) -> float:
    """A gap for the empirical capacity that is negligible beside the width of the interval."""
    return min(0.02 / samples, 1e-4)


def _fewest_kept(sizes: Vector, surprise: float) -> list[float]:
    """The numbers of samples below which it may pay to set inputs aside, from the sizes alone."""
    fewest, aside = np.unique(np.sort(sizes), return_index=True)
    guesses = np.linspace(0, math.log(len(sizes)), 8, endpoint=False)[:, None]
    bounds = np.log(aside + np.exp(np.minimum(plain_bound(guesses, fewest, surprise / 2), 50)))
    useful = bounds.min(axis=1) < 0.95 * bounds[:, 0]
    chosen = set(bounds.argmin(axis=1)[useful].tolist()) | (set() if useful.all() else {0})
    return fewest[sorted(chosen)].tolist()


@attrs.frozen(eq=False)
class _Shuffler:
    """All that a shuffle depends on, which is little to send to a worker."""

    sizes: NDArray[np.int64]
    totals: NDArray[np.int64]
    constraints: tuple[AverageCost, ...]
    tol: float

    def __call__(self, seeds: Sequence[np.random.SeedSequence]) -> list[float]:
        tables = (self._table(np.random.default_rng(seed)) for seed in seeds)
        return [empirical(table, self.constraints, self.tol).upper for table in tables]

    def _table(self, rng: np.random.Generator) -> Any:
        shape = len(self.sizes), len(self.totals)
        if 8 * shape[0] * shape[1] > self.sizes.sum():
            x, y = (np.repeat(np.arange(len(n)), n) for n in (self.sizes, self.totals))
            return count_pairs(x, rng.permutation(y), shape)
        table, left = np.empty(shape, dtype=np.int64), self.totals.copy()
        for row, size in zip(table, self.sizes, strict=True):
            row[:] = rng.multivariate_hypergeometric(left, size)
            left -= row
        return table


def permutation_test(
    table: Any,
    constraints: tuple[AverageCost, ...],
    seeds: Sequence[np.random.SeedSequence],
    executor: Executor | None,
    progress: bool | None,
) -> tuple[float, Vector]:
    """The p-value of a table of counts, and the capacity of one shuffled table for each seed."""
    sizes, totals = (table.sum(axis=axis).astype(np.int64) for axis in (1, 0))
    if sizes.sum() >= _MOST_SAMPLES:
        raise ChannelError(f"Shuffles take fewer than {_MOST_SAMPLES:,} samples; leave them out.")
    # Far below the scatter between shuffles, which is at least about one over the samples.
    tol = min(1e-3 * (min(table.shape) - 1) / sizes.sum(), 1e-5)
    shuffler, size = _Shuffler(sizes, totals, constraints, tol), -(-len(seeds) // _MOST_BATCHES)
    batches = [seeds[start : start + size] for start in range(0, len(seeds), size)]
    found: list[float] = []
    with counting(len(seeds), "shuffle", progress) as count:
        for capacities in (executor.map if executor else map)(shuffler, batches):
            found += capacities
            count(len(capacities))
    # The shuffles' upper bounds are compared with the data's lower one: ties count against a leak.
    reached = np.count_nonzero(np.array(found) >= empirical(table, constraints, tol).lower)
    return float(reached + 1) / (len(found) + 1), np.array(found)
