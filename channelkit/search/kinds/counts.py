"""The search on a law with countable outputs."""

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import Interval, exact_points
from channelkit.common.arrays import TINY, ExactArray
from channelkit.formula.arithmetic.balls import fraction_above, precision
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.counts import CountsProblem, check_work
from channelkit.proof.reporting import BITS
from channelkit.proof.rows import CountRows
from channelkit.proof.witness import AuxiliaryOutput, Witness, window_of
from channelkit.search.kinds.law import LawTask
from channelkit.search.kinds.prover import (
    Prover,
    cut_for,
    first_window,
    fitted_multipliers,
    law_scores,
)
from channelkit.search.newton.arb_models import LawModel
from channelkit.search.newton.decimals import output_weights, significant
from channelkit.search.newton.polish import Candidate
from channelkit.search.newton.refiner import NewtonRefiner
from channelkit.search.run import Run
from channelkit.search.task import Approach, Target
from channelkit.search.window import wide_enough
from channelkit.statement.counts import NoFormula
from channelkit.strategies.selection import Strategies


def _for_window(window: Interval | None, M: int, floor: Exact) -> AuxiliaryOutput | None:
    """What a witness needs to name its window. For counts that has no mixture points."""
    return None if window is None else AuxiliaryOutput(np.zeros(0), M, floor, window)


class CountsTask(LawTask):
    _problem: CountsProblem

    def __init__(self, problem: CountsProblem, strategies: Strategies, run: Run) -> None:
        super().__init__(problem, strategies, run)
        law = problem.law
        self._enter(self._window)
        if isinstance(self._inputs, Interval):
            self._search_range()  # An input that nothing limits is an error, even out of time.
        self._prover = Prover(problem, run, self._witness, self._proof_goal)
        self._output_labels = law.output_labels
        # Offer the bounds that need no search, so that the run can stop at any moment.
        M, exact = self._M, exact_points(self._inputs, self._affordable)
        with self._recording():
            self._prepare()
            rows = self._rows.floats(self._affordable)
            with precision(BITS):
                problem.probe(self._rows, self._tail, M, exact)
        if self.unrecorded:
            formula = law.formula(M) if law.code is None else NoFormula("the time ran out")
            rows = CountRows(law, M, formula).floats(self._affordable, hook=False)
        points = np.array(exact, dtype=object)
        # The bound -1 is trivially true, and any proved bound replaces it.
        run.best.offer_lower(-1.0, points, self._masses, self._masses.astype(float) @ rows)
        with precision(BITS):
            upper = problem.upper_without_search(M)
        run.best.offer_upper(upper, np.ones(M), np.zeros(len(self._costs)), self._mixture())
        run.record()

    def _prepare(self) -> None:
        self._rows = self._problem.rows(self._M, self._window)

    def _mixture(self) -> AuxiliaryOutput | None:
        return _for_window(self._window, self._M, self._floor)

    def _witness(
        self, points: ExactArray, weights: ExactArray, candidate: Candidate | None, width: float
    ) -> Witness:
        if candidate is None:
            return Witness(
                points, weights, np.ones(self._M), np.zeros(len(self._costs)), self._mixture()
            )
        # A floor keeps q positive, and adds at most 1e-4 of the width to its mass.
        q = np.maximum(candidate.q[: self._M], max(width * 1e-4 / self._M, TINY))
        return Witness(points, weights, q, self._multipliers_of(candidate), self._mixture())


def _refiner(problem: CountsProblem, start: Witness, target: Target, goal: Goal) -> NewtonRefiner:
    # The floor and the tail each get a hundredth of the target gap.
    floor = significant(target.gap / 100, 1)
    window, points = window_of(start), start.points.tolist()
    if window is not None:
        window = wide_enough(problem, window, floor, start.multipliers, goal.deadline)
    law = problem.windowed(window)
    # The proof's places are the target's digits without their 8 guard digits.
    check_work(M := cut_for(law, target.gap / 100), 1, target.digits - 8)
    problem.cost_table(points[:1])
    problem.probe(rows := problem.rows(M, window), law.tail(M), M, points)
    problem.check_exact(goal.slack)
    model = LawModel(problem, rows, law.inputs, target.gap, goal.deadline)
    # A heuristic: more joining points can save rounds, but make each Newton step more expensive.
    return NewtonRefiner(model, target, most_joining=8, mixture=_for_window(window, M, floor))


def _draft(problem: CountsProblem, points: ExactArray, weights: ExactArray, goal: Goal) -> Witness:
    witness = Witness(points, weights, weights, np.zeros(len(problem.budgets), dtype=object))
    return _windowed(problem, witness, first_window(problem, points, goal.deadline), goal)


def _windowed(
    problem: CountsProblem, draft: Witness, window: Interval | None, goal: Goal
) -> Witness:
    """The draft with this window, a cut and a floor for the goal's slack, and a uniform ``q``."""
    M = cut_for(problem.windowed(window), floor := fraction_above(goal.slack))
    mixture = _for_window(window, M, significant(floor, 1))
    return attrs.evolve(draft, output_weights=np.ones(M, dtype=object), mixture=mixture)


def _completed(problem: CountsProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    # The multipliers depend on the window, and the window on them. Alternate a few times.
    for _ in range(4):
        witness = attrs.evolve(draft, output_weights=output_weights(output, goal.slack))
        if not problem.budgets:
            break
        witness = attrs.evolve(witness, multipliers=fitted_multipliers(problem, witness, goal))
        if (mixture := witness.mixture) is None or mixture.window is None:
            break
        window = wide_enough(
            problem, mixture.window, mixture.floor, witness.multipliers, goal.deadline
        )
        if window == mixture.window:
            break
        draft = _windowed(problem, draft, window, goal)
        output = problem.information(draft, goal)[2]
    return witness


APPROACH = Approach(CountsTask, _refiner, _draft, _completed, law_scores)
