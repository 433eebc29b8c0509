"""Both bounds for a constellation in the plane: one integral for each point."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import cast

import numpy as np
from flint import arb

from channelkit.alphabets import notes_on
from channelkit.common.arrays import ExactArray
from channelkit.common.caching import cached
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import ZERO, above, ball, below
from channelkit.formula.arithmetic.interval_evaluator import ball_of
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.integration.lattice import lattice_for, least_distance
from channelkit.proof.kinds.indexed import IndexedProblem
from channelkit.proof.problem import merged
from channelkit.proof.witness import Witness
from channelkit.statement.base import Statement
from channelkit.statement.indexed import Constellation


class ConstellationProblem(IndexedProblem):
    """``q`` is a mixture of the densities of all the points."""

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        constellation = cast(Constellation, statement.channel)
        self.points, self.sigma = constellation.points, constellation.sigma
        self._last: tuple[object, list[arb]] = None, []

    def upper_without_search(self) -> float:
        """No divergence from the even mixture passes the logarithm of the number of points."""
        return math.log(self.size) * (1 + 1e-15)

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        if len(witness.output_weights) != self.size:
            raise CertificateError(f"Each of the {self.size} points needs one output weight.")

    def divergences(self, weights: Sequence[Fraction], goal: Goal) -> list[arb]:
        """Encloses the divergence of each point from the mixture with these weights, of sum 1."""
        if self._last[0] != (key := (tuple(weights), goal.slack.mid())):
            self._last = key, self._apart(weights, goal) or self._on_lattice(weights, goal)
        return self._last[1]

    def _on_lattice(self, weights: Sequence[Fraction], goal: Goal) -> list[arb]:
        sigma, most = ball_of(self.sigma), self.arithmetic.most_lattice_nodes
        lattice = lattice_for(self.points, sigma, weights, goal.slack, most)
        sums = self.arithmetic.lattice_sums(lattice, goal.deadline)
        return [value - 1 + arb(0, lattice.error) for value in sums]

    def _apart(self, weights: Sequence[Fraction], goal: Goal) -> list[arb] | None:
        """The divergences of points so far apart that the noise hardly ever confuses them.

        That of a point is ``-log p`` less the mean of ``log(1 + sum_k p_k W_k / (p W))``. This is
        at most the sum of the roots of those terms, and ``sqrt(W_k / W)`` has the mean
        ``exp(-d^2 / 8)`` at a distance of ``d`` noise deviations.
        """
        d = self._least_distance / ball_of(self.sigma)
        error = above(self.size * (-(d.min(10**6) ** 2) / 8).exp() / ball(min(weights)).sqrt())
        if not error < goal.slack:
            return None
        shares = dict.fromkeys(self.points, Fraction(0))
        for x, weight in zip(self.points, weights, strict=True):
            shares[x] += weight
        return [arb(0, error) - ball(shares[x]).log() for x in self.points]

    @cached
    def _least_distance(self) -> float:
        return least_distance(self.points)

    def raised(self, points: ExactArray, weights: ExactArray, goal: Goal) -> list[Fraction]:
        """A weight for every point, with small ones raised so that the rule may be coarse."""
        shares = dict(zip(*merged(points, weights), strict=True))
        least = Fraction(10) ** math.floor(float((goal.slack / self.size).log_base(10)))
        return [max(shares.get(i, least), least) for i in range(self.size)]

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        raised = self.raised(witness.points, witness.weights, goal)
        total = sum(raised)
        divergences = self.divergences([weight / total for weight in raised], goal)
        pairs = zip(*merged(witness.points, witness.weights), strict=True)
        value = sum((ball(weight) * divergences[int(i)] for i, weight in pairs), ZERO)
        # Any mixture gives at least the information, and this one is at least pW / total.
        return max(below(value - ball(total).log()), ZERO), above(value), []

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        weights = merged(np.arange(self.size), witness.output_weights)[1]
        return self.highest_of(self.divergences(weights, goal), witness)

    def assumptions(self, witness: Witness) -> list[str]:
        return [*self.arithmetic.assumptions(), *notes_on(self.points)]
