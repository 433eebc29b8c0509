"""The empirical capacity when the outputs are dealt to the inputs at random. All is in nats."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.samples import count_pairs
from channelkit.common.arrays import Vector
from channelkit.common.progress import counting
from channelkit.constraints import AverageCost
from channelkit.errors import ChannelError
from channelkit.estimation.upper import empirical

_MOST_SAMPLES = 10**9  # NumPy's hypergeometric draws go no further.
_MOST_BATCHES = 256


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
    # Upper bounds meet a lower one, so that a tie counts against a leak.
    reached = np.count_nonzero(np.array(found) >= empirical(table, constraints, tol).lower)
    return float(reached + 1) / (len(found) + 1), np.array(found)
