"""The default optimizer, which changes method as the run shows what kind of problem it has.

Cheap estimates of how many inputs will carry mass at the optimum.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from channelkit.common.arrays import TINY
from channelkit.common.options import count_field
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers import cost_model
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.optimizers.blahut_arimoto import Ascent
from channelkit.strategies.optimizers.interior_point import WorkingSet, newton_steps
from channelkit.strategies.optimizers.iterates import Iterate, even_guess, neighbours_guess

_SMALL = 64  # Rows on which Newton's method is over before a trial of anything else would be.
_SHORTEST_ASCENT = 12  # Steps that even an easy problem needs.
_WARM_UP = 8  # Steps before their rate is believed.
_FEW = 300  # A support that is found soonest by letting a working set grow.
_CROWDED = 2.5  # Near copies of a row from which the masses say little about the support.
# Conjugate gradient iterations to expect in a Newton step, on distinct and on crowded rows.
_EASY, _HARD = 40, 400
_ALIKE = 0.9  # The cosine between rows that are nearly the same.
_SMALL_GRID = 2**22  # Entries. On a larger one a few first-order steps cost little in comparison.


@attrs.frozen
class Automatic(Optimizer):
    """Take cheap first-order steps while they pay, and finish with Newton's method if they do not.

    It starts as :class:`AcceleratedBlahutArimoto`. After each step it compares the work that is
    left at the observed rate with the work of :class:`InteriorPoint` on the inputs that seem to
    carry mass, and changes over when that is less. Newton's systems are factored or solved by
    conjugate gradients, whichever proves cheaper. Work is counted and never timed, so the same
    problem always gets the same answer.

    Args:
        max_iterations: The most steps to take, of both kinds together.
    """

    max_iterations: int = count_field("max_iterations", 20_000)

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        guess = neighbours_guess(problem)
        support = min(problem.shape) if guess is None else guess.support
        if (
            problem.shape[0] <= _SMALL
            or cost_model.newton(problem, support) < _SHORTEST_ASCENT * cost_model.ascent(problem)
            or is_small_grid(problem)
        ):
            steps = newton_steps(WorkingSet.first(problem, guess), tol)
        else:
            steps = _Trial(problem, tol, guess, support).steps()
        return itertools.islice(steps, self.max_iterations)


class _Trial:
    """A first-order run, and what it has shown about the problem."""

    def __init__(
        self, problem: FiniteProblem, tol: float, neighbours: Iterate | None, support: int
    ) -> None:
        self._problem, self._tol, self._support = problem, tol, support
        self._warm, self._first = neighbours is not None, neighbours or even_guess(problem)
        self._ascent = Ascent(problem, tol, self._first)

    def steps(self) -> Iterator[Proposal]:
        ascent = self._ascent
        yield ascent.advance()
        yield ascent.advance()
        if not self._warm:
            self._support = min(self._support, likely_support(self._first, ascent.now))
        while not (ascent.stalled or self._favours_newton()):
            yield ascent.advance()
        least = math.inf
        for proposal in newton_steps(self._working_set(), self._tol):
            least = min(least, proposal.gap or 0.0)
            yield proposal
        # If Newton's method broke down far from the limits of float64, slow progress beats none.
        while least > max(2 * self._tol, 1e-9) and not ascent.stalled:
            yield ascent.advance()

    @functools.cached_property
    def _few(self) -> bool:
        return self._support < min(_FEW, self._problem.shape[0] / 4)

    @functools.cached_property
    def _crowding(self) -> float:
        return crowding(self._problem)

    @functools.cached_property
    def _newton_costs(self) -> tuple[float, float]:
        """Newton's method in first-order steps: at best, and on the likely support."""
        problem, step = self._problem, cost_model.ascent(self._problem)
        return cost_model.newton(problem, 1) / step, cost_model.newton(
            problem, self._support
        ) / step

    def _favours_newton(self) -> bool:
        """Whether the steps that are left, at the rate of the later half so far, would cost more.

        Where the gap falls only as a power of the count, the forecast is a multiple of the count.
        So the steps before the change cost a fraction of what follows it.
        """
        gaps = self._ascent.gaps
        if len(gaps) < _WARM_UP and not (self._few and 2 * self._support < self._problem.shape[1]):
            return False  # The upper bound is slow to follow the first steps.
        half, gap = len(gaps) // 2, max(gaps[-1], TINY)
        rate = max(math.log(max(gaps[-1 - half], gap) / gap) / half, 0.3 / len(gaps))
        distance = math.log(max(gap / self._tol, 2))
        left = distance / rate / cost_model.share_of_newton(distance)
        least, likely = self._newton_costs
        if left > likely:
            return not self._may_speed_up()
        if left < 2 * least or self._few or self._crowding < _CROWDED:
            return False
        problem = self._problem
        distinct = problem.shape[0] / self._crowding
        return left * cost_model.ascent(problem) > cost_model.newton(problem, distinct)

    def _may_speed_up(self) -> bool:
        """Whether the gap may be wide only because the mass is still on its way to the best rows.

        Short steps mean that those rows are far apart, so that the rest will be quick.
        """
        ascent = self._ascent
        early = _WARM_UP <= ascent.steps < 3 * _WARM_UP and ascent.gaps[-1] > 0.01
        return early and ascent.length < 6 and self._crowding < _CROWDED

    def _working_set(self) -> WorkingSet:
        problem, best = self._problem, self._ascent.best
        if self._warm:
            return WorkingSet.around(problem, best, self._support, _EASY)
        if self._few or self._crowding >= _CROWDED:
            return WorkingSet.afresh(problem, self._first, _HARD)
        return WorkingSet.around(problem, best, 2 * self._support, _EASY)


def likely_support(before: Iterate, after: Iterate) -> int:
    """How many inputs keep mass if every one meets the curvature that this step met.

    Under a curvature ``c`` a mass ``p`` would settle at ``p (1 + (score - level) / c)``, or at 0.
    """
    moved = after.p - before.p
    size = moved @ (moved / np.maximum(before.p, TINY))
    curvature = moved @ (before.scores - after.scores) / max(float(size), TINY)
    order = np.argsort(-after.priced)
    scores, masses = after.priced[order], before.p[order]
    # The mass that the better inputs would hold, times c, were the level at each input's cut-off.
    held = np.cumsum(masses * scores) - scores * np.cumsum(masses)
    return max(1, int(np.count_nonzero(held <= curvature)))


def is_small_grid(problem: FiniteProblem) -> bool:
    """Whether ``W`` is small and dense, and each row is a slight change of the row before it."""
    n, m = problem.shape
    if not n * m <= problem.size <= _SMALL_GRID:
        return False
    places = [k * (n - 1) // 6 for k in range(1, 6)]
    rows = problem.rows(np.array(places + [place + 1 for place in places]))
    roots = np.sqrt(rows if isinstance(rows, np.ndarray) else rows.toarray())
    near, far = roots[5:] - roots[:5], roots[1:5] - roots[:4]
    return bool(0 < np.vdot(near, near) < 0.03 * np.vdot(far, far))


def crowding(problem: FiniteProblem) -> float:
    """About how many rows are nearly the same as a typical row, itself included.

    On a fine grid that is many, of which one at most will carry mass. It is judged from a sample,
    by the angles between rows in the metric that the Hessian of the information gives them.
    """
    n = problem.shape[0]
    count = min(n, int(2 * math.sqrt(n)), 1000)
    rows = problem.rows(np.sort(np.random.default_rng(0).choice(n, count, replace=False)))
    inverse = 1 / (np.full(count, 1 / count) @ rows + 1e-200)
    gram = (rows * inverse) @ rows.T
    gram = (gram if isinstance(gram, np.ndarray) else gram.toarray()) - 1
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    pairs = np.count_nonzero(np.triu(gram >= _ALIKE * np.outer(lengths, lengths), 1))
    return 1 + (n - 1) * pairs / max(math.comb(count, 2), 1)
