"""An interior-point method on a growing set of rows."""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from channelkit.common.options import count_field
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.optimizers.iterates import neighbours_guess
from channelkit.strategies.optimizers.working_set import WorkingSet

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
        chosen = WorkingSet.first(problem, neighbours_guess(problem))
        return itertools.islice(newton_steps(chosen, tol), self.max_iterations)


def newton_steps(chosen: WorkingSet, tol: float) -> Iterator[Proposal]:
    """Follow the central path, and let rows join, until there is nothing more to gain."""
    goal = max(tol / 2, _SMALLEST_GAP)
    best, stale, restarted = np.inf, 0, False
    while True:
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
