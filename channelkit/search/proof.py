"""Handing a law's candidates to the checker, and keeping what it proves."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from channelkit.channels.law import Law
from channelkit.channels.rows import TINY, Vector
from channelkit.finite.feasible import feasible_input
from channelkit.formula.balls import lower_float, precision, upper_float
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.covering import Goal
from channelkit.proof.law import LawChecker, law_assumptions
from channelkit.search.polish import Candidate
from channelkit.search.run import Run

BITS = 112


class Prover:
    """Offers proved bounds to a run.

    Attributes:
        peaks: The inputs that kept the last upper bound above its target.
        stuck: The input near which the last covering gave up, if it did.
    """

    def __init__(self, law: Law, costs: CostFunctions, M: int, run: Run) -> None:
        self._law, self._costs, self._M, self._run = law, costs, M, run
        self._checker = LawChecker(law, costs)
        self.peaks: list[Fraction] = []
        self.stuck: Fraction | None = None

    def start(self, points: Vector, weights: Any) -> None:
        """Offer the bounds that need no search, so that the run can stop at any moment."""
        output = weights.astype(float) @ self._law.floats(points, self._M)
        exact = np.array(self._law.exact_points(points), dtype=object)
        self._run.best.offer_lower(-1.0, exact, weights, output)
        with precision(BITS):
            self._checker.probe(list(exact), self._M)
            upper = upper_float(self._checker.trivial_upper(self._M))
        self._run.best.offer_upper(upper, np.ones(self._M), np.zeros(len(self._costs)))
        self._run.record()

    def prove(self, candidate: Candidate, width: float) -> None:
        """Prove a candidate's bounds, working on the upper one until the gap is ``width``."""
        run, order = self._run, np.argsort(candidate.points)
        self.prove_lower(candidate.points[order], candidate.masses[order], width)
        q = np.maximum(candidate.q[: self._M], max(width * 1e-4 / self._M, TINY))
        # The score peaks at the mass points. Those of a spread-out input are thinned.
        anchors = np.sort(candidate.points[candidate.masses >= 1e-6 * candidate.masses.max()])
        anchors = anchors[:: -(-len(anchors) // (8 + 2 * math.isqrt(self._M)))]
        with precision(BITS):
            target = arb(run.best.lower) + 0.95 * width - self._allowance()
            upper = self._checker.upper(
                q.tolist(),
                candidate.multipliers.tolist(),
                self._law.exact_points(anchors),
                Goal(target, arb(width) / 64, run.deadline),
            )
            bound = upper_float(upper.bound + self._allowance())
        run.best.offer_upper(bound, q, candidate.multipliers)
        self.peaks, self.stuck = [x for _, x in upper.peaks], upper.stuck
        run.record()
        run.report()

    def prove_lower(self, points: Vector, masses: Vector, width: float) -> None:
        """Prove the information of an input, once it has been made exactly feasible."""
        run, exact = self._run, self._law.exact_points(points)
        if not len(self._costs):
            masses = np.where(masses < masses.sum() * width * 1e-6 / len(masses), 0, masses)
        with precision(BITS):
            found = feasible_input(self._costs.table(exact), masses / masses.sum())
            if found is None:
                return
            used, weights = [exact[i] for i in found[0]], found[1]
            lower, output = self._checker.lower(used, weights.tolist(), self._M, run.deadline)
            bound = lower_float(lower - self._allowance())
        # Fewer mass points are worth a sliver of the tolerance.
        simpler = len(used) < len(run.best.witness.points) and not run.converged
        inputs, outputs = np.array(used, dtype=object), np.array(output, dtype=float)
        run.best.offer_lower(bound, inputs, weights, outputs, slack=run.tol / 4 * simpler)

    def _allowance(self) -> arb:
        """A user's law may hold constants rounded to float64, so its rows may be slightly off."""
        if self._law.built_in:
            return arb(0)
        return (2.0**-50 + self._checker.defect) * 4 * (1 + arb(self._M).log())

    def assumptions(self) -> list[str]:
        return law_assumptions(self._law, self._costs, self._M)
