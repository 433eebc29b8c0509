"""The search on a constellation.

The optimizer works on a coarse lattice of outputs. Each proof gives every point's true divergence,
and the difference from the coarse one corrects the coarse problem for the next round. This is
defect correction. Its constants are heuristics, and no bound relies on them.
"""

import math

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.common.arrays import ExactArray, Vector
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.constellation import ConstellationProblem
from channelkit.proof.problem import merged
from channelkit.proof.reporting import BITS, float_lower, float_upper
from channelkit.proof.witness import Witness
from channelkit.search.finite_search import FiniteSearch
from channelkit.search.newton.constellation import ConstellationRefiner, coarse_rows, plane_draft
from channelkit.search.outcome import Distribution, Stop
from channelkit.search.run import Best, Run
from channelkit.search.task import Approach, Task, affordable
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.feasibility import Input, best_multipliers
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.optimizers.base import OwnOutput
from channelkit.strategies.selection import Strategies


def _float_divergences(problem: ConstellationProblem, q: ExactArray, goal: Goal) -> Vector:
    """The divergence of each point from the mixture with these weights, in floats."""
    return np.array(problem.divergences(merged(np.arange(len(q)), q)[1], goal), dtype=float)


def _completed(
    problem: ConstellationProblem, draft: Witness, output: list[arb], goal: Goal
) -> Witness:
    if not problem.budgets:
        return draft
    divergences = _float_divergences(problem, draft.output_weights, goal)
    return attrs.evolve(draft, multipliers=best_multipliers(divergences, problem.costs.excess))


def _scores(
    problem: ConstellationProblem, witness: Witness, goal: Goal
) -> tuple[ExactArray, Vector]:
    divergences = _float_divergences(problem, witness.output_weights, goal)
    return np.arange(problem.size), divergences - witness.multipliers @ problem.costs.excess


class ConstellationTask(Task):
    def __init__(self, problem: ConstellationProblem, strategies: Strategies, run: Run) -> None:
        self._problem, self._optimizer, self._run = problem, OwnOutput(strategies.optimizer), run
        # The gap to aim for in nats, with a lower limit for the rounding of float64.
        self._fallback, self._target_width = affordable(problem.costs), max(run.tol, 1e-11)
        # The proof's own errors get a small share of that width.
        self._goal = Goal(MINUS_INFINITY, arb(self._target_width) / 64, run.deadline)
        self._coarse: tuple[DenseRows, NDArray[np.complex128]] | None = None
        # Bounds that need no search, so that the run can stop at any moment. Any proof beats -1.
        run.best.offer_lower(-1.0, *self._fallback)
        even, no_multipliers = np.ones(problem.size), np.zeros(len(problem.budgets))
        run.best.offer_upper(problem.upper_without_search(), even, no_multipliers)
        run.record()

    def _prove(self, source: Input, multipliers: Vector | None) -> Vector:
        """Offer the bounds of an input, keep its divergences, and return its mixture's weights."""
        problem, run, goal = self._problem, self._run, self._goal
        with precision(BITS):
            witness = plane_draft(problem, *source, goal)
            if problem.costs.feasible(*source):
                run.best.offer_lower(float_lower(problem, witness, goal)[0], *source)
            self._divergences = _float_divergences(problem, witness.output_weights, goal)
            choices = [witness.multipliers]
            if problem.budgets:
                fitted = best_multipliers(self._divergences, problem.costs.excess)
                choices = [fitted] if multipliers is None else [fitted, multipliers]
            for mu in choices:
                with_mu = attrs.evolve(witness, multipliers=mu)
                bound = float_upper(problem, with_mu, goal)[0]
                run.best.offer_upper(bound, with_mu.output_weights, with_mu.multipliers)
        run.record()
        run.report()
        return witness.output_weights.astype(float)

    def work(self) -> Stop:
        problem, run, step, stop = self._problem, self._run, 0.75, Stop.PRECISION
        n, start, before = problem.size, run.start, math.inf
        p = self._prove((np.arange(n), np.full(n, 1 / n)), None)
        for _ in range(12):
            if run.converged or run.best.gap <= self._target_width:
                break
            # A round that narrows the gap less than 20 times calls for a finer lattice, which is
            # more accurate but larger. The steps are 0.75, 0.45 and 0.27 standard deviations.
            if self._coarse is None or run.best.gap > before / 20:
                if self._coarse is not None and (step < 0.3 or stop is not Stop.CONVERGED):
                    break
                step *= 1 if self._coarse is None else 0.6
                self._coarse = coarse_rows(problem, step)
            rows, before, best = self._coarse[0], run.best.gap, Best()
            finite = FiniteProblem(rows, problem.costs.excess)
            # Shift each row's entropy term so that its coarse divergence at p is the true one.
            rows.neg_entropy += self._divergences - finite.divergences(finite.output(p / p.sum()))
            search = FiniteSearch(rows, problem.costs, self._fallback, best, start=start)
            # The correction is exact only at p, so an early round need not solve to the full width.
            aim = max(self._target_width / 4, min(before * 1e-5, 1e-7))
            # Leave 30% of the time for the proof.
            for _ in search.iterate(self._optimizer, aim, run.deadline.share(0.7), False):
                run.iterations += 1
                run.report()
            search.finish()
            start, stop = best.witness, search.stop
            p = self._prove((start.points, start.weights), start.multipliers)
        return Stop.PRECISION if stop is Stop.CONVERGED else stop

    def finish(self) -> tuple[Distribution, Distribution]:
        witness, p = self._run.best.witness, np.zeros(self._problem.size)
        p[witness.points] = witness.weights
        rows, outputs = self._coarse or coarse_rows(self._problem, 1.0)
        source = Distribution(np.array(self._problem.points), p)
        return source, Distribution(outputs, rows.combine(p))

    def assumptions(self) -> list[str]:
        return self._problem.assumptions(self._run.best.witness)


APPROACH = Approach(ConstellationTask, ConstellationRefiner, plane_draft, _completed, _scores)
