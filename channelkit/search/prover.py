"""Handing a law's candidates to the checker, and keeping what it proves."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.channels.alphabets import exact_points
from channelkit.channels.rows import Vector
from channelkit.finite.feasible import feasible_input
from channelkit.formula.balls import MINUS_INFINITY, lower_float, precision, upper_float
from channelkit.proof.covering import Goal
from channelkit.proof.law import LawProblem
from channelkit.proof.problem import InfeasibleInput
from channelkit.proof.witness import Witness
from channelkit.result import Distribution
from channelkit.search.polish import Candidate
from channelkit.search.run import Run

BITS = 112

Completion = Callable[[Any, Any, Candidate | None, float], Witness]
"""From exact points and weights, a candidate if there is one, and a width, to a witness."""


class Prover:
    """Offers proved bounds to a run.

    Attributes:
        peaks: The inputs that kept the last upper bound above its target.
        stuck: The input near which the last covering gave up, if it did.
    """

    def __init__(self, problem: LawProblem, run: Run, complete: Completion) -> None:
        self._problem, self._run, self._complete = problem, run, complete
        self.peaks: list[Fraction] = []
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
        with precision(BITS):
            allowance = self._problem.allowance(witness)
            target = arb(run.best.lower) + 0.95 * width - allowance
            upper = self._problem.upper(
                attrs.evolve(witness, points=witness.points[heavy]),
                Goal(target, arb(width) / 64, run.deadline),
            )
            bound = upper_float(upper.bound + allowance)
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
        if not problem.constraints:
            masses = np.where(masses < masses.sum() * width * 1e-6 / len(masses), 0, masses)
        with precision(BITS):
            found = feasible_input(problem.cost_table(exact.tolist()), masses / masses.sum())
            if found is None:
                return None
            witness = self._complete(exact[found[0]], found[1], candidate, width)
            try:
                lower, output = problem.lower(
                    witness, Goal(MINUS_INFINITY, arb(width) / 64, run.deadline)
                )
            except InfeasibleInput:
                return witness
            bound = lower_float(lower - problem.allowance(witness))
        # Fewer mass points are worth a sliver of the tolerance.
        simpler = len(witness.points) < len(run.best.witness.points) and not run.converged
        outputs = Distribution(problem.outputs(witness), np.array(output, dtype=float))
        run.best.offer_lower(bound, witness.points, witness.weights, outputs, run.tol / 4 * simpler)
        return witness
