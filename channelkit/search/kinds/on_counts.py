"""The search on a law with countable outputs."""

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import Interval, exact_points
from channelkit.common.arrays import TINY, ExactArray
from channelkit.formula.balls import fraction_above, precision
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.counts import CountsProblem, check_work
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.reporting import BITS
from channelkit.proof.witness import Witness
from channelkit.search.kinds.law_witness import cut_for, fitted_multipliers, law_scores
from channelkit.search.kinds.on_law import LawTask
from channelkit.search.newton.arb_models import LawModel
from channelkit.search.newton.decimals import output_weights
from channelkit.search.newton.polish import Candidate
from channelkit.search.newton.refiner import NewtonRefiner
from channelkit.search.outcome import Stop
from channelkit.search.prover import Prover
from channelkit.search.run import Run
from channelkit.search.task import Approach, Strategies, Target
from channelkit.statement.counts import CountRows, NoFormula


class CountsTask(LawTask):
    def __init__(self, problem: CountsProblem, strategies: Strategies, run: Run) -> None:
        super().__init__(problem, strategies, run)
        law = problem.law
        self._cut(law)
        if isinstance(self._inputs, Interval):
            self._window()  # An input that nothing limits is an error even if no time is left.
        self._prover, self._output_labels = Prover(problem, run, self._witness), law.output_labels
        # Offer the bounds that need no search, so that the run can stop at any moment.
        M, exact = self._M, exact_points(self._inputs, self._affordable)
        with self._recording():
            self._rows = problem.rows(M)
            rows = self._rows.floats(self._affordable)
            with precision(BITS):
                problem.probe(self._rows, self._tail, M, exact)
        if self.unrecorded:
            formula = law.formula(M) if law.code is None else NoFormula("the time ran out")
            rows = CountRows(law, M, formula).floats(self._affordable, hook=False)
        points = np.array(exact, dtype=object)
        run.best.offer_lower(-1.0, points, self._masses, self._masses.astype(float) @ rows)
        with precision(BITS):
            upper = problem.upper_without_search(M)
        run.best.offer_upper(upper, np.ones(M), np.zeros(len(self._costs)))
        run.record()

    def work(self) -> Stop:
        return self._search()

    def _witness(
        self, points: ExactArray, weights: ExactArray, candidate: Candidate | None, width: float
    ) -> Witness:
        if candidate is None:
            return Witness(points, weights, np.ones(self._M), np.zeros(len(self._costs)))
        q = np.maximum(candidate.q[: self._M], max(width * 1e-4 / self._M, TINY))
        return Witness(points, weights, q, candidate.multipliers)


def _refiner(problem: CountsProblem, start: Witness, target: Target, goal: Goal) -> NewtonRefiner:
    law, points = problem.law, start.points.tolist()
    check_work(M := cut_for(law, target.gap / 100), 1, target.digits - 8)
    problem.cost_table(points[:1])
    problem.probe(problem.rows(M), law.tail(M), M, points)
    problem.check_exact(goal.slack)
    model = LawModel(problem, problem.rows(M), law.inputs, target.gap, goal.deadline)
    return NewtonRefiner(model, target, most_joining=8)


def _draft(problem: CountsProblem, points: ExactArray, weights: ExactArray, goal: Goal) -> Witness:
    M, K = cut_for(problem.law, fraction_above(goal.slack)), len(problem.budgets)
    return Witness(points, weights, np.ones(M, dtype=object), np.zeros(K, dtype=object))


def _completed(problem: LawProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    witness = attrs.evolve(draft, output_weights=output_weights(output, goal.slack))
    if not problem.budgets:
        return witness
    return attrs.evolve(witness, multipliers=fitted_multipliers(problem, witness, goal))


APPROACH = Approach(CountsTask, _refiner, _draft, _completed, law_scores)
