"""An interior-point method on a working set of rows, which grows until no other row should join.

``central_path.py`` takes the steps on the working set. This file chooses its first rows, scores all
rows from time to time, and adds those whose score is too high.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from channelkit.common.arrays import Indices, Vector
from channelkit.common.options import count_field
from channelkit.proof.costs import CostTable
from channelkit.strategies.feasibility import cheapest
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.optimizers.central_path import CentralPath
from channelkit.strategies.optimizers.iterates import Iterate, cost_discount, neighbours_guess

Index = Indices

_FIRST_ROWS = 64  # The size of the first set. More rows save rounds, but make each step costlier.
_ALL_ROWS = 100  # With no more rows than this, the set holds them all from the start.
_NEGLIGIBLE = 1e-100  # Smaller entries are set to 0, so that their products cannot underflow.
_PATIENCE = 12  # Steps in a row that may fail to narrow the gap by a tenth.
_SMALLEST_GAP = 4e-16  # About two units in the last place of a score near 1.


class WorkingSet:
    """The chosen rows, and the iterate on them.

    Args:
        background: An output distribution that reaches every output.
        expected: The conjugate gradient iterations to expect in a step, or ``None`` to factor
            every system.

    Attributes:
        gap: The gap that was last seen among all rows.
        review_at: The gap among the chosen rows at which to look at all rows again.
    """

    def __init__(
        self, problem: FiniteProblem, index: Index, background: Vector, expected: int | None
    ) -> None:
        self.problem, self.index = problem, index
        self._background, self._expected = background, expected
        self._masses = np.zeros(problem.shape[0])
        self.gap, self.review_at = np.inf, 0.0 if self.complete else np.inf

    @classmethod
    def first(cls, problem: FiniteProblem, guess: Iterate | None) -> "WorkingSet":
        """A warm start from the guess if there is one, or else a cold start."""
        return cls.afresh(problem) if guess is None else cls.around(problem, guess, guess.support)

    @classmethod
    def afresh(
        cls, problem: FiniteProblem, guess: Iterate | None = None, expected: int | None = None
    ) -> "WorkingSet":
        """A few rows that score well, under the guess if there is one, with even masses."""
        n = problem.shape[0]
        if n <= _ALL_ROWS:
            index, q = np.arange(n), np.zeros(0)
        else:
            q = problem.output(problem.weights) if guess is None else guess.q
            scores = problem.divergences(q) if guess is None else guess.scores
            index = _highest(scores, np.arange(n), _FIRST_ROWS)
            if len(problem.excess):
                cheap = np.flatnonzero(problem.excess.max(axis=0) <= 0)
                index = np.union1d(index, _highest(scores, cheap, _FIRST_ROWS // 2))
                index = _with_cheapest(problem, index)
        chosen = cls(problem, index, q, expected)
        chosen.restart()
        return chosen

    @classmethod
    def around(
        cls, problem: FiniteProblem, guess: Iterate, count: int, expected: int | None = None
    ) -> "WorkingSet":
        """The guess's heaviest rows and some that score well, with its masses and its gap."""
        index = np.arange(len(guess.p))
        if len(index) > max(_ALL_ROWS, 2 * count):
            above = np.flatnonzero(guess.scores > guess.value)
            rising = _highest(guess.scores, above, _FIRST_ROWS // 2)
            index = np.union1d(np.argpartition(guess.p, -count)[-count:], rising)
        index = _with_cheapest(problem, index) if len(problem.excess) else index
        chosen = cls(problem, index, guess.q, expected)
        gap, excess = max(guess.gap, 1e-13), problem.excess[:, index]
        # A warm start must keep clear of the boundary. Raise each mass and each slack until their
        # product is as on the central path, at a tenth of the guess's gap.
        product = 0.1 * gap / (len(index) + len(excess))
        z = guess.top - guess.scores[index]
        p = np.maximum(guess.p[index], product / (z + gap))
        chosen._scale = scale = np.maximum(np.abs(excess) @ p, 1e-300)
        slack = np.maximum(-(excess @ p) / scale, product / (guess.mu * scale + gap))
        primal = np.append(p, slack)
        chosen._start(primal, np.maximum(np.append(z, guess.mu * scale), product / primal))
        return chosen

    def restart(self) -> None:
        """Start from the centre, with nothing carried over."""
        n, K = len(self.index), len(self.problem.excess)
        primal, self._scale = np.full(n + K, 1 / n), np.ones(K)
        if K:
            # Put little mass on expensive inputs, and measure each cost in its own unit.
            excess = self.problem.excess[:, self.index]
            p = cost_discount(excess)
            primal[:n], primal[n:] = p / p.sum(), 1.0
            self._scale = np.maximum(np.abs(excess) @ primal[:n], 1e-300)
        # All products of a primal and a dual variable are equal, and sum to half a nat.
        self._start(primal, 0.5 / (n + K) / primal)

    @property
    def complete(self) -> bool:
        """Whether the set holds every row."""
        return len(self.index) == len(self._masses)

    def _start(self, primal: Vector, dual: Vector) -> None:
        problem, index = self.problem, self.index
        excess = problem.excess[:, index] / self._scale[:, None]
        rows = problem.rows(index)
        if problem.gamma < _NEGLIGIBLE and isinstance(rows, np.ndarray):
            rows[rows < _NEGLIGIBLE] = 0  # Products that underflow are many times slower.
        self.path = CentralPath(
            rows, problem.neg_entropy[index], excess, primal, dual, self._expected
        )

    def proposal(self, p: Vector, q: Vector, least_gap: float = 0.0) -> Proposal:
        """Masses on the set as a proposal for all rows, with a gap of ``least_gap`` or more."""
        self._masses[self.index] = p
        gap = max(self.path.gap if self.complete else self.gap, least_gap)
        return Proposal(self._masses, q, self.path.mu / self._scale, gap)

    def review(self, margin: float) -> tuple[Vector, Index]:
        """Score every row, and return the ``q`` used and the rows that should join.

        None joins unless some row outside the set scores more than twice ``margin`` above the
        information. A review is a pass over the whole matrix, so the next waits until the gap has
        fallen 10 times, or 30 times if no row joins.
        """
        path, problem = self.path, self.problem
        if self.complete:
            self.gap, self.review_at = path.gap, 0.0
            return path.output, self.index[:0]
        # An output that the set misses would make some scores infinite. This floor adds at most a
        # quarter of the margin to the mass of q.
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
        # A large set may grow by half, so that a large support takes few rounds.
        return q, _highest(scores, near, max(_FIRST_ROWS, len(self.index) // 2))

    def add(self, joining: Index) -> None:
        """Add rows, and move the iterate back from the boundary far enough to let them in."""
        path, n = self.path, len(self.index)
        self.index = np.concatenate([self.index, joining])
        self._expected = path.conjugate.expected if path.conjugate else None
        gap, size = min(self.gap, 1.0), len(self.index)
        excess = self.problem.excess[:, self.index] / self._scale[:, None]
        share = np.append(1 / (1 + np.maximum(excess, 0).sum(axis=0)), np.ones(len(excess)))
        # The new rows start with less mass the smaller the gap is, and the more they cost.
        primal = np.insert(path.primal, n, gap**0.25 / size * share[n:size])
        dual = np.insert(path.dual, n, np.zeros(len(joining)))
        # Bring the products back to about the gap among all rows. Where one is too small, raise the
        # smaller of its factors.
        product = 0.3 * gap / size
        lifted = np.minimum(product / np.maximum(dual, product**0.5), share / size)
        primal = np.where(primal < dual, np.maximum(primal, lifted), primal)
        self._start(primal, np.maximum(dual, product / primal))
        # With so large a gap, or NaN, the warm start has failed.
        if not self.path.gap < 1000:
            self.restart()


def _with_cheapest(problem: FiniteProblem, index: Index) -> Index:
    """The rows, and some on which the budgets can be met."""
    costs = CostTable(list(problem.excess), [0] * len(problem.excess), problem.shape[0])
    return np.union1d(index, cheapest(costs).input[0])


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
        chosen = WorkingSet.first(problem, neighbours_guess(problem))
        return itertools.islice(newton_steps(chosen, tol), self.max_iterations)


def newton_steps(chosen: WorkingSet, tol: float) -> Iterator[Proposal]:
    """Follow the central path, and let rows join, until there is nothing more to gain."""
    target_gap = max(tol / 2, _SMALLEST_GAP)
    best, stale, restarted = np.inf, 0, False
    while True:
        path = chosen.path
        try:
            path.step(target_gap / 4)
        except np.linalg.LinAlgError:
            return
        if not math.isfinite(path.gap):
            return
        best, stale = (path.gap, 0) if path.gap < 0.9 * best else (best, stale + 1)
        settled = path.gap <= target_gap or stale >= _PATIENCE
        if not (settled or path.gap <= chosen.review_at):
            # The other rows have not been scored, so keep the estimate above tol: no check is due.
            yield chosen.proposal(path.p, path.output, 2 * tol)
            continue
        q, joining = chosen.review(max(path.gap, target_gap))
        finished = settled and not len(joining)
        yield chosen.proposal(path.pruned(target_gap / 4) if chosen.gap <= tol else path.p, q)
        if len(joining):
            chosen.add(joining)
            best, stale, restarted = np.inf, 0, False
        elif finished and path.gap > max(target_gap, 1e-12) and not restarted:
            # The steps stalled well above rounding error, so try once more from the centre.
            chosen.restart()
            best, stale, restarted = np.inf, 0, True
        elif finished:
            if path.gap > target_gap or target_gap <= _SMALLEST_GAP:
                return
            # The caller wants more, so the proof's allowance for rounding took the rest of tol.
            target_gap = max(target_gap / 10, _SMALLEST_GAP)
