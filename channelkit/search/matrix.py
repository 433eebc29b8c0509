"""The search on a matrix."""

import math
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.channels.matrix import entries_of, notes_on
from channelkit.channels.rows import Vector
from channelkit.finite.feasible import best_multipliers
from channelkit.finite.problem import FiniteProblem
from channelkit.proof import rounded
from channelkit.proof.covering import Goal
from channelkit.proof.matrix import MatrixProblem
from channelkit.proof.witness import Witness
from channelkit.result import Distribution, Stop
from channelkit.search.finite import FiniteSearch
from channelkit.search.models import MatrixModel
from channelkit.search.refine import NewtonRefiner
from channelkit.search.rounding import output_weights
from channelkit.search.run import Run
from channelkit.search.task import Approach, Strategies, Target, Task, affordable


class MatrixTask(Task):
    """A matrix is a finite problem already, so its checked bounds are the final ones."""

    def __init__(self, problem: MatrixProblem, strategies: Strategies, run: Run) -> None:
        self._channel, self._optimizer, self._run = problem.channel, strategies.optimizer, run
        entries = entries_of(problem.channel)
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
        (n, m), best, channel = self._rows.shape, self._run.best, self._channel
        witness = best.witness
        p = np.zeros(n)
        p[witness.points] = witness.weights
        return (
            Distribution(np.arange(n), p, channel.input_labels),
            Distribution(np.arange(m), best.output, channel.output_labels),
        )

    def assumptions(self) -> list[str]:
        found, channel = [rounded.ASSUMPTION], self._channel
        miss = (
            0
            if entries_of(channel).counts
            else max(abs(total - 1) for total in self._rows.sum_range)
        )
        if miss > 1e-12:
            found.append(f"Each row is divided by its sum, which missed 1 by up to {miss:.1e}.")
        return found + list(notes_on(channel))


def _refiner(problem: MatrixProblem, start: Witness, target: Target, goal: Goal) -> NewtonRefiner:
    M = problem.channel.shape[1]
    return NewtonRefiner(MatrixModel(problem, M, target.gap, goal.deadline), target, M + 8)


def _draft(problem: MatrixProblem, points: Any, weights: Any, goal: Goal) -> Witness:
    M, K = problem.channel.shape[1], len(problem.constraints)
    return Witness(points, weights, np.ones(M, dtype=object), np.zeros(K, dtype=object))


def _divergences(problem: MatrixProblem, q: Vector) -> Vector:
    return FiniteProblem(entries_of(problem.channel).current(), problem.costs.excess).divergences(q)


def _completed(problem: MatrixProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    witness = attrs.evolve(draft, output_weights=output_weights(output, goal.slack))
    if not problem.constraints:
        return witness
    divergences = _divergences(problem, witness.output_weights.astype(float))
    return attrs.evolve(witness, multipliers=best_multipliers(divergences, problem.costs.excess))


def _scores(problem: MatrixProblem, witness: Witness, goal: Goal) -> tuple[Any, Vector]:
    q = witness.output_weights
    scores = _divergences(problem, q) - witness.multipliers @ problem.costs.excess
    return np.arange(problem.size), scores + math.log(q.sum())


APPROACH = Approach(MatrixTask, _refiner, _draft, _completed, _scores)
