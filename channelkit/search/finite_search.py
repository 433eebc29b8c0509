"""Running an optimizer on a finite problem, and proving bounds from what it proposes.

A budget that equals the least cost is a special case. It only forbids the costlier inputs, and
leaves the feasible set no interior for an optimizer to work in. :class:`Face` therefore gives the
optimizer the cheapest inputs without that constraint, and works out the multiplier afterwards.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from channelkit.common.arrays import TINY, Vector, greatest, smallest
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.proof.costs import CostTable
from channelkit.proof.float64.matrices import MatrixBounds
from channelkit.proof.witness import Witness
from channelkit.search.outcome import Stop
from channelkit.search.run import Best
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.feasibility import Input, best_multipliers, feasible_input
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer


class FiniteSearch:
    """Keeps the best checked bounds on the capacity of ``rows`` in ``best``.

    Args:
        fallback: An exactly feasible input, for when no proposal yields one.
        start: A neighbouring problem's witness, whose points are row indices. The optimizer gets it
            as a warm start if it fits this problem.
        keeps_pairs: Whether the caller will take ``q`` from the input. The input with the best
            upper bound is then preferred to one whose information is higher only by a trifle.
    """

    def __init__(
        self,
        rows: DenseRows,
        costs: CostTable,
        fallback: Input,
        best: Best,
        weights: Vector | None = None,
        start: Witness | None = None,
        keeps_pairs: bool = False,
    ) -> None:
        self._keeps_pairs = keeps_pairs
        self.best, self.stop = best, Stop.OPTIMIZER
        self._costs, self._fallback = costs, fallback
        self._bounds = MatrixBounds(rows, costs)
        self._whole = FiniteProblem(rows, costs.excess, weights, _warm_start(start, rows, costs))
        self._face = Face(self._whole)
        # The least estimated gap of an unchecked proposal, and that proposal with its tolerance.
        # After the optimizer changes method, it may be far better than the latest one.
        self._least_estimate = math.inf
        self._postponed: tuple[Proposal, float] | None = None

    def iterate(
        self, optimizer: Optimizer, tol: float, deadline: Deadline, check_all: bool
    ) -> Iterator[bool]:
        """Yield after each iteration whether it was checked. ``stop`` then says why it ended.

        To check a proposal is to prove its bounds. That costs about as much as an iteration, so
        checks become rarer as the run goes on.
        """
        due, unchecked = 1.0, None
        for count, proposal in enumerate(optimizer.iterate(self._face.problem, tol), start=1):
            if not isinstance(proposal, Proposal):
                raise ChannelError(
                    f"{type(optimizer).__name__}.iterate must yield ck.Proposal objects."
                )
            late, estimate = deadline.passed, proposal.gap
            seems_solved = estimate is not None and estimate <= max(tol, self._bounds.resolution)
            if not (count >= due or seems_solved or late or check_all):
                unchecked = proposal
                if estimate is not None and estimate < self._least_estimate:
                    self._least_estimate, self._postponed = estimate, (proposal, tol)
                yield False
                continue
            self._check(proposal, tol)
            # The schedule is a heuristic that trades the cost of checks against iterations run past
            # convergence. It can be much sparser if an estimated gap says when to check.
            due, unchecked = count * 1.05 if estimate is None else count * 1.5 + 24, None
            yield True
            if optimizer.stops_on_gap and self.best.gap <= tol:
                self.stop = Stop.CONVERGED
                return
            # If tol is below the resolution of floats, stop once the gap is near that limit.
            if late or (
                optimizer.stops_on_gap and self.best.gap <= 1.2 * self._bounds.resolution > tol
            ):
                self.stop = Stop.TIME if late else Stop.PRECISION
                return
        if unchecked is not None:
            self._check(unchecked, tol)
        if self.best.gap <= tol:
            self.stop = Stop.CONVERGED
        # The optimizer gave up. So close to the resolution, rounding is the likely cause.
        elif self.best.gap <= 10 * self._bounds.resolution:
            self.stop = Stop.PRECISION

    def _check(self, proposal: Proposal, tol: float) -> None:
        """Complete a proposal to a witness, prove both bounds, and offer them to ``best``."""
        problem = self._face.problem
        p = _distribution(proposal.p, problem.shape[0], "p")
        q = problem.output(p) if proposal.q is None else proposal.q
        q = _distribution(q, problem.shape[1], "q")
        # A floor on q. It raises the upper bound by about 1e-4 tol at most, and can lower it by
        # much more, because a tiny weight makes the divergence of some rows large.
        np.maximum(q, max(min(tol, 1e-6) * 1e-4 / len(q), TINY), out=q)
        mu = np.zeros(0)
        if len(problem.excess) and proposal.multipliers is None:
            mu = best_multipliers(problem.divergences(q), problem.excess)
        elif len(problem.excess):
            mu = _cleaned(proposal.multipliers, len(problem.excess), "multipliers")
        p, mu = self._face.widen(p, q, mu)
        upper = self._bounds.upper(q, mu)
        trifle = tol / 16 if self._keeps_pairs else 0
        is_better = upper < self.best.upper
        self.best.offer_upper(upper, q, mu)
        if (feasible := feasible_input(self._costs, p)) is not None:
            self._offer(feasible, trifle if is_better else -trifle)

    def _offer(self, feasible: Input, slack: float = 0) -> None:
        bound, output = self._bounds.lower(*feasible)
        self.best.offer_lower(bound, *feasible, output, slack=slack)

    def finish(self) -> None:
        """Make sure that ``best`` has a whole witness, no worse than that of a uniform ``q``.

        An unchecked proposal is checked first, if its estimate promises to halve the gap.
        """
        if self._postponed is not None and self._least_estimate < self.best.gap / 2:
            (proposal, tol), self._postponed = self._postponed, None
            self._check(proposal, tol)
        if not self.best.has_input:
            self._offer(self._fallback)
        M = self._whole.shape[1]
        if not self.best.upper <= math.log(M):
            q, mu = np.full(M, 1 / M), np.zeros(len(self._costs))
            self.best.offer_upper(self._bounds.upper(q, mu), q, mu)


def _warm_start(start: Witness | None, rows: DenseRows, costs: CostTable) -> Proposal | None:
    """The witness as a proposal, unless it belongs to another kind or shape of channel."""
    n, m = rows.shape
    if start is None or start.points.dtype.kind != "i" or start.points.max() >= n:
        return None
    if start.output_weights.shape != (m,) or len(start.multipliers) != len(costs):
        return None
    p = np.zeros(n)
    p[start.points] = start.weights
    return Proposal(
        p / p.sum(), start.output_weights.astype(float), start.multipliers.astype(float)
    )


def _cleaned(values: object, size: int, name: str) -> Vector:
    """A copy with 0 in place of whatever is negative, NaN, or so large that a sum may overflow."""
    array = np.array(values, dtype=float)
    if array.shape != (size,):
        raise ChannelError(f"The optimizer's {name} has the shape {array.shape}, not {(size,)}.")
    if not (smallest(array) >= 0 and greatest(array) < 1e290):
        array[~((array > 0) & (array < 1e290))] = 0
    return array


def _distribution(values: object, size: int, name: str) -> Vector:
    array = _cleaned(values, size, name)
    total = array.sum()
    return array / total if total > 0 else np.full(size, 1 / size)


class _Subset:
    """Some of the rows of a matrix, without a copy."""

    def __init__(self, rows: Any, index: Any) -> None:
        self.whole, self.index = rows, index
        self.shape = len(index), rows.shape[1]
        self.neg_entropy = rows.neg_entropy[index]
        self.size, self.least, self.sum_range = rows.size, rows.least, rows.sum_range

    def dot(self, values: Vector) -> Vector:
        return self.whole.dot(values)[self.index]

    def combine(self, weights: Vector) -> Vector:
        return self.whole.mix(self.index, weights)[0]

    def take(self, index: Any) -> Any:
        return self.whole.take(self.index[index])


class Face:
    """The inputs that remain when budgets equal the least cost: a face of the simplex.

    Attributes:
        problem: What the optimizer solves. It is the whole problem if no budget is that tight.
    """

    def __init__(self, whole: FiniteProblem) -> None:
        self._whole = self.problem = whole
        # Each constraint that was removed, with the inputs that remained before its removal.
        self._steps: list[tuple[int, Any]] = []
        if not len(whole.excess):
            return
        self._index, self._kept = np.arange(whole.shape[0]), list(range(len(whole.excess)))
        while tight := [k for k in self._kept if whole.excess[k, self._index].min() == 0]:
            self._steps.append((tight[0], self._index))
            self._kept.remove(tight[0])
            self._index = self._index[whole.excess[tight[0], self._index] == 0]
        if self._steps:
            weights = whole.weights[self._index]
            self.problem = FiniteProblem(
                _Subset(whole._rows, self._index),
                whole.excess[self._kept][:, self._index],
                weights / weights.sum(),
            )

    def widen(self, p: Vector, q: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
        """Extend an input and multipliers from the face to the whole problem."""
        if not self._steps:
            return p, multipliers
        excess = self._whole.excess
        masses, mu = np.zeros(excess.shape[1]), np.zeros(len(excess))
        masses[self._index], mu[self._kept] = p, multipliers
        scores = self._whole.divergences(q) - mu @ excess
        highest = scores[self._index].max()
        for k, index in reversed(self._steps):
            costlier = index[excess[k, index] > 0]
            # Twice the multiplier that brings the score of every costlier input down to the highest
            # score on the face. A larger one does no harm, as the face has no excess cost.
            with np.errstate(over="ignore"):
                needed = np.max((scores[costlier] - highest) / excess[k, costlier], initial=0.0)
                mu[k] = min(2 * needed, 1e300)
                scores -= mu[k] * excess[k]
        return masses, mu
