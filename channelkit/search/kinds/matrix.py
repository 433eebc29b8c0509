"""The search on a matrix."""

import math

import attrs
import numpy as np
from flint import arb

from channelkit.common.arrays import ExactArray, Vector
from channelkit.proof.float64 import matrices
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.matrix import MatrixProblem
from channelkit.proof.witness import Witness
from channelkit.search.finite_search import FiniteSearch
from channelkit.search.newton.arb_models import MatrixModel
from channelkit.search.newton.decimals import output_weights
from channelkit.search.newton.refiner import NewtonRefiner
from channelkit.search.outcome import Distribution, Stop
from channelkit.search.run import Run
from channelkit.search.task import Approach, Target, Task, affordable
from channelkit.strategies.feasibility import best_multipliers
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.selection import Strategies


class MatrixTask(Task):
    """A matrix is a finite problem already, so its checked bounds are the final ones."""

    def __init__(self, problem: MatrixProblem, strategies: Strategies, run: Run) -> None:
        self._matrix, self._optimizer, self._run = problem.matrix, strategies.optimizer, run
        entries = problem.matrix.entries
        self._rows = entries.rows if run.scanned else entries.current()
        fallback = affordable(problem.costs)
        self._search = FiniteSearch(self._rows, problem.costs, fallback, run.best, start=run.start)

    def work(self) -> Stop:
        run = self._run
        for checked in self._search.iterate(self._optimizer, run.tol, run.deadline, run.check_all):
            run.iterations += 1
            if checked:
                run.record()
            run.report()
        return self._search.stop

    def finish(self) -> tuple[Distribution, Distribution]:
        """Complete the witness, and return the input and the output distribution."""
        self._search.finish()
        best, n = self._run.best, self._matrix.size
        witness, p = best.witness, np.zeros(n)
        p[witness.points] = witness.weights
        source = Distribution(np.arange(n), p, self._matrix.input_labels)
        return source, best.output(self._matrix.output_labels)

    def assumptions(self) -> list[str]:
        sentences, entries = [matrices.ASSUMPTION], self._matrix.entries
        miss = max(abs(total - 1) for total in self._rows.sum_range)
        # A smaller miss is only the rounding of the entries, and not worth a sentence.
        if miss > 1e-12 and not entries.counts:
            sentences.append(f"Each row is divided by its sum, which missed 1 by up to {miss:.1e}.")
        return [*sentences, *entries.notes]


def _refiner(problem: MatrixProblem, start: Witness, target: Target, goal: Goal) -> NewtonRefiner:
    M = problem.matrix.shape[1]
    # An optimum needs no more than about M inputs, so a whole support may join at once.
    return NewtonRefiner(MatrixModel(problem, M, target.gap, goal.deadline), target, M + 8)


def _draft(problem: MatrixProblem, points: ExactArray, weights: ExactArray, goal: Goal) -> Witness:
    M, K = problem.matrix.shape[1], len(problem.budgets)
    return Witness(points, weights, np.ones(M, dtype=object), np.zeros(K, dtype=object))


def _divergences(problem: MatrixProblem, q: Vector) -> Vector:
    return FiniteProblem(problem.matrix.entries.current(), problem.costs.excess).divergences(q)


def _completed(problem: MatrixProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    witness = attrs.evolve(draft, output_weights=output_weights(output, goal.slack))
    if not problem.budgets:
        return witness
    divergences = _divergences(problem, witness.output_weights.astype(float))
    return attrs.evolve(witness, multipliers=best_multipliers(divergences, problem.costs.excess))


def _scores(problem: MatrixProblem, witness: Witness, goal: Goal) -> tuple[ExactArray, Vector]:
    q = witness.output_weights
    scores = _divergences(problem, q) - witness.multipliers @ problem.costs.excess
    return np.arange(problem.size), scores + math.log(q.sum())


APPROACH = Approach(MatrixTask, _refiner, _draft, _completed, _scores)
