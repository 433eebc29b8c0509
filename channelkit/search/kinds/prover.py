"""Between the search on a law and the proof, for both countable and real outputs.

:class:`Prover` hands candidates to the proof and keeps the bounds that it returns. The functions
complete a given witness with a cut, a window and multipliers, and compute its scores for a plot.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import Interval, exact_points, float_ends
from channelkit.common.arrays import TINY, ExactArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.problem import InfeasibleInput
from channelkit.proof.reporting import BITS, float_lower, float_upper
from channelkit.proof.witness import Witness
from channelkit.search.newton.polish import Candidate
from channelkit.search.newton.score_on_grid import ScoreOnGrid
from channelkit.search.run import Run
from channelkit.search.window import affordable_inputs, search_range, window_around
from channelkit.statement.law import Law
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.feasibility import best_multipliers, feasible_input
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.quadratures import resolved

Completion = Callable[[ExactArray, ExactArray, Candidate | None, float], Witness]
"""From exact points and weights, a candidate if there is one, and a width, to a witness."""

GoalMaker = Callable[[arb, float], Goal]
"""From a target for the upper bound and a width, to what the proof is asked for."""


class Prover:
    """Offers proved bounds to a run.

    Attributes:
        peaks: The inputs that kept the last upper bound above its target.
        stuck: The input near which the last covering gave up, if it did.
    """

    def __init__(
        self, problem: LawProblem, run: Run, complete: Completion, goal_for: GoalMaker
    ) -> None:
        self._problem, self._run = problem, run
        self._complete, self._goal_for = complete, goal_for
        self.peaks: list[Exact] = []
        self.stuck: Fraction | None = None

    def prove(self, candidate: Candidate, width: float) -> None:
        """Prove a candidate's bounds, working on the upper one until the gap is ``width``."""
        run, order = self._run, np.argsort(candidate.points)
        points, masses = candidate.points[order], candidate.masses[order]
        witness = self.prove_lower(points, masses, width, candidate)
        if witness is None:
            exact = np.array(exact_points(self._problem.law.inputs, points), dtype=object)
            witness = self._complete(exact[masses > 0], masses[masses > 0], candidate, width)
        # The covering starts from the points that it is given, as the likely peaks of the score.
        # Points with negligible mass need not be peaks.
        heavy = witness.weights >= 1e-6 * witness.weights.max()
        # Aim 5% inside the width, which leaves room for rounding.
        goal = self._goal_for(arb(run.best.lower + 0.95 * width), width)
        at_peaks = attrs.evolve(witness, points=witness.points[heavy])
        bound, upper = float_upper(self._problem, at_peaks, goal)
        run.best.offer_upper(bound, witness.output_weights, witness.multipliers, witness.mixture)
        self.peaks, self.stuck = [x for _, x in upper.peaks], upper.stuck
        run.record()
        run.report()

    def prove_lower(
        self, points: Vector, masses: Vector, width: float, candidate: Candidate | None = None
    ) -> Witness | None:
        """Prove the information of an input, once it has been made exactly feasible.

        Returns the witness, or ``None`` if no feasible input was found near this one.
        """
        run, problem = self._run, self._problem
        exact = np.array(exact_points(problem.law.inputs, points), dtype=object)
        if not problem.budgets:
            # Drop negligible masses, a millionth of the width in all. Each point costs the proof
            # time.
            masses = np.where(masses < masses.sum() * width * 1e-6 / len(masses), 0, masses)
        with precision(BITS):
            feasible = feasible_input(problem.cost_table(exact.tolist()), masses / masses.sum())
        if feasible is None:
            return None
        witness = self._complete(exact[feasible[0]], feasible[1], candidate, width)
        try:
            goal = self._goal_for(MINUS_INFINITY, width)
            bound, output = float_lower(problem, witness, goal)
        except InfeasibleInput:
            return witness
        # Prefer an input with fewer mass points, even if its bound is up to tol / 4 lower.
        simpler = len(witness.points) < len(run.best.witness.points) and not run.converged
        with precision(BITS):
            shares, outputs = np.array(output, dtype=float), problem.outputs(witness)
        slack = run.tol / 4 if simpler else 0
        run.best.offer_lower(bound, witness.points, witness.weights, shares, outputs, slack)
        return witness


def cut_for(law: Law, tail: Fraction) -> int:
    """The ``M`` for a proof in which the tail must be this small."""
    if (M := law.cut_for(tail)) is None:
        raise CertificateError(
            f"The bound {law.name}.R_k(M, 1) is still {float(law.tail(law.largest_cut)):.2g} at the"
            f" limit of M = {law.largest_cut:,}. Ask for fewer digits; past about 290, R_k must"
            " return a Fraction, as floats underflow."
        )
    return M


def first_window(problem: LawProblem, points: ExactArray, deadline: Deadline) -> Interval | None:
    """A window that holds these inputs, if the law needs one."""
    if not problem.law.needs_window:
        return None
    centre = affordable_inputs(problem.law, problem.costs, deadline)[0]
    ends = search_range(problem.law, problem.costs, np.append(centre, points.astype(float)))
    return window_around(problem.law, *ends)


def fitted_multipliers(problem: LawProblem, witness: Witness, goal: Goal) -> Vector:
    """Multipliers that make the witness's upper bound least, to float precision. Any are valid."""
    score_terms = problem.score_terms(witness, goal)
    costs, inputs = problem.costs, problem.covered(witness)
    assert score_terms.rows is not None
    q, rows_at = np.maximum(np.array(score_terms.q, dtype=float), TINY), score_terms.rows.floats

    def best_on(points: Vector) -> Vector:
        finite = FiniteProblem(DenseRows(rows_at(points)), costs.floats(points))
        return best_multipliers(finite.divergences(q), finite.excess)

    if not isinstance(inputs, Interval):
        return best_on(np.array(inputs.points, dtype=float))
    affordable = affordable_inputs(problem.law, costs, Deadline())[0]
    ends = float_ends(inputs) if inputs.bounded else search_range(problem.law, costs, affordable)
    points = resolved(np.append(np.linspace(*ends, 65), affordable), rows_at)
    grid_score = ScoreOnGrid(rows_at, costs.floats, float_ends(inputs), points, 1e-12)
    # An exchange method: fit the multipliers on finitely many inputs, and add the peaks of the
    # resulting score. The grid's size and the number of rounds trade time against a tighter fit.
    for _ in range(25):
        multipliers = best_on(points)
        peaks, _ = grid_score.peaks(grid_score.coefficients(q, multipliers))
        points = np.union1d(points, peaks)
    return multipliers


def law_scores(problem: LawProblem, witness: Witness, goal: Goal) -> tuple[ExactArray, Vector]:
    """Inputs around the mass points, and estimates of their scores, for a plot."""
    score_terms, inputs = problem.score_terms(witness, goal), problem.covered(witness)
    assert score_terms.rows is not None
    q, x = np.maximum(np.array(score_terms.q, dtype=float), TINY), witness.points.astype(float)
    if isinstance(inputs, Interval):
        (low, high), margin = float_ends(inputs), np.ptp(x) / 2 or 1.0
        if not getattr(problem.law.inputs, "bounded", True):
            low, high = max(low, x[0] - margin), min(high, x[-1] + margin)
        x = resolved(np.append(np.linspace(low, high, 600), x), score_terms.rows.floats)
    else:
        x = np.array(inputs.points, dtype=float)
    rows, excess = score_terms.rows.floats(x), problem.cost_table(exact_points(inputs, x)).excess
    divergences = (rows * np.log(np.maximum(rows, TINY) / q)).sum(axis=1)
    return x, divergences - witness.multipliers @ excess + math.log(q.sum())
