"""The default optimizer: an interior-point method on a growing set of rows."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.rows import Vector
from channelkit.common.options import count_field
from channelkit.finite.feasible import cheapest
from channelkit.finite.problem import FiniteProblem, Proposal
from channelkit.optimizers.base import Optimizer
from channelkit.optimizers.central_path import CentralPath
from channelkit.proof.costs import CostTable

Index = NDArray[np.intp]

_FIRST_ROWS = 64
_ALL_ROWS = 100
_NEGLIGIBLE = 1e-100
_PATIENCE = 12
_SMALLEST_GAP = 4e-16


@attrs.frozen
class InteriorPoint(Optimizer):
    """Solve for the few rows that matter, then score all rows and add those that should join.

    Few inputs carry mass at the optimum, so each round costs one pass over the matrix and some
    small factorizations. Rows never leave the working set, which rules out cycling.

    Args:
        max_iterations: The most Newton steps to take.
    """

    max_iterations: int = count_field("max_iterations", 2000)

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        chosen = _WorkingSet(problem)
        goal = max(tol / 2, _SMALLEST_GAP)
        best, stale, restarted = np.inf, 0, False
        for _ in range(self.max_iterations):
            path = chosen.path
            try:
                path.step(goal / 4)
            except np.linalg.LinAlgError:
                return
            if not math.isfinite(path.gap):
                return
            best, stale = (path.gap, 0) if path.gap < 0.9 * best else (best, stale + 1)
            settled = path.gap <= goal or stale >= _PATIENCE
            if not (settled or path.gap <= chosen.review_at):
                yield chosen.proposal(path.p, path.output, 2 * tol)
                continue
            q, joining = chosen.review(max(path.gap, goal))
            finished = settled and not len(joining)
            yield chosen.proposal(path.pruned(goal / 4) if chosen.gap <= tol else path.p, q)
            if len(joining):
                chosen.add(joining)
                best, stale, restarted = np.inf, 0, False
            elif finished and path.gap > max(goal, 1e-12) and not restarted:
                chosen.restart()
                best, stale, restarted = np.inf, 0, True
            elif finished:
                if path.gap > goal or goal <= _SMALLEST_GAP:
                    return
                goal = max(goal / 10, _SMALLEST_GAP)  # The checker's allowance took the rest.


class _WorkingSet:
    """The chosen rows, and the iterate on them.

    Attributes:
        gap: The gap that was last seen among all rows.
        review_at: The gap among the chosen rows at which to look at all rows again.
    """

    def __init__(self, problem: FiniteProblem) -> None:
        self.problem = problem
        n = problem.shape[0]
        self.gap, self.review_at = np.inf, np.inf if n > _ALL_ROWS else 0.0
        if n <= _ALL_ROWS:
            self.index = np.arange(n)
        else:
            self.index = self._first_rows()
        self._masses = np.zeros(n)
        self.restart()

    def restart(self) -> None:
        """Start from the centre, with nothing carried over."""
        n, K = len(self.index), len(self.problem.excess)
        primal, self._scale = np.full(n + K, 1 / n), np.ones(K)
        if K:
            # Put little mass where it is dear, and measure each cost in its own unit.
            excess = self.problem.excess[:, self.index]
            room = np.maximum(-excess.min(axis=1), 1e-100 * np.abs(excess).max(axis=1) + 1e-300)
            p = 1 / (1 + (np.maximum(excess, 0) / room[:, None]).sum(axis=0))
            primal[:n], primal[n:] = p / p.sum(), 1.0
            self._scale = np.maximum(np.abs(excess) @ primal[:n], 1e-300)
        self._start(primal, 0.5 / (n + K) / primal)

    @property
    def complete(self) -> bool:
        return len(self.index) == len(self._masses)

    def _first_rows(self) -> Index:
        problem = self.problem
        self._background = problem.output(problem.weights)
        scores = problem.divergences(self._background)
        index = _highest(scores, np.arange(len(scores)), _FIRST_ROWS)
        if K := len(problem.excess):
            costs = CostTable(list(problem.excess), [0] * K, len(scores))
            affordable = np.flatnonzero(problem.excess.max(axis=0) <= 0)
            index = np.union1d(index, _highest(scores, affordable, _FIRST_ROWS // 2))
            index = np.union1d(index, cheapest(costs).input[0])
        return index

    def _start(self, primal: Vector, dual: Vector) -> None:
        problem, index = self.problem, self.index
        excess = problem.excess[:, index] / self._scale[:, None]
        rows = problem.rows(index)
        if problem.gamma < _NEGLIGIBLE and isinstance(rows, np.ndarray):
            rows[rows < _NEGLIGIBLE] = 0  # Products that underflow are many times slower.
        self.path = CentralPath(rows, problem.neg_entropy[index], excess, primal, dual)

    def proposal(self, p: Vector, q: Vector, least_gap: float = 0.0) -> Proposal:
        self._masses[self.index] = p
        gap = max(self.path.gap if self.complete else self.gap, least_gap)
        return Proposal(self._masses, q, self.path.mu / self._scale, gap)

    def review(self, margin: float) -> tuple[Vector, Index]:
        """Score every row. Return the ``q`` used, and the rows that pass the set by the margin."""
        path, problem = self.path, self.problem
        if self.complete:
            self.gap, self.review_at = path.gap, 0.0
            return path.output, self.index[:0]
        # An output that the set misses would make some scores infinite.
        q = np.maximum(path.output, min(margin, 0.1) / 4 * self._background)
        scores = problem.divergences(q)
        if len(path.mu):
            scores -= (path.mu / self._scale) @ problem.excess
        self.gap = float(scores.max()) - path.value + float(q.sum()) - 1
        inside, scores[self.index] = scores[self.index], -np.inf
        if not scores.max() > path.value + 2 * margin:
            self.review_at = path.gap / 30
            return q, self.index[:0]
        self.review_at, near = self.gap / 10, np.flatnonzero(scores > path.value)
        scores[self.index] = inside
        return q, _highest(scores, near, max(_FIRST_ROWS, len(self.index) // 2))

    def add(self, joining: Index) -> None:
        """Add rows, and move the iterate back from the boundary far enough to let them in."""
        path, n = self.path, len(self.index)
        self.index = np.concatenate([self.index, joining])
        gap, size = min(self.gap, 1.0), len(self.index)
        excess = self.problem.excess[:, self.index] / self._scale[:, None]
        affordable = np.append(1 / (1 + np.maximum(excess, 0).sum(axis=0)), np.ones(len(excess)))
        primal = np.insert(path.primal, n, gap**0.25 / size * affordable[n:size])
        dual = np.insert(path.dual, n, np.zeros(len(joining)))
        # Where a product is too small, raise the smaller of its factors.
        product = 0.3 * gap / size
        lifted = np.minimum(product / np.maximum(dual, product**0.5), affordable / size)
        primal = np.where(primal < dual, np.maximum(primal, lifted), primal)
        self._start(primal, np.maximum(dual, product / primal))
        if not self.path.gap < 1000:
            self.restart()


def _highest(scores: Vector, candidates: Index, count: int) -> Index:
    """The best candidates, taking first those that beat both neighbouring rows.

    On a grid the top scores all crowd around one peak, and the other peaks matter as much.
    """
    if len(candidates) <= count:
        return candidates
    values: Any = scores[candidates]
    before, after = scores[candidates - 1], scores[(candidates + 1) % len(scores)]
    peak = ((values > before) | (candidates == 0)) & (
        (values >= after) | (candidates == len(scores) - 1)
    )
    peaks = candidates[peak]
    if len(peaks) >= count:
        return peaks[np.argpartition(scores[peaks], -count)[-count:]]
    others = candidates[~peak]
    return np.concatenate(
        [peaks, others[np.linspace(0, len(others) - 1, count - len(peaks)).astype(int)]]
    )
