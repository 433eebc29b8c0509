"""Handing a law's candidates to the checker, and keeping what it proves."""

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.arithmetic.balls import lower_float, precision, upper_float
from channelkit.bounds.costs import CostFunctions
from channelkit.bounds.covering import Goal
from channelkit.bounds.law import LawChecker, law_assumptions
from channelkit.channels.law import Law
from channelkit.channels.rows import TINY, Vector
from channelkit.reduction.feasible import feasible_input
from channelkit.solving.run import Run

BITS = 112

_MOST_ANCHORS = 400


@attrs.frozen(eq=False)
class Candidate:
    """A witness in the making: float inputs, their masses, output weights and multipliers."""

    points: Vector
    masses: Vector
    q: Vector
    multipliers: Vector

    def heavy_points(self) -> Vector:
        """The inputs with the most mass."""
        return self.points[np.argsort(self.masses)[-_MOST_ANCHORS:]]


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
        run, checker = self._run, self._checker
        order = np.argsort(candidate.points)
        points = np.array(self._law.exact_points(candidate.points[order]), dtype=object)
        masses = candidate.masses[order] / candidate.masses.sum()
        masses[masses < width * 1e-6 / len(masses)] *= len(self._costs) > 0
        q = np.maximum(candidate.q[: self._M], max(width * 1e-4 / self._M, TINY))
        with precision(BITS):
            found = feasible_input(self._costs.table(list(points)), masses / masses.sum())
            if found is not None:
                used, weights = points[found[0]], found[1]
                lower, output = checker.lower(list(used), weights.tolist(), self._M, run.deadline)
                # Fewer mass points are worth a sliver of the tolerance.
                simpler = len(used) < len(run.best.witness.points) and not run.converged
                run.best.offer_lower(
                    lower_float(lower - self._allowance()),
                    used,
                    weights,
                    np.array(output, dtype=float),
                    slack=run.tol / 4 * simpler,
                )
            # The score peaks at the mass points. Those of a spread-out input are thinned.
            anchors = points[masses >= 1e-6 * masses.max()]
            anchors = anchors[:: -(-len(anchors) // (8 + 2 * math.isqrt(self._M)))]
            target = arb(run.best.lower) + 0.95 * width - self._allowance()
            goal = Goal(target, arb(width) / 64, run.deadline)
            upper = checker.upper(q.tolist(), candidate.multipliers.tolist(), list(anchors), goal)
            bound = upper_float(upper.bound + self._allowance())
        run.best.offer_upper(bound, q, candidate.multipliers)
        self.peaks, self.stuck = [x for _, x in upper.peaks], upper.stuck
        run.record()
        run.report()

    def _allowance(self) -> arb:
        """A user's law may hold constants rounded to float64, so its rows may be slightly off."""
        if self._law.built_in:
            return arb(0)
        return (2.0**-50 + self._checker.defect) * 4 * (1 + arb(self._M).log())

    def assumptions(self) -> list[str]:
        return law_assumptions(self._law, self._costs, self._M)
