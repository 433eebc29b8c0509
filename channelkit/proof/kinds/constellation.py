"""Both bounds for finitely many complex points in Gaussian noise.

Let ``Q`` be a mixture of the output densities ``W_a`` of all points ``a``. The upper bound is the
largest ``D(W_a || Q) - penalty(a)``, where the witness's output weights give ``Q``. The information
is the mean of the same divergences for ``Q = pW``. So both need one integral over the plane for
each point. A lattice rule with a proved error encloses it, or a closed form if the points are far
apart. ``docs/proofs/constellations.rst`` has the proofs.
"""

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
    """The witness's output weights, divided by their sum, are the weights of the mixture."""

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        constellation = cast(Constellation, statement.channel)
        self.points, self.sigma = constellation.points, constellation.sigma
        self._last: tuple[object, list[arb]] = None, []

    def upper_without_search(self) -> float:
        """The upper bound ``log n`` on the capacity of ``n`` points, which needs no witness.

        The uniform mixture is at least ``W_a / n``, so no divergence from it exceeds ``log n``.
        """
        # The factor exceeds 1 by 10 u, with u = 2**-53. That covers an error of 4 ulp, or 8 u, in
        # the logarithm, and the rounding of the product.
        return math.log(self.size) * (1 + 1e-15)

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        if len(witness.output_weights) != self.size:
            raise CertificateError(f"Each of the {self.size} points needs one output weight.")

    def divergences(self, weights: Sequence[Fraction], goal: Goal) -> list[arb]:
        """Encloses the divergence of each point from the mixture with these weights, of sum 1."""
        # The key holds the midpoint of the slack, because a ball with a radius never equals itself.
        if self._last[0] != (key := (tuple(weights), goal.slack.mid())):
            self._last = key, self._if_far_apart(weights, goal) or self._on_lattice(weights, goal)
        return self._last[1]

    def _on_lattice(self, weights: Sequence[Fraction], goal: Goal) -> list[arb]:
        """The divergences by the lattice rule, each widened by the error of that rule."""
        sigma, most = ball_of(self.sigma), self.arithmetic.most_lattice_nodes
        lattice = lattice_for(self.points, sigma, weights, goal.slack, most)
        sums = self.arithmetic.lattice_sums(lattice, goal.deadline)
        # The divergence is the mean that the rule computes, minus the mean of |Z|^2 / 2. For
        # standard normal noise Z in the plane, the second mean is 1.
        return [value - 1 + arb(0, lattice.error) for value in sums]

    def _if_far_apart(self, weights: Sequence[Fraction], goal: Goal) -> list[arb] | None:
        """The divergences in closed form, or ``None`` if the points are too close for that.

        Let a point have the weight ``v`` and the density ``W``, and let ``k`` run over the others.
        Its divergence is ``-log v`` minus the mean under ``W`` of ``log(1 + sum_k t_k)``, with
        ``t_k = v_k W_k / (v W)``. That logarithm lies between 0 and ``sum_k sqrt(t_k)``. The mean
        of ``sqrt(W_k / W)`` is ``exp(-d^2 / 8)`` for points ``d`` standard deviations apart, and
        ``v_k / v`` is at most 1 over the least weight. This bounds the error of ``-log v``.
        """
        d = self._least_distance / ball_of(self.sigma)
        # A smaller d only raises the error. Capping it keeps the exponent moderate.
        error = above(self.size * (-(d.min(10**6) ** 2) / 8).exp() / ball(min(weights)).sqrt())
        if not error < goal.slack:
            return None
        # Points that coincide count as one, with the sum of their weights.
        shares = dict.fromkeys(self.points, Fraction(0))
        for x, weight in zip(self.points, weights, strict=True):
            shares[x] += weight
        return [arb(0, error) - ball(shares[x]).log() for x in self.points]

    @cached
    def _least_distance(self) -> float:
        return least_distance(self.points)

    def floored_weights(
        self, points: ExactArray, weights: ExactArray, goal: Goal
    ) -> list[Fraction]:
        """A weight for every point: its probability, or a small minimum if that is larger.

        The error bound of the lattice rule grows as the least weight shrinks, so tiny weights would
        need a fine lattice. The minimum is at most ``slack / n`` for ``n`` points, so the weights
        sum to at most ``1 + slack``.
        """
        shares = dict(zip(*merged(points, weights), strict=True))
        least = Fraction(10) ** math.floor(float((goal.slack / self.size).log_base(10)))
        return [max(shares.get(i, least), least) for i in range(self.size)]

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        floored = self.floored_weights(witness.points, witness.weights, goal)
        total = sum(floored)
        divergences = self.divergences([weight / total for weight in floored], goal)
        pairs = zip(*merged(witness.points, witness.weights), strict=True)
        value = sum((ball(weight) * divergences[int(i)] for i, weight in pairs), ZERO)
        # The mean divergence from any distribution is an upper bound on the information. This
        # mixture is at least pW / total, so the mean exceeds the information by at most log(total).
        return max(below(value - ball(total).log()), ZERO), above(value), []

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        weights = merged(np.arange(self.size), witness.output_weights)[1]
        return self.highest_of(self.divergences(weights, goal), witness)

    def assumptions(self, witness: Witness) -> list[str]:
        return [*self.arithmetic.assumptions(), *notes_on(self.points)]
