"""The default optimizer, which changes method as the run shows what kind of problem it has.

The choice rests on cheap estimates of the support, the inputs that will carry mass at the optimum.
All thresholds here are heuristics. A wrong choice costs time, and cannot make a bound false.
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

_SMALL = 64  # With so few rows, Newton's method ends before a first-order trial would.
_SHORTEST_ASCENT = 12  # First-order steps that even an easy problem needs.
_WARM_UP = 8  # First-order steps before their rate of convergence is trusted.
_FEW = 300  # A smaller support is found soonest by letting a working set grow.
# With so many near copies of each row, the mass is shared among them and hides the support.
_CROWDED = 2.5
# Conjugate gradient iterations to expect in a Newton step, on distinct and on crowded rows.
_EASY, _HARD = 40, 400
_ALIKE = 0.9  # The cosine between rows that are nearly the same.
# The most entries of a grid that goes straight to Newton's method. On a larger one, a trial of a
# few first-order steps costs little in comparison.
_SMALL_GRID = 2**22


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
        """Whether the likely support is small, both in itself and as a share of the inputs."""
        return self._support < min(_FEW, self._problem.shape[0] / 4)

    @functools.cached_property
    def _crowding(self) -> float:
        return crowding(self._problem)

    @functools.cached_property
    def _newton_costs(self) -> tuple[float, float]:
        """The cost of Newton's method in first-order steps: at best, and on the likely support."""
        problem, step = self._problem, cost_model.ascent(self._problem)
        return cost_model.newton(problem, 1) / step, cost_model.newton(
            problem, self._support
        ) / step

    def _favours_newton(self) -> bool:
        """Whether Newton's method would cost less than the first-order steps that are left.

        Their number is forecast from the rate of convergence in the later half of the run. Where
        the gap falls only as a power of the step count, the forecast is a multiple of that count.
        So the steps before the change of method cost a fraction of what follows it.
        """
        gaps = self._ascent.gaps
        if len(gaps) < _WARM_UP and not (self._few and 2 * self._support < self._problem.shape[1]):
            return False  # The upper bound is slow to follow the first steps.
        half, gap = len(gaps) // 2, max(gaps[-1], TINY)
        # The rate is taken to be at least that of a gap which falls as count^-0.3, so that a brief
        # plateau does not give an infinite forecast.
        rate = max(math.log(max(gaps[-1 - half], gap) / gap) / half, 0.3 / len(gaps))
        distance = math.log(max(gap / self._tol, 2))
        steps_left = distance / rate / cost_model.share_of_newton(distance)
        least, likely = self._newton_costs
        if steps_left > likely:
            return not self._may_speed_up()
        if steps_left < 2 * least or self._few or self._crowding < _CROWDED:
            return False
        # On crowded rows the likely support counts near copies, so try the number of distinct rows.
        problem = self._problem
        distinct = problem.shape[0] / self._crowding
        return steps_left * cost_model.ascent(problem) > cost_model.newton(problem, distinct)

    def _may_speed_up(self) -> bool:
        """Whether the gap may be wide only because the mass is still on its way to the best rows.

        A small step size means a high curvature: the rows are far apart, so the rest is quick.
        The thresholds confine this exception to the early steps, and to a gap that is still wide.
        """
        ascent = self._ascent
        early = _WARM_UP <= ascent.steps < 3 * _WARM_UP and ascent.gaps[-1] > 0.01
        return early and ascent.step_size < 6 and self._crowding < _CROWDED

    def _working_set(self) -> WorkingSet:
        """The start for Newton's method: the heaviest rows so far, if they show the support."""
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
    squared_length = moved @ (moved / np.maximum(before.p, TINY))
    curvature = moved @ (before.divergences - after.divergences) / max(float(squared_length), TINY)
    order = np.argsort(-after.scores)
    scores, masses = after.scores[order], before.p[order]
    # The level is where the masses sum to 1. For each input, this is c times the mass that the
    # better inputs would hold if the level just took that input's mass to 0. The input keeps mass
    # if they would hold less than 1.
    held = np.cumsum(masses * scores) - scores * np.cumsum(masses)
    return max(1, int(np.count_nonzero(held <= curvature)))


def is_small_grid(problem: FiniteProblem) -> bool:
    """Whether ``W`` is small and dense, and each row is a slight change of the row before it."""
    n, m = problem.shape
    if not n * m <= problem.size <= _SMALL_GRID:
        return False
    # Compare five rows with their next rows and with each other, in squared Hellinger distance.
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
    # A sample of 2 sqrt(n) rows has about 2n pairs, of which about two are alike for each near copy
    # that a row has. The seed is fixed, so that a run can be repeated.
    count = min(n, int(2 * math.sqrt(n)), 1000)
    rows = problem.rows(np.sort(np.random.default_rng(0).choice(n, count, replace=False)))
    inverse = 1 / (np.full(count, 1 / count) @ rows + 1e-200)
    gram = (rows * inverse) @ rows.T
    gram = (gram if isinstance(gram, np.ndarray) else gram.toarray()) - 1
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    pairs = np.count_nonzero(np.triu(gram >= _ALIKE * np.outer(lengths, lengths), 1))
    return 1 + (n - 1) * pairs / max(math.comb(count, 2), 1)
