"""The search on a constellation.

The optimizer works on a coarse lattice of outputs. Each proof gives every point's true divergence,
and the difference corrects the coarse problem for the next round.
"""

import math
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.channels.rows import DenseRows, Vector
from channelkit.finite.feasible import Input, best_multipliers
from channelkit.finite.problem import FiniteProblem
from channelkit.formula.balls import (
    MINUS_INFINITY,
    lower_float,
    precision,
    upper_float,
)
from channelkit.proof.covering import Goal
from channelkit.proof.plane import PlaneProblem
from channelkit.proof.problem import merged
from channelkit.proof.witness import Witness
from channelkit.result import Distribution, Stop
from channelkit.search.density import OwnOutput
from channelkit.search.finite import FiniteSearch
from channelkit.search.plane_model import coarse_rows, plane_draft
from channelkit.search.plane_newton import PlaneRefiner
from channelkit.search.prover import BITS
from channelkit.search.run import Best, Run
from channelkit.search.task import Approach, Strategies, Task, affordable


def _floats(problem: PlaneProblem, q: Any, goal: Goal) -> Vector:
    """About the divergence of each point from the mixture with these weights."""
    return np.array(problem.divergences(merged(np.arange(len(q)), q)[1], goal), dtype=float)


def _completed(problem: PlaneProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    if not problem.constraints:
        return draft
    divergences = _floats(problem, draft.output_weights, goal)
    return attrs.evolve(draft, multipliers=best_multipliers(divergences, problem.costs.excess))


def _scores(problem: PlaneProblem, witness: Witness, goal: Goal) -> tuple[Any, Vector]:
    divergences = _floats(problem, witness.output_weights, goal)
    return np.arange(problem.size), divergences - witness.multipliers @ problem.costs.excess


class PlaneTask(Task):
    def __init__(self, problem: PlaneProblem, strategies: Strategies, run: Run) -> None:
        self._problem, self._optimizer, self._run = problem, OwnOutput(strategies.optimizer), run
        self._fallback, self._width = affordable(problem.costs), max(run.tol, 1e-11)
        self._goal = Goal(MINUS_INFINITY, arb(self._width) / 64, run.deadline)
        self._coarse: tuple[DenseRows, Any] | None = None
        run.best.offer_lower(-1.0, *self._fallback, None)
        # No divergence from the even mixture passes the logarithm of the number of points.
        upper, K = math.log(problem.size) * (1 + 1e-15), len(problem.constraints)
        run.best.offer_upper(upper, np.ones(problem.size), np.zeros(K))
        run.record()

    def _prove(self, found: Input, multipliers: Vector | None) -> Vector:
        """Offer the bounds of an input, and return its mixture's weights."""
        problem, run, goal = self._problem, self._run, self._goal
        with precision(BITS):
            witness = plane_draft(problem, *found, goal)
            if problem.costs.feasible(*found):
                run.best.offer_lower(lower_float(problem.lower(witness, goal)[0]), *found, None)
            self._divergences = _floats(problem, witness.output_weights, goal)
            choices = [witness.multipliers]
            if problem.constraints:
                fitted = best_multipliers(self._divergences, problem.costs.excess)
                choices = [fitted] if multipliers is None else [fitted, multipliers]
            for prices in choices:
                priced = attrs.evolve(witness, multipliers=prices)
                bound = upper_float(problem.upper(priced, goal).bound)
                run.best.offer_upper(bound, priced.output_weights, priced.multipliers)
        run.record()
        run.report()
        return witness.output_weights.astype(float)

    def work(self) -> Stop:
        problem, run, step, stop = self._problem, self._run, 0.75, Stop.PRECISION
        n, start, before = problem.size, run.start, math.inf
        p = self._prove((np.arange(n), np.full(n, 1 / n)), None)
        for _ in range(12):
            if run.converged or run.best.gap <= self._width:
                break
            if self._coarse is None or run.best.gap > before / 20:
                if self._coarse is not None and (step < 0.3 or stop is not Stop.CONVERGED):
                    break
                step *= 1 if self._coarse is None else 0.6
                self._coarse = coarse_rows(problem, step)
            rows, before, best = self._coarse[0], run.best.gap, Best()
            finite = FiniteProblem(rows, problem.costs.excess)
            rows.neg_entropy += self._divergences - finite.divergences(finite.output(p / p.sum()))
            search = FiniteSearch(rows, problem.costs, self._fallback, best, start=start)
            aim = max(self._width / 4, min(before * 1e-5, 1e-7))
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


APPROACH = Approach(PlaneTask, PlaneRefiner, plane_draft, _completed, _scores)
