"""Handing a law's candidates to the checker, and keeping what it proves."""

from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import exact_points
from channelkit.common.arrays import ExactArray, Vector
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.problem import InfeasibleInput
from channelkit.proof.reporting import BITS, float_lower, float_upper
from channelkit.proof.witness import Witness
from channelkit.search.newton.polish import Candidate
from channelkit.search.run import Run
from channelkit.strategies.feasibility import feasible_input

Completion = Callable[[ExactArray, ExactArray, Candidate | None, float], Witness]
"""From exact points and weights, a candidate if there is one, and a width, to a witness."""


class Prover:
    """Offers proved bounds to a run.

    Attributes:
        peaks: The inputs that kept the last upper bound above its target.
        stuck: The input near which the last covering gave up, if it did.
    """

    def __init__(self, problem: LawProblem, run: Run, complete: Completion) -> None:
        self._problem, self._run, self._complete = problem, run, complete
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
        heavy = witness.weights >= 1e-6 * witness.weights.max()  # The score peaks at these.
        goal = Goal(arb(run.best.lower + 0.95 * width), arb(width) / 64, run.deadline)
        at_peaks = attrs.evolve(witness, points=witness.points[heavy])
        bound, upper = float_upper(self._problem, at_peaks, goal)
        run.best.offer_upper(bound, witness.output_weights, witness.multipliers, witness.mixture)
        self.peaks, self.stuck = [x for _, x in upper.peaks], upper.stuck
        run.record()
        run.report()

    def prove_lower(
        self, points: Vector, masses: Vector, width: float, candidate: Candidate | None = None
    ) -> Witness | None:
        """Prove the information of an input, once it has been made exactly feasible."""
        run, problem = self._run, self._problem
        exact = np.array(exact_points(problem.law.inputs, points), dtype=object)
        if not problem.budgets:
            masses = np.where(masses < masses.sum() * width * 1e-6 / len(masses), 0, masses)
        with precision(BITS):
            feasible = feasible_input(problem.cost_table(exact.tolist()), masses / masses.sum())
        if feasible is None:
            return None
        witness = self._complete(exact[feasible[0]], feasible[1], candidate, width)
        try:
            goal = Goal(MINUS_INFINITY, arb(width) / 64, run.deadline)
            bound, output = float_lower(problem, witness, goal)
        except InfeasibleInput:
            return witness
        # Fewer mass points are worth a sliver of the tolerance.
        simpler = len(witness.points) < len(run.best.witness.points) and not run.converged
        with precision(BITS):
            shares, outputs = np.array(output, dtype=float), problem.outputs(witness)
        slack = run.tol / 4 if simpler else 0
        run.best.offer_lower(bound, witness.points, witness.weights, shares, outputs, slack)
        return witness
